"""Where a table's new year goes, in the layout that its owner gave it."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

from salmon_mcmc.life_cycle.data.new_year.patches import Entry, Patch, Position
from salmon_mcmc.life_cycle.data.new_year.rules import CARRIED_TABLES, OBSERVED_TABLES, carries_over
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.grid import Grid, Row
from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.schema import Schema
from salmon_mcmc.tables.shapes.cells import Cells
from salmon_mcmc.tables.shapes.header import Headers
from salmon_mcmc.tables.shapes.layout import arrange
from salmon_mcmc.tables.table import InputTable

_YEAR = re.compile(r"(?<!\d)\d{4}(?!\d)")


class _Located(str):
    """A cell's text that knows its place, and so brings it through the reader, whatever the layout."""

    at: Position

    def __new__(cls, text: str, at: Position) -> _Located:
        located = super().__new__(cls, text)
        located.at = at
        return located


def patch_for(grid: Grid, table: InputTable, labels: Mapping[str, Labels], year: int) -> Patch:
    """Lines for `year` like those of the year before: rows at the foot, or columns if years go across.

    `table` is what the grid was read as, with `labels` and with no fault.
    """
    schema, grid = table.schema, _located(grid)
    cells = arrange(grid, schema, schema.choices | dict(labels), Findings())
    keys = _key_columns(cells, schema)
    years_down = "year" in keys.values()
    # Where years go across, a column for the whole row, such as one cv, holds for the new year as it is.
    columns = [column for column in schema.values if column in (cells.texts if years_down else cells.origins)]
    filled, repeated = {}, {}
    for model, given in _series(table, year):
        for column in columns:
            if not isinstance(text := cells.texts[column][model], _Located):
                continue
            stays = carries_over(schema.name, column, table[column][model])
            entry = Entry(text.at, text if stays else "", stays)
            if given is not None and isinstance(present := cells.texts[column][given], _Located):
                if stays and _is_unsaid(table, column, given):
                    filled[present.at] = entry
            elif (given is None or cells.origins) and not math.isnan(table["year"][model]):
                repeated[text.at] = entry
    if not repeated:
        return filled
    if years_down:
        return filled | _new_rows(grid, schema, keys, repeated, year)
    return filled | _new_columns(grid, cells, repeated, year)


def _located(grid: Grid) -> Grid:
    """The grid with `_Located` cells. A sheet's rows get back the empty cells at their ends."""
    width = 0 if grid.separator else max(len(row.cells) for row in grid.rows)
    rows = []
    for number, cells in grid.rows:
        texts = cells + [""] * (width - len(cells))
        rows.append(Row(number, [_Located(text, (number, column)) for column, text in enumerate(texts)]))
    return Grid(grid.name, rows, grid.separator)


def _series(table: InputTable, year: int) -> Iterator[tuple[int, int | None]]:
    """For each series that goes on, the record that its new year follows, and that year's own if it has one.

    A record without a year already holds for the new one, and only serves to fill its gaps.
    """
    keys = [table[key] for key in table.schema.keys if key != "year"]
    by_series: dict[tuple[str, ...], dict[float, int]] = defaultdict(dict)
    for record, dated in enumerate(table["year"].tolist()):
        by_series[tuple(key[record] for key in keys)][math.inf if math.isnan(dated) else dated] = record
    for records in by_series.values():
        latest = max((dated for dated in records if dated < year or dated == math.inf), default=None)
        if latest is not None and (latest >= year - 1 or table.schema.name in OBSERVED_TABLES):
            yield records[latest], records.get(year)


def _is_unsaid(table: InputTable, column: str, record: int) -> bool:
    """Whether an empty cell of the new year's own row is one to carry last year's value into."""
    name = table.schema.name
    columns = table.schema.values if name == "smolt_ages" else (column,)  # where an empty share is 0
    carried = name in (*CARRIED_TABLES, "homewater_catches")
    return carried and all(math.isnan(table[other][record]) for other in columns)


def _key_columns(cells: Cells, schema: Schema) -> dict[int, str]:
    """The keys that have a column, by its position. The others go across, in the header."""
    firsts = ((key, cells.texts[key][0]) for key in schema.keys if key in cells.texts)
    return {t.at[1]: key for key, t in firsts if isinstance(t, _Located) and t.at[0] == cells.rows[0]}


def _new_rows(
    grid: Grid, schema: Schema, keys: Mapping[int, str], repeated: Patch, year: int
) -> dict[Position, Entry]:
    """Labels are repeated, and cells that we do not read, such as remarks and totals, are left empty."""
    headers = Headers(schema)
    numbers = {number for number, _ in repeated}
    header = grid.rows[headers.locate(grid)]
    patch = {}
    for number, row in enumerate(
        (row for row in grid.rows if row.number in numbers), grid.rows[-1].number + 1
    ):
        for column, text in enumerate(row.cells):
            like = (row.number, column)
            if keys.get(column) == "year":
                entry = Entry(like, str(year))
            elif column in keys or headers.find(text) in schema.values:  # or a wide table's quantity
                entry = Entry(like, text, copy=True)
            elif column == 0 and len(row.cells) > len(header.cells):  # R's row names, which must differ
                entry = Entry(like, str(number))
            else:
                entry = repeated.get(like, Entry(like, ""))
            patch[number, column] = entry
    return patch


def _new_columns(grid: Grid, cells: Cells, repeated: Patch, year: int) -> dict[Position, Entry]:
    width = max(column for row in grid.rows for column, text in enumerate(row.cells) if text) + 1
    top, patch = min(cells.rows), {}
    for new, old in enumerate(sorted({column for _, column in repeated}), width):
        for row in grid.rows:
            like = (row.number, old)
            text = row.cells[old] if row.number < top and old < len(row.cells) else ""
            patch[row.number, new] = repeated.get(like, Entry(like, _YEAR.sub(str(year), text)))
    return patch
