"""The chosen rows as arrays, with a record of what becomes of each variable."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Floats
from salmon_mcmc.life_cycle.exchange.long_reading import HOLDERS
from salmon_mcmc.life_cycle.exchange.salmoglob.account import Account
from salmon_mcmc.life_cycle.exchange.salmoglob.preset import north_atlantic
from salmon_mcmc.life_cycle.exchange.salmoglob.variables import (
    CONTINENTS,
    SMOLT_AGES,
    VARIABLES,
    YEARS_BEFORE,
)
from salmon_mcmc.words import listed, year_ranges

LACKS = "The database has no"  # starts each assumption that a gap in the table calls for

Mask = NDArray[np.bool_]


def axis_labels(years: NDArray[np.int64], units: Sequence[str]) -> dict[str, list[Any]]:
    return {
        "year": years.tolist(),
        "year_before": list(range(years[0] - YEARS_BEFORE, years[0])),
        "sea_age": list(SEA_AGES),
        "limit_age": [*SEA_AGES, "total"],
        "smolt_age": list(SMOLT_AGES),
        "unit": list(units),
        "unit2": list(units),
        "continent": list(CONTINENTS),
        "limit": list(north_atlantic().limits),
    }


@dataclass(frozen=True, eq=False)
class Database:
    rows: dict[str, pd.DataFrame]  # by var_mod, for those that have a value
    years: NDArray[np.int64]
    units: list[str]
    account: Account
    has_base: bool  # what the table lacks altogether is then the base's

    def gives(self, *names: str) -> bool:
        """Whether the table, and not the base, decides what these variables fill."""
        return not self.has_base or any(name in self.rows for name in names)

    def array(self, name: str, later: int = 0) -> Floats:
        """A variable along its axes, with so many later years, and NaN where it has no value.

        A row without a year or a unit holds for all that have none of their own.
        """
        axes, labels = VARIABLES[name].axes, self._labels(later)
        values = np.full([len(labels[axis]) for axis in axes], np.nan)
        if (rows := self.rows.get(name)) is None or not axes:
            return values if rows is None else np.array(rows["value"].iloc[0])
        keys = [rows[HOLDERS[axis]] for axis in axes]
        at = np.array([pd.Index(labels[axis]).get_indexer(key) for axis, key in zip(axes, keys, strict=True)])
        general = np.array([key.isna() | (key == "") for key in keys])
        for pattern in product((True, False), repeat=len(axes)):
            chosen = np.equal(general.T, pattern).all(axis=1) & ((at >= 0) | general).all(axis=0)
            if chosen.any():
                own = [axis for axis, wide in enumerate(pattern) if not wide]
                view = np.moveaxis(values, own, range(len(own)))
                view[tuple(at[own][:, chosen])] = (
                    rows["value"].to_numpy()[chosen].reshape(-1, *[1] * sum(pattern))
                )
        return values

    def take(self, name: str, use: str, later: int = 0) -> Floats:
        """As `array`, and on record."""
        self.account.uses[name] = use
        if name in self.rows and "year" in VARIABLES[name].axes:
            years = self.rows[name]["year"].to_numpy()
            if len(outside := years[(years < self.years[0]) | (years > self.years[-1] + later)]):
                self.account.findings.warn(
                    f"{name}: its rows for {year_ranges(outside)} are left out, since the returns run from "
                    f"{self.years[0]} to {self.years[-1]}.",
                    "variables with years beyond the data",
                )
        if name in self.rows and name.endswith("_mu"):  # An observation is of one year and unit.
            rows = self.rows[name]
            lacking = rows["year"].isna() | (rows["area"] == "") & ("unit" in VARIABLES[name].axes)
            if lacking.any():
                self.account.findings.warn(
                    f"{name}, row {listed(rows['row'][lacking])}: a value without a year or a unit was taken "
                    "as observed for each that has none of its own. If it is a total or a mean, delete it."
                )
        return self.array(name, later)

    def filled(self, name: str, use: str, default: Floats | float, otherwise: str) -> Floats:
        """The variable, with the default where it has no value. `otherwise` says what that means."""
        values = self.take(name, use)
        self.lacks(name, np.isnan(values), otherwise)
        return np.where(np.isnan(values), default, values)

    def leave_out(self, name: str, reason: str) -> None:
        self.account.uses.pop(name, None)
        if name in self.rows:
            self.account.left_out[name] = reason

    def lacks(self, name: str, gaps: Mask, follows: str, *, assumed: bool = False) -> None:
        """Say where a variable has no value, and what follows. What is `assumed` goes beside the advice."""
        if gaps.any():
            where = self.where(name, gaps) if name in self.rows else ""
            self.account.findings.suspect(f"{name} is missing{where}, so {follows}.")
            self.account.missed.add(name)
            if assumed:
                self.account.assumed.append(f"{LACKS} {name}{where}, so {follows}.")

    def still_holds(self, assumption: str) -> bool:
        """What an earlier import assumed of a variable holds until this one has read it anew."""
        name = assumption.removeprefix(f"{LACKS} ").split(" ")[0].rstrip(",")
        name = "cons_lim" if name == "limits" else name  # as in "limits by sea age"
        return not (assumption.startswith(LACKS) and name in self.account.uses)

    def where(self, name: str, cells: Mask) -> str:
        """Such as " for LB, NF in 2020-2022"."""
        axes, text = VARIABLES[name].axes[: cells.ndim], ""
        labels = self._labels(cells.shape[axes.index("year")] - len(self.years) if "year" in axes else 0)
        for position, axis in sorted(enumerate(axes), key=lambda item: HOLDERS[item[1]]):
            hit = np.array(labels[axis])[np.unique(np.nonzero(cells)[position])]
            if HOLDERS[axis] == "year":
                text += f" in {year_ranges(hit)}"
            elif len(hit) < len(labels[axis]):
                text += f" for {listed(hit)}"
        return text

    def _labels(self, later: int) -> dict[str, list[Any]]:
        return axis_labels(np.arange(self.years[0], self.years[-1] + later + 1), self.units)
