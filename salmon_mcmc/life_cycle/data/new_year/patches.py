"""Setting cells in a user's own file, and leaving the rest of it as it is."""

import csv
import io
from collections.abc import Mapping
from typing import NamedTuple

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
