"""The surplus against a case worked by hand, and against forecasts that kill it. The data end in 2009."""

from dataclasses import replace

import numpy as np
import pytest

import salmon_mcmc as sm
from salmon_mcmc.engine.memory_run import MemoryRun
from salmon_mcmc.life_cycle.advice.escapement import Escapement, surplus_years
from salmon_mcmc.life_cycle.advice.surplus import (
    CHANCES,
    SurplusOptions,
    recent_kill,
    surplus_of_returns,
    surplus_of_run,
)
from salmon_mcmc.life_cycle.advice.trajectories import TrajectorySource
from salmon_mcmc.life_cycle.data.dataset import Objective
from tests.life_cycle.model.cases import case
from tests.life_cycle.runs import draws_of, with_rows

FULL = case("full")


def by_age(young, old):
    return np.broadcast_to(np.array([young, old], dtype=float)[:, None, None], FULL.stocked.shape).copy()


def river(*objectives, **biology):
    """A 1SW spawner lays 1,000 eggs and a 2SW one 6,000. No fish dies, waits or is stocked, unless told."""
    plain = {"prop_female": (0.5, 0.75), "eggs_per_female": (2000, 8000), "prespawn_survival": (1, 1)}
    plain |= {"prop_delayed": (0, 0), "stocked": (0, 0)}
    arrays = {name: by_age(*pair) for name, pair in (plain | biology).items()}
    return replace(FULL, objectives=objectives, quotas=(), **arrays)


def fish(*pairs):
    """Futures in which every unit has these 1SW and 2SW fish."""
    return np.repeat(np.array(pairs, dtype=float)[..., None], 3, axis=2)


def run_of(data, draws):
    model = sm.LifeCycleModel(data)
    count = len(draws["pfa"])
    columns = [draws[variable.name].reshape(count, -1) for variable in model.variables]
    return MemoryRun.of_draws(
        model, np.hstack([*columns, np.zeros((count, 1))], dtype=np.float32)[None], seed=3
    )


@pytest.fixture(scope="module")
def draws():
    """One posterior draw many times over, with more or fewer fish at sea in each."""
    draws = {name: values.repeat(200, 0) for name, values in draws_of(sm.LifeCycleModel(FULL), 1).items()}
    return draws | {"pfa": draws["pfa"] * np.random.default_rng(1).lognormal(0, 0.3, draws["pfa"].shape)}


def test_one_egg_objective_leaves_the_share_of_the_returns_that_it_does_not_need():
    found = Escapement(river(Objective("A", "total", 1e6)), groups=["A"]).surpluses(
        fish((400, 600), (100, 100))
    )
    assert found.rate[0, 0] == pytest.approx(0.75) and found.fish[0, 0] == pytest.approx(750)
    assert found.rate[1, 0] < 0


@pytest.mark.parametrize(
    ("release", "rate", "kept"),
    [
        # Of 1,000 1SW and 500 2SW returns, 0.9 and 0.72 spawn this year. 100 2SW fish were delayed last year,
        # of which 90 spawn, and 50 are stocked. With no kill that makes 900 and 500 spawners, and 3.9 million
        # eggs. The 320 2SW spawners allow a rate of 180 / 360, and the 3 million eggs one of 0.9 / 3.06.
        (None, 0.9 / 3.06, 1500),
        # A tenth of the released 2SW fish die: 180 / 36 for the first, and 0.9 / (0.9 + 0.216) for the eggs.
        ("2SW", 0.9 / 1.116, 1000),
        # With 1SW released it is 180 / 360 for the first, and 0.9 / (0.09 + 2.16) for the eggs.
        ("1SW", 0.4, 500),
    ],
)
def test_two_objectives_with_release_stocking_and_delayed_spawners(release, rate, kept):
    objectives = Objective("A", "2SW", 320, "fish"), Objective("A", "total", 3e6)
    data = river(*objectives, prespawn_survival=(0.9, 0.9), prop_delayed=(0, 0.2), stocked=(0, 50))
    found = Escapement(data, 0, release, 0.1, ["A"]).surpluses(fish((1000, 500)), fish((900, 500)))
    assert (found.rate.item(), found.fish.item()) == pytest.approx((rate, rate * kept))

    stricter = replace(data, objectives=(Objective("A", "2SW", 482, "fish"), objectives[1]))
    found = Escapement(stricter, 0, release, 0.1, ["A"]).surpluses(fish((1000, 500)), fish((900, 500)))
    assert found.rate.item() == pytest.approx(0.5 if release == "2SW" else 0.05)


def test_the_surplus_is_never_more_than_the_fish_present():
    found = surplus_of_returns(river(Objective("A", "total", 10, "fish"), stocked=(0, 50)), fish((30, 20)))
    assert (found.fish[0], found.harvest_rate[0]) == (50, 1)


def test_the_advice_is_the_largest_kill_with_the_chance_and_its_rate_comes_from_another_future():
    data, returns = river(Objective("A", "2SW", 100, "fish")), fish((0, 50), (0, 200), (900, 125), (0, 400))
    found = surplus_of_returns(data, returns)  # The futures spare nothing, 100, 205 and 300 fish.
    assert (found.probability_unfished[0], found.fish[0]) == (0.75, 100)
    assert found.harvest_rate[0] == pytest.approx(0.2)
    assert found.curve[np.isin(CHANCES, [0.76, 0.75, 0.5, 0.25]), 0] == pytest.approx([0, 100, 205, 300])


def test_a_complex_can_have_a_surplus_while_its_rivers_have_none():
    data = river(Objective("A", "2SW", 100, "fish"), Objective("B", "2SW", 100, "fish"))
    returns = np.zeros((2, 2, 3))
    returns[:, 1, :2] = [[300, 50], [50, 300]]
    found = surplus_of_returns(data, returns)
    assert dict(zip(found.groups, found.fish, strict=True)) == pytest.approx({"A": 0, "B": 0, "west": 150})


def test_the_monte_carlo_error_is_the_spread_between_samples():
    data, random = river(Objective("A", "2SW", 100, "fish")), np.random.default_rng(1)
    found = [surplus_of_returns(data, random.lognormal(6, 0.4, (1000, 2, 3))) for _ in range(100)]
    spread = np.std([each.fish[0] for each in found], ddof=1)  # known to 7%
    assert np.mean([each.fish_mcse[0] for each in found]) == pytest.approx(spread, rel=0.25)


def test_a_given_catch_moves_the_year_of_its_own_river_only():
    rows = [{"year": 2010, "unit": "A", "sea_age": age, "catch": 5} for age in ("1SW", "2SW")]
    rows.append({"year": 2010, "unit": "B", "sea_age": "2SW", "catch": 0})
    later = with_rows(FULL, homewater_catches=rows).later
    data = replace(river(*(Objective(unit, "total", 100, "fish") for unit in "AB")), later=later)
    assert surplus_years(data) == {"A": 1, "B": 0, "west": 0}
    found = Escapement(data, groups=["B"]).surpluses(fish((200, 50)))
    assert (found.fish.item(), found.rate.item()) == (150, 0.75)


def test_the_recent_kill_passes_over_missing_years_and_is_unknown_without_any():
    catches = np.zeros(FULL.home_catches.shape)
    catches[0, 0, :, 0], catches[0, 0, -2:, 0], catches[1, 1, :, 0] = 10, [np.nan, 30], 2
    catches[0, 0, :, 1] = [5] * 4 + [np.nan] * 5
    np.testing.assert_array_equal(recent_kill(replace(FULL, home_catches=catches)), [17, np.nan, 0])


def with_objectives(draws):
    """Objectives that the delaying river A and the stocked river C meet in most futures."""
    state = TrajectorySource(sm.LifeCycleModel(FULL).structure, 1, 1).start(draws).step()
    spawners, eggs = (np.median(each[..., 0], axis=0) for each in (state.spawners, state.eggs))
    objectives = [Objective("A", "2SW", 0.8 * spawners[1, 0], "fish")]
    objectives += [Objective(unit, "total", 0.85 * eggs[:, at].sum()) for unit, at in (("A", 0), ("C", 2))]
    return replace(FULL, objectives=tuple(objectives), quotas=(replace(FULL.quotas[0], rule=None),))


@pytest.mark.parametrize("release", [None, "2SW"])
def test_killing_the_surplus_in_the_yearly_step_gives_the_asked_probability(draws, release):
    data = with_objectives(draws)
    run, options = run_of(data, draws), SurplusOptions(0.7, release, 0.2 * bool(release))
    found, deaths = surplus_of_run(run, options, replicates=1), np.array([1, 0.2 if release else 1])
    stored = next(run.iter_draws(list(run.variables), 200))

    def stepped(**catches):
        return TrajectorySource(run.model.structure, 1, 3).start(stored).step(**catches)

    def chance(state, unit):
        met = [
            state.spawners[:, 1, unit, 0] >= each.value * (1 - 1e-9)
            if each.measure == "fish"
            else state.eggs[:, :, unit, 0].sum(axis=1) >= each.value * (1 - 1e-9)
            for each in data.objectives
            if each.group == data.units[unit]
        ]
        return np.all(met, axis=0).mean()

    for index, unit in enumerate((0, 2)):
        keepable = stepped().returns[:, : 1 if release else 2, unit].sum(axis=1)[:, None, None]
        for rate in (found.fish[index] / keepable, found.harvest_rate[index]):
            assert chance(stepped(home_rate=rate * deaths[:, None, None]), unit) == pytest.approx(0.7)


def test_the_futures_are_those_of_the_forecast_with_its_catches_at_sea(draws):
    run = run_of(with_objectives(draws), draws)
    catches = {"quotas": {"offshore": 0.5}, "other_fisheries": "recent"}
    advice = sm.forecast(run, years=1, **catches).query("group == 'C'")["probability"]
    found = surplus_of_run(run, SurplusOptions.checked(run.model.data, **catches))
    assert advice.iloc[1] < advice.iloc[0]
    assert found.probability_unfished[1] == pytest.approx(advice.iloc[1], abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probability": 75}, "between 0 and 1"),
        ({"probability": float("nan")}, "between 0 and 1"),
        ({"release": "3SW"}, "must be 1SW or 2SW"),
        ({"release_mortality": 0.1}, "needs the sea age"),
        ({"release": "2SW", "release_mortality": 7}, "from 0 to 1"),
        ({"quotas": {"ofshore": 1}}, "Did you mean .offshore"),
        ({"quotas": {"offshore": "0:10:5"}}, "one tonnage, not 3"),
        ({"quotas": {"offshore": -1}}, "cannot be negative"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sm.InputError, match=message):
        SurplusOptions.checked(FULL, **options)


def test_objectives_on_returns_give_no_surplus():
    with pytest.raises(sm.InputError, match="no objective on spawners"):
        SurplusOptions.checked(river(Objective("A", "2SW", 100, "fish", "returns")))
