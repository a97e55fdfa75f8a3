"""Steps in the logit harvest rates of one fishery and year: of one of its groups, or of all together.

Returns stay as they are, so the PFA of the groups' units gives way. The fish that escape are then fixed,
which makes a group's catch proportional to the odds of its rate.
"""

from salmon_kernels.jit import inline, internal
from salmon_kernels.life_cycle.sampler.block import NOW, SECOND, SURVIVAL, TRIAL, Block, audit
from salmon_kernels.life_cycle.sampler.levels import (
    clear_span,
    curvature_along,
    gradients_in_year,
    update_gradients,
)
from salmon_kernels.life_cycle.sampler.rate_priors import sea_tilt
from salmon_kernels.life_cycle.sampler.records import Member, RateSet, SplitFacts
from salmon_kernels.life_cycle.sampler.sea import (
    fish_at_sea,
    keep_rate,
    keep_trial,
    keep_year_parts,
    level_slopes,
    origin_catch,
    parts_jacobian,
    season_log_likelihood,
    set_rate,
    split_catch,
    stage_parts,
    total_catch,
)
from salmon_kernels.vector.grids import Grid
from salmon_kernels.vector.lane_math import exp, log
from salmon_kernels.vector.lanes import Lanes, Mask, at_least, where
from salmon_kernels.vector.metropolis import Shape, accept, add_normal, proposal_ratio, propose, tally

# Rows of `vectors`, by unit. Each takes two rows, one for each walk.
_CHANGES, _GRADIENTS, _SLOPES = 0, 2, 4
_LEAST_CURVATURE = 0.3  # keeps steps short in the flat tails of a rate that no catch informs


@inline
def _split_gradient(
    block: Block, split: SplitFacts, size: float, group: int, catches: Grid
) -> tuple[Lanes, Lanes]:
    """The gradient and curvature of one split's Dirichlet term in the log catch of one group."""
    named = split_catch(block, split, catches)
    zero = 0.0 * named
    own_share, own_score, mean_score, inside = zero, zero, zero, False
    for i in range(split.first_origin, split.stop_origin):
        origin = block.origins[i]
        share = origin_catch(block, origin, catches) / named
        digamma = log(size * share + 0.5) - 1.0 / (size * share)  # nearly
        mean_score += share * (origin.log_proportion - digamma)
        for k in range(origin.first_group, origin.stop_group):
            if block.origin_groups[k] == group:
                own_share, own_score, inside = share, origin.log_proportion - digamma, True
    if not inside:
        return zero, zero
    share = catches[group] / named
    part, gradient = share / own_share, size * share * (own_score - mean_score)
    curvature = part * part * (size * own_share + 0.5) * (1.0 - own_share)
    return gradient, curvature + at_least(-gradient * part * (1.0 - 2.0 * own_share), 0.0)


@inline
def _fishery_shape(block: Block, t: int, rate_set: RateSet, side: int) -> Shape:
    """The shape of the rates' priors and of the fishery's own catch and origins. Its density is the tilt.

    A term that joins two of the set's rates counts twice, but a step of both leaves it as it is.
    """
    rates, catches, tilts = block.rates[side, t], block.catches[side, t], 0.0
    season, total = block.seasons[t, rate_set.fishery], total_catch(block, rate_set.fishery, catches)
    moved, gradient, curvature = 0.0, 0.0 * total, _LEAST_CURVATURE + 0.0 * total
    for group in range(rate_set.first_group, rate_set.stop_group):
        moved += catches[group]
        gradient += 1.0 - 3.0 * rates[group].rate
        curvature += 3.0 * rates[group].rate * rates[group].escape
        if block.sea_priors[t, group] >= 0:
            tilt = sea_tilt(block, t, group, side, False)
            tilts += tilt.log_density
            gradient += tilt.gradient
            curvature += tilt.curvature
    if rate_set.stop_group == rate_set.first_group + 1:  # A step of the whole fishery keeps its shares.
        for index in range(season.first_split, season.stop_split):
            slope, bend = _split_gradient(
                block, block.splits[index], season.sample_size, rate_set.first_group, catches
            )
            gradient, curvature = gradient + slope, curvature + bend
    shape = Shape(0.0 * total, total, gradient, curvature)
    shape = add_normal(shape, log(total) - season.mean, season.precision, moved / total)
    return Shape(tilts + 0.0 * total, total, shape.gradient, shape.curvature)


@internal
def _shape(block: Block, t: int, rate_set: RateSet, side: int) -> Shape:
    """The gradient and curvature at the present or the trial rates, with their tilt and the Jacobian."""
    rates, vectors, age = block.rates[side, t], block.vectors, block.fisheries[rate_set.fishery].age
    own = _fishery_shape(block, t, rate_set, side)
    gradient, curvature, jacobian = own.gradient, own.curvature, 1.0 + 0.0 * own.gradient
    for member in range(rate_set.first_member, rate_set.stop_member):
        unit, rate = block.members[member].unit, rates[block.members[member].group].rate
        parts = block.parts[unit, t] if side == NOW else block.year_parts[unit]
        weight = parts_jacobian(block, unit, t, parts)
        share, slope, second_slope = level_slopes(block, unit, age, parts, weight)
        vectors[_SLOPES + SURVIVAL, unit], vectors[_SLOPES + SECOND, unit] = rate * slope, rate * second_slope
        gradient += rate * (slope - share)
        gradient += rate * (
            slope * vectors[_GRADIENTS + SURVIVAL, unit] + second_slope * vectors[_GRADIENTS + SECOND, unit]
        )
        jacobian *= weight / (
            parts_jacobian(block, unit, t, block.parts[unit, t]) if side == TRIAL else weight
        )
    for walk in range(2):
        curvature += curvature_along(
            block, walk, t, rate_set.first_member, rate_set.stop_member, vectors[_SLOPES + walk]
        )
    return Shape(own.log_density, jacobian, gradient, curvature)


@inline
def _changed_takes(block: Block, member: Member, age: int) -> tuple[int, int]:
    """The unit's takes that change: this fishery's and earlier ones, and any that a new mortality reaches."""
    ages = block.age_facts[member.unit]
    stop = ages[1].stop_exposure if block.constants[0].mortality_walk else member.exposure + 1
    return ages[age].first_exposure, stop


@inline
def _stage_units(block: Block, t: int, rate_set: RateSet, odds_ratio: Lanes) -> None:
    """Stage the PFA, the levels and the catches that the trial rates imply."""
    age, catches = block.fisheries[rate_set.fishery].age, block.catches[TRIAL, t]
    growth, change, last_group = odds_ratio, odds_ratio, -1
    for index in range(rate_set.first_member, rate_set.stop_member):
        member = block.members[index]
        unit = member.unit
        if member.group != last_group:
            growth = block.rates[NOW, t, member.group].escape / block.rates[TRIAL, t, member.group].escape
            change, last_group = log(growth), member.group
        parts, takes = block.year_parts[unit], block.year_takes[unit]
        survival, second = stage_parts(block, unit, t, age, change, growth, parts)
        block.vectors[_CHANGES + SURVIVAL, unit] = survival - block.levels[unit, SURVIVAL, t]
        block.vectors[_CHANGES + SECOND, unit] = second - block.levels[unit, SECOND, t]
        first, stop = _changed_takes(block, member, age)
        for k in range(first, stop):
            scale = growth if k < member.exposure else odds_ratio if k == member.exposure else 1.0
            takes[k] = block.takes[unit, t, k] * scale
        if block.constants[0].mortality_walk:
            fish_at_sea(block, unit, t, 1, parts[1], block.rates[TRIAL, t], takes)
        for k in range(first, stop):
            group = block.exposures[unit, k].group
            catches[group] = catches[group] - block.takes[unit, t, k] + takes[k]


@inline
def _keep(block: Block, accepted: Mask, t: int, index: int) -> None:
    rate_set = block.rate_sets[index]
    for group in range(rate_set.first_group, rate_set.stop_group):
        keep_rate(block, accepted, t, group)
    for member in range(rate_set.first_member, rate_set.stop_member):
        unit = block.members[member].unit
        keep_year_parts(block, accepted, unit, t, _CHANGES)
        first, stop = _changed_takes(block, block.members[member], block.fisheries[rate_set.fishery].age)
        for k in range(first, stop):
            block.takes[unit, t, k] = where(accepted, block.year_takes[unit, k], block.takes[unit, t, k])
    for fishery in range(block.fisheries.shape[0]):
        if block.disturbs[index, fishery] and block.seasons[t, fishery].open:
            keep_trial(accepted, block.likelihoods, t, fishery)
            for group in range(block.fisheries[fishery].first_group, block.fisheries[fishery].stop_group):
                keep_trial(accepted, block.catches, t, group)


@internal
def move_sea_rates(block: Block, t: int, index: int, proposal: int) -> None:
    """One step of a rate set, in a PFA year when its fishery is open. Trial rates must equal present ones."""
    stream, rate_set, step = block.stream[0], block.rate_sets[index], block.sea_steps[proposal, t, index]
    first, stop, vectors = rate_set.first_member, rate_set.stop_member, block.vectors
    for walk in range(2):
        gradients_in_year(block, walk, t, first, stop, vectors[_GRADIENTS + walk], vectors[_SLOPES + walk])
        clear_span(block, first, stop, vectors[_CHANGES + walk])
        clear_span(block, first, stop, vectors[_SLOPES + walk])
    here = _shape(block, t, rate_set, NOW)

    change, noise = propose(stream, step, proposal, here)
    log_change = 0.0 * change
    for group in range(rate_set.first_group, rate_set.stop_group):
        now, trial = block.rates[NOW, t, group], block.rates[TRIAL, t, group]
        set_rate(trial, now.logit + change)
        log_change += change + 3.0 * log(trial.escape / now.escape)  # Beta(1, 2), as a density of the logit
    for fishery in range(block.fisheries.shape[0]):
        if block.disturbs[index, fishery]:
            for group in range(block.fisheries[fishery].first_group, block.fisheries[fishery].stop_group):
                block.catches[TRIAL, t, group] = block.catches[NOW, t, group]
    _stage_units(block, t, rate_set, exp(change))
    for fishery in range(block.fisheries.shape[0]):
        if block.disturbs[index, fishery] and block.seasons[t, fishery].open:
            block.likelihoods[TRIAL, t, fishery] = season_log_likelihood(
                block, t, fishery, block.catches[TRIAL, t]
            )
            log_change += block.likelihoods[TRIAL, t, fishery] - block.likelihoods[NOW, t, fishery]
    for walk in range(2):
        log_change += update_gradients(
            block, walk, t, first, stop, vectors[_CHANGES + walk], vectors[_GRADIENTS + walk]
        )
    there = _shape(block, t, rate_set, TRIAL)
    log_change += there.log_density - here.log_density

    log_back, factor_back = proposal_ratio(step, proposal, change, noise, here, there)
    accepted = accept(stream, log_change + log_back, there.weight * factor_back)
    tally(step, accepted)
    audit(block, accepted, log_change, there.weight)
    _keep(block, accepted, t, index)
