"""From a unit's returns, through its home fisheries and eggs, to the density of its cohorts."""

from salmon_kernels.dynamics import DELAYED, EARLY_COHORTS, MAIN, SUPPLEMENTARY
from salmon_kernels.gradient.problem import CLOSED, OBSERVED, Problem, Work
from salmon_kernels.gradient.strips import WIDTH, add_up, scalars
from salmon_kernels.jit import inline
from salmon_kernels.lane_math import exp, log
from salmon_kernels.lanes import Lanes, at_least, where


@inline
def _fish(coordinate: Lanes, status: Lanes, present: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """One home fishery: its rate h, the fish that it leaves, and h's prior times its Jacobian.

    The prior is 1 − h. The Jacobian is h for a log catch, and h (1 − h) for a logit rate.
    """
    is_open, unobserved = status > CLOSED, status > OBSERVED
    size = where(is_open, exp(coordinate), 0.0)
    scale = 1.0 / where(is_open & ~unobserved, present, 1.0 + size)
    rate = size * scale
    spared = where(unobserved, scale, at_least(1.0 - rate, 0.0))
    return rate, present * spared, where(is_open, rate * spared * where(unobserved, spared, 1.0), 1.0)


@inline
def _fish_slopes(status: Lanes, rate: Lanes, left_slope: Lanes) -> tuple[Lanes, Lanes]:
    """Back through `_fish`: the slopes of its coordinate and of the fish present."""
    observed = (status > CLOSED) & ~(status > OBSERVED)
    through_catch = (left_slope + 1.0) / (1.0 - rate)
    own = 1.0 - rate * where(observed, through_catch, left_slope + 3.0)
    return own, where(observed, through_catch - 2.0, left_slope)


@inline
def _initial_returns_miss(problem: Problem, work: Work, unit: int) -> float:
    return scalars(work.values.returns)[unit, 1, 0] - problem.tables.initial_returns_mean[unit]


@inline
def home_waters(problem: Problem, work: Work, unit: int) -> float:
    """Fills `returns`, and in `lines[0]` the slope with respect to eggs (not their log)."""
    series, constants, span = problem.series, problem.constants, problem.sizes.span
    first, stop = problem.tables.first_home[unit], problem.tables.first_home[unit + 1]
    rates, left, eggs, densities = work.home_rates, work.home_left, work.lines[0], work.lines[1]
    for t in range(0, span, WIDTH):
        eggs[t], densities[t] = series.stocked_eggs[unit, t], 1.0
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
                rate, escaped, density = _fish(work.values.home[at], series.home_status[at], present)
                rates[kind, age, t], left[kind, age, t] = rate, escaped
                densities[t] *= density
                if kind != MAIN or stop - first == 1:
                    eggs[t] += escaped * series.eggs_per_fish[unit, age, t]

    total = 0.0
    for t in range(0, span, WIDTH):
        egg_slope = 1.0 / (eggs[t] * (1.0 + eggs[t] * problem.tables.crowding[unit]))
        mean = log(constants.median_egg_survival * eggs[t] * (eggs[t] * egg_slope))
        miss = work.values.cohorts[unit, t + EARLY_COHORTS] - mean
        pull = constants.cohort_weight * series.in_data[t] * miss
        total += log(densities[t]) - 0.5 * pull * miss
        work.slopes.cohorts[unit, t + EARLY_COHORTS] = -pull
        work.lines[0, t] = pull * egg_slope
    miss = _initial_returns_miss(problem, work, unit)
    return add_up(total) - 0.5 * constants.initial_returns_weight * miss * miss


@inline
def home_waters_slopes(problem: Problem, work: Work, unit: int) -> None:
    """Follows `home_waters` at once, from the last fishery to the first."""
    series, first, stop = problem.series, problem.tables.first_home[unit], problem.tables.first_home[unit + 1]
    present = work.home_present
    for age in range(2):
        for kind in range(stop - first - 1, -1, -1):
            for t in range(0, problem.sizes.span, WIDTH):
                if kind != MAIN or stop - first == 1:
                    left = (
                        work.lines[0, t] * series.eggs_per_fish[unit, age, t] * work.home_left[kind, age, t]
                    )
                else:
                    left = present[SUPPLEMENTARY, t] + present[DELAYED, t + 1]
                at = (first + kind, age, t)
                own, slope = _fish_slopes(series.home_status[at], work.home_rates[kind, age, t], left)
                work.slopes.home[at], present[kind, t] = own, slope
                if kind == MAIN:
                    work.slopes.returns[unit, age, t] = slope
    miss = _initial_returns_miss(problem, work, unit)
    scalars(work.slopes.returns)[unit, 1, 0] -= problem.constants.initial_returns_weight * miss
