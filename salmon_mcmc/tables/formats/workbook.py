"""Reading the sheets of an `.xlsx` workbook as grids."""

import io
import math
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise, repeat
from types import ModuleType
from typing import Any

from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.formats.kinds import require_table_kind
from salmon_mcmc.tables.grid import Grid, Row, StoredNumber, Uncalculated
from salmon_mcmc.tables.labels import tidy_text

_LAST_ROW = 1_048_576
_MOST_TAGS_IN_A_ROW = 200_000
_MOST_PARTS = 5_000
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
# A program that cannot work formulas out saves a 0 for each, and marks the workbook.
_UNCALCULATED = re.compile(rb"calcPr\s[^>]*(fullCalcOnLoad=.(1|true)|(calcOnSave|calcCompleted)=.(0|false))")
_FORMAT_TEXT = re.compile(r'"[^"]*"|\\.')  # shown as it stands
_FORMAT_UNSEEN = re.compile(r'("[^"]*"|\\.)|[_*].|\[[^]]*]')  # padding, colours and conditions
_MERGED = re.compile(rb"mergeCell\s+ref=[\"']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})")


def require_openpyxl(name: str) -> ModuleType:
    try:
        import openpyxl
    except ImportError:
        raise InputError(f'{name}: workbooks need an extra: pip install "salmon-mcmc[excel]".') from None
    return openpyxl


class Workbook:
    """A workbook whose sheets are read when they are asked for."""

    def __init__(self, content: bytes, name: str, findings: Findings) -> None:
        self.name, self._findings = name, findings
        self._content = content
        require_table_kind(content, name)
        with self._reading():
            self._archive = zipfile.ZipFile(io.BytesIO(content))
            self._require_within_limits()
            self._uncalculated = any(
                _UNCALCULATED.search(self._archive.read(part))
                for part in self._archive.namelist()
                if "workbook" in part.lower()
            )
            self._values = self._open(data_only=True)
            self.sheets: list[str] = [sheet.title for sheet in self._values.worksheets]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """A damaged file can make the zip, XML and workbook libraries raise almost anything."""
        try:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
                yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{self.name}: it cannot be read as an .xlsx workbook ({str(error)[:200]})."
            ) from None

    def _require_within_limits(self) -> None:
        """Before any XML is parsed. `zipfile` never unpacks more than the size that a part declares."""
        parts = self._archive.infolist()
        limits.require_within(len(parts), _MOST_PARTS, "parts", self.name)
        limits.require_size(
            sum(part.file_size for part in parts), limits.UNPACKED_WORKBOOK_BYTES, f"{self.name}, unpacked"
        )
        elements = longest = 0
        for part in parts:
            with self._archive.open(part) as file:
                content = file.read(part.file_size)
            if not part.filename.endswith((".xml", ".rels")):
                continue
            if b"<!ENTITY" in content:
                raise InputError(
                    f"{self.name}: it declares XML entities, which no spreadsheet program writes."
                )
            elements += content.count(b"<") - content.count(b"</")
            # A cell takes two elements: itself and its value.
            limits.require_within(elements // 2, limits.WORKBOOK_CELLS, "cells", self.name)
            if "/worksheets/" in part.filename:
                ends = [0, *(match.end() for match in re.finditer(b"row>", content)), len(content)]
                longest = max(longest, *(content.count(b"<", start, end) for start, end in pairwise(ends)))
        if longest > _MOST_TAGS_IN_A_ROW:  # a row is parsed whole
            raise InputError(f"{self.name}: a row has more columns than a spreadsheet can hold.")

    def _open(self, *, data_only: bool) -> Any:
        load = require_openpyxl(self.name).load_workbook
        return load(io.BytesIO(self._content), read_only=True, data_only=data_only, keep_links=False)

    def grid(self, title: str) -> Grid:
        name = f"{self.name}, sheet {title}"
        with self._reading():
            sheet = self._values[title]
            source = self._archive.read(sheet._worksheet_path)
            # A formula that was never worked out must not pass for an empty cell or a 0.
            formulas = (
                _all_rows(self._open(data_only=False)[title]) if _FORMULA.search(source) else repeat(())
            )
            rows, cell_count = [], 0
            for number, (cells, written) in enumerate(zip(_all_rows(sheet), formulas, strict=False), 1):
                limits.require_within(number, _LAST_ROW, "rows", name)
                limits.require_within(cell_count := cell_count + len(cells), limits.CELLS, "cells", name)
                texts = list(map(_text, cells))
                for position, cell in enumerate(written):
                    if cell.data_type == "f" and self._lacks_result(cells[position], name):
                        texts[position] = Uncalculated(cell.value if isinstance(cell.value, str) else "=")
                while texts and not texts[-1]:
                    texts.pop()
                if texts:
                    limits.require_within(len(texts), limits.COLUMNS, "columns", name)
                    rows.append(Row(number, texts))
            limits.require_within(len(rows), limits.ROWS, "rows", name)
            _fill_merged(rows, _MERGED.findall(source), name)
        return Grid(name, rows)

    def _lacks_result(self, formula: Any, name: str) -> bool:
        if not self._uncalculated:
            return formula.value is None and formula.data_type == "n"
        if formula.value:
            self._findings.warn(
                f"{name}: the saved results of its formulas were read, but the workbook asks to be "
                "recalculated, so they may be out of date. Recalculate it in a spreadsheet, and save it."
            )
        return not formula.value


def _all_rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs record a wrong size
    return sheet.iter_rows()


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        return tidy_text(str(value))
    shown_as = _FORMAT_UNSEEN.sub(r"\1", cell.number_format or "")
    if "%" in shown_as:  # In quotes it is only a sign, and leaves the number as it is.
        return StoredNumber(f"{value * (100 if '%' in _FORMAT_TEXT.sub('', shown_as) else 1):.15g}%")
    if value == int(value) and abs(value) < 1e15:
        width = 0 if shown_as.strip("0") else len(shown_as)  # for codes such as 01
        return StoredNumber(str(int(value)).zfill(width))
    return StoredNumber(repr(value))


def _fill_merged(rows: list[Row], ranges: list[bytes], name: str) -> None:
    """A merged cell holds for all its rows. Only a number holds across columns too: text is a title."""
    from openpyxl.utils import range_boundaries

    numbers = [row.number for row in rows]
    work = 0
    for reference in ranges:
        left, top, right, bottom = range_boundaries(reference.decode())
        spanned = rows[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
        limits.require_within(work := work + len(spanned) * right, limits.CELLS, "merged cells", name)
        if not spanned or spanned[0].number != top or len(spanned[0].cells) < left:
            continue
        value = spanned[0].cells[left - 1]
        end = right if isinstance(value, StoredNumber) else left
        for row in spanned:
            row.cells.extend([""] * (end - len(row.cells)))
            row.cells[left - 1 : end] = [value] * (end - left + 1)
