"""`summary`: choosing rows, the forecast's years, its width and its files."""

import shutil

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import salmon_mcmc as sm
from salmon_mcmc.commands import main
from salmon_mcmc.commands.output import save_table
from salmon_mcmc.engine.fitting import run_from_draws


@pytest.fixture(scope="module")
def run(small_run, tmp_path_factory):
    copy = sm.open_run(shutil.copytree(small_run.path, tmp_path_factory.mktemp("summary") / "run"))
    sm.forecast(copy, years=2, quotas={})
    return copy


def summary(run, words, columns=100):
    return CliRunner(env={"COLUMNS": str(columns)}).invoke(main, ["summary", str(run.path), *words.split()])


def test_every_variable_named_goes_on_into_the_forecast(run, tmp_path):
    summary(run, f"--var pfa --var returns,eggs --by NAC --year 2022:2030 --csv {tmp_path}/some.csv")
    table = pd.read_csv(tmp_path / "some.csv")
    assert table["variable"].unique().tolist() == ["pfa", "returns", "eggs"]
    rows = table.query("variable == 'returns' and sea_age == '2SW'")
    assert rows[["year", "status"]].to_numpy().tolist() == [
        [2022, "ok"],
        [2023, "forecast"],
        [2024, "forecast"],
    ]
    draws = np.concatenate(
        [run.draws("returns")[:, :, :, -1:], sm.open_forecast(run).draws("returns")], axis=3
    )
    totals = draws[:, :, 1][..., list(run.model.data.groups["NAC"])].sum(axis=-1)
    assert rows["q95"].tolist() == pytest.approx(np.quantile(totals, 0.95, axis=(0, 1)), rel=1e-4)
    assert "forecast" not in summary(run, "--var pfa --no-forecast").output


def test_rows_are_picked_by_unit_and_sea_age_however_they_are_spelt(run):
    lines = summary(run, "--var returns --unit lb --sea-age msw --year 2000 --year 2023").stdout.splitlines()
    assert [line.split()[1:4] for line in lines[1:]] == [["2SW", "2000", "LB"], ["2SW", "2023", "LB"]]


def test_the_rows_of_a_river_run_are_picked_by_its_own_sea_ages_and_years(bundled, tmp_path):
    model = sm.rivers.load(bundled / "rod_catches")
    ones = {v.name: np.ones((1, 4, *(len(model.coords[dim]) for dim in v.dims))) for v in model.variables}
    run = run_from_draws(model, ones, out=tmp_path / "run")
    summary(run, f"--var returns,density --sea-age MSW --year 2000 --csv {tmp_path}/some.csv")
    table = pd.read_csv(tmp_path / "some.csv")
    assert len(table) == 2 * len(model.coords["river"])
    assert [set(table[dim].dropna()) for dim in ("sea_age", "year", "smolt_year")] == [
        {"MSW"},
        {2000},
        {2000},
    ]


@pytest.mark.parametrize("columns", [80, 100])
@pytest.mark.parametrize("words", ["", "--by NAC", "--year 2022", "--var survival_covariance,lp"])
def test_it_fits_the_terminal(run, words, columns):
    assert 40 < max(map(len, summary(run, words, columns).stdout.splitlines())) <= columns


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--var pfa --year 2040", "run from 1993 to 2024"),
        ("--year 2020:2010", "neither a year nor a span"),
        ("--var pfa --sea-age 1SW", "picks nothing"),
        ("--var pfa --unit LBR", "Did you mean 'LB'"),
        ("--csv table.xls", "ends in .csv, or in .xlsx"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(run, words, message):
    result = summary(run, words)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_a_file_named_as_a_workbook_is_one_and_its_text_stays_text(run, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    summary(run, f"--var pfa --no-forecast --csv {tmp_path}/pfa.xlsx")
    assert pd.read_excel(tmp_path / "pfa.xlsx")["q50"].tolist() == pytest.approx(run.summary("pfa")["q50"])
    save_table(pd.DataFrame({"unit": ["=1+1"], "mean": [np.nan]}), tmp_path / "odd.xlsx")
    name, mean = openpyxl.load_workbook(tmp_path / "odd.xlsx").active[2]
    assert (name.value, name.data_type, mean.value) == ("=1+1", "s", None)
