"""Setting cells in a user's own file, and leaving the rest of it as it is.

A library that loads and saves a workbook would drop its charts and the results of its formulas.
"""

import csv
import io
import zipfile
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple
from xml.dom.minidom import Document, Element, parseString

from salmon_mcmc.tables.formats.workbook import require_openpyxl

Position = tuple[int, int]  # the row's number from 1, and the column's from 0

_MARKED_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


class Entry(NamedTuple):
    """What to put in a cell: `text` in the format of the cell `like`, or with `copy`, that cell's value."""

    like: Position
    text: str
    copy: bool = False


Patch = Mapping[Position, Entry]


def patched_text(content: bytes, separator: str, patch: Patch) -> bytes:
    """Bytes that are not UTF-8 pass through as they are, so the file keeps its code page."""
    marked = (name for name in _MARKED_ENCODINGS if content.startswith("\ufeff".encode(name)))
    encoding = next(marked, "utf-8")
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    text = content.decode(encoding, errors)
    mark = "\ufeff" * text.startswith("\ufeff")
    lines = list(io.StringIO(text.removeprefix(mark), newline=""))
    ending = lines[0][len(lines[0].rstrip("\r\n")) :] or "\n"
    lines[-1] = lines[-1].rstrip("\r\n\x1a") + ending

    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    old, written, start = dict[int, list[str]](), dict[int, str](), 0
    for number, cells in enumerate(reader, 1):
        old[number], written[number] = cells, "".join(lines[start : reader.line_num])
        start = reader.line_num

    new = {number: list(old.get(number, ())) for number, _ in patch}
    for (number, column), (like, value, copy) in patch.items():
        new[number] += [""] * (column + 1 - len(new[number]))
        new[number][column] = old[like[0]][like[1]] if copy and like[1] < len(old[like[0]]) else value
    for number, cells in new.items():
        writer = csv.writer(line := io.StringIO(), delimiter=separator, lineterminator=ending)
        writer.writerow(cell or "NA" * (separator == " ") for cell in cells)
        written[number] = line.getvalue()
    return (mark + "".join(written[number] for number in sorted(written))).encode(encoding, errors)


def patched_sheet(content: bytes, name: str, title: str, patch: Patch) -> bytes:
    """Every other part of the workbook keeps its bytes."""
    book = require_openpyxl(name).load_workbook(io.BytesIO(content), read_only=True, keep_links=False)
    path = book[title]._worksheet_path
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result := io.BytesIO(), "w") as new:
        for part in old.infolist():
            xml = old.read(part)
            new.writestr(part, _Sheet(parseString(xml)).patched(patch) if part.filename == path else xml)
    return result.getvalue()


class _Sheet:
    """The XML of a worksheet. Unlike ElementTree, minidom keeps the namespaces that Excel insists on."""

    def __init__(self, document: Document) -> None:
        from openpyxl.utils.cell import coordinate_to_tuple

        self.document = document
        self.body = document.getElementsByTagNameNS("*", "sheetData")[0]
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

    def patched(self, patch: Patch) -> bytes:
        from openpyxl.utils import get_column_letter

        for (number, column), entry in sorted(patch.items()):
            if number not in self.rows:
                _put(self._element("row"), str(number), self.body, self.rows, number)
            if self.rows[number].hasAttribute("spans"):
                self.rows[number].removeAttribute("spans")
            reference = f"{get_column_letter(column + 1)}{number}"
            _put(self._cell(entry), reference, self.rows[number], self.cells[number], column)
        width = max(max(cells, default=0) for cells in self.cells.values()) + 1
        for dimension in self.document.getElementsByTagNameNS("*", "dimension"):
            dimension.setAttribute("ref", f"A1:{get_column_letter(width)}{max(self.rows)}")
        return self.document.toxml(encoding="UTF-8", standalone=True)

    def _cell(self, entry: Entry) -> Element:
        cell, like = self._element("c"), self.cells[entry.like[0]].get(entry.like[1])
        # A formula gives its result, and the lower part of a merged cell has only its text to give.
        values = _children(like, "v") + _children(like, "is") if like and entry.copy else []
        for name in ("s", "t") if values else ("s",):
            if like and like.hasAttribute(name):
                cell.setAttribute(name, like.getAttribute(name))
        if values:
            cell.appendChild(self.document.importNode(values[0], True))
        elif entry.text.isdigit() and not entry.text.startswith("0"):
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
