"""Updates and gradient of the units' Beverton–Holt curves and cohort sds.

Each of the three parameters takes two kinds of step. In one the cohorts stay as they are, which suits counted
smolts. In the other they keep their place around the curve and survival gives way, which suits the rest.
"""

import math

from salmon_kernels.jit import inline, internal, routine
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS
from salmon_kernels.life_cycle.parts.pooling import (
    LAST_ROUND,
    judge,
    normal_with_slope,
    pooled,
    pooled_change,
    pooled_with_slope,
)
from salmon_kernels.life_cycle.sampler.block import SURVIVAL, Block, Own, turn_of
from salmon_kernels.life_cycle.sampler.home_waters import expected_log_cohort, other_eggs
from salmon_kernels.life_cycle.sampler.levels import condition_on_others, record_steps, series_log_density
from salmon_kernels.life_cycle.sampler.move_cohorts import cohort_precision, keep_smolts, pfa_of
from salmon_kernels.life_cycle.sampler.rebuild import cohorts_to_smolts
from salmon_kernels.vector.grids import Grid, copy, copy_where
from salmon_kernels.vector.lane_math import exp, log, sqrt
from salmon_kernels.vector.lanes import Lanes, Mask, where
from salmon_kernels.vector.streams import bactrian

# Log survival at the reference eggs, logit slope there, and log sd of the cohorts.
HEIGHT, SLOPE, SD = 0, 1, 2
TYPICAL_SD = (0.3, 1.0, 0.25)  # of the normal priors of the typical values
UNIT_SCALE = (0.3, 0.5, 0.25)  # of the units' values around them
_EVERY = (3, 2, 3, 3, 1, 1)  # turns from one step to the next, by parameter and kind


@inline
def values_of(own: Own, parameter: int) -> Grid:
    if parameter == HEIGHT:
        return own.log_egg_to_smolt_survival
    return own.logit_recruitment_slope if parameter == SLOPE else own.log_cohort_sd


@inline
def typical_of(own: Own, parameter: int) -> Grid:
    if parameter == HEIGHT:
        return own.log_typical_egg_to_smolt_survival
    return own.logit_typical_recruitment_slope if parameter == SLOPE else own.log_typical_cohort_sd


@internal
def _set_curve(block: Block, own: Own, unit: int) -> None:
    curve, variance = block.curves[unit], exp(2.0 * own.log_cohort_sd[unit])
    odds, early = exp(-own.logit_recruitment_slope[unit]), variance + own.early_variance[unit]
    height = own.log_egg_to_smolt_survival[unit] - own.centres[HEIGHT] + log(1.0 + odds)
    curve.crowding = odds * (1.0 / own.reference_eggs[unit])
    curve.offset, curve.precision = height - 0.5 * variance, 1.0 / variance
    curve.early_offset, curve.early_precision = height - 0.5 * early, 1.0 / early


@internal
def migration_density(block: Block, slot: int, unit: int) -> Lanes:
    """The terms that the smolts in row `slot` reach at a fixed PFA. Sets the spare's survival."""
    years, total, levels = block.constants[0].years, 0.0, block.levels[slot, SURVIVAL]
    for t in range(1, years + 1):
        smolts, count = block.smolts[slot, t], block.smolt_counts[unit, t]
        if count.precision > 0.0:
            residual = log(smolts) - count.mean
            total -= 0.5 * count.precision * residual * residual
        if t < years:
            pfa = pfa_of(block, unit, t)
            odds = pfa / (smolts - pfa)
            if slot != unit:
                levels[t] = log(odds)
            total += log(1.0 + odds)
    return total + series_log_density(block, slot, unit, SURVIVAL)


@internal
def stage_cohorts(block: Block, own: Own, unit: int, parameter: int, change: Lanes, carry: int) -> Lanes:
    """Change one parameter and stage the cohorts. Returns their change in density, or 0 if carried."""
    curve, old, values = block.curves[unit], own.curve[0], values_of(own, parameter)
    now, trial, homes = block.cohorts[unit], block.cohorts[block.constants[0].units], block.homes[unit]
    copy(curve, old)
    values[unit] = values[unit] + change
    _set_curve(block, own, unit)
    early, later = old.early_precision / curve.early_precision, old.precision / curve.precision
    total = -0.5 * (EARLY_COHORTS * log(early) + block.constants[0].years * log(later))
    early, later = sqrt(early), sqrt(later)
    for index in range(now.shape[0]):
        year, distance = index - EARLY_COHORTS, now[index].log_size - now[index].expected
        copy(now[index], trial[index])
        if year < 0:
            trial[index].expected += curve.early_offset - old.early_offset
            eggs = block.unit_facts[unit].early_eggs + 0.0 * change
        else:
            trial[index].expected += curve.offset - old.offset
            eggs = homes[year, 0].eggs + other_eggs(block, homes, unit, year, 0)
        if parameter == SLOPE:
            trial[index].expected = expected_log_cohort(block, unit, index, eggs)
        if carry:
            trial[index].log_size = trial[index].expected + distance * (early if year < 0 else later)
        else:
            residual = trial[index].log_size - trial[index].expected
            total += 0.5 * cohort_precision(old, index) * distance * distance
            total -= 0.5 * cohort_precision(curve, index) * residual * residual
    return 0.0 * total if carry else total


@internal
def keep_curve(
    block: Block, own: Own, accepted: Mask, unit: int, parameter: int, old: Lanes, carry: int
) -> None:
    spare, years, values = block.constants[0].units, block.constants[0].years, values_of(own, parameter)
    values[unit] = where(accepted, values[unit], old)
    copy_where(~accepted, own.curve[0], block.curves[unit])
    for index in range(block.cohorts.shape[1]):
        copy_where(accepted, block.cohorts[spare, index], block.cohorts[unit, index])
    if carry:
        keep_smolts(block, accepted, unit, 1, years + 1)


@routine
def move_curves(block: Block, own: Own) -> None:
    """Steps in the parameters of each unit that has a turn: those that matter least in every few."""
    stream, spare = block.stream[0], block.constants[0].units
    for unit in range(spare):
        turn = turn_of(block, unit)
        if turn < 0 or block.schedule[0].round > LAST_ROUND:
            continue
        condition_on_others(block, unit)
        block.levels[spare, SURVIVAL, 0] = block.levels[unit, SURVIVAL, 0]
        now = migration_density(block, unit, unit)
        for attempt in range(6):
            parameter, carry = attempt // 2, attempt % 2
            if not own.estimated[parameter] or (turn + attempt) % _EVERY[attempt]:
                continue
            step, old = own.curve_steps[unit, parameter, carry], values_of(own, parameter)[unit]
            change, distance = step.size * bactrian(stream), old - typical_of(own, parameter)[0]
            log_ratio = pooled(distance + change, UNIT_SCALE[parameter]) - pooled(
                distance, UNIT_SCALE[parameter]
            )
            log_ratio += stage_cohorts(block, own, unit, parameter, change, carry)
            new = now
            if carry:
                cohorts_to_smolts(block, spare, unit)
                new = migration_density(block, spare, unit)
            accepted = judge(stream, step, log_ratio + new - now)
            keep_curve(block, own, accepted, unit, parameter, old, carry)
            now = where(accepted, new, now)
        record_steps(block, unit)


@routine
def move_typical_curve(block: Block, own: Own) -> None:
    """Steps in the typical values, given the units'."""
    stream = block.stream[0]
    for attempt in range(6):
        parameter = attempt % 3
        if not own.estimated[parameter]:
            continue
        step, typical = own.typical_curve_steps[parameter], typical_of(own, parameter)
        change, distance = step.size * bactrian(stream), typical[0] - own.centres[parameter]
        log_ratio = -change * (distance + 0.5 * change) * (1.0 / TYPICAL_SD[parameter] ** 2)
        log_ratio += pooled_change(values_of(own, parameter), typical[0], change, UNIT_SCALE[parameter])
        typical[0] = typical[0] + where(judge(stream, step, log_ratio), change, 0.0)


@inline
def curve_at(
    x: Grid, unit: int, units: int, count: int, centres: Grid, reference: float
) -> tuple[float, float, float]:
    """For the gradient: a unit's log height, crowding and variance.

    `x` has `count` parameters of every unit, and then their typical values. A fixed slope is left out.
    """
    odds = math.exp(-(x[SLOPE * units + unit] if count == 3 else centres[SLOPE]))
    height = x[unit] - centres[HEIGHT] + math.log1p(odds)
    return height, odds / reference, math.exp(2.0 * x[(count - 1) * units + unit])


@inline
def add_slopes(x: Grid, slopes: Grid, unit: int, units: int, count: int, given: tuple[float, ...]) -> None:
    """From the `given` slopes of the log height, log crowding and log variance to the coordinates'."""
    height, crowding, variance = given
    slopes[unit] += height
    if count == 3:
        slopes[SLOPE * units + unit] -= height / (1.0 + math.exp(x[SLOPE * units + unit])) + crowding
    slopes[(count - 1) * units + unit] += 2.0 * variance


@inline
def density_with_slopes(x: Grid, slopes: Grid, units: int, count: int, centres: Grid) -> float:
    """The log prior of the coordinates, to whose slopes it adds."""
    total = 0.0
    for row in range(count):
        parameter, typical = SD if row == count - 1 else row, count * units + row
        density, slope = normal_with_slope(x[typical] - centres[parameter], TYPICAL_SD[parameter])
        total, slopes[typical] = total + density, slopes[typical] + slope
        for index in range(row * units, (row + 1) * units):
            density, slope = pooled_with_slope(x[index] - x[typical], UNIT_SCALE[parameter])
            total += density
            slopes[index] += slope
            slopes[typical] -= slope
    return total
