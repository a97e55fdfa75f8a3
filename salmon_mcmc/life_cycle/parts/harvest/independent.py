"""Every open harvest rate is its own Beta(1, 2), as published.

The other forms add normal terms in the logits. They only list those, and all else is done here.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from salmon_kernels.life_cycle.dynamics import DELAYED
from salmon_kernels.life_cycle.sampler import block as layout
from salmon_mcmc.life_cycle.data.dataset import HOME_CATCH_KINDS, SEA_AGES, Floats
from salmon_mcmc.life_cycle.parts.facts import ALL_RATES
from salmon_mcmc.life_cycle.parts.form import Arrays, Fault, Form, Point
from salmon_mcmc.life_cycle.parts.harvest.pinned import pinned_at_home, pinned_at_sea
from salmon_mcmc.life_cycle.parts.maths import floats, integers, log_normal, logistic, logit, total

# Where the sweep keeps a rate: `group` is -1 in home waters, and `year` is the sweep's own.
PLACE = np.dtype([(name, np.int64) for name in ("year", "group", "unit", "age", "kind")])
_MOST_RATES = 4  # in one term


@dataclass(frozen=True, eq=False)
class Series:
    """The open rates of one fishery group, or of one unit, sea age and kind of home catch."""

    label: str
    name: str  # of the unit or the fishery, in full
    years: NDArray[np.intp]
    flat: NDArray[np.intp]  # indices into `all_rates`
    caught: NDArray[np.bool_]  # the catch was observed
    pinned: NDArray[np.bool_]  # and so was all else that the rate follows from
    places: NDArray[Any]


Term = tuple[dict[int, float], float]
"""Σ weight · (logit rate − level) is normal around 0 with this variance, times the series' own.

The keys are positions in a series. The term is the prior of the first, whose weight is 1, in place of its
Beta; the others must be Beta, or first in an earlier term.
"""


class Ties(NamedTuple):
    """All `T` terms, and the `P` rates in them, which stand series by series."""

    series: list[Series]
    first_rate: NDArray[np.int64]  # (series + 1,)
    flat: NDArray[np.int64]  # (P,)
    places: NDArray[Any]  # (P,)
    owner: NDArray[np.int64]  # (T,) the series
    rates: NDArray[np.int64]  # (T, 4) indices of the P
    weights: Floats  # (T, 4)
    variances: Floats  # (T,)


def all_rates(point: Point) -> Floats:
    """Every rate of a point, open or not, along the last axis. Batched."""
    batch = point["sea_harvest_rate"].shape[:-2]
    return np.concatenate([point[key].reshape(*batch, -1) for key in ALL_RATES], axis=-1)


class IndependentRates(Form):
    stand_in = ""  # what a rate with a normal term follows, in the user's words

    def terms(self, series: Series) -> list[Term]:
        return []

    def levels(self, point: Point) -> tuple[Floats, Floats]:
        """(..., series) the level and the sd of each series that has terms. Batched."""
        return np.zeros(len(self.ties.series)), np.ones(len(self.ties.series))

    @cached_property
    def series(self) -> list[Series]:
        return [*self._home_series(), *self._sea_series()]

    def _home_series(self) -> Iterator[Series]:
        facts, data, pinned = self.facts, self.facts.data, pinned_at_home(self.facts)
        for unit, kind, age in np.argwhere(np.any(facts.home_open, axis=2).transpose(2, 0, 1)).tolist():
            years = np.flatnonzero(facts.home_open[kind, age, :, unit])
            at = (kind, age, years, unit)
            yield Series(
                f"{data.units[unit]} {SEA_AGES[age]} {HOME_CATCH_KINDS[kind]}",
                data.unit_names[unit],
                years,
                np.ravel_multi_index(at, facts.home_open.shape),
                ~np.isnan(data.home_catches[at]),
                pinned[at],
                np.array([(year - (kind == DELAYED), -1, unit, age, kind) for year in years], PLACE),
            )

    def _sea_series(self) -> Iterator[Series]:
        facts, data, pinned = self.facts, self.facts.data, pinned_at_sea(self.facts)
        for group in np.flatnonzero(facts.sea_open.any(axis=0)).tolist():
            years, fishery = np.flatnonzero(facts.sea_open[:, group]), facts.fishery_of_column[group]
            yield Series(
                data.fishery_groups[group],
                data.name_of(data.fisheries[fishery].name),
                years,
                facts.home_open.size + years * facts.fishery_groups + group,
                ~np.isnan(data.sea_log_mean[years, fishery]),
                pinned[years, group],
                np.array([(year - facts.lags[group], group, 0, 0, 0) for year in years], PLACE),
            )

    @cached_property
    def ties(self) -> Ties:
        chosen: list[Series] = []
        first, flat, places, owner, rates, weights, variances = [0], [], [], [], [], [], []
        for series in self.series:
            if not (terms := self.terms(series)):
                continue
            used = sorted({position for term, _ in terms for position in term})
            index = {position: first[-1] + offset for offset, position in enumerate(used)}
            for term, variance in terms:
                spare = _MOST_RATES - len(term)
                owner.append(len(chosen))
                rates.append([index[position] for position in term] + [first[-1]] * spare)
                weights.append([*term.values()] + [0.0] * spare)
                variances.append(variance)
            chosen.append(series)
            first.append(first[-1] + len(used))
            flat += series.flat[used].tolist()
            places += series.places[used].tolist()
        rows = (-1, _MOST_RATES)
        return Ties(
            chosen,
            integers(first),
            integers(flat),
            np.array(places, PLACE),
            integers(owner),
            integers(rates).reshape(rows),
            floats(weights).reshape(rows),
            floats(variances),
        )

    @cached_property
    def beta(self) -> NDArray[np.bool_]:
        """Of `all_rates`, those that are Beta(1, 2)."""
        beta = np.concatenate([self.facts.home_open.ravel(), self.facts.sea_open.ravel()])
        beta[self.ties.flat[self.ties.rates[:, 0]]] = False
        return beta

    @cached_property
    def couplings(self) -> list[dict[int, float]]:
        """The rows of the terms' precision matrix, at sds of 1."""
        rows: list[dict[int, float]] = [defaultdict(float) for _ in self.ties.flat]
        for rates, weights, variance in zip(
            self.ties.rates.tolist(), self.ties.weights.tolist(), self.ties.variances.tolist(), strict=True
        ):
            pairs = [(rate, weight) for rate, weight in zip(rates, weights, strict=True) if weight]
            for (row, left), (column, right) in product(pairs, repeat=2):
                rows[row][column] += left * right / variance
        return rows

    @cached_property
    def precisions(self) -> Floats:
        """(P,) the diagonal of `couplings`."""
        return floats([row[index] for index, row in enumerate(self.couplings)])

    def faults(self, point: Point) -> list[Fault]:
        rule = "must be 0 where the fishery is closed"
        return [(key, (point[key] != 0) & ~is_open, rule) for key, is_open in self.facts.open_rates.items()]

    def swept_density(self, point: Point, eggs: Floats) -> dict[str, Floats]:
        rates, ties = all_rates(point), self.ties
        plain, tied = rates[..., self.beta], rates[..., ties.flat]
        density = total(np.log(2 - 2 * plain), 1) + np.where((plain < 0).any(axis=-1), np.nan, 0.0)
        level, sd = (values[..., ties.owner] for values in self.levels(point))
        changes = total(ties.weights * logit(tied)[..., ties.rates], 1) - level * ties.weights.sum(axis=1)
        own = tied[..., ties.rates[:, 0]]
        density += total(log_normal(changes / sd, 0.0, np.sqrt(ties.variances)) - np.log(own * (1 - own)), 1)
        return {"harvest": density}

    def swept_constant(self) -> float:
        return np.log(2) * self.beta.sum() + log_normal(0.0, 0.0, np.sqrt(self.ties.variances)).sum()

    def draw(self, point: Point, random: Generator) -> None:
        masks, ties = self.facts.open_rates, self.ties
        point.update({key: mask * random.beta(1, 2, mask.shape) for key, mask in masks.items()})
        rates, (levels, sds) = all_rates(point), self.levels(point)
        logits = logit(rates[ties.flat])
        for owner, used, weights, variance in zip(
            ties.owner, ties.rates, ties.weights, ties.variances, strict=True
        ):
            mean = levels[owner] - weights[1:] @ (logits[used[1:]] - levels[owner])
            logits[used[0]] = random.normal(mean, sds[owner] * np.sqrt(variance))
        rates[ties.flat] = logistic(logits)
        for key, mask in masks.items():
            point[key], rates = rates[: mask.size].reshape(mask.shape), rates[mask.size :]

    def invent(self, point: Point, random: Generator) -> None:
        """The rates follow from the stocks."""

    def sampler_facts(self) -> Arrays:
        places, rates = self.ties.places, []
        links: list[tuple[int, float]] = []
        for index, row in enumerate(self.couplings):
            own = [
                (places["year"][other], -value / row[index]) for other, value in row.items() if other != index
            ]
            rates.append((len(links), len(links) + len(own), not self.beta[self.ties.flat[index]]))
            links += own
        return {
            "rate_facts": np.array(rates, layout.RATE_FACTS),
            "rate_links": np.array(links, layout.RATE_LINK),
        }

    def sampler_space(self) -> dict[str, tuple[tuple[int, ...], str]]:
        return {"rate_priors": (self.ties.flat.shape, layout.RATE_PRIOR)}

    def write(self, points: Point, state: Arrays) -> None:
        state["rate_priors"]["precision"] = self.precisions[:, None]

    def forecast_variables(self) -> list[str]:
        return []  # A forecast is given catches, not rates.
