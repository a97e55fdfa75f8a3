"""The years and units of a data set, and how a table's rows are laid out along them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Floats
from salmon_mcmc.tables.findings import Findings, listed
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.table import Table

_LONE_YEAR_GAP = 10
_MOST_LATER_YEARS = 100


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
    years: NDArray[np.int64]  # those of the returns
    span: NDArray[np.int64]  # those, and the later years for which any table has a row
    units: tuple[str, ...]
    findings: Findings
    fisheries: tuple[str, ...] = ()

    def labels(self, key: str) -> Sequence[str]:
        return {"sea_age": SEA_AGES, "unit": self.units, "unit2": self.units, "fishery": self.fisheries}[key]

    def within_span(self, table: Table, before: int = 0) -> Table:
        """The table without its rows for other years than the span's and so many `before` it.

        Rows that have no year stay.
        """
        years, last = table["year"], self.years[-1]
        outside = (years < self.years[0] - before) | (years > self.span[-1])
        if outside.any():
            self.findings.suspect(
                f"{table.place(np.argmax(outside), 'year')}: rows for {year_ranges(years[outside])} are "
                f"left out, since the returns run from {self.years[0]} to {last}."
            )
        if (later := (years > last) & ~outside).any():
            far = years[later].min() > last + _LONE_YEAR_GAP
            (self.findings.suspect if far else self.findings.note)(
                f"{table.place(np.argmax(later), 'year')}: rows for {year_ranges(years[later])} are "
                f"{'long ' * bool(far)}after the last returns, of {last}, and serve the forecast only."
            )
        return table.select(~outside)

    def place(self, table: Table, dims: tuple[str, ...], before: int = 0) -> Placed:
        """Lay a table out along `dims`, with the years of the span and so many `before` it.

        A row without a year holds for the years that have none of their own, up to the last of the returns.
        """
        if "year" in dims:
            table = self.within_span(table, before)
        shape = [before + len(self.span) if key == "year" else len(self.labels(key)) for key in dims]
        rows = np.full(shape, -1, dtype=np.intp)
        others = [table.positions(key, self.labels(key)) for key in dims if key != "year"]
        if "year" not in dims:
            rows[tuple(others)] = np.arange(len(table))
            return Placed(table, rows)
        by_year_last = np.moveaxis(rows, dims.index("year"), -1)
        dated = ~np.isnan(table["year"])
        if not dated.all():
            up_to_last = by_year_last[..., : before + len(self.years)]
            up_to_last[tuple(index[~dated] for index in others)] = np.flatnonzero(~dated)[:, None]
        years = (table["year"][dated] - self.years[0] + before).astype(np.intp)
        by_year_last[(*(index[dated] for index in others), years)] = np.flatnonzero(dated)
        return Placed(table, rows)

    def require_rows(self, placed: Placed) -> None:
        """Refuse gaps in the years of the returns, in a table by (sea age, year, unit) or (year, unit)."""
        if not placed.table.complete:
            return
        absent = placed.rows.reshape(-1, len(self.span), len(self.units))[:, : len(self.years)] < 0
        for age, unit in np.argwhere(absent.any(axis=1)):
            sea_age = f", sea_age {SEA_AGES[age]}" if placed.rows.ndim == 3 else ""
            years = (
                "" if absent[age, :, unit].all() else f" in {year_ranges(self.years[absent[age, :, unit]])}"
            )
            self.findings.problem(
                f"{placed.table.name}: the row for unit {self.units[unit]}{sea_age} is missing{years}.",
                f"missing rows in {placed.table.name}",
            )


def year_ranges(years: ArrayLike) -> str:
    """Such as "1971-1975, 1990"."""
    distinct = np.unique(years).astype(int)
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > 1) + 1)
    return listed(f"{run[0]}-{run[-1]}" if len(run) > 1 else run[0] for run in runs)


def span_of(years: NDArray[np.int64], tables: Iterable[Table | None]) -> NDArray[np.int64]:
    """The years, and those after them up to the last for which a table has a row."""
    last = years[-1]
    for table in tables:
        if table and "year" in table:
            near = table["year"][table["year"] <= years[-1] + _MOST_LATER_YEARS]
            last = int(near.max(initial=last))
    return np.arange(years[0], last + 1, dtype=np.int64)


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
