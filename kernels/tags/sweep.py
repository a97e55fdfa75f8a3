"""One sweep of the tag model's sampler: a Metropolis step along each of some directions.

The coordinates are the log fishing rates, then for each matrix and zone the log odds of moving to each other
zone against staying, then the logit of each uncertain reporting rate, and last any log(overdispersion − 1).
A fishing rate is taken at its fleet's mean reporting rate, so the recaptures stay when that rate moves.
"""

from typing import Any, NamedTuple

import numpy as np

from salmon_kernels.jit import inline, internal, kernel
from salmon_kernels.tags.likelihood import Tagging, log_likelihood
from salmon_kernels.vector.grids import Grid, grids
from salmon_kernels.vector.lane_math import exp, expit, log
from salmon_kernels.vector.lanes import Lanes, where
from salmon_kernels.vector.metropolis import accept, tally
from salmon_kernels.vector.streams import bactrian

PRIOR = np.dtype(
    [("fishing_shape", np.float64), ("fishing_rate", np.float64), ("transfer_weight", np.float64)]
)
REPORTING_PRIOR = np.dtype([("fleet", np.int64), ("mean", np.float64), ("weight", np.float64)])
"""Beta(weight · mean, weight · (1 − mean))."""


class TagChains(NamedTuple):
    """The chains and their moves, and working space."""

    position: Any  # (coordinate,) of lanes
    directions: Any  # (move, coordinate)
    steps: Any  # (move,)
    stream: Any
    prior: Any
    reporting_priors: Any  # (uncertain fleet,)
    trial: Any  # like `position`
    fishing: Any  # (set, zone, fleet) of lanes. After `advance`, those of `position`
    transfer: Any  # (matrix, zone, zone) of lanes, likewise
    log_density: Any  # (1,) of lanes, likewise, and up to a constant


@inline
def _fill_rates(walk: TagChains, position: Grid) -> Lanes:
    """Returns the log prior of the position: gamma and Dirichlet, with their Jacobians."""
    prior, (sets, zones, fleets) = walk.prior[0], walk.fishing.shape
    log_prior: Lanes = 0.0
    index = 0
    for which in range(sets):
        for zone in range(zones):
            for fleet in range(fleets):
                walk.fishing[which, zone, fleet] = rate = exp(position[index])
                log_prior += prior.fishing_shape * position[index] - prior.fishing_rate * rate
                index += 1
    for which in range(walk.transfer.shape[0]):
        for origin in range(zones):
            row = walk.transfer[which, origin]
            total: Lanes = 1.0
            for zone in range(zones):
                row[zone] = 1.0
                if zone != origin:
                    row[zone] = exp(position[index])
                    total += row[zone]
                    log_prior += prior.transfer_weight * position[index]
                    index += 1
            log_prior -= prior.transfer_weight * zones * log(total)
            for zone in range(zones):
                row[zone] /= total
    return log_prior


@inline
def _log_beta(logit: Lanes, first: float, total: float) -> Lanes:
    """The density of the logit of a Beta(first, total − first) share."""
    return first * logit - total * log(1.0 + exp(logit))


@inline
def _fill_observation(walk: TagChains, tagging: Tagging, position: Grid) -> Lanes:
    """Set the reporting rates and the overdispersion, whose inverse is uniform. Returns their log prior."""
    index = position.shape[0] - tagging.concentration.shape[0] - walk.reporting_priors.shape[0]
    log_prior: Lanes = 0.0
    for which in range(walk.reporting_priors.shape[0]):
        prior = walk.reporting_priors[which]
        tagging.reporting_rates[prior.fleet] = rate = expit(position[index])
        log_prior += _log_beta(position[index], prior.weight * prior.mean, prior.weight)
        for rates in range(walk.fishing.shape[0]):
            for zone in range(walk.fishing.shape[1]):
                walk.fishing[rates, zone, prior.fleet] *= prior.mean / rate
        index += 1
    if tagging.concentration.shape[0]:
        tagging.concentration[0] = exp(-position[index])
        log_prior += _log_beta(position[index], 1.0, 2.0)
    return log_prior


@internal
def _log_density(walk: TagChains, tagging: Tagging, position: Grid) -> Lanes:
    log_prior = _fill_rates(walk, position)
    log_prior += _fill_observation(walk, tagging, position)
    return log_prior + log_likelihood(tagging, walk.fishing, walk.transfer)


@kernel
def advance(walk_arrays: TagChains, tagging_arrays: Tagging, sweeps: int) -> None:
    walk, tagging = grids(walk_arrays), grids(tagging_arrays)
    stream, position, trial = walk.stream[0], walk.position, walk.trial
    moves, coordinates = walk.directions.shape
    density = _log_density(walk, tagging, position)
    for turn in range(sweeps * moves):
        step, direction = walk.steps[turn % moves], walk.directions[turn % moves]
        length = step.size * bactrian(stream)
        for index in range(coordinates):
            trial[index] = position[index] + length * direction[index]
        proposed = _log_density(walk, tagging, trial)
        accepted = accept(stream, proposed - density, 1.0)
        for index in range(coordinates):
            position[index] = where(accepted, trial[index], position[index])
        density = where(accepted, proposed, density)
        tally(step, accepted)
    walk.log_density[0] = _log_density(walk, tagging, position)
