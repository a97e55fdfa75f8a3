"""Steps along the ridge between constant maturing and the level of the mortality walk."""

from salmon_kernels.jit import inline, routine
from salmon_kernels.life_cycle.sampler.block import Block, Own, turn_of
from salmon_kernels.life_cycle.sampler.levels import condition_on_others, record_steps
from salmon_kernels.life_cycle.sampler.move_unit import copy_to_spare, judge_spare, place_levels
from salmon_kernels.vector.grids import Grid
from salmon_kernels.vector.lane_math import exp
from salmon_kernels.vector.metropolis import tally
from salmon_kernels.vector.streams import bactrian

_STEPS = 6  # in each turn: the data pin each step of the walk far better than its level


@inline
def _move(block: Block, steps: Grid, unit: int, scales: int) -> None:
    """Trade maturing against mortality: one step in the log of the mean mortality.

    Either every year's mortality is raised alike, which keeps the returns, or if `scales` it is multiplied
    alike, which keeps the walk's steps. Survival gives way.
    """
    years, step = block.constants[0].years, steps[unit, scales]
    change, mean = step.size * bactrian(block.stream[0]), 0.0
    for t in range(years):
        mean += block.parts[unit, t, 1].mortality * (1.0 / years)
    rise = (exp(change) - 1.0) * block.age_facts[unit, 1].return_month
    copy_to_spare(block, unit)
    block.maturing[block.constants[0].units] = block.maturing[unit] - rise * mean
    log_jacobian = change * (years if scales else 1)
    for t in range(years):
        second = scales * rise * (mean - block.parts[unit, t, 1].mortality)
        log_jacobian += place_levels(block, unit, t, 0.0 * change, second)
    tally(step, judge_spare(block, unit, 0.0 * log_jacobian, log_jacobian, False))


@routine
def move_constant_maturing(block: Block, own: Own) -> None:
    """A turn for each unit."""
    for unit in range(block.constants[0].units):
        if turn_of(block, unit) >= 0:
            condition_on_others(block, unit)
            for index in range(_STEPS):
                _move(block, own.maturing_steps, unit, index % 2)
            record_steps(block, unit)
