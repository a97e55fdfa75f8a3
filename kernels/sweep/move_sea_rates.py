"""Updates of the harvest rates of one fishery in one year.

Returns stay as they are, so the PFA of every unit in the fishery gives way, which is costly to judge. The
rates first take several cheap steps against the fishery's own terms, in an order that reads the same both
ways. Where they end is then accepted or not against all the other terms (Liu 2001, surrogate transitions).
"""

from salmon_kernels.grids import Grid, copy, copy_where
from salmon_kernels.jit import inline, internal
from salmon_kernels.lane_math import exp, log
from salmon_kernels.lanes import Lanes, Mask, count, where
from salmon_kernels.metropolis import accept, tally
from salmon_kernels.streams import bactrian
from salmon_kernels.sweep.block import NOW, SECOND, SURVIVAL, TRIAL, Block, audit
from salmon_kernels.sweep.sea import (
    fish_at_sea,
    haul_log_likelihood,
    keep_trial,
    origins_log_likelihood,
    parts_jacobian,
    set_rate,
    stage_parts,
    total_catch,
)
from salmon_kernels.sweep.walks import change_in_year, shift_level


@inline
def rates_log_prior(block: Block, fishery: int, rates: Grid) -> Lanes:
    """The Beta(1, 2) priors of a fishery's rates, as a density of their logits, up to a constant."""
    total = 0.0
    for group in range(block.fisheries[fishery].first_group, block.fisheries[fishery].stop_group):
        total += log(rates[group].rate * rates[group].escape * rates[group].escape)
    return total


@inline
def _own_steps(block: Block, t: int, fishery: int) -> Lanes:
    """Walk the trial rates against the fishery's own terms. Returns the change in those terms.

    With the fish that escape held fixed, a group's catch is proportional to the odds of its rate. One kind
    of step scales all the catches; the other raises one group's share and keeps the total.
    """
    stream, facts, haul = block.stream[0], block.fisheries[fishery], block.hauls[t, fishery]
    first, stop = facts.first_group, facts.stop_group
    catches, trial, odds_per_fish = block.vectors[0], block.vectors[1], block.vectors[2]
    log_prior = rates_log_prior(block, fishery, block.rates[NOW, t])
    for group in range(first, stop):
        rate = block.rates[NOW, t, group]
        catches[group] = block.catches[NOW, t, group]
        odds_per_fish[group] = rate.rate / (rate.escape * catches[group])
    total = total_catch(block, fishery, catches)
    residual = log(total) - haul.mean
    origins = block.likelihoods[NOW, t, fishery] + 0.5 * haul.precision * residual * residual

    turns = stop - first if stop - first > 1 else 0
    gain = 0.0 * total
    for turn in range(-turns - 1, turns + 2):
        shifts_total = abs(turn) > turns or turn == 0
        chosen = first + abs(turn) - 1
        step = block.total_steps[t, fishery] if shifts_total else block.group_steps[t, chosen]
        change = step.size * bactrian(stream)
        growth = exp(change)
        scale = growth if shifts_total else total / (total + catches[chosen] * (growth - 1.0))
        new_prior = 0.0
        for group in range(first, stop):
            trial[group] = catches[group] * (
                scale * growth if group == chosen and not shifts_total else scale
            )
            odds = trial[group] * odds_per_fish[group]
            new_prior += log(odds / ((1.0 + odds) * (1.0 + odds) * (1.0 + odds)))
        new_residual, new_origins = residual, origins
        if shifts_total:
            new_residual = residual + change
        else:
            new_origins = origins_log_likelihood(block, haul, trial)
        log_change = new_prior - log_prior + new_origins - origins
        log_change -= 0.5 * haul.precision * (new_residual * new_residual - residual * residual)
        accepted = accept(stream, log_change, 1.0)
        tally(step, accepted)
        for group in range(first, stop):
            catches[group] = where(accepted, trial[group], catches[group])
        gain += where(accepted, log_change, 0.0)
        total = total_catch(block, fishery, catches)
        log_prior = where(accepted, new_prior, log_prior)
        residual, origins = where(accepted, new_residual, residual), where(accepted, new_origins, origins)
    for group in range(first, stop):
        set_rate(block.rates[TRIAL, t, group], log(catches[group] * odds_per_fish[group]))
    return gain


@inline
def _fisheries_touched(block: Block, t: int, fishery: int, other: int) -> bool:
    same_age = block.fisheries[other].age == block.fisheries[fishery].age
    return block.hauls[t, other].open and (same_age or block.constants[0].mortality_walk)


@inline
def _stage_units(block: Block, t: int, fishery: int) -> tuple[Lanes, Lanes]:
    """Stage what the trial rates do to the fishery's units. Returns the change in density, as log and factor."""
    facts, changes = block.fisheries[fishery], block.vectors
    for unit in range(block.constants[0].units):
        changes[SURVIVAL, unit] = changes[SECOND, unit] = 0.0
    for group in range(block.catches.shape[2]):
        block.catches[TRIAL, t, group] = block.catches[NOW, t, group]
    factor, growth, change, last_group = 1.0, 1.0, 0.0, -1
    for member in range(facts.first_member, facts.stop_member):
        unit, group = block.members[member].unit, block.members[member].group
        if group != last_group:
            growth = block.rates[NOW, t, group].escape / block.rates[TRIAL, t, group].escape
            change, last_group = log(growth), group
        parts, takes = block.year_parts[unit], block.year_takes[unit]
        survival, second = stage_parts(block, unit, t, facts.age, change, growth, parts)
        changes[SURVIVAL, unit] = survival - block.levels[unit, SURVIVAL, t]
        changes[SECOND, unit] = second - block.levels[unit, SECOND, t]
        factor *= parts_jacobian(block, unit, t, parts) / parts_jacobian(block, unit, t, block.parts[unit, t])
        for age in range(2):
            if age == facts.age or block.constants[0].mortality_walk:
                fish_at_sea(block, unit, t, age, parts[age], block.rates[TRIAL, t], takes)
        for k in range(block.age_facts[unit, 1].stop_exposure):
            exposure = block.exposures[unit, k]
            if _fisheries_touched(block, t, fishery, exposure.fishery):
                others = block.catches[TRIAL, t, exposure.group] - block.takes[unit, t, k]
                block.catches[TRIAL, t, exposure.group] = others + takes[k]

    log_change = rates_log_prior(block, fishery, block.rates[TRIAL, t])
    log_change -= rates_log_prior(block, fishery, block.rates[NOW, t])
    for walk in range(2):
        log_change += change_in_year(
            block, walk, t, facts.first_member, facts.stop_member, changes[walk], changes[2]
        )
    for other in range(block.fisheries.shape[0]):
        if _fisheries_touched(block, t, fishery, other):
            block.likelihoods[TRIAL, t, other] = haul_log_likelihood(block, t, other, block.catches[TRIAL, t])
            log_change += block.likelihoods[TRIAL, t, other] - block.likelihoods[NOW, t, other]
    return log_change, factor


@inline
def _keep(block: Block, accepted: Mask, t: int, fishery: int) -> None:
    facts = block.fisheries[fishery]
    for group in range(facts.first_group, facts.stop_group):
        copy_where(accepted, block.rates[TRIAL, t, group], block.rates[NOW, t, group])
        copy(block.rates[NOW, t, group], block.rates[TRIAL, t, group])
    for member in range(facts.first_member, facts.stop_member):
        unit = block.members[member].unit
        for index in range(2):
            copy_where(accepted, block.year_parts[unit, index], block.parts[unit, t, index])
            shift_level(block, unit, index, t, where(accepted, block.vectors[index, unit], 0.0))
        for k in range(block.age_facts[unit, 1].stop_exposure):
            if _fisheries_touched(block, t, fishery, block.exposures[unit, k].fishery):
                block.takes[unit, t, k] = where(accepted, block.year_takes[unit, k], block.takes[unit, t, k])
    for other in range(block.fisheries.shape[0]):
        if _fisheries_touched(block, t, fishery, other):
            keep_trial(accepted, block.likelihoods, t, other)
            for group in range(block.fisheries[other].first_group, block.fisheries[other].stop_group):
                keep_trial(accepted, block.catches, t, group)


@internal
def move_sea_rates(block: Block, t: int, fishery: int) -> None:
    """Update the rates of one open fishery in one PFA year. The trial rates must equal the present ones."""
    stream, facts = block.stream[0], block.fisheries[fishery]
    # Under the mortality walk a 2SW catch is not proportional to the odds, so each step is judged in full.
    in_full = block.constants[0].mortality_walk and facts.age == 1
    several = facts.stop_group - facts.first_group > 1
    for chosen in range(
        facts.first_group - 1, facts.stop_group if in_full and several else facts.first_group
    ):
        step = block.total_steps[t, fishery] if chosen < facts.first_group else block.group_steps[t, chosen]
        gain = 0.0
        if in_full:
            change = step.size * bactrian(stream)
            for group in range(facts.first_group, facts.stop_group):
                if chosen < facts.first_group or group == chosen:
                    set_rate(block.rates[TRIAL, t, group], block.rates[NOW, t, group].logit + change)
        else:
            gain = _own_steps(block, t, fishery)
        log_change, factor = _stage_units(block, t, fishery)
        accepted = accept(stream, log_change - gain, factor)
        audit(block, accepted, log_change, factor)
        _keep(block, accepted, t, fishery)
        if in_full:
            tally(step, accepted)
        else:  # Refusals at this stage count against the total's steps, so that tuning shortens them.
            step.accepted -= count(~accepted)
