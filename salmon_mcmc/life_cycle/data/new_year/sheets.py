"""Setting cells in the XML of a user's workbook.

A library that loads and saves a workbook would drop its charts and the results of its formulas.
"""

import io
import posixpath
import re
import zipfile
from collections import defaultdict
from itertools import count
from xml.dom.minidom import Document, Element, parseString

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.new_year.patches import Entry, Patch
from salmon_mcmc.tables.formats.workbook import require_openpyxl

_WORKBOOK, _CALC_CHAIN = "xl/workbook.xml", "calcChain.xml"


def patched_sheet(content: bytes, name: str, title: str, patch: Patch) -> bytes:
    """The sheet's Excel tables and its filter grow with it. Other sheets and charts keep their bytes."""
    book = require_openpyxl(name).load_workbook(io.BytesIO(content), read_only=True, keep_links=False)
    path = book[title]._worksheet_path
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result := io.BytesIO(), "w") as new:
        sheet = _Sheet(parseString(old.read(path)), f"{name}, sheet {title}")
        sheet.set_cells(patch)
        changed = {path: sheet.document}
        for part in _table_parts(old, path):
            if _grow_table(table := parseString(old.read(part)), sheet, patch):
                changed[part] = table
        for element in _elements(sheet.document, "autoFilter"):
            if _grow(element, patch) and _WORKBOOK in old.namelist():
                changed[_WORKBOOK] = parseString(old.read(_WORKBOOK))
                _name_filter(changed[_WORKBOOK], book.sheetnames.index(title), element.getAttribute("ref"))
        changed |= _without_calc_chain(old)
        for entry in old.infolist():
            if document := changed.get(entry.filename):
                new.writestr(entry, document.toxml("UTF-8", standalone=True))
            elif not entry.filename.endswith(_CALC_CHAIN):
                new.writestr(entry, old.read(entry))
    return result.getvalue()


def _without_calc_chain(book: zipfile.ZipFile) -> dict[str, Document]:
    """The parts that refer to Excel's list of formulas. It takes a stale list for damage, but needs none."""
    changed = {}
    for part, tag, attribute in (
        ("[Content_Types].xml", "Override", "PartName"),
        ("xl/_rels/workbook.xml.rels", "Relationship", "Target"),
    ):
        if part in book.namelist():
            document = parseString(book.read(part))
            for element in _elements(document, tag):
                if element.getAttribute(attribute).endswith(_CALC_CHAIN) and element.parentNode:
                    element.parentNode.removeChild(element)
                    changed[part] = document
    return changed


def _table_parts(book: zipfile.ZipFile, sheet: str) -> list[str]:
    folder, file = posixpath.split(sheet)
    if (links := f"{folder}/_rels/{file}.rels") not in book.namelist():
        return []
    return [
        posixpath.normpath(posixpath.join(folder, link.getAttribute("Target"))).lstrip("/")
        for link in _elements(parseString(book.read(links)), "Relationship")
        if link.getAttribute("Type").endswith("/table")
    ]


def _grow(element: Element, patch: Patch) -> bool:
    """Extend a range over the rows or columns that adjoin it and follow its own. Says whether it grew."""
    from openpyxl.worksheet.cell_range import CellRange

    cells = CellRange(before := element.getAttribute("ref"))
    left, top, right, bottom = cells.bounds
    own = [
        at for at, (like, _, _) in patch.items() if top <= like[0] <= bottom and left <= like[1] + 1 <= right
    ]
    rows, columns = {row for row, _ in own}, {column + 1 for _, column in own}
    cells.max_row = next(row for row in count(bottom) if row + 1 not in rows)
    cells.max_col = next(column for column in count(right) if column + 1 not in columns)
    element.setAttribute("ref", cells.coord)
    return cells.coord != before


def _grow_table(document: Document, sheet: _Sheet, patch: Patch) -> bool:
    """A table that ends in a row of totals is left as it is, since new rows come below that."""
    from openpyxl.utils import range_boundaries

    table, columns = _elements(document, "table")[0], _elements(document, "tableColumn")
    if table.getAttribute("totalsRowCount") not in ("", "0") or not _grow(table, patch):
        return False
    left, top, right, _ = range_boundaries(table.getAttribute("ref"))
    for element in _elements(document, "autoFilter"):
        element.setAttribute("ref", table.getAttribute("ref"))
    holder = _elements(document, "tableColumns")[0]
    numbers = count(max(int(column.getAttribute("id")) for column in columns) + 1)
    for position in range(left - 1 + len(columns), right):
        column = holder.appendChild(document.createElementNS(table.namespaceURI, columns[0].tagName))
        column.setAttribute("id", str(number := next(numbers)))
        column.setAttribute("name", (heading := patch[top, position]).text or f"Column{number}")
        if table.getAttribute("headerRowCount") != "0":  # Excel wants the same name there, as text.
            sheet.set_cells({(top, position): Entry(heading.like, column.getAttribute("name"))}, as_text=True)
    holder.setAttribute("count", str(right - left + 1))
    return True


def _name_filter(workbook: Document, sheet: int, cells: str) -> None:
    """A filter's range is also kept under a hidden name."""
    for name in _elements(workbook, "definedName"):
        if (name.getAttribute("name"), name.getAttribute("localSheetId")) == (
            "_xlnm._FilterDatabase",
            str(sheet),
        ):
            for text in name.childNodes:
                title = str(text.nodeValue).rpartition("!")[0]
                text.nodeValue = f"{title}!" + re.sub(r"([A-Z]+)(\d+)", r"$\1$\2", cells)


class _Sheet:
    """The XML of a worksheet. Unlike ElementTree, minidom keeps the namespaces that Excel insists on."""

    def __init__(self, document: Document, name: str) -> None:
        from openpyxl.utils.cell import coordinate_to_tuple

        self.document, self.name = document, name
        self.body = _elements(document, "sheetData")[0]
        self.rows: dict[int, Element] = {}
        self.cells: dict[int, dict[int, Element]] = defaultdict(dict)
        number = 0
        for row in _children(self.body, "row"):  # one without a reference follows the last
            number, column = int(row.getAttribute("r") or number + 1), 0
            self.rows[number] = row
            for cell in _children(row, "c"):
                reference = cell.getAttribute("r")
                column = coordinate_to_tuple(reference)[1] if reference else column + 1
                self.cells[number][column - 1] = cell

    def set_cells(self, patch: Patch, *, as_text: bool = False) -> None:
        from openpyxl.utils import get_column_letter

        for (number, column), entry in sorted(patch.items()):
            if number not in self.rows:
                _put(self._element("row"), str(number), self.body, self.rows, number)
            if self.rows[number].hasAttribute("spans"):
                self.rows[number].removeAttribute("spans")
            reference = f"{get_column_letter(column + 1)}{number}"
            if (old := self.cells[number].get(column)) and (formulas := _children(old, "f")):
                if entry.text:
                    raise InputError(
                        f"{self.name}: cell {reference} holds a formula, which {entry.text} would replace. "
                        "Clear the formulas of that column below the data, or add the rows by hand."
                    )
                formulas[0].setAttribute("ca", "1")  # to be calculated again, for its row's new labels
                continue
            _put(self._cell(entry, as_text), reference, self.rows[number], self.cells[number], column)
        width = max(max(cells, default=0) for cells in self.cells.values()) + 1
        for dimension in _elements(self.document, "dimension"):
            dimension.setAttribute("ref", f"A1:{get_column_letter(width)}{max(self.rows)}")

    def _cell(self, entry: Entry, as_text: bool) -> Element:
        cell, like = self._element("c"), self.cells[entry.like[0]].get(entry.like[1])
        # A formula gives its result, and the lower part of a merged cell has only its text to give.
        values = _children(like, "v") + _children(like, "is") if like and entry.copy else []
        for name in ("s", "t") if values else ("s",):
            if like and like.hasAttribute(name):
                cell.setAttribute(name, like.getAttribute(name))
        if values:
            cell.appendChild(self.document.importNode(values[0], True))
        elif entry.text.isdigit() and not entry.text.startswith("0") and not as_text:
            cell.appendChild(self._element("v", entry.text))
        elif entry.text:
            cell.setAttribute("t", "inlineStr")
            cell.appendChild(self._element("is")).appendChild(self._element("t", entry.text))
        return cell

    def _element(self, name: str, text: str = "") -> Element:
        tag = self.body.tagName.replace("sheetData", name)  # with the file's own prefix
        element = self.document.createElementNS(self.body.namespaceURI, tag)
        if text:
            element.appendChild(self.document.createTextNode(text))
        return element


def _elements(document: Document, name: str) -> list[Element]:
    return list(document.getElementsByTagNameNS("*", name))


def _children(parent: Element, name: str) -> list[Element]:
    return [node for node in parent.childNodes if isinstance(node, Element) and node.localName == name]


def _put(element: Element, reference: str, parent: Element, siblings: dict[int, Element], at: int) -> None:
    """Put a row among the rows, or a cell among its row's cells, in order."""
    element.setAttribute("r", reference)
    following = min((index for index in siblings if index > at), default=-1)
    parent.insertBefore(element, siblings.get(following))
    if at in siblings:
        parent.removeChild(siblings[at])
    siblings[at] = element
