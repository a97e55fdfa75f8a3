"""Every open harvest rate is its own Beta(1, 2), as published.

The other forms add terms in the logits. They only list those, and all else is done here.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from salmon_kernels.life_cycle.dynamics import DELAYED, States
from salmon_kernels.life_cycle.sampler import records
from salmon_kernels.life_cycle.sampler.rate_priors import FIXED_LEVEL, JUMP_SCALE
from salmon_mcmc.life_cycle.data.dataset import HOME_CATCH_KINDS, SEA_AGES, Floats
from salmon_mcmc.life_cycle.parts.facts import ALL_RATES
from salmon_mcmc.life_cycle.parts.form import Arrays, Fault, Form, Point, Space
from salmon_mcmc.life_cycle.parts.harvest.pinned import pinned_at_home, pinned_at_sea
from salmon_mcmc.life_cycle.parts.maths import floats, integers, log_normal, logistic, logit, total

# Where the sweep keeps a rate: `group` is -1 in home waters, and `year` is the sweep's own.
PLACE = np.dtype([(name, np.int64) for name in ("year", "group", "unit", "age", "kind")])
_MOST_RATES = 4  # in one term
JUMP = 0.05  # the probability that a rate whose catch was observed has jumped, as when fishing rules change
FOLLOWER_SD = 0.3  # of a logit rate around that of the group which it follows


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
Beta; the others must be Beta, or first in an earlier term. Where the first may jump, the term is a mixture
with a normal that is `JUMP_SCALE` times as wide.
"""


class Ties(NamedTuple):
    """All `T` terms, and the `P` rates in them. They stand series by series, with followers last."""

    series: list[Series]  # those with a level and an sd of their own
    flat: NDArray[np.int64]  # (P,)
    places: NDArray[Any]  # (P,)
    owner: NDArray[np.int64]  # (T,) the series, or one past the last for the fixed level and an sd of 1
    rates: NDArray[np.int64]  # (T, 4) indices of the P
    weights: Floats  # (T, 4)
    variances: Floats  # (T,)
    jumps: Floats  # (T,) the probability of one


def all_rates(point: Point) -> Floats:
    """Every rate of a point, open or not, along the last axis. Batched."""
    batch = point["sea_harvest_rate"].shape[:-2]
    return np.concatenate([point[key].reshape(*batch, -1) for key in ALL_RATES], axis=-1)


class IndependentRates(Form):
    stand_in = ""  # what a rate with a term follows, in the user's words

    def terms(self, series: Series) -> list[Term]:
        return []

    def is_scaled(self, series: Series) -> bool:
        """Whether its terms have a level and an sd of their own."""
        return False

    def levels(self, point: Point) -> tuple[Floats, Floats]:
        """(..., series) those levels and sds. Batched."""
        return np.zeros(0), np.ones(0)

    def _scales(self, point: Point) -> tuple[Floats, Floats]:
        """Likewise, and then the fixed ones."""
        level, sd = self.levels(point)
        one = np.ones((*level.shape[:-1], 1))
        return np.concatenate([level, FIXED_LEVEL * one], axis=-1), np.concatenate([sd, one], axis=-1)

    @cached_property
    def leaders(self) -> dict[Series, Series]:
        """The series that follow another of the same years, in place of any terms of their own."""
        return {}

    @cached_property
    def _own_terms(self) -> dict[Series, list[Term]]:
        """Of the series that have any, and follow no other."""
        leading = (series for series in self.series if series not in self.leaders)
        return {series: terms for series in leading if (terms := self.terms(series))}

    def has_stand_in(self, series: Series) -> bool:
        """Whether its rates that the data do not pin follow others."""
        return series in self.leaders or series in self._own_terms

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
        places: dict[int, tuple[int, tuple[int, ...]]] = {}  # by flat index: that among the P, and the place
        owner, rates, weights, variances, jumps = [], [], [], [], []

        def add(index: int, term: list[tuple[Series, int, float]], variance: float, jump: float) -> None:
            spare = _MOST_RATES - len(term)
            found = [places.setdefault(s.flat[at], (len(places), s.places[at]))[0] for s, at, _ in term]
            rates.append(found + found[:1] * spare)
            weights.append([weight for *_, weight in term] + [0.0] * spare)
            owner.append(index)
            variances.append(variance)
            jumps.append(jump)

        scaled = {series: index for index, series in enumerate(filter(self.is_scaled, self._own_terms))}
        for series, terms in self._own_terms.items():
            for term, variance in terms:
                may_jump = series.caught[next(iter(term))] and (series in scaled or len(term) > 1)
                jump = JUMP * (self.settings.harvest_jumps and may_jump)
                add(
                    scaled.get(series, len(scaled)),
                    [(series, at, weight) for at, weight in term.items()],
                    variance,
                    jump,
                )
        for series, leader in self.leaders.items():
            for at in range(len(series.years)):
                add(len(scaled), [(series, at, 1.0), (leader, at, -1.0)], FOLLOWER_SD**2, 0.0)
        rows = (-1, _MOST_RATES)
        return Ties(
            list(scaled),
            integers(places),
            np.array([place for _, place in places.values()], PLACE),
            integers(owner),
            integers(rates).reshape(rows),
            floats(weights).reshape(rows),
            floats(variances),
            floats(jumps),
        )

    @cached_property
    def beta(self) -> NDArray[np.bool_]:
        """Of `all_rates`, those that are Beta(1, 2)."""
        beta = np.concatenate([self.facts.home_open.ravel(), self.facts.sea_open.ravel()])
        beta[self.ties.flat[self.ties.rates[:, 0]]] = False
        return beta

    def faults(self, point: Point) -> list[Fault]:
        rule = "must be 0 where the fishery is closed"
        return [(key, (point[key] != 0) & ~is_open, rule) for key, is_open in self.facts.open_rates.items()]

    def swept_density(self, point: Point, states: States) -> dict[str, Floats]:
        rates, ties = all_rates(point), self.ties
        plain, tied = rates[..., self.beta], rates[..., ties.flat]
        density = total(np.log(2 - 2 * plain), 1) + np.where((plain < 0).any(axis=-1), np.nan, 0.0)
        level, sd = (values[..., ties.owner] for values in self._scales(point))
        changes = total(ties.weights * logit(tied)[..., ties.rates], 1) - level * ties.weights.sum(axis=1)
        own = tied[..., ties.rates[:, 0]]
        ordinary, jump = (log_normal(changes / sd, 0.0, np.sqrt(ties.variances) * k) for k in (1, JUMP_SCALE))
        with np.errstate(divide="ignore"):
            terms = np.logaddexp(np.log1p(-ties.jumps) + ordinary, np.log(ties.jumps) + jump)
        return {"harvest": density + total(terms - np.log(own * (1 - own)), 1)}

    def swept_constant(self) -> float:
        return np.log(2) * self.beta.sum() + log_normal(0.0, 0.0, np.sqrt(self.ties.variances)).sum()

    def draw(self, point: Point, random: Generator) -> None:
        masks, ties = self.facts.open_rates, self.ties
        point.update({key: mask * random.beta(1, 2, mask.shape) for key, mask in masks.items()})
        rates, (levels, sds) = all_rates(point), self._scales(point)
        logits = logit(rates[ties.flat])
        for owner, used, weights, variance, jump in zip(
            ties.owner, ties.rates, ties.weights, ties.variances, ties.jumps, strict=True
        ):
            mean = levels[owner] - weights[1:] @ (logits[used[1:]] - levels[owner])
            width = JUMP_SCALE if jump and random.random() < jump else 1.0
            logits[used[0]] = random.normal(mean, width * sds[owner] * np.sqrt(variance))
        rates[ties.flat] = logistic(logits)
        for key, mask in masks.items():
            point[key], rates = rates[: mask.size].reshape(mask.shape), rates[mask.size :]

    def invent(self, point: Point, random: Generator) -> None:
        """The rates follow from the stocks."""

    def sampler_facts(self) -> Arrays:
        """Each rate gets a link to every term that it is in, its own first, with the others of that term."""
        ties = self.ties
        terms, slots = np.nonzero(ties.weights)
        order = np.lexsort((slots > 0, ties.rates[terms, slots]))
        terms, slots = terms[order], slots[order]
        beside = (ties.weights[terms] != 0) & (np.arange(_MOST_RATES) != slots[:, None])
        places, stops = ties.places[ties.rates[terms][beside]], beside.sum(axis=1).cumsum()
        first_link = np.searchsorted(ties.rates[terms, slots], np.arange(len(ties.flat) + 1))
        return {
            "rate_facts": records.RateFacts.array(
                first_link=first_link[:-1], stop_link=first_link[1:], replaces=~self.beta[ties.flat]
            ),
            "rate_links": records.RateLink.array(
                series=ties.owner[terms],
                first_other=stops - beside.sum(axis=1),
                stop_other=stops,
                weight=ties.weights[terms, slots],
                level_weight=-ties.weights[terms].sum(axis=1),
                precision=1 / ties.variances[terms],
                jump=ties.jumps[terms],
            ),
            "other_rates": records.OtherRate.array(
                year=places["year"], group=places["group"], weight=ties.weights[terms][beside]
            ),
        }

    def sampler_space(self) -> Space:
        return {"harvest_scales": ((len(self.ties.series) + 1,), records.HarvestScale)}

    def write(self, points: Point, state: Arrays) -> None:
        level, sd = (np.atleast_2d(values).T for values in self._scales(points))
        state["harvest_scales"]["level"], state["harvest_scales"]["precision"] = level, sd**-2

    def forecast_variables(self) -> list[str]:
        return []  # A forecast is given catches, not rates.
