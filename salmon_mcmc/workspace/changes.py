"""What someone wants to change in a version, as they typed it, and the cells that result."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from itertools import product

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import HOME_CATCH_KINDS, Dataset
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS
from salmon_mcmc.tables import numbers
from salmon_mcmc.tables.findings import quoted, suggestion
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.precision import number_text
from salmon_mcmc.workspace.cells import Cell, Cells, Key, Row, cells_of

# Two ways to give one value. Setting either takes the place of the other.
TWINS = {"log_mean": "estimate", "estimate": "log_mean", "log_sd": "cv", "cv": "log_sd"}

_CARRIED_TABLES = ("biology", "smolt_ages", "natural_mortality", "covariates")
_LONGEST_CELL = 500

NEW_YEAR = (
    "A new year starts with its returns and catches unobserved. Closed fisheries stay closed, and biology, "
    "smolt ages and any mortality or covariates are copied from the year before."
)


@dataclass(frozen=True)
class Change:
    """The parts apply in the order in which they are listed."""

    files: Mapping[str, str] | None = None  # a whole data set in place of the base: checksums by file name
    last_year: int | None = None  # add years up to this one
    edits: Mapping[Cell, str] = field(default_factory=dict)  # an empty part of a key stands for all
    settings: str | None = None  # the text of the TOML file
    decisions: Mapping[str, str] = field(default_factory=dict)  # "mine" or "theirs", by conflict
    remarks: tuple[str, ...] = ()  # what the reader said of uploaded files
    comment: str = ""  # proposed for the new version

    def with_edits(self, edits: Mapping[Cell, str]) -> "Change":
        for cell, text in edits.items():
            _check(cell, text)
        superseded = {*edits, *(cell._replace(column=TWINS.get(cell.column, "")) for cell in edits)}
        kept = {cell: text for cell, text in self.edits.items() if cell not in superseded}
        return replace(self, edits=kept | {cell: " ".join(text.split()) for cell, text in edits.items()})

    def to_json(self) -> str:
        edits = [[*cell, text] for cell, text in self.edits.items()]
        return json.dumps({**asdict(replace(self, edits={})), "edits": edits})

    @classmethod
    def from_json(cls, text: str) -> "Change":
        stored = json.loads(text)
        edits = {Cell(table, tuple(key), column): typed for table, key, column, typed in stored["edits"]}
        return cls(**{**stored, "edits": edits, "remarks": tuple(stored["remarks"])})


def _check(cell: Cell, text: str) -> None:
    if cell.table not in SCHEMAS:
        raise InputError(f"There is no table {quoted(cell.table)}. {suggestion(cell.table, SCHEMAS)}")
    schema = SCHEMAS[cell.table]
    if cell.column not in schema.values:
        hint = suggestion(cell.column, schema.values)
        raise InputError(f"{cell.table} has no column {quoted(cell.column)} to edit. {hint}")
    if len(cell.key) != len(schema.keys):
        raise InputError(f"A row of {cell.table} is named by its {', '.join(schema.keys)}.")
    if not all(part.isprintable() for part in (*cell.key, " ".join(text.split()))):
        raise InputError(f"{quoted(text)} or its row's name holds a control character.")
    if max(map(len, (text, *cell.key))) > _LONGEST_CELL:
        raise InputError(f"A cell of {cell.table} may hold at most {_LONGEST_CELL} characters.")


def changed_cells(data: Dataset, change: Change) -> Cells:
    """The cells of `data` with the change's new years and edits."""
    cells = cells_up_to(data, change.last_year)
    years = [str(year) for year in range(data.years[0], max(data.years[-1], change.last_year or 0) + 1)]
    for cell, text in change.edits.items():
        twin = cell._replace(column=TWINS.get(cell.column, ""))
        for key in _rows_meant(cell, data, years):
            row = cells[cell.table].setdefault(key, {})
            row[cell.column] = _standard(text) if SCHEMAS[cell.table][cell.column].numeric else text
            if twin.column and twin not in change.edits:
                row[twin.column] = ""
    return cells


def _standard(text: str) -> str:
    """A typed `1,5` is rewritten, since it would make the reader doubt the decimal points around it."""
    number = numbers.parse(text)
    if number is None or number.ambiguous or number.percent:
        return text
    return number_text(next(iter(number.readings.values())))


def _rows_meant(cell: Cell, data: Dataset, years: list[str]) -> list[Key]:
    labels = []
    for name, label in zip(SCHEMAS[cell.table].keys, cell.key, strict=True):
        if name == "year" and not label:
            labels.append(years)
        elif (cell.table, name) == ("covariates", "group") and (not label or label in data.groups):
            labels.append([data.units[unit] for unit in data.groups.get(label, range(len(data.units)))])
        else:
            labels.append([label])
    return list(product(*labels))


def cells_up_to(data: Dataset, last_year: int | None) -> Cells:
    """The cells, with years added as `NEW_YEAR` says."""
    cells, last = cells_of(data), int(data.years[-1])
    new_years = range(last + 1, (last_year or last) + 1)
    if new_years.stop - int(data.years[0]) > limits.YEARS:
        raise InputError(f"The year {last_year} is too far ahead: the data end in {last}.")
    for table in ("returns", "homewater_catches", "sea_catches", *_CARRIED_TABLES):
        latest = [(key[1:], row) for key, row in cells[table].items() if key[0] == str(last)]
        for year, (rest, row) in product(new_years, latest):
            cells[table][str(year), *rest] = _next_year(table, row)
    return cells


def _next_year(table: str, row: Row) -> Row:
    def stays(column: str, text: str) -> bool:
        return table in _CARRIED_TABLES or column == "status" or (column in HOME_CATCH_KINDS and text == "0")

    return {column: text if stays(column, text) else "" for column, text in row.items()}
