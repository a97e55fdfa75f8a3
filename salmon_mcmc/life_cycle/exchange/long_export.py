"""A data set as the working group's long table."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from salmon_mcmc.engine.storage.file_sets import write_files
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.digest import digest
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS
from salmon_mcmc.life_cycle.data.tidy import key_columns, settings_text, tidy_tables
from salmon_mcmc.life_cycle.exchange.differences import diff, summary_lines
from salmon_mcmc.life_cycle.exchange.long_mapping import (
    CODED,
    SETTINGS_LINE,
    UNIT_LINE,
    MappedVariable,
    read_mapping,
)
from salmon_mcmc.life_cycle.exchange.long_reading import COLUMNS, HOLDERS, LOG_OF_ZERO, NONE, read_long_table
from salmon_mcmc.life_cycle.exchange.salmoglob.archive import read_archive
from salmon_mcmc.life_cycle.exchange.salmoglob.choices import Choices
from salmon_mcmc.life_cycle.exchange.salmoglob.conversion import dataset_on
from salmon_mcmc.life_cycle.exchange.salmoglob.export import official_rows
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.formats.safe_csv import csv_text
from salmon_mcmc.tables.precision import DIGITS, comparable


def export_long_table(
    data: Dataset,
    path: str | os.PathLike[str],
    *,
    mapping: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> list[str]:
    """Write the long table as CSV. Returns the columns with values that the mapping has no `var_mod` for.

    With the default mapping there are none, and importing the file gives the same digest.
    """
    rules = read_mapping(mapping)
    pieces, left_out = [], []
    for table, frame in tidy_tables(data, expanded=True).items():
        for column in SCHEMAS[table].values:
            if column in frame.columns and column not in ("name", "complex"):
                rest = _cells(table, frame, column)
                for name, variable in rules.variables.items():
                    if variable.table == table and variable.column in (column, ""):
                        taken = (rest[list(variable.fixed)] == list(variable.fixed.values())).all(axis=1)
                        pieces.append(_rows(rest[taken], column, name, variable, rules.areas))
                        rest = rest[~taken]
                if rest["value"].notna().any():
                    left_out.append(f"{table}.{column}")
    pieces += [
        pd.DataFrame({"var_mod": [name], "value": [getattr(data.model, variable.column)]})
        for name, variable in rules.variables.items()
        if not variable.table
    ]
    own: dict[str, dict[str, Sequence[str]]] = {
        UNIT_LINE: {"area": data.units, "location": data.unit_complexes, "metric": data.unit_names},
        SETTINGS_LINE: {"metric": [line for line in settings_text(data).split("\n") if line]},
    }
    for name, labels in own.items():
        pieces.append(pd.DataFrame(labels).assign(var_mod=name, value=range(1, len(labels["metric"]) + 1)))
    long = pd.concat([piece.astype(object) for piece in pieces], ignore_index=True).reindex(columns=COLUMNS)
    long = long.astype(object).fillna(NONE).assign(value=long["value"].astype(float))
    _write(long, Path(path), overwrite)
    return left_out


def export_official(data: Dataset, path: str | os.PathLike[str], *, overwrite: bool = False) -> list[str]:
    """Write the long table under the working group's names alone.

    Returns a line for each table that an import of the file would not give back as it is.
    """
    _write(official_rows(data), path := Path(path), overwrite)
    choices = Choices(model="2020" if data.model.smolt_age_sample_size else "2023")
    try:
        again = dataset_on(None, read_archive(read_long_table(path, Findings()), choices, Findings()))
    except InputError as error:
        return list(error.problems)
    if digest(again) == digest(data):
        return []
    labels = {name: getattr(data, name) for name in ("title", "simulated", "assumed", "names")}
    return list(summary_lines(diff(data, replace(again, **labels))))


def _write(long: pd.DataFrame, path: Path, overwrite: bool) -> None:
    content = csv_text(long, float_format=f"%.{DIGITS}g").encode()
    write_files({path.name: content}, path.parent, overwrite=overwrite)


def _cells(table: str, frame: pd.DataFrame, column: str) -> pd.DataFrame:
    """The keys and the `value` of the cells that need a row."""
    values = (frame[column] == CODED[column][1]).astype(float) if column in CODED else frame[column]
    cells = frame[key_columns(table, frame)].assign(value=values)
    if absent := SCHEMAS[table][column].absent:
        return cells[values != float(absent)]
    return cells[values.notna()] if table == "objectives" else cells


def _rows(
    cells: pd.DataFrame, column: str, name: str, variable: MappedVariable, areas: Mapping[str, str]
) -> pd.DataFrame:
    rows = cells.rename(columns=HOLDERS).assign(var_mod=name, type=variable.table)
    if "area" in rows:
        theirs = {ours: area.removeprefix(variable.prefix) for area, ours in areas.items()}
        rows["area"] = [variable.prefix + theirs.get(area, area) for area in rows["area"]]
    if variable.table == "smolt_ages":
        rows["age"] = column.removeprefix("age_")
    elif "age" in rows:
        rows["age"] = rows["age"].replace("total", NONE)
    if variable.log:
        with np.errstate(divide="ignore", invalid="ignore"):
            rows["value"] = np.maximum(np.log(comparable(rows["value"])), LOG_OF_ZERO)
    return rows
