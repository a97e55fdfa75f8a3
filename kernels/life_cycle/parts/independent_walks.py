"""Updates of the sds of independent walks: alone, and together with their walks."""

import math

from salmon_kernels.jit import inline, routine
from salmon_kernels.life_cycle.parts.correlated_walks import record as record
from salmon_kernels.life_cycle.sampler.block import Block, Own, turn_of
from salmon_kernels.life_cycle.sampler.levels import condition_on_others, first_step, record_steps, residual
from salmon_kernels.life_cycle.sampler.move_unit import copy_to_spare, judge_spare
from salmon_kernels.vector.grids import Grid
from salmon_kernels.vector.lane_math import exp, log
from salmon_kernels.vector.lanes import Lanes, where
from salmon_kernels.vector.metropolis import accept, tally
from salmon_kernels.vector.streams import bactrian, uniform

_SD_STEPS = 4  # Metropolis steps that stand in for one draw of an sd


@inline
def _scale(block: Block, steps: Grid, unit: int, walk: int) -> None:
    """Multiply the sd of one walk and all its steps alike, about their mean level.

    Near an sd of 0, neither could move far without the other. Leaves the walk's `conditionals` stale.
    """
    years, first, step = block.constants[0].years, first_step(block, walk), steps[unit, walk]
    if first >= years:
        return
    now, trial = block.levels[unit, walk], block.levels[block.constants[0].units, walk]
    change, precision = step.size * bactrian(block.stream[0]), block.precisions[walk, unit, unit]
    growth, path, total, squares = exp(change), 0.0, 0.0, 0.0
    copy_to_spare(block, unit)
    for t in range(first, years):
        distance = residual(block.conditionals[walk, t], now[t], now[t - 1])
        path += distance
        total += path
        squares += distance * distance
        trial[t] = now[t] + (growth - 1.0) * path
    for t in range(first - 1, years):
        trial[t] = trial[t] - (growth - 1.0) * total / (years - first + 1)
    # The steps are as likely as before for their size, though `conditionals` will judge them by the old sd.
    log_change = 0.5 * (growth * growth - 1.0) * precision * squares - (years - first) * change
    new = precision / (growth * growth)
    log_jacobian = where(new > 1.0, (years - first + 1) * change, math.nan)
    accepted = judge_spare(block, unit, log_change, log_jacobian, False)
    tally(step, accepted)
    block.precisions[walk, unit, unit] = where(accepted, new, precision)


@routine
def scale_walks(block: Block, own: Own) -> None:
    """A turn for each unit."""
    for unit in range(block.constants[0].units):
        if turn_of(block, unit) >= 0:
            condition_on_others(block, unit)
            for walk in range(2):
                _scale(block, own.scale_steps, unit, walk)
            record_steps(block, unit)


@inline
def _move_sds(block: Block, walk: int) -> None:
    """Update each unit's own sd, whose prior is Uniform(0, 1), by a random walk on its logarithm."""
    stream, count = block.stream[0], max(block.constants[0].years - first_step(block, walk), 0)
    size = 2.5 / math.sqrt(count + 1.0)
    for unit in range(block.constants[0].units):
        squares: Lanes = 0.0
        for t in range(first_step(block, walk), block.constants[0].years):
            squares += block.steps[walk, t, unit] * block.steps[walk, t, unit]
        precision = block.precisions[walk, unit, unit]
        for _ in range(_SD_STEPS):
            change = 2.0 * size * uniform(stream) * bactrian(stream)  # Short ones too, near an sd of 1.
            trial = precision * exp(change)
            log_ratio = 0.5 * (count - 1) * log(trial / precision) - 0.5 * (trial - precision) * squares
            precision = where(accept(stream, log_ratio, 1.0) & (trial > 1.0), trial, precision)
        block.precisions[walk, unit, unit] = precision


@routine
def move_sds(block: Block, own: Own) -> None:
    for walk in range(2):
        _move_sds(block, walk)
