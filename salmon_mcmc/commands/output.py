"""A table for the terminal, or for a file."""

import math
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.guard import require_no_data

if TYPE_CHECKING:
    import pandas as pd

_WIDTH_IN_A_PIPE = 100
_MISLEADING = (".xls", ".xlsm", ".xlsb", ".ods", ".docx", ".pdf", ".html", ".json", ".h5", ".nc", ".rds")
_SHEET_ROWS = 2**20


def _checked_file(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    if path and path.suffix.lower() in _MISLEADING:
        raise click.BadParameter(f"{path.name}: give a name that ends in .csv, or in .xlsx for a workbook.")
    if path:
        require_no_data(path)
    return path


file_option = click.option(
    "--csv",
    "--out",
    "file",
    metavar="FILE",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=_checked_file,
    help="Save every row and column as CSV, or as a workbook if FILE ends in .xlsx.",
)


def save_table(table: pd.DataFrame, path: Path, *, float_format: str | None = None) -> None:
    """In the form that the file's name promises."""
    from salmon_mcmc.engine.storage.file_sets import write_files
    from salmon_mcmc.tables.formats.safe_csv import write_csv

    if path.suffix.lower() == ".xlsx":
        write_files({path.name: _workbook(table, path.name)}, path.parent, overwrite=True)
    else:
        require_no_data(path)
        write_csv(table, path, float_format=float_format)


def _workbook(table: pd.DataFrame, name: str) -> bytes:
    from salmon_mcmc.tables.formats.sheet_cells import content_of, new_cell, new_workbook

    if len(table) >= _SHEET_ROWS:
        raise InputError(f"{name}: {len(table):,} rows are more than a sheet holds. Save them as .csv.")
    book = new_workbook(name)
    sheet = book.create_sheet("table")
    sheet.freeze_panes = "A2"
    for row in (table.columns, *table.astype(object).to_numpy()):
        sheet.append([new_cell(sheet, value) for value in row])
    return content_of(book)


def aligned(table: pd.DataFrame, spare: Sequence[str] = ()) -> str:
    """Labels to the left and figures to the right. The `spare` columns go, in turn, until the table fits."""
    columns = {}
    for name, values in table.items():
        texts = ("" if gap else _cell(str(name), v) for v, gap in zip(values, values.isna(), strict=True))
        cells = [str(name), *texts]
        width, justify = max(map(len, cells)), str.rjust if values.dtype.kind in "fi" else str.ljust
        columns[name] = [justify(cell, width) for cell in cells]
    room = shutil.get_terminal_size((_WIDTH_IN_A_PIPE, 0)).columns
    for name in spare:
        if sum(len(cells[0]) + 2 for cells in columns.values()) - 2 > room:
            columns.pop(name, None)
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns.values(), strict=True))


def _cell(name: str, value: object) -> str:
    if not isinstance(value, float) or not math.isfinite(value):
        return str(value)
    if name == "r_hat":
        return f"{value:.3f}"
    return f"{value:.0f}" if name.startswith("ess") or 1000 <= abs(value) < 1e12 else f"{value:.4g}"
