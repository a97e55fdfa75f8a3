"""The draws behind the figures, and their quantiles by unit and group, as tidy tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_kernels.life_cycle.densities import fill_origin_shares
from salmon_mcmc.engine.run import Run
from salmon_mcmc.life_cycle.advice.history import Draws, replay
from salmon_mcmc.life_cycle.advice.projection import Projection, recent_biology
from salmon_mcmc.life_cycle.advice.results import Forecast, life_cycle_of
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.pages.figure import Guide, Picker

Values = NDArray[np.float32]

QUANTILES = {"q5": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
BAND = [("q5", "q95")]
BANDS = [*BAND, ("q25", "q75")]

_MOST_DRAWS = 1280
_FEWEST_DRAWS = 400
_MOST_UNIT_YEARS = 3_000_000  # over all draws: about 250 MB
_SLAB = 128
_UNUSED = ("cohort_smolts", "early_cohort_smolts", "eggs")


def quantiles(values: NDArray[Any]) -> dict[str, NDArray[np.float64]]:
    """Of the draws along the last axis, flattened. One sort is much faster than `np.quantile`."""
    ordered = np.array(values, order="C").reshape(-1, values.shape[-1])
    ordered.sort(axis=1)
    found = {}
    for name, level in QUANTILES.items():
        place = level * (ordered.shape[1] - 1)
        below, above = ordered[:, math.floor(place)].astype(float), ordered[:, math.ceil(place)]
        found[name] = below + (above - below) * (place % 1)
    return found


def labelled(columns: Mapping[str, Any], **axes: Sequence[Any] | NDArray[Any]) -> pd.DataFrame:
    """A row for each combination of the axes' labels, the last changing fastest, with these columns."""
    positions = np.indices([len(labels) for labels in axes.values()]).reshape(len(axes), -1)
    labels = {name: np.asarray(axis)[at] for (name, axis), at in zip(axes.items(), positions, strict=True)}
    return pd.DataFrame({**labels, **{name: np.ravel(values) for name, values in columns.items()}})


def stacked(column: str, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The tables one under another, with their keys in a new first column."""
    return pd.concat(tables, names=[column]).reset_index(level=0).reset_index(drop=True)


class Groups:
    """The units and groups that a reader can pick."""

    def __init__(self, data: Dataset) -> None:
        members = {name: data.groups[name] for name in data.complexes}
        headings = dict.fromkeys(members, "Complexes")
        members |= {name: units for name, units in data.groups.items() if name not in data.units}
        if len(data.complexes) > 1:
            members.setdefault("All units", tuple(range(len(data.units))))
        headings = dict.fromkeys(members, "Groups") | headings
        members |= {unit: (index,) for index, unit in enumerate(data.units)}
        headings |= {unit: f"Units of {of}" for unit, of in zip(data.units, data.unit_complexes, strict=True)}

        self.names = {group: group for group in members}
        for unit, name in zip(data.units, data.unit_names, strict=True):
            self.names[unit] = f"{unit} · {name}" if name and name != unit else unit
        self.codes = list(members)
        self.picker = Picker("group", "Unit or group", self.names, headings)
        self.membership = np.zeros((len(members), len(data.units)), dtype=np.float32)
        for row, units in zip(self.membership, members.values(), strict=True):
            row[list(units)] = 1.0

    def only(self, table: pd.DataFrame, groups: Sequence[str]) -> pd.DataFrame:
        """The rows of these groups, in their order, with a column `name` to title a panel."""
        place = table["group"].map({group: index for index, group in enumerate(groups)}).dropna()
        chosen = table.loc[place.sort_values(kind="stable").index]
        return chosen.assign(name=chosen["group"].map(self.names))


class Estimates:
    """An evenly thinned sample of the draws, carried on by the forecast where there is a current one.

    `draws` has the stored variables, and also `eggs_by_sea_age` and the modelled `home_catches`,
    `sea_catches` and `origin_shares`.
    """

    def __init__(self, run: Run, forecast: Forecast | None) -> None:
        model = life_cycle_of(run)
        self.structure, self.data, self.groups = model.structure, model.data, Groups(model.data)
        most = min(max(_MOST_UNIT_YEARS // self.data.returns_log_mean[0].size, _FEWEST_DRAWS), _MOST_DRAWS)
        step = math.ceil(run.chains * run.draws_per_chain / most)
        self.count = run.chains * math.ceil(run.draws_per_chain / step)
        self.home_kinds = np.flatnonzero(self.structure.home_open.any(axis=(1, 2, 3)))
        self.draws = self._read(
            run, [each.name for each in model.variables if each.name not in _UNUSED], step
        )

        self.last_year = int(self.data.years[-1])
        self.forecast_years: list[int] = []
        if forecast is not None and not forecast.out_of_date:
            self.forecast_years = forecast.years
            for name in set(Projection.KEPT) & set(self.draws):
                ahead = np.concatenate(list(forecast.draws(name, step=step)))
                self.draws[name] = np.concatenate([self.draws[name], ahead], axis=-2)
        past, usual = self.structure.biology, recent_biology(self.structure.biology)
        eggs_per_fish = [
            each.prop_female * each.eggs_per_female for each in (past, *[usual] * len(self.forecast_years))
        ]
        self.draws["eggs_by_sea_age"] = self.draws["spawners"] * np.concatenate(
            eggs_per_fish, axis=1, dtype=np.float32
        )

    def _read(self, run: Run, names: Sequence[str], step: int) -> dict[str, Values]:
        draws: dict[str, Values] = {}
        for index, slab in enumerate(run.iter_draws(names, _SLAB, step=step)):
            for name, values in (slab | self._modelled(slab)).items():
                if name not in draws:
                    draws[name] = np.empty((self.count, *values.shape[1:]), dtype=np.float32)
                draws[name][index * _SLAB : (index + 1) * _SLAB] = values
        return draws

    def _modelled(self, slab: Draws) -> dict[str, NDArray[Any]]:
        structure = self.structure
        past = replay(structure, slab, range(structure.years))
        shares = np.empty((len(past.sea_catches), len(structure.origins.proportions)))
        if shares.size:
            for catches, row in zip(past.sea_catches, shares, strict=True):
                fill_origin_shares(catches, structure.origins, row)
        return {
            "home_catches": np.moveaxis(past.home_catches[:, :, self.home_kinds], 1, 3),
            "sea_catches": np.add.reduceat(past.sea_catches, structure.fisheries.first_column[:-1], axis=2),
            "origin_shares": shares,
        }

    @property
    def forecast_shade(self) -> list[Guide]:
        return [Guide("shade", self.last_year + 0.5, "Forecast")] if self.forecast_years else []

    def summed(self, values: Values) -> Values:
        """From (draw, year, unit) to (group, year, draw)."""
        by_unit = np.ascontiguousarray(values.T)
        sums = np.zeros((len(self.groups.codes), *by_unit.shape[1:]), dtype=values.dtype)
        for group, unit in np.argwhere(self.groups.membership):  # Too sparse for a matrix product to pay.
            sums[group] += by_unit[unit]
        return sums

    def table(self, by_group: Values) -> pd.DataFrame:
        """The quantiles of values of shape (group, year, draw)."""
        years = self.data.years[0] + np.arange(by_group.shape[1])
        return labelled(quantiles(by_group), group=self.groups.codes, year=years)

    def totals(self, values: Values) -> pd.DataFrame:
        """The quantiles of each group's sum of values of shape (draw, year, unit)."""
        return self.table(self.summed(values))

    def ratios(self, part: Values, whole: Values) -> pd.DataFrame:
        """The quantiles of the ratio of two such sums, which is missing where the whole is 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.table(self.summed(part) / self.summed(whole))

    def means(self, values: Values) -> pd.DataFrame:
        """The quantiles of each group's mean over its units."""
        return self.table(self.summed(values) / self.groups.membership.sum(axis=1)[:, None, None])
