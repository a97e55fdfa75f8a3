"""What changed between two data sets."""

import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.engine.run import Run, as_run
from salmon_mcmc.engine.storage.record import is_run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, ZERO_LOG_MEAN, Dataset
from salmon_mcmc.life_cycle.data.loading import load_dataset
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS
from salmon_mcmc.life_cycle.data.tidy import key_columns, settings_table, tidy_tables
from salmon_mcmc.tables.labels import fold
from salmon_mcmc.tables.precision import comparable, number_text
from salmon_mcmc.words import listed, year_ranges

KEYS = ("year", "unit", "sea_age", "fishery", "split", "group", "covariate", "unit2")
SETTINGS = "assessment"

_COLUMNS = ("table", *KEYS, "column", "change", "old", "new")
_MEASURES = {"log_mean": "fish", "log_sd": "CV"}

DataOrRun = Dataset | Run | str | os.PathLike[str]


def dataset_of(source: DataOrRun) -> Dataset:
    if isinstance(source, Dataset):
        return source
    if not isinstance(source, Run) and not is_run(Path(source)):
        return load_dataset(source)
    run = as_run(source)
    if not isinstance(data := getattr(run.model, "data", None), Dataset):
        raise InputError(f"{run.path} is a fit of the {run.model.kind} model, not of the life cycle model.")
    return data


def diff(old: DataOrRun, new: DataOrRun) -> pd.DataFrame:
    """One row for each value that differs between two data sets, however their files were saved.

    The columns are `table`; the keys `year`, `unit`, `sea_age`, `fishery`, `split`, `group`, `covariate` and
    `unit2`, empty where the table has none; `column`; `change`, which is added, removed or changed; and
    `old` and `new`. A setting has the table `assessment`, and its key as `column`. The columns `measure`,
    `before`, `after` and `percent` say the same in fish and CVs, where `old` and `new` are logarithms.

    A run stands for the data that it was fitted to.
    """
    sets = [dataset_of(source) for source in (old, new)]
    tables = [tidy_tables(data) for data in sets]
    before, after = (_flat_settings(data) for data in sets)
    rows = [
        {"table": SETTINGS, "column": key, "old": before.get(key, np.nan), "new": after.get(key, np.nan)}
        for key in {**before, **after}
        if not _same_setting(before.get(key), after.get(key))
    ]
    pieces = [pd.DataFrame(rows, dtype=object)] if rows else []
    for by_name in tables:  # An objective that names no stage is on spawners.
        if "objectives" in by_name and any("stage" in each.get("objectives", ()) for each in tables):
            by_name["objectives"]["stage"] = by_name["objectives"].get("stage", "spawners")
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
    changes["measure"] = [_MEASURES.get(column, column) for column in changes["column"]]
    for stored, shown in (("old", "before"), ("new", "after")):
        values = map(natural, changes["column"], changes[stored], strict=True)
        changes[shown] = pd.Series(list(values), changes.index, object)
    changes["percent"] = np.array(
        list(map(_percent, changes["before"], changes["after"], strict=True)), float
    )
    return changes.astype({"year": "Int64"})


def _percent(before: Any, after: Any) -> float:
    if isinstance(before, str) or isinstance(after, str) or not 0 < before < math.inf:
        return math.nan
    return round(100 * (after / before - 1), 9)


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
            yield prefix + key, f"[{', '.join(map(str, value))}]"
        else:
            yield prefix + key, str(value).lower() if isinstance(value, bool) else value


def _same_setting(one: Any, other: Any) -> bool:
    if isinstance(one, int | float) and isinstance(other, int | float):
        return bool(comparable(one) == comparable(other))
    return bool(one == other)


def natural(column: str, value: Any) -> Any:
    """A `log_mean` as fish, or a `log_sd` as a CV. Any other column's value stays as it is."""
    if column == "log_mean" and value == ZERO_LOG_MEAN:
        return 0.0
    try:
        if column == "log_sd":
            return math.sqrt(math.expm1(value**2))
        return math.exp(value) if column == "log_mean" else value
    except OverflowError:
        return math.inf


def value_text(measure: str, value: Any, digits: int = 4) -> str:
    """Whole fish, and other amounts as they were given."""
    if isinstance(value, str):
        return value
    if value != value:
        return "(none)"
    if measure not in _MEASURES.values():
        return f"{value:,.12g}"
    return f"{value:,.{max(digits, len(f'{value:.0f}')) if value < 1e15 else digits}g}"


def before_and_after(measure: str, before: Any, after: Any) -> tuple[str, str]:
    """With as many digits as tell them apart."""
    for digits in range(3, 13):
        texts = value_text(measure, before, digits), value_text(measure, after, digits)
        if texts[0] != texts[1]:
            break
    return texts


def percent_text(percent: float) -> str:
    return f"{percent:+,.1f}%" if abs(percent) >= 0.05 else f"{percent:+.1g}%"


def _extent(measure: str, percents: pd.Series) -> str:
    """Such as "fish +15.0%" or "CV -3.0% to +8.1%"."""
    ends = (percents.min(), percents.max()) if percents.notna().any() else ()
    return f"{measure} {' to '.join(dict.fromkeys(map(percent_text, ends)))}".strip()


def _setting_change(key: str, old: Any, new: Any) -> str:
    values = " -> ".join(before_and_after(key, old, new))
    return f"{key} {values}" if len(values) <= 40 else key


def summary_lines(changes: pd.DataFrame) -> list[str]:
    """For each table, a line each on the values that were changed, removed and added: where, and how far."""
    lines = []
    for (table, change), rows in revisions_first(changes).groupby(["table", "change"], sort=False):
        if table == SETTINGS:
            keys = map(_setting_change, rows["column"], rows["old"], rows["new"], strict=True)
            lines.append(f"{table}: {len(rows):,} {change} ({listed(keys, 5)})")
            continue
        years = rows["year"].dropna().unique().to_numpy(int)
        places = [f"year{'s' * (len(years) > 1)} {year_ranges(years)}"] if len(years) else []
        for key in ("unit", "fishery", "group", "covariate"):
            if labels := [label for label in rows[key].unique() if label]:
                places.append(f"{key} {listed(labels, 5)}")
        by_measure = rows.groupby("measure", sort=False)["percent"]
        places.append(listed((_extent(str(measure), percents) for measure, percents in by_measure), 6))
        lines.append(f"{table}: {len(rows):,} {change} ({'; '.join(places)})")
    return lines


def revisions_first(changes: pd.DataFrame) -> pd.DataFrame:
    """Within each table, so that a new year's rows do not hide them."""
    kinds = changes["change"].map({"changed": 0, "removed": 1, "added": 2})
    return changes.iloc[np.lexsort([kinds, changes["table"].factorize()[0]])]


def cell_lines(changes: pd.DataFrame, *, in_fish: bool = False) -> Iterator[str]:
    """A line for each change, with its values as the files hold them or as in "fish: 100 -> 115 (+15.0%)"."""
    for row in changes.to_dict("records"):
        keys = [f"{key} {row[key]}" for key in KEYS if pd.notna(row[key]) and row[key] != ""]
        if in_fish:
            name, values = row["measure"], before_and_after(row["measure"], row["before"], row["after"])
        else:
            name, values = row["column"], (_stored_text(row["old"]), _stored_text(row["new"]))
        size = f" ({percent_text(row['percent'])})" if in_fish and pd.notna(row["percent"]) else ""
        yield f"{', '.join([row['table'], *keys, name])}: {' -> '.join(values)}{size}"


def _stored_text(value: Any) -> str:
    return value if isinstance(value, str) else number_text(value) or "(none)"
