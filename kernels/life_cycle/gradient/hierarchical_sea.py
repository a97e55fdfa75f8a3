"""The levels and year effects of one series at sea.

Its coordinates are the log sds (4 shared, 2 typical, and then the units'), the logit persistence, and the
scores of the long-run means, the shared steps, the shared year effects and the units' levels.
"""

import math

from salmon_kernels.jit import inline, internal
from salmon_kernels.life_cycle.gradient.problem import SERIES, Problem, Sizes, Tables, Work
from salmon_kernels.life_cycle.gradient.strips import scalars
from salmon_kernels.life_cycle.parts.hierarchical_sea import (
    DEGREES,
    LOG_T_CONSTANT,
    START_MEAN,
    START_SD,
    UNIT,
    UNIT_SCALE,
)
from salmon_kernels.life_cycle.parts.pooling import normal_with_slope, pooled_with_slope
from salmon_kernels.vector.grids import Grid

Pair = tuple[Grid, Grid]  # numbers, and their slopes

_TYPICAL, _UNITS = 4, 6  # where their log sds begin


@inline
def _t_with_slope(score: float) -> tuple[float, float]:
    spread = 1.0 + score * score / DEGREES
    return LOG_T_CONSTANT - 0.5 * (DEGREES + 1) * math.log(spread), -(DEGREES + 1) / DEGREES * score / spread


@inline
def _sd_priors(x: Grid, slopes: Grid, units: int, mean_sds: Grid) -> float:
    total = 0.0
    for index in range(_UNITS):
        mean = mean_sds[index // 2, index % 2] if index < _TYPICAL else mean_sds[index - _TYPICAL, UNIT]
        scaled = 2.0 * math.exp(x[index]) / mean
        total += 2.0 * math.log(scaled) - scaled
        slopes[index] += 2.0 - scaled
    for index in range(_UNITS, _UNITS + 2 * units):
        typical = _TYPICAL + (index - _UNITS) // units
        density, slope = pooled_with_slope(x[index] - x[typical], UNIT_SCALE)
        total += density
        slopes[index] += slope
        slopes[typical] -= slope
    return total


@internal
def _series_density(
    coordinates: Pair, values: Pair, work: Grid, walk: int, sizes: Sizes, tables: Tables
) -> float:
    """Of the series (R, years) and its coordinates `x`, but for those with a fixed normal prior.

    Adds to `slopes`, and fills `series_slopes`. `work` is (3, scopes + 1, years).
    """
    (x, slopes), (series, series_slopes) = coordinates, values
    years, complexes = sizes.years, tables.complex_of_unit
    units, scopes = complexes.shape[0], work.shape[1] - 1
    persistence = _UNITS + 2 * units
    steps = persistence + 1 + units
    effects = steps + scopes * (years - 1)
    levels, sums, gradients = work[0], work[1], work[2]  # By scope, and in the last row for the unit in hand.
    total, ar, ar_slope = (
        _sd_priors(x, slopes, units, tables.mean_sds),
        1.0 / (1.0 + math.exp(-x[persistence])),
        0.0,
    )
    shared_ar = 1.0 if sizes.lasting_levels else ar

    for scope in range(scopes):
        level, drift, passing = 0.0, math.exp(x[min(scope, 1)]), math.exp(x[2 + min(scope, 1)])
        for t in range(years):
            level = shared_ar * level + drift * x[steps + scope * (years - 1) + t - 1] if t else 0.0
            levels[scope, t], gradients[scope, t] = level, 0.0
            sums[scope, t] = level + passing * x[effects + scope * years + t]

    for unit in range(units):
        scope, first = 1 + complexes[unit], effects + (scopes + unit) * years
        drift, passing = math.exp(x[_UNITS + unit]), math.exp(x[_UNITS + units + unit])
        target = START_MEAN[walk] + START_SD[walk] * x[persistence + 1 + unit]
        level, later = START_MEAN[walk] + START_SD[walk] * x[first], 0.0
        for t in range(years):
            own, own_slope = _t_with_slope(x[first + t]) if t else normal_with_slope(x[first], 1.0)
            level = target + ar * (level - target) + drift * x[first + t] if t else level
            score = (series[unit, t] - level - sums[0, t] - sums[scope, t]) / passing
            density, slope = _t_with_slope(score)
            total += own + density - x[_UNITS + units + unit]
            slopes[first + t] += own_slope
            slopes[_UNITS + units + unit] -= slope * score + 1.0
            levels[scopes, t], series_slopes[unit, t] = level, slope / passing
        for t in range(years - 1, -1, -1):
            later = ar * later - series_slopes[unit, t]
            gradients[0, t] -= series_slopes[unit, t]
            gradients[scope, t] -= series_slopes[unit, t]
            slopes[first + t] += later * (drift if t else START_SD[walk])
            if t:
                slopes[_UNITS + unit] += later * drift * x[first + t]
                slopes[persistence + 1 + unit] += later * (1.0 - ar) * START_SD[walk]
                ar_slope += later * (levels[scopes, t - 1] - target)

    for scope in range(scopes):
        later, reach = 0.0, min(scope, 1)
        drift, passing = math.exp(x[reach]), math.exp(x[2 + reach])
        for t in range(years - 1, -1, -1):
            later = shared_ar * later + gradients[scope, t]
            effect, step = effects + scope * years + t, steps + scope * (years - 1) + t - 1
            slopes[effect] += gradients[scope, t] * passing
            slopes[2 + reach] += gradients[scope, t] * passing * x[effect]
            if t:
                slopes[step] += later * drift
                slopes[reach] += later * drift * x[step]
                ar_slope += later * levels[scope, t - 1] * (not sizes.lasting_levels)
    slopes[persistence] += ar_slope * ar * (1.0 - ar)
    return total


@inline
def hierarchical_series(problem: Problem, work: Work, walk: int) -> float:
    coordinates = scalars((work.values.own[SERIES + walk], work.slopes.own[SERIES + walk]))
    values = scalars((work.values.levels[walk], work.slopes.levels[walk]))
    sizes, complexes, covariates = (
        problem.sizes,
        problem.tables.complex_of_unit,
        scalars(problem.series.covariate_steps),
    )
    effects, effect_slopes = scalars((work.values.effects, work.slopes.effects))
    for covariate in range(sizes.covariates * (walk == 0)):  # Nothing reads the series after this.
        for unit in range(sizes.units):
            for t in range(sizes.years):
                values[0][unit, t] -= effects[covariate, complexes[unit]] * covariates[covariate, unit, t]
    total = _series_density(coordinates, values, scalars(work.shared), walk, sizes, problem.tables)
    for covariate in range(sizes.covariates * (walk == 0)):
        for unit in range(sizes.units):
            for t in range(sizes.years):
                effect_slopes[covariate, complexes[unit]] -= (
                    values[1][unit, t] * covariates[covariate, unit, t]
                )
    return total
