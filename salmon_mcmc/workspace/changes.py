"""What someone wants to change in a version, as they typed it, and the cells that result."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.new_year.rules import CARRIED_TABLES, OBSERVED_TABLES, carries_over
from salmon_mcmc.life_cycle.data.schemas import INPUTS, SCHEMAS
from salmon_mcmc.tables.findings import Address, Message, as_message, quoted, suggestion
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.precision import number_text
from salmon_mcmc.tables.schema import Schema
from salmon_mcmc.workspace.cells import (
    TWINS,
    Cell,
    Cells,
    Key,
    Row,
    copied,
    last_year_of,
    load_cells,
    row_name,
    same,
    value_in,
)
from salmon_mcmc.workspace.typed import read_typed

RESTORE = "Restore version "

_LONGEST_CELL = 500
_SEA_CATCH = (("sea_catches", "estimate"), ("sea_catches", "log_mean"))
_DATED_TABLES = (*OBSERVED_TABLES, *CARRIED_TABLES)


@dataclass(frozen=True)
class Change:
    """The parts apply in the order in which they are listed."""

    # An older version, and what was drafted from it. The rest was typed over its merge with the base.
    earlier: tuple[int, Change] | None = None
    files: Mapping[str, str] | None = None  # a whole data set in place of the base: checksums by file name
    restores: bool = False  # the files are to stand as they are, whatever has been saved since
    last_year: int | None = None  # add years up to this one
    edits: Mapping[Cell, str] = field(default_factory=dict)  # an empty part of a key stands for all
    settings: str | None = None  # the text of the TOML file
    decisions: Mapping[str, str] = field(default_factory=dict)  # "mine" or "theirs", by conflict
    remarks: tuple[str, ...] = ()  # what the reader said of uploaded files
    comment: str = ""  # proposed for the new version

    def with_edits(self, edits: Mapping[Cell, str]) -> Change:
        for cell, text in edits.items():
            _check(cell, text)
        superseded = {*edits, *(cell._replace(column=TWINS.get(cell.column, "")) for cell in edits)}
        kept = {cell: text for cell, text in self.edits.items() if cell not in superseded}
        return replace(self, edits=kept | {cell: " ".join(text.split()) for cell, text in edits.items()})

    def up_to(self, year: int, last: int) -> Change:
        """With the years from after `last`, where the data end, to `year`.

        A catch that was given for a new year opens its fishery, which would otherwise stay closed.
        """
        if year <= (last := max(last, self.last_year or 0)):
            return self
        opened = {
            cell._replace(column="status"): "open"
            for cell, text in self.edits.items()
            if (cell.table, cell.column) in _SEA_CATCH and text not in ("", "0")
            if cell.key[0].isdecimal() and last < int(cell.key[0]) <= year
        }
        return replace(self, last_year=year, edits={**opened, **self.edits})

    def without_year(self, year: int) -> Change:
        """Without the last year that it adds, and its returns. Its other values stay, for the forecast."""
        return replace(
            self,
            earlier=self.earlier and (self.earlier[0], self.earlier[1].without_year(year)),
            last_year=year - 1 if self.last_year == year else self.last_year,
            edits={
                c: text for c, text in self.edits.items() if (c.table, *c.key[:1]) != ("returns", str(year))
            },
        )

    def adds(self, year: int) -> bool:
        return self.last_year == year or (self.earlier is not None and self.earlier[1].adds(year))

    @property
    def all_edits(self) -> dict[Cell, str]:
        return {**(self.earlier[1].all_edits if self.earlier else {}), **self.edits}

    def to_json(self) -> str:
        """Keys that the releases before did not have are left out unless they are needed."""
        stored: dict[str, Any] = {**vars(self), "edits": [[*cell, text] for cell, text in self.edits.items()]}
        if earlier := stored.pop("earlier"):
            stored["earlier"] = [earlier[0], json.loads(earlier[1].to_json())]
        if not self.restores:
            del stored["restores"]
        return json.dumps(stored)

    @classmethod
    def from_json(cls, text: str) -> Change:
        stored = json.loads(text)
        edits = {Cell(table, tuple(key), column): typed for table, key, column, typed in stored["edits"]}
        if "earlier" in stored:
            stored["earlier"] = (stored["earlier"][0], cls.from_json(json.dumps(stored["earlier"][1])))
        stored.setdefault("restores", bool(stored["files"]) and stored["comment"].startswith(RESTORE))
        return cls(**{**stored, "edits": edits, "remarks": tuple(stored["remarks"])})


@dataclass(frozen=True, eq=False)
class Sheets:
    """A data set as the editor shows it, with what the reader says of it."""

    data: Dataset  # If there are problems, it lacks the edits that cause them, or else all edits.
    cells: Cells  # as they were typed
    settings: str  # the text of the TOML file, with its comments
    problems: tuple[Message, ...] = ()
    warnings: tuple[Message, ...] = ()
    passing: tuple[Message, ...] = ()  # those warnings that came from reading what is no longer as typed


def schema_of(table: str) -> Schema:
    if table not in SCHEMAS:
        raise InputError(f"There is no table {quoted(table)}. {suggestion(table, SCHEMAS)}")
    return SCHEMAS[table]


def _check(cell: Cell, text: str) -> None:
    schema = schema_of(cell.table)
    if cell.column not in schema.values:
        hint = suggestion(cell.column, schema.values)
        raise InputError(f"{cell.table} has no column {quoted(cell.column)} to edit. {hint}")
    if len(cell.key) != len(schema.keys):
        raise InputError(f"A row of {cell.table} is named by its {', '.join(schema.keys)}.")
    if not all(part.isprintable() for part in (*cell.key, " ".join(text.split()))):
        raise InputError(f"{quoted(text)} or its row's name holds a control character.")
    if max(map(len, (text, *cell.key))) > _LONGEST_CELL:
        raise InputError(f"A cell of {cell.table} may hold at most {_LONGEST_CELL} characters.")


def checked(cells: Cells, settings: str, otherwise: Dataset) -> Sheets:
    try:
        data = load_cells(cells, settings)
    except InputError as error:
        return Sheets(otherwise, cells, settings, tuple(map(as_message, error.problems)))
    return Sheets(data, cells, settings, (), tuple(map(as_message, data.warnings)))


def edited(start: Sheets, change: Change) -> Sheets:
    """With the change's new years, edits and settings. A cell with a fault stays as it was typed."""
    before = cells_up_to(start.cells, change.last_year)
    cells, readings = copied(before), read_typed(change.edits, before)
    faults, guesses, last = [], [], last_year_of(before)
    for cell, reading in readings.items():
        twin = cell._replace(column=TWINS.get(cell.column, ""))
        for key in _rows_meant(cell, start.data, last):
            row = cells[cell.table].setdefault(key, {})
            if not twin.column or twin in change.edits:
                row[cell.column] = reading.text
            elif not _has_on_other_scale(row, twin, reading.text):
                row |= {cell.column: reading.text, twin.column: ""}
        if reading.fault:
            faults.append(remark_on(cell, reading.fault, "faulty cells"))
        elif reading.guess:
            guesses.append(remark_on(cell, reading.guess, "numbers with two readings"))
    settings = start.settings if change.settings is None else change.settings
    result = (
        Sheets(start.data, cells, settings, tuple(faults)) if faults else checked(cells, settings, start.data)
    )
    faulty_rows = {problem.cell[:2] for problem in result.problems if problem.cell}
    sound = {cell: text for cell, text in change.edits.items() if cell[:2] not in faulty_rows}
    if len(sound) == len(change.edits):
        return replace(result, warnings=(*guesses, *result.warnings))
    rest = edited(start, replace(change, edits=sound))  # So that one fault hides no other, and no doubt.
    problems = (*faults, *rest.problems) if faults else result.problems
    return Sheets(rest.data, cells, settings, problems, rest.warnings)


def _has_on_other_scale(row: Row, twin: Cell, text: str) -> bool:
    """As when an exported workbook comes back. An estimate of 0 says more than its logarithm does."""
    given = number_text(value_in({TWINS[twin.column]: text}, twin.column))
    held = number_text(value_in(row, twin.column))
    return bool(given) and text != "0" and bool(row.get(twin.column)) and same(twin, given, held)


def remark_on(cell: Cell, text: str, kind: str) -> Message:
    return Message(f"{row_name(cell.table, cell.key)}, column {cell.column}: {text}", kind, Address(*cell))


def first_year(data: Dataset, table: str) -> int:
    """Some inputs begin with the cohorts spawned before the data."""
    return int(data.years[0]) - max((spec.years_before for spec in INPUTS if spec.table == table), default=0)


def _rows_meant(cell: Cell, data: Dataset, last_year: int) -> list[Key]:
    labels = []
    for name, label in zip(SCHEMAS[cell.table].keys, cell.key, strict=True):
        if name == "year" and not label:
            labels.append([str(year) for year in range(first_year(data, cell.table), last_year + 1)])
        elif (cell.table, name) == ("covariates", "group") and (not label or label in data.groups):
            labels.append([data.units[unit] for unit in data.groups.get(label, range(len(data.units)))])
        else:
            labels.append([label])
    return list(product(*labels))


def cells_up_to(cells: Cells, last_year: int | None) -> Cells:
    """A copy of the cells, with years added as `NEW_YEAR` says."""
    cells, last = copied(cells), last_year_of(cells)
    if (last_year or last) - min(int(key[0]) for key in cells["returns"]) >= limits.YEARS:
        raise InputError(f"The year {last_year} is too far ahead: the data end in {last}.")
    for year in range(last + 1, (last_year or last) + 1):
        for table, key, carried in carried_rows(cells, year):
            given = cells[table].get(key, {})
            cells[table][key] = carried | {name: text for name, text in given.items() if text}
    return cells


def carried_rows(
    cells: Cells, year: int, tables: Collection[str] = _DATED_TABLES
) -> Iterator[tuple[str, Key, Row]]:
    """The rows with which a new year starts."""
    for table in tables:
        for key, row in [(key, row) for key, row in cells[table].items() if key[0] == str(year - 1)]:
            carried = {column: text * carries_over(table, column, text) for column, text in row.items()}
            yield table, (str(year), *key[1:]), carried


def outdated_copies(start: Cells, edits: Collection[Cell], result: Cells) -> Iterator[Message]:
    """Warnings on what a new year took from the year before, where that year has changed since.

    The result may be merged with others' work, so the new year or the change may be theirs.
    """
    first, last = last_year_of(start) + 1, last_year_of(result)
    if first > last:
        return
    copies = cells_up_to(start, last)
    for table in _DATED_TABLES:
        for key in (key for key in result[table] if first <= int(key[0]) <= last):
            for column, text in result[table][key].items():
                cell, source = Cell(table, key, column), Cell(table, (str(int(key[0]) - 1), *key[1:]), column)
                is_copy = text == cell.text_in(copies) == source.text_in(copies) and cell not in edits
                if text and is_copy and (present := source.text_in(result)) != text:
                    remark = (
                        f"{text} was copied from {source.key[0]}, which is now {present or 'empty'}. "
                        "Change it too, if it should follow."
                    )
                    yield remark_on(cell, remark, "copies of values that have changed")


def leaps(before: Cells, after: Cells) -> Iterator[Message]:
    """Warnings on amounts that have no neighbouring years to be judged by, and have changed tenfold."""
    for table, column in (("objectives", "eggs"), ("objectives", "fish"), ("units", "initial_eggs")):
        for key, row in after[table].items():
            old, new = value_in(before[table].get(key, {}), column), value_in(row, column)
            if old > 0 and new > 0 and not 0.1 < new / old < 10:
                remark = f"{new:,.12g} is far from the {old:,.12g} that it replaces."
                yield remark_on(Cell(table, key, column), remark, "values far from those that they replace")
