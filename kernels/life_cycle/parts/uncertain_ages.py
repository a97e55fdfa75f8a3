"""Steps in the smolt ages of each cohort. The PFA stays as it is, so survival gives way."""

from salmon_kernels.jit import inline, routine
from salmon_kernels.life_cycle.dynamics import SMOLT_AGES
from salmon_kernels.life_cycle.sampler.block import Block, Own, audit, turn_of
from salmon_kernels.life_cycle.sampler.levels import condition_on_others, record_steps
from salmon_kernels.life_cycle.sampler.move_cohorts import (
    TO_PFA_YEAR,
    keep_smolts,
    migration_shape,
    prior_shape,
    stage_smolts,
    years_reached,
)
from salmon_kernels.vector.grids import Grid, copy, copy_where
from salmon_kernels.vector.lane_math import exp, log
from salmon_kernels.vector.lanes import Lanes, at_least
from salmon_kernels.vector.metropolis import accept, tally
from salmon_kernels.vector.streams import bactrian


@inline
def _stage_shares(now: Grid, trial: Grid, concentrations: Grid, age: int, change: Lanes) -> Lanes:
    """Change one log share and scale all back to a sum of 1. Returns the change in their Dirichlet prior."""
    largest = now[age].log_share + change
    for k in range(SMOLT_AGES):
        copy(now[k], trial[k])
        if concentrations[k] > 0.0 and k != age:
            largest = at_least(largest, now[k].log_share)
    trial[age].log_share += change
    total = 0.0
    for k in range(SMOLT_AGES):
        if concentrations[k] > 0.0:
            trial[k].share = exp(trial[k].log_share - largest)
            total += trial[k].share
    log_total, log_change = largest + log(total), 0.0
    for k in range(SMOLT_AGES):
        if concentrations[k] > 0.0:
            trial[k].log_share -= log_total
            trial[k].share /= total
            log_change += concentrations[k] * (trial[k].log_share - now[k].log_share)
    return log_change


@inline
def _move(block: Block, steps: Grid, unit: int) -> None:
    """One step in the log of each uncertain smolt age's share, with all the shares scaled back to 1."""
    stream, spare = block.stream[0], block.constants[0].units
    for index in range(block.cohorts.shape[1]):
        now, trial = block.shares[unit, index], block.shares[spare, index]
        concentrations, size = block.smolt_ages[unit, index], block.cohorts[unit, index].size
        first, stop = years_reached(block, unit, index)
        possible = 0
        for age in range(SMOLT_AGES):
            possible += concentrations[age] > 0.0
        for age in range(SMOLT_AGES):
            if concentrations[age] == 0.0 or possible == 1:
                continue
            step = steps[unit, index, age]
            log_change = _stage_shares(now, trial, concentrations, age, step.size * bactrian(stream))
            for t in range(first, stop):
                k = t - index - TO_PFA_YEAR
                stage_smolts(block, unit, t, size * (trial[k].share - now[k].share))
            flat = prior_shape(0.0 * size, 0.0)
            here = migration_shape(block, unit, unit, index, size, flat)
            there = migration_shape(block, spare, unit, index, size, flat)
            log_change += there.log_density - here.log_density
            accepted = accept(stream, log_change, there.weight / here.weight)
            tally(step, accepted)
            audit(block, accepted, log_change, there.weight / here.weight)
            keep_smolts(block, accepted, unit, first, stop)
            for k in range(SMOLT_AGES):
                copy_where(accepted, trial[k], now[k])


@routine
def move_smolt_ages(block: Block, own: Own) -> None:
    """A turn for each unit."""
    for unit in range(block.constants[0].units):
        if turn_of(block, unit) >= 0:
            condition_on_others(block, unit)
            _move(block, own.share_steps, unit)
            record_steps(block, unit)
