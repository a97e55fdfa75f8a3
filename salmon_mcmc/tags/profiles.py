"""Likelihood profiles of the tag model's rates, and the intervals that they give."""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from salmon_mcmc.engine.points import Floats
from salmon_mcmc.tags.search import Optimum, Search

Z_95 = 1.959964
_REACH = 2.6  # standard errors to either side
_STRIDE = 0.5  # standard errors between points
_MOST_POINTS = 40
_LARGEST_FISHING_RATE = 20.0  # no fish survives a step


class Profile(NamedTuple):
    values: Floats  # in rising order
    drops: Floats  # of the log likelihood from its maximum
    lower: float  # of the 95% interval
    upper: float  # infinite if the likelihood sets no limit on a fishing rate


def _side(
    search: Search, best: Optimum, index: int, end: float, c_hat: float
) -> tuple[Floats, Floats, float]:
    """Walk from the estimate towards the root `end`: the roots, their drops, and the interval's limit."""
    roots, drops, scores = [math.sqrt(search.rates(best.roots[:, None])[index, 0])], [0.0], [0.0]
    start, stride = best.roots, _STRIDE * math.sqrt(c_hat / (4 * search.data.released.sum()))
    for _ in range(_MOST_POINTS):
        if roots[-1] == end or scores[-1] > _REACH:
            break
        root = min(roots[-1] + stride, end) if end > roots[0] else max(roots[-1] - stride, end)
        found = search.climb(start, (index, root**2))
        score = math.sqrt(2 * max(best.height - found.height, 0.0) / c_hat)
        if score - scores[-1] > 2.5 * _STRIDE:
            stride = abs(root - roots[-1]) / 2
            continue
        stride *= _STRIDE / min(max(score - scores[-1], _STRIDE / 3), 2 * _STRIDE)
        start = found.roots
        roots.append(root)
        drops.append(best.height - found.height)
        scores.append(score)
    if scores[-1] < Z_95:
        return np.array(roots), np.array(drops), end**2
    rising = np.array(scores) < np.minimum.accumulate([*scores[1:], math.inf][::-1])[::-1]
    limit = PchipInterpolator(np.array(scores)[rising], np.array(roots)[rising])(Z_95)
    return np.array(roots), np.array(drops), float(limit) ** 2


def profile(search: Search, best: Optimum, index: int, c_hat: float) -> Profile:
    """The greatest likelihood at each value of one rate. Overdispersion `c_hat` widens the interval."""
    is_fishing = index < search.fishing_count
    estimate = search.rates(best.roots[:, None])[index, 0]
    top = math.sqrt(max(_LARGEST_FISHING_RATE, estimate)) if is_fishing else 1.0
    down, down_drops, lower = _side(search, best, index, 0.0, c_hat)
    up, up_drops, upper = _side(search, best, index, top, c_hat)
    values, drops = np.concatenate([down[:0:-1], up]) ** 2, np.concatenate([down_drops[:0:-1], up_drops])
    return Profile(values, drops, lower, math.inf if is_fishing and upper == top**2 else upper)
