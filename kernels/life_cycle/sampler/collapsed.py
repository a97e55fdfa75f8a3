"""One unit's correlated walks, with their Wishart precision matrices integrated out.

With about as many units as years, the other units' steps can be fitted closely to any unit's. Given the
precisions, its steps are then held far tighter than they are in the posterior, and a gap would mix slowly.
"""

from salmon_kernels.jit import inline, internal
from salmon_kernels.life_cycle.sampler.block import Block
from salmon_kernels.life_cycle.sampler.levels import first_step, residual
from salmon_kernels.vector.lane_math import log
from salmon_kernels.vector.lanes import Lanes
from salmon_kernels.vector.wishart import cholesky, dot


@inline
def collapses(block: Block) -> bool:
    return block.wishart_weights.shape[0] > 0


@internal
def factor_others(block: Block, unit: int) -> None:
    """Fill `factors` with the Cholesky factors of I + X W Xᵀ, for the other units' steps X (year, unit)."""
    units, years, weighted = block.constants[0].units, block.constants[0].years, block.vectors[0]
    for walk in range(2):
        steps, matrix = block.steps[walk], block.factors[walk]
        for t in range(years):  # Outside the walk the steps are 0, which leaves the identity.
            for other in range(units):
                weighted[other] = steps[t, other] * (block.wishart_weights[other] * (other != unit))
            for before in range(t + 1):
                matrix[t, before] = dot(weighted, steps[before], 0, units)
            matrix[t, t] = matrix[t, t] + 1.0
        cholesky(matrix, matrix)


@internal
def collapsed_log_density(block: Block, slot: int, unit: int, walk: int) -> Lanes:
    """Like `series_log_density`, after `factor_others`. The precisions must be drawn anew before any use."""
    units, years = block.constants[0].units, block.constants[0].years
    levels, factor, solved = block.levels[slot, walk], block.factors[walk], block.scores
    first, total, squares = min(first_step(block, walk), years), 0.0 * levels[0], 0.0 * levels[0]
    for t in range(first):
        prior = block.level_priors[unit, walk, t]
        distance = residual(prior, levels[t], levels[t])
        total -= 0.5 * prior.precision * distance * distance
    for t in range(first, years):
        step = levels[t] - levels[t - 1] - block.level_priors[unit, walk, t].mean
        solved[t] = (step - dot(factor[t], solved, first, t)) / factor[t, t]
        squares += solved[t] * solved[t]
    return total - 0.5 * (units + years - first) * log(1.0 + block.wishart_weights[unit] * squares)
