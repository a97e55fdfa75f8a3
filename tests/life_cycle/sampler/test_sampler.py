"""Starts, warm-up and precision of the life cycle sampler."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import salmon_mcmc as sm
from salmon_mcmc.engine.tuning import new_steps, tune
from salmon_mcmc.life_cycle.model.starts import starting_point
from salmon_mcmc.life_cycle.sampler.chains import precision_of
from salmon_mcmc.life_cycle.sampler.slow_directions import slow_directions
from tests.life_cycle.model.cases import CASES, case, tiny_dataset
from tests.life_cycle.sampler.harness import by_variable


def assert_starts_are_finite(data, seeds):
    model = sm.LifeCycleModel(data)
    for seed in range(seeds):
        terms = model.log_density_terms(starting_point(model.structure, np.random.default_rng(seed)))
        assert np.isfinite(list(terms.values())).all(), (seed, terms)


@pytest.mark.parametrize("name", CASES)
def test_starts_are_finite(name):
    assert_starts_are_finite(case(name), 10)


def with_excess_catches():
    data = tiny_dataset(gaps=False)
    data.home_catches[0, 0, 2:5, 1] = np.exp(data.returns_log_mean[0, 2:5, 1]) * [1.01, 1.5, 4]
    data.sea_log_mean[3, 2] += 4
    return data


def test_starts_are_finite_for_100_seeds_where_catches_exceed_returns():
    assert_starts_are_finite(with_excess_catches(), 100)


def test_starts_are_finite_where_eggs_cannot_explain_the_returns():
    assert_starts_are_finite(
        replace(case("full"), model=replace(case("full").model, egg_to_smolt_survival=1e-5)), 20
    )


def test_starts_are_more_dispersed_than_the_posterior(small_run):
    sampler = small_run.model.sampler()
    starts = by_variable(small_run.model, sampler.draw(sampler.start(1, 0), 1, 0))
    for name in ("returns", "cohort_smolts", "post_smolt_survival"):
        ratio = np.log(starts[name][0]).std(axis=0) / np.log(small_run.draws(name)).std(axis=(0, 1))
        assert np.median(ratio) > 1.2, name


def test_draws_do_not_depend_on_how_the_work_is_split():
    data = sm.simulate(units=3, years=25, gaps=0.4, overrides={"model.egg_to_smolt_cv": 0.1}).data
    sampler = sm.LifeCycleModel(data).sampler()
    whole, pieces = sampler.start(5, 1), sampler.start(5, 1)
    sampler.warm_up(whole, 0, 500, 500)
    for first in range(0, 500, 50):
        sampler, pieces = pickle.loads(pickle.dumps((sampler, pieces)))
        sampler.warm_up(pieces, first, 50, 500)
    assert all(whole[name].any() for name in ("shift_every", "sea_follows", "cohort_follows"))
    parts = [sampler.draw(pieces, count, 3) for count in (1, 0, 4)]
    np.testing.assert_array_equal(sampler.draw(whole, 5, 3), np.concatenate(parts))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_warm_up_leaves_moderate_steps_and_valid_chains(name):
    """A step that is always accepted, like that of a cohort's only smolt age, would grow without end."""
    model = sm.LifeCycleModel(case(name))
    sampler = model.sampler()
    state = sampler.start(1, 0)
    sampler.warm_up(state, 0, 600, 600)
    assert max(state[name]["size"].max(initial=0) for name in state if name.endswith("_steps")) < 50
    log_densities = sampler.draw(state, 1, 10)[0, -1]
    plain = [sum(model.log_density_terms(point).values()) for point in sampler.points(state)]
    # Single precision rounds most states' densities by about 0.002, and an occasional one by ten times that.
    errors = np.abs(log_densities - plain)
    assert np.median(errors) < 0.01 and errors.max() < 0.1


def test_tuning_is_frozen_after_the_warm_up():
    sampler = sm.LifeCycleModel(case("full")).sampler()
    state = sampler.start(1, 0)
    sampler.warm_up(state, 0, 120, 120)
    sizes = {name: state[name]["size"].copy() for name in state if name.endswith("_steps")}
    sampler.draw(state, 10, 12)
    assert all(np.array_equal(state[name]["size"], size) for name, size in sizes.items())


def test_very_exact_data_get_double_precision():
    assert sm.LifeCycleModel(tiny_dataset()).sampler().real == np.float32
    assert sm.LifeCycleModel(tiny_dataset(homewater_catch_cv=1e-4)).sampler().real == np.float64


@pytest.mark.slow
def test_chains_that_near_the_limits_of_single_precision_go_on_in_double():
    data = case("full")
    sampler = sm.LifeCycleModel(
        replace(data, model=replace(data.model, egg_to_smolt_survival=1e-6))
    ).sampler()
    state = sampler.start(1, 0)
    assert precision_of(state) == np.float32
    sampler.warm_up(state, 0, 600, 600)
    assert precision_of(state) == np.float64
    assert np.isfinite(sampler.draw(state, 2, 5)).all()


def test_slow_directions_are_found_among_larger_fast_ones():
    random, slow = np.random.default_rng(1), np.array([0.6, 0.8, 0, 0, 0, 0])
    level = np.zeros((48, 16))
    for time in range(48):
        level[time] = 0.9 * level[time - 1] + np.sqrt(0.19 if time else 1) * random.standard_normal(16)
    snapshots = level[..., None] * slow + random.standard_normal((48, 16, 6)) * [0.1, 0.1, 3, 3, 1, 1]
    (direction,), (autocorrelation,) = slow_directions(snapshots, 0.5, 8)
    assert autocorrelation == pytest.approx(0.9, abs=0.06)
    assert abs(direction @ slow) == pytest.approx(1, abs=0.2)


def test_tuning_moves_sizes_towards_the_target_and_leaves_untried_steps():
    steps = new_steps((4,), 1.0)
    steps["tried"], steps["accepted"] = [10, 10, 10, 0], [160, 0, 40, 0]
    tune(steps, 16, 0.25, 1.0)
    assert steps["size"].tolist() == [2.0, 0.5, 1.0, 1.0]
    assert not steps["tried"].any()
