"""Steps that move a unit's whole series at once.

Where data are missing, or say little, a run of years can drift together much further than any one year can
alone. These steps follow such directions in the cohorts and the log returns, which the warm-up learns,
and run the dynamics forward to judge them. Observed home catches stay as they are.
"""

from salmon_kernels.jit import inline, internal, routine
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, MAIN
from salmon_kernels.life_cycle.sampler.block import (
    COHORTS,
    OBSERVED,
    SECOND,
    SHIFT_SWEEPS,
    SURVIVAL,
    Block,
    audit,
    due,
)
from salmon_kernels.life_cycle.sampler.density import abundance_log_density
from salmon_kernels.life_cycle.sampler.home_waters import (
    catch_log_likelihood,
    hold_later_catches,
    holds_catch,
    rate_weight,
)
from salmon_kernels.life_cycle.sampler.levels import (
    collapsed_log_density,
    collapses,
    condition_on_others,
    coupled,
    factor_others,
    record_steps,
    series_log_density,
)
from salmon_kernels.life_cycle.sampler.rate_priors import unit_tilt
from salmon_kernels.life_cycle.sampler.rebuild import cohorts_to_smolts, returns_to_cohorts, smolts_to_returns
from salmon_kernels.life_cycle.sampler.sea import keep_takes, stage_takes
from salmon_kernels.vector.grids import copy, copy_where
from salmon_kernels.vector.lane_math import exp, log
from salmon_kernels.vector.lanes import Lanes, Mask, count, where
from salmon_kernels.vector.metropolis import accept, tally
from salmon_kernels.vector.streams import bactrian

_SATURATED, _STRETCH = 1.5, 0.5  # a logit survival, and the log of a factor on its excess over that
_STRETCHES = 3


@internal
def copy_to_spare(block: Block, unit: int) -> None:
    spare, years = block.constants[0].units, block.constants[0].years
    block.maturing[spare] = block.maturing[unit]
    for index in range(block.cohorts.shape[1]):
        copy(block.cohorts[unit, index], block.cohorts[spare, index])
    for t in range(years + 1):
        block.smolts[spare, t] = block.smolts[unit, t]
        for index in range(2):
            block.levels[spare, index, t] = block.levels[unit, index, t]
            copy(block.homes[unit, t, index], block.homes[spare, t, index])
            if t < years:
                block.parts[spare, t, index].mortality = block.parts[unit, t, index].mortality


@internal
def keep_spare(block: Block, accepted: Mask, unit: int) -> None:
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
    elif facts[MAIN].status == OBSERVED:
        change = catch_log_likelihood(block, facts[MAIN], home.rate * trial.returns)
        change -= catch_log_likelihood(block, facts[MAIN], home.rate * home.returns)
    ratio *= hold_later_catches(block, unit, year, age, home, trial)
    return change + log(ratio)


@inline
def place_levels(block: Block, unit: int, t: int, first: Lanes, second: Lanes) -> Lanes:
    """Set the spare's levels so that the log returns from PFA year `t` change by `first` and `second`.

    Needs the spare's smolts and constant maturing. Returns the change in the log Jacobian.
    """
    spare, parts = block.constants[0].units, block.parts[unit, t]
    pfa, ratio = parts[0].abundance * exp(first), 1.0
    if block.constants[0].mortality_walk:
        pfa *= 1.0 + exp(-block.maturing[spare])
        change = first - second - (block.maturing[spare] - block.maturing[unit])
        mortality = parts[1].mortality + change / block.age_facts[unit, 1].return_month
        block.levels[spare, SECOND, t], ratio = log(mortality), parts[1].mortality / mortality
    else:
        pfa += parts[1].abundance * exp(second)
        block.levels[spare, SECOND, t] = block.levels[unit, SECOND, t] + (first - second)
    if t > 0:
        deaths, smolts = block.smolts[spare, t] - pfa, block.smolts[unit, t]
        ratio *= block.smolts[spare, t] / smolts * (smolts - parts[0].abundance - parts[1].abundance) / deaths
        pfa /= deaths
    block.levels[spare, SURVIVAL, t] = log(pfa)
    return log(ratio)


@internal
def follow_spare(block: Block, unit: int) -> Lanes:
    """Run the dynamics from the spare's smolts and levels. Returns the change in the home catches' terms."""
    spare, change = block.constants[0].units, 0.0
    smolts_to_returns(block, spare, unit)
    for t in range(block.constants[0].years):
        change += _hold_catches(block, unit, t, 0) + _hold_catches(block, unit, t, 1)
    returns_to_cohorts(block, spare, unit)
    return change


@internal
def judge_spare(block: Block, unit: int, log_change: Lanes, log_jacobian: Lanes, collapsed: bool) -> Mask:
    """Accept the unknowns in the spare row in place of the unit's, or not.

    `log_change` is that of any term that the row does not show.
    """
    spare, stop = block.constants[0].units, block.age_facts[unit, 1].stop_exposure
    log_change += follow_spare(block, unit)
    for walk in range(2):
        if collapsed:
            there = collapsed_log_density(block, spare, unit, walk)
            log_change += there - collapsed_log_density(block, unit, unit, walk)
        else:
            there = series_log_density(block, spare, unit, walk)
            log_change += there - series_log_density(block, unit, unit, walk)
    for t in range(block.constants[0].years if stop else 0):
        log_change += stage_takes(block, unit, t, 0, stop, block.takes[spare, t])
    log_change += unit_tilt(block, spare, unit) - unit_tilt(block, unit, unit)
    log_change += abundance_log_density(block, spare, unit) - abundance_log_density(block, unit, unit)
    accepted = accept(block.stream[0], log_change + log_jacobian, 1.0)
    audit(block, accepted, log_change, 1.0 + 0.0 * log_change)
    keep_spare(block, accepted, unit)
    return accepted


@inline
def _trailed(block: Block, unit: int, t: int, age: int) -> Lanes:
    """The change in the log returns from PFA year `t` that comes with the staged cohort that they spawned."""
    index = min(t + age + EARLY_COHORTS, block.cohorts.shape[1] - 1)
    change = block.cohorts[block.constants[0].units, index].log_size - block.cohorts[unit, index].log_size
    return block.trailing[unit, index, age] * change


@inline
def _shift(block: Block, unit: int, index: int) -> None:
    """One step along one of the unit's directions."""
    spare, step = block.constants[0].units, block.shift_steps[unit, index]
    direction, length = block.directions[unit, index], step.size * bactrian(block.stream[0])
    copy_to_spare(block, unit)
    log_jacobian = 0.0 * length
    for cohort in range(block.cohorts.shape[1]):
        change, typical = length * direction[COHORTS, cohort], block.counted_sizes[unit, cohort]
        if typical > 0.0:  # Smolt counts pin sums of cohorts, which only a step in their sizes keeps.
            change = log(1.0 + change * typical / block.cohorts[unit, cohort].size)
            log_jacobian -= change
        block.cohorts[spare, cohort].log_size += change
    cohorts_to_smolts(block, spare, unit)
    for t in range(block.constants[0].years):
        first = length * direction[0, t] + _trailed(block, unit, t, 0)
        second = length * direction[1, t] + _trailed(block, unit, t, 1)
        log_jacobian += place_levels(block, unit, t, first, second)
    tally(step, judge_spare(block, unit, 0.0 * log_jacobian, log_jacobian, collapses(block)))


@inline
def _any_saturated(block: Block, unit: int) -> bool:
    found = 0
    for t in range(1, block.constants[0].years):
        found += count(block.levels[unit, SURVIVAL, t] > _SATURATED)
    return found > 0


@inline
def _stretch(block: Block, unit: int) -> None:
    """Scale the logits of survivals near 1, where steps in the returns could only crawl."""
    change = _STRETCH * bactrian(block.stream[0])
    levels, log_jacobian = block.levels[block.constants[0].units, SURVIVAL], 0.0 * change
    copy_to_spare(block, unit)
    for t in range(1, block.constants[0].years):
        high = levels[t] > _SATURATED
        levels[t] = where(high, _SATURATED + (levels[t] - _SATURATED) * exp(change), levels[t])
        log_jacobian += where(high, change, 0.0)
    judge_spare(block, unit, 0.0 * change, log_jacobian, False)


@routine
def shift_units(block: Block) -> None:
    """The steps along slow directions that are due in this sweep."""
    for unit in range(block.constants[0].units):
        passes, moved = block.shift_passes[unit], False
        first = block.schedule[0].sweeps // SHIFT_SWEEPS * passes
        for turn in range(first, first + passes):
            for index in range(block.shift_every.shape[1]):
                if not due(turn + index, block.shift_every[unit, index]):
                    continue
                if not moved and collapses(block):
                    factor_others(block, unit)
                elif not moved:
                    condition_on_others(block, unit)
                _shift(block, unit, index)
                moved = True
        if not coupled(block) and _any_saturated(block, unit):  # In the other lanes it changes nothing.
            condition_on_others(block, unit)
            for _ in range(_STRETCHES):
                _stretch(block, unit)
        if moved:
            record_steps(block, unit)
