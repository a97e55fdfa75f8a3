"""What a typed cell means.

`31.000` and `33,000` can each be read in two ways. In a file the other cells settle that, but the stored
cells around a typed one say nothing of its author's marks. Their size does, as the two readings lie a
thousand times apart. Failing that, the cells typed into the same column settle it as they would in a file.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import median

from salmon_mcmc.life_cycle.data.schemas import SCHEMAS
from salmon_mcmc.tables import numbers
from salmon_mcmc.tables.findings import quoted
from salmon_mcmc.tables.precision import number_text
from salmon_mcmc.workspace.cells import Cell, Cells, value_in

_NEAR = 10.0  # Within this factor, a value is of its neighbours' size.
_NEIGHBOURS = 5


@dataclass(frozen=True)
class Reading:
    text: str  # as the reader of files is to get it, or as typed if there is a fault
    fault: str = ""
    guess: str = ""  # how a number with two readings was read


def plain_number(value: float) -> str:
    """With one reading only: 486.123 gets another digit."""
    text = number_text(value)
    number = numbers.parse(text)
    return text + "0" if number and number.ambiguous else text


def read_typed(edits: Mapping[Cell, str], saved: Cells) -> dict[Cell, Reading]:
    """The reading of each edit to the cells `saved`."""
    by_column: dict[tuple[str, str], dict[Cell, numbers.Written | None]] = defaultdict(dict)
    for cell, text in edits.items():
        if SCHEMAS[cell.table][cell.column].numeric and not numbers.is_missing(text):
            by_column[cell.table, cell.column][cell] = numbers.parse(text)
    readings = {cell: Reading(text) for cell, text in edits.items()}
    for (table, column), written in by_column.items():
        mark = numbers.decimal_mark([number for number in written.values() if number], set(), None)
        series = _series(saved, table, column)
        for cell, number in written.items():
            readings[cell] = _reading(cell, edits[cell], number, mark, _usual(cell, series))
    return readings


def _reading(
    cell: Cell, text: str, number: numbers.Written | None, mark: str | None, usual: float | None
) -> Reading:
    column = SCHEMAS[cell.table][cell.column]
    two_ways = number is not None and number.ambiguous and column.kind == "amount"
    if number and two_ways and usual:
        mark = next((each for each, value in number.readings.items() if _is_near(value, usual)), None)
    if number and two_ways and mark is None:
        small, large = sorted(number.readings.values(), key=abs)
        return Reading(
            text,
            fault=f"{quoted(text)} is ambiguous: its mark may stand for decimals or for thousands. "
            f"Write {large:.0f} or {plain_number(small)}.",
        )
    try:
        value = numbers.value_of(text, number, column, mark, percent=False)
        numbers.within_bounds(text, value, column)
    except numbers.Unreadable as fault:
        return Reading(text, fault=str(fault))
    guess = f"{quoted(text)} has two readings, and was read as {number_text(value)}."
    return Reading(plain_number(value), guess=guess * two_ways)


def _is_near(value: float, usual: float) -> bool:
    return usual / _NEAR <= value <= usual * _NEAR


Series = Mapping[tuple[str, ...], list[tuple[int, float]]]  # years and positive values, by the other keys


def _series(cells: Cells, table: str, column: str) -> Series:
    """A covariate is left out: it may cross zero, and so has no usual size."""
    series = defaultdict(list)
    for key, row in cells[table].items() if table != "covariates" else ():
        year, rest = _year_and_rest(table, key)
        if 0 < (value := value_in(row, column)) < math.inf:
            series[rest].append((year, value))
    return series


def _year_and_rest(table: str, key: tuple[str, ...]) -> tuple[int, tuple[str, ...]]:
    if SCHEMAS[table].keys[0] != "year":
        return 0, key
    return int(key[0]) if key[0].isdecimal() else 0, key[1:]


def _usual(cell: Cell, series: Series) -> float | None:
    """The median of the saved values in the nearest years."""
    year, rest = _year_and_rest(cell.table, cell.key)
    nearest = sorted(series.get(rest, ()), key=lambda entry: abs(entry[0] - year))[:_NEIGHBOURS]
    return median(value for _, value in nearest) if nearest else None
