"""A rate that the data do not pin follows the nearest years of its series in which they do.

Its logit is the straight line between those years' logits, or the nearer one's at an end of the series, plus
a departure. That is autocorrelated, and is 0 in the pinned years.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.parts.harvest.independent import IndependentRates, Series, Term

YEARLY_SD = 0.5  # of a logit rate's change, as on Norwegian rivers
AR = 0.85  # so that the sd grows with the distance from a pinned year, to at most 0.95


class NeighbouringRates(IndependentRates):
    stand_in = "the neighbouring years"

    def terms(self, series: Series) -> list[Term]:
        return gap_terms(series) if series.pinned.any() else []


def gap_terms(series: Series) -> list[Term]:
    pinned = np.flatnonzero(series.pinned).tolist()
    terms = _gap(series.years, range(pinned[0] - 1, -1, -1), pinned[0], None)
    for before, after in pairwise(pinned):
        terms += _gap(series.years, range(before + 1, after), before, after)
    return terms + _gap(series.years, range(pinned[-1] + 1, len(series.years)), pinned[-1], None)


def _gap(years: NDArray[np.intp], gap: range, start: int, end: int | None) -> list[Term]:
    """The terms of the rates in `gap`, which leads away from the pinned rate `start`, and to `end` if any."""

    def line(position: int) -> float:
        """The weight of `end` in the centre."""
        return 0.0 if end is None else (years[position] - years[start]) / (years[end] - years[start])

    terms, variance = [], YEARLY_SD**2 / (1 - AR**2)
    for before, position in pairwise([start, *gap]):
        back = AR ** abs(years[position] - years[before])
        ahead = 0.0 if end is None else AR ** (years[end] - years[position])
        precision = 1 / (1 - back**2) + ahead**2 / (1 - ahead**2)
        ar = back / (1 - back**2) / precision
        weights: dict[int, float] = defaultdict(float, {position: 1.0})
        weights[before] -= ar
        weights[start] += ar * (1 - line(before)) - (1 - line(position))
        if end is not None:
            weights[end] += ar * line(before) - line(position)
        terms.append((weights, variance / precision))
    return terms
