"""The workbook for a paper."""

import csv
import shutil
import subprocess
import zipfile
from dataclasses import replace

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.paper.workbook import sheet_names
from tests.life_cycle.model.cases import case
from tests.life_cycle.runs import made_up_run

NAMES = ("=1+1", "@SUM(1,2)", "#N/A")


@pytest.fixture(scope="module")
def formula_book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formulas")
    data = replace(case("full"), title="=2+2", unit_names=NAMES, names={"offshore": "=a/b: [c]"})
    run = made_up_run(data, folder / "run")
    sm.forecast(run, quotas={"offshore": [0, 1]})
    return folder / "paper.xlsx", sm.write_tables(run, folder / "paper.xlsx")


def test_years_run_down_and_stocks_across_with_three_figures(full_run, tmp_path):
    tables = sm.write_tables(full_run, tmp_path / "paper.xlsx")
    book = openpyxl.load_workbook(tmp_path / "paper.xlsx")
    caption, stocks, headings, *rows = book["Eggs 2SW"].values
    assert caption[0].startswith("Simulated data. Not converged. Eggs") and "in millions" in caption[0]
    assert list(filter(None, stocks)) == ["River A", "River B", "west", "River C", "east", "All units"]
    assert headings[:4] == ("Year", "Median", "5%", "95%")
    expected = tables["eggs"].query("group == 'west' and sea_age == '2SW'")
    assert [row[0] for row in rows] == list(range(2001, 2013))
    assert [row[9] for row in rows] == [float(f"{eggs / 1e6:.3g}") for eggs in expected["q95"]]

    _, _, _, *rows = book["Status spawners total"].values
    expected = tables["stock_status"].query("group == 'B' and sea_age == 'total' and stage == 'spawners'")
    assert [row[3] for row in rows] == pytest.approx(100 * expected["probability"], abs=0.1)
    close = tables["status_borderline"].query("group == 'B' and sea_age == 'total' and stage == 'spawners'")
    assert 0 < len(close) < len(rows)
    assert [row[0] for row in rows if row[4].endswith("†")] == close["year"].tolist()
    for row, status in zip(rows, expected["status"], strict=True):
        assert status.startswith(row[4].lower().rstrip("†"))
    assert set(book.sheetnames[1:]) <= {row[0] for row in book["Contents"].values}


def test_a_stock_named_like_a_formula_stays_text(formula_book):
    path, _ = formula_book
    cells = [cell for cell in openpyxl.load_workbook(path)["Returns 1SW"][2] if cell.value in NAMES]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in NAMES]
    with zipfile.ZipFile(path) as book:
        assert not any(b"<f>" in book.read(name) for name in book.namelist())


@pytest.mark.slow
def test_libreoffice_opens_every_sheet_and_runs_no_name(formula_book, tmp_path):
    if (program := shutil.which("soffice")) is None:
        pytest.skip("LibreOffice is not installed")
    path, tables = formula_book
    every_sheet = "csv:Text - txt - csv (StarCalc):44,34,76,1,,0,false,true,false,false,false,-1"
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [program, profile, "--headless", "--convert-to", every_sheet, "--outdir", tmp_path, path]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    assert len(list(tmp_path.glob("*.csv"))) == len(openpyxl.load_workbook(path).sheetnames)
    with open(tmp_path / "paper-Survival.csv", encoding="utf-8") as file:
        _, stocks, _, first, *_ = csv.reader(file)
    assert [name for name in stocks if name in NAMES] == list(NAMES)
    assert float(first[1]) == round(100 * tables["survival"]["median"][0], 1)
    assert (tmp_path / "paper-Contents.csv").read_text(encoding="utf-8").lstrip('"').startswith("=2+2")


@given(st.lists(st.text("aA/:[]' é", max_size=40).map("Options {}".format), max_size=12))
def test_sheet_names_are_distinct_and_allowed(wanted):
    names = sheet_names(wanted)
    assert len({name.casefold() for name in names}) == len(wanted)
    assert all(0 < len(name) <= 31 and not set(name) & set("/:[]'") for name in names)
