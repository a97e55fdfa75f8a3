"""Metropolis moves along given directions: within one cohort, or of parameters with the cohorts below them.

Catches fix the product of abundance and exploitation, so most directions trade one against the other.
"""

from salmon_kernels.jit import inline, internal
from salmon_kernels.rivers.layout import (
    ABUNDANCE_FOLLOWS,
    BOTH_AGES,
    CATCHES_STAY,
    DENSITY,
    EFFECT_COUNT,
    HAZARDS_FOLLOW,
    MEAN_COUNT,
    MULTI_SEA_WINTER,
    NOISE,
    ONE_SEA_WINTER,
    PERIODS,
    PRECISION_COUNT,
    RIVER,
    RIVER_SCATTER,
    SHARE,
    RiverChains,
    RiverMoves,
)
from salmon_kernels.rivers.likelihood import nearest_whole, periods_of, settle_cell
from salmon_kernels.rivers.priors import (
    cohort_density,
    expected_log_hazard,
    expected_log_total,
    expected_logit_share,
    log_total,
    logit_share,
    present_cohort_density,
    regional_prior,
    steadiness,
)
from salmon_kernels.vector.grids import Grid, Record, copy, copy_where
from salmon_kernels.vector.lane_math import exp, log, sqrt
from salmon_kernels.vector.lanes import Lanes, Mask, where
from salmon_kernels.vector.metropolis import GUIDED, Shape, accept, propose, tally
from salmon_kernels.vector.streams import bactrian, uniform


@inline
def _copy_cohort(chains: RiverChains, river: int, cohort: int, cells: Grid, log_hazards: Grid) -> None:
    for age in range(2):
        copy(chains.cells[river, cohort, age], cells[age])
    for period in range(PERIODS):
        log_hazards[period] = chains.log_hazards[river, cohort, period]


@inline
def _keep(accepted: Mask, trial: Grid, values: Grid) -> None:
    for index in range(values.shape[0]):
        values[index] = where(accepted, trial[index], values[index])


@inline
def _keep_cohort(
    accepted: Mask, chains: RiverChains, river: int, cohort: int, cells: Grid, log_hazards: Grid
) -> None:
    for age in range(2):
        copy_where(accepted, cells[age], chains.cells[river, cohort, age])
    _keep(accepted, log_hazards, chains.log_hazards[river, cohort])


@inline
def _efficiencies_in_order(
    chains: RiverChains, plan: RiverMoves, river: int, cohort: int, cells: Grid
) -> Mask:
    """Whether 1SW fish are counted more surely than the same year's MSW fish, which are a cohort older."""
    sites, others = plan.sites[river], chains.cells[river]
    margin: Lanes = 1.0
    if cohort > 0 and sites[cohort - 1, MULTI_SEA_WINTER].below_1sw:
        margin = cells[ONE_SEA_WINTER].log_efficiency - others[cohort - 1, MULTI_SEA_WINTER].log_efficiency
    if sites[cohort, MULTI_SEA_WINTER].below_1sw:
        younger = others[cohort + 1, ONE_SEA_WINTER]
        margin = where(younger.log_efficiency > cells[MULTI_SEA_WINTER].log_efficiency, margin, 0.0)
    return margin > 0.0


@inline
def _restore_total(before: Grid, log_hazards: Grid) -> None:
    """Scale the two 1SW hazards back to their sum. Only their ratio has then moved, with a Jacobian of 1."""
    excess = log((exp(log_hazards[1]) + exp(log_hazards[2])) / (exp(before[1]) + exp(before[2])))
    log_hazards[1] -= excess
    log_hazards[2] -= excess


@internal
def _redraw(
    chains: RiverChains, plan: RiverMoves, river: int, cohort: int, period: int
) -> tuple[Lanes, Lanes]:
    """The step to a log hazard from a t with 2 degrees of freedom, and the proposal's factor in the ratio.

    A random walk would take long to come back from far out in a heavy tail.
    """
    root = sqrt(chains.precisions[NOISE + period] * steadiness(chains, plan, river))
    old = root * (
        chains.log_hazards[river, cohort, period] - expected_log_hazard(chains, plan, river, cohort, period)
    )
    level = uniform(plan.stream[0])
    new = (2.0 * level - 1.0) / sqrt(2.0 * level * (1.0 - level))
    ratio = (2.0 + new * new) / (2.0 + old * old)
    return (new - old) / root, ratio * sqrt(ratio)


@internal
def move_cohorts(chains: RiverChains, trial: RiverChains, plan: RiverMoves) -> None:
    """Try every cohort move once. The moves of one cohort stand together."""
    stream, cells, log_hazards = plan.stream[0], trial.cells[0, 0], trial.log_hazards[0, 0]
    river = cohort = -1
    density: Lanes = 0.0
    for index in range(plan.cohort_moves.shape[0]):
        move, step = plan.cohort_moves[index], plan.cohort_steps[index]
        if move.river != river or move.cohort != cohort:
            river, cohort = move.river, move.cohort
            density = present_cohort_density(chains, plan, river, cohort)
        factor: Lanes = 1.0
        if move.redrawn < 0:
            length = step.size * bactrian(stream)
        else:
            length, factor = _redraw(chains, plan, river, cohort, move.redrawn)
        _copy_cohort(chains, river, cohort, cells, log_hazards)
        for period in range(PERIODS):
            log_hazards[period] += length * plan.hazard_directions[index, period]
        if move.hazard_stays:
            _restore_total(chains.log_hazards[river, cohort], log_hazards)
        for age in range(move.first_age, move.last_age + 1):
            cell, site = cells[age], plan.sites[river, cohort, age]
            cell.log_density += length * move.density
            cell.log_efficiency += length * move.efficiency
            cell.uncaught += nearest_whole(length * move.uncaught)
            settle_cell(site, plan.seasons[river, cohort], log_hazards, age, cell, move.catch_stays != 0)
        proposed = cohort_density(chains, plan, river, cohort, cells, log_hazards)
        accepted = accept(stream, proposed - density, factor)
        accepted = accepted & _efficiencies_in_order(chains, plan, river, cohort, cells)
        _keep_cohort(accepted, chains, river, cohort, cells, log_hazards)
        density = where(accepted, proposed, density)
        tally(step, accepted)


@inline
def _carry_hazards(
    chains: RiverChains, trial: RiverChains, plan: RiverMoves, river: int, cohort: int, age: int
) -> Lanes:
    """Give a cell's log hazards the standardised residuals that they had. Returns the log Jacobian."""
    log_hazards = trial.log_hazards[river, cohort]
    log_jacobian: Lanes = 0.0
    wider = trial.effects[river, RIVER_SCATTER] - chains.effects[river, RIVER_SCATTER]
    for period in periods_of(age):
        if plan.seasons[river, cohort, period].open:
            residual = log_hazards[period] - expected_log_hazard(chains, plan, river, cohort, period)
            residual *= plan.stretches[NOISE + period] * plan.widening[0]
            log_hazards[period] = expected_log_hazard(trial, plan, river, cohort, period) + residual
            log_jacobian += plan.log_stretches[NOISE + period] + wider
    return log_jacobian


@inline
def _carry_abundance(
    chains: RiverChains, trial: RiverChains, plan: RiverMoves, river: int, cohort: int
) -> None:
    """Give a cohort's density and share the standardised residuals that they had, and offset its hazards."""
    cells = trial.cells[river, cohort]
    total = (log_total(cells) - expected_log_total(chains, river, cohort)) * plan.stretches[DENSITY]
    total += expected_log_total(trial, river, cohort)
    share = (logit_share(cells) - expected_logit_share(chains, river)) * plan.stretches[SHARE]
    share += expected_logit_share(trial, river)
    log_msw = total - log(1.0 + exp(share))
    for age in range(2):
        log_density = log_msw + share if age == ONE_SEA_WINTER else log_msw
        for period in periods_of(age):
            if plan.seasons[river, cohort, period].open:
                trial.log_hazards[river, cohort, period] -= log_density - cells[age].log_density
        cells[age].log_density = log_density


@inline
def _usual_log_density(chains: RiverChains, river: int, cohort: int, age: int) -> Lanes:
    logit = expected_logit_share(chains, river) * (1.0 if age == ONE_SEA_WINTER else -1.0)
    return expected_log_total(chains, river, cohort) - log(1.0 + exp(-logit))


@internal
def _carry_river(
    chains: RiverChains, trial: RiverChains, plan: RiverMoves, river: int, cohorts: range, move: Record
) -> Lanes:
    """Fill in a river's trial cohorts under the trial parameters. Returns their part of the log ratio."""
    cohorts_do = move.cohorts_do
    plan.widening[0] = exp(trial.effects[river, RIVER_SCATTER] - chains.effects[river, RIVER_SCATTER])
    ages = range(2) if move.only_age == BOTH_AGES else range(move.only_age, move.only_age + 1)
    log_ratio: Lanes = 0.0
    for cohort in cohorts:
        cells, log_hazards = trial.cells[river, cohort], trial.log_hazards[river, cohort]
        _copy_cohort(chains, river, cohort, cells, log_hazards)
        free = plan.free[river, cohort]
        carried = cohorts_do == ABUNDANCE_FOLLOWS and free[0] != 0 and free[1] != 0
        if carried:
            _carry_abundance(chains, trial, plan, river, cohort)
            log_ratio += plan.log_stretches[DENSITY] + plan.log_stretches[SHARE]
        for age in ages:
            site, seasons = plan.sites[river, cohort, age], plan.seasons[river, cohort]
            follows = cohorts_do == HAZARDS_FOLLOW or (cohorts_do == CATCHES_STAY and free[age] != 0)
            if follows:
                log_ratio += _carry_hazards(chains, trial, plan, river, cohort, age)
                if cohorts_do == CATCHES_STAY and not site.fished:  # No catch keeps it beside the others.
                    cells[age].log_density += _usual_log_density(trial, river, cohort, age)
                    cells[age].log_density -= _usual_log_density(chains, river, cohort, age)
            if follows or carried:
                settle_cell(site, seasons, log_hazards, age, cells[age], cohorts_do == CATCHES_STAY)
        log_ratio += present_cohort_density(trial, plan, river, cohort)
        log_ratio -= present_cohort_density(chains, plan, river, cohort)
    return log_ratio


@inline
def _priors_along(
    chains: RiverChains, plan: RiverMoves, index: int, first: int, stop: int
) -> tuple[Lanes, Lanes]:
    """The slope and curvature, along a direction, of the normal priors of the means and effects."""
    gradient: Lanes = 0.0
    curvature: Lanes = 0.0
    for which in range(MEAN_COUNT):
        slope = plan.mean_directions[index, which]
        gradient -= plan.prior[0].mean_precision * chains.means[which] * slope
        curvature += plan.prior[0].mean_precision * slope * slope
    for river in range(first, stop):
        for which in range(EFFECT_COUNT):
            residual = chains.effects[river, which]
            slope = plan.effect_directions[index, plan.anchored[river], which]
            if which < RIVER:
                residual, slope = residual - chains.means[which], slope - plan.mean_directions[index, which]
            gradient -= chains.precisions[which] * residual * slope
            curvature += chains.precisions[which] * slope * slope
    return gradient, curvature


@internal
def move_widely(
    chains: RiverChains, trial: RiverChains, plan: RiverMoves, index: int, first: int, stop: int, year: int
) -> None:
    """Try one wide move on the rivers from `first` to `stop`. One of a mean or a precision takes all.

    A move of means and effects is proposed so as to leave their priors as they are, which then drop out of
    the ratio. Where the data have little to say along it, it is nearly a Gibbs draw.
    A move of `each_year` trades the fishing of that `year` against the abundance of its two cohorts.
    """
    stream, move, step = plan.stream[0], plan.wide_moves[index], plan.wide_steps[index, first]
    walks = move.of_precisions != 0 or move.each_year != 0
    if walks:
        length = step.size * bactrian(stream)
    else:
        gradient, curvature = _priors_along(chains, plan, index, first, stop)
        length, _ = propose(stream, step, GUIDED, Shape(0.0, 1.0, gradient, curvature))
    for which in range(MEAN_COUNT):
        trial.means[which] = chains.means[which] + length * plan.mean_directions[index, which]
    for which in range(PRECISION_COUNT):
        log_factor = length * plan.precision_directions[index, which]
        factor = exp(log_factor)
        trial.precisions[which] = chains.precisions[which] * factor
        plan.stretches[which], plan.log_stretches[which] = 1.0 / sqrt(factor), -0.5 * log_factor
    for cohort in range(chains.year_effects.shape[0]):
        trial.year_effects[cohort] = chains.year_effects[cohort]
    for which in range(chains.year_fishing.shape[0]):
        trial.year_fishing[which] = chains.year_fishing[which]
    cohorts = range(year, year + 2) if move.each_year else range(chains.cells.shape[1])
    if move.each_year:
        trial.year_fishing[year] += length
        trial.year_effects[year] -= length * move.msw_share
        trial.year_effects[year + 1] -= length * (1.0 - move.msw_share)

    log_ratio = regional_prior(trial, plan) - regional_prior(chains, plan) if walks else 0.0
    for river in range(first, stop):
        direction = plan.effect_directions[index, plan.anchored[river]]
        for which in range(EFFECT_COUNT):
            trial.effects[river, which] = chains.effects[river, which] + length * direction[which]
        log_ratio += _carry_river(chains, trial, plan, river, cohorts, move)

    accepted = accept(stream, log_ratio, 1.0)
    _keep(accepted, trial.year_effects, chains.year_effects)
    _keep(accepted, trial.year_fishing, chains.year_fishing)
    _keep(accepted, trial.means, chains.means)
    _keep(accepted, trial.precisions, chains.precisions)
    for river in range(first, stop):
        _keep(accepted, trial.effects[river], chains.effects[river])
        for cohort in cohorts:
            cells, log_hazards = trial.cells[river, cohort], trial.log_hazards[river, cohort]
            _keep_cohort(accepted, chains, river, cohort, cells, log_hazards)
    tally(step, accepted)
