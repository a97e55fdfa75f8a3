"""Steps in the log returns of one unit, year and sea age.

Cohorts, sea harvest rates and observed home catches stay as they are. Survival, maturing and the home
harvest rates give way, so the step touches a handful of terms and no later state. Where that would pin the
returns, the warm-up lets the cohort follow its eggs, or the sea harvest rates give way to their catches.
"""

from salmon_kernels.jit import inline, internal
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, MAIN
from salmon_kernels.life_cycle.sampler.block import (
    NOW,
    OBSERVED,
    SECOND,
    SURVIVAL,
    TRIAL,
    Block,
    audit,
    moves_now,
)
from salmon_kernels.life_cycle.sampler.held_catches import gradient_of_rates, keep_held, stage_held
from salmon_kernels.life_cycle.sampler.home_waters import (
    cohort_shape,
    hold_later_catches,
    holds_catch,
    keep_home,
    other_eggs,
    rate_weight,
    stage_eggs,
    summed_scores,
)
from salmon_kernels.life_cycle.sampler.levels import level_gradient
from salmon_kernels.life_cycle.sampler.rate_priors import condition_home_rates, home_tilt
from salmon_kernels.life_cycle.sampler.records import HomeFish, PfaPart, Step
from salmon_kernels.life_cycle.sampler.sea import (
    fish_at_sea,
    keep_takes,
    level_slopes,
    parts_jacobian,
    stage_parts,
    stage_takes,
)
from salmon_kernels.vector.grids import Grid, copy, copy_where
from salmon_kernels.vector.lane_math import exp, log
from salmon_kernels.vector.lanes import Lanes, where
from salmon_kernels.vector.metropolis import Shape, accept, combine, proposal_ratio, propose, tally
from salmon_kernels.vector.records import Grid1


@inline
def _river_shape(block: Block, unit: int, year: int, age: int, home: HomeFish, cohort: Shape) -> Shape:
    """The terms of the returns estimate, the main home fishery and `cohort`, from `cohort_shape`."""
    constants, facts = block.constants[0], block.home_facts[unit, year, age]
    residual = home.log_returns - facts.mean
    weighted = facts.precision * residual
    log_density, weight, gradient, curvature = -0.5 * weighted * residual, 1.0, -weighted, facts.precision
    if constants.shared_error:
        scores, seen = summed_scores(block, unit, year, age, home, block.homes[unit, year, 1 - age])
        share = block.error_shares[seen]
        log_density += 0.5 * share * scores * scores
        gradient += share * scores * facts.score_weight
        curvature -= share * facts.score_weight * facts.score_weight
    left_slope = 1.0  # the slope of the log of the fish left
    catch = block.catch_facts[unit, year, age, MAIN]
    if holds_catch(block, unit, year, age):
        left_slope = 1.0 / (1.0 - home.rate)
        weight = rate_weight(home.rate)
        gradient += left_slope - 2.0
        curvature += left_slope * (left_slope - 1.0)
    elif catch.status == OBSERVED:
        residual = log(home.rate) + home.log_returns - catch.log_catch
        log_density -= 0.5 * constants.catch_precision * residual * residual
        gradient -= constants.catch_precision * residual
        curvature += constants.catch_precision
    if facts.tied:
        tilt = home_tilt(block, unit, year, age, home, False)
        log_density += tilt.log_density
        if holds_catch(block, unit, year, age):
            gradient -= left_slope * tilt.gradient
            curvature += left_slope * left_slope * tilt.curvature
    share = (home.eggs - facts.stocked_eggs) / (
        home.eggs + other_eggs(block, block.homes[unit], unit, year, age)
    )
    slope = left_slope * share
    return combine(
        Shape(log_density, weight, gradient, curvature),
        Shape(cohort.log_density, cohort.weight, cohort.gradient * slope, cohort.curvature * slope * slope),
    )


@inline
def _sea_shape(
    block: Block,
    unit: int,
    t: int,
    age: int,
    parts: Grid1[PfaPart],
    changes: tuple[Lanes, Lanes],
    derivatives: tuple[Lanes, ...],
    degrees: int,
) -> Shape:
    """The terms of both walks, with their levels changed by `changes`, and the Jacobian.

    With `degrees`, each term is a Student's t of that centre and scale, in place of a normal.
    """
    jacobian = parts_jacobian(block, unit, t, parts)
    share, slope, second_slope = level_slopes(block, unit, age, parts, jacobian)
    gradient, curvature, second_gradient, second_curvature = derivatives
    fall, second_fall = curvature * changes[0], second_curvature * changes[1]
    log_density = changes[0] * (gradient - 0.5 * fall) + changes[1] * (second_gradient - 0.5 * second_fall)
    if degrees:
        first, second = gradient - fall, second_gradient - second_fall
        spread = (degrees + first * first / curvature) * (degrees + second * second / second_curvature)
        log_density = -0.5 * (degrees + 1) * log(spread)
    return Shape(
        log_density,
        jacobian,
        slope * (gradient - fall + 1.0) - share + second_slope * (second_gradient - second_fall),
        slope * slope * curvature + second_slope * second_slope * second_curvature,
    )


@inline
def _stage_sea_catches(
    block: Block, unit: int, t: int, age: int, growth: Lanes, parts: Grid1[PfaPart], takes: Grid
) -> tuple[Lanes, int]:
    """Stage the unit's catches at sea. Returns the change in density, and where its changed takes end."""
    facts = block.age_facts[unit, age]
    stop = facts.stop_exposure
    for k in range(facts.first_exposure, stop):
        takes[k] = block.takes[unit, t, k] * growth
    if block.constants[0].mortality_walk:
        fish_at_sea(block, unit, t, 1, parts[1], block.rates[0, t], takes)
        stop = block.age_facts[unit, 1].stop_exposure
    if stop == facts.first_exposure:
        return 0.0 * growth, stop
    return stage_takes(block, unit, t, facts.first_exposure, stop, takes), stop


@inline
def move_one_return(
    block: Block, unit: int, year: int, age: int, proposal: int, step: Step, degrees: int
) -> None:
    """Needs the unit's `conditionals`. With `degrees` they must have no AR term, and the sea rates stay."""
    stream = block.stream[0]
    spare, t = block.constants[0].units, year - age
    at_sea = t >= 0  # The first 2SW returns have no PFA in the data,
    in_river = year < block.constants[0].years  # and the last non-maturing fish do not return within them.
    held = at_sea and not degrees and block.sea_follows[unit, year, age] != 0
    home, trial = block.homes[unit, year, age], block.homes[spare, 0, 0]
    parts, takes, levels = block.parts[spare, 0], block.takes[spare, 0], block.levels[unit]

    zero = 0.0 * stream.precision
    here = there = Shape(zero, zero + 1.0, zero, zero)
    derivatives = (zero, zero, zero, zero)
    if in_river:
        if block.home_facts[unit, year, age].tied:
            condition_home_rates(block, block.homes[unit], unit, year, age, False)
        cohort = cohort_shape(block, unit, year, block.cohorts[unit, year + EARLY_COHORTS].expected, NOW)
        here = _river_shape(block, unit, year, age, home, cohort)
    if at_sea:
        derivatives = level_gradient(block.conditionals[SURVIVAL], levels[SURVIVAL], t) + level_gradient(
            block.conditionals[SECOND], levels[SECOND], t
        )
        here = combine(
            here, _sea_shape(block, unit, t, age, block.parts[unit, t], (zero, zero), derivatives, degrees)
        )
    if held:
        here = combine(here, Shape(zero, zero + 1.0, gradient_of_rates(block, unit, t, age, NOW), zero))

    change, noise = propose(stream, step, proposal, here)
    growth = exp(change)
    log_change, factor = zero, zero + 1.0
    expected = expected_next = survival = second = zero
    stop = 0
    if in_river:
        copy(home, trial)
        trial.log_returns += change
        trial.returns *= growth
        if holds_catch(block, unit, year, age):
            trial.rate /= growth
        factor *= hold_later_catches(block, unit, year, age, home, trial)
        expected, expected_next, log_change = stage_eggs(block, unit, year, age, trial)
        there = _river_shape(block, unit, year, age, trial, cohort_shape(block, unit, year, expected, TRIAL))
    change_at_sea = change
    if held:
        others = stage_held(block, unit, t, age, growth)
        there, growth, change_at_sea = combine(there, others.shape), others.growth, log(others.growth)
        derivatives = (others.survival_gradient, derivatives[1], others.second_gradient, derivatives[3])
    if at_sea:
        survival, second = stage_parts(block, unit, t, age, change_at_sea, growth, parts)
        changes = (survival - levels[SURVIVAL, t], second - levels[SECOND, t])
        there = combine(there, _sea_shape(block, unit, t, age, parts, changes, derivatives, degrees))
    if at_sea and not held:
        catches_change, stop = _stage_sea_catches(block, unit, t, age, growth, parts, takes)
        log_change += catches_change

    log_change += there.log_density - here.log_density
    factor *= there.weight / here.weight
    log_back, factor_back = proposal_ratio(step, proposal, change, noise, here, there)
    accepted = accept(stream, log_change + log_back, factor * factor_back)
    tally(step, accepted)
    audit(block, accepted, log_change, factor)
    if in_river:
        keep_home(block, accepted, unit, year, age, trial, expected, expected_next)
    if at_sea:
        levels[SURVIVAL, t] = where(accepted, survival, levels[SURVIVAL, t])
        levels[SECOND, t] = where(accepted, second, levels[SECOND, t])
        copy_where(accepted, parts[0], block.parts[unit, t, 0])
        copy_where(accepted, parts[1], block.parts[unit, t, 1])
        keep_takes(block, accepted, unit, t, block.age_facts[unit, age].first_exposure, stop, takes)
    if held:
        keep_held(block, accepted, unit, t, age)


@internal
def move_returns(block: Block, unit: int, proposal: int) -> None:
    """One step in each of a unit's returns. Needs the unit's `conditionals`."""
    for age in range(2):
        for year in range(block.constants[0].years + age):
            if moves_now(block, unit, year + EARLY_COHORTS):
                move_one_return(
                    block, unit, year, age, proposal, block.returns_steps[proposal, unit, year, age], 0
                )
