"""The sweep: every move in turn, each as often as the schedule says."""

from typing import Any

from numpy.typing import NDArray

from salmon_kernels.jit import inline, kernel, pasted
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS
from salmon_kernels.life_cycle.sampler.block import Block
from salmon_kernels.life_cycle.sampler.hyperparameters import (
    draw_effects,
    draw_precision,
    move_independent_precisions,
)
from salmon_kernels.life_cycle.sampler.move_cohorts import move_cohorts, move_smolt_ages
from salmon_kernels.life_cycle.sampler.move_home_rates import move_home_rates
from salmon_kernels.life_cycle.sampler.move_returns import move_returns
from salmon_kernels.life_cycle.sampler.move_sea_rates import move_sea_rates
from salmon_kernels.life_cycle.sampler.move_unit import move_constant_maturing, scale_walk, shift_unit
from salmon_kernels.life_cycle.sampler.rebuild import rebuild
from salmon_kernels.life_cycle.sampler.record import draw_last_survival, record
from salmon_kernels.life_cycle.sampler.walks import condition_on_others, record_steps
from salmon_kernels.vector.grids import bundle, grids
from salmon_kernels.vector.metropolis import GUIDED, WANDER

_MATURING_STEPS = 6  # in each turn: the data pin each step of the mortality walk far better than its level


@inline
def _due(sweeps: int, every: int) -> bool:
    return every > 0 and sweeps % every == 0


@inline
def _gait(turn: int, wander_every: int) -> int:
    return WANDER if _due(turn, wander_every) else GUIDED


@pasted
def _update_unit(block: Block, unit: int, turn: int) -> None:
    schedule, constants = block.schedule[0], block.constants[0]
    condition_on_others(block, unit)
    if _due(turn, schedule.cohorts_every):
        move_cohorts(block, unit, _gait(turn, schedule.wander_every), block.cohorts.shape[1])
        move_cohorts(block, unit, WANDER, EARLY_COHORTS)  # Their wide priors give them long tails.
    if _due(turn, schedule.returns_every):
        move_returns(block, unit, _gait(turn, schedule.wander_every))
    if _due(turn, block.home_every[unit]):
        move_home_rates(block, unit, _gait(turn // block.home_every[unit], schedule.home_wander_every))
    if constants.uncertain_ages and _due(turn, schedule.ages_every):
        move_smolt_ages(block, unit)
    if constants.mortality_walk and _due(turn, schedule.maturing_every):
        for index in range(_MATURING_STEPS):
            move_constant_maturing(block, unit, index % 2)
    for index in range(block.shift_every.shape[1]):
        if _due(turn + index, block.shift_every[unit, index]):
            shift_unit(block, unit, index)
    if constants.independent_walks and _due(turn, schedule.scale_every):
        for walk in range(2):
            scale_walk(block, unit, walk)
    record_steps(block, unit)


@pasted
def _sweep(block: Block) -> None:
    schedule, constants = block.schedule[0], block.constants[0]
    for unit in range(constants.units):
        every = block.unit_every[unit]
        if _due(schedule.sweeps + unit, every):
            _update_unit(block, unit, (schedule.sweeps + unit) // every)
    for t in range(constants.years):
        for index in range(block.levers.shape[0]):
            every = block.sea_every[t, index]
            if _due(schedule.sweeps, every):
                move_sea_rates(
                    block, t, index, _gait(schedule.sweeps // every, block.sea_wander_every[t, index])
                )
    if _due(schedule.sweeps, schedule.precisions_every):
        draw_effects(block)
        for walk in range(2):
            if constants.independent_walks:
                move_independent_precisions(block, walk)
            else:
                draw_precision(block, walk)
    schedule.sweeps += 1
    if _due(schedule.sweeps, schedule.rebuild_every):
        rebuild(block)


@kernel
def advance(arrays: Block, fresh: bool, sweeps: int, columns: NDArray[Any], draws: NDArray[Any]) -> None:
    """Make `sweeps` sweeps, or that many before each row of `draws` if it has any, and fill those rows.

    `fresh` says that the unknowns were set from outside, so that the caches must be derived first.
    One entry point serves all, since each would compile a copy of the moves.
    """
    block, rows = bundle(grids(arrays)), grids(draws)
    if fresh:
        rebuild(block)
    for row in range(max(len(draws), 1)):
        for _ in range(sweeps):
            _sweep(block)
        if len(draws):
            if sweeps:
                draw_last_survival(block)
            record(block, grids(columns)[0], rows[row])
