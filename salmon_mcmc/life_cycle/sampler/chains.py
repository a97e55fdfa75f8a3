"""The arrays of a block of chains, and the way between them and points."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from salmon_kernels.life_cycle.dynamics import DELAYED, EARLY_COHORTS, SMOLT_AGES
from salmon_kernels.life_cycle.sampler import block as layout
from salmon_kernels.vector.grids import aligned_zeros, lanes_dtype
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.points import HOME_RATES, Point, logistic, logit
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.sampler.packing import Arrays

_HIGHEST_LOGIT = 10.0  # of survival; single precision rounds it to 1 near 17
_WIDEST_LOG = 40.0  # of a number of fish; single precision ends near 87
_RATE_FIELDS = ("rate", "supplementary_rate", "delayed_rate")


def _allocate(real: DTypeLike, lanes: int, plan: Mapping[str, tuple[tuple[int, ...], str]]) -> Arrays:
    return {
        name: aligned_zeros(shape, lanes_dtype(real, lanes, fields)) for name, (shape, fields) in plan.items()
    }


def empty_chains(structure: Structure, facts: Arrays, real: DTypeLike, lanes: int) -> Arrays:
    """The chains' part of a `Block`, but for the stream: zeros, and the given natural mortality."""
    years, units, groups = structure.years, structure.units, structure.fishery_groups
    rows, cohorts = units + 1, years + EARLY_COHORTS
    uncertain = cohorts if structure.settings.smolt_age_sample_size > 0 else 0
    plan = {
        "cohorts": ((rows, cohorts), layout.COHORT),
        "shares": ((rows, uncertain, SMOLT_AGES), layout.SHARE),
        "smolts": ((rows, years + 1), "lanes"),
        "levels": ((rows, 2, years + 1), "lanes"),
        "maturing": ((rows,), "lanes"),
        "parts": ((rows, years, 2), layout.PART),
        "takes": ((rows, years, facts["exposures"].shape[1]), "lanes"),
        "homes": ((rows, years + 1, 2), layout.HOME),
        "rates": ((2, years, groups), layout.RATE),
        "catches": ((2, years, groups), "lanes"),
        "likelihoods": ((2, years, len(facts["fisheries"])), "lanes"),
        "steps": ((2, years + 1, units), "lanes"),
        "precisions": ((2, units, units), "lanes"),
        "effects": ((len(facts["covariates"]), len(structure.data.complexes)), "lanes"),
        "ledger": ((1,), "lanes"),
    }
    chains = _allocate(real, lanes, plan)
    chains["parts"]["mortality"][:units] = structure.mortality.T[..., None]
    return chains


def working_space(structure: Structure, facts: Arrays, real: DTypeLike, lanes: int) -> Arrays:
    """The part of a `Block` that carries nothing from one sweep to the next."""
    units = structure.units
    plan = {
        "pulls": ((2, structure.years + 1), layout.PULL),
        "matrices": ((2, units, units), "lanes"),
        "vectors": ((6, units), "lanes"),
        "year_parts": ((units, 2), layout.PART),
        "year_takes": ((units, facts["exposures"].shape[1]), "lanes"),
    }
    return _allocate(real, lanes, plan)


def precision_of(chains: Arrays) -> np.dtype:
    """The floating-point type of the chains."""
    return chains["ledger"]["lanes"].dtype


def strains_single_precision(chains: Arrays) -> bool:
    """Whether a chain is near a value that single precision could not go beyond, or resolve well."""
    rates = [chains["homes"][field][:-1] for field in _RATE_FIELDS]
    return bool(
        chains["levels"]["lanes"][:-1, layout.SURVIVAL, 1:-1].max(initial=0) > _HIGHEST_LOGIT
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
    lags = np.array([fishery.lag for fishery in structure.data.fisheries], dtype=int)
    return year, year - lags[structure.fishery_of_column[group]], group


def write_points(structure: Structure, points: Sequence[Point], chains: Arrays) -> None:
    """Set the unknowns of each lane. The caches are stale until they are rebuilt."""

    def by_unit(name: str) -> Floats:
        return np.stack([point[name].T for point in points], axis=-1)

    years, units = structure.years, structure.units
    levels, homes = chains["levels"]["lanes"][:units], chains["homes"][:units]
    chains["cohorts"]["log_size"][:units] = by_unit("log_cohort_smolts")
    levels[:, layout.SURVIVAL, 0] = by_unit("log_initial_pfa")
    levels[:, layout.SURVIVAL, 1:] = by_unit("logit_survival")
    levels[:, layout.SECOND, :years] = by_unit(structure.walks[layout.SECOND].series)
    homes["log_returns"][:, 0, 1] = by_unit("log_initial_2sw_returns")
    for kind, (field, name) in enumerate(zip(_RATE_FIELDS, HOME_RATES, strict=True)):
        lag = int(kind == DELAYED)
        homes[field][:, : years - lag] = by_unit(name)[:, lag:]
    year, t, group = _catch_years(structure)
    chains["rates"]["logit"][layout.NOW, t, group] = logit(by_unit("sea_harvest_rate")[group, year])
    for index, walk in enumerate(structure.walks):
        chains["precisions"]["lanes"][index] = by_unit(walk.precision)
    if structure.settings.mortality == "walk":
        chains["maturing"]["lanes"][:units] = by_unit("logit_maturing")
    if structure.settings.covariates:
        chains["effects"]["lanes"] = by_unit("covariate_effect").swapaxes(0, 1)
    if structure.settings.smolt_age_sample_size > 0:
        shares = np.moveaxis(by_unit("smolt_age_shares"), 0, 2)
        used = structure.smolt_ages.swapaxes(0, 1)[..., None] > 0
        chains["shares"]["log_share"][:units] = np.log(
            np.where(used, np.maximum(shares, np.finfo(float).tiny), 1.0)
        )


def read_point(structure: Structure, chains: Arrays, lane: int) -> Point:
    """The unknowns of one lane."""

    def read(name: str, field: str = "lanes") -> Floats:
        return chains[name][field][..., lane].astype(float)

    years, units = structure.years, structure.units
    levels = read("levels")[:units].T
    point = {
        "log_cohort_smolts": read("cohorts", "log_size")[:units].T,
        "log_initial_pfa": levels[0, layout.SURVIVAL],
        "logit_survival": levels[1:, layout.SURVIVAL],
        structure.walks[layout.SECOND].series: levels[:years, layout.SECOND],
        "log_initial_2sw_returns": read("homes", "log_returns")[:units, 0, 1],
        "sea_harvest_rate": np.zeros((years, structure.fishery_groups)),
        **{walk.precision: matrix for walk, matrix in zip(structure.walks, read("precisions"), strict=True)},
    }
    for kind, (field, name) in enumerate(zip(_RATE_FIELDS, HOME_RATES, strict=True)):
        point[name] = np.roll(read("homes", field)[:units, :years].T, int(kind == DELAYED), axis=1)
    year, t, group = _catch_years(structure)
    point["sea_harvest_rate"][year, group] = logistic(read("rates", "logit")[layout.NOW, t, group])
    if structure.settings.mortality == "walk":
        point["logit_maturing"] = read("maturing")[:units]
    if structure.settings.covariates:
        point["covariate_effect"] = read("effects")
    if structure.settings.smolt_age_sample_size > 0:
        shares = np.exp(read("shares", "log_share")[:units]).swapaxes(0, 1) * (structure.smolt_ages > 0)
        point["smolt_age_shares"] = shares / shares.sum(axis=2, keepdims=True)
    return {name: np.ascontiguousarray(values) for name, values in point.items()}
