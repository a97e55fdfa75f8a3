"""Rules without feedback: each key changes the right fish in the right year, and nothing before it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from salmon_mcmc.life_cycle.projection.tables import periods
from tests.life_cycle.model.cases import case
from tests.life_cycle.projection.projecting import UNITS, mean_fish, project, run_of
from tests.life_cycle.runs import with_rows


def first_changes(found, variable, rule="closed", world="as-fitted"):
    """By unit and sea age, the first year, from 1, that differs from no fishing as fitted. 0 for none."""
    differs = mean_fish(found, variable, rule, world) != mean_fish(found, variable)
    return np.where(differs.any(axis=0), differs.argmax(axis=0) + 1, 0).tolist()


@pytest.mark.parametrize("name", ["full", "hierarchical", "all_variants"])
def test_no_fishing_in_the_fitted_world_is_the_forecast(name):
    run = run_of(case(name))
    advice = sm.forecast(run, years=6, quotas={})
    found = project(run).projection.query("rule == 'closed'")
    columns = ["year", "group", "sea_age", "scope", "probability"]
    pd.testing.assert_frame_equal(found[columns], advice[columns])
    assert found["probability"].between(0.1, 0.9).any()


def test_a_quota_is_the_forecasts_catch_option(run):
    advice = sm.forecast(run, years=6, quotas={"offshore": [2]}, seed=4).query("offshore_t == 2")
    found = project(run, {"sea": {"quota": {"offshore": 2}}, "more": {"quota": {"offshore": 1e6}}}, seed=4)
    chances = found.projection.set_index("rule")["probability"]
    assert chances["sea"].tolist() == advice["probability"].tolist() != chances["closed"].tolist()
    tonnes = project(run, {"sea": {"quota": {"offshore": 0.001}}}).performance.query("group == 'offshore'")
    assert tonnes["mean_catch"].tolist() == [0, 0, 0.001, 0.001]
    assert found.performance.query("group == 'offshore'")["mean_catch"].max() < 1e3


def test_todays_fishing_is_the_forecast_at_the_recent_rate(run):
    advice = sm.forecast(run, years=6, quotas={}, homewater="rate")
    found = project(run).projection.query("rule == 'today'")
    assert found["probability"].tolist() == advice["probability"].tolist()


def test_home_harvest_is_each_draws_own_recent_rate():
    run = run_of(case("full"), draws=1)
    found = project(run, {"half": {"home_harvest": {"B": 0.5}}})
    recent = run.draws(HOME_RATES[0])[0, 0, :, -5:, 1].mean(axis=1)
    catch, returns = (mean_fish(found, name, "half") for name in ("home_catch", "returns"))
    np.testing.assert_allclose(catch[:, 1] / returns[:, 1], np.tile(recent / 2, (6, 1)), rtol=1e-3)
    assert first_changes(found, "spawners", "half") == [[0, 0], [1, 1], [0, 0]]
    assert first_changes(found, "returns", "half") == [[0, 0], [5, 6], [0, 0]]


def test_released_fish_are_not_kept_and_some_die(run):
    found = project(run, {"r": {"home_rate": 0.4, "release": "2SW", "release_mortality": 0.25}}, years=1)
    catch, returns = (mean_fish(found, name, "r")[0] for name in ("home_catch", "returns"))
    np.testing.assert_allclose(catch / returns, [[0.4, 0.1]] * 3, rtol=1e-3)
    kept = found.performance.query("rule == 'r'").set_index("group")["mean_catch"]
    np.testing.assert_allclose(kept[UNITS], catch[:, 0], atol=0.01)


def test_habitat_stocking_and_the_sea_reach_the_returns_when_their_fish_do(run):
    rules = {"habitat": {"habitat": {"A": 1.25, "C": 1.25}}, "stock": {"stocked_smolts": {"B": 1000}}}
    rules["more"] = {"stocked_smolts": {"B": 3000}}
    found = project(run, rules, {"as-fitted": {}, "poor": {"sea_survival": {"west": 0.8}}})
    assert first_changes(found, "returns", "habitat") == [[4, 5], [0, 0], [5, 6]]
    assert first_changes(found, "returns", "stock") == [[0, 0], [2, 3], [0, 0]]
    assert first_changes(found, "returns", world="poor") == [[2, 3], [2, 3], [0, 0]]

    closed, habitat, stock, more = (mean_fish(found, "returns", rule) for rule in ("closed", *rules))
    assert habitat[4, 2, 0] / closed[4, 2, 0] == pytest.approx(1.25, rel=1e-4)
    assert (more - closed)[1, 1, 0] == pytest.approx(3 * (stock - closed)[1, 1, 0], rel=1e-3)
    poor = mean_fish(found, "returns", world="poor")
    np.testing.assert_allclose(poor[1:3, :2, 0], 0.8 * closed[1:3, :2, 0], rtol=1e-4)


def test_a_world_gives_a_covariates_future_as_later_rows_would():
    data = case("covariates")
    run, last = run_of(data), data.covariates["temperature"][-1]
    worlds = {
        "as-fitted": {},
        "warm": {"covariates": {"temperature": {"A": [last[0], last[0] + 1]}}},
        "warmer": {"covariate_changes": {"temperature": {"A": [0, 1]}}},
    }
    found = project(run, worlds=worlds)
    assert first_changes(found, "returns", world="warm") == [[3, 4], [0, 0], [0, 0]]
    row = {"covariate": ["temperature"], "year": [2011], "group": ["A"], "value": [last[0] + 1]}
    given = project(run_of(with_rows(data, covariates=row)))
    for world in ("warm", "warmer"):
        np.testing.assert_allclose(
            mean_fish(found, "returns", world=world), mean_fish(given, "returns"), 1e-4
        )


def test_catches_that_the_data_give_are_kept():
    row = {"year": [2010], "unit": ["B"], "sea_age": ["1SW"], "catch": [7.0]}
    found = project(run_of(with_rows(case("full"), homewater_catches=row)), {"r": {"home_rate": 0.5}})
    assert [mean_fish(found, "home_catch", rule)[0, 1, 0] for rule in ("closed", "r")] == [7, 7]


@pytest.fixture(scope="module")
def replicated(run):
    rules = {
        "erring": {"home_rate": 0.2, "implementation_cv": 0.3},
        "mean": {"home_surplus": "five-year mean"},
    }
    return project(run, rules, years=7, replicates=30)


def test_implementation_errs_around_what_is_allowed(replicated):
    rows = replicated.replicates.query("rule == 'erring'")
    np.testing.assert_allclose(rows["allowed"], 0.2 * rows["returns"], atol=0.01)
    ratio = rows["caught"] / rows["allowed"]
    assert ratio.mean() == pytest.approx(1, abs=0.04) and ratio.std() == pytest.approx(0.3, abs=0.04)


def test_the_tables_follow_from_the_replicates(replicated):
    rows = replicated.replicates.query("rule == 'mean' and group == 'B'")
    met, caught = (rows.pivot(index="replicate", columns="year", values=name) for name in ("met", "caught"))
    found = replicated.performance.query("rule == 'mean' and group == 'B'").set_index("period")
    assert found.index.tolist() == ["1-5", "6-7"]
    early, reached = caught.iloc[:, :5], met.columns[met.mean() >= 0.75]
    expected = {
        "risk": 1 - met.iloc[:, :5].mean().min(),
        "mean_catch": early.mean(axis=None),
        "mean_catch_mcse": early.mean(axis=1).sem(),
        "closed": (early == 0).mean(axis=None),
        "catch_variation": early.diff(axis=1).abs().mean(axis=None) / early.mean(axis=None),
    }
    assert found.loc["1-5", list(expected)].to_dict() == pytest.approx(expected, rel=1e-4)
    assert found["first_year"].dropna().unique().tolist() == reached[:1].tolist()

    opened = replicated.replicates.query("rule == 'mean' and allowed > 0")
    assert replicated.overview["met_when_open"].iloc[-1] == pytest.approx(opened["met"].mean(), abs=1e-6)
    west = replicated.true_states.query("rule == 'mean' and year == 2012 and unit != 'C'")
    spawners = west.groupby("replicate")["spawners"].sum()
    row = replicated.abundance.set_index(["rule", "year", "group", "sea_age", "variable"])
    row = row.loc["mean", 2012, "west", "total", "spawners"][["mean", "q5", "q50", "q95"]]
    assert row.tolist() == pytest.approx([spawners.mean(), *spawners.quantile([0.05, 0.5, 0.95])], rel=1e-4)


def test_periods():
    assert [name for name, _ in periods(32)] == ["1-5", "6-10", "11-20", "21-30", "31-32"]


def test_data_without_objectives_still_give_the_fish(tmp_path):
    run = run_of(replace(case("no_fisheries"), objectives=()))
    found = project(run, {"mine": lambda data: 0}, out=tmp_path, years=2, replicates=2)
    assert found.performance.empty and "no objectives" in repr(found)
    assert (mean_fish(found, "returns", "mine") > 0).all()
