"""The time series forecaster: a Gaussian state space model of log returns, with no life cycle.

Returns are lined up by PFA year. Each is the sum of three parts: one shared by all units, one by its complex
and one of the unit alone. A part is a drifting level plus a passing year effect, each correlated between
the sea ages.

The parts form a tree, and each is a Gaussian vector over all years and both sea ages. They are integrated
out from the units upwards, so the cost grows in proportion to the units.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats

_LEVEL_SD = 10.0  # of a series' first level about the mean of its observations: as good as flat
_FIRST_SD = 0.1
_LEAST_ERROR_SD = 1e-3


@dataclass(frozen=True)
class _Tier:
    """The parts of one kind, with what the observations under each say of the sum of the parts above it."""

    covariance: Floats  # (m, m) of one part; m is twice the years
    parents: Floats  # (parts above, parts) 1 where a part lies under another
    precision: Floats  # (parts, m, m)
    information: Floats  # (parts, m)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


class TimeSeriesModel:
    """The model on the first `years` years of the data, reaching `ahead` years beyond them.

    Its `scales` are (tiers, 2, 2, 2): for the drift and the year effect of each tier, from the units upwards,
    a Cholesky factor of the covariance between the sea ages.
    """

    def __init__(self, data: Dataset, years: int, ahead: int = 0) -> None:
        units, self._years, self._span = len(data.units), years, years + ahead + 1
        log_sd = np.maximum(data.returns_log_sd, max(data.model.min_returns_log_sd, _LEAST_ERROR_SD))
        values, weights = np.zeros((2, units, 2, self._span))
        for age in range(2):
            seen = ~np.isnan(data.returns_log_mean[age, :years].T)
            pfa_years = slice(1 - age, 1 - age + years)
            values[:, age, pfa_years] = np.where(seen, data.returns_log_mean[age, :years].T, 0.0)
            weights[:, age, pfa_years] = np.where(seen, log_sd[age, :years].T ** -2.0, 0.0)
        self._means = values.sum(axis=2) / np.maximum(np.count_nonzero(weights, axis=2), 1)
        self._values = (values - self._means[..., None]).reshape(units, -1)
        self._weights = weights.reshape(units, -1)

        complexes = np.equal.outer(data.complexes, data.unit_complexes).astype(float)
        # A tier is left out where it would be the same as the one below or above it.
        self._parents = [complexes] if 1 < len(complexes) < units else []
        if units > 1:
            self._parents.append(np.ones((1, len(complexes) if self._parents else units)))
        self._parents.append(np.ones((1, 1)))
        steps = np.arange(self._span, dtype=float)
        self._in_time = np.stack([np.minimum.outer(steps, steps), np.eye(self._span)])

    def _upwards(self, scales: Floats) -> tuple[float, list[_Tier]]:
        """The log likelihood less a constant, and the tiers from the top down."""
        identity = np.eye(2 * self._span)
        precision, information = self._weights[..., None] * identity, self._weights * self._values
        log_likelihood = -0.5 * (information * self._values).sum()
        tiers: list[_Tier] = []
        for factors, parents in zip(scales, self._parents, strict=True):
            drift, effect = factors @ factors.mT
            covariance: Floats = np.kron(drift, self._in_time[0]) + np.kron(effect, self._in_time[1])
            if not tiers:
                covariance += np.kron(np.eye(2), np.full((self._span, self._span), _LEVEL_SD**2))
            widening = identity + precision @ covariance
            solved = np.linalg.solve(widening, np.concatenate([precision, information[..., None]], axis=2))
            tier = _Tier(covariance, parents, solved[..., :-1], solved[..., -1])
            log_likelihood += 0.5 * ((information @ covariance) * tier.information).sum()
            log_likelihood -= 0.5 * np.linalg.slogdet(widening).logabsdet.sum()
            precision, information = np.tensordot(parents, tier.precision, 1), parents @ tier.information
            tiers.insert(0, tier)
        return float(log_likelihood), tiers

    def _covariance_gradients(self, tiers: list[_Tier]) -> Iterator[Floats]:
        """Twice the gradient of the log likelihood in each tier's covariance, from the top down."""
        size = 2 * self._span
        mean, spread = np.zeros((1, size)), np.zeros((1, size, size))  # of the sum of the parts above
        for tier in tiers:
            above, own = tier.parents.argmax(axis=0), tier.covariance
            mean, spread = mean[above], spread[above]
            residual = tier.information - _times(tier.precision, mean)
            yield residual.T @ residual - (tier.precision - tier.precision @ spread @ tier.precision).sum(0)
            if tier is not tiers[-1]:
                remaining = np.eye(size) - own @ tier.precision
                mean, spread = mean + residual @ own, remaining @ spread @ remaining.mT + remaining @ own

    def log_likelihood(self, scales: Floats) -> tuple[float, Floats]:
        """Less a constant, and with its gradient."""
        value, tiers = self._upwards(scales)
        gradients = np.stack(list(self._covariance_gradients(tiers))[::-1])
        by_age = np.einsum(
            "tiajb,kab->tkij", gradients.reshape(-1, 2, self._span, 2, self._span), self._in_time
        )
        return value, np.tril(by_age @ scales)

    def likeliest_scales(self) -> Floats:
        start = np.tile(_FIRST_SD * np.eye(2), (len(self._parents), 2, 1, 1))
        count = max(int(np.count_nonzero(self._weights)), 1)

        def loss(scaled: Floats) -> tuple[float, Floats]:
            value, gradient = self.log_likelihood(_FIRST_SD * scaled.reshape(start.shape))
            return -value / count, -_FIRST_SD * gradient.ravel() / count

        with threadpool_limits(1):  # The matrices are too small to share out.
            found = minimize(loss, start.ravel() / _FIRST_SD, jac=True, method="L-BFGS-B", tol=1e-7)
        return _FIRST_SD * found.x.reshape(start.shape)

    def forecast(self, scales: Floats, draws: int, random: np.random.Generator) -> Floats:
        """(ahead, 2, R, draws) joint draws of the log returns, without the error of observing them."""
        size = 2 * self._span
        wanted = np.arange(self._years + 1, self._span)[:, None] + np.array([0, self._span - 1])
        with threadpool_limits(1):
            tiers, sums = self._upwards(scales)[1], [np.zeros((size, draws))]
            for tier in tiers:
                rows = wanted.ravel() if tier is tiers[-1] else np.arange(size)
                own, above, sums = tier.covariance[rows], sums, []
                for part, parent in enumerate(tier.parents.argmax(axis=0)):
                    gain = own @ tier.precision[part]
                    values, vectors = np.linalg.eigh(own[:, rows] - gain @ own.T)
                    noise = vectors * np.sqrt(values.clip(0)) @ random.standard_normal((len(rows), draws))
                    mean = (own @ tier.information[part])[:, None] - gain @ above[parent]
                    sums.append(above[parent][rows] + mean + noise)
        return np.stack(sums, axis=1).reshape(-1, 2, len(sums), draws) + self._means.T[..., None]
