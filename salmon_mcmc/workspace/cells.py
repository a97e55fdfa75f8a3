"""A data set as cells of text, which is the form in which it is edited and merged.

Nothing here judges a value: `load_cells` hands the text to the one reader that all data go through.
"""

import json
import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import pandas as pd
import tomli_w

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS, SETTINGS_FILE
from salmon_mcmc.life_cycle.data.tidy import settings_text, tidy_tables
from salmon_mcmc.life_cycle.exchange.differences import natural
from salmon_mcmc.tables.precision import number_text
from salmon_mcmc.tables.writing import table_files

SETTINGS = "settings"  # a table too, with a row for each setting and its value in JSON

Key = tuple[str, ...]  # in the order of the schema's keys
Row = dict[str, str]  # by column; an empty cell is ""
Cells = dict[str, dict[Key, Row]]  # by table

# Two ways to give one value. Setting either takes the place of the other.
TWINS = {"log_mean": "estimate", "estimate": "log_mean", "log_sd": "cv", "cv": "log_sd"}

_ROW_IN_MESSAGE = re.compile(r"\b(\w+)\.csv, row (\d+)(?:, column (\w+))?")
_FIRST_ROW = 2  # under the header


class Cell(NamedTuple):
    """Where a value stands."""

    table: str
    key: Key
    column: str

    def __str__(self) -> str:
        if self.table == SETTINGS:
            return f"setting {'.'.join(self.key)}"
        return f"{row_name(self.table, self.key)}, {self.column}"

    def text_in(self, cells: Cells) -> str:
        return cells[self.table].get(self.key, {}).get(self.column, "")


def row_name(table: str, key: Key) -> str:
    return f"{table} ({', '.join(filter(None, key))})"


def value_in(row: Row, column: str) -> float:
    """A cell's number, or NaN. Fish and a CV are also found where the row has them as logarithms."""
    try:
        if column in ("estimate", "cv") and not row.get(column):
            return natural(TWINS[column], float(row.get(TWINS[column], "")))
        return float(row.get(column, ""))
    except ValueError:
        return math.nan


def cells_of(data: Dataset) -> Cells:
    """Every table, with every key spelt out: smolt ages by year, and covariates by unit."""
    return {name: {key: dict(row) for key, row in rows.items()} for name, rows in _cells_of(data).items()}


@lru_cache(4)
def _cells_of(data: Dataset) -> Cells:
    cells: Cells = {name: {} for name in SCHEMAS}
    for name, frame in tidy_tables(data, expanded=True).items():
        texts = {
            str(column): list(map(number_text if values.dtype.kind == "f" else str, values.tolist()))
            for column, values in frame.items()
        }
        keys = zip(*(texts.pop(key) for key in SCHEMAS[name].keys), strict=True)
        rows = (dict(zip(texts, row, strict=True)) for row in zip(*texts.values(), strict=True))
        cells[name] = dict(zip(keys, rows, strict=True))
    for row in cells["objectives"].values():  # Or else the first stage to be set would change every row.
        row.setdefault("stage", "spawners")
    cells[SETTINGS] = dict(_setting_rows(tomllib.loads(settings_text(data))))
    return cells


def _setting_rows(table: Mapping[str, Any], path: Key = ()) -> Iterator[tuple[Key, Row]]:
    """A setting that may be a number or a table, such as a return month, stays in one cell."""
    for name, value in table.items():
        if isinstance(value, dict) and path in ((), ("quota",)):
            yield from _setting_rows(value, (*path, name))
        else:
            yield (*path, name), {"value": json.dumps(value, ensure_ascii=False)}


def _settings_file(rows: Mapping[Key, Row]) -> str:
    settings: dict[str, Any] = {}
    for (*path, name), row in rows.items():
        if row["value"]:
            table = settings
            for part in path:
                table = table.setdefault(part, {})
            table[name] = json.loads(row["value"])
    return tomli_w.dumps(settings)


def for_all_years(rows: dict[Key, Row], cells: Cells) -> dict[Key, Row]:
    """Rows whose key starts with the year, with that left empty if they are the same in the returns' years.

    A row for an earlier or a later year says more than one without a year, and so keeps them all.
    """
    once = {("", *key[1:]): row for key, row in rows.items()}
    same = all(once["", *key[1:]] == row for key, row in rows.items())
    return once if same and {key[0] for key in rows} <= {key[0] for key in cells["returns"]} else rows


def _is_given(table: str, key: Key, row: Row, years: set[str]) -> bool:
    """A row that was emptied is gone, unless the table needs one for each of the data's `years`."""
    if any(text for column, text in row.items() if column != "stage"):
        return True
    return not SCHEMAS[table].optional and (SCHEMAS[table].keys[0] != "year" or key[0] in years)


def load_cells(cells: Cells, settings: str | None = None) -> Dataset:
    """Read and check the cells, with `settings` as the TOML file if given. Messages name rows by key."""
    frames, keys, years = {}, {}, {key[0] for key in cells["returns"]}
    for name, schema in SCHEMAS.items():
        rows = {key: row for key, row in cells[name].items() if _is_given(name, key, row, years)}
        if name == "smolt_ages":
            rows = for_all_years(rows, cells)
        if rows:
            keys[name] = list(rows)
            given = {column for row in rows.values() for column in row}
            for form in schema.alternatives:
                given.update(form if given.intersection(form) else ())
            columns = dict(zip(schema.keys, zip(*rows, strict=True), strict=True))
            columns = {key: labels for key, labels in columns.items() if any(labels)}
            for column in filter(given.__contains__, schema.values):
                columns[column] = tuple(row.get(column, "") for row in rows.values())
            frames[name] = pd.DataFrame(columns, dtype=object)
    files = table_files(frames)
    files[SETTINGS_FILE] = (_settings_file(cells[SETTINGS]) if settings is None else settings).encode()

    def by_key(match: re.Match[str]) -> str:
        table, index = match[1], int(match[2]) - _FIRST_ROW
        if not 0 <= index < len(keys.get(table, ())):
            return match[0]
        named_already = f"({SCHEMAS[table].keys[0]} {keys[table][index][0]}, " in match.string
        row, column = cells[table].get(keys[table][index], {}), match[3]
        if column == "log_sd" and not row.get("log_sd") and (row.get("estimate") or row.get("cv")):
            column = "cv"  # The row was given in fish.
        place = table if named_already else row_name(table, keys[table][index])
        return f"{place}, column {column}" if column else place

    try:
        data = load_files(files)
    except InputError as error:
        raise InputError(*(_ROW_IN_MESSAGE.sub(by_key, problem) for problem in error.problems)) from None
    return replace(data, warnings=tuple(_ROW_IN_MESSAGE.sub(by_key, text) for text in data.warnings))
