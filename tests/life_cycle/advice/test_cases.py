"""The advice on the small cases, each of which once went wrong without a word."""

from dataclasses import replace

import numpy as np
import pytest

import salmon_mcmc as sm
from tests.cases import load_case
from tests.life_cycle.runs import with_rows

OPTIONS = {"offshore": "0:20:2"}


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    with sm.open_pool(workers=1) as pool:
        settings = {"seed": 1, "chains": 16, "draws": 300, "thin": 10, "scheduler": pool, "progress": False}
        yield lambda data: sm.fit(data, out=tmp_path_factory.mktemp("case") / "run", **settings)


@pytest.fixture(scope="module")
def control(fit):
    return fit(load_case("control"))


def advised(run, **options):
    sm.forecast(run, **{"quotas": OPTIONS, **options})
    return sm.open_forecast(run)


def chance(result, year):
    return result.rules.query("offshore_t == 0 and year == @year")["probability"].item()


def test_steady_rivers_can_bear_a_small_catch(control):
    result = advised(control)
    (verdict,) = result.verdicts
    assert verdict.largest in (4, 6) and verdict.seasons == (2023, 2024)  # 6 t is at the very edge
    (assumed,) = result.assumptions
    assert assumed.startswith("In the forecast for 2023–2025, home waters take nothing. In the last five")
    assert advised(control, seasons=3).verdicts[0].seasons == (2023, 2024, 2025)


def test_a_catch_that_reaches_no_forecast_year_gets_no_verdict(control):
    (verdict,) = advised(control, years=1, quotas={"offshore": [0, 100]}).verdicts
    assert (verdict.largest, verdict.seasons) == (None, ())
    assert "no verdict" in verdict.headline and "those of 2024" in verdict.reasons


def test_a_year_that_no_quota_can_change_is_reported_and_has_no_vote(fit):
    data = load_case("control")
    catches = data.sea_log_mean.copy()
    catches[-1] = np.log(6000)
    result = advised(fit(replace(data, sea_log_mean=catches)))
    assert chance(result, 2023) < 0.75 and result.verdicts[0].largest >= 4
    assert result.rules.query("judged")["year"].unique().tolist() == [2024, 2025]


def test_a_catch_already_taken_is_used(fit, control):
    result = advised(fit(load_case("catch-already-taken")))
    as_a_quota = advised(control).rules.query("offshore_t == 20 and year == 2024")  # 5,000 fish of 4 kg
    assert chance(result, 2024) == pytest.approx(as_a_quota["probability"].item(), abs=0.02)
    assert 0.33 < chance(result, 2024) < 0.45
    assert result.verdicts[0].seasons == (2024,) and "From 0 t" not in result.verdicts[0].reasons
    assert "Taken as given: the catch of offshore (2023)." in result.assumptions[0]


def test_stocking_that_is_carried_forward_is_said_and_rows_end_it(fit):
    data = load_case("stocking-ended")
    carried = advised(fit(data))
    assert "8,000 fish a year in Alder and Birch, where 2022 had 0" in carried.assumptions[0]
    rows = [
        {
            "year": year,
            "unit": unit,
            "sea_age": age,
            "prop_female": share,
            "eggs_per_female": eggs,
            "stocked": 0,
        }
        for year in (2023, 2024, 2025)
        for unit in data.units
        for age, share, eggs in (("1SW", 0.5, 3000), ("2SW", 0.7, 7500))
    ]
    ended = advised(fit(with_rows(data, biology=rows)))
    assert "Stocking goes on" not in ended.assumptions[0]
    assert (ended.verdicts[0].largest or 0) <= 8 < carried.verdicts[0].largest


def test_a_catch_that_has_not_come_in_is_named(fit):
    gaps = advised(fit(load_case("sea-catch-missing"))).assumptions[1]
    assert gaps.startswith("Missing in the last five years: the catch of offshore (2022).")
