"""One sweep of the river model's sampler, and the function that Python calls."""

from typing import Any

from numpy.typing import NDArray

from salmon_kernels.jit import inline, kernel
from salmon_kernels.rivers.effects import update_density, update_share
from salmon_kernels.rivers.fishing import update_fishing
from salmon_kernels.rivers.layout import RiverChains, RiverMoves
from salmon_kernels.rivers.likelihood import settle_cell
from salmon_kernels.rivers.moves import move_cohorts, move_widely
from salmon_kernels.rivers.priors import effects_prior, present_cohort_density, regional_prior
from salmon_kernels.vector.grids import grids
from salmon_kernels.vector.lanes import Lanes


@inline
def _sweep(chains: RiverChains, trial: RiverChains, plan: RiverMoves) -> None:
    rivers = chains.cells.shape[0]
    move_cohorts(chains, trial, plan)
    update_fishing(chains, plan)
    update_share(chains, plan)
    update_density(chains, plan)
    for index in range(plan.wide_moves.shape[0]):
        move = plan.wide_moves[index]
        width = 1 if move.each_river else rivers
        for first in range(0, rivers, width):
            for year in range(chains.year_fishing.shape[0] if move.each_year else 1):
                move_widely(chains, trial, plan, index, first, first + width, year)


@inline
def _rebuild(chains: RiverChains, plan: RiverMoves) -> None:
    for river in range(chains.cells.shape[0]):
        for cohort in range(chains.cells.shape[1]):
            seasons, log_hazards = plan.seasons[river, cohort], chains.log_hazards[river, cohort]
            for age in range(2):
                cell = chains.cells[river, cohort, age]
                uncaught = cell.uncaught
                for _ in range(2):  # The first pass may shift `uncaught`, from a stale expected number.
                    settle_cell(plan.sites[river, cohort, age], seasons, log_hazards, age, cell, False)
                    cell.uncaught = uncaught


@inline
def _log_density(chains: RiverChains, plan: RiverMoves) -> Lanes:
    density = regional_prior(chains, plan)
    for river in range(chains.cells.shape[0]):
        density += effects_prior(chains, river)
        for cohort in range(chains.cells.shape[1]):
            density += present_cohort_density(chains, plan, river, cohort)
    return density


@kernel
def advance(
    chains: RiverChains,
    trial: RiverChains,
    plan: RiverMoves,
    fresh: bool,
    sweeps: int,
    log_density: NDArray[Any],
) -> None:
    """Make `sweeps` sweeps, and put the log density, up to a constant, in the one entry of `log_density`.

    `fresh` says that the unknowns were set from outside, so that the caches must be derived first.
    `trial` is working space.
    """
    present, tables = grids(chains), grids(plan)
    if fresh:
        _rebuild(present, tables)
    for _ in range(sweeps):
        _sweep(present, grids(trial), tables)
    grids(log_density)[0] = _log_density(present, tables)
