"""Fish in home waters: from returns, through the home fisheries, to eggs and the next cohort."""

from salmon_kernels.jit import inline
from salmon_kernels.life_cycle.dynamics import DELAYED, EARLY_COHORTS, MAIN, SUPPLEMENTARY
from salmon_kernels.life_cycle.sampler.block import OBSERVED, Block
from salmon_kernels.life_cycle.sampler.move_cohorts import carry_cohort, keep_carried
from salmon_kernels.life_cycle.sampler.records import CatchFacts, Cohort, CohortPrior, HomeFacts, HomeFish
from salmon_kernels.vector.grids import copy_where
from salmon_kernels.vector.lane_math import log
from salmon_kernels.vector.lanes import Lanes, Mask, at_least, where
from salmon_kernels.vector.metropolis import Shape
from salmon_kernels.vector.records import Grid2


@inline
def lay_eggs(facts: HomeFacts, home: HomeFish) -> None:
    """Fill in the eggs that one year's returns of one sea age lay, that year and the next."""
    left = home.returns * (1.0 - home.rate)
    home.eggs = left * (1.0 - home.supplementary_rate) * facts.fecundity + facts.stocked_eggs
    home.late_eggs = left * (1.0 - home.delayed_rate) * facts.late_fecundity


@inline
def other_eggs(block: Block, homes: Grid2[HomeFish], unit: int, year: int, age: int) -> Lanes:
    """The eggs of a year, but for those of this year's returns of this sea age."""
    eggs = homes[year, 1 - age].eggs
    if year > 0 and block.unit_facts[unit].delays:
        eggs += homes[year - 1, 0].late_eggs + homes[year - 1, 1].late_eggs
    return eggs


@inline
def expected_log_cohort(block: Block, unit: int, index: int, eggs: Lanes) -> Lanes:
    """The prior mean of a log cohort from these eggs."""
    curve = block.curves[unit]
    hatched = eggs / (1.0 + curve.crowding * eggs) if block.constants[0].crowded else eggs
    offset = curve.early_offset if index < EARLY_COHORTS else curve.offset
    return log(hatched) + (offset + block.log_egg_survival[unit, index])


@inline
def summed_scores(
    block: Block, unit: int, year: int, age: int, home: HomeFish, other: HomeFish
) -> tuple[Lanes, int]:
    """The scores of a year's returns of this sea age and the other against their estimates, and how many."""
    facts, others = block.home_facts[unit, year, age], block.home_facts[unit, year, 1 - age]
    total = facts.score_weight * (home.log_returns - facts.estimate)
    total += others.score_weight * (other.log_returns - others.estimate)
    return total, int(facts.score_weight > 0.0) + int(others.score_weight > 0.0)


@inline
def rate_weight(rate: Lanes) -> Lanes:
    """A rate's Beta(1, 2) prior, times the Jacobian from its log catch. It is 0 for a rate past 1."""
    return rate * at_least(1.0 - rate, 0.0)


@inline
def holds_catch(block: Block, unit: int, year: int, age: int) -> bool:
    """Whether a change of returns leaves the main home catch as it is. If not, it leaves the rate."""
    observed = block.catch_facts[unit, year, age, MAIN].status == OBSERVED
    return observed and not block.catch_follows[unit, year, age]


@inline
def hold_later_catches(
    block: Block, unit: int, year: int, age: int, home: HomeFish, trial: HomeFish
) -> Lanes:
    """Rescale the trial's rates so that observed supplementary and delayed catches stay as they are.

    Returns the ratio of the densities of those rates.
    """
    facts, ratio = block.catch_facts[unit, year, age], 1.0
    if facts[SUPPLEMENTARY].status == OBSERVED or facts[DELAYED].status == OBSERVED:
        scale = home.returns * (1.0 - home.rate) / (trial.returns * (1.0 - trial.rate))
        if facts[SUPPLEMENTARY].status == OBSERVED:
            ratio *= rate_weight(trial.supplementary_rate * scale) / rate_weight(trial.supplementary_rate)
            trial.supplementary_rate *= scale
        if facts[DELAYED].status == OBSERVED:
            ratio *= rate_weight(trial.delayed_rate * scale) / rate_weight(trial.delayed_rate)
            trial.delayed_rate *= scale
    return ratio


@inline
def _cohort_change(curve: CohortPrior, cohort: Cohort, expected: Lanes) -> Lanes:
    """The change in a cohort's log density when its prior mean changes."""
    middle = cohort.log_size - 0.5 * (expected + cohort.expected)
    return curve.precision * (expected - cohort.expected) * middle


@inline
def cohort_shape(block: Block, unit: int, year: int, expected: Lanes, side: int) -> Shape:
    """The terms that depend on the prior mean of a year's cohort, at the present or a trial `expected`."""
    index, precision = year + EARLY_COHORTS, block.curves[unit].precision
    if block.cohort_follows[unit, year]:
        return carry_cohort(block, unit, index, expected, side)
    distance = expected - block.cohorts[unit, index].log_size
    weighted, zero = precision * distance, 0.0 * distance
    return Shape(-0.5 * weighted * distance, zero + 1.0, -weighted, zero + precision)


@inline
def stage_eggs(block: Block, unit: int, year: int, age: int, trial: HomeFish) -> tuple[Lanes, Lanes, Lanes]:
    """Lay the trial's eggs.

    Returns the prior means of this year's and next year's cohort, and the change in the latter's density.
    """
    facts, homes = block.home_facts[unit, year, age], block.homes[unit]
    lay_eggs(facts, trial)
    index = year + EARLY_COHORTS
    expected = expected_log_cohort(block, unit, index, trial.eggs + other_eggs(block, homes, unit, year, age))
    expected_next, change = expected, 0.0
    if facts.late_fecundity > 0.0:
        eggs = homes[year + 1, 0].eggs + homes[year + 1, 1].eggs + homes[year, 1 - age].late_eggs
        expected_next = expected_log_cohort(block, unit, index + 1, eggs + trial.late_eggs)
        change = _cohort_change(block.curves[unit], block.cohorts[unit, index + 1], expected_next)
    return expected, expected_next, change


@inline
def keep_home(
    block: Block,
    accepted: Mask,
    unit: int,
    year: int,
    age: int,
    trial: HomeFish,
    expected: Lanes,
    later: Lanes,
) -> None:
    """Keep the trial and the prior means from `stage_eggs`, in the lanes that accepted."""
    copy_where(accepted, trial, block.homes[unit, year, age])
    if block.cohort_follows[unit, year]:
        keep_carried(block, accepted, unit, year + EARLY_COHORTS, expected)
    cohort = block.cohorts[unit, year + EARLY_COHORTS]
    cohort.expected = where(accepted, expected, cohort.expected)
    if block.home_facts[unit, year, age].late_fecundity > 0.0:
        cohort = block.cohorts[unit, year + 1 + EARLY_COHORTS]
        cohort.expected = where(accepted, later, cohort.expected)


@inline
def fish_exposed(home: HomeFish, kind: int) -> Lanes:
    """The fish that a home fishery's rate applies to, to compare with `CatchFacts.log_catch`."""
    return home.returns if kind == MAIN else home.returns * (1.0 - home.rate)


@inline
def catch_log_likelihood(block: Block, facts: CatchFacts, catch: Lanes) -> Lanes:
    """The term of one home catch, up to a constant."""
    if facts.status != OBSERVED:
        return 0.0 * catch
    residual = log(catch) - facts.log_catch
    return -0.5 * block.constants[0].catch_precision * residual * residual
