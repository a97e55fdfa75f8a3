"""A run's draws, carried on by its forecast, and what follows from them."""

import math
import os
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_kernels.life_cycle.advice.history import Replayed
from salmon_mcmc.engine.run import Run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.given import biology_ahead, given
from salmon_mcmc.life_cycle.advice.history import HOME_VARIABLES, SEA_VARIABLES, replay
from salmon_mcmc.life_cycle.advice.projection import Projection
from salmon_mcmc.life_cycle.advice.results import FORECAST_FILE, Forecast, life_cycle_of, require_draws
from salmon_mcmc.life_cycle.advice.targets import AGE_CLASSES
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.paper.groups import Groups
from salmon_mcmc.life_cycle.paper.tidy import QUANTILES, labelled, quantiles, ratio
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS
from salmon_mcmc.life_cycle.sentences.forecast import WordedForecast, open_forecast
from salmon_mcmc.life_cycle.sentences.surplus import WordedSurplus
from salmon_mcmc.life_cycle.surplus import surplus_of

Values = NDArray[np.float32]

_MOST_UNIT_YEARS = 16_000_000  # over all draws: 128 MB for a variable by sea age
_SLAB = 128


def forecast_of(run: Run, folder: str | os.PathLike[str] | None = None) -> WordedForecast | None:
    """The forecast in `folder`, or else the run's own, if it has one."""
    has_own = (run.path / FORECAST_FILE).exists() if run.path else "forecast" in run.results
    return open_forecast(run, folder=folder) if has_own or folder is not None else None


class Sample:
    """Arrays have the draw as their first axis, and the year and the unit as their last two.

    Their years go on into the forecast, if that is of these draws. Beyond `most` draws, which by default
    is as many as memory has room for, each chain is thinned evenly.
    """

    def __init__(self, run: Run, forecast: Forecast | None = None, *, most: int | None = None) -> None:
        self.run, self.structure = run, life_cycle_of(run).structure
        self.data, self.groups = self.structure.data, Groups(self.structure.data)
        require_draws(run)
        most = most or max(_MOST_UNIT_YEARS // self.data.returns_log_mean[0].size, 1000)
        self.step = math.ceil(run.chains * run.draws_per_chain / most)
        self.count = run.chains * math.ceil(run.draws_per_chain / self.step)
        self._asked_forecast = forecast
        self.forecast = None if forecast is None or forecast.out_of_date else forecast
        self.forecast_years = self.forecast.years if self.forecast else []
        self.last_year = int(self.data.years[-1])
        self.years = [*self.data.years.tolist(), *self.forecast_years]

    @cached_property
    def surplus(self) -> WordedSurplus | None:
        return surplus_of(self.run, self._asked_forecast)

    def read(self, name: str) -> Values:
        """A stored variable. Each entry's draws lie together in memory, where they are sorted and summed."""
        shape = [self.count, *self.run.layout.variable(name).shape]
        if self.forecast and name in Projection.KEPT:
            shape[-2] = len(self.years)
            values = np.empty(shape, np.float32, order="F")
            past, ahead = np.split(values, [len(self.data.years)], axis=-2)
            ahead[...] = self.forecast.draws(name, step=self.step).reshape(ahead.shape)
        else:
            past = values = np.empty(shape, np.float32, order="F")
        for index, slab in enumerate(self.run.iter_draws([name], _SLAB, step=self.step)):
            past[index * _SLAB : (index + 1) * _SLAB] = slab[name]
        if np.isnan(values.max(initial=0)):
            raise InputError(f"{self.run.name}: some draws of {name} are not numbers. Fit the data again.")
        return values

    def _sums(self, values: Values) -> Iterator[Values]:
        """Over the units of one group after another, with the draws last."""
        by_unit = values.T if values.strides[0] == values.itemsize else np.ascontiguousarray(values.T)
        for units in self.groups.members.values():
            total = by_unit[units[0]].copy()
            for unit in units[1:]:
                total += by_unit[unit]
            yield (
                np.stack([total[:, 0], total[:, 1], total[:, 0] + total[:, 1]]) if total.ndim == 3 else total
            )

    def by_group(self, values: Values, whole: Values | None = None) -> pd.DataFrame:
        """The quantiles of each group's sum within a draw, or of its ratio to the sum of `whole`.

        Values by sea age are also given for the total of the two.
        """
        sums = (
            self._sums(values)
            if whole is None
            else map(ratio, self._sums(values), self._sums(whole), strict=True)
        )
        found, years = [quantiles(each, overwrite=True) for each in sums], self.years[: values.shape[-2]]
        columns = {
            name: np.hstack([each[name].reshape(-1, len(years)) for each in found]) for name in QUANTILES
        }
        ages = {"sea_age": AGE_CLASSES} if values.ndim == 4 else {}
        return labelled(columns, **ages, group=self.groups.codes, year=years)

    def abundance(self) -> dict[str, pd.DataFrame]:
        """Returns, spawners, eggs and PFA `by_group`: the numbers of both the tables and the report."""
        return {
            "returns": self.by_group(self.returns),
            "spawners": self.by_group(self.spawners),
            "eggs": self.by_group(self.eggs_of(self.spawners)),
            "pfa": self.by_group(self.pfa),
        }

    def replayed(self, thin: int = 1) -> Iterator[Replayed]:
        """The catches of the years of the data, for a few draws at a time, of one in `thin`."""
        names = [name for name in (*SEA_VARIABLES, *HOME_VARIABLES) if name in self.run.variables]
        names += self.structure.mortality_variables
        for slab in self.run.iter_draws(names, _SLAB, step=self.step * thin):
            yield replay(self.structure, slab, range(self.structure.years))

    @cached_property
    def returns(self) -> Values:
        return self.read("returns")

    @cached_property
    def spawners(self) -> Values:
        return self.read("spawners")

    @cached_property
    def pfa(self) -> Values:
        """By the sea age at which the fish will return, and the year of the PFA."""
        return np.stack([self.read("pfa_maturing").T, self.read("pfa_non_maturing").T], axis=2).T

    @cached_property
    def eggs_per_fish(self) -> Floats:
        """(2, year, unit), with one more year: that in which the last non-maturing fish return."""
        parts = self.structure.biology, biology_ahead(self.data, len(self.forecast_years) + 1)
        return np.concatenate([each.prop_female * each.eggs_per_female for each in parts], axis=1)

    def eggs_of(self, fish: Values) -> Values:
        """The eggs that returns or spawners carry."""
        return np.multiply(fish, self.eggs_per_fish[:, :-1].astype(np.float32), order="F")

    def natural_survival(self, units: Sequence[int]) -> Floats:
        """(draw or 1, 2, year of the PFA, these units): from 1 January to the return, with no fishing."""
        return np.exp(-self._mortality[..., units] * self.structure.biology.return_month[:, None, units])

    @cached_property
    def _mortality(self) -> NDArray[np.floating]:
        structure, kept = self.structure, "non_maturing_mortality"
        draws = {name: self.read(name) for name in structure.mortality_variables}
        past = structure.mortality_of(
            {name: v[:, : structure.years] if name == kept else v for name, v in draws.items()}
        )
        usual = past[:, :, -RECENT_YEARS:].mean(axis=2, keepdims=True)
        rates = np.concatenate([past, *[usual] * len(self.forecast_years)], axis=2)
        if self.data.model.mortality == "table":
            rows = given(self.data, "mortality_table", len(self.forecast_years), 1)[:, :, None]
            np.copyto(rates[:, :, structure.years :], rows, where=~np.isnan(rows))
        if kept in draws:
            rates[:, 1] = draws[kept]
        return rates
