"""Which returns a quota is judged on. The data end in 2009."""

from dataclasses import replace

import numpy as np
import pytest

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.advice.options import ForecastOptions
from salmon_mcmc.life_cycle.advice.seasons import Reach
from salmon_mcmc.life_cycle.data.dataset import Objective, Quota, Rule
from tests.life_cycle.model.cases import case
from tests.life_cycle.runs import made_up_run, with_rows

# winter takes 2SW fish that return in the same year, feeding those of the next, and coast the west's 1SW fish
MIXED = {"coast": 0.25, "feeding": 0.75}


def with_quota(fisheries, groups=("west",), sea_ages=("1SW", "2SW"), together=False, **limits):
    objectives = tuple(
        Objective(group, age, limits.get(f"{group}_{age}", 1.0))
        for group in ("west", "east")
        for age in ("1SW", "2SW", "total")
    )
    quota = Quota("sea", 1.0, 3.0, 0.0, fisheries, Rule(0.75, groups, sea_ages, together))
    return replace(case("full"), objectives=objectives, quotas=(quota,))


def forecast_of(data, folder, **options):
    run = made_up_run(data, folder)
    sm.forecast(run, quotas={"sea": [0.001]}, **options)
    return sm.open_forecast(run)


@pytest.mark.parametrize("fisheries", [{"winter": 1.0}, {"feeding": 1.0}, {"coast": 1.0}, MIXED])
def test_the_judged_returns_are_exactly_those_that_the_catch_lowers(fisheries, tmp_path):
    data = with_quota(fisheries, ("west", "east"), ("1SW", "2SW", "total"))
    result = forecast_of(data, tmp_path)
    fish = result.abundance["mean_returns"].to_numpy().reshape(2, 3, 2, -1)
    lowered = {
        (2010 + year, data.unit_complexes[unit], sea_age)
        for year, age, unit in np.argwhere(fish[1] < fish[0])
        for sea_age in (("1SW", "2SW")[age], "total")
    }
    judged = result.rules.query("judged")[["year", "group", "sea_age"]]
    assert set(judged.itertuples(index=False, name=None)) == lowered


def test_a_season_whose_fish_partly_return_too_late_is_named_as_such(tmp_path):
    (verdict,) = forecast_of(with_quota(MIXED), tmp_path).verdicts
    assert verdict.seasons == (2010, 2011, 2012) and "(2012 judged only in part)" in verdict.headline
    assert "the 1SW returns of 2010–2012 and the 2SW returns of 2011–2012" in verdict.reasons
    assert "Of the catch of 2012, 75% would return after the forecast" in verdict.reasons


def test_so_many_seasons_are_judged_in_full_and_no_more(tmp_path):
    result = forecast_of(with_quota(MIXED), tmp_path, seasons=3)
    assert result.years == [2010, 2011, 2012, 2013]
    assert result.verdicts[0].seasons == (2010, 2011, 2012) and "in part" not in result.verdicts[0].headline
    assert result.rules.query("year == 2013 and judged")["sea_age"].unique().tolist() == ["2SW"]


def test_the_years_that_seasons_need():
    data = with_quota({"feeding": 1.0})
    closed = with_rows(data, sea_catches=[{"year": 2010, "fishery": "feeding", "status": "closed"}])
    assert [ForecastOptions(each, seasons=2).years for each in (data, closed)] == [3, 4]
    assert ForecastOptions(with_quota({"winter": 1.0}), seasons=2).years == 2
    assert ForecastOptions(data, seasons=2, years=5).years == 5
    assert Reach(closed, closed.quotas[0], 4, 2).seasons == (2011, 2012)


@pytest.mark.parametrize("together", [False, True])
def test_a_stock_that_the_catch_never_meets_has_no_vote(together, tmp_path):
    data = with_quota({"coast": 1.0}, ("west", "east"), together=together, east_1SW=1e15, west_2SW=1e15)
    (verdict,) = forecast_of(data, tmp_path).verdicts
    assert verdict.largest == 0.001 and "It takes no fish from east" in verdict.reasons


def test_a_rule_on_fish_that_the_quota_never_takes_gives_no_verdict(tmp_path):
    (verdict,) = forecast_of(with_quota({"coast": 1.0}, sea_ages=("2SW",)), tmp_path, seasons=2).verdicts
    assert (verdict.largest, verdict.seasons) == (None, ()) and "none of the fish" in verdict.headline
