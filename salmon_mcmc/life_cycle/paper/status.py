"""Stock status in ICES's three classes, the spawner escapement reserve, and the limits in fish and eggs."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.advice.projection import batch_means
from salmon_mcmc.life_cycle.advice.targets import (
    AGE_CLASSES,
    AGE_SLICES,
    counted_units,
    group_objectives,
    summed_parts,
)
from salmon_mcmc.life_cycle.data.dataset import Floats, Objective
from salmon_mcmc.life_cycle.paper.sample import Sample, Values
from salmon_mcmc.life_cycle.paper.tidy import INTERVAL, quantiles
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS
from salmon_mcmc.pages.figure import Tone

FULL = "full reproductive capacity"
AT_RISK = "at risk of suffering reduced reproductive capacity"
REDUCED = "suffering reduced reproductive capacity"
SHORT_STATUS = {FULL: "Full", AT_RISK: "At risk", REDUCED: "Suffering"}
STATUS_TONES: dict[str, Tone] = {FULL: "good", AT_RISK: "warning", REDUCED: "bad"}
CLASSES_IN_WORDS = (
    f"Full: {FULL}, a chance of at least 95%. At risk: {AT_RISK}, at least 50%. "
    f"Suffering: {REDUCED}, under 50%."
)
STAGES = ("returns", "spawners")
BORDERLINE = "Borderline: another fit of the same data could give the neighbouring class."

_KEYS = ["year", "group", "sea_age"]
_MONTE_CARLO = ["mcse", "borderline"]
_BORDERS = np.array([0.5, 0.95])
_CLOSE_ERRORS = 2.0
_BATCHES = 32
_TRACE = 1e-30  # of a fish, so that a stock with none still has a mix of units and sea ages


def _judged(surplus: Floats) -> dict[str, NDArray[Any]]:
    """The probability and the class by year, from draws (draw, year) of the excess over the limit.

    The draws lie chain after chain, so that batches of them show their autocorrelation.
    """
    with np.errstate(invalid="ignore"):  # Fish that lay no eggs have an infinite reserve.
        found = quantiles(surplus.T)
    status = np.select([found["q5"] >= 0, found["median"] >= 0], [FULL, AT_RISK], REDUCED)
    batches = np.array_split(surplus >= 0, min(_BATCHES, len(surplus)))
    probability, mcse = batch_means(
        np.array([batch.sum(axis=0) for batch in batches]), np.array(list(map(len, batches)), dtype=float)
    )
    borderline = np.abs(probability[:, None] - _BORDERS).min(axis=1) <= _CLOSE_ERRORS * mcse
    return {"probability": probability, "status": status, "mcse": mcse, "borderline": borderline}


def _sum(values: Floats) -> Floats:
    return values.sum(axis=(-3, -1))


def _needed(limit: float, fish: Floats, worth: Floats) -> Floats:
    """How many fish, in the mix of `fish`, meet a limit towards which each counts for its `worth`."""
    mix = fish + _TRACE
    with np.errstate(divide="ignore", over="ignore"):
        return limit * _sum(mix) / _sum(mix * worth) if limit else np.zeros_like(_sum(mix))


def _table(parts: Sequence[pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    return pd.concat(parts, ignore_index=True)[list(columns)] if parts else pd.DataFrame(columns=columns)


class Status:
    """The tables on each objective that is given, or is summed for a complex."""

    def __init__(self, sample: Sample) -> None:
        self.sample, self._data = sample, sample.data
        known = group_objectives(sample.data)
        groups = sample.groups.in_paper_order(group for group, _ in known)
        self.objectives = [known[key] for key in product(groups, AGE_CLASSES) if key in known]

    def _counted(self, objective: Objective, values: NDArray[np.floating]) -> Floats:
        """Of values (..., 2, year, unit), the sea ages and units that the objective counts."""
        units = list(counted_units(self._data, objective))
        return values[..., AGE_SLICES[objective.sea_age], :, :].T[units].T.astype(float)

    def _parts(self, objective: Objective) -> Sequence[Objective]:
        """In fish, as in eggs, the limit of a complex is the sum of those of its groups."""
        return summed_parts(self._data, objective) or [objective]

    def _worth(self, objective: Objective, eggs_per_fish: Floats) -> Floats:
        """What one fish counts for towards the objective."""
        eggs = self._counted(objective, eggs_per_fish)
        return eggs if objective.measure == "eggs" else np.ones_like(eggs)

    def _surplus(self, objective: Objective, fish: Values) -> Floats:
        years = len(self._data.years)
        worth = self._worth(objective, self.sample.eggs_per_fish[:, :years])
        return _sum(self._counted(objective, fish[:, :, :years]) * worth) - objective.value

    @cached_property
    def stocks_with_errors(self) -> pd.DataFrame:
        """`stocks`, with the `mcse` of each probability and whether its class is `borderline`."""
        parts = []
        for objective in self.objectives:
            for stage, fish in zip(STAGES, (self.sample.returns, self.sample.spawners), strict=True):
                labels = {"year": self._data.years, "group": objective.group, "sea_age": objective.sea_age}
                found = {"stage": stage, **_judged(self._surplus(objective, fish))}
                parts.append(pd.DataFrame(labels | found))
        return _table(parts, [*_KEYS, "stage", "probability", "status", *_MONTE_CARLO])

    @cached_property
    def stocks(self) -> pd.DataFrame:
        """The table of `stock_status.csv`."""
        return self.stocks_with_errors.drop(columns=_MONTE_CARLO)

    def _reserve(self, objective: Objective) -> Floats:
        """(draw, year of the PFA) the fish on 1 January that meet the limit if none is caught."""
        by_return, units = self.sample.eggs_per_fish, list(counted_units(self._data, objective))
        worth = self._worth(objective, np.stack([by_return[0, :-1], by_return[1, 1:]]))
        surviving = self.sample.natural_survival(units)[:, AGE_SLICES[objective.sea_age]]
        return _needed(objective.value, self._counted(objective, self.sample.pfa), worth * surviving)

    @cached_property
    def pfa_with_errors(self) -> pd.DataFrame:
        """Pre-fishery abundance against the spawner escapement reserve, on into the forecast."""
        sample, parts = self.sample, []
        for objective in self.objectives:
            pfa = _sum(self._counted(objective, sample.pfa))
            reserve = np.sum([self._reserve(part) for part in self._parts(objective)], axis=0)
            labels = {"year": sample.years, "group": objective.group, "sea_age": objective.sea_age}
            found = {
                "forecast": np.array(sample.years) > sample.last_year,
                **quantiles(pfa.T),
                "reserve": quantiles(reserve.T)["median"],
                **_judged(pfa - reserve),
            }
            parts.append(pd.DataFrame(labels | found))
        columns = [*_KEYS, "forecast", *INTERVAL, "reserve", "probability", "status", *_MONTE_CARLO]
        return _table(parts, columns)

    @cached_property
    def pfa(self) -> pd.DataFrame:
        """The table of `pfa_status.csv`."""
        return self.pfa_with_errors.drop(columns=_MONTE_CARLO)

    @cached_property
    def borderline(self) -> pd.DataFrame:
        """The classes of both tables that lie within two Monte Carlo errors of a border."""
        both = pd.concat([self.stocks_with_errors, self.pfa_with_errors.assign(stage="pfa")])
        rows = both[both["borderline"].astype(bool)].reset_index(drop=True)
        return rows[[*_KEYS, "stage", "probability", "mcse", "status"]]

    def _in_both_measures(self, objective: Objective, recent: slice) -> Iterator[tuple[float, float]]:
        """The eggs and the fish of each part."""
        for part in self._parts(objective):
            mix = self._counted(part, self.sample.returns[:, :, recent])
            eggs = self._counted(part, self.sample.eggs_per_fish[:, recent])
            fish_per_egg = np.median(_needed(1.0, mix, eggs), axis=0)
            if part.measure == "fish":
                yield part.value * (1 / fish_per_egg).mean(), part.value
            else:
                yield part.value, part.value * fish_per_egg.mean() if part.value else 0.0

    @cached_property
    def limits(self) -> pd.DataFrame:
        """Each objective in eggs and in fish, and its reserve: the means of the last five years."""
        data, rows = self._data, []
        recent = slice(max(len(data.years) - RECENT_YEARS, 0), len(data.years))
        reserves = self.pfa[self.pfa["year"].isin(data.years[recent])].groupby(_KEYS[1:])["reserve"].mean()
        for each in self.objectives:
            eggs, fish = np.sum(list(self._in_both_measures(each, recent)), axis=0)
            source = "sum of its groups" if summed_parts(data, each) else f"given in {each.measure}"
            labels = (each.group, self.sample.groups.names[each.group], each.sea_age, source)
            fish = fish if np.isfinite(fish) else np.nan
            rows.append((*labels, eggs, fish, reserves[each.group, each.sea_age]))
        return pd.DataFrame(rows, columns=["group", "name", "sea_age", "source", "eggs", "fish", "reserve"])
