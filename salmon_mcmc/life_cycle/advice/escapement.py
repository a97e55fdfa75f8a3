"""The surplus in each future: the most fish that home waters can kill while a group meets its objectives.

Spawners fall in a straight line with the harvest rate, so the rate that just meets an objective is found
without a search.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.life_cycle.dynamics import MAIN
from salmon_mcmc.engine.sampling.cores import one_thread
from salmon_mcmc.life_cycle.advice.given import biology_ahead, given
from salmon_mcmc.life_cycle.advice.targets import AGE_SLICES, advised_groups, counted_units, group_objectives
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Dataset, Floats, Objective
from salmon_mcmc.life_cycle.data.gaps import absent_ages


class Surpluses(NamedTuple):
    """(K, P) for futures and groups. Where an objective is missed with no kill, the rate is below 0."""

    fish: Floats  # that are kept
    rate: Floats  # at which fish are hooked, up to 1


def spawner_objectives(data: Dataset) -> dict[str, list[Objective]]:
    """Of each group that has any above 0, given or summed. Complexes come last."""
    found: dict[str, list[Objective]] = {group: [] for group in advised_groups(data)}
    for (group, _), objective in group_objectives(data).items():
        if objective.stage == "spawners" and objective.value > 0:
            found[group].append(objective)
    return {group: objectives for group, objectives in found.items() if objectives}


def surplus_is_the_advice(data: Dataset) -> bool:
    return not data.quotas and bool(spawner_objectives(data))


def nesting(data: Dataset, groups: Sequence[str]) -> dict[str, list[str]]:
    """For each group that holds others, the innermost of those. Of two alike, the later holds the earlier."""
    units = [set(data.groups[group]) for group in groups]
    held = {
        groups[outer]: [
            groups[inner]
            for inner, part in enumerate(units)
            if part < whole or (part == whole and inner < outer)
        ]
        for outer, whole in enumerate(units)
    }
    return {whole: [part for part in parts if not held[part]] for whole, parts in held.items() if parts}


def undecided(data: Dataset, years: int) -> NDArray[np.bool_]:
    """(2, Y, R) the home catches of the forecast years that the data leave open."""
    return np.isnan(given(data, "home_catches", years, 2)[MAIN]) & ~absent_ages(data)[:, None]


def surplus_years(data: Dataset) -> dict[str, int]:
    """For each group with `spawner_objectives`, the index of the first forecast year with a catch to set."""
    is_open = undecided(data, len(data.later.years) + 1 if data.later else 1).any(axis=0)
    return {
        group: int(is_open[:, data.groups[group]].any(axis=1).argmax()) for group in spawner_objectives(data)
    }


class Escapement:
    """What the objectives of some `groups` leave to be killed in the forecast year with the index `year`.

    Home waters hook every sea age and unit of a group at one rate. Fish of the sea age `release` are put
    back, and `release_mortality` of them die. A catch that the data give stays as it is. The `groups` are by
    default all those with `spawner_objectives`.
    """

    def __init__(
        self,
        data: Dataset,
        year: int = 0,
        release: str | None = None,
        release_mortality: float = 0.0,
        groups: Sequence[str] | None = None,
    ) -> None:
        by_group = spawner_objectives(data)
        self.groups = list(by_group if groups is None else groups)
        objectives = [each for group in self.groups for each in by_group[group]]
        self._first = np.cumsum([0, *(len(by_group[group]) for group in self.groups)])[:-1]
        self._values = np.array([each.value for each in objectives])

        biology, hooked = biology_ahead(data, year + 1), undecided(data, year + 1)[:, year]
        eggs = biology.prop_female[:, year] * biology.eggs_per_female[:, year]
        self._spawning = (1.0 - biology.prop_delayed[:, year]) * biology.prespawn_survival[:, year]
        self._stocked = biology.stocked[:, year]
        is_kept = np.array([age != release for age in SEA_AGES])[:, None]
        self._lost = hooked * np.where(is_kept, 1.0, release_mortality) * self._spawning

        counts = np.zeros((*eggs.shape, len(objectives)))  # what a spawner adds to each objective
        for index, each in enumerate(objectives):
            at = AGE_SLICES[each.sea_age], list(counted_units(data, each))
            counts[*at, index] = eggs[at] if each.measure == "eggs" else 1.0
        kept = np.zeros((*eggs.shape, len(self.groups)))
        for index, group in enumerate(self.groups):
            kept[:, data.groups[group], index] = (hooked & is_kept)[:, data.groups[group]]
        self._counts, self._kept = counts.reshape(eggs.size, -1), kept.reshape(eggs.size, -1)

    def surpluses(self, returns: Floats, spawners: Floats | None = None) -> Surpluses:
        """From the `returns` (K, 2, R), and the `spawners` that there would be with no further catch.

        By default those are this year's returns and the stocked fish, and none that were delayed last year.
        """
        spawners = returns * self._spawning + self._stocked if spawners is None else spawners
        rows = (len(returns), -1)
        with one_thread():  # More would only wait for each other.
            spare = spawners.reshape(rows) @ self._counts - self._values
            at_stake = (returns * self._lost).reshape(rows) @ self._counts
            present = returns.reshape(rows) @ self._kept
        rates = np.divide(spare, at_stake, out=np.where(spare < 0, -1.0, 1.0), where=np.abs(spare) < at_stake)
        rate = np.minimum.reduceat(rates, self._first, axis=1)
        return Surpluses(rate * present, rate)
