"""What changed between two data sets."""

import math
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Dataset
from salmon_mcmc.life_cycle.data.loading import load_dataset
from salmon_mcmc.life_cycle.data.reading.axes import year_ranges
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS
from salmon_mcmc.life_cycle.data.tidy import key_columns, settings_table, tidy_tables
from salmon_mcmc.tables.findings import listed
from salmon_mcmc.tables.labels import fold
from salmon_mcmc.tables.precision import comparable, number_text

KEYS = ("year", "unit", "sea_age", "fishery", "split", "group", "covariate")
SETTINGS = "assessment"

_COLUMNS = ("table", *KEYS, "column", "change", "old", "new")


def diff(old: Dataset | str | os.PathLike[str], new: Dataset | str | os.PathLike[str]) -> pd.DataFrame:
    """One row for each value that differs between two data sets, however their files were saved.

    The columns are `table`; the keys `year`, `unit`, `sea_age`, `fishery`, `split`, `group` and `covariate`,
    empty where the table has none; `column`; `change`, which is added, removed or changed; and `old` and
    `new`. A setting has the table `assessment`, and its key as `column`.
    """
    sets = [data if isinstance(data, Dataset) else load_dataset(data) for data in (old, new)]
    tables = [tidy_tables(data) for data in sets]
    before, after = (_flat_settings(data) for data in sets)
    rows = [
        {"table": SETTINGS, "column": key, "old": before.get(key, np.nan), "new": after.get(key, np.nan)}
        for key in {**before, **after}
        if not _same_setting(before.get(key), after.get(key))
    ]
    pieces = [pd.DataFrame(rows, dtype=object)] if rows else []
    for name in SCHEMAS:
        frames = [by_name.get(name) for by_name in tables]
        if len({tuple(key_columns(name, frame)) for frame in frames if frame is not None}) > 1:
            frames = [tidy_tables(data, expanded=True)[name] for data in sets]
        pieces += _changed_cells(name, *frames)
    changes = (pd.concat(pieces, ignore_index=True) if pieces else pd.DataFrame()).reindex(columns=_COLUMNS)
    changes["change"] = np.select(
        [changes["old"].isna(), changes["new"].isna()], ["added", "removed"], "changed"
    )
    changes[list(KEYS[1:])] = changes[list(KEYS[1:])].astype(object).fillna("")
    return changes.astype({"year": "Int64"})


def _changed_cells(name: str, old: pd.DataFrame | None, new: pd.DataFrame | None) -> Iterator[pd.DataFrame]:
    present = [frame for frame in (old, new) if frame is not None]
    if not present:
        return
    keys = key_columns(name, present[0])
    before, after = (_by_key(present[0].iloc[:0] if frame is None else frame, keys) for frame in (old, new))
    labels = pd.concat([after[keys], before[keys]])
    labels = labels[~labels.index.duplicated()]
    columns = [c for c in SCHEMAS[name].values if any(c in frame.columns for frame in present)]
    before, after = (frame.reindex(index=labels.index, columns=columns) for frame in (before, after))
    for column in columns:
        one, other = before[column], after[column]
        if SCHEMAS[name][column].numeric:
            differs = comparable(one) != comparable(other)
        else:
            differs = one.to_numpy(object) != other.to_numpy(object)
        differs &= (one.notna() | other.notna()).to_numpy()
        if differs.any():
            values = {"old": one[differs].astype(object), "new": other[differs].astype(object)}
            yield labels[differs].assign(table=name, column=column, **values).reset_index(drop=True)


def _by_key(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Indexed so that labels match whatever their case and spacing."""
    folded = [frame[key].map({label: fold(str(label)) for label in frame[key].unique()}) for key in keys]
    return frame.set_axis(pd.Index(["\n".join(key) for key in zip(*folded, strict=True)], dtype=object))


def _flat_settings(data: Dataset) -> dict[str, Any]:
    settings = settings_table(data)
    settings["years"] = year_ranges(data.years)
    settings["units"] = list(data.units)
    settings["fisheries"] = [fishery.name for fishery in data.fisheries]
    settings["fishery"] = {fishery.pop("name"): fishery for fishery in settings.get("fishery", [])}
    settings["return_month"] = {
        age: dict(zip(data.units, months.tolist(), strict=True))
        for age, months in zip(SEA_AGES, data.return_month, strict=True)
    }
    return dict(_flattened(settings, ""))


def _flattened(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            yield prefix + key, f"[{', '.join(value)}]"
        else:
            yield prefix + key, str(value).lower() if isinstance(value, bool) else value


def _same_setting(one: Any, other: Any) -> bool:
    if isinstance(one, int | float) and isinstance(other, int | float):
        return bool(comparable(one) == comparable(other))
    return bool(one == other)


def natural(column: str, value: float) -> float:
    """A `log_mean` as fish, or a `log_sd` as a CV. Any other column's value stays as it is."""
    try:
        if column == "log_sd":
            return math.sqrt(math.expm1(value**2))
        return math.exp(value) if column == "log_mean" else value
    except OverflowError:
        return math.inf


def summary_lines(changes: pd.DataFrame) -> list[str]:
    """For each table that differs, a sentence on how many values do, and where."""
    lines = []
    for table, rows in changes.groupby("table", sort=False):
        counts = ", ".join(f"{count:,} {change}" for change, count in rows["change"].value_counts().items())
        places = (
            [f"years {year_ranges(rows['year'].dropna().to_numpy(int))}"]
            if rows["year"].notna().any()
            else []
        )
        for key in ("unit", "fishery", "group", "covariate", "column"):
            if labels := [label for label in rows[key].unique() if label]:
                places.append(f"{'key' if table == SETTINGS else key} {listed(labels, 5)}")
        lines.append(f"{table}: {counts} ({'; '.join(places)})")
    return lines


def cell_lines(changes: pd.DataFrame) -> Iterator[str]:
    """For each change, a line such as "returns, year 1993, unit LB, sea_age 1SW, log_mean: 11.6 -> 11.7"."""

    def shown(value: Any) -> str:
        return value if isinstance(value, str) else number_text(value) or "(none)"

    for row in changes.to_dict("records"):
        keys = [f"{key} {row[key]}" for key in KEYS if pd.notna(row[key]) and row[key] != ""]
        yield f"{', '.join([row['table'], *keys, row['column']])}: {shown(row['old'])} -> {shown(row['new'])}"
