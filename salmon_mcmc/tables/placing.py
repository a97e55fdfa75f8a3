"""Laying the rows of a table out along the years and the other axes of an array."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.schema import YEAR, Column
from salmon_mcmc.tables.table import InputTable
from salmon_mcmc.words import year_ranges as year_ranges

YEAR_COLUMN = Column("year", "integer", YEAR, aliases=("yr", "years", "année", "år", "aar", "vuosi"))
LONE_YEAR_GAP = 10
_EVERY_LABEL = slice(None)

Coords = Mapping[str, Sequence[Any]]
"""The labels along each axis."""


@dataclass(frozen=True, eq=False)
class Placed:
    """A table, and for each entry of an array the index of the row that gives it, or -1."""

    table: InputTable
    rows: NDArray[np.intp]

    def spread(self, by_row: NDArray[np.float64]) -> NDArray[np.float64]:
        """One value a row, laid out as the array. NaN where there is no row."""
        return np.append(by_row, np.nan)[self.rows]

    def __getitem__(self, column: str) -> NDArray[np.float64]:
        return self.spread(self.table[column])

    def only(self, entries: NDArray[np.bool_]) -> Placed:
        """Without the rows of the other entries."""
        kept = np.unique(self.rows[entries & (self.rows >= 0)])
        rows = np.where(entries & (self.rows >= 0), np.searchsorted(kept, self.rows), -1)
        return Placed(self.table.select(kept), rows)

    def refuse(
        self, entries: NDArray[np.bool_], column: str, cause: str, findings: Findings, **values: Any
    ) -> None:
        """Record a fault at the row of each entry. `cause` is filled in from that entry of the `values`."""
        for entry in map(tuple, np.argwhere(entries & (self.rows >= 0))):
            row, table = self.rows[entry], self.table
            text = cause.format(**{name: array[entry] for name, array in values.items()})
            message = f"{table.place(row, column)} ({table.key(row)}): {text}"
            findings.problem(message, f"impossible rows in {table.name}")


def place(table: InputTable, axes: Coords) -> Placed:
    """Lay a table out along the axes, leaving out the rows that lie beyond them.

    A row with an empty key holds for every label of that axis that has no row of its own. Of two such
    rows, the one that names the earlier axis wins.
    """
    rows = np.full([len(labels) for labels in axes.values()], -1, dtype=np.intp)
    positions = [{label: index for index, label in enumerate(labels)} for labels in axes.values()]
    columns = [
        [_EVERY_LABEL if key == "" or key != key else known.get(key) for key in table[name].tolist()]
        for name, known in zip(axes, positions, strict=True)
    ]
    places = list(zip(*columns, strict=True))
    for row in sorted(range(len(table)), key=lambda row: [at is not _EVERY_LABEL for at in places[row]]):
        if None not in places[row]:
            rows[places[row]] = row
    return Placed(table, rows)


def read_years(table: InputTable, unit_count: int, findings: Findings) -> NDArray[np.int64]:
    """Every year from the first to the last in the table."""
    distinct = np.unique(table["year"])
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > LONE_YEAR_GAP) + 1)
    main = max(runs, key=len)
    for run in runs:
        if run is not main:
            findings.suspect(
                f"{table.place(np.argmax(table['year'] == run[0]), 'year')}: {year_ranges(run)} is far from "
                f"the other years, {main[0]}-{main[-1]}. If it is a slip, "
                "it adds years without data to the model.",
                f"lone years in {table.name}",
            )
    count = int(distinct[-1] - distinct[0]) + 1
    span = f"{table.name}: the years run from {distinct[0]} to {distinct[-1]}"
    if count > limits.YEARS:
        raise InputError(f"{span}, which is over the limit of {limits.YEARS:,} years.")
    if count * unit_count > limits.UNIT_YEARS:
        raise InputError(
            f"{span}. With {unit_count} units, that is over the limit of {limits.UNIT_YEARS:,} unit-years."
        )
    if count < 2 and table.complete:
        findings.problem(f"{span}, but the model needs at least two years.")
    return np.arange(distinct[0], distinct[-1] + 1, dtype=np.int64)
