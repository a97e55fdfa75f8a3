"""The fisheries at sea: back from the returns to the PFA, and the likelihoods of the catches on the way."""

from salmon_kernels.jit import inline
from salmon_kernels.life_cycle.gradient.problem import Problem, Work
from salmon_kernels.life_cycle.gradient.rate_priors import rate_terms
from salmon_kernels.life_cycle.gradient.strips import WIDTH, add_up
from salmon_kernels.vector.lane_math import exp, log, log_gamma
from salmon_kernels.vector.lanes import Lanes, count, where


@inline
def sea_rates(problem: Problem, work: Work) -> float:
    """Each open rate has the prior 1 − h and the Jacobian h (1 − h)."""
    total = 0.0
    for column in range(problem.sizes.columns):
        for t in range(0, problem.sizes.span, WIDTH):
            logit = work.values.sea[column, t]
            odds = work.sea_odds[column, t] = problem.series.sea_open[column, t] * exp(logit)
            spared = work.sea_spared[column, t] = 1.0 / (1.0 + odds)
            total += logit + 3.0 * log(spared)
    return add_up(total) + rate_terms(problem, work, problem.sizes.units, work.values.sea, work.slopes.sea)


@inline
def undo_fisheries(problem: Problem, work: Work, unit: int) -> None:
    """Fill the unit's `parts` from its `returns`, and add its fish to `sea_left`."""
    tables = problem.tables
    for age in range(2):
        first, stop = tables.first_stop[2 * unit + age], tables.first_stop[2 * unit + age + 1]
        for t in range(0, problem.sizes.span, WIDTH):
            fish = work.returns[age, t + age] * problem.series.before_deaths[unit, age, t]
            for index in range(stop - 1, first - 1, -1):
                column = tables.stops[index]
                work.sea_left[column, t] += fish * problem.series.surviving[index, t]
                fish += fish * work.sea_odds[column, t]
            work.parts[unit, age, t] = fish


@inline
def sea_catches(problem: Problem, work: Work) -> float:
    """The likelihood of each fishery's total."""
    series, first_column = problem.series, problem.tables.first_column
    total = 0.0
    for fishery in range(first_column.shape[0] - 1):
        columns = range(first_column[fishery], first_column[fishery + 1])
        for t in range(0, problem.sizes.span, WIDTH):
            caught = 0.0
            for column in columns:
                catch = work.sea_left[column, t] * work.sea_odds[column, t]
                work.sea_catches[column, t] = catch
                caught += catch
            weight = series.sea_weight[fishery, t]
            caught = where(weight > 0.0, caught, 1.0)
            residual = log(caught) - series.sea_log_mean[fishery, t]
            total -= 0.5 * weight * residual * residual
            gradient = -weight * residual / caught
            for column in columns:
                work.sea_gradient[column, t] = gradient
    return add_up(total)


@inline
def _digamma(x: Lanes) -> Lanes:
    """The derivative of `log_gamma`, from the same series at x + 4."""
    shifted = x + 4.0
    inverse = 1.0 / shifted
    square = inverse * inverse
    series = 1 / 12 - square * (1 / 120 - square * (1 / 252 - square * (1 / 240 - square * (1 / 132))))
    outer = x * (x + 3.0)
    recurrence = 2.0 * (2.0 * x + 3.0) * (outer + 1.0) / (outer * (outer + 2.0))
    return log(shifted) - 0.5 * inverse - square * series - recurrence


@inline
def catch_origins(problem: Problem, work: Work, with_slopes: bool) -> float:
    """The Dirichlet likelihood of each split."""
    series, tables = problem.series, problem.tables
    catches, slopes = work.split_parts[0], work.split_parts[1]
    total = 0.0
    for split in range(tables.first_part.shape[0] - 1):
        first, stop = tables.first_part[split], tables.first_part[split + 1]
        for t in range(0, problem.sizes.span, WIDTH):
            observed = series.split_observed[split, t] > 0.0
            if count(observed) == 0:
                continue
            caught = 0.0
            for part in range(first, stop):
                catch = 0.0
                for member in range(tables.first_member[part], tables.first_member[part + 1]):
                    catch += work.sea_catches[tables.members[member], t]
                catch = catches[part - first, 0] = where(observed, catch, 1.0)
                caught += catch
            size = where(observed, series.sample_size[split, t], 1.0)
            scale, mean_slope = size / caught, 0.0
            for part in range(first, stop):
                concentration = scale * catches[part - first, 0]
                log_proportion = series.log_proportions[part, t]
                total += where(observed, concentration * log_proportion - log_gamma(concentration), 0.0)
                if with_slopes:
                    slope = slopes[part - first, 0] = log_proportion - _digamma(concentration)
                    mean_slope += slope * concentration * (1.0 / size)
            if with_slopes:
                for part in range(first, stop):
                    gradient = where(observed, scale * (slopes[part - first, 0] - mean_slope), 0.0)
                    for member in range(tables.first_member[part], tables.first_member[part + 1]):
                        work.sea_gradient[tables.members[member], t] += gradient
    return add_up(total)


@inline
def sea_catch_slopes(problem: Problem, work: Work) -> None:
    """From the slopes of the catches to those of their two factors: the odds, and the fish left."""
    for column in range(problem.sizes.columns):
        for t in range(0, problem.sizes.span, WIDTH):
            at = (column, t)
            work.slopes.sea[at] += work.sea_gradient[at] * work.sea_catches[at]
            work.sea_gradient[at] *= work.sea_odds[at]


@inline
def follow_fisheries(problem: Problem, work: Work, unit: int, age: int, t: int, slope: Lanes) -> None:
    """Carry the slope of one part of the PFA through its fisheries, to the returns."""
    tables = problem.tables
    fish = work.parts[unit, age, t]
    for index in range(tables.first_stop[2 * unit + age], tables.first_stop[2 * unit + age + 1]):
        column = tables.stops[index]
        work.sea_passed[column, t] += slope
        fish *= work.sea_spared[column, t]
        slope += work.sea_gradient[column, t] * fish * problem.series.surviving[index, t]
    work.slopes.returns[unit, age, t + age] += slope


@inline
def sea_rate_slopes(problem: Problem, work: Work) -> None:
    for column in range(problem.sizes.columns):
        for t in range(0, problem.sizes.span, WIDTH):
            rate = work.sea_odds[column, t] * work.sea_spared[column, t]
            work.slopes.sea[column, t] += 1.0 + rate * (work.sea_passed[column, t] - 3.0)
