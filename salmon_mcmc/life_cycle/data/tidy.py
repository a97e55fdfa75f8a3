"""A `Dataset` as clean tidy tables and TOML, which `load_files` reads back to the same values."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from salmon_mcmc.life_cycle.data.dataset import HOME_CATCH_KINDS, SEA_AGES, Dataset, Floats
from salmon_mcmc.life_cycle.data.schemas import BIOLOGY, FORMAT, SCHEMAS, SETTINGS_FILE, SMOLT_AGE_COLUMNS
from salmon_mcmc.tables.formats.safe_csv import csv_text
from salmon_mcmc.tables.precision import DIGITS

_SHORT_LIST = re.compile(r'\[\n    ((?:".*",\n    ){0,30}".*"),\n\]')


def key_columns(name: str, frame: pd.DataFrame) -> list[str]:
    """The columns that identify a row of one of the `tidy_tables`."""
    return [key for key in SCHEMAS[name].keys if key in frame.columns]


def tidy_tables(data: Dataset, *, expanded: bool = False) -> dict[str, pd.DataFrame]:
    """The tables by name. An optional table that would be empty is left out.

    Smolt ages have a `year`, and covariates a `group`, only where they vary by it or `expanded` is true.
    """
    by_year = {"year": data.years, "unit": data.units}
    by_sea_age = {"sea_age": SEA_AGES, **by_year}
    tables = {
        "units": _units(data),
        "returns": long_table(by_sea_age, {"log_mean": data.returns_log_mean, "log_sd": data.returns_log_sd}),
        "homewater_catches": long_table(
            by_sea_age, dict(zip(HOME_CATCH_KINDS, data.home_catches, strict=True))
        ),
        "biology": long_table(by_sea_age, {name: getattr(data, name) for name in BIOLOGY.values}),
        "smolt_ages": _smolt_ages(data, expanded),
        "sea_catches": _sea_catches(data),
        "catch_origins": _origins(data),
        "smolt_counts": long_table(
            by_year, {"log_mean": data.smolts_log_mean, "log_sd": data.smolts_log_sd}
        ).dropna(),
        "objectives": pd.DataFrame(
            [{"group": o.group, "sea_age": o.sea_age, o.measure: float(o.value)} for o in data.objectives]
        ),
        "natural_mortality": _mortality(data),
        "covariates": _covariates(data, expanded),
    }
    return {
        name: frame[[c.name for c in SCHEMAS[name].columns if c.name in frame.columns]].reset_index(drop=True)
        for name, frame in tables.items()
        if len(frame)
    }


def long_table(axes: Mapping[str, Any], arrays: Mapping[str, Any]) -> pd.DataFrame:
    """One row for each entry of the arrays, with its label on each axis."""
    index = pd.MultiIndex.from_product([list(labels) for labels in axes.values()], names=list(axes))
    return pd.DataFrame({name: np.ravel(array) for name, array in arrays.items()}, index).reset_index()


def _units(data: Dataset) -> pd.DataFrame:
    columns: dict[str, Any] = {
        "unit": data.units,
        "name": data.unit_names,
        "complex": data.unit_complexes,
        "initial_eggs": data.initial_eggs,
    }
    if data.egg_capacity is not None:
        columns["egg_capacity"] = data.egg_capacity
    if data.locations is not None:
        columns["latitude"], columns["longitude"] = data.locations.T
    return pd.DataFrame(columns)


def _smolt_ages(data: Dataset, expanded: bool) -> pd.DataFrame:
    shares = dict(zip(SMOLT_AGE_COLUMNS, np.moveaxis(data.smolt_ages, -1, 0), strict=True))
    if expanded or (data.smolt_ages != data.smolt_ages[0]).any():
        return long_table({"year": data.years, "unit": data.units}, shares)
    return long_table({"unit": data.units}, {name: by_year[0] for name, by_year in shares.items()})


def _sea_catches(data: Dataset) -> pd.DataFrame:
    return long_table(
        {"fishery": [fishery.name for fishery in data.fisheries], "year": data.years},
        {
            "log_mean": data.sea_log_mean.T,
            "log_sd": data.sea_log_sd.T,
            "status": np.where(data.sea_open.T, "open", "closed"),
        },
    )


def _origins(data: Dataset) -> pd.DataFrame:
    rows = [
        (data.years[split.year], data.fisheries[split.fishery].name, split.name, group, proportion)
        for split in data.origins
        for group, proportion in zip(split.groups, split.proportions, strict=True)
    ]
    return pd.DataFrame(rows, columns=["year", "fishery", "split", "group", "proportion"])


def _mortality(data: Dataset) -> pd.DataFrame:
    if data.mortality_table is None:
        return pd.DataFrame()
    return long_table({"sea_age": SEA_AGES, "year": data.years}, {"mortality": data.mortality_table}).dropna()


def _covariates(data: Dataset, expanded: bool) -> pd.DataFrame:
    if not data.covariates:
        return pd.DataFrame()
    values = np.stack(list(data.covariates.values()))
    axes = {"covariate": data.covariates, "year": data.years}
    if not expanded and np.array_equal(
        values, np.broadcast_to(values[..., :1], values.shape), equal_nan=True
    ):
        return long_table(axes, {"value": values[..., 0]}).dropna()
    return long_table({**axes, "group": data.units}, {"value": values}).dropna()


def settings_table(data: Dataset) -> dict[str, Any]:
    """The content of `assessment.toml`."""
    own_groups = {*data.units, *data.complexes}
    settings = {
        "title": data.title,
        "format": FORMAT,
        "simulated": bool(data.simulated),
        "model": asdict(data.model),
        "groups": {
            name: [data.units[unit] for unit in members]
            for name, members in data.groups.items()
            if name not in own_groups
        },
        "return_month": {
            age: _by_group(data, months) for age, months in zip(SEA_AGES, data.return_month, strict=True)
        },
        "fishery": [
            {"name": f.name, "returns_as": SEA_AGES[f.sea_age], "month": f.month, "groups": f.groups}
            for f in data.fisheries
        ],
        "quota": {
            quota.name: {
                "share": quota.share,
                "mean_weight_kg": quota.mean_weight_kg,
                "unreported_rate": quota.unreported_rate,
                "fisheries": quota.fisheries,
                **({"rule": asdict(quota.rule)} if quota.rule else {}),
            }
            for quota in data.quotas
        },
    }
    return {key: _plain(value) for key, value in settings.items() if value not in ({}, [])}


def _by_group(data: Dataset, by_unit: Floats) -> float | dict[str, float]:
    """The shortest way to give every unit its value."""
    if np.ptp(by_unit) == 0:
        return by_unit[0]
    even = all(np.ptp(by_unit[list(data.groups[name])]) == 0 for name in data.complexes)
    return {name: by_unit[data.groups[name][0]] for name in (data.complexes if even else data.units)}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def settings_text(data: Dataset) -> str:
    return toml_text(settings_table(data))


def toml_text(table: Mapping[str, Any]) -> str:
    """TOML for people to edit: a short list of names stands on one line."""
    return _SHORT_LIST.sub(lambda match: "[" + match[1].replace("\n    ", " ") + "]", tomli_w.dumps(table))


def table_files(tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    """Each table as the content of its CSV file."""
    return {
        f"{name}.csv": csv_text(frame, float_format=f"%.{DIGITS}g").encode() for name, frame in tables.items()
    }


def clean_files(data: Dataset) -> dict[str, bytes]:
    """The content of each file of the data set's folder."""
    return {SETTINGS_FILE: settings_text(data).encode(), **table_files(tidy_tables(data))}
