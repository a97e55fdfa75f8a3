"""The test for observations that are all too high, or all too low, by one factor from some year on.

A fit hides such a shift in its walks, and makes room for it by widening them. The Wishart prior widens them
too. So this test does not take the size of a unit's steps from the fit. It tries many sizes, with the shift
and without, and compares the two likelihoods, each averaged over those sizes.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import logsumexp, ndtr

from salmon_mcmc.life_cycle.checks.one_step import SEEN, UnitResiduals
from salmon_mcmc.life_cycle.checks.residuals.significance import UNTESTED
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats

SHIFT_YEARS = 15  # a shift is sought in each of a series' last so many observed years

_FACTORS = 2.0 ** np.arange(-5, 2)  # on the fitted variance of each walk's steps
_SHIFTED = {
    ("returns", "both"): [index for index, (kind, _) in enumerate(SEEN) if kind == "returns"],
    **{labels: [index] for index, labels in enumerate(SEEN)},
}


def fit_shifts(unit: UnitResiduals, patterns: Floats) -> tuple[Floats, Floats]:
    """For each column of `patterns` (N, P): its fitted size, and the likelihood ratio as a normal score."""
    columns, plain, gains, sizes = np.column_stack([unit.deviation, patterns]), [], [], []
    for factors in product(_FACTORS, repeat=len(unit.walk_covariances)):
        covariance = unit.covariance + sum(
            (factor - 1) * part for factor, part in zip(factors, unit.walk_covariances, strict=True)
        )
        root = cholesky(covariance, lower=True, check_finite=False)
        whitened = solve_triangular(root, columns, lower=True, check_finite=False)
        deviation, shapes = whitened[:, 0], whitened[:, 1:]
        plain.append(-np.log(root.diagonal()).sum() - 0.5 * deviation @ deviation)
        sizes.append(deviation @ shapes / (shapes**2).sum(axis=0))
        gains.append(0.5 * sizes[-1] * (deviation @ shapes))
    shifted = np.array(plain)[:, None] + gains
    total = logsumexp(shifted, axis=0)
    scores = np.sqrt(2 * np.maximum(total - logsumexp(plain), 0.0))
    return (np.exp(shifted - total) * sizes).sum(axis=0), scores


def shift_tests(data: Dataset, unit: UnitResiduals) -> Iterator[dict[str, Any]]:
    """The likeliest shift in the returns of both sea ages, in those of each, and in the smolt counts."""
    candidates = []
    for labels, seen in _SHIFTED.items():
        rows = np.isin(unit.seen, seen)
        starts = np.unique(unit.year[rows])[UNTESTED:][-SHIFT_YEARS:]
        if starts.size and len(np.unique(unit.seen[rows])) == len(seen):
            candidates.append((labels, rows, starts))
    if not candidates:
        return
    patterns = [rows[:, None] & (unit.year[:, None] >= starts) for _, rows, starts in candidates]
    sizes, scores = fit_shifts(unit, np.hstack(patterns))
    first = 0
    for (kind, sea_age), rows, starts in candidates:
        best = scores[first : first + len(starts)].argmax()
        yield {
            "kind": kind,
            "unit": data.units[unit.unit],
            "sea_age": sea_age,
            "observations": int(rows.sum()),
            "test": "shift",
            "year": data.years[starts[best]],
            "size": np.exp(sizes[first + best]),
            "p_value": min(1.0, 2 * len(starts) * ndtr(-scores[first + best])),
        }
        first += len(starts)
