"""The run of an area that has no usable figure, from its other years and the unit's other areas."""

import math

import numpy as np

from salmon_mcmc.life_cycle.data.dataset import Floats

# The least error of a filled logarithm, however steady the years that it is filled from.
LEAST_SD = 0.3
LEAST_SD_UNGUIDED = 0.6  # with no year in which the area and its neighbours can be compared


def guess(runs: Floats, years: Floats, at: int, area: int) -> tuple[float, float] | None:
    """The log mean and log sd of `runs[at, area]`, or None if the area never has fish.

    `runs` is by year and area, and NaN where there is no figure. Each other year gives a guess: the area's
    run then, changed as the neighbours' has changed since. The nearer the year, the more it weighs.
    """
    own = np.flatnonzero(runs[:, area] > 0)
    if not len(own):
        return None
    common = (runs[own] > 0) & (runs[at] > 0)
    now, then = np.where(common, runs[at], 0).sum(axis=1), np.where(common, runs[own], 0).sum(axis=1)
    guided = then > 0
    if guided.any():
        own, least = own[guided], LEAST_SD
        guesses = np.log(runs[own, area] * now[guided] / then[guided])
    else:
        guesses, least = np.log(runs[own, area]), LEAST_SD_UNGUIDED
    weights = 1 / abs(years[own] - years[at])
    weights /= weights.sum()
    mean, overlap = weights @ guesses, weights @ weights
    # The scatter of one more year about the weighted mean. A single year cannot show it.
    scatter = weights @ (guesses - mean) ** 2 * (1 + overlap) / (1 - overlap) if len(own) > 1 else least**2
    return float(mean), math.sqrt(least**2 + scatter)
