"""Writes sheets that are ready to paste into a paper. Text is always stored as text."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby
from typing import Any, NamedTuple

from salmon_mcmc.tables.formats.sheet_cells import content_of, new_workbook, put

_FILLS = {"good": "BFE5D3", "warning": "FCE7A8", "bad": "F4BBA6", "shaded": "EDF1F4"}
_NOT_IN_NAMES = re.compile(r"[\x00-\x1f\\/?*\[\]:']")
_LONGEST_NAME = 31
_WIDEST_COLUMN = 90  # in characters, like the next two
_CAPTION_WIDTH = 110
_PAGE_WIDTH = 220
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
    for at, span in enumerate(sheet.spans):
        word = max(map(len, span.split()), default=0)
        longest[at] = max(longest[at], math.ceil(word / sheet.spans.count(span)) + 1)
    for row in sheet.rows:
        longest = [max(most, length(cell)) for most, cell in zip(longest, row, strict=True)]
    return [min(max(most, 6) + 3, _WIDEST_COLUMN) for most in longest]


def _lines(text: Any, width: float) -> int:
    return math.ceil(1.1 * len(text) / width) if isinstance(text, str) and len(text) > width - 2 else 1


class _Look(NamedTuple):
    format: str = "General"
    fill: str = ""
    bold: bool = False
    rules: tuple[str, ...] = ()  # the sides of the cell that have a line
    wrapped: tuple[str, str] | None = None  # how text that wraps is aligned: across, and up and down


class _Writer:
    """Puts cells on one sheet."""

    def __init__(self, target: Any) -> None:
        self._target = target
        self._styles: dict[tuple[_Look, bool], Any] = {}

    def put(self, row: int, column: int, value: Any, look: _Look) -> None:
        cell, is_text = self._target.cell(row, column), isinstance(value, str)
        if is_text or _is_number(value):
            put(cell, value)
        if (look, is_text) not in self._styles:
            self._style(cell, look)
            cell.quotePrefix = is_text  # So that it stays text when it is edited.
            self._styles[look, is_text] = cell._style
        cell._style = self._styles[look, is_text]  # Styling each cell anew would double the time.

    @staticmethod
    def _style(cell: Any, look: _Look) -> None:
        from openpyxl.styles import Alignment, Border, Font, PatternFill, Side

        cell.number_format = look.format
        cell.font = Font(name="Calibri", size=11, bold=look.bold)
        cell.border = Border(**dict.fromkeys(look.rules, Side(style="thin")))
        if look.fill:
            cell.fill = PatternFill("solid", fgColor=_FILLS[look.fill])
        if look.wrapped:
            cell.alignment = Alignment(*look.wrapped, wrap_text=True, indent=int(look.wrapped[0] == "left"))
        elif cell.data_type == "s":
            cell.alignment = Alignment("left", indent=1)

    def put_row(self, row: int, cells: Sequence[tuple[Any, int, _Look]], widths: Sequence[float]) -> None:
        """Each cell is a value, the number of columns that it spans, and its look."""
        column, lines = 1, 1
        for value, size, look in cells:
            if size > 1:
                self._target.merge_cells(None, row, column, row, column + size - 1)
            for offset in range(size):
                self.put(row, column + offset, None if offset else value, look)
            if look.wrapped:
                lines = max(lines, _lines(value, sum(widths[column - 1 : column - 1 + size])))
            column += size
        if lines > 1:
            self._target.row_dimensions[row].height = _LINE_POINTS * lines


def _fill_sheet(target: Any, sheet: Sheet) -> None:
    from openpyxl.utils import get_column_letter

    writer, widths = _Writer(target), _widths(sheet)
    prose = ("left", "top") if max(widths) > _WIDEST_COLUMN / 2 else None
    while sum(widths) < _CAPTION_WIDTH - 9:
        widths.append(9)
    for column, width in enumerate(widths, 1):
        target.column_dimensions[get_column_letter(column)].width = width
    reach = 1 + sum(total < _CAPTION_WIDTH - 9 for total in accumulate(widths))
    writer.put_row(1, [(sheet.caption, reach, _Look(wrapped=("left", "top")))], widths)

    head = 3 if sheet.spans else 2
    over = _Look(bold=True, rules=("top",), wrapped=("center", "bottom"))
    writer.put_row(2, [(span, len(list(members)), over) for span, members in groupby(sheet.spans)], widths)
    headings = []
    for at, heading in enumerate(sheet.headings):
        side = "left" if prose or all(isinstance(row[at].value, str) for row in sheet.rows) else "right"
        rules = ("bottom",) if sheet.spans else ("top", "bottom")
        headings.append((heading, 1, _Look(bold=True, rules=rules, wrapped=(side, "bottom"))))
    writer.put_row(head, headings, widths)
    for number, row in enumerate(sheet.rows, 1):
        under = ("bottom",) if number == len(sheet.rows) else ()
        cells = [(cell.value, 1, _Look(cell.format, cell.fill, False, under, prose)) for cell in row]
        writer.put_row(head + number, cells, widths)

    target.freeze_panes = f"{get_column_letter(sheet.frozen_columns + 1)}{head + 1}"
    target.sheet_view.showGridLines = False
    target.print_title_rows = f"2:{head}"
    target.page_setup.orientation = "landscape"
    target.sheet_properties.pageSetUpPr.fitToPage, target.page_setup.fitToHeight = True, 0
    target.page_setup.fitToWidth = math.ceil(sum(widths) / _PAGE_WIDTH)
    if target.page_setup.fitToWidth > 1:
        target.print_title_cols = f"A:{get_column_letter(max(sheet.frozen_columns, 1))}"


def workbook_bytes(sheets: Sequence[Sheet], file_name: str) -> bytes:
    book = new_workbook(file_name, write_only=False)
    for name, sheet in zip(sheet_names([sheet.name for sheet in sheets]), sheets, strict=True):
        _fill_sheet(book.create_sheet(name), sheet)
    return content_of(book)
