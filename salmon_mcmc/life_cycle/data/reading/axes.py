"""The years and units of a data set, and how a table's rows are laid out along them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Floats
from salmon_mcmc.tables.findings import Findings, listed
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.table import Table

_LONE_YEAR_GAP = 10


@dataclass(frozen=True, eq=False)
class Placed:
    """A table, and for each entry of an array the index of the row that gives it, or -1."""

    table: Table
    rows: NDArray[np.intp]

    def spread(self, by_row: Floats) -> Floats:
        """One value a row, laid out as the array. NaN where there is no row."""
        return np.append(by_row, np.nan)[self.rows]

    def __getitem__(self, column: str) -> Floats:
        return self.spread(self.table[column])

    def only(self, entries: NDArray[np.bool_]) -> "Placed":
        """Without the rows of the other entries."""
        kept = np.unique(self.rows[entries & (self.rows >= 0)])
        rows = np.where(entries & (self.rows >= 0), np.searchsorted(kept, self.rows), -1)
        return Placed(self.table.select(kept), rows)


@dataclass(frozen=True, eq=False)
class Axes:
    years: NDArray[np.int64]
    units: tuple[str, ...]
    findings: Findings
    fisheries: tuple[str, ...] = ()

    def _labels(self, key: str) -> Sequence[str]:
        return {"sea_age": SEA_AGES, "unit": self.units, "fishery": self.fisheries}[key]

    def within_years(self, table: Table) -> Table:
        """The table without its rows for other years. Rows that have no year stay."""
        outside = (table["year"] < self.years[0]) | (table["year"] > self.years[-1])
        if outside.any():
            first = int(np.argmax(outside))
            self.findings.suspect(
                f"{table.place(first, 'year')}: rows for {year_ranges(table['year'][outside])} are left out, "
                f"since the returns run from {self.years[0]} to {self.years[-1]}."
            )
        return table.select(~outside)

    def place(self, table: Table, dims: tuple[str, ...]) -> Placed:
        """Lay a table out along `dims`.

        A row without a year holds for the years that have none of their own.
        """
        table = self.within_years(table)
        shape = [len(self.years if key == "year" else self._labels(key)) for key in dims]
        rows = np.full(shape, -1, dtype=np.intp)
        by_year_last = np.moveaxis(rows, dims.index("year"), -1)
        others = [table.positions(key, self._labels(key)) for key in dims if key != "year"]
        dated = ~np.isnan(table["year"])
        by_year_last[tuple(index[~dated] for index in others)] = np.flatnonzero(~dated)[:, None]
        years = (table["year"][dated] - self.years[0]).astype(np.intp)
        by_year_last[(*(index[dated] for index in others), years)] = np.flatnonzero(dated)
        return Placed(table, rows)

    def require_rows(self, placed: Placed) -> None:
        """Refuse the gaps in a table laid out as (sea age, year, unit) or as (year, unit)."""
        if not placed.table.complete:
            return
        absent = placed.rows.reshape(-1, len(self.years), len(self.units)) < 0
        for age, unit in np.argwhere(absent.any(axis=1)):
            sea_age = f", sea_age {SEA_AGES[age]}" if placed.rows.ndim == 3 else ""
            years = (
                "" if absent[age, :, unit].all() else f" in {year_ranges(self.years[absent[age, :, unit]])}"
            )
            self.findings.problem(
                f"{placed.table.name}: the row for unit {self.units[unit]}{sea_age} is missing{years}.",
                f"missing rows in {placed.table.name}",
            )


def year_ranges(years: NDArray[np.int64] | Floats) -> str:
    """Such as "1971-1975, 1990"."""
    distinct = np.unique(years).astype(int)
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > 1) + 1)
    return listed(f"{run[0]}-{run[-1]}" if len(run) > 1 else run[0] for run in runs)


def read_years(returns: Table, unit_count: int, findings: Findings) -> NDArray[np.int64]:
    """Every year from the first to the last in the table of returns."""
    distinct = np.unique(returns["year"])
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > _LONE_YEAR_GAP) + 1)
    main = max(runs, key=len)
    for run in runs:
        if run is not main:
            findings.suspect(
                f"{returns.place(np.argmax(returns['year'] == run[0]), 'year')}: "
                f"{year_ranges(run)} is far from "
                f"the other years, {main[0]}-{main[-1]}. If it is a slip, "
                "it adds years without data to the model.",
                f"lone years in {returns.name}",
            )
    count = int(distinct[-1] - distinct[0]) + 1
    span = f"{returns.name}: the years run from {distinct[0]} to {distinct[-1]}"
    if count > limits.YEARS:
        raise InputError(f"{span}, which is over the limit of {limits.YEARS:,} years.")
    if count * unit_count > limits.UNIT_YEARS:
        raise InputError(
            f"{span}. With {unit_count} units, that is over the limit of {limits.UNIT_YEARS:,} unit-years."
        )
    if count < 2 and returns.complete:
        findings.problem(f"{span}, but the model needs at least two years.")
    return np.arange(distinct[0], distinct[-1] + 1, dtype=np.int64)
