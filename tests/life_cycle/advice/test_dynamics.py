"""The forecast kernel against the transition that the fit runs."""

from dataclasses import replace

import numpy as np
import pytest

import salmon_mcmc as sm
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, Biology, Rates, advance_years, empty_states
from salmon_mcmc.life_cycle.advice.options import ForecastOptions
from salmon_mcmc.life_cycle.advice.process_noise import NoiseSource
from salmon_mcmc.life_cycle.advice.projection import Projection
from salmon_mcmc.life_cycle.data.dataset import Objective, Quota
from salmon_mcmc.life_cycle.model.points import initial_states, rates_of, states_of
from tests.life_cycle.model.cases import CASES, case, plausible_point, tiny_dataset
from tests.life_cycle.runs import draws_of

YEARS = 6  # long enough for the forecast's own eggs to return


def projected(model, **options):
    """The means over the trajectories of the one draw at the first plausible point."""
    checked = ForecastOptions(model.data, **options)
    projection = Projection(model.structure, checked, draws=1, seed=5)
    draws = draws_of(model, 1)
    kept = projection.add({name: draws[name] for name in projection.variables if name in draws})
    return checked, projection, kept


def extended_rates(structure, point, noise, trajectory):
    past, more = rates_of(structure, point), noise.survival.shape[1] - 1

    def joined(before, after, axis=0):
        return np.ascontiguousarray(np.concatenate([before, after], axis=axis))

    return Rates(
        cohorts=joined(past.cohorts, np.zeros((more, structure.units))),
        smolt_ages=joined(past.smolt_ages, noise.smolt_ages[trajectory, -more:]),
        survival=joined(past.survival, noise.survival[trajectory, 1:]),
        maturing=joined(past.maturing, noise.maturing[trajectory, 1:]),
        mortality=joined(past.mortality, noise.mortality[trajectory, :, 1:], 1),
        home_harvest=joined(past.home_harvest, np.zeros((3, 2, more, structure.units)), 2),
        sea_harvest=joined(past.sea_harvest, np.zeros((more, structure.fishery_groups))),
    )


def wanted_at_sea(structure, past, tonnes):
    """(G,) the fish a year asked of each fishery group, with the other fisheries at their recent catch."""
    data, wanted = structure.data, np.zeros(structure.fishery_groups)
    for index, fishery in enumerate(data.fisheries):
        columns = structure.fishery_of_column == index
        catches = past.sea_catches[:, columns]
        fish = catches[-5:].sum(axis=1).mean()
        for quota, amount in zip(data.quotas, tonnes, strict=True):
            if fishery.name in quota.fisheries:
                killed = 1000 * amount / (quota.share * quota.mean_weight_kg * (1 - quota.unreported_rate))
                fish = killed * quota.fisheries[fishery.name]
        when_open = catches[data.sea_open[:, index]][-5:]
        if len(when_open):
            wanted[columns] = fish * (when_open / when_open.sum(axis=1, keepdims=True)).mean(axis=0)
    return wanted


def by_the_definition(structure, point, noise, trajectory, tonnes):
    """Run `advance_years` on from the first year. A trial at a rate of 1 shows the fish present."""
    data, first = structure.data, structure.years
    past, rates = states_of(structure, point), extended_rates(structure, point, noise, trajectory)
    return_month, *by_year = structure.biology
    recent = [np.repeat(each[:, -5:].mean(axis=1, keepdims=True), YEARS, axis=1) for each in by_year]
    biology = Biology(
        return_month, *(np.concatenate(pair, axis=1) for pair in zip(by_year, recent, strict=True))
    )
    states, start = (
        empty_states(first + YEARS, structure.units, structure.fishery_groups),
        initial_states(structure, point),
    )
    states.pfa[0], states.returns[1, 0] = start.pfa[0], start.returns[1, 0]
    at_sea, at_home = wanted_at_sea(structure, past, tonnes), past.home_catches[:, :, -5:].mean(axis=2)

    def take(year, wanted, harvest_rates, catches, where):
        harvest_rates[where] = 1.0
        advance_years(year, year + 1, biology, structure.fisheries, rates, states)
        present = catches[where]
        harvest_rates[where] = np.minimum(np.divide(wanted, present, out=0.0 * wanted, where=present > 0), 1)

    for year in range(first + YEARS):
        for fishery in structure.fisheries.order:
            if first <= (catch_year := year + data.fisheries[fishery].lag) < first + YEARS:
                columns = structure.fishery_of_column == fishery
                take(year, at_sea[columns], rates.sea_harvest, states.sea_catches, (catch_year, columns))
        for kind in range(3) if year >= first else ():
            take(year, at_home[kind], rates.home_harvest, states.home_catches, np.s_[kind, :, year])
        advance_years(year, year + 1, biology, structure.fisheries, rates, states)
        if year >= first:
            eggs, (factor, capacity, sd) = states.eggs[year], structure.parts.fresh_water.parameters(point)
            mean = factor * structure.egg_survival[-5:].mean(axis=0) * eggs / (1 + eggs / capacity)
            normal = noise.cohort_noise[trajectory, year - first + 1]
            rates.cohorts[EARLY_COHORTS + year] = mean * np.exp(sd * normal - sd**2 / 2)
    return states, rates


@pytest.mark.parametrize("name", CASES)
def test_the_forecast_is_the_transition_of_the_fit(name):
    model = sm.LifeCycleModel(case(name))
    structure, first = model.structure, model.structure.years
    quotas = {quota.name: [0.5, 3, 1000] for quota in model.data.quotas}
    checked, projection, kept = projected(
        model, years=YEARS, quotas=quotas, homewater="recent", other_fisheries="recent"
    )
    results, point = projection.results(), plausible_point(model, 0)
    noise = NoiseSource(structure, checked.years, projection.replicates, 5).noise_of(draws_of(model, 1))

    def assert_close(found, expected):
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-6)

    for option, tonnes in enumerate(checked.tonnes):
        plain = [
            by_the_definition(structure, point, noise, each, tonnes) for each in range(projection.replicates)
        ]
        for variable in ("returns", "spawners"):
            mean = np.mean([getattr(states, variable)[:, first:] for states, _ in plain], axis=0)
            assert_close(results[f"mean_{variable}"][option].swapaxes(0, 1), mean)
        eggs = np.array([states.eggs[first:] for states, _ in plain])
        assert_close(results["mean_eggs"][option].sum(axis=1), eggs.mean(axis=0))
        at_sea = np.mean([states.sea_catches[first:].sum(axis=1) for states, _ in plain], axis=0)
        at_home = np.mean(
            [states.home_catches[:, :, first:].sum(axis=(0, 1, 3)) for states, _ in plain], axis=0
        )
        assert_close(results["fish_caught"][option, :, :-1].sum(axis=1), at_sea)
        assert_close(results["fish_caught"][option, :, -1], at_home)
        total = [(target.group, target.sea_age) for target in projection.targets].index(("A", "total"))
        met = eggs[:, :, 0] >= projection.targets[total].objectives[0].value
        assert_close(results["probability"][option, :, total], met.mean(axis=0))
        if option == 0:
            states, rates = plain[0]
            assert_close(kept["cohort_smolts"][0], rates.cohorts[-YEARS:])
            for variable in ("smolts", "pfa", "eggs", "returns", "spawners"):
                assert_close(kept[variable][0], getattr(states, variable)[..., first:, :])


def test_tonnes_become_fish_as_worked_by_hand():
    """0.24 t at a share of 0.4 is 600 kg reported, 750 kg with the unreported fifth, or 250 fish of 3 kg."""
    quota = Quota("offshore", share=0.4, mean_weight_kg=3.0, unreported_rate=0.2, fisheries={"feeding": 1.0})
    model = sm.LifeCycleModel(replace(tiny_dataset(units=2), quotas=(quota,)))
    results = projected(model, quotas={"offshore": [0.24]})[1].results()
    np.testing.assert_allclose(results["fish_caught"][1, :, 1], 250)
    assert not results["probability_capped"].any()

    # They are taken in month 9 and would have returned in month 18, a calendar year later.
    lost = (results["mean_returns"][0] - results["mean_returns"][1]).sum(axis=2)
    returning = 250 * np.exp(-0.03 * 9)
    np.testing.assert_allclose(lost, [[0, 0], [0, returning], [0, returning]], atol=1e-8)


def test_a_fishery_that_was_never_open_takes_its_fish_by_abundance():
    data = case("full")
    never = replace(data.quotas[0], fisheries={"feeding": 1.0})
    closed = data.sea_open & (np.arange(4) != 1)
    model = sm.LifeCycleModel(replace(data, quotas=(never,), sea_open=closed, origins=()))
    checked = ForecastOptions(model.data, quotas={"offshore": [0.5]})
    projection = Projection(
        model.structure, checked, draws=10**4, seed=1
    )  # so that the draw has one trajectory
    projection.add(draws_of(model, 1))
    results = projection.results()
    left = results["mean_returns"][1, 1, 1] / results["mean_returns"][0, 1, 1]
    assert left[0] < 0.99
    np.testing.assert_allclose(left, left[0])
    np.testing.assert_allclose(results["fish_caught"][1, :, 1], 500 / (0.5 * 3 * 0.9))


def test_an_objective_in_fish_counts_spawners():
    data = replace(case("full"), quotas=())
    _, projection, kept = projected(sm.LifeCycleModel(data), years=1)
    spawners = projection.results()["mean_spawners"][0, 0, 0, 1]
    objectives = (
        Objective("B", "1SW", 0.01 * spawners, "fish"),
        Objective("B", "total", 100 * spawners, "fish"),
    )
    _, projection, _ = projected(sm.LifeCycleModel(replace(data, objectives=objectives)), years=1)
    assert kept["eggs"][0, 0, 1] > 100 * spawners
    assert projection.results()["probability"][0, 0].tolist() == [1, 1, 1, 0, 0, 0]


def test_the_share_of_eggs_from_older_fish():
    model = sm.LifeCycleModel(case("full"))
    projection = Projection(model.structure, ForecastOptions(model.data, quotas={}), draws=10**4, seed=1)
    projection.add(draws_of(model, 1))
    results = projection.results()
    eggs = results["mean_eggs"][0]
    np.testing.assert_allclose(results["share_2sw"][0, :, :3], eggs[:, 1] / eggs.sum(axis=1))
    np.testing.assert_allclose(
        results["share_2sw"][0, :, 3], eggs[:, 1, :2].sum(axis=1) / eggs[:, :, :2].sum(axis=(1, 2))
    )
