"""The forecasts of a peel, under the catches that were then taken."""

from dataclasses import replace

import numpy as np
import pytest

from salmon_mcmc.life_cycle.checks.skill.hindcast import catches_met, returns_ahead
from tests.life_cycle.model.cases import case


def test_each_fishery_takes_the_catch_of_the_year_in_which_it_meets_the_fish():
    data = case(
        "no_gaps"
    )  # winter (2SW, a year on), feeding (2SW), coast (1SW, closed at the end), local (1SW)
    catches = np.exp(data.sea_log_mean)
    assert catches_met(data, 5, 6) == pytest.approx([catches[6, 0], 0, catches[6, 2], catches[6, 3]])
    assert catches_met(data, 5, 8) == pytest.approx([catches[8, 0], catches[7, 1], 0, catches[8, 3]])
    unseen = data.sea_log_mean.copy()
    unseen[8, 3] = np.nan
    assert catches_met(replace(data, sea_log_mean=unseen), 5, 8)[3] == pytest.approx(catches[1:6, 3].mean())


def test_forecast_returns_fall_by_the_catch_less_those_that_would_have_died(fitted):
    unfished = returns_ahead(fitted, 2, np.zeros(3)).sum(axis=2)
    fished = returns_ahead(fitted, 2, np.array([100.0, 0.0, 50.0])).sum(axis=2)
    expected = [100 * np.exp(-0.03 * (8 - 7)), 50 * np.exp(-0.03 * (17.5 - 14))]
    assert unfished - fished == pytest.approx(np.broadcast_to(expected, fished.shape), rel=1e-6)
