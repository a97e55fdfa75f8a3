"""The arrays of a block of chains, and the way between them and points."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from salmon_kernels.life_cycle.dynamics import DELAYED, EARLY_COHORTS, SMOLT_AGES
from salmon_kernels.life_cycle.sampler import block as layout
from salmon_kernels.life_cycle.sampler import records
from salmon_kernels.vector.grids import aligned_zeros
from salmon_kernels.vector.records import LaneRecord
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from salmon_mcmc.life_cycle.parts.form import Arrays, Point, Space, lanes_last
from salmon_mcmc.life_cycle.parts.maths import logistic, logit

_HIGHEST_LOGIT = 10.0  # of survival; single precision rounds it to 1 near 17
_SEVERAL_CHAINS = 3  # A heavy tail takes one chain that far now and then, and hardly ever to the limit.
_WIDEST_LOG = 40.0  # of a number of fish; single precision ends near 87
_RATE_FIELDS = ("rate", "supplementary_rate", "delayed_rate")


def _allocate(real: DTypeLike, lanes: int, space: Space) -> Arrays:
    return {name: aligned_zeros(shape, record.dtype(real, lanes)) for name, (shape, record) in space.items()}


def _asked_for(structure: Structure, *, in_block: bool) -> Space:
    plans = (form.sampler_space().items() for form in structure.forms)
    return {name: plan for own in plans for name, plan in own if (name in layout.Block._fields) == in_block}


def empty_chains(structure: Structure, facts: Arrays, real: DTypeLike, lanes: int) -> Arrays:
    """The chains and their priors, but for the stream: zeros, and the given natural mortality."""
    years, units, groups = structure.years, structure.units, structure.fishery_groups
    rows = units + 1
    plan: Space = {
        "cohorts": ((rows, years + EARLY_COHORTS), records.Cohort),
        "shares": ((rows, 0, SMOLT_AGES), records.AgeShare),
        "smolts": ((rows, years + 1), LaneRecord),
        "levels": ((rows, 2, years + 1), LaneRecord),
        "maturing": ((rows,), LaneRecord),
        "parts": ((rows, years, 2), records.PfaPart),
        "takes": ((rows, years, facts["exposures"].shape[1]), LaneRecord),
        "homes": ((rows, years + 1, 2), records.HomeFish),
        "rates": ((2, years, groups), records.SeaRate),
        "catches": ((2, years, groups), LaneRecord),
        "likelihoods": ((2, years, len(facts["fisheries"])), LaneRecord),
        "ledger": ((1,), LaneRecord),
        "curves": ((units,), records.CohortPrior),
        "level_priors": ((units, 2, years + 1), records.LevelPrior),
        "precisions": ((2, 0, 0), LaneRecord),
        "steps": ((2, years + 1, units), LaneRecord),
        "spreads": ((0, 2), records.Spread),
        "widths": ((0, 2, 0), records.Width),
        "shared": ((0, 2, 0), LaneRecord),
        "offsets": ((0, 0), LaneRecord),
        "error_shares": ((3,), LaneRecord),
        **_asked_for(structure, in_block=True),
    }
    for key in (key for form in structure.forms for key in form.own_unknowns):
        plan[key] = (structure.shape_of(structure.unknowns[key].dims) or (1,), LaneRecord)
    chains = _allocate(real, lanes, plan)
    chains["parts"]["mortality"][:units] = structure.mortality.T[..., None]
    return chains


def working_space(structure: Structure, facts: Arrays, real: DTypeLike, lanes: int) -> Arrays:
    """The arrays that carry nothing from one sweep to the next."""
    links = facts["rate_facts"]
    plan: Space = {
        "conditionals": ((2, structure.years + 1), records.LevelPrior),
        "factors": ((2, *[structure.years * bool(len(facts["wishart_weights"]))] * 2), LaneRecord),
        "rests": ((4, int(np.max(links["stop_link"] - links["first_link"], initial=0))), LaneRecord),
        "scores": ((structure.years,), LaneRecord),
        "vectors": ((6, structure.units), LaneRecord),
        "year_parts": ((structure.units, 2), records.PfaPart),
        "year_takes": ((structure.units, facts["exposures"].shape[1]), LaneRecord),
        **_asked_for(structure, in_block=False),
    }
    return _allocate(real, lanes, plan)


def precision_of(chains: Arrays) -> np.dtype:
    """The floating-point type of the chains."""
    return chains["ledger"]["lanes"].dtype


def strains_single_precision(chains: Arrays) -> bool:
    """Whether a chain is near a value that single precision could not go beyond, or resolve well."""
    highest = chains["levels"]["lanes"][:-1, layout.SURVIVAL, 1:-1].max(axis=1, initial=0)
    rates = [chains["homes"][field][:-1] for field in _RATE_FIELDS]
    return bool(
        (highest > _HIGHEST_LOGIT).sum(axis=-1).max() >= _SEVERAL_CHAINS
        or max(rate.max() for rate in rates) > 1 - 1e-5
        or np.abs(chains["homes"]["log_returns"][:-1]).max() > _WIDEST_LOG
        or np.abs(chains["cohorts"]["log_size"][:-1]).max() > _WIDEST_LOG
    )


def in_double_precision(array: NDArray[Any]) -> NDArray[Any]:
    """A record array with its single-precision fields widened. Any other array is returned as it is."""
    kinds = {name: array.dtype[name] for name in array.dtype.names or ()}
    narrow = {
        name: np.dtype((np.float64, kind.shape)) for name, kind in kinds.items() if kind.base == np.float32
    }
    return array.astype(list((kinds | narrow).items())) if narrow else array


def _catch_years(structure: Structure) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The catch year, the PFA year and the group of every open sea harvest rate."""
    year, group = np.nonzero(structure.sea_open)
    return year, year - structure.lags[group], group


def _views(structure: Structure, chains: Arrays) -> Arrays:
    """The unknowns that a state holds just as a point does, with the chains along the last axis."""
    levels = chains["levels"]["lanes"][:-1].transpose(1, 2, 0, 3)
    views = {
        "log_cohort_smolts": chains["cohorts"]["log_size"][:-1].swapaxes(0, 1),
        "log_initial_pfa": levels[layout.SURVIVAL, 0],
        "logit_survival": levels[layout.SURVIVAL, 1:],
        structure.walks[layout.SECOND].series: levels[layout.SECOND, :-1],
        "log_initial_2sw_returns": chains["homes"]["log_returns"][:-1, 0, 1],
    }
    for key in (key for form in structure.forms for key in form.own_unknowns):
        views[key] = chains[key]["lanes"] if structure.unknowns[key].dims else chains[key]["lanes"][0]
    return views


def write_plain(structure: Structure, points: Point, chains: Arrays) -> None:
    """Set those unknowns that need no conversion, from a batch with one point for each chain."""
    for key, view in _views(structure, chains).items():
        view[...] = lanes_last(points[key])


def write_points(structure: Structure, points: Point, chains: Arrays) -> None:
    """Set every unknown, likewise. The caches are stale until they are rebuilt."""
    write_plain(structure, points, chains)
    for kind, (field, name) in enumerate(zip(_RATE_FIELDS, HOME_RATES, strict=True)):
        lag = int(kind == DELAYED)
        chains["homes"][field][:-1, : structure.years - lag] = points[name].T[:, lag:]
    year, t, group = _catch_years(structure)
    chains["rates"]["logit"][layout.NOW, t, group] = logit(points["sea_harvest_rate"][:, year, group].T)
    for form in structure.forms:
        form.write(points, chains)


def read_points(structure: Structure, chains: Arrays, with_rates: bool = True) -> Point:
    """Where the chains are, as a batch."""
    views = _views(structure, chains)
    for form in structure.forms:
        views.update(form.read(chains))
    points = {
        key: view.transpose(-1, *range(view.ndim - 1)).astype(float, order="C") for key, view in views.items()
    }
    if not with_rates:
        return points
    lanes = len(points["logit_survival"])
    for kind, (field, name) in enumerate(zip(_RATE_FIELDS, HOME_RATES, strict=True)):
        lag, points[name] = int(kind == DELAYED), np.zeros((lanes, 2, structure.years, structure.units))
        if structure.home_open[kind].any():
            points[name][:, :, lag:] = chains["homes"][field][:-1, : structure.years - lag].T
    year, t, group = _catch_years(structure)
    points["sea_harvest_rate"] = np.zeros((lanes, *structure.sea_open.shape))
    points["sea_harvest_rate"][:, year, group] = logistic(
        chains["rates"]["logit"][layout.NOW, t, group].T.astype(float)
    )
    return points
