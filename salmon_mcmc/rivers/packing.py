"""Between the river model's data and points, by year of return, and the kernels' arrays, by smolt cohort."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.rivers import layout
from salmon_mcmc.engine.lane_sampler import LANES, zero_lanes
from salmon_mcmc.engine.points import Floats, Point, logistic
from salmon_mcmc.rivers.data import SINGLE_SDS, RiverData
from salmon_mcmc.rivers.density import efficiencies, exploitation_rates

Arrays = dict[str, NDArray[Any]]

_FIRST_COHORTS = {2: (1, 0), 3: (0, 1, 1)}  # the cohort that the first year's sea ages, or periods, belong to
_EXTRA_PRECISIONS = {
    "river_share": layout.RIVER_SHARE,
    "river_scatter": layout.RIVER_SCATTER,
    "year_fishing": layout.YEAR_FISHING,
}
_LARGEST_LOG_MORTALITY = 80.0  # that single precision can store. No fish survives far less


def by_cohort(values: NDArray[Any]) -> NDArray[Any]:
    """From (sea age or period, year, river, ...) to (river, cohort, sea age or period, ...), 0-padded."""
    kinds, years, rivers, *rest = values.shape
    result = np.zeros((rivers, years + 1, kinds, *rest), values.dtype)
    for kind, first in enumerate(_FIRST_COHORTS[kinds]):
        result[:, first : first + years, kind] = values[kind].swapaxes(0, 1)
    return result


def by_year(values: NDArray[Any]) -> NDArray[Any]:
    """The inverse of `by_cohort`."""
    years, firsts = values.shape[1] - 1, _FIRST_COHORTS[values.shape[2]]
    return np.stack([values[:, at : at + years, kind].swapaxes(0, 1) for kind, at in enumerate(firsts)])


def known_catches(data: RiverData) -> Floats:
    """Fish whose capture nobody recorded count as uncaught."""
    return np.nan_to_num(data.catches)


def _sites(data: RiverData) -> NDArray[Any]:
    sites = np.zeros(data.catches.shape, layout.SITE)
    sites["log_area"] = np.log(data.areas)
    sites["catch"], sites["fished"] = known_catches(data), data.fished
    sites["count"], sites["log_sd"] = np.nan_to_num(data.counts), np.nan_to_num(data.count_log_sds)
    idle_bound = data.counted("lower_bound") & (sites["count"] <= sites["catch"])
    sites["kind"] = np.where(idle_bound, layout.NO_COUNT, data.count_kinds)
    count_variance = (sites["count"] * sites["log_sd"]) ** 2
    sites["slack"] = count_variance / (count_variance + np.maximum(sites["count"] - sites["catch"], 1))
    sites["floors_efficiency"][1] = data.has_efficiency[1]
    sites["below_1sw"][1] = data.has_efficiency[0]
    return by_cohort(sites)


def pack(data: RiverData) -> Arrays:
    """The data's part of a `RiverMoves`."""
    seasons = np.zeros(data.days.shape, layout.SEASON)
    seasons["open"] = data.open
    seasons["flow"], seasons["days"] = data.covariates[:, 1], data.covariates[:, 2]
    rivers, cohorts = len(data.rivers), len(data.smolt_years)
    governed = np.zeros(layout.PRECISION_COUNT, np.int64)
    governed[: layout.RIVER] = rivers * data.used_terms.ravel()
    governed[[layout.RIVER, layout.YEAR]] = rivers, cohorts
    governed[[layout.SHARE, layout.DENSITY]] = rivers * cohorts
    governed[layout.NOISE :] = data.open.sum(axis=(1, 2))
    for name, size in data.extra_effects.items():
        governed[_EXTRA_PRECISIONS[name]] = size
    freedom = np.nan_to_num(data.fishing_freedom, posinf=0)
    prior = data.priors.mean_sd**-2, data.priors.precision_shape, data.priors.precision_rate, freedom
    return {
        "sites": _sites(data),
        "seasons": by_cohort(seasons),
        "governed": governed,
        "prior": np.array([prior], layout.PRIOR),
    }


def empty_chains(data: RiverData) -> Arrays:
    rivers, cohorts = len(data.rivers), len(data.smolt_years)
    return {
        "cells": zero_lanes((rivers, cohorts, 2), layout.CELL),
        "log_hazards": zero_lanes((rivers, cohorts, layout.PERIODS)),
        "effects": zero_lanes((rivers, layout.EFFECT_COUNT)),
        "year_effects": zero_lanes(cohorts),
        "year_fishing": zero_lanes(len(data.years)),
        "means": zero_lanes(layout.MEAN_COUNT),
        "precisions": zero_lanes(layout.PRECISION_COUNT),
    }


def _parameters(data: RiverData, chains: Arrays) -> Point:
    """Where the chains keep each variable above the cohorts, as views. An sd is kept as its precision."""
    effects, means, precisions = (chains[name]["lanes"] for name in ("effects", "means", "precisions"))
    by_term = (layout.PERIODS, layout.TERMS, LANES)
    single_sds = zip(SINGLE_SDS, (layout.DENSITY, layout.SHARE, layout.YEAR, layout.RIVER), strict=True)
    extras = {
        "river_share": effects[:, layout.RIVER_SHARE],
        "river_scatter": effects[:, layout.RIVER_SCATTER],
        "year_fishing": chains["year_fishing"]["lanes"],
    }
    return {
        "coefficient": np.moveaxis(effects[:, : layout.RIVER].reshape(-1, *by_term), 0, 2),
        "coefficient_mean": means[: layout.RIVER].reshape(by_term),
        "coefficient_sd": precisions[: layout.RIVER].reshape(by_term),
        "fishing_sd": precisions[layout.NOISE :],
        "year_effect": chains["year_effects"]["lanes"],
        "river_effect": effects[:, layout.RIVER],
        "mean_log_density": means[layout.RIVER],
        "mean_logit_share": means[layout.RIVER_SHARE],
        **{name: precisions[index] for name, index in single_sds},
        **{name: extras[name] for name in data.extra_effects},
        **{f"{name}_sd": precisions[_EXTRA_PRECISIONS[name]] for name in data.extra_effects},
    }


def write_points(data: RiverData, points: Point, chains: Arrays) -> None:
    """Set the unknowns from stacked points. The caches are stale until they are rebuilt."""
    cells, share = chains["cells"], points["share_1sw"]
    cells["log_density"] = np.log(points["density"] * np.stack([share, 1 - share])).transpose(2, 1, 0, 3)
    cells["uncaught"] = by_cohort(points["returns"] - known_catches(data)[..., None])
    efficiency = np.where(data.has_efficiency[..., None], efficiencies(data, points), 1.0)
    mortality = np.where(data.open[..., None], points["fishing_mortality"], 1.0)
    cells["log_efficiency"] = by_cohort(np.log(efficiency))
    chains["log_hazards"]["lanes"] = by_cohort(np.log(mortality))
    chains["precisions"]["lanes"] = 1.0
    for name, kept in _parameters(data, chains).items():
        values = points[name]
        kept[...] = np.where(values > 0, values, 1.0) ** -2.0 if name.endswith("_sd") else values


def read_points(data: RiverData, chains: Arrays) -> Point:
    """Every stored variable but the returns, with the chain as the last axis."""
    grilse, salmon = chains["cells"]["log_density"].transpose(2, 1, 0, 3)
    log_mortality = np.minimum(by_year(chains["log_hazards"]["lanes"]), _LARGEST_LOG_MORTALITY)
    mortality = np.exp(log_mortality) * data.open[..., None]
    efficiency = np.exp(by_year(chains["cells"]["log_efficiency"][data.partial_rivers]))
    kept, used = _parameters(data, chains), data.used_terms[..., None]
    points = {name: kept[name] ** -0.5 if name.endswith("_sd") else kept[name].copy() for name in kept}
    for name, mask in {"coefficient_mean": used, "coefficient_sd": used, "fishing_sd": used[:, 0]}.items():
        points[name] *= mask
    return points | {
        "exploitation_rate": exploitation_rates(mortality),
        "fishing_mortality": mortality,
        "counter_efficiency": efficiency * data.has_efficiency[:, :, data.partial_rivers, None],
        "density": np.minimum(np.exp(grilse) + np.exp(salmon), np.finfo(np.float32).max),
        "share_1sw": logistic(grilse - salmon),
    }
