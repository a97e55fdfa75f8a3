"""The normal and gamma terms of the river model, on lanes and without their constants.

A cohort is held as the log densities of its two sea ages. The map from its log density and logit share to
those has a Jacobian of 1. Precisions are on the log scale, and `regional_prior` has the factor
√precision of every normal term.
"""

from salmon_kernels.jit import inline, internal
from salmon_kernels.rivers.layout import (
    DENSITY,
    EFFECT_COUNT,
    MEAN_COUNT,
    MULTI_SEA_WINTER,
    NOISE,
    ONE_SEA_WINTER,
    PERIODS,
    PRECISION_COUNT,
    RIVER,
    RIVER_SCATTER,
    RIVER_SHARE,
    SHARE,
    TERMS,
    YEAR,
    YEAR_FISHING,
    RiverChains,
    RiverMoves,
)
from salmon_kernels.vector.grids import Grid
from salmon_kernels.vector.lane_math import exp, log
from salmon_kernels.vector.lanes import Lanes


@inline
def logit_share(cells: Grid) -> Lanes:
    return cells[ONE_SEA_WINTER].log_density - cells[MULTI_SEA_WINTER].log_density


@inline
def log_total(cells: Grid) -> Lanes:
    """The log density of both sea ages together."""
    return cells[MULTI_SEA_WINTER].log_density + log(1.0 + exp(logit_share(cells)))


@inline
def expected_log_total(chains: RiverChains, river: int, cohort: int) -> Lanes:
    return chains.means[RIVER] + chains.effects[river, RIVER] + chains.year_effects[cohort]


@inline
def expected_logit_share(chains: RiverChains, river: int) -> Lanes:
    return chains.means[RIVER_SHARE] + chains.effects[river, RIVER_SHARE]


@inline
def year_of(cohort: int, period: int) -> int:
    return cohort if period == 0 else cohort - 1


@inline
def expected_log_hazard(chains: RiverChains, plan: RiverMoves, river: int, cohort: int, period: int) -> Lanes:
    effects, season, first = chains.effects[river], plan.seasons[river, cohort, period], TERMS * period
    regression = effects[first] + effects[first + 1] * season.flow + effects[first + 2] * season.days
    return regression + chains.year_fishing[year_of(cohort, period)]


@inline
def steadiness(chains: RiverChains, plan: RiverMoves, river: int) -> Lanes:
    """What multiplies the precisions of a river's log hazards."""
    factor: Lanes = 1.0
    if plan.governed[RIVER_SCATTER]:
        factor = exp(-2.0 * chains.effects[river, RIVER_SCATTER])
    return factor


@inline
def cohort_density(
    chains: RiverChains, plan: RiverMoves, river: int, cohort: int, cells: Grid, log_hazards: Grid
) -> Lanes:
    """All terms of a cohort with these cells and hazards, under the parameters of `chains`."""
    total = log_total(cells) - expected_log_total(chains, river, cohort)
    share = logit_share(cells) - expected_logit_share(chains, river)
    squares = chains.precisions[DENSITY] * total * total + chains.precisions[SHARE] * share * share
    freedom, factor = plan.prior[0].freedom, steadiness(chains, plan, river)
    tails: Lanes = 1.0
    for period in range(PERIODS):
        if plan.seasons[river, cohort, period].open:
            residual = log_hazards[period] - expected_log_hazard(chains, plan, river, cohort, period)
            square = chains.precisions[NOISE + period] * factor * residual * residual
            squares += 2.0 * chains.effects[river, RIVER_SCATTER]
            if freedom:
                tails *= 1.0 + square * (1.0 / freedom)
            else:
                squares += square
    if freedom:
        squares += (freedom + 1.0) * log(tails)
    return cells[ONE_SEA_WINTER].log_likelihood + cells[MULTI_SEA_WINTER].log_likelihood - 0.5 * squares


@inline
def present_cohort_density(chains: RiverChains, plan: RiverMoves, river: int, cohort: int) -> Lanes:
    cells, log_hazards = chains.cells[river, cohort], chains.log_hazards[river, cohort]
    return cohort_density(chains, plan, river, cohort, cells, log_hazards)


@internal
def effects_prior(chains: RiverChains, river: int) -> Lanes:
    squares: Lanes = 0.0
    for index in range(EFFECT_COUNT):
        residual = chains.effects[river, index]
        if index < RIVER:
            residual -= chains.means[index]
        squares += chains.precisions[index] * residual * residual
    return -0.5 * squares


@inline
def mean_prior(plan: RiverMoves, mean: Lanes) -> Lanes:
    return -0.5 * plan.prior[0].mean_precision * mean * mean


@inline
def precision_prior(plan: RiverMoves, index: int, precision: Lanes) -> Lanes:
    """With the factor √precision of each normal term that it governs."""
    prior = plan.prior[0]
    return (prior.shape + 0.5 * plan.governed[index]) * log(precision) - prior.rate * precision


@internal
def regional_prior(chains: RiverChains, plan: RiverMoves) -> Lanes:
    """The terms that belong to no one river."""
    density: Lanes = 0.0
    for index in range(MEAN_COUNT):
        density += mean_prior(plan, chains.means[index])
    for index in range(PRECISION_COUNT):
        if plan.governed[index] or not RIVER_SHARE <= index <= YEAR_FISHING:  # So stored `lp`s stay level.
            density += precision_prior(plan, index, chains.precisions[index])
    for year in range(chains.year_fishing.shape[0]):
        density -= (
            0.5 * chains.precisions[YEAR_FISHING] * chains.year_fishing[year] * chains.year_fishing[year]
        )
    for cohort in range(chains.year_effects.shape[0]):
        density -= 0.5 * chains.precisions[YEAR] * chains.year_effects[cohort] * chains.year_effects[cohort]
    return density
