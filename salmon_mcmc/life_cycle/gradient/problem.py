"""Lays a data set out for the kernels of the unconstrained density."""

import math
from collections import Counter
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmon_kernels.life_cycle.densities import LOG_TWO_PI
from salmon_kernels.life_cycle.dynamics import DELAYED, EARLY_COHORTS, MAIN, SUPPLEMENTARY
from salmon_kernels.life_cycle.gradient import problem as layout
from salmon_kernels.life_cycle.gradient.problem import MARGIN, DataByYear, Problem, Sizes, Tables, Unknowns
from salmon_kernels.life_cycle.gradient.strips import WIDTH, shape_of
from salmon_kernels.vector.grids import aligned_zeros
from salmon_mcmc.life_cycle.data.dataset import HOME_CATCH_KINDS, Floats
from salmon_mcmc.life_cycle.gradient.coordinates import Coordinates, before_deaths, by_unit
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from salmon_mcmc.life_cycle.parts.form import Form
from salmon_mcmc.life_cycle.parts.fresh_water.given import GivenCurve
from salmon_mcmc.life_cycle.parts.maths import floats, integers


def build_problem(coordinates: Coordinates) -> Problem:
    structure, sizes = coordinates.structure, _sizes(coordinates)
    split_series, split_tables = _splits(structure)
    by_year = _river_series(coordinates) | _sea_series(structure) | split_series
    series = DataByYear(**{name: _padded(values, name, sizes.row) for name, values in by_year.items()})
    places, routes = _places(coordinates, sizes), _routes(structure)
    starts = np.flatnonzero(np.diff(places, prepend=-2) != 1)
    first_year = structure.parts.first_year.priors
    tables = Tables(
        first_coordinate=integers([*starts, len(places)]),
        place=integers(places[starts]),
        **_direct_normals(coordinates),
        **_curves(structure),
        initial_pfa=floats(np.transpose(_normals(*first_year["log_initial_pfa"]))),
        initial_returns=floats(np.transpose(_normals(*first_year["log_initial_2sw_returns"]))),
        mean_sds=floats(structure.parts.at_sea.sampler_facts().get("mean_sds", np.empty((0, 0)))),
        estimates=_estimates(structure),
        wishart_scale=floats(coordinates.walks.scale if coordinates.walks else np.empty((0, 0))),
        **_rate_terms(structure),
        complex_of_unit=integers(structure.complex_of_unit),
        first_home=integers(accumulate(_homes(structure).sum(axis=1), initial=0)),
        first_column=integers(structure.fisheries.first_column),
        first_stop=integers(accumulate(map(len, routes), initial=0)),
        stops=integers(column for route in routes for column in route),
        **split_tables,
    )
    for array in (*series, *tables):
        array.flags.writeable = False
    return Problem(sizes, _log_normaliser(coordinates, series, tables), series, tables)


def _sizes(coordinates: Coordinates) -> Sizes:
    structure, precisions = coordinates.structure, coordinates.precisions
    units, harvest, span = structure.units, structure.parts.harvest, _rounded_up(structure.years + 1)
    return Sizes(
        years=structure.years,
        span=span,
        row=span + MARGIN,
        long_row=span + 2 * MARGIN,
        units=units,
        matrix_row=_rounded_up(units),
        in_fours=_rounded_up(units, 4),
        scatter_rows=_rounded_up(units, 4) if precisions == layout.INTEGRATED else 0,
        root_rows=units if precisions in (layout.KEPT, layout.INDEPENDENT) else 0,
        homes=int(_homes(structure).sum()),
        columns=structure.fishery_groups,
        covariates=len(structure.settings.covariates),
        scopes=len(structure.data.complexes) + 2,
        steps=structure.years - structure.independent_years,
        precisions=precisions,
        curve_parameters=len(structure.parts.fresh_water.coordinates()) // 2,
        lasting_levels=structure.settings.lasting_shared_levels,
        harvest_series=len(harvest.ties.series) if harvest.coordinates() else 0,
        own_row=_rounded_up(max((at.stop for _, at in _own_places(coordinates).values()), default=0)),
        most_parts=int(np.diff(structure.origins.first_part).max(initial=0)),
    )


def _curves(structure: Structure) -> dict[str, Any]:
    fresh_water, eggs = structure.parts.fresh_water, structure.data.initial_eggs
    facts, (_, capacity, log_sd) = fresh_water.sampler_facts(), GivenCurve(structure).parameters({})
    columns = 1 / capacity, log_sd**2, fresh_water.early_variance, eggs, facts.get("reference_eggs", eggs)
    return {"curves": floats(np.column_stack(columns)), "curve_centres": floats(facts.get("centres", []))}


def _estimates(structure: Structure) -> Floats:
    both = np.stack([np.nan_to_num(structure.returns_log_mean), structure.score_weights])
    return floats(both.T[: structure.units * bool(structure.parts.shared_error)])


def _rate_terms(structure: Structure) -> dict[str, Any]:
    ties = structure.parts.harvest.ties
    at_sea, places = ties.places["group"] >= 0, ties.places
    rows = np.where(at_sea, places["group"], 2 * places["kind"] + places["age"])
    owners = np.where(at_sea, structure.units, places["unit"])[ties.rates[:, 0]]
    return {
        "first_term": integers(np.searchsorted(owners, np.arange(structure.units + 2))),
        "term_places": np.c_[rows, places["year"] + (places["kind"] == DELAYED)][ties.rates],
        "term_weights": ties.weights / np.sqrt(ties.variances)[:, None],
        "term_series": ties.owner.copy(),
        "term_jumps": ties.jumps.copy(),
    }


def _own_places(coordinates: Coordinates) -> dict[str, tuple[slice, slice]]:
    """The rows and columns of `Unknowns.own` that each of the hierarchical forms' coordinates takes."""
    parts, places = coordinates.structure.parts, {}
    forms = {layout.CURVES: parts.fresh_water, layout.SERIES: parts.at_sea, layout.HARVEST: parts.harvest}
    for first, form in (forms | {layout.ERROR: parts.shared_error or Form(coordinates.structure)}).items():
        count, stop = 2 if first == layout.SERIES else 1, 0
        for name in form.coordinates():
            start, stop = stop, stop + coordinates.segments[name].used.size // count
            places[name] = slice(first, first + count), slice(start, stop)
    return places


def _homes(structure: Structure) -> NDArray[np.bool_]:
    """(R, 3) the home fisheries that the kernels run: the main one, or all three."""
    later = (structure.biology.prop_delayed > 0) | structure.home_open[SUPPLEMENTARY:].any(axis=0)
    return np.c_[later.any(axis=(0, 1))] | (np.arange(len(HOME_RATES)) == MAIN)


def _rounded_up(count: int, multiple: int = WIDTH) -> int:
    return -(-count // multiple) * multiple


def _padded(values: ArrayLike, name: str, length: int) -> Floats:
    """Series of full length. Beyond the data they are 0, but for those that keep a divisor from being 0."""
    values = np.asarray(values)
    padded = aligned_zeros((*values.shape[:-1], length), np.float64)
    padded[...] = name in ("before_deaths", "stocked_eggs")
    padded[..., : values.shape[-1]] = values
    return padded


def _normals(mean: ArrayLike, sd: ArrayLike) -> tuple[Floats, Floats]:
    """Means and weights, both 0 where the mean is missing."""
    missing = np.isnan(mean)
    return np.where(missing, 0.0, mean), np.where(missing, 0.0, np.power(sd, -2.0))


def _river_series(coordinates: Coordinates) -> dict[str, Any]:
    structure = coordinates.structure
    data, biology, years = structure.data, structure.biology, np.arange(structure.years)
    smolts_log_mean, smolts_weight = _normals(data.smolts_log_mean.T, structure.smolts_log_sd.T)
    log_catches = by_unit(structure.log_home_catches)[_homes(structure)]
    home_log_mean, home_weight = _normals(log_catches, structure.home_catch_log_sd)
    status = np.where(coordinates.home_observed, layout.OBSERVED, layout.UNOBSERVED)
    eggs_per_spawner = biology.prop_female * biology.eggs_per_female
    covariate_steps = np.zeros((len(structure.settings.covariates), structure.years, structure.units))
    if structure.parts.covariates and coordinates.walks is None:
        covariate_steps = structure.parts.covariates.values
    elif structure.parts.covariates:
        covariate_steps[:, structure.independent_years :] = structure.parts.covariates.changes
    return {
        "in_data": years >= 0,
        "has_next": years < years[-1],
        "independent": years < structure.independent_years,
        "smolt_ages": np.moveaxis(structure.smolt_ages, 0, -1),
        "log_egg_survival": np.log(structure.egg_survival.T),
        "smolts_log_mean": smolts_log_mean,
        "smolts_weight": smolts_weight,
        "before_deaths": by_unit(before_deaths(structure)),
        "home_status": by_unit(np.where(structure.home_open, status, layout.CLOSED))[_homes(structure)],
        "home_log_mean": home_log_mean,
        "home_weight": home_weight,
        "prop_delayed": by_unit(biology.prop_delayed),
        "delayed_before": np.pad(by_unit(biology.prop_delayed), [(0, 0), (0, 0), (1, 0)]),
        "eggs_per_fish": by_unit(biology.prespawn_survival * eggs_per_spawner),
        "stocked_eggs": (biology.stocked * eggs_per_spawner).sum(axis=0).T,
        "covariate_steps": covariate_steps.swapaxes(1, 2),
    }


def _lags(structure: Structure) -> NDArray[np.int64]:
    return integers(fishery.lag for fishery in structure.data.fisheries)


def _by_pfa_year(values: NDArray, lags: NDArray[np.int64]) -> Floats:
    """Rows by catch year, each moved back by its lag."""
    moved = np.zeros(values.shape)
    for row, lag in enumerate(lags):
        moved[row, : len(values[row, lag:])] = values[row, lag:]
    return moved


def _sea_series(structure: Structure) -> dict[str, Any]:
    months, lags = structure.fisheries.unit_month[structure.fishery_of_column], _lags(structure)
    log_mean, weight = _normals(structure.data.sea_log_mean.T, structure.data.sea_log_sd.T)
    surviving = [
        np.exp(-structure.mortality[age, :, unit] * months[column, unit])
        for (unit, age), route in zip(np.ndindex(structure.units, 2), _routes(structure), strict=True)
        for column in route
    ]
    return {
        "sea_open": _by_pfa_year(structure.sea_open.T, structure.lags),
        "surviving": np.reshape(surviving, (-1, structure.years)),
        "sea_log_mean": _by_pfa_year(log_mean, lags),
        "sea_weight": _by_pfa_year(weight, lags),
    }


def _routes(structure: Structure) -> list[NDArray[np.int64]]:
    """For each unit and sea age, the columns of the fisheries that it meets, in order."""
    fisheries = structure.fisheries
    columns, ages = fisheries.column[fisheries.order], fisheries.sea_age[fisheries.order]
    return [met[(ages == age) & (met >= 0)] for met in columns.T for age in range(2)]


def _splits(structure: Structure) -> tuple[dict[str, Any], dict[str, Any]]:
    """Gather the splits of different years that name the same groups, so that strips can hold them."""
    origins, lags = structure.origins, _lags(structure)
    members = [tuple(part) for part in structure.origin_columns]
    gathered: dict[tuple[Any, int], Floats] = {}
    repeats: Counter[Any] = Counter()
    for split, first in zip(structure.data.origins, origins.first_part, strict=False):
        parts = tuple(members[first : first + len(split.groups)])
        repeats[parts, split.year] += 1
        if (key := (parts, repeats[parts, split.year])) not in gathered:
            gathered[key] = np.full((len(parts), structure.years), np.nan)
        gathered[key][:, split.year - lags[split.fishery]] = np.log(split.proportions)
    all_parts = [part for parts, _ in gathered for part in parts]
    split_lags = structure.lags[[parts[0][0] for parts, _ in gathered]]
    series = {
        "sample_size": _by_pfa_year(np.tile(structure.origin_sample_size, (len(gathered), 1)), split_lags),
        "split_observed": ~np.isnan([logs[0] for logs in gathered.values()]).reshape(-1, structure.years),
        "log_proportions": np.nan_to_num(np.vstack([np.empty((0, structure.years)), *gathered.values()])),
    }
    tables = {
        "first_part": integers(accumulate(map(len, gathered.values()), initial=0)),
        "first_member": integers(accumulate(map(len, all_parts), initial=0)),
        "members": integers(column for part in all_parts for column in part),
    }
    return series, tables


def _places(coordinates: Coordinates, sizes: Sizes) -> NDArray[np.int64]:
    """Where each coordinate lies in the kernels' `Unknowns`."""
    structure, years, units = coordinates.structure, coordinates.structure.years, sizes.units
    index, start = {}, 0
    for name, field in Unknowns.__annotations__.items():
        shape = shape_of(field, sizes._asdict())
        index[name] = np.arange(start, start + math.prod(shape)).reshape(shape)
        start += math.prod(shape)
    places = {
        "log_cohort_smolts": index["cohorts"][:, : years + EARLY_COHORTS],
        "log_returns": index["returns"][..., : years + 1],
        "logit_sea_harvest_rate": index["sea"][:, :years] - structure.lags[:, None],
        "logit_survival": index["levels"][0, :, years - 1 : years],
        "covariate_effect": index["effects"][:, : len(structure.data.complexes)],
    }
    rows = _homes(structure).cumsum().reshape(units, -1) - 1
    for kind, (catch, rate) in enumerate(zip(HOME_CATCH_KINDS, HOME_RATES, strict=True)):
        places[f"log_{catch}"] = places[f"logit_{rate}"] = index["home"][rows[:, kind], :, :years]
    for walk, root in zip(structure.walks, index["roots"], strict=True):
        places[f"{walk.name}_root"], places[f"logit_{walk.name}_sd"] = root[:, :units], root.diagonal()
    for name, at in _own_places(coordinates).items():
        places[name] = index["own"][at].reshape(coordinates.segments[name].used.shape)
    return coordinates.join(places)


def _direct_normals(coordinates: Coordinates) -> dict[str, Any]:
    """The mean and weight of the normal densities whose argument is a coordinate itself."""
    structure, means, weights = coordinates.structure, {}, {}
    returns = _normals(by_unit(structure.returns_log_mean), by_unit(structure.returns_log_sd))
    one_more_year = [(0, 0), (0, 0), (0, 1)]
    means["log_returns"], weights["log_returns"] = (np.pad(values, one_more_year) for values in returns)
    for form in structure.forms:
        for name, prior in form.normal_coordinates().items():
            means[name], weights[name] = _normals(*prior)
    return {"mean": floats(coordinates.join(means)), "weight": floats(coordinates.join(weights))}


def _log_normaliser(coordinates: Coordinates, series: DataByYear, tables: Tables) -> float:
    """All of the log density that does not depend on the coordinates."""
    structure, precisions = coordinates.structure, coordinates.precisions
    observed = series.smolts_weight, series.home_weight, series.sea_weight
    priors = tables.initial_pfa[:, 1], tables.initial_returns[:, 1], tables.term_weights[:, 0] ** 2
    weights = np.concatenate([tables.weight, *observed, *priors], axis=None)
    units, steps = structure.units, structure.years - structure.independent_years

    def log_multivariate_gamma(degrees: int) -> float:
        gammas = sum(math.lgamma((degrees - i) / 2) for i in range(units))
        return gammas + units * (units - 1) / 4 * math.log(math.pi)

    total = 0.5 * (np.log(weights[weights > 0]) - LOG_TWO_PI).sum()
    total -= 0.5 * (structure.years + EARLY_COHORTS) * units * LOG_TWO_PI
    total += structure.parts.harvest.beta.sum() * math.log(2)
    total += sum(map(math.lgamma, structure.origin_sample_size[structure.origins.year]))
    total -= np.log(structure.origins.proportions).sum()
    if coordinates.walks is None:
        return float(total)
    walk = -0.5 * structure.years * units * LOG_TWO_PI
    if precisions != layout.INDEPENDENT:
        walk += units / 2 * np.linalg.slogdet(coordinates.walks.scale)[1] - log_multivariate_gamma(units)
    if precisions == layout.INTEGRATED:
        walk += log_multivariate_gamma(units + steps) + units * steps / 2 * math.log(2)
    if precisions == layout.KEPT:
        walk += (units - units * units / 2) * math.log(2)
    return float(total + 2 * walk)
