"""Steps that move a unit's whole series at once.

Where data are missing, or say little, a run of years can drift together much further than any one year can
alone. These steps follow such directions in the cohorts and the walks' levels, which the warm-up learns, and
run the dynamics forward to judge them. Observed home catches stay as they are.
"""

from salmon_kernels.grids import Record, copy, copy_where
from salmon_kernels.jit import inline, internal
from salmon_kernels.lane_math import exp, log
from salmon_kernels.lanes import Lanes, Mask, where
from salmon_kernels.metropolis import accept, tally
from salmon_kernels.streams import bactrian
from salmon_kernels.sweep.block import CATCH, OBSERVED, SECOND, SURVIVAL, Block, audit
from salmon_kernels.sweep.density import abundance_log_density
from salmon_kernels.sweep.rebuild import cohorts_to_returns, returns_to_cohorts
from salmon_kernels.sweep.river import catch_log_likelihood, hold_later_catches, holds_catch, rate_weight
from salmon_kernels.sweep.sea import keep_takes, stage_takes
from salmon_kernels.sweep.walks import residual


@internal
def _copy_to_spare(block: Block, unit: int) -> None:
    spare, years = block.constants[0].units, block.constants[0].years
    block.maturing[spare] = block.maturing[unit]
    for index in range(block.cohorts.shape[1]):
        copy(block.cohorts[unit, index], block.cohorts[spare, index])
    for t in range(years + 1):
        for index in range(2):
            block.levels[spare, index, t] = block.levels[unit, index, t]
            copy(block.homes[unit, t, index], block.homes[spare, t, index])
            if t < years:
                block.parts[spare, t, index].mortality = block.parts[unit, t, index].mortality


@inline
def _keep_spare(block: Block, accepted: Mask, unit: int) -> None:
    spare, years = block.constants[0].units, block.constants[0].years
    block.maturing[unit] = where(accepted, block.maturing[spare], block.maturing[unit])
    for index in range(block.cohorts.shape[1]):
        copy_where(accepted, block.cohorts[spare, index], block.cohorts[unit, index])
    for t in range(years):
        block.smolts[unit, t + 1] = where(accepted, block.smolts[spare, t + 1], block.smolts[unit, t + 1])
        keep_takes(block, accepted, unit, t, 0, block.age_facts[unit, 1].stop_exposure, block.takes[spare, t])
        for index in range(2):
            levels = block.levels[unit, index]
            levels[t] = where(accepted, block.levels[spare, index, t], levels[t])
            copy_where(accepted, block.homes[spare, t, index], block.homes[unit, t, index])
            copy_where(accepted, block.parts[spare, t, index], block.parts[unit, t, index])


@inline
def _hold_catches(block: Block, unit: int, year: int, age: int) -> Lanes:
    """Rescale the spare's home rates to its returns. Returns the change in the home fisheries' terms."""
    home, trial = block.homes[unit, year, age], block.homes[block.constants[0].units, year, age]
    facts, change, ratio = block.catch_facts[unit, year, age], 0.0, 1.0
    if holds_catch(block, unit, year, age):
        trial.rate *= home.returns / trial.returns
        ratio = rate_weight(trial.rate) / rate_weight(home.rate)
    elif facts[CATCH].status == OBSERVED:
        change = catch_log_likelihood(block, facts[CATCH], home.rate * trial.returns)
        change -= catch_log_likelihood(block, facts[CATCH], home.rate * home.returns)
    ratio *= hold_later_catches(block, unit, year, age, home, trial)
    return change + log(ratio)


@inline
def _walks_log_density(block: Block, slot: int) -> Lanes:
    squares = 0.0
    for walk in range(2):
        levels = block.levels[slot, walk]
        for t in range(block.constants[0].years):
            distance = residual(block, walk, t, levels[t], levels[max(t - 1, 0)])
            squares += block.pulls[walk, t].precision * distance * distance
    return -0.5 * squares


@internal
def _judge_spare(block: Block, unit: int, step: Record, log_jacobian: Lanes) -> None:
    """Accept the unknowns in the spare row in place of the unit's, or not."""
    spare, stop = block.constants[0].units, block.age_facts[unit, 1].stop_exposure
    cohorts_to_returns(block, spare, unit)
    log_change = log_jacobian + _walks_log_density(block, spare) - _walks_log_density(block, unit)
    for t in range(block.constants[0].years):
        log_change += _hold_catches(block, unit, t, 0) + _hold_catches(block, unit, t, 1)
        if stop:
            log_change += stage_takes(block, unit, t, 0, stop, block.takes[spare, t])
    returns_to_cohorts(block, spare, unit)
    log_change += abundance_log_density(block, spare, unit) - abundance_log_density(block, unit, unit)
    accepted = accept(block.stream[0], log_change, 1.0)
    tally(step, accepted)
    audit(block, accepted, log_change - log_jacobian, 1.0 + 0.0 * log_change)
    _keep_spare(block, accepted, unit)


@internal
def shift_unit(block: Block, unit: int, index: int) -> None:
    """One step along one of the unit's directions. Needs the unit's `pulls`."""
    spare, step, direction = (
        block.constants[0].units,
        block.shift_steps[unit, index],
        block.directions[unit, index],
    )
    length = step.size * bactrian(block.stream[0])
    _copy_to_spare(block, unit)
    for cohort in range(block.cohorts.shape[1]):
        block.cohorts[spare, cohort].log_size += length * direction[2, cohort]
    for walk in range(2):
        for t in range(block.constants[0].years):
            block.levels[spare, walk, t] = block.levels[spare, walk, t] + length * direction[walk, t]
    _judge_spare(block, unit, step, 0.0 * length)


@internal
def move_constant_maturing(block: Block, unit: int) -> None:
    """Under the mortality walk, one step in logit maturing. Survival and mortality give way, not returns."""
    spare, step = block.constants[0].units, block.maturing_steps[unit]
    change = step.size * bactrian(block.stream[0])
    _copy_to_spare(block, unit)
    block.maturing[spare] = block.maturing[unit] + change
    growth = (1.0 + exp(-block.maturing[spare])) / (1.0 + exp(-block.maturing[unit]))  # of the PFA
    log_jacobian = 0.0 * change
    for t in range(block.constants[0].years):
        parts, smolts = block.parts[unit, t], block.smolts[unit, t]
        pfa = parts[0].abundance + parts[1].abundance
        mortality = parts[1].mortality - change / block.age_facts[unit, 1].return_month
        block.levels[spare, SECOND, t] = log(mortality)
        block.levels[spare, SURVIVAL, t] = log(
            growth * pfa / (smolts - growth * pfa) if t > 0 else growth * pfa
        )
        log_jacobian += block.levels[unit, SECOND, t] - block.levels[spare, SECOND, t]
        if t > 0:
            log_jacobian += log((smolts - pfa) / (smolts - growth * pfa))
    _judge_spare(block, unit, step, log_jacobian)
