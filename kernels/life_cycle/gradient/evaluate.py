"""The whole density: the stages in order."""

import math
from typing import Any

import numpy as np

from salmon_kernels.jit import inline, kernel
from salmon_kernels.life_cycle.dynamics import Floats
from salmon_kernels.life_cycle.gradient import sea
from salmon_kernels.life_cycle.gradient.hierarchical_sea import hierarchical_series
from salmon_kernels.life_cycle.gradient.home_waters import home_waters, home_waters_slopes
from salmon_kernels.life_cycle.gradient.problem import (
    CURVES,
    ERROR,
    MARGIN,
    NO_WALKS,
    Problem,
    Unknowns,
    Work,
)
from salmon_kernels.life_cycle.gradient.smolts import derive_levels, level_slopes
from salmon_kernels.life_cycle.gradient.strips import WIDTH, add_up, carve, scalars, strips
from salmon_kernels.life_cycle.gradient.walks import random_walk
from salmon_kernels.life_cycle.parts import beverton_holt, shared_error
from salmon_kernels.vector.grids import Grid, grids
from salmon_kernels.vector.lanes import count

FARTHEST = 200.0  # A coordinate beyond this counts as outside the support, before anything can overflow.


@inline
def _copy(source: Grid, start: int, target: Grid, place: int, length: int) -> None:
    if length < WIDTH:
        for i in range(length):
            target[place + i] = source[start + i]
        return
    for i in range(0, length, WIDTH):
        at = min(i, length - WIDTH)  # The last strip overlaps the one before.
        strips(target)[place + at] = strips(source)[start + at]


@inline
def _direct_normals(arrays: Any, start: int, stop: int, step: int) -> Any:
    """For numbers or for strips: the log density of these coordinates, to whose slopes it adds."""
    x, mean, weight, gradient = arrays
    total = 0.0
    for i in range(start, stop, step):
        residual = x[i] - mean[i]
        total -= 0.5 * weight[i] * residual * residual
        if gradient.shape[0]:
            slope = gradient[i] = gradient[i] - weight[i] * residual
            total += 0.0 * slope  # NaN unless the slope is finite
    return total


@inline
def _all_within(values: Grid, limit: float) -> bool:
    length, within = values.shape[0], 0
    whole = length - length % WIDTH
    for i in range(0, whole, WIDTH):
        within += count(abs(strips(values)[i]) < limit)
    for i in range(whole, length):
        within += abs(values[i]) < limit
    return within == length


@inline
def _normal_terms(problem: Problem, x: Grid, gradient: Grid) -> float:
    dim = x.shape[0]
    whole = dim - dim % WIDTH
    arrays = x, problem.tables.mean, problem.tables.weight, gradient
    return add_up(_direct_normals(strips(arrays), 0, whole, WIDTH)) + _direct_normals(arrays, whole, dim, 1)


@inline
def _outside(gradient: Floats) -> float:
    for i in range(len(gradient)):
        gradient[i] = 0.0
    return -math.inf


@kernel
def evaluate(given: Problem, x: Floats, gradient: Floats) -> float:
    """The log density at `x` (dim,). Fills `gradient` (dim,), unless that is empty.

    Outside the support the density is minus infinity and the gradient 0. Each call has memory of its own,
    so threads may share the problem. It is one function since each level of calls adds to the compile time.
    """
    problem = Problem(given.sizes, given.log_normaliser, strips(grids(given.series)), grids(given.tables))
    sizes, tables, with_slopes = problem.sizes, problem.tables, len(gradient) > 0
    if not _all_within(grids(x), FARTHEST):
        return _outside(gradient)
    memory = np.zeros(carve(Work, grids(x), MARGIN, sizes)[1])
    start = -int(np.int64(memory.ctypes.data // 8)) % MARGIN  # On a cache line.
    work, first = carve(Work, grids(memory), start, sizes)[0], tables.first_coordinate
    for run in range(tables.place.shape[0]):
        _copy(grids(x), first[run], grids(memory), start + tables.place[run], first[run + 1] - first[run])

    total = problem.log_normaliser + sea.sea_rates(problem, work)
    for unit in range(sizes.units):
        total += home_waters(problem, work, unit)
        if with_slopes:
            home_waters_slopes(problem, work, unit)
        sea.undo_fisheries(problem, work, unit)
        total += derive_levels(problem, work, unit)
    total += sea.sea_catches(problem, work) + sea.catch_origins(problem, work, with_slopes)
    if sizes.curve_parameters:
        own, own_slopes = scalars((work.values.own[CURVES], work.slopes.own[CURVES]))
        total += beverton_holt.density_with_slopes(
            own, own_slopes, sizes.units, sizes.curve_parameters, tables.curve_centres
        )
    if tables.estimates.shape[0]:
        ratio = scalars((work.values.own[ERROR], work.slopes.own[ERROR]))
        returns = scalars((work.values.returns, work.slopes.returns))
        total += shared_error.density_with_slopes(ratio, returns, tables.estimates)
    for walk in range(2):
        if sizes.precisions == NO_WALKS:
            total += hierarchical_series(problem, work, walk)
        else:
            total += random_walk(problem, work, walk, with_slopes)

    if with_slopes:
        sea.sea_catch_slopes(problem, work)
        for unit in range(sizes.units):
            level_slopes(problem, work, unit)
        sea.sea_rate_slopes(problem, work)
        slopes_start = carve(Unknowns, grids(memory), start, sizes)[1]
        # This last use of `memory` is also what keeps it alive under the grids of `work`.
        for run in range(tables.place.shape[0]):
            place, length = slopes_start + tables.place[run], first[run + 1] - first[run]
            _copy(grids(memory), place, grids(gradient), first[run], length)
    total += _normal_terms(problem, grids(x), grids(gradient))
    return total if math.isfinite(total) else _outside(gradient)
