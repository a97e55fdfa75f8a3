"""A table as it lies in its file: cells of text, each row with the number that a spreadsheet shows."""

from dataclasses import dataclass
from typing import NamedTuple


class StoredNumber(str):
    """A cell that its file holds as a number, so that its point is surely a decimal point."""

    __slots__ = ()


class Uncalculated(str):
    """A workbook's formula that has no result. It is neither a number nor a name."""

    __slots__ = ()


class Row(NamedTuple):
    number: int
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, with their cells trimmed."""

    name: str  # as messages call it: "returns.csv", or "data.xlsx, sheet returns"
    rows: list[Row]
    separator: str | None = None  # None for a sheet
