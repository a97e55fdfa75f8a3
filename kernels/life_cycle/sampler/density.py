"""The log density of the chains' present state, from its caches and the arrays of priors."""

from salmon_kernels.jit import inline, internal
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS
from salmon_kernels.life_cycle.sampler.block import CLOSED, NOW, SURVIVAL, Block
from salmon_kernels.life_cycle.sampler.home_waters import catch_log_likelihood, fish_exposed, summed_scores
from salmon_kernels.life_cycle.sampler.move_cohorts import cohort_precision
from salmon_kernels.life_cycle.sampler.rate_priors import get_rate, sea_tilt, unit_tilt
from salmon_kernels.vector.lane_math import log
from salmon_kernels.vector.lanes import Lanes


@inline
def _squared_distance(value: Lanes, mean: Lanes, precision: Lanes) -> Lanes:
    return precision * (value - mean) * (value - mean)


@internal
def abundance_log_density(block: Block, slot: int, unit: int) -> Lanes:
    """The terms of row `slot`'s cohorts, smolt counts, returns and constant maturing, up to a constant."""
    squares = block.maturing[slot] * block.maturing[slot]
    for index in range(block.cohorts.shape[1]):
        distance = block.cohorts[slot, index].log_size - block.cohorts[slot, index].expected
        squares += cohort_precision(block.curves[unit], index) * distance * distance
    for year in range(block.constants[0].years):
        count = block.smolt_counts[unit, year + 1]
        if count.precision > 0.0:
            squares += _squared_distance(log(block.smolts[slot, year + 1]), count.mean, count.precision)
        for age in range(2):
            facts = block.home_facts[unit, year, age]
            squares += _squared_distance(
                block.homes[slot, year, age].log_returns, facts.mean, facts.precision
            )
        if block.constants[0].shared_error:
            homes = block.homes[slot, year]
            scores, seen = summed_scores(block, unit, year, 0, homes[0], homes[1])
            squares -= block.error_shares[seen] * scores * scores
    return -0.5 * squares


@internal
def sea_log_density(block: Block, in_logits: bool) -> Lanes:
    """Of the catches, their origins, and the rates or their logits, up to a constant."""
    total = 0.0
    for t in range(block.constants[0].years):
        for fishery in range(block.fisheries.shape[0]):
            if block.seasons[t, fishery].open:
                total += block.likelihoods[NOW, t, fishery]
                for group in range(block.fisheries[fishery].first_group, block.fisheries[fishery].stop_group):
                    rate = block.rates[NOW, t, group]
                    total += log(rate.escape * rate.rate * rate.escape if in_logits else rate.escape)
                    if block.sea_priors[t, group] >= 0:
                        total += sea_tilt(block, t, group, NOW, True).log_density
    return total


@inline
def unit_log_density(block: Block, unit: int) -> Lanes:
    """All of a unit's terms but those of its survival and maturing, up to a constant."""
    years, curve, first = block.constants[0].years, block.curves[unit], block.level_priors[unit, SURVIVAL, 0]
    total = abundance_log_density(block, unit, unit) + unit_tilt(block, unit, unit)
    total += 0.5 * (years * log(curve.precision) + EARLY_COHORTS * log(curve.early_precision))
    total -= 0.5 * _squared_distance(block.levels[unit, SURVIVAL, 0], first.mean, first.precision)
    for year in range(years):
        for age in range(2):
            for kind in range(3):
                facts, home = block.catch_facts[unit, year, age, kind], block.homes[unit, year, age]
                if facts.status != CLOSED:
                    rate = get_rate(home, kind)
                    total += log(1.0 - rate) + catch_log_likelihood(
                        block, facts, rate * fish_exposed(home, kind)
                    )
    return total
