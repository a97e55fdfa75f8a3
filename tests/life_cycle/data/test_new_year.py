"""`add-year` gives the same data whatever the files' layout, and loses nothing of them."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from openpyxl.chart import BarChart

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.digest import digest
from salmon_mcmc.life_cycle.data.loading import load_dataset
from salmon_mcmc.life_cycle.data.new_year.adding import add_year
from salmon_mcmc.life_cycle.data.writing import write_dataset
from tests.cases import write_case
from tests.life_cycle.data import tiny
from tests.life_cycle.data.tiny import TINY, rows_of, text_of, with_column

HOME = "homewater_catches.csv"
DATED = {
    HOME: ("2006,01,2SW,8500", "2006,01,2SW,0"),
    "sea_catches.csv": ("2004,faroes,,,open\n", ""),
    "biology.csv": "year,unit,sea_age,prop_female,eggs_per_female,stocked\n"
    + "".join(
        f"{year},{unit},{age},0.5,{year + 1000},{year % 10}\n"
        for year in tiny.YEARS
        for unit in tiny.UNITS
        for age in ("1SW", "2SW")
    ),
}
HOME_ROWS = [["2006", "01", "2SW", "0"] if row[3] == "8500" else row for row in rows_of(HOME)]
FRAME = pd.DataFrame(HOME_ROWS[1:], columns=HOME_ROWS[0])
LAYOUTS = {
    "Excel in Norwegian": text_of(HOME_ROWS, delimiter=";", lineterminator="\r\n").encode("utf-8-sig"),
    "UTF-16": text_of(HOME_ROWS, delimiter="\t").encode("utf-16"),
    "a code page and a footnote": f"Fangst på elv\n{text_of(HOME_ROWS)}Source: the logbooks".encode("cp1252"),
    "empty rows at the end": text_of(HOME_ROWS) + ",,,\n,,,\n",
    "newest first": text_of([HOME_ROWS[0], *HOME_ROWS[:0:-1]]),
    "write.table": text_of(
        [HOME_ROWS[0], *([n, *row[:3], row[3] or "NA"] for n, row in enumerate(HOME_ROWS[1:], 1))],
        delimiter=" ",
    ),
    "units across": FRAME.pivot(index=["year", "sea_age"], columns="unit", values="catch").to_csv(),
    "years across": FRAME.pivot(index=["unit", "sea_age"], columns="year", values="catch").to_csv(),
}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return add_year(tiny.write(tmp_path_factory.mktemp("tidy"), DATED))


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_closures_and_biology_carry_over_and_the_rest_is_empty(expected):
    data = expected.data
    assert (expected.year, expected.copied, expected.closed) == (2007, ("biology",), ("faroes",))
    assert np.isnan(data.returns_log_mean[:, -1]).all() and np.isnan(data.sea_log_mean[-1]).all()
    assert_array_equal(data.home_catches[0, :, -1], [[np.nan] * 3, [np.nan, 0, np.nan]])
    assert (data.eggs_per_female[:, -1] == 3006).all() and (data.stocked[:, -1] == 6).all()
    assert len(expected.to_fill) == 6 * 2 + 5 + 2
    assert expected.to_fill[0] == ("returns", "NA 1SW", "log_mean", "returns.csv, row 38, column log_mean")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_gets_the_same_year(expected, tmp_path, layout):
    before = contents(tiny.write(tmp_path, DATED | {HOME: LAYOUTS[layout]}))[HOME]
    new = add_year(tmp_path)
    assert digest(load_dataset(tmp_path)) == digest(expected.data) and len(new.to_fill) == len(
        expected.to_fill
    )
    if layout != "years across":
        assert contents(tmp_path)[HOME].startswith(before.removesuffix(b",,,\n,,,\n"))


@pytest.mark.parametrize(("name", "wide"), [("folder", True), ("book.xlsx", False), ("book.xlsx", True)])
def test_what_we_write_gets_the_same_year(expected, tmp_path, name, wide):
    path = write_dataset(tiny.load(DATED), tmp_path / name, wide=wide)
    assert len(add_year(path).to_fill) == len(expected.to_fill)
    assert digest(load_dataset(path)) == digest(expected.data)


def test_one_cv_for_a_row_of_years_holds_for_the_new_one(tmp_path):
    header = ["unit", "sea_age", "cv", *tiny.YEARS]
    rows = [[unit, age, 0.2, *[30000] * 6] for unit in tiny.UNITS for age in ("1SW", "2SW")]
    add_year(tiny.write(tmp_path, {"returns.csv": text_of([header, *rows])}))
    assert (tmp_path / "returns.csv").read_text() == text_of([[*header, 2007], *([*row, ""] for row in rows)])


def test_a_workbook_is_in_fish_with_the_new_year_at_the_foot(tmp_path):
    returns = "year,unit,sea_age,estimate,cv\n" + text_of(
        [*r[:3], 6399, 0.08] for r in rows_of("returns.csv")[1:]
    )
    data = tiny.load({"returns.csv": returns.replace("6399,0.08", "0,", 1)})
    path = write_dataset(data, tmp_path / "book.xlsx")
    assert digest(load_dataset(path)) == digest(data)
    add_year(path)
    rows = list(openpyxl.load_workbook(path)["returns"].values)
    assert rows[:3] == [
        ("year", "unit", "sea_age", "estimate", "cv"),
        (2001, "NA", "1SW", 0, None),
        (2001, "01", "1SW", 6399, 0.08),
    ]
    assert [row[0] for row in rows[1:]] == np.repeat(range(2001, 2008), 6).tolist()
    assert rows[-2] == (2007, "01", "2SW", None, None)


def test_a_workbook_keeps_its_charts_and_the_results_of_its_formulas(tmp_path):
    path = write_dataset(tiny.load(DATED), tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(path)
    book.create_sheet("figures").add_chart(BarChart())
    book["biology"]["E37"] = "=3000+7"
    book.calculation.fullCalcOnLoad = False
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(path, "w") as calculated:
        parts = {name: old.read(name) for name in old.namelist()}
        for name, part in parts.items():
            for empty in (b"<v />", b"<v/>", b"<v></v>"):
                part = part.replace(b"</f>" + empty, b"</f><v>3007</v>")
            calculated.writestr(name, part)
    assert add_year(path).data.eggs_per_female[1, -2:, 2].tolist() == [3007, 3007]
    with zipfile.ZipFile(path) as new:
        assert new.namelist() == list(parts)
        assert all(new.read(name) == part for name, part in parts.items() if "worksheets/sheet" not in name)
    assert openpyxl.load_workbook(path)["biology"]["E37"].value == "=3000+7"


def test_rows_already_given_are_kept_and_their_gaps_carried(tmp_path):
    changes = {
        "sea_catches.csv": TINY["sea_catches.csv"] + "2007,greenland,7.5,0.1,\n2008,faroes,,,closed\n",
        "biology.csv": DATED["biology.csv"] + "2007,NA,2SW,,,0\n",
        HOME: with_column(HOME, "source", rest="logbook") + "2007,NA,1SW,77,guess\n",
    }
    new = add_year(tiny.write(tmp_path, changes))
    data = new.data
    assert (data.sea_log_mean[-1, 0], data.home_catches[0, 0, -1, 0]) == (7.5, 77)
    assert data.stocked[1, -1].tolist() == [0, 6, 6] and data.eggs_per_female[1, -1, 0] == 3006
    assert data.later.years.tolist() == [2008]
    assert {cell.series for cell in new.to_fill if cell.table == "sea_catches"} == {"faroes"}
    assert (tmp_path / HOME).read_text().endswith("2007,SC_EA,2SW,,\n")


def test_a_series_that_stopped_gets_a_row_again(tmp_path):
    new = add_year(write_case("returns-missing", tmp_path))
    assert {"Birch 1SW", "Birch 2SW"} < {cell.series for cell in new.to_fill if cell.table == "returns"}


def test_the_inputs_of_the_variants_go_on(with_variants, tmp_path):
    data = add_year(write_dataset(with_variants, tmp_path / "data"), year=2008).data
    assert data.mortality_table[1, -3:].tolist() == [0.06] * 3 and data.covariates["sst"][-1, 0] == 6
    assert_array_equal(data.smolt_ages[-1], with_variants.smolt_ages[-1])


def test_a_second_call_only_lists_the_cells(command, tmp_path):
    first = command("add-year", tiny.write(tmp_path, DATED)).output
    assert "Added 2007" in first and "Closed at sea: faroes" in first and "Stocking goes on in NA" in first
    assert "returns.csv, rows 38-43: log_mean, log_sd for NA 1SW" in first
    after = contents(tmp_path)
    second = command("add-year", tmp_path, "--cells").output
    assert "has 2007 already" in second and "sea_catches.csv, row 10, column log_sd (greenland)" in second
    assert contents(tmp_path) == after


def test_a_copy_leaves_the_original(tmp_path):
    folder = tiny.write(tmp_path / "old", {"notes.txt": "mine"})
    before = contents(folder)
    add_year(folder, out=tmp_path / "new")
    assert contents(folder) == before and (tmp_path / "new" / "notes.txt").read_text() == "mine"
    assert load_dataset(tmp_path / "new").years[-1] == 2007
    with pytest.raises(InputError, match="there already"):
        add_year(folder, out=tmp_path / "new")
    book = write_dataset(tiny.load(), tmp_path / "2006.xlsx")
    assert add_year(book, out=tmp_path / "2007.xlsx").to_fill[0].place.startswith("2007.xlsx, sheet returns")
    assert [load_dataset(tmp_path / f"{year}.xlsx").years[-1] for year in (2006, 2007)] == [2006, 2007]


def test_files_that_cannot_take_the_year_stay_as_they_were(tmp_path):
    whole_lines_quoted = "".join(f'"{line}"\n' for line in TINY[HOME].splitlines())
    before = contents(tiny.write(tmp_path, {HOME: whole_lines_quoted}))
    with pytest.raises(InputError, match="none was changed"):
        add_year(tmp_path)
    with pytest.raises(InputError, match="from 2006 to 2016, not 2060"):
        add_year(tmp_path, year=2060)
    assert contents(tmp_path) == before
