"""Fish at sea: what each fishery takes, and the likelihood of its catch and its origins."""

from salmon_kernels.jit import inline, internal
from salmon_kernels.life_cycle.sampler.block import NOW, TRIAL, Block
from salmon_kernels.life_cycle.sampler.levels import shift_level
from salmon_kernels.life_cycle.sampler.records import OriginFacts, PfaPart, SeaRate, SeasonFacts, SplitFacts
from salmon_kernels.vector.grids import Grid, copy, copy_where
from salmon_kernels.vector.lane_math import exp, log, log_gamma
from salmon_kernels.vector.lanes import Lanes, Mask, where
from salmon_kernels.vector.records import Grid1


@inline
def set_rate(rate: SeaRate, logit: Lanes) -> None:
    """Fill a sea harvest rate's record from its logit."""
    odds = exp(logit)
    rate.logit, rate.escape = logit, 1.0 / (1.0 + odds)
    rate.rate = odds * rate.escape


@internal
def fish_at_sea(block: Block, unit: int, t: int, age: int, part: PfaPart, rates: Grid, takes: Grid) -> Lanes:
    """Pass one part of the PFA through its fisheries. Fills `takes`, and returns the fish that they leave."""
    facts, left = block.age_facts[unit, age], part.abundance
    for k in range(facts.first_exposure, facts.stop_exposure):
        exposure = block.exposures[unit, k]
        if block.seasons[t, exposure.fishery].open:
            takes[k] = left * rates[exposure.group].rate * exp(-exposure.month * part.mortality)
            left *= rates[exposure.group].escape
    return left


@inline
def total_catch(block: Block, fishery: int, catches: Grid) -> Lanes:
    """The sum of a fishery's catches by group."""
    facts = block.fisheries[fishery]
    total = catches[facts.first_group]
    for group in range(facts.first_group + 1, facts.stop_group):
        total += catches[group]
    return total


@inline
def origin_catch(block: Block, origin: OriginFacts, catches: Grid) -> Lanes:
    """The catch of the fishery groups that make up one origin."""
    total = catches[block.origin_groups[origin.first_group]]
    for i in range(origin.first_group + 1, origin.stop_group):
        total += catches[block.origin_groups[i]]
    return total


@inline
def split_catch(block: Block, split: SplitFacts, catches: Grid) -> Lanes:
    """The catch of all the origins that a split names."""
    total = 0.0
    for i in range(split.first_origin, split.stop_origin):
        total += origin_catch(block, block.origins[i], catches)
    return total


@inline
def _origins_log_likelihood(block: Block, season: SeasonFacts, catches: Grid) -> Lanes:
    """The Dirichlet terms of one fishery and year, up to a constant."""
    result = 0.0
    for index in range(season.first_split, season.stop_split):
        split = block.splits[index]
        scale = season.sample_size / split_catch(block, split, catches)
        for i in range(split.first_origin, split.stop_origin):
            concentration = scale * origin_catch(block, block.origins[i], catches)
            result += concentration * block.origins[i].log_proportion - log_gamma(concentration)
    return result


@internal
def season_log_likelihood(block: Block, t: int, fishery: int, catches: Grid) -> Lanes:
    """The terms of one fishery and year, given its catches by group, up to a constant."""
    season = block.seasons[t, fishery]
    residual = log(total_catch(block, fishery, catches)) - season.mean
    return _origins_log_likelihood(block, season, catches) - 0.5 * season.precision * residual * residual


@inline
def trial_catches_change(block: Block, t: int) -> Lanes:
    """Stage the likelihoods of a year's trial catches in every fishery. Returns their change."""
    change = 0.0 * block.ledger[0]
    for fishery in range(block.fisheries.shape[0]):
        if block.seasons[t, fishery].open:
            trial = season_log_likelihood(block, t, fishery, block.catches[TRIAL, t])
            block.likelihoods[TRIAL, t, fishery] = trial
            change += trial - block.likelihoods[NOW, t, fishery]
    return change


@internal
def stage_takes(block: Block, unit: int, t: int, first: int, stop: int, takes: Grid) -> Lanes:
    """Stage the groups' catches with these as the unit's takes `first:stop`. Returns the density's change."""
    change = 0.0
    now, trial = block.catches[NOW, t], block.catches[TRIAL, t]
    for k in range(first, stop):
        exposure = block.exposures[unit, k]
        if block.seasons[t, exposure.fishery].open:
            fishery = block.fisheries[exposure.fishery]
            for group in range(fishery.first_group, fishery.stop_group):
                trial[group] = now[group]
            trial[exposure.group] = now[exposure.group] - block.takes[unit, t, k] + takes[k]
            likelihood = season_log_likelihood(block, t, exposure.fishery, trial)
            block.likelihoods[TRIAL, t, exposure.fishery] = likelihood
            change += likelihood - block.likelihoods[NOW, t, exposure.fishery]
    return change


@inline
def keep_trial(accepted: Mask, values: Grid, t: int, index: int) -> None:
    """Keep one staged catch or likelihood, in the lanes that accepted."""
    values[NOW, t, index] = where(accepted, values[TRIAL, t, index], values[NOW, t, index])


@inline
def keep_rate(block: Block, accepted: Mask, t: int, group: int) -> None:
    """Keep one trial rate in the lanes that accepted. In the others, the trial becomes the present again."""
    copy_where(accepted, block.rates[TRIAL, t, group], block.rates[NOW, t, group])
    copy(block.rates[NOW, t, group], block.rates[TRIAL, t, group])


@inline
def keep_year_parts(block: Block, accepted: Mask, unit: int, t: int, changes: int) -> None:
    """Keep a unit's `year_parts`, and the changes of its levels in the rows of `vectors` from `changes`."""
    for i in range(2):
        copy_where(accepted, block.year_parts[unit, i], block.parts[unit, t, i])
        shift_level(block, unit, i, t, where(accepted, block.vectors[changes + i, unit], 0.0))


@inline
def keep_takes(block: Block, accepted: Mask, unit: int, t: int, first: int, stop: int, takes: Grid) -> None:
    """Keep what `stage_takes` staged, in the lanes that accepted."""
    for k in range(first, stop):
        exposure = block.exposures[unit, k]
        if block.seasons[t, exposure.fishery].open:
            block.takes[unit, t, k] = where(accepted, takes[k], block.takes[unit, t, k])
            keep_trial(accepted, block.catches, t, exposure.group)
            keep_trial(accepted, block.likelihoods, t, exposure.fishery)


@inline
def stage_parts(
    block: Block, unit: int, t: int, age: int, change: Lanes, growth: Lanes, parts: Grid
) -> tuple[Lanes, Lanes]:
    """Stage the PFA that, unfished, would give `growth = exp(change)` times the returns of one sea age.

    The other age's returns stay as they are. Returns the new levels of the two walks.
    """
    now, second = block.parts[unit, t], block.levels[unit, 1, t]
    for index in range(2):
        parts[index].abundance, parts[index].mortality = now[index].abundance, now[index].mortality
    if block.constants[0].mortality_walk:
        if age == 0:
            parts[0].abundance *= growth
            parts[1].abundance *= growth
        parts[1].mortality += change * ((1 - 2 * age) / block.age_facts[unit, 1].return_month)
        second = log(parts[1].mortality)
    else:
        parts[age].abundance *= growth
        second += change * (1 - 2 * age)
    pfa = parts[0].abundance + parts[1].abundance
    return log(pfa / (block.smolts[unit, t] - pfa) if t > 0 else pfa), second


@inline
def parts_jacobian(block: Block, unit: int, t: int, parts: Grid1[PfaPart]) -> Lanes:
    """The Jacobian from the log returns of one PFA year to its two levels, up to a constant."""
    smolts, jacobian = block.smolts[unit, t], 1.0
    if t > 0:
        jacobian = smolts / (smolts - (parts[0].abundance + parts[1].abundance))
    return jacobian / parts[1].mortality if block.constants[0].mortality_walk else jacobian


@inline
def level_slopes(
    block: Block, unit: int, age: int, parts: Grid1[PfaPart], jacobian: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """How fast the log PFA and the two levels grow with the log returns of one sea age."""
    share, second_slope = parts[age].abundance / (parts[0].abundance + parts[1].abundance), 1.0 - 2.0 * age
    if block.constants[0].mortality_walk:
        share, jacobian = 1.0 - age, jacobian * parts[1].mortality
        second_slope /= parts[1].mortality * block.age_facts[unit, 1].return_month
    return share, share * jacobian, second_slope
