"""What someone wants to change in a version, as they typed it, and the cells that result."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from itertools import product

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.new_year.rules import CARRIED_TABLES, OBSERVED_TABLES, carries_over
from salmon_mcmc.life_cycle.data.schemas import INPUTS, SCHEMAS
from salmon_mcmc.tables.findings import Findings, quoted, suggestion
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.schema import Schema
from salmon_mcmc.workspace.cells import TWINS, Cell, Cells, Key, cells_of, load_cells, row_name
from salmon_mcmc.workspace.typed import Reading, read_typed

_LONGEST_CELL = 500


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

    def with_edits(self, edits: Mapping[Cell, str]) -> Change:
        for cell, text in edits.items():
            _check(cell, text)
        superseded = {*edits, *(cell._replace(column=TWINS.get(cell.column, "")) for cell in edits)}
        kept = {cell: text for cell, text in self.edits.items() if cell not in superseded}
        return replace(self, edits=kept | {cell: " ".join(text.split()) for cell, text in edits.items()})

    def to_json(self) -> str:
        edits = [[*cell, text] for cell, text in self.edits.items()]
        return json.dumps({**asdict(replace(self, edits={})), "edits": edits})

    @classmethod
    def from_json(cls, text: str) -> Change:
        stored = json.loads(text)
        edits = {Cell(table, tuple(key), column): typed for table, key, column, typed in stored["edits"]}
        return cls(**{**stored, "edits": edits, "remarks": tuple(stored["remarks"])})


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


def changed_cells(data: Dataset, change: Change) -> Cells:
    """The cells of `data` with the change's new years and edits. One with a fault stays as it was typed."""
    return _applied(data, change)[0]


def changed_data(data: Dataset, change: Change) -> Dataset:
    """The data with the change, checked. Its warnings say how any number with two readings was read."""
    cells, readings = _applied(data, change)
    findings = Findings()
    for cell, reading in readings.items():
        place = f"{row_name(cell.table, cell.key)}, column {cell.column}"
        if reading.fault:
            findings.problem(f"{place}: {reading.fault}", "faulty cells")
        elif reading.guess:
            findings.warn(f"{place}: {reading.guess}", "numbers with two readings")
    if faulty_rows := {cell[:2] for cell, reading in readings.items() if reading.fault}:
        sound = {cell: text for cell, text in change.edits.items() if cell[:2] not in faulty_rows}
        with findings.collecting():  # The other faults are named in the same go.
            changed_data(data, replace(change, edits=sound))
    findings.raise_problems()
    changed = load_cells(cells, change.settings)
    return replace(changed, warnings=(*findings.warnings, *changed.warnings))


def _applied(data: Dataset, change: Change) -> tuple[Cells, dict[Cell, Reading]]:
    cells = cells_up_to(data, change.last_year)
    readings = read_typed(change.edits, cells)
    last = max(int(data.years[-1]), change.last_year or 0)
    for cell, reading in readings.items():
        twin = cell._replace(column=TWINS.get(cell.column, ""))
        for key in _rows_meant(cell, data, last):
            row = cells[cell.table].setdefault(key, {})
            row[cell.column] = reading.text
            if twin.column and twin not in change.edits:
                row[twin.column] = ""
    return cells, readings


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


def cells_up_to(data: Dataset, last_year: int | None) -> Cells:
    """The cells, with years added as `NEW_YEAR` says."""
    cells, last = cells_of(data), int(data.years[-1])
    new_years = range(last + 1, (last_year or last) + 1)
    if new_years.stop - int(data.years[0]) > limits.YEARS:
        raise InputError(f"The year {last_year} is too far ahead: the data end in {last}.")
    for year, table in product(new_years, (*OBSERVED_TABLES, *CARRIED_TABLES)):
        for key, row in [(key, row) for key, row in cells[table].items() if key[0] == str(year - 1)]:
            carried = {column: text * carries_over(table, column, text) for column, text in row.items()}
            given = cells[table].get((str(year), *key[1:]), {})
            cells[table][str(year), *key[1:]] = carried | {name: text for name, text in given.items() if text}
    return cells


def outdated_copies(start: Dataset, change: Change, result: Dataset) -> list[str]:
    """Warnings on what a new year took from the year before, where that year has changed since.

    The result may be merged with others' work, so the new year or the change may be theirs.
    """
    if result.years[-1] <= start.years[-1]:
        return []
    copied, cells, findings = cells_up_to(start, int(result.years[-1])), cells_of(result), Findings()
    for table in (*OBSERVED_TABLES, *CARRIED_TABLES):
        for key in (key for key in cells[table] if start.years[-1] < int(key[0]) <= result.years[-1]):
            for column, text in cells[table][key].items():
                cell, source = Cell(table, key, column), Cell(table, (str(int(key[0]) - 1), *key[1:]), column)
                is_copy = text == cell.text_in(copied) == source.text_in(copied) and cell not in change.edits
                if text and is_copy and (present := source.text_in(cells)) != text:
                    findings.warn(
                        f"{row_name(table, key)}, column {column}: {text} was copied from {source.key[0]}, "
                        f"which is now {present or 'empty'}. Change it too, if it should follow.",
                        "copies of values that have changed",
                    )
    return list(findings.warnings)
