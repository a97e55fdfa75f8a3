"""The years and units of a data set, and how a table's rows are laid out along them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.data.dataset import SEA_AGES
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.placing import Placed, year_ranges
from salmon_mcmc.tables.table import Table

_LONE_YEAR_GAP = 10
_MOST_LATER_YEARS = 100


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


def span_of(years: NDArray[np.int64], tables: Iterable[Table | None]) -> NDArray[np.int64]:
    """The years, and those after them up to the last for which a table has a row."""
    last = years[-1]
    for table in tables:
        if table and "year" in table:
            near = table["year"][table["year"] <= years[-1] + _MOST_LATER_YEARS]
            last = int(near.max(initial=last))
    return np.arange(years[0], last + 1, dtype=np.int64)
