"""A change in one unit's returns that leaves every fishery group's catch at sea as it is.

A precise catch pins the returns of a unit that makes up much of it, unless the harvest rates give way. Given
the returns and the later rates, a group's catch is proportional to the odds of its rate. So the rates follow
one by one, latest first, with a Jacobian of 1. The PFA of every unit that shares a rate gives way in turn.

The mortality walk ties the catches to the returns in another way as well, and cannot use this.
"""

from typing import NamedTuple

from salmon_kernels.jit import inline, internal
from salmon_kernels.life_cycle.sampler.block import NOW, SECOND, SURVIVAL, TRIAL, Block
from salmon_kernels.life_cycle.sampler.levels import (
    clear_span,
    gradients_in_year,
    record_level,
    refresh_conditionals,
    update_gradients,
)
from salmon_kernels.life_cycle.sampler.rate_priors import sea_tilt
from salmon_kernels.life_cycle.sampler.records import (
    RateSet,
)
from salmon_kernels.life_cycle.sampler.sea import (
    keep_rate,
    keep_year_parts,
    parts_jacobian,
    set_rate,
    stage_parts,
)
from salmon_kernels.vector.lane_math import exp, log
from salmon_kernels.vector.lanes import Lanes, Mask, where
from salmon_kernels.vector.metropolis import Shape

# Rows of `vectors`, by unit. The first two take a row for each walk.
_CHANGES, _GRADIENTS, _WORK, _GROWTHS = 0, 2, 4, 5


class Held(NamedTuple):
    """What `stage_held` leaves for the step in the unit's own levels, which comes after the others'."""

    shape: Shape  # of the rates' priors and the other units' terms, relative to the present
    growth: Lanes  # of the unit's part of the PFA
    survival_gradient: Lanes  # of the walk in the unit's present level, given the others' staged ones
    second_gradient: Lanes


@inline
def gradient_of_rates(block: Block, unit: int, t: int, age: int, side: int) -> Lanes:
    """About the slope of the rates' priors in the log returns, at the present or the trial rates."""
    facts, total = block.age_facts[unit, age], 0.0
    takes = block.takes[unit, t] if side == NOW else block.year_takes[unit]
    for k in range(facts.first_exposure, facts.stop_exposure):
        exposure = block.exposures[unit, k]
        if block.seasons[t, exposure.fishery].open:
            share = takes[k] / block.catches[NOW, t, exposure.group]
            total += share * (3.0 * block.rates[side, t, exposure.group].rate - 1.0)
            if block.sea_priors[t, exposure.group] >= 0:
                total -= share * sea_tilt(block, t, exposure.group, side, False).gradient
    return total


@inline
def _stage_rate(block: Block, t: int, rate_set: RateSet) -> Lanes:
    """Stage the rate that keeps one group's catch, and the takes. Returns the ratio of the rate's priors."""
    growths, before, after = block.vectors[_GROWTHS], 0.0, 0.0
    for index in range(rate_set.first_member, rate_set.stop_member):
        member = block.members[index]
        before += block.takes[member.unit, t, member.exposure]
        after += block.takes[member.unit, t, member.exposure] * growths[member.unit]
    now, trial = block.rates[NOW, t, rate_set.first_group], block.rates[TRIAL, t, rate_set.first_group]
    odds_ratio, tied = before / after, block.sea_priors[t, rate_set.first_group] >= 0
    # Both tilts are of the trial side, where a rate that shares a term with this one may have moved already.
    tilt = sea_tilt(block, t, rate_set.first_group, TRIAL, False).log_density if tied else 0.0 * before
    set_rate(trial, now.logit + log(odds_ratio))
    escape_ratio = trial.escape / now.escape
    for index in range(rate_set.first_member, rate_set.stop_member):
        unit, k = block.members[index].unit, block.members[index].exposure
        block.year_takes[unit, k] = block.takes[unit, t, k] * growths[unit] * odds_ratio
        growths[unit] = growths[unit] / escape_ratio
    ratio = odds_ratio * escape_ratio * escape_ratio * escape_ratio  # Beta(1, 2), as a density of the logit
    if tied:
        ratio *= exp(sea_tilt(block, t, rate_set.first_group, TRIAL, False).log_density - tilt)
    return ratio


@inline
def _stage_rates(block: Block, unit: int, t: int, age: int, growth: Lanes) -> Lanes:
    """Stage the rates, and how much each unit's part of the PFA grows. Returns the ratio of their priors."""
    facts, growths, ratio = block.age_facts[unit, age], block.vectors[_GROWTHS], 1.0
    for member in range(facts.first_member, facts.stop_member):
        growths[block.members[member].unit] = 1.0
    growths[unit] = growth
    for link in range(facts.first_link, facts.stop_link):
        rate_set = block.rate_sets[block.links[link]]
        if block.seasons[t, rate_set.fishery].open:
            ratio *= _stage_rate(block, t, rate_set)
    return ratio


@inline
def _stage_others(block: Block, unit: int, t: int, age: int) -> Lanes:
    """Stage the other units' PFA and the changes of their levels. Returns the ratio of their Jacobians."""
    vectors, facts, ratio = block.vectors, block.age_facts[unit, age], 1.0
    for walk in range(2):
        clear_span(block, facts.first_member, facts.stop_member, vectors[_CHANGES + walk])
    for member in range(facts.first_member, facts.stop_member):
        other = block.members[member].unit
        if other != unit:
            growth, parts, levels = vectors[_GROWTHS, other], block.year_parts[other], block.levels[other]
            survival, second = stage_parts(block, other, t, age, log(growth), growth, parts)
            vectors[_CHANGES + SURVIVAL, other] = survival - levels[SURVIVAL, t]
            vectors[_CHANGES + SECOND, other] = second - levels[SECOND, t]
            ratio *= parts_jacobian(block, other, t, parts)
            ratio /= parts_jacobian(block, other, t, block.parts[other, t])
    return ratio


@internal
def stage_held(block: Block, unit: int, t: int, age: int, growth: Lanes) -> Held:
    """Stage the rates and the other units for `growth` times the unit's returns."""
    vectors, facts, log_change = block.vectors, block.age_facts[unit, age], 0.0 * growth
    first, stop = facts.first_member, facts.stop_member
    ratio = _stage_rates(block, unit, t, age, growth) * _stage_others(block, unit, t, age)
    for walk in range(2):
        record_level(block, unit, walk, t)
        gradients_in_year(block, walk, t, first, stop, vectors[_GRADIENTS + walk], vectors[_WORK])
        log_change += update_gradients(
            block, walk, t, first, stop, vectors[_CHANGES + walk], vectors[_GRADIENTS + walk]
        )
    return Held(
        Shape(log_change, ratio, gradient_of_rates(block, unit, t, age, TRIAL), 0.0 * growth),
        vectors[_GROWTHS, unit],
        vectors[_GRADIENTS + SURVIVAL, unit],
        vectors[_GRADIENTS + SECOND, unit],
    )


@internal
def keep_held(block: Block, accepted: Mask, unit: int, t: int, age: int) -> None:
    """Keep all that was staged here, in the lanes that accepted, once the unit's own levels are kept."""
    facts = block.age_facts[unit, age]
    for link in range(facts.first_link, facts.stop_link):
        rate_set = block.rate_sets[block.links[link]]
        if block.seasons[t, rate_set.fishery].open:
            keep_rate(block, accepted, t, rate_set.first_group)
            for index in range(rate_set.first_member, rate_set.stop_member):
                other, k = block.members[index].unit, block.members[index].exposure
                block.takes[other, t, k] = where(
                    accepted, block.year_takes[other, k], block.takes[other, t, k]
                )
    for member in range(facts.first_member, facts.stop_member):
        if block.members[member].unit != unit:
            keep_year_parts(block, accepted, block.members[member].unit, t, _CHANGES)
    for walk in range(2):
        record_level(block, unit, walk, t)
        refresh_conditionals(block, unit, walk, t)
