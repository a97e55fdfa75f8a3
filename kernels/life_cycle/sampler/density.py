"""The log density of the chains' present state, from its caches."""

from salmon_kernels.jit import inline, internal
from salmon_kernels.life_cycle.dynamics import SMOLT_AGES
from salmon_kernels.life_cycle.sampler.block import CLOSED, NOW, SECOND, SURVIVAL, Block
from salmon_kernels.life_cycle.sampler.move_cohorts import cohort_precision
from salmon_kernels.life_cycle.sampler.river import catch_log_likelihood, fish_exposed, get_rate
from salmon_kernels.life_cycle.sampler.walks import drift, first_step
from salmon_kernels.vector.lane_math import log
from salmon_kernels.vector.lanes import Lanes
from salmon_kernels.vector.wishart import cholesky, dot


@inline
def _squared_distance(value: Lanes, mean: float, precision: float) -> Lanes:
    return precision * (value - mean) * (value - mean)


@internal
def abundance_log_density(block: Block, slot: int, unit: int) -> Lanes:
    """The terms of row `slot`'s cohorts, smolt counts, returns and constant maturing, up to a constant."""
    squares = block.maturing[slot] * block.maturing[slot]
    for index in range(block.cohorts.shape[1]):
        distance = block.cohorts[slot, index].log_size - block.cohorts[slot, index].expected
        squares += cohort_precision(block, index) * distance * distance
    for year in range(block.constants[0].years):
        count = block.smolt_counts[unit, year + 1]
        if count.precision > 0.0:
            squares += _squared_distance(log(block.smolts[slot, year + 1]), count.mean, count.precision)
        for age in range(2):
            facts = block.home_facts[unit, year, age]
            squares += _squared_distance(
                block.homes[slot, year, age].log_returns, facts.mean, facts.precision
            )
    return -0.5 * squares


@inline
def _unit_log_density(block: Block, unit: int) -> Lanes:
    total = abundance_log_density(block, unit, unit)
    for year in range(block.constants[0].years):
        for age in range(2):
            for kind in range(3):
                facts, home = block.catch_facts[unit, year, age, kind], block.homes[unit, year, age]
                if facts.status != CLOSED:
                    rate = get_rate(home, kind)
                    total += log(1.0 - rate) + catch_log_likelihood(
                        block, facts, rate * fish_exposed(home, kind)
                    )
    for index in range(block.shares.shape[1]):
        for k in range(SMOLT_AGES):
            if block.smolt_ages[unit, index, k] > 0.0:
                total += (block.smolt_ages[unit, index, k] - 1.0) * block.shares[unit, index, k].log_share
    return total


@inline
def _walk_log_density(block: Block, walk: int) -> Lanes:
    """A walk's first levels, its steps and the prior of its precision."""
    constants, precision, step = block.constants[0], block.precisions[walk], block.vectors[0]
    first, stop = first_step(block, walk), constants.years + (walk == SURVIVAL)
    cholesky(precision, block.matrices[0])
    squares, half_log_determinant, trace = 0.0, 0.0, 0.0
    for unit in range(constants.units):
        half_log_determinant += log(block.matrices[0, unit, unit])
        trace += precision[unit, unit]
        for t in range(first):
            prior = block.level_priors[unit, walk, t]
            squares += _squared_distance(block.levels[unit, walk, t], prior.mean, prior.precision)
    for t in range(first, stop):
        for unit in range(constants.units):
            step[unit] = block.levels[unit, walk, t] - block.levels[unit, walk, t - 1]
            if walk == SURVIVAL:
                step[unit] = step[unit] - drift(block, unit, t)
        for unit in range(constants.units):
            squares += step[unit] * (
                2.0 * dot(precision[unit], step, 0, unit) + precision[unit, unit] * step[unit]
            )
    total = (stop - first) * half_log_determinant - 0.5 * squares
    return total if constants.independent_walks else total - half_log_determinant - 0.5 * trace


@internal
def log_density(block: Block) -> Lanes:
    """The sum of the model's normalised terms, with the last year's survival as it was last drawn."""
    total = _walk_log_density(block, SURVIVAL) + _walk_log_density(block, SECOND)
    for unit in range(block.constants[0].units):
        total += _unit_log_density(block, unit)
    for t in range(block.constants[0].years):
        for index in range(block.fisheries.shape[0]):
            if block.hauls[t, index].open:
                total += block.likelihoods[NOW, t, index]
                for group in range(block.fisheries[index].first_group, block.fisheries[index].stop_group):
                    total += log(block.rates[NOW, t, group].escape)
    for covariate in range(block.effects.shape[0]):
        total -= 0.5 * dot(block.effects[covariate], block.effects[covariate], 0, block.effects.shape[1])
    return total + block.constants[0].log_normaliser
