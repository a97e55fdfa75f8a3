"""A data set as the working group's long table."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS
from salmon_mcmc.life_cycle.data.tidy import key_columns, settings_text, tidy_tables
from salmon_mcmc.life_cycle.data.writing import write_files
from salmon_mcmc.life_cycle.exchange.long_mapping import (
    HOLDERS,
    LOG_OF_ZERO,
    LONG_COLUMNS,
    NONE,
    SETTINGS_LINE,
    UNIT_LINE,
    LongMapping,
    Variable,
    read_mapping,
)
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
    lines = [line for line in settings_text(data).split("\n") if line]
    units = {"area": data.units, "location": data.unit_complexes, "metric": data.unit_names}
    pieces, left_out = [], []
    for table, frame in tidy_tables(data, expanded=True).items():
        for column in SCHEMAS[table].values:
            if column in frame.columns and column not in ("name", "complex"):
                rest = _cells(table, frame, column)
                for name, variable in rules.variables.items():
                    if variable.table == table and variable.column in (column, ""):
                        taken = (rest[list(variable.fixed)] == list(variable.fixed.values())).all(axis=1)
                        pieces.append(_rows(rest[taken], column, name, variable, rules))
                        rest = rest[~taken]
                if rest["value"].notna().any():
                    left_out.append(f"{table}.{column}")
    pieces += [
        pd.DataFrame({"var_mod": [name], "value": [getattr(data.model, variable.column)]})
        for name, variable in rules.variables.items()
        if not variable.table
    ]
    pieces.append(pd.DataFrame({**units, "var_mod": UNIT_LINE, "value": range(1, len(data.units) + 1)}))
    pieces.append(
        pd.DataFrame({"metric": lines, "var_mod": SETTINGS_LINE, "value": range(1, len(lines) + 1)})
    )

    long = pd.concat([piece.astype(object) for piece in pieces], ignore_index=True).reindex(
        columns=LONG_COLUMNS
    )
    long = long.astype(object).fillna(NONE).assign(value=long["value"].astype(float))
    path = Path(path)
    write_files(
        {path.name: csv_text(long, float_format=f"%.{DIGITS}g").encode()}, path.parent, overwrite=overwrite
    )
    return left_out


def _cells(table: str, frame: pd.DataFrame, column: str) -> pd.DataFrame:
    """The keys and the `value` of the cells that need a row."""
    values = (frame[column] == "open").astype(float) if column == "status" else frame[column]
    cells = frame[key_columns(table, frame)].assign(value=values)
    if absent := SCHEMAS[table][column].absent:
        return cells[values != float(absent)]
    return cells[values.notna()] if table == "objectives" else cells


def _rows(
    cells: pd.DataFrame, column: str, name: str, variable: Variable, rules: LongMapping
) -> pd.DataFrame:
    rows = cells.rename(columns=HOLDERS).assign(var_mod=name, type=variable.table)
    if "area" in rows:
        theirs = {ours: area.removeprefix(variable.prefix) for area, ours in rules.areas.items()}
        rows["area"] = [variable.prefix + theirs.get(area, area) for area in rows["area"]]
    if variable.table == "smolt_ages":
        rows["age"] = column.removeprefix("age_")
    elif "age" in rows:
        rows["age"] = rows["age"].replace("total", NONE)
    if variable.log:
        with np.errstate(divide="ignore", invalid="ignore"):
            rows["value"] = np.maximum(np.log(comparable(rows["value"])), LOG_OF_ZERO)
    return rows
