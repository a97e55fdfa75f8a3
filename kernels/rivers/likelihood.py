"""The likelihood of one river's catch and count in one year, with the number of fish summed out.

A Poisson run that is fished splits into two independent Poisson numbers, the caught and the uncaught. The
catch observes the first, and a count says something about the second. Terms that hold only data are left out.
"""

import math

from salmon_kernels.jit import inline, internal
from salmon_kernels.rivers.layout import (
    EXACT,
    LOWER_BOUND,
    MULTI_SEA_WINTER,
    NO_COUNT,
    PARTIAL,
    PERIODS,
    WITH_CV,
)
from salmon_kernels.vector.grids import Grid, Record
from salmon_kernels.vector.hazards import loss_per_hazard
from salmon_kernels.vector.lane_math import exp, log, log_gamma
from salmon_kernels.vector.lanes import Lanes, count, where

_NEGLIGIBLE = 1e-14
_TERMS_BETWEEN_RESCALINGS = 12
_ROUNDER = 1.5 * 2.0**52


@inline
def nearest_whole(x: Lanes) -> Lanes:
    """Rounds `x` and `−x` alike, so that a step and its reverse cancel."""
    return (x + _ROUNDER) - _ROUNDER


@inline
def periods_of(age: int) -> range:
    return range(0, 1) if age == MULTI_SEA_WINTER else range(1, PERIODS)


@inline
def _log_chance_of_at_least(least: float, mean: Lanes, log_mean: Lanes) -> Lanes:
    """log P(X ≥ least) for a Poisson X, summed away from the mean so that the terms fall."""
    short = mean < least
    log_chance_of_least = least * log_mean - mean - math.lgamma(least + 1.0)
    inverse = 1.0 / mean
    term = where(short, 1.0, exp(log_chance_of_least) * least * inverse)
    total, k = term, 1.0
    while count(term > _NEGLIGIBLE):
        term *= where(short, mean * (1.0 / (least + k)), (least - k) * inverse)
        total += term
        k += 1.0
    return where(short, log_chance_of_least, 0.0) + log(where(short, total, 1.0 - total))


@inline
def _log_sum_over_overlaps(catch: float, counted: float, odds: Lanes) -> Lanes:
    """log Σ odds^j · j! · C(catch, j) · C(counted, j), over the j fish that were both caught and counted."""
    log_total: Lanes = 0.0 * odds
    term = total = 1.0 + log_total
    for j in range(int(min(catch, counted))):
        term *= odds * ((catch - j) * (counted - j) / (j + 1))
        total += term
        if j % _TERMS_BETWEEN_RESCALINGS == _TERMS_BETWEEN_RESCALINGS - 1:
            log_total += log(total)
            term, total = term / total, 1.0
    return log_total + log(total)


@internal
def _count_likelihood(site: Record, cell: Record, log_expected: Lanes) -> Lanes:
    """Of the count, given the catch. `log_expected` is the logarithm of `cell.expected_uncaught`."""
    expected = cell.expected_uncaught
    if site.kind == EXACT:
        return (site.count - site.catch) * log_expected - expected
    if site.kind == LOWER_BOUND:
        return _log_chance_of_at_least(site.count - site.catch, expected, log_expected)
    if site.kind == PARTIAL:
        efficiency = exp(cell.log_efficiency)
        missed = 1.0 - efficiency
        no_overlap = site.count * (log_expected + cell.log_efficiency) - expected * efficiency
        overlaps = _log_sum_over_overlaps(site.catch, site.count, 1.0 / (missed * expected))
        return site.catch * log(missed) + no_overlap + overlaps + cell.log_efficiency
    error = log((site.catch + cell.uncaught) * (1.0 / site.count)) * (1.0 / site.log_sd)
    poisson = cell.uncaught * log_expected - expected - log_gamma(cell.uncaught + 1.0)
    return where(cell.uncaught < 0.0, math.nan, poisson - 0.5 * error * error)


@internal
def _msw_efficiency_prior(site: Record, cell: Record, hazard: Lanes, rate: Lanes) -> Lanes:
    """Uniform between the exploitation rate and 1, and the height of the 1SW efficiency's prior above it."""
    efficiency = exp(cell.log_efficiency)
    density = hazard if site.kind == PARTIAL else hazard + cell.log_efficiency  # One Jacobian is enough.
    if site.below_1sw:
        density -= log(1.0 - efficiency)
    return where((efficiency > rate) & (efficiency < 1.0), density, math.nan)


@internal
def settle_cell(
    site: Record, seasons: Grid, log_hazards: Grid, age: int, cell: Record, catch_stays: bool
) -> None:
    """Bring a cell's caches up to date with its unknowns and its cohort's hazards. NaN marks the impossible.

    With `catch_stays`, abundance makes up for the change in the exploitation rate, and a partial counter's
    efficiency for that in abundance. Under a count with a CV, the number of uncaught fish goes along with its
    expected number. None of these shifts changes volume.
    """
    hazard: Lanes = 0.0
    for period in periods_of(age):
        if seasons[period].open:
            hazard += exp(log_hazards[period])
    escape = exp(-hazard)
    rate = hazard * loss_per_hazard(hazard, escape)
    if site.fished:
        log_rate = log(rate)
        if catch_stays:
            cell.log_density += cell.log_rate - log_rate
            if site.kind == PARTIAL:
                cell.log_efficiency -= cell.log_rate - log_rate
        cell.log_rate = log_rate

    log_expected = site.log_area + cell.log_density
    expected = exp(log_expected)
    log_likelihood: Lanes = 0.0
    if site.fished:
        log_likelihood = site.catch * (log_expected + cell.log_rate) - expected * rate
        log_expected, expected = log_expected - hazard, expected * escape
    if site.kind == WITH_CV:
        cell.uncaught += nearest_whole(site.slack * (expected - cell.expected_uncaught))
    cell.expected_uncaught = expected
    if site.kind != NO_COUNT:
        log_likelihood += _count_likelihood(site, cell, log_expected)
    if site.floors_efficiency:
        log_likelihood += _msw_efficiency_prior(site, cell, hazard, rate)
    cell.log_likelihood = log_likelihood
