"""The error in turning a quota's tonnes into fish."""

from dataclasses import replace

import numpy as np
import pytest

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.advice.baseline import Baseline
from salmon_mcmc.life_cycle.advice.options import ForecastOptions, fish_per_tonne
from salmon_mcmc.life_cycle.advice.projection import Projection
from salmon_mcmc.life_cycle.advice.trajectories import TrajectorySource
from salmon_mcmc.life_cycle.data.digest import digest
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.tidy import clean_files
from salmon_mcmc.life_cycle.model.structure import Structure
from tests.life_cycle.data import tiny
from tests.life_cycle.model.cases import case
from tests.life_cycle.runs import draws_of

FULL = case("full")


def uncertain(**cvs):
    return replace(FULL, quotas=(replace(FULL.quotas[0], unreported_rate=0.2, **cvs),))


def errors(data, *counts):
    baseline = Baseline(Structure(data), 2, 1, [])
    return np.concatenate([baseline.quota_errors(count) for count in counts])[..., 0]


def test_the_weight_and_the_unreported_rate_have_the_given_means_and_cvs():
    weight, rate = (
        1 / errors(uncertain(mean_weight_cv=0.3), 20000),
        errors(uncertain(unreported_rate_cv=0.5), 20000),
    )
    rate = 1 - 0.8 / rate
    assert (weight.mean(), weight.std()) == pytest.approx((1, 0.3), rel=0.02)
    assert (rate.mean(), rate.std()) == pytest.approx((0.2, 0.1), rel=0.02)
    assert abs(np.corrcoef(weight.T)[0, 1]) < 0.03
    assert (errors(uncertain(), 3) == 1).all()


def test_they_do_not_depend_on_the_slabs():
    data = uncertain(mean_weight_cv=0.3, unreported_rate_cv=0.5)
    np.testing.assert_array_equal(errors(data, 7), errors(data, 3, 4))


def test_the_forecast_and_the_yearly_step_ask_for_the_same_fish():
    data = uncertain(mean_weight_cv=0.3)
    model, tonnes = sm.LifeCycleModel(data), np.array([[0.01]])
    draws, expected = draws_of(model, 1), 0.01 * fish_per_tonne(data.quotas[0]) * errors(data, 1)[0]
    options = ForecastOptions(data, 2, quotas={"offshore": 0.01})
    projection = Projection(model.structure, options, draws=10**4, seed=1)
    projection.add(draws)
    assert projection.results()["fish_asked"][1].sum(axis=1) == pytest.approx(expected)
    trajectories = TrajectorySource(model.structure, 2, 1).start(draws)
    asked = [trajectories.step(sea_fish=trajectories.quota_fish(tonnes)).asked.sum() for _ in range(2)]
    assert asked == pytest.approx(expected)


def with_keys(text):
    return {"assessment.toml": ("unreported_rate = 0.2", text)}


def test_the_keys_are_written_back_and_change_the_digest_only_if_they_are_used():
    given = tiny.load(with_keys("unreported_rate = 0.2\nmean_weight_cv = 0.1\nunreported_rate_cv = 0.4"))
    assert load_files(clean_files(given)).quotas[0].errors == {
        "mean_weight_cv": 0.1,
        "unreported_rate_cv": 0.4,
    }
    zero = tiny.load(with_keys("unreported_rate = 0.2\nmean_weight_cv = 0"))
    assert digest(zero) == digest(tiny.load()) != digest(given)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mean_weight_cv = 15", "out of range"),
        ("unreported_rate_cv = 0.2", "needs an unreported_rate"),
        ("unreported_rate = 0.6\nunreported_rate_cv = 0.5", "must be under 0.33"),
    ],
)
def test_an_impossible_cv_is_refused(text, cause):
    assert tiny.mentions(tiny.problems(with_keys(text)), "_cv", cause)
