"""Derive every cached state from the unknowns: the dynamics, run forward on lanes.

The unknowns are the log cohorts, the log shares of smolt ages, the levels, the first 2SW log returns, the
home rates and the sea rates' logits. Natural mortality is read from `parts`.
"""

from salmon_kernels.jit import internal, routine
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, SMOLT_AGES
from salmon_kernels.life_cycle.sampler.block import NOW, SECOND, SURVIVAL, TRIAL, Block
from salmon_kernels.life_cycle.sampler.home_waters import expected_log_cohort, lay_eggs, other_eggs
from salmon_kernels.life_cycle.sampler.levels import record_steps
from salmon_kernels.life_cycle.sampler.move_cohorts import TO_PFA_YEAR, age_share
from salmon_kernels.life_cycle.sampler.sea import fish_at_sea, season_log_likelihood, set_rate
from salmon_kernels.vector.grids import copy
from salmon_kernels.vector.lane_math import exp, expit, log


@internal
def cohorts_to_smolts(block: Block, slot: int, unit: int) -> None:
    """From the log cohorts in row `slot` to its smolts."""
    facts, cohorts = block.unit_facts[unit], block.cohorts[slot]
    for index in range(cohorts.shape[0]):
        cohorts[index].size = exp(cohorts[index].log_size)
    for t in range(1, block.constants[0].years + 1):
        smolts = 0.0
        for k in range(facts.youngest, facts.oldest + 1):
            index = t - k - TO_PFA_YEAR
            smolts += cohorts[index].size * age_share(block, unit, index, k)
        block.smolts[slot, t] = smolts


@internal
def smolts_to_returns(block: Block, slot: int, unit: int) -> None:
    """From the smolts and levels in row `slot` to its PFA, catches at sea and returns."""
    constants, levels, homes = block.constants[0], block.levels[slot], block.homes[slot]
    homes[0, 1].returns = exp(homes[0, 1].log_returns)
    for t in range(constants.years):
        parts = block.parts[slot, t]
        pfa = block.smolts[slot, t] * expit(levels[SURVIVAL, t]) if t > 0 else exp(levels[SURVIVAL, t])
        odds = exp(block.maturing[slot] if constants.mortality_walk else levels[SECOND, t])
        parts[1].abundance = pfa / (1.0 + odds)
        parts[0].abundance = parts[1].abundance * odds
        if constants.mortality_walk:
            parts[1].mortality = exp(levels[SECOND, t])
        for age in range(2):
            left = fish_at_sea(block, unit, t, age, parts[age], block.rates[NOW, t], block.takes[slot, t])
            home = homes[t + age, age]
            home.log_returns = log(left) - parts[age].mortality * block.age_facts[unit, age].return_month
            home.returns = exp(home.log_returns)


@internal
def returns_to_cohorts(block: Block, slot: int, unit: int) -> None:
    """From the returns and home rates in row `slot` to its eggs and the prior means of its cohorts."""
    homes = block.homes[slot]
    early_eggs = block.unit_facts[unit].early_eggs + 0.0 * homes[0, 0].returns
    for index in range(EARLY_COHORTS):
        block.cohorts[slot, index].expected = expected_log_cohort(block, unit, index, early_eggs)
    for year in range(block.constants[0].years):
        for age in range(2):
            lay_eggs(block.home_facts[unit, year, age], homes[year, age])
        eggs = homes[year, 0].eggs + other_eggs(block, homes, unit, year, 0)
        index = year + EARLY_COHORTS
        block.cohorts[slot, index].expected = expected_log_cohort(block, unit, index, eggs)


@routine
def rebuild(block: Block) -> None:
    """Derive all that the sweep caches. Doing so now and then keeps rounding errors from adding up."""
    constants = block.constants[0]
    for t in range(constants.years):
        for group in range(block.rates.shape[2]):
            set_rate(block.rates[NOW, t, group], block.rates[NOW, t, group].logit)
            copy(block.rates[NOW, t, group], block.rates[TRIAL, t, group])
            block.catches[NOW, t, group] = 0.0
    for unit in range(constants.units):
        for index in range(block.shares.shape[1]):
            for k in range(SMOLT_AGES):
                share = block.shares[unit, index, k]
                share.share = exp(share.log_share) * (block.smolt_ages[unit, index, k] > 0.0)
        cohorts_to_smolts(block, unit, unit)
        smolts_to_returns(block, unit, unit)
        returns_to_cohorts(block, unit, unit)
        record_steps(block, unit)
        for t in range(constants.years):
            for k in range(block.age_facts[unit, 1].stop_exposure):
                group = block.exposures[unit, k].group
                block.catches[NOW, t, group] = block.catches[NOW, t, group] + block.takes[unit, t, k]
    for t in range(constants.years):
        for fishery in range(block.fisheries.shape[0]):
            if block.seasons[t, fishery].open:
                block.likelihoods[NOW, t, fishery] = season_log_likelihood(
                    block, t, fishery, block.catches[NOW, t]
                )
