"""Updates of the regressions of the log hazards, and of the effects that periods share, given the hazards."""

from typing import NamedTuple

from salmon_kernels.jit import inline, internal
from salmon_kernels.rivers.effects import draw_normal, draw_precision
from salmon_kernels.rivers.layout import (
    NOISE,
    PERIODS,
    RIVER_SCATTER,
    TERMS,
    YEAR_FISHING,
    RiverChains,
    RiverMoves,
)
from salmon_kernels.rivers.priors import expected_log_hazard, mean_prior, precision_prior, steadiness, year_of
from salmon_kernels.vector.lane_math import exp, log, sqrt
from salmon_kernels.vector.lanes import Lanes, at_least, where
from salmon_kernels.vector.metropolis import accept, tally
from salmon_kernels.vector.streams import bactrian, log_gamma_draw, normal

_REGRESSION_ROUNDS = 2
_STRIDE = 2.0  # of a step that needs no tuning, in sds of its target


class _Regression(NamedTuple):
    """A river's three coefficients given its hazards: L⁻ᵀ(centre + noise), with the precision LLᵀ."""

    inverse_diagonal: tuple[Lanes, Lanes, Lanes]
    below: tuple[Lanes, Lanes, Lanes]  # L[1, 0], L[2, 0] and L[2, 1]
    centre: tuple[Lanes, Lanes, Lanes]


@inline
def _regression(chains: RiverChains, plan: RiverMoves, river: int, period: int) -> _Regression:
    first, noise = TERMS * period, chains.precisions[NOISE + period]
    cross, sums = plan.cross_products[river], plan.sums[river]
    priors = chains.precisions
    prior0, prior1, prior2 = priors[first], priors[first + 1], priors[first + 2]
    inverse0 = 1.0 / sqrt(prior0 + noise * cross[0, 0])
    l10, l20 = noise * cross[1, 0] * inverse0, noise * cross[2, 0] * inverse0
    inverse1 = 1.0 / sqrt(prior1 + at_least(noise * cross[1, 1] - l10 * l10, 0.0))
    l21 = (noise * cross[2, 1] - l20 * l10) * inverse1
    inverse2 = 1.0 / sqrt(prior2 + at_least(noise * cross[2, 2] - l20 * l20 - l21 * l21, 0.0))
    centre0 = (noise * sums[0] + prior0 * chains.means[first]) * inverse0
    centre1 = (noise * sums[1] + prior1 * chains.means[first + 1] - l10 * centre0) * inverse1
    centre2 = (noise * sums[2] + prior2 * chains.means[first + 2] - l20 * centre0 - l21 * centre1) * inverse2
    return _Regression((inverse0, inverse1, inverse2), (l10, l20, l21), (centre0, centre1, centre2))


@internal
def _marginal_density(chains: RiverChains, plan: RiverMoves, period: int) -> Lanes:
    """Of a period's means and log precisions given its hazards, with the coefficients integrated out."""
    rivers = chains.effects.shape[0]
    density: Lanes = 0.0
    for index in range(TERMS * period, TERMS * (period + 1)):
        mean, precision = chains.means[index], chains.precisions[index]
        density += mean_prior(plan, mean) + precision_prior(plan, index, precision)
        density -= 0.5 * rivers * precision * mean * mean
    for river in range(rivers):
        (a, b, c), _, (x, y, z) = _regression(chains, plan, river, period)
        density += log(a * b * c) + 0.5 * (x * x + y * y + z * z)
    return density


@inline
def _move_means_and_precisions(chains: RiverChains, plan: RiverMoves, period: int) -> None:
    stream, density = plan.stream[0], _marginal_density(chains, plan, period)
    for turn in range(_REGRESSION_ROUNDS * TERMS * 2):
        index, is_precision = TERMS * period + turn // 2 % TERMS, turn % 2
        if plan.governed[index]:
            values = chains.precisions if is_precision else chains.means
            step = plan.regression_steps[index, is_precision]
            old, length = values[index], step.size * bactrian(stream)
            values[index] = old * exp(length) if is_precision else old + length
            proposed = _marginal_density(chains, plan, period)
            accepted = accept(stream, proposed - density, 1.0)
            values[index], density = where(accepted, values[index], old), where(accepted, proposed, density)
            tally(step, accepted)


@inline
def _residual(chains: RiverChains, plan: RiverMoves, river: int, cohort: int, period: int) -> Lanes:
    return chains.log_hazards[river, cohort, period] - expected_log_hazard(
        chains, plan, river, cohort, period
    )


@inline
def _draw_weight(
    chains: RiverChains, plan: RiverMoves, river: int, cohort: int, period: int, factor: Lanes
) -> Lanes:
    """Student's t is normal, given a gamma weight on its precision. Other moves integrate the weights out."""
    freedom = plan.prior[0].freedom
    weight = factor
    if freedom:
        residual = _residual(chains, plan, river, cohort, period)
        rate = 0.5 * (freedom + chains.precisions[NOISE + period] * factor * residual * residual)
        weight *= exp(log_gamma_draw(plan.stream[0], 0.5 * (freedom + 1.0))) / rate
    return weight


@inline
def _gather(chains: RiverChains, plan: RiverMoves, river: int, period: int) -> None:
    """Fill in a river's weights, its weighted sums, and the lower triangle of its cross products."""
    sums, cross, factor = plan.sums[river], plan.cross_products[river], steadiness(chains, plan, river)
    for row in range(TERMS):
        sums[row] = cross[row, 0] = cross[row, 1] = cross[row, 2] = 0.0
    for cohort in range(chains.log_hazards.shape[1]):
        season = plan.seasons[river, cohort, period]
        if season.open:
            plan.weights[river, cohort, period] = weight = _draw_weight(
                chains, plan, river, cohort, period, factor
            )
            own = chains.log_hazards[river, cohort, period] - chains.year_fishing[year_of(cohort, period)]
            covariates = 1.0, season.flow, season.days
            for row in range(TERMS):
                sums[row] += weight * own * covariates[row]
                for column in range(row + 1):
                    cross[row, column] += weight * (covariates[row] * covariates[column])


@internal
def _update_period(chains: RiverChains, plan: RiverMoves, period: int) -> None:
    """Update a period's regression. Integrating out the coefficients frees those that few years speak of."""
    rivers, cohorts, _ = chains.log_hazards.shape
    for river in range(rivers):
        _gather(chains, plan, river, period)
    _move_means_and_precisions(chains, plan, period)

    stream, first = plan.stream[0], TERMS * period
    squares: Lanes = 0.0
    for river in range(rivers):
        inverse, (l10, l20, l21), centre = _regression(chains, plan, river, period)
        effects = chains.effects[river]
        for term in range(TERMS):
            effects[first + term] = centre[term] + normal(stream) if plan.governed[first + term] else 0.0
        effects[first + 2] *= inverse[2]
        effects[first + 1] = (effects[first + 1] - l21 * effects[first + 2]) * inverse[1]
        effects[first] = (effects[first] - l10 * effects[first + 1] - l20 * effects[first + 2]) * inverse[0]
        for cohort in range(cohorts):
            if plan.seasons[river, cohort, period].open:
                residual = _residual(chains, plan, river, cohort, period)
                squares += plan.weights[river, cohort, period] * residual * residual
    draw_precision(chains, plan, NOISE + period, squares)


@inline
def _draw_year(chains: RiverChains, plan: RiverMoves, year: int) -> Lanes:
    gradient: Lanes = 0.0
    precision = chains.precisions[YEAR_FISHING]
    for period in range(PERIODS):
        cohort = year + min(period, 1)
        for river in range(chains.effects.shape[0]):
            if plan.seasons[river, cohort, period].open:
                weight = chains.precisions[NOISE + period] * plan.weights[river, cohort, period]
                gradient += weight * (
                    _residual(chains, plan, river, cohort, period) + chains.year_fishing[year]
                )
                precision += weight
    return draw_normal(plan, gradient, precision)


@internal
def _update_years(chains: RiverChains, plan: RiverMoves) -> None:
    """Draw the years' effects, an amount that they give up to all intercepts, and their precision."""
    years, of_means = chains.year_fishing.shape[0], plan.prior[0].mean_precision
    gradient: Lanes = 0.0
    for year in range(years):
        chains.year_fishing[year] = _draw_year(chains, plan, year)
        gradient += chains.precisions[YEAR_FISHING] * chains.year_fishing[year]
    precision = chains.precisions[YEAR_FISHING] * years
    for index in range(0, TERMS * PERIODS, TERMS):
        if plan.governed[index]:
            gradient -= of_means * chains.means[index]
            precision += of_means
    amount = draw_normal(plan, gradient, precision)
    for index in range(0, TERMS * PERIODS, TERMS):
        if plan.governed[index]:
            chains.means[index] += amount
            for river in range(chains.effects.shape[0]):
                chains.effects[river, index] += amount
    squares: Lanes = 0.0
    for year in range(years):
        chains.year_fishing[year] -= amount
        squares += chains.year_fishing[year] * chains.year_fishing[year]
    draw_precision(chains, plan, YEAR_FISHING, squares)


@inline
def _move_scatter(chains: RiverChains, plan: RiverMoves, river: int) -> None:
    squares: Lanes = 0.0
    terms = 0
    for cohort in range(chains.log_hazards.shape[1]):
        for period in range(PERIODS):
            if plan.seasons[river, cohort, period].open:
                residual = _residual(chains, plan, river, cohort, period)
                squares += (
                    chains.precisions[NOISE + period]
                    * plan.weights[river, cohort, period]
                    * residual
                    * residual
                )
                terms += 1
    precision, old = chains.precisions[RIVER_SCATTER], chains.effects[river, RIVER_SCATTER]
    step = _STRIDE * bactrian(plan.stream[0]) / sqrt(2.0 * terms + precision)
    log_ratio = -step * (terms + precision * (old + 0.5 * step)) - 0.5 * squares * (exp(-2.0 * step) - 1.0)
    chains.effects[river, RIVER_SCATTER] = where(accept(plan.stream[0], log_ratio, 1.0), old + step, old)


@internal
def _update_scatter(chains: RiverChains, plan: RiverMoves) -> None:
    """Move each river's scatter, then all of them against the periods' sds, and draw their precision."""
    rivers, prior, precision = chains.effects.shape[0], plan.prior[0], chains.precisions[RIVER_SCATTER]
    total: Lanes = 0.0
    for river in range(rivers):
        _move_scatter(chains, plan, river)
        total += chains.effects[river, RIVER_SCATTER]
    step = _STRIDE * bactrian(plan.stream[0]) / sqrt(rivers * precision + 4.0 * prior.shape)
    log_ratio = -precision * step * (total + 0.5 * rivers * step)
    for index in range(NOISE, NOISE + PERIODS):
        if plan.governed[index]:
            log_ratio += 2.0 * step * prior.shape - prior.rate * chains.precisions[index] * (
                exp(2.0 * step) - 1.0
            )
    step = where(accept(plan.stream[0], log_ratio, 1.0), step, 0.0)
    for index in range(NOISE, NOISE + PERIODS):
        if plan.governed[index]:
            chains.precisions[index] *= exp(2.0 * step)
    squares: Lanes = 0.0
    for river in range(rivers):
        chains.effects[river, RIVER_SCATTER] += step
        squares += chains.effects[river, RIVER_SCATTER] * chains.effects[river, RIVER_SCATTER]
    draw_precision(chains, plan, RIVER_SCATTER, squares)


@inline
def update_fishing(chains: RiverChains, plan: RiverMoves) -> None:
    for period in range(PERIODS):
        if plan.governed[NOISE + period]:
            _update_period(chains, plan, period)
    if plan.governed[YEAR_FISHING]:
        _update_years(chains, plan)
    if plan.governed[RIVER_SCATTER]:  # It comes last, since it leaves the weights stale.
        _update_scatter(chains, plan)
