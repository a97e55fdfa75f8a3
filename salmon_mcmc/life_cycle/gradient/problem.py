"""Lays a data set out for the kernels of the unconstrained density."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmon_kernels.life_cycle.densities import LOG_TWO_PI
from salmon_kernels.life_cycle.dynamics import DELAYED, EARLY_COHORTS, MAIN, SUPPLEMENTARY
from salmon_kernels.life_cycle.gradient import problem as layout
from salmon_kernels.life_cycle.gradient.problem import Problem, Series, Sizes, Tables
from salmon_kernels.life_cycle.gradient.strips import WIDTH
from salmon_kernels.vector.grids import aligned_zeros
from salmon_mcmc.life_cycle.data.dataset import HOME_CATCH_KINDS, Floats
from salmon_mcmc.life_cycle.gradient.coordinates import Coordinates, before_deaths, by_unit
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from salmon_mcmc.life_cycle.parts.fresh_water.given import GivenCurve
from salmon_mcmc.life_cycle.parts.maths import floats, integers


def build_problem(coordinates: Coordinates) -> Problem:
    structure, settings = coordinates.structure, coordinates.structure.settings
    homes, fresh_water, harvest = _homes(structure), structure.parts.fresh_water, structure.parts.harvest
    sizes = Sizes(
        span=_whole_strips(structure.years + 1),
        units=structure.units,
        homes=int(homes.sum()),
        columns=structure.fishery_groups,
        covariates=len(settings.covariates),
        complexes=len(structure.data.complexes),
        steps=structure.years - structure.independent_years,
        precisions=coordinates.precisions,
        years=structure.years,
        estimated_curves=bool(fresh_water.coordinates()),
        harvest_series=len(harvest.ties.series) if harvest.coordinates() else 0,
        own_row=_whole_strips(max(sum(sizes.values()) for _, sizes in _own_rows(coordinates))),
        most_parts=int(np.diff(structure.origins.first_part).max(initial=0)),
        matrix_row=_whole_strips(structure.units),
    )
    split_series, split_tables = _splits(structure)
    series = Series(**{**_river_series(coordinates), **_sea_series(structure), **split_series})
    series = Series(
        *(_padded(values, name, sizes.span + layout.MARGIN) for name, values in series._asdict().items())
    )
    mean, weight = _direct_normals(coordinates)
    routes = _routes(structure)
    places = _places(coordinates, sizes)
    starts = np.flatnonzero(np.diff(places, prepend=-2) != 1)
    first_year, (_, capacity, log_sd) = (
        structure.parts.first_year.priors,
        GivenCurve(structure).parameters({}),
    )
    reference = fresh_water.sampler_facts().get("reference_eggs", structure.data.initial_eggs)
    tables = Tables(
        first_coordinate=integers([*starts, len(places)]),
        place=integers(places[starts]),
        mean=mean,
        weight=weight,
        curves=floats(
            np.c_[1 / capacity, log_sd**2, fresh_water.early_variance, structure.data.initial_eggs, reference]
        ),
        curve_centres=floats(fresh_water.sampler_facts().get("centres", [])),
        initial_pfa=floats(np.transpose(_normals(*first_year["log_initial_pfa"]))),
        initial_returns=floats(np.transpose(_normals(*first_year["log_initial_2sw_returns"]))),
        wishart_scale=floats(coordinates.walks.scale if coordinates.walks else np.empty((0, 0))),
        **_rate_terms(structure),
        complex_of_unit=integers(structure.complex_of_unit),
        first_home=integers(accumulate(homes.sum(axis=1), initial=0)),
        first_column=integers(structure.fisheries.first_column),
        first_stop=integers(accumulate(map(len, routes), initial=0)),
        stops=integers(column for route in routes for column in route),
        **split_tables,
    )
    for array in (*series, *tables):
        array.flags.writeable = False
    weights: tuple[Floats, ...] = (weight, series.smolts_weight, series.home_weight, series.sea_weight)
    weights = (
        *weights,
        tables.initial_pfa[:, 1],
        tables.initial_returns[:, 1],
        tables.term_weights[:, 0] ** 2,
    )
    return Problem(
        sizes, _log_normaliser(coordinates, np.concatenate([w.ravel() for w in weights])), series, tables
    )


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
    }


def _own_rows(coordinates: Coordinates) -> Iterator[tuple[slice, dict[str, int]]]:
    """For each part, its rows of `Unknowns.own`, and how much of a row each of its coordinates takes."""
    parts = coordinates.structure.parts
    for form, first, count in (
        (parts.fresh_water, layout.CURVES, 1),
        (parts.at_sea, layout.SERIES, 2),
        (parts.harvest, layout.HARVEST, 1),
    ):
        yield (
            slice(first, first + count),
            {name: coordinates.segments[name].used.size // count for name in form.coordinates()},
        )


def _homes(structure: Structure) -> NDArray[np.bool_]:
    """(R, 3) the home fisheries that the kernels run: the main one, or all three."""
    later = (structure.biology.prop_delayed > 0) | structure.home_open[SUPPLEMENTARY:].any(axis=0)
    return np.c_[later.any(axis=(0, 1))] | (np.arange(len(HOME_RATES)) == MAIN)


def _whole_strips(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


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
    covariates = structure.parts.covariates
    changes = (
        covariates.changes
        if covariates
        else np.empty((0, structure.years - structure.independent_years, structure.units))
    )
    covariate_steps = np.pad(changes, [(0, 0), (structure.independent_years, 0), (0, 0)])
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
    fisheries, owner, lags = structure.fisheries, structure.fishery_of_column, _lags(structure)
    log_mean, weight = _normals(structure.data.sea_log_mean.T, structure.data.sea_log_sd.T)
    surviving = [
        np.exp(
            -structure.mortality[index % 2, :, index // 2] * fisheries.unit_month[owner[column], index // 2]
        )
        for index, route in enumerate(_routes(structure))
        for column in route
    ]
    return {
        "sea_open": _by_pfa_year(structure.sea_open.T, lags[owner]),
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
    members = [tuple(part) for part in np.split(origins.members, origins.first_member[1:-1])]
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
        "log_proportions": np.nan_to_num(
            np.concatenate([np.empty((0, structure.years)), *gathered.values()])
        ),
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
    for name, shape in layout.unknown_shapes(sizes).items():
        index[name] = np.arange(start, start + math.prod(shape)).reshape(shape)
        start += math.prod(shape)
    places = {
        "log_cohort_smolts": index["cohorts"][:, : years + EARLY_COHORTS],
        "log_returns": index["returns"][..., : years + 1],
        "logit_sea_harvest_rate": index["sea"][:, :years] - structure.lags[:, None],
        "logit_survival": index["levels"][0, :, years - 1 : years],
        "covariate_effect": index["effects"][:, : sizes.complexes],
    }
    rows = _homes(structure).cumsum().reshape(units, -1) - 1
    for kind, (catch, rate) in enumerate(zip(HOME_CATCH_KINDS, HOME_RATES, strict=True)):
        places[f"log_{catch}"] = places[f"logit_{rate}"] = index["home"][rows[:, kind], :, :years]
    for walk, root in zip(structure.walks, index["roots"], strict=True):
        places[f"{walk.name}_root"], places[f"logit_{walk.name}_sd"] = root[:, :units], root.diagonal()
    for own, lengths in _own_rows(coordinates):
        for (name, length), stop in zip(lengths.items(), accumulate(lengths.values()), strict=True):
            places[name] = index["own"][own, stop - length : stop].reshape(
                coordinates.segments[name].used.shape
            )
    return coordinates.join(places)


def _direct_normals(coordinates: Coordinates) -> tuple[Floats, Floats]:
    """The mean and weight of the normal densities whose argument is a coordinate itself."""
    structure = coordinates.structure
    one_more_year = [(0, 0), (0, 0), (0, 1)]
    returns = [
        np.pad(by_unit(a), one_more_year)
        for a in _normals(structure.returns_log_mean, structure.returns_log_sd)
    ]
    normals = {"log_returns": tuple(returns)}
    for form in structure.forms:
        normals.update({name: _normals(*prior) for name, prior in form.normal_coordinates().items()})
    mean, weight = (
        floats(coordinates.join({name: pair[i] for name, pair in normals.items()})) for i in (0, 1)
    )
    return mean, weight


def _log_normaliser(coordinates: Coordinates, weights: Floats) -> float:
    """All of the log density that does not depend on the coordinates. `weights` are those in arrays."""
    structure, precisions = coordinates.structure, coordinates.precisions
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
