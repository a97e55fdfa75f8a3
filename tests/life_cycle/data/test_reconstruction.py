"""Run reconstruction, against cases worked by hand."""

import math

import numpy as np
import pytest

from salmon_mcmc.engine.fitting import fit
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.loading import load_dataset
from salmon_mcmc.life_cycle.exchange.reconstruction import reconstruct
from tests.life_cycle.data import tiny

HEADER = (
    "year,unit,sea_age,area,declared_catch,exploitation_min,exploitation_max,unreported_min,unreported_max\n"
)


@pytest.fixture
def table(tmp_path):
    def write(*rows):
        path = tmp_path / "declared.csv"
        path.write_text(HEADER + "\n".join(rows), encoding="utf-8")
        return path

    return write


def log_moments(low, high):
    """The mean and variance of log x for a uniform x, from the integrals of log x and its square."""
    mean = np.diff([x * (math.log(x) - 1) for x in (low, high)])[0] / (high - low)
    square = np.diff([x * ((math.log(x) - 1) ** 2 + 1) for x in (low, high)])[0] / (high - low)
    return mean, square - mean**2


def test_known_rates_in_two_areas(table):
    (run,) = reconstruct(
        table("2001,NA,1SW,a,1000,0.5,0.5,0.2,0.2", "2001,NA,1SW,b,90,0.1,0.1,0.1,0.1")
    ).itertuples()
    assert (run.catch, run.log_sd) == (1250 + 100, 0)
    assert run.log_mean == pytest.approx(math.log(2500 + 1000))


def test_ranges_match_the_integrals(table):
    draws = 200_000
    (run,) = reconstruct(table("2001,NA,1SW,,1000,0.3,0.5,0.1,0.3"), draws=draws).itertuples()
    (exploited, exploited_variance), (reported, reported_variance) = (
        log_moments(0.3, 0.5),
        log_moments(0.7, 0.9),
    )
    sd = math.sqrt(exploited_variance + reported_variance)
    error = 4 * sd / math.sqrt(draws)
    assert run.log_mean == pytest.approx(math.log(1000) - exploited - reported, abs=error)
    assert run.log_sd == pytest.approx(sd, abs=error)
    assert run.catch == pytest.approx(1000 * math.log(0.9 / 0.7) / 0.2, rel=error)


def test_a_result_depends_on_the_seed_and_on_no_other_row(table):
    row, other = "2002,NA,1SW,,1000,0.3,0.5,0.1,0.3", "2001,NA,1SW,,1000,30%,50%,10%,30%"
    alone, both = reconstruct(table(row)), reconstruct(table(other, row))
    assert both["log_mean"][1] == alone["log_mean"][0] != both["log_mean"][0]
    assert reconstruct(table(row), seed=1)["log_mean"][0] != alone["log_mean"][0]


def test_zero_is_closed_and_empty_is_unknown(table):
    runs = reconstruct(table("2001,NA,1SW,,0,,,,", "2002,NA,1SW,,,,,,"))
    np.testing.assert_equal(runs["catch"].tolist(), [0, np.nan])
    assert runs["log_mean"].isna().all() and tiny.mentions(runs.attrs["warnings"], "row 2", "catch of 0")


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        ("0.5,0.3,0,0", "above"),
        ("0,0.3,0,0", "out of range"),
        ("0.3,0.5,0,1", "below 1"),
        ("0.3,,0,0", "needs both"),
    ],
)
def test_faulty_ranges_are_refused(table, rates, cause):
    with pytest.raises(InputError, match=f"row 2.*{cause}"):
        reconstruct(table(f"2001,NA,1SW,,1000,{rates}"))


def test_a_new_year_is_put_into_a_data_set(table, tmp_path):
    home = tiny.with_column("homewater_catches.csv", "supplementary_catch", 12, rest=0)
    base = tiny.write(tmp_path / "base", {"homewater_catches.csv": home})
    reconstruct(
        table("2001,na,1SW,,800,0.1,0.1,0,0", "2007,01,2SW,,900,0.1,0.1,0,0"), out=tmp_path / "out", base=base
    )
    data = load_dataset(tmp_path / "out")
    assert data.home_catches[:2, 0, 0, 0].tolist() == [800, 12] and data.home_catches[
        :2, 1, 6, 1
    ].tolist() == [900, 0]
    assert data.returns_log_mean[0, 0].tolist() == pytest.approx([math.log(8000), 10.025, 10.05])


def test_the_output_passes_check_and_fits(table, command, tmp_path):
    path = table(
        *(
            f"{year},{unit},{age},,8000,0.3,0.5,0.1,0.3"
            for year, unit, age, _ in tiny.rows_of("homewater_catches.csv")[1:]
        )
    )
    base = tiny.write(tmp_path / "base", {"returns.csv": None, "homewater_catches.csv": None})
    assert command("reconstruct", path, "--out", tmp_path / "out", "--base", base).exit_code == 0
    assert command("check", tmp_path / "out").exit_code == 0
    run = fit(tmp_path / "out", out=tmp_path / "run", seed=1, chains=16, draws=20, workers=1, progress=False)
    assert np.median(run.draws("returns")) == pytest.approx(8000 / 0.8 / 0.4, rel=0.1)
    assert np.median(run.draws("homewater_harvest_rate")) == pytest.approx(0.4, rel=0.1)
