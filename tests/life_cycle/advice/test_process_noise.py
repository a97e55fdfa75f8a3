"""The process noise of a forecast, and its Monte Carlo error."""

import numpy as np
import pytest

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.advice.options import ForecastOptions
from salmon_mcmc.life_cycle.advice.process_noise import NoiseSource
from salmon_mcmc.life_cycle.advice.projection import Projection, batch_means
from salmon_mcmc.life_cycle.parts.maths import logit
from tests.life_cycle.model.cases import case
from tests.life_cycle.runs import draws_of

COUNT = 4000


def many_trajectories(name, **changes):
    model = sm.LifeCycleModel(case(name))
    draws = draws_of(model, 1) | changes
    source = NoiseSource(model.structure, 2, COUNT, seed=1)
    return model.data, {name: values[0] for name, values in draws.items()}, source.noise_of(draws)


def assert_steps_follow(series, covariances):
    """The steps of all walks and years are independent, with mean 0 and each walk's covariance."""
    steps = np.concatenate([np.diff(each, axis=1) for each in series], axis=1).reshape(COUNT, -1)
    expected = sum(
        np.kron(np.diag(np.repeat(np.arange(len(series)) == walk, 2)), covariance)
        for walk, covariance in enumerate(covariances)
    )
    sd = np.sqrt(expected.diagonal())
    assert np.abs(steps.mean(axis=0) / sd).max() < 4 / np.sqrt(COUNT)
    assert np.abs((np.cov(steps.T) - expected) / np.outer(sd, sd)).max() < 6 / np.sqrt(COUNT)


@pytest.mark.parametrize("name", ["full", "independent_walks", "covariates"])
def test_the_walks_go_on_from_the_draw_with_its_covariances(name):
    _, draw, noise = many_trajectories(name)
    np.testing.assert_allclose(noise.survival[0, 0], draw["post_smolt_survival"][-1])
    np.testing.assert_allclose(noise.maturing[0, 0], draw["prob_maturing"][-1])
    series = [logit(noise.survival), logit(noise.maturing)]
    assert_steps_follow(series, [draw["survival_covariance"], draw["maturing_covariance"]])
    assert noise.cohort_noise[:, 1:].std() == pytest.approx(1, abs=0.02)


def test_under_the_mortality_walk_maturing_stays_as_it_is():
    _, draw, noise = many_trajectories("mortality_walk")
    np.testing.assert_allclose(noise.maturing / draw["prob_maturing"][-1], 1)
    np.testing.assert_allclose(noise.mortality[:, 0], 0.03)
    np.testing.assert_allclose(noise.mortality[0, 1, 0], draw["non_maturing_mortality"][-1])
    assert_steps_follow([np.log(noise.mortality[:, 1])], [draw["mortality_covariance"]])


def test_tables_by_year_stay_at_their_mean_of_five_years():
    data, _, noise = many_trajectories("mortality_table")
    np.testing.assert_allclose(noise.mortality[0, :, 0, 0], data.mortality_table[:, -1])
    np.testing.assert_allclose(noise.mortality[0, :, 2, 0], data.mortality_table[:, -5:].mean(axis=1))
    data, _, noise = many_trajectories("smolt_ages_by_cohort")
    np.testing.assert_allclose(noise.smolt_ages[0, -1], data.smolt_ages[-5:].mean(axis=0))


def test_uncertain_smolt_ages_are_drawn_afresh_for_new_cohorts():
    data, _, noise = many_trajectories("uncertain_smolt_ages")
    shares, given = noise.smolt_ages[:, -1], data.smolt_ages[-1]
    np.testing.assert_allclose(shares.mean(axis=0), given, atol=0.01)
    np.testing.assert_allclose(shares.var(axis=0), given * (1 - given) / 31, rtol=0.15, atol=1e-12)


def test_a_covariance_that_rounding_made_indefinite_still_gives_steps():
    covariance = np.full((1, 3, 3), 0.04) - 1e-9 * np.eye(3)
    _, _, noise = many_trajectories("full", survival_covariance=covariance)
    assert_steps_follow([logit(noise.survival)], covariance)


def projected(model, draws, slab, **options):
    count = len(draws["pfa"])
    projection = Projection(model.structure, ForecastOptions(model.data, **options), draws=count, seed=3)
    for first in range(0, count, slab):
        projection.add({name: values[first : first + slab] for name, values in draws.items()})
    return projection.results()


def test_results_depend_neither_on_slabs_nor_on_other_options_nor_on_later_years():
    model = sm.LifeCycleModel(case("all_variants"))
    draws = draws_of(model, 7)
    whole = projected(model, draws, 7, years=5, quotas={"offshore": "0:10:0.5"})
    in_slabs = projected(model, draws, 3, years=5, quotas={"offshore": "0:10:0.5"})
    smaller = projected(model, draws, 7, years=4, quotas={"offshore": [2]})
    for name, values in whole.items():
        np.testing.assert_array_equal(in_slabs[name], values)
        np.testing.assert_array_equal(smaller[name], values[[0, 4], :4])


def test_the_monte_carlo_error_allows_for_autocorrelation():
    """Each of 320 independent outcomes is repeated ten times, and counted in 32 batches."""
    outcomes = np.random.default_rng(1).random((32, 10, 500)) < 0.3
    share, error = batch_means(10 * outcomes.sum(axis=1), np.full(32, 100.0))
    assert error.mean() == pytest.approx(np.sqrt(0.3 * 0.7 / 320), rel=0.03)
    assert share.std() == pytest.approx(error.mean(), rel=0.1)
