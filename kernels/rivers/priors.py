"""The normal and gamma terms of the river model, on lanes and without their constants.

A cohort is held as the log densities of its two sea ages. The map from its log density and logit share to
those has a Jacobian of 1. Precisions are on the log scale, and `regional_prior` has the factor
√precision of every normal term.
"""

from salmon_kernels.jit import inline, internal
from salmon_kernels.rivers.layout import (
    DENSITY,
    MEAN_COUNT,
    MULTI_SEA_WINTER,
    NOISE,
    ONE_SEA_WINTER,
    PERIODS,
    PRECISION_COUNT,
    RIVER,
    SHARE,
    TERMS,
    YEAR,
    RiverChains,
    RiverMoves,
)
from salmon_kernels.vector.grids import Grid, Record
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
def expected_log_hazard(effects: Grid, season: Record, period: int) -> Lanes:
    first = TERMS * period
    return effects[first] + effects[first + 1] * season.flow + effects[first + 2] * season.days


@inline
def cohort_density(
    chains: RiverChains, plan: RiverMoves, river: int, cohort: int, cells: Grid, log_hazards: Grid
) -> Lanes:
    """All terms of a cohort with these cells and hazards, under the parameters of `chains`."""
    total = log_total(cells) - expected_log_total(chains, river, cohort)
    share = logit_share(cells) - chains.means[SHARE]
    squares = chains.precisions[DENSITY] * total * total + chains.precisions[SHARE] * share * share
    for period in range(PERIODS):
        season = plan.seasons[river, cohort, period]
        if season.open:
            residual = log_hazards[period] - expected_log_hazard(chains.effects[river], season, period)
            squares += chains.precisions[NOISE + period] * residual * residual
    return cells[ONE_SEA_WINTER].log_likelihood + cells[MULTI_SEA_WINTER].log_likelihood - 0.5 * squares


@inline
def present_cohort_density(chains: RiverChains, plan: RiverMoves, river: int, cohort: int) -> Lanes:
    cells, log_hazards = chains.cells[river, cohort], chains.log_hazards[river, cohort]
    return cohort_density(chains, plan, river, cohort, cells, log_hazards)


@internal
def effects_prior(chains: RiverChains, river: int) -> Lanes:
    effects = chains.effects[river]
    squares = chains.precisions[RIVER] * effects[RIVER] * effects[RIVER]
    for index in range(RIVER):
        residual = effects[index] - chains.means[index]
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
        density += precision_prior(plan, index, chains.precisions[index])
    for cohort in range(chains.year_effects.shape[0]):
        density -= 0.5 * chains.precisions[YEAR] * chains.year_effects[cohort] * chains.year_effects[cohort]
    return density
