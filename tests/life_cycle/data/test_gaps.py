"""Zeros, closures and gaps, and what `check` says of them."""

import json
import math

import numpy as np
import pytest

from salmon_mcmc.life_cycle.data.dataset import ZERO_LOG_MEAN, ZERO_LOG_SD
from salmon_mcmc.life_cycle.data.digest import digest
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.overview import recent_gaps
from salmon_mcmc.life_cycle.data.tidy import clean_files
from tests.cases import case_files, load_case, write_case
from tests.life_cycle.data import tiny
from tests.life_cycle.data.tiny import mentions

NO_EGGS = {"units.csv": b"unit,complex,initial_eggs\nAlder,Coast,\nBirch,Coast,\n"}


@pytest.mark.parametrize(
    ("rows", "is_open"),
    [
        ("", [0, 0, 0]),
        ("2004,faroes,,,\n2005,faroes,,0.2,\n", [0, 0, 0]),
        ("2005,faroes,,,open\n", [0, 1, 1]),
        ("2005,faroes,6,0.2,\n2006,faroes,,,\n", [0, 1, 1]),
    ],
)
def test_a_closed_fishery_stays_closed_until_a_row_says_otherwise(rows, is_open):
    data = tiny.load({"sea_catches.csv": ("2004,faroes,,,open\n", rows)})
    assert data.sea_open[3:, 1].tolist() == is_open
    assert mentions(data.notes, "faroes stays closed in 2004")


def test_leaving_out_the_last_rows_of_closed_fisheries_changes_nothing(atlantic):
    files = clean_files(atlantic)
    lines = files["sea_catches.csv"].splitlines(keepends=True)
    kept = [line for line in lines if not (line.startswith(b"2022") and b"closed" in line)]
    assert len(lines) - len(kept) == 6
    assert digest(load_files(files | {"sea_catches.csv": b"".join(kept)})) == digest(atlantic)


def test_a_sea_catch_of_0_is_a_closed_fishery():
    catches = "year,fishery,estimate,cv\n2001,greenland,900,0.1\n2002,greenland,800,0.1\n2004,greenland,0,\n"
    data = tiny.load({"sea_catches.csv": catches})
    assert data.sea_open[:, 0].tolist() == [1, 1, 1, 0, 0, 0] and mentions(data.notes, "row 4", "closed")


def test_an_estimate_of_0_is_next_to_no_fish():
    data = load_case("zero-returns")
    assert math.exp(ZERO_LOG_MEAN) == pytest.approx(0.5, rel=1e-14)
    assert (data.returns_log_mean[:, -5:, 1] == ZERO_LOG_MEAN).all()
    assert (data.returns_log_sd[:, -5:, 1] == ZERO_LOG_SD).all()
    assert mentions(data.notes, "returns.csv, row 64", "10 in all") and not data.warnings
    assert not load_files(clean_files(data)).warnings
    smolts = tiny.load({"smolt_counts.csv": "year,unit,estimate,cv\n2002,01,0,\n"})
    assert (smolts.smolts_log_mean[1, 1], smolts.smolts_log_sd[1, 1]) == (ZERO_LOG_MEAN, ZERO_LOG_SD)


def test_a_lone_0_is_suspect_and_a_count_among_zeros_is_not():
    files = case_files("zero-returns")
    returns = files["returns.csv"].replace(b"2022,Alder,1SW,5858.0", b"2022,Alder,1SW,0")
    returns = returns.replace(b"2021,Birch,1SW,0.0", b"2021,Birch,1SW,150")
    warnings = load_files(files | {"returns.csv": returns}).warnings
    assert mentions(warnings, "Alder", "not that none were counted")
    assert mentions(warnings, "Alder", "exceeds") and not mentions(warnings, "Birch")


def test_a_sea_age_that_is_never_observed_gets_a_warning():
    assert mentions(load_case("one-sea-age").warnings, "no 2SW returns", "Birch", "estimate of 0")


@pytest.mark.parametrize(
    ("case", "eggs"), [("zero-returns", 28.5e6), ("late-start", 28.5e6), ("one-sea-age", 5700 * 1500)]
)
def test_initial_eggs_are_derived_from_the_fish_that_were_seen(case, eggs):
    assert load_files(case_files(case) | NO_EGGS).initial_eggs[1] == pytest.approx(eggs, rel=0.1)


def test_a_river_that_starts_empty_has_few_initial_eggs():
    files = case_files("zero-returns") | NO_EGGS
    header, *lines = files["returns.csv"].splitlines(keepends=True)
    backwards = header + b"".join(b"%d%s" % (4025 - int(line[:4]), line[4:]) for line in lines)
    eggs = load_files(files | {"returns.csv": backwards}).initial_eggs
    assert 0 < eggs[1] < 7500 and np.isclose(eggs[0], 28.5e6, rtol=0.1)


@pytest.mark.parametrize(
    ("case", "gaps"),
    [
        ("control", []),
        ("zero-returns", []),
        ("returns-missing", ["The returns are missing in 2018-2022 for Birch."]),
        ("one-sea-age", ["The returns are missing in 2018-2022 for Birch 2SW."]),
        ("sea-catch-missing", ["The sea catches are missing in 2022 for offshore."]),
    ],
)
def test_check_names_recent_gaps_and_passes_only_whole_data(command, tmp_path, case, gaps):
    assert recent_gaps(load_case(case)) == gaps
    output = command("check", write_case(case, tmp_path)).output
    assert all(f"Gap: {gap}" in output for gap in gaps) and ("pass every check" in output) == (not gaps)


def test_check_does_not_pass_over_a_warning(command, tmp_path):
    biology = write_case("control", tmp_path) / "biology.csv"
    biology.write_text(biology.read_text().replace("3000", "30", 1))
    assert "can be fitted, but have warnings." in command("check", tmp_path).output


def test_check_refuses_what_a_fit_would(command, tmp_path):
    tiny.write(tmp_path, {"returns.csv": ("2001,NA,1SW,10,", "2001,NA,1SW,52000,")})
    result = command("check", tmp_path)
    assert result.exit_code == 2 and "row 2, column log_mean" in result.output
    assert json.loads(command("check", tmp_path, "--json").stdout)["ok"] is False
