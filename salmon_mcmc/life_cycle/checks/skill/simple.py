"""The forecasters that need no fit of the life cycle."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.checks.skill.scores import (
    Prediction,
    as_observed,
    beside_observed,
    horizons,
    recent_mean,
    without_zeros,
)
from salmon_mcmc.life_cycle.checks.skill.time_series import TimeSeriesModel
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats

LAST_VALUE, FIVE_YEAR_MEAN, TIME_SERIES = "last value", "five-year mean", "time series"

_DRAWS = 4000
_FEWEST_ERRORS = 5  # of a series' own, to judge its spread by


def _error_draws(errors: Floats, random: np.random.Generator) -> Floats:
    """(2, R, draws) normal, and as large and as correlated as the past `errors` (2, R, years).

    A series with few errors gets the spread of all. The draws come in pairs, so that their median is 0.
    """
    counts, known = (~np.isnan(errors)).sum(axis=2, keepdims=True), np.nan_to_num(errors)
    own = known @ random.standard_normal((errors.shape[2], _DRAWS // 2)) / np.sqrt(np.maximum(counts, 1))
    pooled = np.sqrt((known**2).sum() / max(counts.sum(), 1)) * random.standard_normal(own.shape)
    draws = np.where(counts >= _FEWEST_ERRORS, own, pooled)
    return np.concatenate([draws, -draws], axis=2)


def _by_recent_mean(data: Dataset, lasts: Sequence[int], count: int, seed: int) -> Iterator[Prediction]:
    points = np.stack([recent_mean(data, last, count) for last in range(max(lasts) + 1)], axis=2)
    for last in lasts:
        random, past = np.random.default_rng([seed, last]), data.returns_log_mean[:, : last + 1].mT
        for ahead in horizons(data, last):
            errors = past[..., ahead:] - points[..., : last + 1][..., :-ahead]
            point = points[..., last]
            yield Prediction(last, ahead, point[..., None] + _error_draws(errors, random), point)


def _by_time_series(data: Dataset, lasts: Sequence[int], seed: int) -> Iterator[Prediction]:
    scales = TimeSeriesModel(data, min(lasts) + 1).likeliest_scales()
    for last in lasts:
        random, aheads = np.random.default_rng([seed, last]), horizons(data, last)
        logs = TimeSeriesModel(data, last + 1, len(aheads)).forecast(scales, _DRAWS, random)
        for ahead in aheads:
            yield Prediction(last, ahead, as_observed(logs[ahead - 1], data, last + ahead, random))


def simple_forecasts(data: Dataset, peels: int, seed: int) -> dict[str, pd.DataFrame]:
    """By forecaster, the rows of `beside_observed` for the data without their last 1 to `peels` years."""
    lasts = [len(data.years) - 1 - peel for peel in range(1, peels + 1)]
    positive = without_zeros(data)
    predictions = {
        LAST_VALUE: _by_recent_mean(positive, lasts, 1, seed),
        FIVE_YEAR_MEAN: _by_recent_mean(positive, lasts, 5, seed),
        TIME_SERIES: _by_time_series(positive, lasts, seed),
    }
    return {
        name: pd.concat(beside_observed(prediction, data) for prediction in made)
        for name, made in predictions.items()
    }
