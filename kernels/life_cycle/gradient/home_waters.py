"""From a unit's returns, through its home fisheries and eggs, to the density of its cohorts."""

import math

from salmon_kernels.jit import inline
from salmon_kernels.life_cycle.dynamics import DELAYED, EARLY_COHORTS, MAIN, SUPPLEMENTARY
from salmon_kernels.life_cycle.gradient.problem import (
    BEND,
    BEND_POWER,
    CLOSED,
    CURVES,
    OBSERVED,
    Problem,
    Work,
)
from salmon_kernels.life_cycle.gradient.rate_priors import rate_terms
from salmon_kernels.life_cycle.gradient.strips import WIDTH, add_up, scalars
from salmon_kernels.life_cycle.parts.beverton_holt import add_slopes, curve_at
from salmon_kernels.vector.lane_math import exp, log
from salmon_kernels.vector.lanes import Lanes, count, where


@inline
def _fish(coordinate: Lanes, status: Lanes, present: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """One home fishery: h, 1 − h, the slope of h in its coordinate, and the log catch where observed."""
    is_open, unobserved = status > CLOSED, status > OBSERVED
    size = where(is_open, exp(coordinate), 0.0)
    scale = 1.0 / where(is_open & ~unobserved, present, 1.0 + size)
    rate, log_catch = size * scale, coordinate
    spared = where(unobserved, scale, 1.0 - rate)
    jacobian = where(is_open, rate * where(unobserved, spared, 1.0), 1.0)
    bent = (rate > BEND) & ~unobserved
    if count(bent):
        nearness = BEND / rate
        spared = where(bent, (1.0 - BEND) * nearness * nearness * nearness, spared)
        jacobian = where(bent, BEND_POWER * spared, jacobian)
        log_catch += log(where(bent, (1.0 - spared) / rate, 1.0))
        rate = where(bent, 1.0 - spared, rate)
    return rate, spared, jacobian, log_catch


@inline
def _fish_slopes(
    status: Lanes, rate: Lanes, catch_slope: Lanes, left_slope: Lanes, logit_slope: Lanes
) -> tuple[Lanes, Lanes]:
    """Slopes of the coordinate and the fish present, through `_fish`, the prior 1 − h and the Jacobian."""
    unobserved, bent = status > OBSERVED, rate > BEND
    odds_or_inverse = where(bent, 1.0 - rate, rate) / where(bent, rate, 1.0 - rate)
    straight_slope = 1.0 + catch_slope - (left_slope + 1.0) * odds_or_inverse
    bent_slope = BEND_POWER * (catch_slope * odds_or_inverse - left_slope - 2.0)
    own = where(unobserved, 1.0 - rate * (left_slope + 3.0), where(bent, bent_slope, straight_slope))
    stretch = where(bent, BEND_POWER + BEND_POWER * odds_or_inverse, 1.0 + odds_or_inverse)
    own += logit_slope * where(unobserved, 1.0, stretch)  # The logit grows so much with the coordinate.
    return own, left_slope + where((status > CLOSED) & ~unobserved, catch_slope - own, 0.0)


@inline
def _initial_returns_residual(problem: Problem, work: Work, unit: int) -> float:
    return scalars(work.values.returns)[unit, 1, 0] - problem.tables.initial_returns[unit, 0]


@inline
def _cohorts(problem: Problem, work: Work, unit: int) -> float:
    """The density of the cohorts given the eggs in `lines[0]`, which it replaces by their slopes."""
    sizes, given, eggs = problem.sizes, problem.tables.curves[unit], work.lines[0]
    own, log_survival = scalars(work.values.own[CURVES]), problem.series.log_egg_survival[unit]
    height, crowding, variance = 0.0, given[0], given[1]
    if sizes.curve_parameters:
        height, crowding, variance = curve_at(
            own, unit, sizes.units, sizes.curve_parameters, problem.tables.curve_centres, given[4]
        )
    weighted_sum, squares, crowded = 0.0, 0.0, 0.0
    for t in range(0, sizes.span, WIDTH):
        egg_slope = 1.0 / (eggs[t] * (1.0 + eggs[t] * crowding))
        room = eggs[t] * egg_slope
        mean = log(eggs[t] * room) + log_survival[t + EARLY_COHORTS] + (height - 0.5 * variance)
        residual = work.values.cohorts[unit, t + EARLY_COHORTS] - mean
        weighted = (1.0 / variance) * problem.series.in_data[t] * residual
        weighted_sum, squares, crowded = (
            weighted_sum + weighted,
            squares + weighted * residual,
            crowded + weighted * (1.0 - room),
        )
        work.slopes.cohorts[unit, t + EARLY_COHORTS] = -weighted
        eggs[t] = weighted * egg_slope

    early_variance, early_room = variance + given[2], 1.0 / (1.0 + given[3] * crowding)
    early_mean = math.log(given[3] * early_room) + height - 0.5 * early_variance
    early_sum, early_squares = 0.0, 0.0
    for cohort in range(EARLY_COHORTS):
        distance = scalars(work.values.cohorts)[unit, cohort] - scalars(log_survival)[cohort] - early_mean
        scalars(work.slopes.cohorts)[unit, cohort] = -distance / early_variance
        early_sum += distance / early_variance
        early_squares += distance**2 / early_variance
    later_squares = add_up(squares)
    if sizes.curve_parameters:
        higher = add_up(weighted_sum) + early_sum
        fuller = -add_up(crowded) - early_sum * (1.0 - early_room)
        wider = later_squares - sizes.years - variance * higher
        wider += (early_squares - EARLY_COHORTS) * variance / early_variance
        slopes = scalars(work.slopes.own[CURVES])
        add_slopes(own, slopes, unit, sizes.units, sizes.curve_parameters, (higher, fuller, 0.5 * wider))
    total = later_squares + early_squares + sizes.years * math.log(variance)
    return -0.5 * (total + EARLY_COHORTS * math.log(early_variance))


@inline
def home_waters(problem: Problem, work: Work, unit: int) -> float:
    """Fills `returns`, and in `lines[0]` the slope with respect to eggs (not their log).

    The product of the rates' priors and Jacobians is left in `lines[1]`, for `derive_levels` to add.
    """
    series, span, coordinates = problem.series, problem.sizes.span, work.values.home
    tied = problem.tables.first_term[unit] < problem.tables.first_term[unit + 1]
    first, stop = problem.tables.first_home[unit], problem.tables.first_home[unit + 1]
    rates, left, eggs, densities = work.home_rates, work.home_left, work.lines[0], work.lines[1]
    for t in range(0, span, WIDTH):
        eggs[t], densities[t] = series.stocked_eggs[unit, t], 1.0
    total = 0.0
    for age in range(2):
        for t in range(0, span, WIDTH):
            work.returns[age, t] = exp(work.values.returns[unit, age, t])
        for kind in range(stop - first):
            for t in range(0, span, WIDTH):
                if kind == MAIN:
                    present = work.returns[age, t]
                elif kind == SUPPLEMENTARY:
                    present = left[MAIN, age, t] * (1.0 - series.prop_delayed[unit, age, t])
                else:
                    present = left[MAIN, age, t - 1] * series.delayed_before[unit, age, t]
                at = (first + kind, age, t)
                rate, spared, jacobian, log_catch = _fish(coordinates[at], series.home_status[at], present)
                rates[kind, age, t], left[kind, age, t] = rate, present * spared
                work.home_logits[1, 2 * kind + age, t] = 0.0
                if tied:
                    work.home_logits[0, 2 * kind + age, t] = log(rate / spared)
                densities[t] *= spared * jacobian
                residual = series.home_log_mean[at] - log_catch
                slope = work.home_slopes[kind, age, t] = series.home_weight[at] * residual
                total -= 0.5 * slope * residual
                if kind != MAIN or stop - first == 1:
                    eggs[t] += present * spared * series.eggs_per_fish[unit, age, t]

    residual = _initial_returns_residual(problem, work, unit)
    density = add_up(total) - 0.5 * problem.tables.initial_returns[unit, 1] * residual * residual
    if tied:
        density += rate_terms(problem, work, unit, work.home_logits[0], work.home_logits[1])
    return density + _cohorts(problem, work, unit)


@inline
def home_waters_slopes(problem: Problem, work: Work, unit: int) -> None:
    """Follows `home_waters` at once, from the last fishery to the first."""
    series, first, stop = problem.series, problem.tables.first_home[unit], problem.tables.first_home[unit + 1]
    present, eggs = work.home_present, work.lines[0]
    for age in range(2):
        for kind in range(stop - first - 1, -1, -1):
            for t in range(0, problem.sizes.span, WIDTH):
                if kind != MAIN or stop - first == 1:
                    left = eggs[t] * series.eggs_per_fish[unit, age, t] * work.home_left[kind, age, t]
                else:
                    left = present[SUPPLEMENTARY, t] + present[DELAYED, t + 1]
                at = (first + kind, age, t)
                rate, catch_slope = work.home_rates[kind, age, t], work.home_slopes[kind, age, t]
                logit_slope = work.home_logits[1, 2 * kind + age, t]
                own, slope = _fish_slopes(series.home_status[at], rate, catch_slope, left, logit_slope)
                work.slopes.home[at], present[kind, t] = own, slope
                if kind == MAIN:
                    work.slopes.returns[unit, age, t] = slope
    residual = _initial_returns_residual(problem, work, unit)
    scalars(work.slopes.returns)[unit, 1, 0] -= problem.tables.initial_returns[unit, 1] * residual
