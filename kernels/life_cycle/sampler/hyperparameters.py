"""Gibbs updates of the walks' precisions and of the covariates' effects."""

import math

from salmon_kernels.jit import inline, internal
from salmon_kernels.life_cycle.sampler.block import SURVIVAL, Block
from salmon_kernels.life_cycle.sampler.walks import first_step
from salmon_kernels.vector.lane_math import exp, log, sqrt
from salmon_kernels.vector.lanes import Lanes, where
from salmon_kernels.vector.metropolis import accept
from salmon_kernels.vector.streams import bactrian, normal
from salmon_kernels.vector.wishart import dot, draw_wishart

_SD_STEPS = 4  # Metropolis steps that stand in for one draw of an independent walk's sd


@inline
def _step_count(block: Block, walk: int) -> int:
    return max(block.constants[0].years - first_step(block, walk), 0)


@internal
def draw_precision(block: Block, walk: int) -> None:
    """Draw the precision matrix of a walk given its steps e: Wishart((I + eᵀe)⁻¹, R + m)."""
    years, units = block.constants[0].years, block.constants[0].units
    scatter, steps = block.matrices[0], block.steps[walk]
    for i in range(units):
        for j in range(i + 1):
            scatter[i, j] = 1.0 if i == j else 0.0
    t = first_step(block, walk)
    while t < years:  # Four years a pass; the steps past the last year are 0.
        a, b, c, d = steps[t], steps[t + 1], steps[min(t + 2, years)], steps[min(t + 3, years)]
        for i in range(units):
            row, ai, bi, ci, di = scatter[i], a[i], b[i], c[i], d[i]
            for j in range(i + 1):
                row[j] = row[j] + ai * a[j] + bi * b[j] + ci * c[j] + di * d[j]
        t += 4
    degrees = units + _step_count(block, walk)
    draw_wishart(block.stream[0], degrees, scatter, block.matrices[1], block.precisions[walk])


@internal
def move_independent_precisions(block: Block, walk: int) -> None:
    """Update each unit's own sd, whose prior is Uniform(0, 1), by a random walk on its logarithm."""
    stream, count = block.stream[0], _step_count(block, walk)
    size = 1.6 / math.sqrt(count + 1.0)
    for unit in range(block.constants[0].units):
        squares: Lanes = 0.0
        for t in range(first_step(block, walk), block.constants[0].years):
            squares += block.steps[walk, t, unit] * block.steps[walk, t, unit]
        precision = block.precisions[walk, unit, unit]
        for _ in range(_SD_STEPS):
            trial = precision * exp(2.0 * size * bactrian(stream))
            log_ratio = 0.5 * (count - 1) * log(trial / precision) - 0.5 * (trial - precision) * squares
            precision = where(accept(stream, log_ratio, 1.0) & (trial > 1.0), trial, precision)
        block.precisions[walk, unit, unit] = precision


@internal
def draw_effects(block: Block) -> None:
    """Draw each covariate's effect in each complex from its normal conditional."""
    years, units = block.constants[0].years, block.constants[0].units
    steps, precision, design = block.steps[SURVIVAL], block.precisions[SURVIVAL], block.vectors[0]
    for covariate in range(block.effects.shape[0]):
        for complex_ in range(block.effects.shape[1]):
            gradient, curvature = -block.effects[covariate, complex_], 1.0
            for t in range(first_step(block, SURVIVAL), years):
                for unit in range(units):
                    inside = block.unit_facts[unit].complex == complex_
                    design[unit] = block.covariates[covariate, t, unit] * inside
                for unit in range(units):
                    if block.unit_facts[unit].complex == complex_:
                        gradient += design[unit] * dot(precision[unit], steps[t], 0, units)
                        curvature += design[unit] * dot(precision[unit], design, 0, units)
            change = gradient / curvature + normal(block.stream[0]) / sqrt(curvature)
            block.effects[covariate, complex_] = block.effects[covariate, complex_] + change
            for unit in range(units):
                if block.unit_facts[unit].complex == complex_:
                    for t in range(first_step(block, SURVIVAL), years):
                        steps[t, unit] = steps[t, unit] - change * block.covariates[covariate, t, unit]
