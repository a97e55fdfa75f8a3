"""The one writer of workbook cells. Text is stored as text, and stays so when it is edited."""

import io
import math
import re
from typing import Any

import pandas as pd

from salmon_mcmc.tables.formats.workbook import require_openpyxl

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def new_workbook(name: str, *, write_only: bool = True) -> Any:
    """A workbook without sheets. `name` is that of its file, for the message if openpyxl is lacking."""
    book = require_openpyxl(name).Workbook(write_only=write_only)
    if not write_only:
        book.remove(book.active)
    book.properties.creator = "salmon-mcmc"
    return book


def content_of(book: Any) -> bytes:
    book.save(content := io.BytesIO())
    return content.getvalue()


def put(cell: Any, value: Any) -> None:
    """Give a cell its value. A missing one leaves it empty, and an infinite one is text."""
    if isinstance(value, str) or (isinstance(value, float) and math.isinf(value)):
        cell.value = _NOT_IN_XML.sub(" ", str(value))
        cell.data_type = "s"  # openpyxl would take some text for a formula or an error.
    elif not pd.isna(value):
        cell.value = value


def new_cell(sheet: Any, value: Any, number_format: str | None = None, *, bold: bool = False) -> Any:
    """A cell to append to a sheet that is only written."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    put(cell := WriteOnlyCell(sheet), value)
    if number_format := "@" if cell.data_type == "s" else number_format:
        cell.number_format = number_format
    if bold:
        cell.font = Font(bold=True)
    return cell
