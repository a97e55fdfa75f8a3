"""One-step-ahead residuals of each unit's returns and smolt counts.

The fitted states follow these observations so closely that "observed less fitted" shows almost nothing: a
fault in the data goes into the walks instead. So the noise of the life cycle is put back. With `J` the
Jacobian of a unit's log returns and smolts in that noise,

    deviation = (observed − modelled) + J · noise

is how far the observations lie from what the model expected before it saw them. At a posterior draw it is
normal with covariance `J J'` plus that of the errors, whose Cholesky factor turns it into independent
residuals, each given the observations before it. That holds for any fixed `J`. Taking `J` at the posterior
mean is what makes the residuals depend on the data, and little on the draw.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.checks.noise import NoiseDraws, noise_at, noise_rows
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Point

# What is seen of a unit in a year, in order: (kind, sea age). The oldest fish come first.
SEEN = (("returns", "2SW"), ("returns", "1SW"), ("smolt_counts", ""))

_STEP = 1e-6
_MOST_DERIVATIVES = 30_000_000  # held at once: 240 MB
_LEAST_INFORMED = 0.25


@dataclass(frozen=True)
class UnitResiduals:
    """One unit's `N` observations, in order of time."""

    unit: int
    year: NDArray[np.intp]  # (N,) indices into the years
    seen: NDArray[np.intp]  # (N,) indices into `SEEN`
    observed: Floats  # (N,) logs
    errors: Floats  # (draw, N) observed less modelled
    log_sd: Floats  # (N,)
    deviation: Floats  # (N,) the mean over the draws
    covariance: Floats  # (N, N) of the deviation
    walk_covariances: list[Floats]  # the part of that which comes from each walk's steps
    whitener: Floats  # (N, N) the inverse of its Cholesky factor
    residuals: Floats  # (draw, N)


def informed_share(scores: Floats) -> Floats:
    """For scores (draw, ...) that are standard normal at any one draw, the variance of their posterior mean.

    It is 1 less their posterior variance. A floor keeps Monte Carlo error from being blown up.
    """
    return np.maximum(1.0 - scores.var(axis=0), _LEAST_INFORMED)


def pooled(scores: Floats) -> Floats:
    """One standard normal score from those of all draws: their mean, with its shrinkage undone."""
    return scores.mean(axis=0) / np.sqrt(informed_share(scores))


def _in_order(returns: Floats, smolts: Floats) -> Floats:
    """From (..., 2, n, R) and (..., n, R) to (..., 3 n, R), by year and then as in `SEEN`."""
    by_year = np.stack([returns[..., 1, :, :], returns[..., 0, :, :], smolts], axis=-2)
    return by_year.reshape(*smolts.shape[:-2], -1, smolts.shape[-1])


def _jacobians(structure: Structure, centre: Point, units: slice) -> Floats:
    """(units, K, K + 3 n) the derivatives of the noise, and of all that may be seen, in a unit's unknowns.

    Given the harvest rates and with the walks uncoupled, units do not affect one another. So one pass through
    the dynamics serves all of them.
    """
    point = {name: values.copy() for name, values in centre.items()}
    for form in structure.forms:
        point.update(form.uncoupled(point))

    def outcome() -> Floats:
        noise, modelled = noise_at(structure, point)
        return np.vstack([noise, _in_order(modelled.log_returns, modelled.log_smolts)])[:, units].T

    unmoved, jacobian = outcome(), []
    for name in noise_rows(structure, point):
        for row in np.atleast_2d(point[name]):
            row += _STEP
            jacobian.append((outcome() - unmoved) / _STEP)
            row -= _STEP
    return np.stack(jacobian, axis=1)


def unit_residuals(sample: NoiseDraws) -> Iterator[UnitResiduals]:
    """The residuals of each unit that has observations."""
    structure, data = sample.structure, sample.structure.data
    observed = _in_order(data.returns_log_mean, data.smolts_log_mean)
    log_sd = _in_order(structure.returns_log_sd, structure.smolts_log_sd)
    shared_sd = _in_order(structure.shared_log_sd(sample.centre), np.zeros(data.smolts_log_mean.shape))
    modelled = _in_order(sample.modelled.log_returns, sample.modelled.log_smolts)
    unknowns = sample.noise.shape[1]
    places = noise_rows(structure, sample.centre)
    step_rows = [
        slice(places[w.series].start + structure.independent_years, places[w.series].stop)
        for w in structure.walks
    ]
    at_once = max(1, _MOST_DERIVATIVES // (2 * unknowns * (unknowns + len(observed))))
    blocks = (slice(first, first + at_once) for first in range(0, structure.units, at_once))
    by_unit = chain.from_iterable(_jacobians(structure, sample.centre, units) for units in blocks)

    for unit, jacobian in enumerate(by_unit):
        rows = np.flatnonzero(~np.isnan(observed[:, unit]))
        if not rows.size:
            continue
        effects = np.linalg.solve(jacobian[:, :unknowns], jacobian[:, unknowns + rows])  # J', (K, N)
        year, shared = rows // len(SEEN), shared_sd[rows, unit]
        of_errors = np.diag(log_sd[rows, unit] ** 2) + np.outer(shared, shared) * (year[:, None] == year)
        covariance = effects.T @ effects + of_errors
        whitener = np.linalg.inv(np.linalg.cholesky(covariance))
        errors = observed[rows, unit] - modelled[:, rows, unit]
        deviations = errors + sample.noise[:, :, unit].astype(float) @ effects
        yield UnitResiduals(
            unit,
            year=year,
            seen=rows % len(SEEN),
            observed=observed[rows, unit],
            errors=errors,
            log_sd=np.sqrt(of_errors.diagonal()),
            deviation=deviations.mean(axis=0),
            covariance=covariance,
            walk_covariances=[effects[steps].T @ effects[steps] for steps in step_rows],
            whitener=whitener,
            residuals=deviations @ whitener.T,
        )


def left_out_scores(unit: UnitResiduals) -> Floats:
    """(N,) the log density of each observation given all the others, in a normal approximation."""
    weight = np.linalg.norm(unit.whitener, axis=0)  # 1 over its sd, given the draw
    scores = unit.residuals @ unit.whitener / weight
    return np.log(weight * np.sqrt(informed_share(scores) / (2 * np.pi))) - 0.5 * pooled(scores) ** 2
