"""A data set as cells of text, which is the form in which it is edited and merged.

Nothing here judges a value: `load_cells` hands the text to the one reader that all data go through.
"""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import pandas as pd

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import ZERO_LOG_MEAN, Dataset
from salmon_mcmc.life_cycle.data.editing import has_derived_eggs
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.reading.lognormal import sd_of_cv
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS, SETTINGS_FILE
from salmon_mcmc.life_cycle.data.tidy import settings_table, tidy_tables
from salmon_mcmc.life_cycle.exchange.differences import natural
from salmon_mcmc.tables.findings import Address, Message, as_message
from salmon_mcmc.tables.precision import COMPARED_DIGITS, number_text
from salmon_mcmc.tables.writing import table_files, toml_text

SETTINGS = "settings"  # a table too, with a row for each setting and its value in JSON

Key = tuple[str, ...]  # in the order of the schema's keys
Row = dict[str, str]  # by column; an empty cell is ""
Cells = dict[str, dict[Key, Row]]  # by table

# Two ways to give one value. Setting either takes the place of the other.
TWINS = {"log_mean": "estimate", "estimate": "log_mean", "log_sd": "cv", "cv": "log_sd"}

_ROW_IN_MESSAGE = re.compile(r"\b(\w+)\.csv, row (\d+)(?:, column (\w+))?")
_FAR_LOG_MEAN = re.compile(r"column log_mean: (\S+)(?= .* the neighbouring years)")
_DERIVED_EGGS = "units whose initial_eggs were derived"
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
    """A cell's number, or NaN. It is also found where the row has it on the other scale."""
    try:
        if row.get(column) or column not in TWINS:
            return float(row.get(column, ""))
        other = float(row.get(TWINS[column], ""))
        if column == "log_mean":
            return math.log(other) if other else ZERO_LOG_MEAN
        return float(sd_of_cv(other)) if column == "log_sd" else natural(TWINS[column], other)
    except ValueError:
        return math.nan


def same(cell: Cell, one: str, other: str) -> bool:
    """Whether two clean texts are one value. A trip through a spreadsheet or a logarithm is no change."""
    if one == other or not (one and other) or cell.table == SETTINGS:
        return one == other
    return SCHEMAS[cell.table][cell.column].numeric and math.isclose(
        float(one), float(other), rel_tol=10.0**-COMPARED_DIGITS
    )


def last_year_of(cells: Cells) -> int:
    return max(int(key[0]) for key in cells["returns"] if key[0].isdecimal())


def copied(cells: Cells) -> Cells:
    return {name: {key: dict(row) for key, row in rows.items()} for name, rows in cells.items()}


def cells_of(data: Dataset) -> Cells:
    """Every table, with every key spelt out: smolt ages by year, and covariates by unit.

    Initial eggs that were derived are empty, so that they follow the returns.
    """
    return copied(_cells_of(data))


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
    for row, derived in zip(cells["units"].values(), has_derived_eggs(data), strict=True):
        row["initial_eggs"] *= not derived
    settings = settings_table(data)
    settings["fishery"] = {fishery["name"]: fishery for fishery in settings.get("fishery", ())}
    cells[SETTINGS] = dict(_setting_rows(settings))
    return cells


def _setting_rows(table: Mapping[str, Any], path: Key = ()) -> Iterator[tuple[Key, Row]]:
    """A setting that may be a number or a table, such as a return month, stays in one cell."""
    for name, value in table.items():
        if isinstance(value, dict) and (path in ((), ("quota",), ("fishery",)) or name == "rule"):
            yield from _setting_rows(value, (*path, name))
        else:
            yield (*path, name), {"value": json.dumps(value, ensure_ascii=False)}


def settings_file(cells: Cells) -> str:
    settings: dict[str, Any] = {}
    for (*path, name), row in cells[SETTINGS].items():
        if row["value"]:
            table = settings
            for part in path:
                table = table.setdefault(part, {})
            table[name] = json.loads(row["value"])
    if "fishery" in settings:
        settings["fishery"] = list(settings["fishery"].values())
    return toml_text(settings)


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
    files[SETTINGS_FILE] = (settings_file(cells) if settings is None else settings).encode()
    try:
        data = load_files(files)
    except InputError as error:
        raise InputError(*_by_key(error.problems, cells, keys)) from None
    warnings = _by_key(data.warnings, cells, keys)
    return replace(data, warnings=tuple(each for each in warnings if each.kind != _DERIVED_EGGS))


def _by_key(messages: Iterable[str], cells: Cells, keys: Mapping[str, list[Key]]) -> Iterator[Message]:
    """Every message with its cell, and with the row's key in place of its number among the `keys`."""
    for message in (each for given in map(as_message, messages) for each in given.stands_for or [given]):
        match = _ROW_IN_MESSAGE.search(message)
        if not match or not 0 <= (index := int(match[2]) - _FIRST_ROW) < len(keys.get(match[1], ())):
            yield message
            continue
        table, key, column = match[1], keys[match[1]][index], match[3] or ""
        row = cells[table].get(key, {})
        if column == "log_sd" and not row.get("log_sd") and (row.get("estimate") or row.get("cv")):
            column = "cv"  # The row was given in fish.
        place = table if f"({SCHEMAS[table].keys[0]} {key[0]}, " in message else row_name(table, key)
        text = message.replace(match[0], f"{place}, column {column}" if column else place)
        text = _FAR_LOG_MEAN.sub(
            lambda far: f"column estimate: {natural('log_mean', float(far[1])):.7g}", text
        )
        yield Message(text, message.kind, Address(table, key, column), message.blocks)
