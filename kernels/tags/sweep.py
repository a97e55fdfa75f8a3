"""One sweep of the tag model's sampler: a Metropolis step along each of some directions.

The coordinates are the log fishing rates, then for each matrix and zone the log odds of moving to each other
zone against staying.
"""

from typing import Any, NamedTuple

import numpy as np

from salmon_kernels.jit import inline, internal, kernel
from salmon_kernels.tags.likelihood import Tagging, log_likelihood
from salmon_kernels.vector.grids import Grid, grids
from salmon_kernels.vector.lane_math import exp, log
from salmon_kernels.vector.lanes import Lanes, where
from salmon_kernels.vector.metropolis import accept, tally
from salmon_kernels.vector.streams import bactrian

PRIOR = np.dtype(
    [("fishing_shape", np.float64), ("fishing_rate", np.float64), ("transfer_weight", np.float64)]
)


class TagChains(NamedTuple):
    """The chains and their moves, and working space."""

    position: Any  # (coordinate,) of lanes
    directions: Any  # (move, coordinate)
    steps: Any  # (move,)
    stream: Any
    prior: Any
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


@internal
def _log_density(walk: TagChains, tagging: Tagging, position: Grid) -> Lanes:
    return _fill_rates(walk, position) + log_likelihood(tagging, walk.fishing, walk.transfer)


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
