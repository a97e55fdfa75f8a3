"""The years and units of a data set, and how a table's rows are laid out along them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.data.dataset import SEA_AGES
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.placing import LONE_YEAR_GAP, Coords, Placed, place
from salmon_mcmc.tables.table import InputTable
from salmon_mcmc.words import year_ranges

_MOST_LATER_YEARS = 100


@dataclass(frozen=True, eq=False)
class Axes:
    returns: InputTable
    years: NDArray[np.int64]  # those of the returns
    span: NDArray[np.int64]  # those, and the later years for which any table has a row
    units: tuple[str, ...]
    findings: Findings
    fisheries: tuple[str, ...] = ()

    def labels(self, key: str) -> Sequence[str]:
        return {"sea_age": SEA_AGES, "unit": self.units, "unit2": self.units, "fishery": self.fisheries}[key]

    def within_span(self, table: InputTable, before: int = 0) -> InputTable:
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
            far = years[later].min() > last + LONE_YEAR_GAP
            (self.findings.suspect if far else self.findings.note)(
                f"{table.place(np.argmax(later), 'year')}: rows for {year_ranges(years[later])} are "
                f"{'long ' * bool(far)}after the last returns, of {last}, and serve the forecast only."
            )
        return table.select(~outside)

    def place(self, table: InputTable, dims: tuple[str, ...], before: int = 0) -> Placed:
        """Lay a table out along `dims`, with the years of the span and so many `before` it.

        A row without a year holds for the years that have none of their own, up to the last of the returns.
        """
        span = range(self.span[0] - before, self.span[-1] + 1)
        axes: Coords = {key: span if key == "year" else self.labels(key) for key in dims}
        if "year" not in dims:
            return place(table, axes)
        placed = place(self.within_span(table, before), axes)
        later = np.indices(placed.rows.shape)[dims.index("year")] >= before + len(self.years)
        placed.rows[later & np.isnan(placed["year"])] = -1
        return placed

    def require_rows(self, placed: Placed) -> None:
        """Refuse gaps in the years of the returns, in a table by (sea age, year, unit) or (year, unit)."""
        if not placed.table.complete:
            return
        absent = placed.rows.reshape(-1, len(self.span), len(self.units))[:, : len(self.years)] < 0
        lacking = int(np.argmin(np.flip(absent.all(axis=(0, 2)))))  # the last years with no row at all
        if 0 < lacking <= LONE_YEAR_GAP:
            absent[:, -lacking:] = False
            row, name = np.argmax(self.returns["year"]), placed.table.name
            text = (
                f"this row ({self.returns.key(row)}) takes the data to {self.years[-1]}, but {name} ends in "
                f"{self.years[-lacking - 1]}. If the year is a slip, mend it. If not, {name} needs rows for "
                f"{year_ranges(self.years[-lacking:])}."
            )
            self.findings.problem(self.returns.about(row, "year", text))
        for age, unit in np.argwhere(absent.any(axis=1)):
            sea_age = f", sea_age {SEA_AGES[age]}" if placed.rows.ndim == 3 else ""
            years = (
                "" if absent[age, :, unit].all() else f" in {year_ranges(self.years[absent[age, :, unit]])}"
            )
            self.findings.problem(
                f"{placed.table.name}: the row for unit {self.units[unit]}{sea_age} is missing{years}.",
                f"missing rows in {placed.table.name}",
            )


def span_of(years: NDArray[np.int64], tables: Iterable[InputTable]) -> NDArray[np.int64]:
    """The years, and those after them up to the last for which a table has a row."""
    dated = np.concatenate([table["year"] for table in tables if "year" in table])
    last = int(dated[dated <= years[-1] + _MOST_LATER_YEARS].max())
    return np.arange(years[0], last + 1, dtype=np.int64)
