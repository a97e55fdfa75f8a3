"""Exact draws of the precision matrices of correlated walks, and what a stored draw needs of any walks."""

from salmon_kernels.jit import inline, routine
from salmon_kernels.life_cycle.sampler.block import SURVIVAL, Block, Own
from salmon_kernels.life_cycle.sampler.levels import first_step
from salmon_kernels.vector.lane_math import log
from salmon_kernels.vector.lanes import Lanes
from salmon_kernels.vector.streams import normal
from salmon_kernels.vector.wishart import cholesky, dot, draw_wishart, invert_factor, square_upper


@inline
def _draw_precision(block: Block, own: Own, walk: int) -> None:
    """Draw the precision matrix of a walk given its steps e: Wishart((scale + eᵀe)⁻¹, R + m)."""
    years, units = block.constants[0].years, block.constants[0].units
    scatter, steps = own.matrices[0], block.steps[walk]
    for i in range(units):
        for j in range(i + 1):
            scatter[i, j] = own.scale[i, j]
    t = first_step(block, walk)
    while t < years:  # Four years a pass; the steps past the last year are 0.
        a, b, c, d = steps[t], steps[t + 1], steps[min(t + 2, years)], steps[min(t + 3, years)]
        for i in range(units):
            row, ai, bi, ci, di = scatter[i], a[i], b[i], c[i], d[i]
            for j in range(i + 1):
                row[j] = row[j] + ai * a[j] + bi * b[j] + ci * c[j] + di * d[j]
        t += 4
    degrees = units + max(years - first_step(block, walk), 0)
    draw_wishart(block.stream[0], degrees, scatter, own.matrices[1], block.precisions[walk])


@routine
def draw_precisions(block: Block, own: Own) -> None:
    for walk in range(2):
        _draw_precision(block, own, walk)


@inline
def _walk_log_density(block: Block, own: Own, walk: int) -> Lanes:
    """Of the first levels and the steps within the data, without the determinant."""
    units, precision, squares = block.constants[0].units, block.precisions[walk], 0.0
    for t in range(int(walk == SURVIVAL), block.constants[0].years):
        step = block.steps[walk, t]
        for unit in range(units):
            if t < first_step(block, walk):
                residual = block.levels[unit, walk, t] - block.level_priors[unit, walk, t].mean
                squares += residual * residual
            else:
                squares += step[unit] * (
                    2.0 * dot(precision[unit], step, 0, unit) + precision[unit, unit] * step[unit]
                )
    for unit in range(units * own.wishart[0]):
        squares += dot(precision[unit], own.scale[unit], 0, units)
    return -0.5 * squares


@routine
def record(block: Block, own: Own, finish: bool) -> None:
    """Fill `covariances` and `density`. With `finish`, first draw the last year's survival from its prior."""
    years, units, noise, total = block.constants[0].years, block.constants[0].units, block.vectors[0], 0.0
    factor, root = own.matrices[0], own.matrices[1]
    for walk in range(2):
        cholesky(block.precisions[walk], factor)
        invert_factor(factor, root)
        square_upper(root, own.covariances[walk])
        steps = max(years - block.constants[0].independent_years, 0)
        total += _walk_log_density(block, own, walk)
        for unit in range(units):
            total += (steps - own.wishart[0]) * log(factor[unit, unit])
        if walk != SURVIVAL:
            continue
        for unit in range(units * finish):
            noise[unit] = normal(block.stream[0])
        for unit in range(units - 1, -1, -1):
            levels, mean = block.levels[unit, SURVIVAL], block.level_priors[unit, SURVIVAL, years].mean
            mean += levels[years - 1] if steps else 0.0 * mean
            if finish:
                levels[years] = mean + (dot(root[unit], noise, unit, units) if steps else noise[unit])
            score = block.vectors[1, unit] = levels[years] - mean
            if steps:
                score = 0.0 * score
                for other in range(unit, units):
                    score += factor[other, unit] * block.vectors[1, other]
            total -= 0.5 * score * score
    own.density[0] = total
