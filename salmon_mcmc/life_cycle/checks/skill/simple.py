"""The forecasters that need no fit of the life cycle."""

from collections.abc import Iterator, Sequence

import numpy as np

from salmon_mcmc.life_cycle.checks.skill.scores import (
    Prediction,
    horizons,
    recent_mean,
    stated_log_sd,
    without_zeros,
)
from salmon_mcmc.life_cycle.checks.skill.time_series import TimeSeriesModel
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats

LAST_VALUE, FIVE_YEAR_MEAN, TIME_SERIES = "last value", "five-year mean", "time series"
TEN_YEAR_SHARE = "ten-year share"  # which forecasts decisions alone

_DRAWS = 4000
_FEWEST_ERRORS = 5  # of a series' own, to judge its spread by


def _error_draws(errors: Floats, random: np.random.Generator) -> Floats:
    """(2, R, draws) normal, and as large and as correlated as the past `errors` (2, R, years).

    A series with few errors gets the spread of all, and their correlation between the sea ages. The draws
    come in pairs, so that their median is 0.
    """
    counts, known = (~np.isnan(errors)).sum(axis=2, keepdims=True), np.nan_to_num(errors)
    own = known @ random.standard_normal((errors.shape[2], _DRAWS // 2)) / np.sqrt(np.maximum(counts, 1))
    first, second = known * ~np.isnan(errors).any(axis=0)
    alike = (first * second).sum() / (np.sqrt((first**2).sum() * (second**2).sum()) or 1.0)
    pooled = np.sqrt((known**2).sum() / max(counts.sum(), 1)) * random.standard_normal(own.shape)
    pooled[1] = alike * pooled[0] + np.sqrt(max(1 - alike**2, 0.0)) * pooled[1]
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
            errors = stated_log_sd(data, last + ahead) * random.standard_normal(logs.shape[1:])
            yield Prediction(last, ahead, logs[ahead - 1] + errors)


def simple_predictions(data: Dataset, lasts: Sequence[int], seed: int) -> dict[str, Iterator[Prediction]]:
    """By forecaster, from the data up to each of the years with the indices `lasts`."""
    positive = without_zeros(data)
    return {
        LAST_VALUE: _by_recent_mean(positive, lasts, 1, seed),
        FIVE_YEAR_MEAN: _by_recent_mean(positive, lasts, 5, seed),
        TIME_SERIES: _by_time_series(positive, lasts, seed),
    }
