"""Reading a table that has no schema, with the same tolerance as the tables of a data set."""

import os
import re
from collections import Counter
from pathlib import Path

import pandas as pd

from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.columns import read_columns
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.grid import Row
from salmon_mcmc.tables.numbers import is_missing, parse
from salmon_mcmc.tables.schema import Column, Schema
from salmon_mcmc.tables.shapes.body import Identity, are_row_numbers, data_rows, whole_header
from salmon_mcmc.tables.shapes.cells import Cells
from salmon_mcmc.tables.shapes.header import report_titles, widest_row
from salmon_mcmc.tables.source import read_grid


def read_table(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Any CSV file or one-sheet workbook, as a DataFrame.

    A column is numeric if all that it holds are numbers, and text otherwise, so that codes such as `NA` and
    `01` survive. `attrs["notes"]` and `attrs["warnings"]` say what was inferred. Raises `InputError` on an
    ambiguity.
    """
    findings = Findings()
    grid = read_grid(Path(path), Path(path).name, findings)
    if not grid.rows:
        raise InputError(f"{grid.name} is empty.")
    index = widest_row(grid)
    header, rows = whole_header(grid, index), grid.rows[index + 1 :]
    report_titles(grid.name, grid.rows[:index], findings)
    numbered = sum(row.cells[0].isdigit() for row in rows) > len(rows) / 2
    rows = data_rows(grid, header, rows, Identity(frozenset([0] if numbered else []), {}), findings)

    texts: dict[str, list[str]] = {}
    seen: Counter[str] = Counter()
    for position, cells in enumerate(zip(*(row.cells for row in rows), strict=True)):
        name = header.cells[position]
        if not name and (not any(cells) or (position == 0 and _adds_nothing(rows))):
            findings.note(f"{grid.name}: row names and empty columns were dropped.")
            continue
        seen[name] += 1
        texts[name if name and seen[name] == 1 else f"{name} (column {position + 1})".strip()] = list(cells)
    schema = Schema(grid.name, tuple(_column(name, cells) for name, cells in texts.items()), keys=())
    values, _ = read_columns(
        Cells(grid.name, texts, [row.number for row in rows]), schema, {}, grid.separator, findings
    )
    findings.raise_problems()
    frame = pd.DataFrame(values)
    frame.attrs = {"notes": tuple(findings.notes), "warnings": tuple(findings.warnings)}
    return frame


def _adds_nothing(rows: list[Row]) -> bool:
    """Whether row names only count the rows, or repeat the next column."""
    counted = are_row_numbers([row.cells[0] for row in rows])
    return counted or all(row.cells[:1] == row.cells[1:2] for row in rows)


def _column(name: str, cells: list[str]) -> Column:
    given = {text for text in cells if not is_missing(text)}
    if not all(parse(text) and not re.match(r"0\d", text) for text in given):
        return Column(name, "text")
    return Column(name, "ratio" if any(text.endswith("%") for text in given) else "amount", blanks=True)
