"""Steps in the size of one cohort.

The PFA stays as it is, so survival gives way in the years when the cohort migrates.
"""

from salmon_kernels.jit import inline, internal
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS
from salmon_kernels.life_cycle.sampler.block import SURVIVAL, TRIAL, Block, audit, moves_now
from salmon_kernels.life_cycle.sampler.levels import residual
from salmon_kernels.life_cycle.sampler.records import CohortPrior
from salmon_kernels.vector.grids import Grid
from salmon_kernels.vector.lane_math import exp, log
from salmon_kernels.vector.lanes import Lanes, Mask, where
from salmon_kernels.vector.metropolis import Shape, accept, add_normal, proposal_ratio, propose, tally

# Smolts of age index k, from cohort c, lead to the PFA of year c + k + TO_PFA_YEAR.
TO_PFA_YEAR = 3 - EARLY_COHORTS


@inline
def age_share(block: Block, unit: int, cohort: int, k: int) -> Lanes:
    """The share of a cohort that migrates at age index `k`."""
    if block.constants[0].uncertain_ages:
        return block.shares[unit, cohort, k].share
    return block.smolt_ages[unit, cohort, k]


@inline
def cohort_precision(curve: CohortPrior, cohort: int) -> Lanes:
    """The precision of a log cohort around its prior mean."""
    return curve.early_precision if cohort < EARLY_COHORTS else curve.precision


@inline
def years_reached(block: Block, unit: int, cohort: int) -> tuple[int, int]:
    facts, offset = block.unit_facts[unit], cohort + TO_PFA_YEAR
    return max(offset + facts.youngest, 1), min(offset + facts.oldest, block.constants[0].years) + 1


@inline
def pfa_of(block: Block, unit: int, t: int) -> Lanes:
    return block.parts[unit, t, 0].abundance + block.parts[unit, t, 1].abundance


@inline
def migration_shape(block: Block, slot: int, unit: int, cohort: int, size: Lanes, shape: Shape) -> Shape:
    """Add the terms of the years that the cohort reaches, whose smolts and survival are in row `slot`."""
    years = block.constants[0].years
    first, stop = years_reached(block, unit, cohort)
    if first >= stop:
        return shape
    level_before, slope_before = block.levels[unit, SURVIVAL, first - 1], 0.0
    for t in range(first, stop):
        smolts = block.smolts[slot, t]
        inverse = 1.0 / smolts
        share = size * age_share(block, unit, cohort, t - cohort - TO_PFA_YEAR) * inverse
        count = block.smolt_counts[unit, t]
        if count.precision > 0.0:
            shape = add_normal(shape, log(smolts) - count.mean, count.precision, share)
        if t < years:
            jacobian = smolts / (smolts - pfa_of(block, unit, t))
            level, slope = block.levels[slot, SURVIVAL, t], -share * jacobian
            shape = Shape(
                shape.log_density, shape.weight * jacobian, shape.gradient + share + slope, shape.curvature
            )
            prior = block.conditionals[SURVIVAL, t]
            distance = residual(prior, level, level_before)
            shape = add_normal(shape, distance, prior.precision, slope - prior.ar * slope_before)
            level_before, slope_before = level, slope
    if stop < years:
        prior = block.conditionals[SURVIVAL, stop]
        distance = residual(prior, block.levels[unit, SURVIVAL, stop], level_before)
        shape = add_normal(shape, distance, prior.precision, -prior.ar * slope_before)
    return shape


@inline
def stage_smolts(block: Block, unit: int, t: int, extra: Lanes) -> None:
    """Stage more smolts for PFA year `t`. Survival is NaN where they would be fewer than the PFA."""
    spare, smolts = block.constants[0].units, block.smolts[unit, t] + extra
    block.smolts[spare, t] = smolts
    if t < block.constants[0].years:
        block.levels[spare, SURVIVAL, t] = log(pfa_of(block, unit, t) / (smolts - pfa_of(block, unit, t)))


@inline
def _keep(accepted: Mask, trial: Grid, now: Grid, first: int, stop: int) -> None:
    for t in range(first, stop):
        now[t] = where(accepted, trial[t], now[t])


@inline
def keep_smolts(block: Block, accepted: Mask, unit: int, first: int, stop: int) -> None:
    spare, years = block.constants[0].units, block.constants[0].years
    _keep(accepted, block.smolts[spare], block.smolts[unit], first, stop)
    _keep(accepted, block.levels[spare, SURVIVAL], block.levels[unit, SURVIVAL], first, min(stop, years))


@inline
def prior_shape(distance: Lanes, precision: Lanes) -> Shape:
    zero = 0.0 * distance
    return Shape(-0.5 * precision * distance * distance, zero + 1.0, -precision * distance, zero + precision)


@inline
def _stage_size(block: Block, unit: int, index: int, size: Lanes) -> None:
    first, stop = years_reached(block, unit, index)
    for t in range(first, stop):
        share = age_share(block, unit, index, t - index - TO_PFA_YEAR)
        stage_smolts(block, unit, t, share * (size - block.cohorts[unit, index].size))


@inline
def _keep_size(block: Block, accepted: Mask, unit: int, index: int, change: Lanes, size: Lanes) -> None:
    cohort, (first, stop) = block.cohorts[unit, index], years_reached(block, unit, index)
    cohort.log_size = where(accepted, cohort.log_size + change, cohort.log_size)
    cohort.size = where(accepted, size, cohort.size)
    keep_smolts(block, accepted, unit, first, stop)


@internal
def carry_cohort(block: Block, unit: int, index: int, expected: Lanes, side: int) -> Shape:
    """The shape, in `expected`, of the terms of a cohort that stays as far from its prior mean as it is.

    For the `TRIAL` side it stages the cohort's smolts. Needs the unit's `conditionals`.
    """
    cohort, slot = block.cohorts[unit, index], unit
    size = cohort.size
    if side == TRIAL:
        size, slot = size * exp(expected - cohort.expected), block.constants[0].units
        _stage_size(block, unit, index, size)
    return migration_shape(block, slot, unit, index, size, prior_shape(0.0 * size, 0.0))


@internal
def keep_carried(block: Block, accepted: Mask, unit: int, index: int, expected: Lanes) -> None:
    """Keep what `carry_cohort` staged, in the lanes that accepted, before the new prior mean is kept."""
    cohort = block.cohorts[unit, index]
    change = expected - cohort.expected
    _keep_size(block, accepted, unit, index, change, cohort.size * exp(change))


@internal
def move_cohorts(block: Block, unit: int, proposal: int, count: int) -> None:
    """One step in each of a unit's first `count` log cohorts. Needs the unit's `conditionals`."""
    stream, spare = block.stream[0], block.constants[0].units
    for index in range(count):
        if not moves_now(block, unit, index):
            continue
        cohort, step = block.cohorts[unit, index], block.cohort_steps[proposal, unit, index]
        distance, precision = cohort.log_size - cohort.expected, cohort_precision(block.curves[unit], index)
        here = migration_shape(block, unit, unit, index, cohort.size, prior_shape(distance, precision))

        change, noise = propose(stream, step, proposal, here)
        size = cohort.size * exp(change)
        _stage_size(block, unit, index, size)
        there = migration_shape(block, spare, unit, index, size, prior_shape(distance + change, precision))

        log_change, factor = there.log_density - here.log_density, there.weight / here.weight
        log_back, factor_back = proposal_ratio(step, proposal, change, noise, here, there)
        accepted = accept(stream, log_change + log_back, factor * factor_back)
        tally(step, accepted)
        audit(block, accepted, log_change, factor)
        _keep_size(block, accepted, unit, index, change, size)
