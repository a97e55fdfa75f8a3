"""A data set of the North Atlantic under the database's own names."""

import math
from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import EARLY_YEARS, INITIAL_EGGS_CV, SEA_AGES, Dataset, Floats
from salmon_mcmc.life_cycle.exchange.long_reading import COLUMNS, HOLDERS, NONE
from salmon_mcmc.life_cycle.exchange.salmoglob import priors
from salmon_mcmc.life_cycle.exchange.salmoglob.database import axis_labels
from salmon_mcmc.life_cycle.exchange.salmoglob.preset import north_atlantic
from salmon_mcmc.life_cycle.exchange.salmoglob.variables import (
    CONTINENTS,
    HOME_CATCHES,
    ORIGINS,
    RETURNS,
    SEA_CATCHES,
    SIMULATED,
    SPAWNING,
    STAGES,
    VARIABLES,
    YEARS_BEFORE,
)
from salmon_mcmc.tables.writing import long_table
from salmon_mcmc.words import listed

FILLED = (
    "Their tools need values that this data set lacks, so these were filled in: a catch of 1 fish at sea or "
    "0.01 at home for a closed fishery, with the mean origins of its open years; each group's origins shared "
    "among its units as their mean returns are; and the usual values of settings that the model does not use."
)
_CLOSED_AT_SEA, _CLOSED_SD, _CLOSED_AT_HOME = 1.0, 0.1, 0.01
_WIDE_BOUNDS = (0.0, 15.0)
_FORECAST_YEARS = 5
_ONE_VALUE = ("CV_N1_pr", "E_M")  # for all units and years, where they agree

_Arrays = Iterator[tuple[str, Any]]


def official_rows(data: Dataset) -> pd.DataFrame:
    """The long table, as version 1 of today. Raises `InputError` unless it is of the North Atlantic."""
    preset = north_atlantic()
    found, wanted = {*data.units, *(f.name for f in data.fisheries)}, {*preset.codes, *SEA_CATCHES}
    if found != wanted:
        verb, odd = ("lacks", wanted - found) if wanted - found else ("also has", found - wanted)
        raise InputError(
            "The database's names are for the North Atlantic's 25 units and 11 fisheries. This data set "
            f"{verb} {listed(sorted(odd))}. Export it without --official."
        )
    arrays = dict([*_home(data), *_sea(data), *_priors(data)])
    rows = pd.concat([_rows(data, name, np.asarray(arrays[name], float)) for name in VARIABLES])
    rows = rows.assign(
        version=1, type=SIMULATED if data.simulated else NONE, date_time=f"{date.today()} 00:00:00"
    )
    return rows[list(COLUMNS)]


def _rows(data: Dataset, name: str, values: Floats) -> pd.DataFrame:
    variable, preset = VARIABLES[name], north_atlantic()
    axes, years = variable.axes, data.years
    if name in _ONE_VALUE and np.ptp(values) == 0:
        axes, values = (), values[:1]
    if "year" in axes:
        years = years[0] + np.arange(values.shape[axes.index("year")])
    labels = axis_labels(years, data.units) | {
        "continent": ["NAC", "NEC"],
        "limit": [limit["area"] for limit in preset.limits.values()],
        "limit_age": [*SEA_AGES, NONE],
    }
    fixed = {"year": "NA", "age": variable.age, "area": variable.area, "location": variable.location}
    keys = {HOLDERS[axis]: labels[axis] for axis in axes}
    keys |= {column: [label or NONE] for column, label in fixed.items() if column not in keys}
    rows = long_table(keys, {"value": values}).dropna().astype({"year": object})
    return rows.assign(var_mod=name, metric=variable.metric)


def _with_later(data: Dataset, name: str, axis: int) -> Floats:
    arrays = [getattr(part, name) for part in (data, data.later) if part]
    return np.concatenate(arrays, axis)


def _given(data: Dataset, key: str, shape: tuple[int, ...], default: Any = None) -> Floats:
    """An optional input. Where it has no value, the default holds, or else the setting of that name."""
    values = data.inputs.get(key, np.full(shape, np.nan))
    return np.where(np.isnan(values), getattr(data.model, key) if default is None else default, values)


def _before(values: Floats) -> Floats:
    """Their years before the data, from ours. The first bears on nothing."""
    return np.concatenate([values[:1]] * (YEARS_BEFORE - EARLY_YEARS) + [values[:EARLY_YEARS]])


def _home(data: Dataset) -> _Arrays:
    for age, stem in enumerate(RETURNS):
        yield f"{stem}_mu", data.returns_log_mean[age]
        yield f"{stem}_sd", data.returns_log_sd[age]
    for stems, by_age in zip(HOME_CATCHES.values(), data.home_catches, strict=True):
        for stem, catches in zip(stems, by_age, strict=True):
            yield f"{stem}_mu", np.log(np.where(catches == 0, _CLOSED_AT_HOME, catches))
            yield f"{stem}_sd", 0 * catches + data.model.homewater_catch_cv
    yield "eggs", _with_later(data, "eggs_per_female", 1)
    yield "prop_female", _with_later(data, "prop_female", 1)
    yield "Stocking_2SW", _with_later(data, "stocked", 1)[1]
    for column, names in SPAWNING.items():
        yield from zip(names, _with_later(data, column, 1), strict=True)
    yield "p_smolt", data.smolt_ages
    first = data.smolt_ages[0]
    yield "p_smolt_pr", _before(_given(data, "early_smolt_ages", (EARLY_YEARS, *first.shape), first))
    totals = {
        o.group: o.value
        for o in data.objectives
        if (o.sea_age, o.measure, o.stage) == ("total", "eggs", "spawners")
    }
    yield "cons_lim", [[np.nan, np.nan, totals.get(group, np.nan)] for group in north_atlantic().limits]


def _sea(data: Dataset) -> _Arrays:
    preset, count = north_atlantic(), len(data.years)
    means, sds = (_with_later(data, name, 0)[: count + 1] for name in ("sea_log_mean", "sea_log_sd"))
    months = {
        stage: np.sum([preset.duration(name, data.units) for name in names], axis=0)
        for stage, names in STAGES.items()
    }
    months |= dict(zip(SEA_AGES, data.return_month, strict=True))
    for index, fishery in enumerate(data.fisheries):
        catch = SEA_CATCHES[fishery.name]
        closed = fishery.lag + np.flatnonzero(~data.sea_open[fishery.lag :, index])
        means[closed, index], sds[closed, index] = math.log(_CLOSED_AT_SEA), _CLOSED_SD
        yield f"{catch.stem}_mu", means[:, index]
        yield f"{catch.stem}_sd", sds[:, index]
        reached = [unit for group in fishery.groups for unit in data.groups[group]]
        by_unit = np.broadcast_to(fishery.unit_months or fishery.month, len(data.units))
        months[catch.stage][reached] = by_unit[reached]
        for name in (name for name, origins in ORIGINS.items() if origins.fishery == fishery.name):
            yield name, _origins(data, name, index)
    ends = {names: months[stage] for stage, names in STAGES.items()}
    for names, month in ends.items():
        yield names[-1], np.round(month - ends.get(names[:-1], 0), 12)


def _origins(data: Dataset, name: str, fishery: int) -> Floats:
    """By year, and by unit or continent."""
    groups, preset = ORIGINS[name].groups, north_atlantic()
    scope = np.flatnonzero(preset.within(groups, data.units)).tolist()
    by_unit = pd.DataFrame(np.exp(data.returns_log_mean).reshape(-1, len(data.units)))
    returns = by_unit.mean().fillna(1).to_numpy()
    shares = np.full((len(data.years), len(data.units)), np.nan)

    def spread(year: int | slice, units: list[int], share: float) -> None:
        """The last unit takes what rounding leaves, so that the shares add up to the group's exactly."""
        parts = np.round(share * returns[units[:-1]] / returns[units].sum(), 12)
        shares[year, units] = [*parts, share - math.fsum(parts)]

    if len(groups) == 1:
        spread(slice(None), scope, 1)
    for split in (*data.origins, *(data.later.origins if data.later else ())):
        members = [list(data.groups[group]) for group in split.groups]
        if split.fishery == fishery and split.year < len(shares) and sorted(np.concatenate(members)) == scope:
            for units, share in zip(members, split.proportions, strict=True):
                spread(split.year, units, share)
    given, is_open = ~np.isnan(shares[:, scope[0]]), data.sea_open[:, fishery]
    after = ~np.logical_or.accumulate(is_open[::-1])[::-1]
    if given.any():
        shares[~given & ~is_open & ~(after & given[after].any())] = shares[given].mean(axis=0)
    if groups != CONTINENTS:
        return shares
    continents = [preset.within([group], data.units) for group in groups]
    return np.array([[math.fsum(year[units]) for units in continents] for year in shares])


def _priors(data: Dataset) -> _Arrays:
    model, count, units = data.model, len(data.years), (len(data.units),)
    survival = _given(data, "egg_to_smolt_survival", (EARLY_YEARS + count, *units))
    yield "E_theta1", survival[EARLY_YEARS:]
    yield "E_theta1_pr", _before(survival)
    yield "CV_theta1", _given(data, "egg_to_smolt_cv", units)
    yield "mu_N1_pr", data.initial_eggs
    yield "CV_N1_pr", _given(data, "initial_eggs_cv", units, INITIAL_EGGS_CV)
    mean, sd = (_given(data, f"initial_2sw_log_{key}", units, np.nan) for key in ("mean", "sd"))
    for name, sign, wide in zip(("min_log_N9", "max_log_N9"), (-1, 1), _WIDE_BOUNDS, strict=True):
        yield name, np.nan_to_num(mean + sign * sd * priors.UNIFORM_WIDTH / 2, nan=wide)
    yield "N_Sample", _given(data, "origin_sample_size", (count,))
    yield "omega", _given(data, "wishart_scale", units * 2, np.eye(*units))
    table = data.mortality_table if model.mortality == "table" else None
    yield "E_M", np.full(count, model.natural_mortality) if table is None else table.mean(axis=0)
    yield "CV_hw", model.homewater_catch_cv
    yield "CV_dummy", 0.01
    for name, (key, published) in priors.OF_2020.items():
        yield name, getattr(model, key) or published
    for name, (value, _) in priors.sizes(data.years, list(data.units)).items():
        yield name, value
    yield "date_end", data.years[-1] + _FORECAST_YEARS
