"""Lay a data set out as the sweep reads it: the data part of a `Block`."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.life_cycle.dynamics import DELAYED, SMOLT_AGES, SUPPLEMENTARY
from salmon_kernels.life_cycle.sampler import block as layout
from salmon_kernels.life_cycle.sampler import records
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Arrays


def pack(structure: Structure) -> Arrays:
    """Every array of facts that the sweep and the forms' updates need."""
    facts = {**_units(structure), **_home_waters(structure), **_sea(structure)}
    facts["constants"] = records.Constants.array(
        years=[structure.years],
        units=structure.units,
        independent_years=structure.independent_years,
        catch_precision=structure.home_catch_log_sd**-2,
        **{switch: 1 for form in structure.forms for switch in form.switches},
    )
    facts["wishart_weights"] = np.empty(0)
    facts["sea_priors"] = np.full(structure.sea_open.shape, -1, np.int64)
    facts["catch_facts"]["prior"] = -1
    for index, (year, group, unit, age, kind) in enumerate(structure.parts.harvest.ties.places.tolist()):
        if group >= 0:
            facts["sea_priors"][year, group] = index
        else:
            facts["catch_facts"]["prior"][unit, year, age, kind] = index
    facts["home_facts"]["tied"] = (facts["catch_facts"]["prior"] >= 0).any(axis=-1)
    for form in structure.forms:
        facts.update(form.sampler_facts())
    return {name: np.array(array, order="C") for name, array in facts.items()}


def _normals(mean: Floats, sd: Floats) -> dict[str, Floats]:
    seen = ~np.isnan(mean)
    return {"mean": np.where(seen, mean, 0.0), "precision": np.where(seen, sd, np.inf) ** -2.0}


def _units(structure: Structure) -> Arrays:
    data, years, units = structure.data, structure.years, structure.units
    used = structure.smolt_ages.max(axis=0) > 0
    counts = np.zeros((units, years + 1), records.SmoltCount.dtype())
    counts[:, 1:] = records.SmoltCount.array(**_normals(data.smolts_log_mean.T, structure.smolts_log_sd.T))
    return {
        "unit_facts": records.UnitFacts.array(
            complex=structure.complex_of_unit,
            youngest=used.argmax(axis=1),
            oldest=SMOLT_AGES - 1 - used[:, ::-1].argmax(axis=1),
            delays=(data.prop_delayed > 0).any(axis=(0, 1)),
            early_eggs=data.initial_eggs,
        ),
        "smolt_ages": structure.smolt_ages.swapaxes(0, 1),
        "log_egg_survival": np.log(structure.egg_survival.T),
        "smolt_counts": counts,
    }


def _next_year(values: Floats) -> Floats:
    """Values by sea age, year and unit, each moved to the year before. The last year gets 0."""
    return np.concatenate([values[:, 1:], np.zeros_like(values[:, :1])], axis=1)


def _home_waters(structure: Structure) -> Arrays:
    data, years, units = structure.data, structure.years, structure.units
    eggs_each = data.prop_female * data.eggs_per_female
    estimates = _normals(structure.returns_log_mean, structure.returns_log_sd)
    # The prior of the first 2SW returns and their estimate make one normal term.
    mean, sd = structure.parts.first_year.priors["log_initial_2sw_returns"]
    weighted = estimates["mean"][1, 0] * estimates["precision"][1, 0] + mean * sd**-2
    estimates["precision"][1, 0] += sd**-2
    estimates["mean"][1, 0] = weighted / estimates["precision"][1, 0]
    homes = np.zeros((units, years + 1, 2), records.HomeFacts.dtype())
    homes[:, :years] = records.HomeFacts.array(
        **estimates,
        estimate=np.nan_to_num(structure.returns_log_mean),
        score_weight=structure.score_weights,
        fecundity=(1 - data.prop_delayed) * data.prespawn_survival * eggs_each,
        late_fecundity=data.prop_delayed * _next_year(data.prespawn_survival * eggs_each),
        stocked_eggs=data.stocked * eggs_each,
        delayed=data.prop_delayed,
        survival=data.prespawn_survival,
        stocked=data.stocked,
    ).T

    log_catches = structure.log_home_catches.copy()
    status = np.where(np.isnan(log_catches), layout.UNOBSERVED, layout.OBSERVED) * structure.home_open
    status[DELAYED] = _next_year(status[DELAYED])
    with np.errstate(divide="ignore", invalid="ignore"):
        log_catches[SUPPLEMENTARY] -= np.log1p(-data.prop_delayed)
        log_catches[DELAYED] = _next_year(log_catches[DELAYED]) - np.log(data.prop_delayed)
    catches = np.zeros((units, years + 1, 2, 3), records.CatchFacts.dtype())
    log_catches = np.where(status == layout.OBSERVED, log_catches, 0.0)
    catches[:, :years] = records.CatchFacts.array(status=status, log_catch=log_catches).T
    return {"home_facts": homes, "catch_facts": catches}


def _sea(structure: Structure) -> Arrays:
    data, table, units = structure.data, structure.fisheries, structure.units
    exposures = np.zeros((units, (table.column >= 0).sum(axis=0).max()), records.Exposure.dtype())
    ages = np.zeros((units, 2), records.AgeFacts.dtype())
    for unit in range(units):
        stop = 0
        for age in range(2):
            met = [f for f in table.order if table.sea_age[f] == age and table.column[f, unit] >= 0]
            start, stop = stop, stop + len(met)
            exposures[unit, start:stop] = [(f, table.column[f, unit], table.unit_month[f, unit]) for f in met]
            ages[["first_exposure", "stop_exposure"]][unit, age] = start, stop
    ages["return_month"] = data.return_month.T
    fisheries = [
        (fishery.sea_age, fishery.lag, *table.first_column[index : index + 2])
        for index, fishery in enumerate(data.fisheries)
    ]
    return {
        "fisheries": np.array(fisheries, records.FisheryFacts.dtype()),
        "exposures": exposures,
        "age_facts": ages,
        **_rate_sets(structure, exposures, ages),
        **_seasons(structure),
    }


def _rate_sets(structure: Structure, exposures: NDArray[Any], ages: NDArray[Any]) -> Arrays:
    """A rate set for each fishery group, and one for each fishery that has several. Completes `ages`."""
    table, rate_sets = structure.fisheries, []
    members: list[tuple[Any, ...]] = []
    for fishery, (first, stop) in enumerate(pairwise(table.first_column)):
        start = len(members)
        for group in range(first, stop):
            units = np.flatnonzero(table.column[fishery] == group)
            rate_sets.append((fishery, group, group + 1, len(members), len(members) + len(units)))
            members += [(unit, group, np.argmax(exposures["group"][unit] == group)) for unit in units]
        if stop - first > 1:
            rate_sets.append((fishery, first, stop, start, len(members)))
    disturbs = np.zeros((len(rate_sets), len(table.month)), np.int64)
    for row, (fishery, _, _, first, stop) in zip(disturbs, rate_sets, strict=True):
        for unit, _, exposure in members[first:stop]:
            last = ages["stop_exposure"][unit, 1] if structure.settings.mortality == "walk" else exposure + 1
            row[exposures["fishery"][unit, ages["first_exposure"][unit, table.sea_age[fishery]] : last]] = 1
    set_of = {first: index for index, (_, first, stop, _, _) in enumerate(rate_sets) if stop == first + 1}
    links: list[int] = []
    for age in range(2):
        for units, groups in _joined_units(structure, age):
            spans = len(members), len(members) + len(units), len(links), len(links) + len(groups)
            ages[["first_member", "stop_member", "first_link", "stop_link"]][units, age] = spans
            members += [(unit, -1, -1) for unit in units]
            links += [set_of[group] for group in groups]
    return {
        "links": np.array(links, np.int64),
        "members": np.array(members, records.Member.dtype()),
        "rate_sets": np.array(rate_sets, records.RateSet.dtype()),
        "disturbs": disturbs,
    }


def _joined_units(structure: Structure, age: int) -> Iterator[tuple[NDArray[np.intp], list[int]]]:
    """Each set of units that shared harvest rates join at one sea age, with its groups, latest first."""
    table = structure.fisheries
    columns = table.column[[fishery for fishery in table.order[::-1] if table.sea_age[fishery] == age]]
    labels = np.arange(structure.units)
    for group in np.unique(columns[columns >= 0]):
        joined = labels[(columns == group).any(axis=0)]
        labels[np.isin(labels, joined)] = joined[0]
    for label in np.unique(labels):
        units = np.flatnonzero(labels == label)
        yield units, [group for row in columns[:, units] for group in np.unique(row[row >= 0])]


def _seasons(structure: Structure) -> Arrays:
    data, years, origins = structure.data, structure.years, structure.origins
    by_catch_year = records.SeasonFacts.array(
        open=data.sea_open,
        sample_size=structure.origin_sample_size[:, None],
        **_normals(data.sea_log_mean, data.sea_log_sd),
    )
    order = sorted(range(len(data.origins)), key=lambda i: (data.origins[i].year, data.origins[i].fishery))
    for position, index in enumerate(order):
        season = by_catch_year[data.origins[index].year, data.origins[index].fishery]
        if not season["stop_split"]:
            season["first_split"] = position
        season["stop_split"] = position + 1
    seasons = np.zeros_like(by_catch_year)
    for index, fishery in enumerate(data.fisheries):
        seasons[: max(years - fishery.lag, 0), index] = by_catch_year[fishery.lag :, index]
    return {
        "seasons": seasons,
        "splits": np.array(
            [tuple(origins.first_part[index : index + 2]) for index in order], records.SplitFacts.dtype()
        ),
        "origins": records.OriginFacts.array(
            first_group=origins.first_member[:-1],
            stop_group=origins.first_member[1:],
            proportion=origins.proportions,
            log_proportion=np.log(origins.proportions),
        ),
        "origin_groups": origins.members,
    }
