"""Cohorts that follow their eggs, and sea harvest rates that follow the returns."""

from dataclasses import replace

import numpy as np
import pytest

import salmon_mcmc as sm
from tests.life_cycle.model.cases import case
from tests.life_cycle.sampler.harness import by_variable, model_and_sampler, run_only, use_every_move
from tests.reference_rule import assert_matches_reference, error_of_mean


@pytest.fixture(scope="module")
def small(bundled):
    return sm.load_dataset(bundled / "small")


def warmed_up(data):
    model, sampler = model_and_sampler(data)
    state = sampler.start(1, 0)
    sampler.warm_up(state, 0, sampler.warmup, sampler.warmup)
    return model, sampler, state


def by_chain(model, draws):
    return {name: values.swapaxes(0, 1) for name, values in by_variable(model, draws).items()}


def with_settings(data, **settings):
    return replace(data, model=replace(data.model, **settings))


TIGHT = {
    "sea catches": lambda data: replace(data, sea_log_sd=np.where(np.isnan(data.sea_log_sd), np.nan, 0.02)),
    "origins": lambda data: with_settings(data, origin_sample_size=2000),
    "cohorts": lambda data: with_settings(data, egg_to_smolt_cv=0.05),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TIGHT)
def test_a_tight_term_does_not_pin_the_returns(small, name):
    """With nothing following, these need from 400 to 3,000 sweeps for one effective draw."""
    model, sampler, state = warmed_up(TIGHT[name](small))
    returns = np.log(by_chain(model, sampler.draw(state, 150, 20))["returns"]).reshape(16, 150, -1)
    effective_draws = (returns.std(axis=(0, 1)) / error_of_mean(returns)) ** 2
    assert 16 * 150 * 20 / effective_draws.min() < 120


@pytest.mark.slow
def test_the_posterior_is_the_same_if_everything_follows(small, reference):
    model, sampler, state = warmed_up(with_settings(small, unobserved_rates="prior"))
    state["sea_follows"][:] = state["cohort_follows"][:] = 1
    draws = by_chain(model, sampler.draw(state, 400, 20))
    assert_matches_reference(draws, reference / "small-posterior.csv")


@pytest.mark.parametrize("name", ["full", "harvest_by_unit", "mortality_table"])
def test_steps_in_returns_hold_the_sea_catches_and_the_cohorts_noise(name):
    model, sampler, state = warmed_up(case(name))
    use_every_move(model, state)
    state["sea_follows"][:] = state["cohort_follows"][:] = 1
    state["schedule"]["rebuild_every"] = 1  # Catches are derived afresh after each sweep.

    def held_and_moved():
        cohorts = state["cohorts"][:-1]
        no_late_eggs = sampler.facts["unit_facts"]["delays"] == 0
        noise = (cohorts["log_size"] - cohorts["expected"])[no_late_eggs]
        return state["catches"]["lanes"][0].copy(), noise, state["rates"]["logit"][0].copy()

    catches, noise, logits = held_and_moved()
    run_only(sampler, state, "returns", 4)
    new_catches, new_noise, new_logits = held_and_moved()
    assert np.abs(new_logits - logits).max() > 0.1
    np.testing.assert_allclose(new_catches, catches, rtol=1e-4)
    assert noise.size
    np.testing.assert_allclose(new_noise, noise, atol=1e-4)


@pytest.mark.slow
def test_rates_never_follow_under_the_mortality_walk(small):
    _, _, state = warmed_up(with_settings(TIGHT["sea catches"](small), mortality="walk"))
    assert not state["sea_follows"].any()
