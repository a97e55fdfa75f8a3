"""The part of a table that one page shows, laid out for typing into."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Dataset
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS
from salmon_mcmc.web.wording import COLUMN_TITLES, column_title
from salmon_mcmc.workspace.cells import TWINS, Cell, Cells, Key, Row, for_all_years, value_in
from salmon_mcmc.workspace.typed import plain_number

_NATURAL = ("estimate", "cv")
_LOGARITHMIC = ("log_mean", "log_sd")


@dataclass(frozen=True)
class Field:
    cell: Cell
    text: str
    saved: str  # what the version has, where a draft is shown

    @property
    def choices(self) -> tuple[str, ...]:
        labels = SCHEMAS[self.cell.table][self.cell.column].choices
        if labels is None:
            return ()
        not_given = self.cell.column == "status" and not self.saved  # as in a year after the data
        return ("",) * not_given + labels.names

    @property
    def numeric(self) -> bool:
        return SCHEMAS[self.cell.table][self.cell.column].numeric


@dataclass(frozen=True)
class EditorGrid:
    corner: str
    spans: list[tuple[str, int]]  # the upper headings, each with its number of columns
    headings: list[str]
    names: list[str]  # of the columns, each with its upper heading
    rows: list[tuple[str, list[Field]]]


def is_lognormal(table: str) -> bool:
    return _NATURAL in SCHEMAS[table].alternatives


def shown(row: Row, column: str) -> str:
    """A value that is held on the other scale gets as many digits as anyone reads."""
    if column not in TWINS or row.get(column):
        return row.get(column, "")
    value = value_in(row, column)
    if math.isnan(value):
        return row.get(TWINS[column], "")
    if column in _LOGARITHMIC:
        return f"{value:.6g}"
    if math.isinf(value):
        return f"e^{row[TWINS[column]]}"
    return f"{value:.0f}" if 100 <= value < 1e12 else f"{value:.3g}"


def unrounded(edits: Mapping[Cell, str], saved: Cells) -> dict[Cell, str]:
    """To give a cell what the sheet shows as its saved value is to give it that value, with every digit."""
    exact = {}
    for cell, text in edits.items():
        row = saved[cell.table].get(cell.key, {})
        if text and text == shown(row, cell.column) and SCHEMAS[cell.table][cell.column].numeric:
            stored = cell.column if row.get(cell.column) else TWINS[cell.column]
            exact[cell._replace(column=stored)] = plain_number(float(row[stored]))
        else:
            exact[cell] = text
    return exact


def _named(data: Dataset, codes: Iterable[str]) -> dict[str, str]:
    names = {code: data.name_of(code) for code in dict.fromkeys(codes)}
    return {code: code if name == code else f"{code} · {name}" for code, name in names.items()}


def subjects(data: Dataset, cells: Cells, table: str) -> tuple[str, Mapping[str, str]]:
    """The key by which a table is viewed a part at a time, and the name of each of its labels."""
    keys = SCHEMAS[table].keys
    if table == "smolt_ages" and not any(key[0] for key in for_all_years(cells[table], cells)):
        return "", {}
    if "unit" in keys and ("year" in keys or "unit2" in keys):
        return "unit", _named(data, data.units)
    for key in {"fishery", "covariate"}.intersection(keys):
        return key, _named(data, (row[keys.index(key)] for row in cells[table]))
    return "", {}


def grid(
    data: Dataset,
    cells: Cells,
    saved: Cells,
    table: str,
    fixed: Mapping[str, str],
    years: range,
    *,
    log_scale: bool,
) -> EditorGrid:
    """The rows with the labels in `fixed`. The first other key runs down the page, and the rest across."""
    schema = SCHEMAS[table]
    rows, saved_rows = cells[table], saved[table]
    if table == "smolt_ages" and not fixed:
        rows, saved_rows, fixed = for_all_years(rows, cells), for_all_years(saved_rows, saved), {"year": ""}
    down, *across = (key for key in schema.keys if key not in fixed)
    labelled = [dict(zip(schema.keys, key, strict=True)) for key in rows]
    present = [labels for labels in labelled if all(labels[key] == fixed[key] for key in fixed)]
    known: dict[str, Sequence[str]] = {
        "year": list(map(str, years)),
        "unit": data.units,
        "unit2": data.units,
        "group": list(data.groups),
    }
    lines = known.get(down) or list(dict.fromkeys(labels[down] for labels in present))
    blocks: list[Key]
    if across == ["sea_age"]:
        blocks = [(age,) for age in (*SEA_AGES, *["total"] * (table == "objectives"))]
    else:
        blocks = list(dict.fromkeys(tuple(labels[key] for key in across) for labels in present)) or [()]
    columns = [column for column in schema.values if column not in (_NATURAL if log_scale else _LOGARITHMIC)]

    def field(line: str, block: Key, column: str) -> Field:
        labels = {**fixed, down: line, **dict(zip(across, block, strict=True))}
        key = tuple(labels[name] for name in schema.keys)
        text, before = (shown(side.get(key, {}), column) for side in (rows, saved_rows))
        return Field(Cell(table, key, column), text, before)

    places = list(product(blocks, columns))
    return EditorGrid(
        down.removesuffix("2").capitalize(),
        [(": ".join(block), len(columns)) for block in blocks if block],
        [COLUMN_TITLES[column] for _, column in places],
        [" ".join([*block, column_title(column)]) for block, column in places],
        [(line, [field(line, *place) for place in places]) for line in lines],
    )
