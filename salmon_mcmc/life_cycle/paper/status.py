"""Stock status in ICES's three classes, the spawner escapement reserve, and the limits in fish and eggs."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property, reduce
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
from salmon_mcmc.life_cycle.paper.tidy import INTERVAL, QUANTILES, quantiles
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

Columns = dict[str, Any]

_KEYS = ["year", "group", "sea_age"]
_MONTE_CARLO = ["mcse", "borderline"]
_BORDERS = np.array([0.5, 0.95])
_CLOSE_ERRORS = 2.0
_BATCHES = 32
_TRACE = 1e-30  # of a fish, so that a stock with none still has a mix of units and sea ages


def _tallied(excess: Floats) -> Columns:
    """From draws (year, draw) of the excess over the limit: the class, and the `counts` that reach it.

    The draws lie chain after chain, so that batches of them show their autocorrelation.
    """
    count = excess.shape[1]
    counts = np.add.reduceat(excess >= 0, _batches(count)[:-1], axis=1, dtype=np.int32)
    misses, reached = count - counts.sum(axis=1), []
    for name in ("q5", "median"):
        place = QUANTILES[name] * (count - 1)
        reached.append(misses <= place)
        if (between := (misses > place) & (misses < place + 1)).any():  # Only then must the draws be sorted.
            with np.errstate(invalid="ignore"):  # Fish that lay no eggs have an infinite reserve.
                reached[-1][between] = quantiles(excess[between])[name] >= 0
    return {"status": np.select(reached, [FULL, AT_RISK], REDUCED), "counts": counts}


@cache
def _batches(count: int) -> NDArray[np.int64]:
    """Where each of the batches of so many draws begins, and where the last ends."""
    return np.cumsum([0, *map(len, np.array_split(np.arange(count), min(_BATCHES, count)))])


def _sum(values: Floats) -> Floats:
    """Over the units and sea ages of what is `_counted`."""
    return values.sum(axis=(0, 2))


def _needed(limit: float, fish: Floats, worth: Floats) -> Floats:
    """How many fish, in the mix of `fish`, meet a limit towards which each counts for its `worth`."""
    mix = fish + _TRACE
    with np.errstate(divide="ignore", over="ignore"):
        return limit * _sum(mix) / _sum(mix * worth) if limit else np.zeros_like(_sum(mix))


def _table(parts: Sequence[Columns], draws: int, columns: Sequence[str]) -> pd.DataFrame:
    """The parts one under another, each with the years of its `_tallied` rows."""
    if not parts:
        return pd.DataFrame(columns=columns)
    years = len(parts[0]["year"])
    whole = {
        name: np.concatenate(own) if np.ndim(own[0]) else np.repeat(own, years)
        for name in parts[0]
        if (own := [part[name] for part in parts])
    }
    probability, mcse = batch_means(whole.pop("counts").T, np.diff(_batches(draws)).astype(float))
    borderline = np.abs(probability[:, None] - _BORDERS).min(axis=1) <= _CLOSE_ERRORS * mcse
    return pd.DataFrame(whole | {"probability": probability, "mcse": mcse, "borderline": borderline})[
        list(columns)
    ]


class StockStatus:
    """The tables on each objective that is given, or is summed for a complex."""

    def __init__(self, sample: Sample) -> None:
        self.sample, self._data = sample, sample.data
        known = group_objectives(sample.data)
        groups = sample.groups.in_paper_order(group for group, _ in known)
        self.objectives = [known[key] for key in product(groups, AGE_CLASSES) if key in known]

    def _counted(self, objective: Objective, values: NDArray[np.floating]) -> Floats:
        """Of values (draw, 2, year, unit), what the objective counts, as (unit, year, sea age, draw)."""
        units = list(counted_units(self._data, objective))
        return values.T[:, :, AGE_SLICES[objective.sea_age]][units].astype(float)

    def _parts(self, objective: Objective) -> Sequence[Objective]:
        """In fish, as in eggs, the limit of a complex is the sum of those of its groups."""
        return summed_parts(self._data, objective) or [objective]

    def _worth(self, objective: Objective, eggs_per_fish: Floats) -> Floats:
        """What one fish counts for towards the objective."""
        eggs = self._counted(objective, eggs_per_fish[None])
        return eggs if objective.measure == "eggs" else np.ones_like(eggs)

    def _excess(self, objective: Objective, fish: Values) -> Floats:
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
                parts.append(labels | {"stage": stage} | _tallied(self._excess(objective, fish)))
        return _table(parts, self.sample.count, [*_KEYS, "stage", "probability", "status", *_MONTE_CARLO])

    @cached_property
    def stocks(self) -> pd.DataFrame:
        """The table of `stock_status.csv`."""
        return self.stocks_with_errors.drop(columns=_MONTE_CARLO)

    def _reserve(self, objective: Objective) -> Floats:
        """(year of the PFA, draw) the fish on 1 January that meet the limit if none is caught."""
        by_return, units = self.sample.eggs_per_fish, list(counted_units(self._data, objective))
        worth = self._worth(objective, np.stack([by_return[0, :-1], by_return[1, 1:]]))
        surviving = self.sample.natural_survival(units)[:, AGE_SLICES[objective.sea_age]].T
        return _needed(objective.value, self._counted(objective, self.sample.pfa), worth * surviving)

    @cached_property
    def pfa_with_errors(self) -> pd.DataFrame:
        """Pre-fishery abundance against the spawner escapement reserve, on into the forecast."""
        sample, parts = self.sample, []
        for objective in self.objectives:
            pfa = _sum(self._counted(objective, sample.pfa))
            reserve = reduce(np.add, map(self._reserve, self._parts(objective)))
            labels = {"year": sample.years, "group": objective.group, "sea_age": objective.sea_age}
            found = {
                "forecast": np.array(sample.years) > sample.last_year,
                **quantiles(pfa),
                "reserve": quantiles(reserve)["median"],
                **_tallied(pfa - reserve),
            }
            parts.append(labels | found)
        columns = [*_KEYS, "forecast", *INTERVAL, "reserve", "probability", "status", *_MONTE_CARLO]
        return _table(parts, sample.count, columns)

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
            eggs = self._counted(part, self.sample.eggs_per_fish[None, :, recent])
            fish_per_egg = np.median(_needed(1.0, mix, eggs), axis=1)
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
