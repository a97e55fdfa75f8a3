"""Updates of the river model's effects, means and precisions, given the cohorts."""

from typing import NamedTuple

from salmon_kernels.jit import inline, internal
from salmon_kernels.rivers.layout import DENSITY, NOISE, RIVER, SHARE, TERMS, YEAR, RiverChains, RiverMoves
from salmon_kernels.rivers.priors import (
    expected_log_hazard,
    expected_log_total,
    log_total,
    logit_share,
    mean_prior,
    precision_prior,
)
from salmon_kernels.vector.lane_math import exp, log, sqrt
from salmon_kernels.vector.lanes import Lanes, at_least, where
from salmon_kernels.vector.metropolis import accept, tally
from salmon_kernels.vector.streams import bactrian, log_gamma_draw, normal

_REGRESSION_ROUNDS = 2


@internal
def _draw_normal(plan: RiverMoves, gradient: Lanes, precision: Lanes) -> Lanes:
    """From the density exp(gradient · x − precision · x² / 2)."""
    return (gradient + normal(plan.stream[0]) * sqrt(precision)) / precision


@internal
def _draw_precision(chains: RiverChains, plan: RiverMoves, index: int, squares: Lanes) -> None:
    prior = plan.prior[0]
    log_draw = log_gamma_draw(plan.stream[0], prior.shape + 0.5 * plan.governed[index])
    chains.precisions[index] = exp(log_draw) / (prior.rate + 0.5 * squares)


class _Regression(NamedTuple):
    """A river's three coefficients given its hazards: L⁻ᵀ(centre + noise), with the precision LLᵀ."""

    inverse_diagonal: tuple[Lanes, Lanes, Lanes]
    below: tuple[Lanes, Lanes, Lanes]  # L[1, 0], L[2, 0] and L[2, 1]
    centre: tuple[Lanes, Lanes, Lanes]


@inline
def _regression(chains: RiverChains, plan: RiverMoves, river: int, period: int) -> _Regression:
    first, noise = TERMS * period, chains.precisions[NOISE + period]
    cross, sums = plan.cross_products[river, period], plan.sums[river]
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


@internal
def update_period(chains: RiverChains, plan: RiverMoves, period: int) -> None:
    """Update a period's regression. Integrating out the coefficients frees those that few years speak of."""
    rivers, cohorts, _ = chains.log_hazards.shape
    for river in range(rivers):
        sums = plan.sums[river]
        sums[0] = sums[1] = sums[2] = 0.0
        for cohort in range(cohorts):
            season = plan.seasons[river, cohort, period]
            if season.open:
                log_hazard = chains.log_hazards[river, cohort, period]
                sums[0] += log_hazard
                sums[1] += log_hazard * season.flow
                sums[2] += log_hazard * season.days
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
            season = plan.seasons[river, cohort, period]
            if season.open:
                expected = expected_log_hazard(effects, season, period)
                residual = chains.log_hazards[river, cohort, period] - expected
                squares += residual * residual
    _draw_precision(chains, plan, NOISE + period, squares)


@internal
def update_share(chains: RiverChains, plan: RiverMoves) -> None:
    """Draw the mean and the precision of the logit 1SW share."""
    rivers, cohorts, _ = chains.cells.shape
    total: Lanes = 0.0
    squares: Lanes = 0.0
    for river in range(rivers):
        for cohort in range(cohorts):
            share = logit_share(chains.cells[river, cohort])
            total += share
            squares += share * share
    precision, terms = chains.precisions[SHARE], rivers * cohorts
    mean = _draw_normal(plan, precision * total, precision * terms + plan.prior[0].mean_precision)
    chains.means[SHARE] = mean
    _draw_precision(chains, plan, SHARE, squares - mean * (2.0 * total - terms * mean))


@inline
def _trade_with_mean(chains: RiverChains, plan: RiverMoves, index: int, total: Lanes) -> Lanes:
    """Add an amount to the mean log density, for a set of effects to give up: only the priors can tell."""
    precision, mean_precision = chains.precisions[index], plan.prior[0].mean_precision
    gradient = precision * total - mean_precision * chains.means[RIVER]
    amount = _draw_normal(plan, gradient, precision * plan.governed[index] + mean_precision)
    chains.means[RIVER] += amount
    return amount


@internal
def update_density(chains: RiverChains, plan: RiverMoves) -> None:
    """Draw the year and river effects on log density, its mean, and the three precisions."""
    rivers, cohorts, _ = chains.cells.shape
    precision = chains.precisions[DENSITY]
    total: Lanes = 0.0
    for cohort in range(cohorts):
        excess = rivers * chains.year_effects[cohort]
        for river in range(rivers):
            plan.log_totals[river, cohort] = log_total(chains.cells[river, cohort])
            excess += plan.log_totals[river, cohort] - expected_log_total(chains, river, cohort)
        weight = precision * rivers + chains.precisions[YEAR]
        chains.year_effects[cohort] = _draw_normal(plan, precision * excess, weight)
        total += chains.year_effects[cohort]
    amount = _trade_with_mean(chains, plan, YEAR, total)
    squares: Lanes = 0.0
    for cohort in range(cohorts):
        chains.year_effects[cohort] -= amount
        squares += chains.year_effects[cohort] * chains.year_effects[cohort]
    _draw_precision(chains, plan, YEAR, squares)

    total = 0.0
    for river in range(rivers):
        excess = cohorts * chains.effects[river, RIVER]
        for cohort in range(cohorts):
            excess += plan.log_totals[river, cohort] - expected_log_total(chains, river, cohort)
        weight = precision * cohorts + chains.precisions[RIVER]
        chains.effects[river, RIVER] = _draw_normal(plan, precision * excess, weight)
        total += chains.effects[river, RIVER]
    amount = _trade_with_mean(chains, plan, RIVER, total)
    squares = 0.0
    for river in range(rivers):
        chains.effects[river, RIVER] -= amount
        squares += chains.effects[river, RIVER] * chains.effects[river, RIVER]
    _draw_precision(chains, plan, RIVER, squares)

    squares = 0.0
    for river in range(rivers):
        for cohort in range(cohorts):
            residual = plan.log_totals[river, cohort] - expected_log_total(chains, river, cohort)
            squares += residual * residual
    _draw_precision(chains, plan, DENSITY, squares)
