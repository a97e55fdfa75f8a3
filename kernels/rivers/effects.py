"""Updates of the effects, means and precisions of abundance, given the cohorts."""

from salmon_kernels.jit import inline, internal
from salmon_kernels.rivers.layout import DENSITY, RIVER, RIVER_SHARE, SHARE, YEAR, RiverChains, RiverMoves
from salmon_kernels.rivers.priors import expected_log_total, log_total, logit_share
from salmon_kernels.vector.lane_math import exp, sqrt
from salmon_kernels.vector.lanes import Lanes
from salmon_kernels.vector.streams import log_gamma_draw, normal


@internal
def draw_normal(plan: RiverMoves, gradient: Lanes, precision: Lanes) -> Lanes:
    """From the density exp(gradient · x − precision · x² / 2)."""
    return (gradient + normal(plan.stream[0]) * sqrt(precision)) / precision


@internal
def draw_precision(chains: RiverChains, plan: RiverMoves, index: int, squares: Lanes) -> None:
    prior = plan.prior[0]
    log_draw = log_gamma_draw(plan.stream[0], prior.shape + 0.5 * plan.governed[index])
    chains.precisions[index] = exp(log_draw) / (prior.rate + 0.5 * squares)


@inline
def _trade_with_mean(chains: RiverChains, plan: RiverMoves, index: int, mean: int, total: Lanes) -> Lanes:
    """Add an amount to a mean, for a set of effects to give up: only the priors can tell."""
    precision, mean_precision = chains.precisions[index], plan.prior[0].mean_precision
    gradient = precision * total - mean_precision * chains.means[mean]
    amount = draw_normal(plan, gradient, precision * plan.governed[index] + mean_precision)
    chains.means[mean] += amount
    return amount


@internal
def _draw_river_effects(chains: RiverChains, plan: RiverMoves, index: int, noise: int) -> None:
    """Draw one effect of each river, and its precision. `plan.sums[river, 0]` sums what it explains."""
    rivers, cohorts, _ = chains.cells.shape
    precision = chains.precisions[noise]
    total: Lanes = 0.0
    for river in range(rivers):
        gradient = precision * (plan.sums[river, 0] - cohorts * chains.means[index])
        chains.effects[river, index] = draw_normal(
            plan, gradient, precision * cohorts + chains.precisions[index]
        )
        total += chains.effects[river, index]
    amount = _trade_with_mean(chains, plan, index, index, total)
    squares: Lanes = 0.0
    for river in range(rivers):
        chains.effects[river, index] -= amount
        squares += chains.effects[river, index] * chains.effects[river, index]
    draw_precision(chains, plan, index, squares)


@internal
def update_share(chains: RiverChains, plan: RiverMoves) -> None:
    """Draw any river effects on the logit 1SW share, its mean and its precision."""
    rivers, cohorts, _ = chains.cells.shape
    if plan.governed[RIVER_SHARE]:
        for river in range(rivers):
            plan.sums[river, 0] = 0.0
            for cohort in range(cohorts):
                plan.sums[river, 0] += logit_share(chains.cells[river, cohort])
        _draw_river_effects(chains, plan, RIVER_SHARE, SHARE)
    total: Lanes = 0.0
    squares: Lanes = 0.0
    for river in range(rivers):
        for cohort in range(cohorts):
            share = logit_share(chains.cells[river, cohort]) - chains.effects[river, RIVER_SHARE]
            total += share
            squares += share * share
    precision, terms = chains.precisions[SHARE], rivers * cohorts
    mean = draw_normal(plan, precision * total, precision * terms + plan.prior[0].mean_precision)
    chains.means[RIVER_SHARE] = mean
    draw_precision(chains, plan, SHARE, squares - mean * (2.0 * total - terms * mean))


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
        chains.year_effects[cohort] = draw_normal(plan, precision * excess, weight)
        total += chains.year_effects[cohort]
    amount = _trade_with_mean(chains, plan, YEAR, RIVER, total)
    squares: Lanes = 0.0
    for cohort in range(cohorts):
        chains.year_effects[cohort] -= amount
        squares += chains.year_effects[cohort] * chains.year_effects[cohort]
    draw_precision(chains, plan, YEAR, squares)

    for river in range(rivers):
        plan.sums[river, 0] = 0.0
        for cohort in range(cohorts):
            plan.sums[river, 0] += plan.log_totals[river, cohort] - chains.year_effects[cohort]
    _draw_river_effects(chains, plan, RIVER, DENSITY)

    squares = 0.0
    for river in range(rivers):
        for cohort in range(cohorts):
            residual = plan.log_totals[river, cohort] - expected_log_total(chains, river, cohort)
            squares += residual * residual
    draw_precision(chains, plan, DENSITY, squares)
