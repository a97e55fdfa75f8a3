"""Where a unit's smolts meet its PFA: the levels of the two walks, and the smolt counts."""

import math

from salmon_kernels.jit import inline
from salmon_kernels.life_cycle.dynamics import SMOLT_AGES
from salmon_kernels.life_cycle.gradient.problem import MARGIN, Problem, Work
from salmon_kernels.life_cycle.gradient.sea import follow_fisheries
from salmon_kernels.life_cycle.gradient.strips import WIDTH, add_up, scalars
from salmon_kernels.vector.lane_math import exp, log
from salmon_kernels.vector.lanes import count, where


@inline
def _initial_pfa_residual(problem: Problem, work: Work, unit: int) -> float:
    parts = scalars(work.parts[unit])
    return math.log(parts[0, 0] + parts[1, 0]) - problem.tables.initial_pfa[unit, 0]


@inline
def derive_levels(problem: Problem, work: Work, unit: int) -> float:
    """Logit survival and logit maturing. A survival of 1 or more makes the result NaN."""
    series, span, levels = problem.series, problem.sizes.span, work.values.levels
    for cohort in range(0, span + MARGIN, WIDTH):
        work.cohorts[unit, cohort] = exp(work.values.cohorts[unit, cohort])
    total = 0.0
    for t in range(0, span, WIDTH):
        smolts = 0.0
        for age in range(SMOLT_AGES):
            cohort = t + SMOLT_AGES - 1 - age
            smolts += series.smolt_ages[unit, age, cohort] * work.cohorts[unit, cohort]
        smolts = work.smolts[unit, t] = where(series.in_data[t] > 0.0, smolts, 1.0)
        weight = series.smolts_weight[unit, t]
        if count(weight > 0.0):
            residual = log(smolts) - series.smolts_log_mean[unit, t]
            total -= 0.5 * weight * residual * residual
            work.smolt_slopes[unit, t] = -weight * residual

        has_next = series.has_next[t] > 0.0
        pfa = work.parts[unit, 0, t + 1] + work.parts[unit, 1, t + 1]
        odds = work.survival_odds[unit, t] = where(has_next, pfa / (smolts - pfa), 0.0)
        levels[0, unit, t] = where(has_next, log(odds), levels[0, unit, t])
        total += log((1.0 + odds) * work.lines[1, t])  # 1 + odds is the Jacobian of survival.
        logit_maturing = log(work.parts[unit, 0, t] / work.parts[unit, 1, t])
        levels[1, unit, t] = where(series.in_data[t] > 0.0, logit_maturing, 0.0)
    residual = _initial_pfa_residual(problem, work, unit)
    return add_up(total) - 0.5 * problem.tables.initial_pfa[unit, 1] * residual**2


@inline
def level_slopes(problem: Problem, work: Work, unit: int) -> None:
    """From the slopes of the unit's levels to those of its cohorts and returns."""
    series, span, slopes = problem.series, problem.sizes.span, work.slopes
    pfa_slopes = work.lines[0]
    per_smolt = work.lines[1]  # A margin late, so that years before the data read 0; not by the log.
    scalars(pfa_slopes)[0] = -problem.tables.initial_pfa[unit, 1] * _initial_pfa_residual(problem, work, unit)
    per_smolt[0] = 0.0
    for t in range(0, span, WIDTH):
        logit_slope = slopes.levels[0, unit, t] * series.has_next[t]
        slope = pfa_slopes[t + 1] = logit_slope + (logit_slope + 1.0) * work.survival_odds[unit, t]
        per_smolt[t + MARGIN] = (work.smolt_slopes[unit, t] - slope) / work.smolts[unit, t]

    for t in range(0, span, WIDTH):
        maturing = work.parts[unit, 0, t] / (work.parts[unit, 0, t] + work.parts[unit, 1, t])
        slope = pfa_slopes[t] * maturing + slopes.levels[1, unit, t]
        follow_fisheries(problem, work, unit, 0, t, slope)
        follow_fisheries(problem, work, unit, 1, t, pfa_slopes[t] - slope)

    for cohort in range(0, span + MARGIN, WIDTH):
        slope = 0.0
        for age in range(SMOLT_AGES):
            year = cohort - (SMOLT_AGES - 1 - age)
            slope += series.smolt_ages[unit, age, cohort] * per_smolt[year + MARGIN]
        slopes.cohorts[unit, cohort] += slope * work.cohorts[unit, cohort]
