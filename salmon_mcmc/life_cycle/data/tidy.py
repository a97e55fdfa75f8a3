"""A `Dataset` as clean tidy tables and TOML, which `load_files` reads back to the same values."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.data.dataset import (
    EARLY_YEARS,
    HOME_CATCH_KINDS,
    SEA_AGES,
    Dataset,
    Fishery,
    Floats,
    Later,
)
from salmon_mcmc.life_cycle.data.schemas import (
    BIOLOGY,
    FORMAT,
    INPUTS,
    SCHEMAS,
    SETTINGS_FILE,
    SMOLT_AGE_COLUMNS,
)
from salmon_mcmc.tables.writing import long_table, table_files, toml_text


def key_columns(name: str, frame: pd.DataFrame) -> list[str]:
    """The columns that identify a row of one of the `tidy_tables`."""
    return [key for key in SCHEMAS[name].keys if key in frame.columns]


def tidy_tables(data: Dataset, *, expanded: bool = False) -> dict[str, pd.DataFrame]:
    """The tables by name. An optional table that would be empty is left out.

    Smolt ages have a `year`, and covariates a `group`, only where they vary by it or `expanded` is true.
    """
    later = data.later
    by_year = expanded or "early_smolt_ages" in data.inputs or (data.smolt_ages != data.smolt_ages[0]).any()
    series = [*data.covariates.values(), *(later.covariates.values() if later else ())]
    by_unit = expanded or any(not np.array_equal(s, s[:, [0] * s.shape[1]], equal_nan=True) for s in series)

    tables = _dated_tables(data, data, by_unit)
    if later:
        for name, frame in _dated_tables(data, later, by_unit).items():
            if len(given := _given(name, frame)):
                tables[name] = pd.concat([tables[name], given]) if name in tables else given
                by_year |= name == "smolt_ages"
    if not by_year:
        tables["smolt_ages"] = tables["smolt_ages"][: len(data.units)].drop(columns="year")
    returns = {"log_mean": data.returns_log_mean, "log_sd": data.returns_log_sd}
    tables |= {
        "units": _units(data),
        "returns": long_table({"sea_age": SEA_AGES, "year": data.years, "unit": data.units}, returns),
        "objectives": _objectives(data),
    }
    return {
        name: frame[[c.name for c in schema.columns if c.name in frame.columns]].reset_index(drop=True)
        for name, schema in SCHEMAS.items()
        if len(frame := tables.get(name, pd.DataFrame()))
    }


def _dated_tables(data: Dataset, part: Dataset | Later, by_unit: bool) -> dict[str, pd.DataFrame]:
    """The tables that may have rows for later years, for the years of the data or for the later ones."""
    by_year = {"year": part.years, "unit": data.units}
    by_sea_age = {"sea_age": SEA_AGES, **by_year}
    smolts = {"log_mean": part.smolts_log_mean, "log_sd": part.smolts_log_sd}
    tables = {
        "homewater_catches": long_table(
            by_sea_age, dict(zip(HOME_CATCH_KINDS, part.home_catches, strict=True))
        ),
        "biology": long_table(by_sea_age, {name: getattr(part, name) for name in BIOLOGY.values}),
        "smolt_ages": _smolt_ages(data, part),
        "sea_catches": _sea_catches(data, part),
        "catch_origins": _origins(data, part),
        "smolt_counts": long_table(by_year, smolts).dropna(),
        "covariates": _covariates(data, part, by_unit),
    }
    for spec in INPUTS:
        if spec.table != "units" and (values := spec.of(part)) is not None:
            years = part.years
            if part is data:
                years = np.arange(years[0] - spec.years_before, years[-1] + 1)
            labels = {"year": years, "unit": data.units, "unit2": data.units, "sea_age": SEA_AGES}
            axes = {key: labels[key] for key in spec.dims}
            tables[spec.table] = long_table(axes, {spec.column.name: values}).dropna()
    return {name: frame for name, frame in tables.items() if len(frame)}


def _given(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    return frame.dropna(how="all", subset=[column for column in SCHEMAS[name].values if column in frame])


def _units(data: Dataset) -> pd.DataFrame:
    columns: dict[str, Any] = {
        "unit": data.units,
        "name": data.unit_names,
        "complex": data.unit_complexes,
        "initial_eggs": data.initial_eggs,
    }
    for spec in INPUTS:
        if spec.table == "units" and (values := spec.of(data)) is not None:
            columns[spec.column.name] = values
    if data.locations is not None:
        columns["latitude"], columns["longitude"] = data.locations.T
    return pd.DataFrame(columns)


def _objectives(data: Dataset) -> pd.DataFrame:
    staged = any(objective.stage != "spawners" for objective in data.objectives)
    return pd.DataFrame(
        {"group": o.group, "sea_age": o.sea_age, o.measure: float(o.value)}
        | ({"stage": o.stage} if staged else {})
        for o in data.objectives
    )


def _smolt_ages(data: Dataset, part: Dataset | Later) -> pd.DataFrame:
    years, ages = part.years, part.smolt_ages
    if (early := part.inputs.get("early_smolt_ages")) is not None:
        years, ages = np.arange(years[0] - EARLY_YEARS, years[-1] + 1), np.concatenate([early, ages])
    shares = dict(zip(SMOLT_AGE_COLUMNS, np.moveaxis(ages, -1, 0), strict=True))
    return long_table({"year": years, "unit": data.units}, shares).dropna()


def _sea_catches(data: Dataset, part: Dataset | Later) -> pd.DataFrame:
    closed = part.sea_closed if isinstance(part, Later) else ~part.sea_open
    frame = long_table(
        {"fishery": [fishery.name for fishery in data.fisheries], "year": part.years},
        {
            "log_mean": part.sea_log_mean.T,
            "log_sd": part.sea_log_sd.T,
            "status": np.where(part.sea_open.T, "open", "closed"),
        },
    )
    return frame[(part.sea_open | closed).T.ravel()]


def _origins(data: Dataset, part: Dataset | Later) -> pd.DataFrame:
    rows = [
        (data.years[0] + split.year, data.fisheries[split.fishery].name, split.name, group, proportion)
        for split in part.origins
        for group, proportion in zip(split.groups, split.proportions, strict=True)
    ]
    return pd.DataFrame(rows, columns=["year", "fishery", "split", "group", "proportion"])


def _covariates(data: Dataset, part: Dataset | Later, by_unit: bool) -> pd.DataFrame:
    if not part.covariates:
        return pd.DataFrame()
    values = np.stack(list(part.covariates.values()))
    axes = {"covariate": part.covariates, "year": part.years}
    if by_unit:
        return long_table({**axes, "group": data.units}, {"value": values}).dropna()
    return long_table(axes, {"value": values[..., 0]}).dropna()


def settings_table(data: Dataset) -> dict[str, Any]:
    """The content of `assessment.toml`."""
    own_groups = {*data.units, *data.complexes}
    codes = {*data.groups, *(fishery.name for fishery in data.fisheries), *(q.name for q in data.quotas)}
    settings = {
        "title": data.title,
        "format": FORMAT,
        "simulated": bool(data.simulated),
        "assumed": list(data.assumed),
        "model": data.model.given(),
        "groups": {
            name: [data.units[unit] for unit in members]
            for name, members in data.groups.items()
            if name not in own_groups
        },
        "names": {code: name for code, name in data.names.items() if code in codes},
        "return_month": {
            age: _by_group(data, months, data.complexes)
            for age, months in zip(SEA_AGES, data.return_month, strict=True)
        },
        "fishery": [
            {"name": f.name, "returns_as": SEA_AGES[f.sea_age], "month": _month(data, f), "groups": f.groups}
            for f in data.fisheries
        ],
        "quota": {
            quota.name: {
                "share": quota.share,
                "mean_weight_kg": quota.mean_weight_kg,
                "unreported_rate": quota.unreported_rate,
                **quota.errors,
                "fisheries": quota.fisheries,
                **({"rule": asdict(quota.rule)} if quota.rule else {}),
            }
            for quota in data.quotas
        },
    }
    return {key: _plain(value) for key, value in settings.items() if value not in ({}, [])}


def _month(data: Dataset, fishery: Fishery) -> float | dict[str, float]:
    if fishery.unit_months is None:
        return fishery.month
    return _by_group(data, np.array(fishery.unit_months), fishery.groups)


def _by_group(data: Dataset, by_unit: Floats, groups: Sequence[str]) -> float | dict[str, float]:
    """The shortest way to give every unit of these groups its value."""
    if np.ptp(by_unit) == 0:
        return by_unit[0]
    if any(np.ptp(by_unit[list(data.groups[name])]) for name in groups):
        groups = [data.units[unit] for unit in sorted(u for name in groups for u in data.groups[name])]
    return {name: by_unit[data.groups[name][0]] for name in groups}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def settings_text(data: Dataset) -> str:
    return toml_text(settings_table(data))


def clean_files(data: Dataset) -> dict[str, bytes]:
    """The content of each file of the data set's folder."""
    return {SETTINGS_FILE: settings_text(data).encode(), **table_files(tidy_tables(data))}
