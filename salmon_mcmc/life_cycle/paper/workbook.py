"""Writes sheets that are ready to paste into a paper. Text is always stored as text."""

import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, groupby, repeat
from typing import Any, NamedTuple
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

from salmon_mcmc.tables.formats.sheet_cells import content_of, new_cell, new_workbook

_FILLS = {"good": "BFE5D3", "warning": "FCE7A8", "bad": "F4BBA6", "shaded": "EDF1F4"}
_NOT_IN_NAMES = re.compile(r"[\x00-\x1f\\/?*\[\]:']")
_EMPTY_GRID = re.compile(r"<sheetData\s*/>|<sheetData>\s*</sheetData>")
_EXTENT = re.compile(r'<dimension ref="[^"]*"')
_LONGEST_NAME = 31
_WIDEST_COLUMN = 90  # in characters, like the next two
_CAPTION_WIDTH = 110
_PAGE_WIDTH = 220
_LINE_POINTS = 15


class SheetValue(NamedTuple):
    value: Any
    format: str = "General"
    fill: str = ""


@dataclass(frozen=True)
class Sheet:
    """A caption over one table. Neighbouring columns with the same `spans` share that heading."""

    name: str
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[SheetValue]]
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
    @cache
    def length(value: Any) -> int:
        if _is_number(value):
            return len(f"{value:,.0f}") + (3 if value % 1 else 0)
        return len(value) if isinstance(value, str) else 0

    longest = [max(map(len, heading.split()), default=0) + 1 for heading in sheet.headings]
    sizes = Counter(sheet.spans)
    for at, span in enumerate(sheet.spans):
        word = max(map(len, span.split()), default=0)
        longest[at] = max(longest[at], math.ceil(word / sizes[span]) + 1)
    for at, column in enumerate(zip(*sheet.rows, strict=True)):
        longest[at] = max(longest[at], *[length(cell.value) for cell in column])
    return [min(max(most, 6) + 3, _WIDEST_COLUMN) for most in longest]


def _lines(text: Any, width: float) -> int:
    return math.ceil(1.1 * len(text) / width) if isinstance(text, str) and len(text) > width - 2 else 1


class _Look(NamedTuple):
    format: str = "General"
    fill: str = ""
    bold: bool = False
    rules: tuple[str, ...] = ()  # the sides of the cell that have a line
    wrapped: tuple[str, str] | None = None  # how text that wraps is aligned: across, and up and down


class _Grid:
    """The cells of one sheet, as XML.

    openpyxl takes some 50 µs over a cell, and a large assessment has a million. So it is given each distinct
    style and text once, and writes all of the workbook but the grids.
    """

    def __init__(self, target: Any, widths: Sequence[float]) -> None:
        from openpyxl.utils import get_column_letter

        self._target, self._widths = target, widths
        self.letters = [get_column_letter(column + 1) for column in range(len(widths))]
        self._rows: list[str] = []
        self._merged: list[str] = []
        self._style_id, self._content = cache(self._new_style), cache(self._new_content)

    def _new_style(self, look: _Look, is_text: bool) -> int:
        from openpyxl.styles import Alignment, Border, Font, PatternFill, Side

        cell = new_cell(self._target, None, look.format)
        cell.font = Font(name="Calibri", size=11, bold=look.bold)
        cell.border = Border(**dict.fromkeys(look.rules, Side(style="thin")))
        cell.quotePrefix = is_text  # So that it stays text when it is edited.
        if look.fill:
            cell.fill = PatternFill("solid", fgColor=_FILLS[look.fill])
        if look.wrapped:
            cell.alignment = Alignment(*look.wrapped, wrap_text=True, indent=int(look.wrapped[0] == "left"))
        elif is_text:
            cell.alignment = Alignment("left", indent=1)
        return int(cell.style_id)

    def _new_content(self, cell: SheetValue, look: _Look) -> str:
        """All of a cell's element that follows its address."""
        value = cell.value
        style = (
            f's="{self._style_id(look._replace(format=cell.format, fill=cell.fill), isinstance(value, str))}"'
        )
        if isinstance(value, str) and value:
            text = escape(new_cell(self._target, value).value)
            return f'{style} t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
        return f"{style}><v>{value:.16g}</v></c>" if _is_number(value) else f"{style}/>"

    def _add(self, contents: Iterable[str], lines: int) -> None:
        row = len(self._rows) + 1
        height = f' ht="{_LINE_POINTS * lines}" customHeight="1"' * (lines > 1)
        cells = [
            f'<c r="{letter}{row}" {content}' for letter, content in zip(self.letters, contents, strict=False)
        ]
        self._rows.append(f'<row r="{row}"{height}>{"".join(cells)}</row>')

    def add_headings(self, cells: Sequence[tuple[str, int, _Look]]) -> None:
        """Each is a text, the number of columns that it spans, and its look."""
        row, lines, contents = len(self._rows) + 1, 1, list[str]()
        for text, size, look in cells:
            first, last = len(contents), len(contents) + size - 1
            if size > 1:
                self._merged.append(
                    f'<mergeCell ref="{self.letters[first]}{row}:{self.letters[last]}{row}"/>'
                )
            contents += [
                self._content(SheetValue(text), look),
                *[self._content(SheetValue(None), look)] * (size - 1),
            ]
            lines = max(lines, _lines(text, sum(self._widths[first : last + 1])))
        self._add(contents, lines)

    def add_row(self, cells: Sequence[SheetValue], look: _Look) -> None:
        lines = (
            max(map(_lines, (cell.value for cell in cells), self._widths, strict=False))
            if look.wrapped
            else 1
        )
        self._add(map(self._content, cells, repeat(look)), lines)

    def put_into(self, empty: bytes) -> str:
        """The sheet that openpyxl wrote without cells, with them."""
        widths = "".join(
            f'<col min="{at}" max="{at}" width="{width}" customWidth="1"/>'
            for at, width in enumerate(self._widths, 1)
        )
        merged = f"<mergeCells>{''.join(self._merged)}</mergeCells>" if self._merged else ""
        before, after = _EMPTY_GRID.split(empty.decode())
        before = _EXTENT.sub(f'<dimension ref="A1:{self.letters[-1]}{len(self._rows)}"', before)
        return f"{before}<cols>{widths}</cols><sheetData>{''.join(self._rows)}</sheetData>{merged}{after}"


def _lay_out(target: Any, sheet: Sheet) -> _Grid:
    widths = _widths(sheet)
    prose = ("left", "top") if max(widths) > _WIDEST_COLUMN / 2 else None
    while sum(widths) < _CAPTION_WIDTH - 9:
        widths.append(9)
    grid = _Grid(target, widths)
    reach = 1 + sum(total < _CAPTION_WIDTH - 9 for total in accumulate(widths))
    grid.add_headings([(sheet.caption, reach, _Look(wrapped=("left", "top")))])

    head = 3 if sheet.spans else 2
    if sheet.spans:
        over = _Look(bold=True, rules=("top",), wrapped=("center", "bottom"))
        grid.add_headings([(span, len(list(members)), over) for span, members in groupby(sheet.spans)])
    headings = []
    for at, heading in enumerate(sheet.headings):
        side = "left" if prose or all(isinstance(row[at].value, str) for row in sheet.rows) else "right"
        rules = ("bottom",) if sheet.spans else ("top", "bottom")
        headings.append((heading, 1, _Look(bold=True, rules=rules, wrapped=(side, "bottom"))))
    grid.add_headings(headings)
    for number, row in enumerate(sheet.rows, 1):
        grid.add_row(row, _Look(rules=("bottom",) if number == len(sheet.rows) else (), wrapped=prose))

    target.freeze_panes = f"{grid.letters[sheet.frozen_columns]}{head + 1}"
    target.sheet_view.showGridLines = False
    target.print_title_rows = f"2:{head}"
    target.page_setup.orientation = "landscape"
    target.sheet_properties.pageSetUpPr.fitToPage, target.page_setup.fitToHeight = True, 0
    target.page_setup.fitToWidth = math.ceil(sum(widths) / _PAGE_WIDTH)
    if target.page_setup.fitToWidth > 1:
        target.print_title_cols = f"A:{grid.letters[max(sheet.frozen_columns, 1) - 1]}"
    return grid


def workbook_bytes(sheets: Sequence[Sheet], file_name: str) -> bytes:
    book = new_workbook(file_name, write_only=False)
    names = sheet_names([sheet.name for sheet in sheets])
    grids = [_lay_out(book.create_sheet(name), sheet) for name, sheet in zip(names, sheets, strict=True)]
    frame, content = ZipFile(io.BytesIO(content_of(book))), io.BytesIO()
    by_part = {target.path.lstrip("/"): grid for target, grid in zip(book.worksheets, grids, strict=True)}
    with ZipFile(content, "w", ZIP_DEFLATED, compresslevel=3) as whole:
        for part in frame.namelist():
            whole.writestr(
                part, by_part[part].put_into(frame.read(part)) if part in by_part else frame.read(part)
            )
    return content.getvalue()
