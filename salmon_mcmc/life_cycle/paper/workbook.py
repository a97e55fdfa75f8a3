"""Writes sheets that are ready to paste into a paper. Text is always stored as text."""

import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from salmon_mcmc.tables.formats.workbook import require_openpyxl

_FILLS = {"good": "BFE5D3", "warning": "FCE7A8", "bad": "F4BBA6", "shaded": "EDF1F4"}
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_NOT_IN_NAMES = re.compile(r"[\x00-\x1f\\/?*\[\]:']")
_LONGEST_NAME = 31
_WIDEST_COLUMN = 90  # in characters, like the next
_CAPTION_WIDTH = 110
_LINE_POINTS = 15


class Cell(NamedTuple):
    value: Any
    format: str = "General"
    fill: str = ""


@dataclass(frozen=True)
class Sheet:
    """A caption over one table. Neighbouring columns with the same `spans` share that heading."""

    name: str
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    spans: Sequence[str] = ()
    frozen_columns: int = 1


def sheet_names(wanted: Sequence[str]) -> list[str]:
    """Distinct names that a spreadsheet accepts."""
    names: dict[str, str] = {}
    for number, name in enumerate(wanted, 1):
        name = _NOT_IN_NAMES.sub(" ", name)[:_LONGEST_NAME].strip()
        if name.casefold() in names:
            name = f"{name[: _LONGEST_NAME - 6]} ({number})"
        names[name.casefold()] = name
    return list(names.values())


def _is_number(value: Any) -> bool:
    return not isinstance(value, str) and value is not None and math.isfinite(value)


def _widths(sheet: Sheet) -> list[float]:
    def length(cell: Cell) -> int:
        if _is_number(cell.value):
            return len(f"{cell.value:,.0f}") + (3 if cell.value % 1 else 0)
        return len(cell.value) if isinstance(cell.value, str) else 0

    longest = [max(map(len, heading.split()), default=0) + 1 for heading in sheet.headings]
    for row in sheet.rows:
        longest = [max(most, length(cell)) for most, cell in zip(longest, row, strict=True)]
    return [min(max(most, 6) + 2, _WIDEST_COLUMN) for most in longest]


def _lines(text: Any, width: float) -> int:
    return math.ceil(1.1 * len(text) / width) if isinstance(text, str) and len(text) > width - 2 else 1


def _fill_sheet(target: Any, sheet: Sheet) -> None:
    from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
    from openpyxl.utils import get_column_letter

    fills = {name: PatternFill("solid", fgColor=colour) for name, colour in _FILLS.items()}
    bold, rule, widths = Font(name="Calibri", size=11, bold=True), Side(style="thin"), _widths(sheet)

    def put(row: int, column: int, value: Any, **style: Any) -> None:
        cell = target.cell(row, column)
        if isinstance(value, str):
            cell.value = _NOT_IN_XML.sub(" ", value)
            # Typed as text, and marked so that it stays text when it is edited.
            cell.data_type, cell.quotePrefix = "s", True
        elif _is_number(value):
            cell.value = value
        for name, setting in style.items():
            setattr(cell, name, setting)

    def put_across(row: int, first: int, last: int, text: str, side: str, **style: Any) -> int:
        put(
            row,
            first,
            text,
            alignment=Alignment(side, "top" if row == 1 else "bottom", wrap_text=True),
            **style,
        )
        if last > first:
            target.merge_cells(start_row=row, end_row=row, start_column=first, end_column=last)
        return _lines(text, sum(widths[first - 1 : last]))

    def set_height(row: int, lines: Sequence[int]) -> None:
        if max(lines) > 1:
            target.row_dimensions[row].height = _LINE_POINTS * max(lines)

    for column, width in enumerate(widths, 1):
        target.column_dimensions[get_column_letter(column)].width = width
    count = len(widths)
    while sum(widths) < _CAPTION_WIDTH * 0.7:
        widths.append(9)
    reach = max(column for column in range(1, len(widths) + 1) if sum(widths[:column]) <= _CAPTION_WIDTH)
    set_height(1, [put_across(1, 1, reach, sheet.caption, "left")])

    row, column, lines = 2, 1, [1]
    for span, members in groupby(sheet.spans):
        size = len(list(members))
        border = Border(top=rule, bottom=rule if span else None)
        lines.append(put_across(row, column, column + size - 1, span, "center", font=bold, border=border))
        column += size
    set_height(row, lines)
    row += bool(sheet.spans)
    border = Border(top=None if sheet.spans else rule, bottom=rule)
    sides = [
        "left" if all(isinstance(each[at].value, str) for each in sheet.rows) else "right"
        for at in range(count)
    ]
    headings = enumerate(zip(sheet.headings, sides, strict=True), 1)
    set_height(row, [put_across(row, at, at, *heading, font=bold, border=border) for at, heading in headings])
    target.freeze_panes = f"{get_column_letter(sheet.frozen_columns + 1)}{row + 1}"
    target.print_title_rows = f"2:{row}"

    prose = _WIDEST_COLUMN in widths
    for row, cells in enumerate(sheet.rows, row + 1):  # noqa: B020
        for column, (value, number_format, fill) in enumerate(cells, 1):
            style = {"fill": fills[fill]} if fill else {}
            if prose:
                style["alignment"] = Alignment("left", "top", wrap_text=True)
            put(row, column, value, number_format=number_format, **style)
        if prose:
            set_height(row, [_lines(cell.value, width) for cell, width in zip(cells, widths, strict=False)])
    for column in range(1, count + 1):
        target.cell(row, column).border = Border(bottom=rule)

    target.sheet_view.showGridLines = False
    target.page_setup.orientation = "landscape"
    if sum(widths) < 2 * _CAPTION_WIDTH:
        target.sheet_properties.pageSetUpPr.fitToPage, target.page_setup.fitToHeight = True, 0
    elif sheet.frozen_columns:
        target.print_title_cols = f"A:{get_column_letter(sheet.frozen_columns)}"


def workbook_bytes(sheets: Sequence[Sheet], file_name: str) -> bytes:
    book = require_openpyxl(file_name).Workbook()
    book.remove(book.active)
    book.properties.creator = "salmon-mcmc"
    for name, sheet in zip(sheet_names([sheet.name for sheet in sheets]), sheets, strict=True):
        _fill_sheet(book.create_sheet(name), sheet)
    book.save(content := io.BytesIO())
    return content.getvalue()
