"""What became of the fish in some futures, and sums over futures whose memory does not grow with them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.advice.escapement import spawner_objectives
from salmon_mcmc.life_cycle.advice.given import biology_ahead
from salmon_mcmc.life_cycle.advice.projection import BATCHES
from salmon_mcmc.life_cycle.advice.targets import AGE_SLICES, advice_targets, counted_units, rule_targets
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats, Objective

REQUIRED = 0.75  # the chance of meeting an objective that counts as safe
ABUNDANCES = ("returns", "spawners", "home_catch")
_MOST_SAMPLED, _FEWEST_SAMPLED = 2000, 100  # futures, from which the quantiles are taken
_SAMPLE_BYTES = 160 * 2**20  # for all the rules of a world


class Outcome(NamedTuple):
    """`K` futures of `Y` years under one rule."""

    returns: Floats  # (K, Y, 2, R), like the next three
    spawners: Floats
    home_catch: Floats  # killed, so with the released fish that die
    eggs: Floats
    allowed: Floats  # (K, Y, R + Q) the fish to keep in each unit, and then the tonnes of each quota
    caught: Floats  # likewise
    expected: Floats  # (K, Y, 3, M) the 5%, 50% and 95% returns that the rule foresaw in the managed groups
    converged: NDArray[np.bool_]  # (K, Y) False where a refit fell short


def _innermost(data: Dataset, groups: Sequence[str]) -> list[str]:
    """Those that share no unit with a smaller one."""
    chosen, taken = [], set[int]()
    for group in sorted(dict.fromkeys(groups), key=lambda name: len(data.groups[name])):
        if taken.isdisjoint(data.groups[group]):
            chosen.append(group)
            taken.update(data.groups[group])
    return sorted(chosen, key=data.groups.__getitem__)


def managed_groups(data: Dataset) -> list[str]:
    """The groups whose surplus a rule kills. Surpluses of nested groups do not add, so the smallest count."""
    return _innermost(data, list(spawner_objectives(data)))


def membership(data: Dataset, groups: Sequence[str]) -> Floats:
    """(R, groups) 1 for a member."""
    members = np.zeros((len(data.units), len(groups)))
    for column, group in enumerate(groups):
        members[list(data.groups[group]), column] = 1.0
    return members


class Scoring:
    """Judges futures on `targets`, and on the `subjects`: each group with objectives, and each quota in use.

    A group is judged on all its objectives at once, and a quota on the worst of what its rule asks.
    """

    def __init__(self, data: Dataset, years: int, quotas: Sequence[int]) -> None:
        self.data, self.years, self.targets = data, years, advice_targets(data)
        by_group: dict[str, list[Objective]] = {}
        for target in (target for target in self.targets if target.scope == "sum"):
            by_group.setdefault(target.group, []).extend(target.objectives)
        self.groups = sorted(by_group, key=lambda name: (-len(data.groups[name]), data.groups[name]))
        self.managed = managed_groups(data)
        self.stocks = _innermost(data, [*self.managed, *self.groups])
        self.quotas = [data.quotas[index].name for index in quotas]
        self.subjects = [
            *self.groups,
            *(f"{name} quota" if name in data.groups else name for name in self.quotas),
        ]

        rules = [None] * len(self.groups) + [data.quotas[index].rule for index in quotas]
        self.required = np.array([rule.probability if rule else REQUIRED for rule in rules])  # by subject

        asked: list[Sequence[Objective]] = [target.objectives for target in self.targets]
        self.columns: list[list[int]] = []  # by subject, its columns of `met`
        judged: list[list[Sequence[Objective]]] = [[by_group[group]] for group in self.groups]
        judged += [[each.objectives for each in rule_targets(data, data.quotas[index])] for index in quotas]
        for own in judged:
            self.columns.append(list(range(len(asked), len(asked) + len(own))))
            asked += own
        self._objectives = list(dict.fromkeys(each for own in asked for each in own))
        self._needs = np.zeros((len(self._objectives), len(asked)), np.float32)
        for column, together in enumerate(asked):
            self._needs[list(map(self._objectives.index, together)), column] = 1
        self.width = len(asked)

        self._counted: dict[tuple[str, str], Floats] = {}  # by measure and stage: (2, R, objective)
        for index, each in enumerate(self._objectives):
            shape = (2, len(data.units), len(self._objectives))
            weights = self._counted.setdefault((each.measure, each.stage), np.zeros(shape))
            weights[AGE_SLICES[each.sea_age], list(counted_units(data, each)), index] = 1.0
        biology = biology_ahead(data, years)
        self._eggs_a_fish = (biology.prop_female * biology.eggs_per_female).swapaxes(0, 1)

        self.catch_weights = np.zeros((len(data.units) + len(data.quotas), len(self.subjects)))
        self.catch_weights[: len(data.units), : len(self.groups)] = membership(data, self.groups)
        for column, index in enumerate(quotas, len(self.groups)):
            self.catch_weights[len(data.units) + index, column] = 1.0

    def met(self, outcome: Outcome) -> NDArray[np.bool_]:
        """(K, Y, width) the `targets`, and then the `columns` of the subjects."""
        totals = np.zeros((*outcome.eggs.shape[:2], len(self._objectives)))
        for (measure, stage), weights in self._counted.items():
            if stage == "spawners":
                fish = outcome.eggs if measure == "eggs" else outcome.spawners
            else:
                fish = outcome.returns * self._eggs_a_fish if measure == "eggs" else outcome.returns
            totals += np.tensordot(fish, weights)
        missed = totals < [each.value for each in self._objectives]
        return np.tensordot(missed.astype(np.float32), self._needs, 1) == 0


class Tally:
    """Sums for one rule in one world, by batch where a Monte Carlo error is wanted.

    Of the `count` futures, an evenly spaced `sample` is kept whole. `rules` share the memory for that.
    """

    def __init__(self, scoring: Scoring, count: int, rules: int) -> None:
        self._scoring, self._count = scoring, count
        batches, years, units = min(BATCHES, count), scoring.years, len(scoring.data.units)
        self.sizes = np.zeros(batches)
        self.met = np.zeros((batches, years, scoring.width), np.int32)
        self.catch, self.closed, self.change = np.zeros((3, batches, years, len(scoring.subjects)))
        self.fish = np.zeros((len(ABUNDANCES), years, 2, units))
        self.opened, self.met_when_open = np.zeros((2, batches))  # years of the stocks with a catch allowed
        self.short_refits = 0

        most = int(np.clip(_SAMPLE_BYTES // (4 * rules * self.fish.size), _FEWEST_SAMPLED, _MOST_SAMPLED))
        self._every, self._sampled = -(-count // most), 0
        self._sample = np.empty((-(-count // self._every), *self.fish.shape), np.float32)

    @property
    def sample(self) -> NDArray[np.float32]:
        """(futures, variable, Y, 2, R)"""
        return self._sample[: self._sampled]

    def add(self, first: int, outcome: Outcome) -> None:
        """Count the futures that have the numbers from `first` on."""
        numbers = first + np.arange(len(outcome.eggs))
        batches, starts, sizes = np.unique(
            numbers * len(self.sizes) // self._count, return_index=True, return_counts=True
        )
        catch = np.tensordot(outcome.caught, self._scoring.catch_weights, 1)
        change = np.abs(np.diff(catch, axis=1, prepend=catch[:, :1]))
        met = self._scoring.met(outcome)
        stocks = [self._scoring.subjects.index(name) for name in self._scoring.stocks]
        opened = np.tensordot(outcome.allowed, self._scoring.catch_weights[:, stocks], 1) > 0
        kept_to = opened & met[..., [self._scoring.columns[stock][0] for stock in stocks]]
        for sums, values in (
            (self.met, met),
            (self.catch, catch),
            (self.closed, catch <= 0),
            (self.change, change),
            (self.opened, opened.sum(axis=(1, 2))),
            (self.met_when_open, kept_to.sum(axis=(1, 2))),
        ):
            for batch, part in zip(batches, np.split(values, starts[1:]), strict=True):
                sums[batch] += part.sum(axis=0, dtype=sums.dtype)
        self.sizes[batches] += sizes
        self.short_refits += int((~outcome.converged).sum())

        sampled = np.flatnonzero(numbers % self._every == 0)
        for index, name in enumerate(ABUNDANCES):
            fish = getattr(outcome, name)
            self.fish[index] += fish.sum(axis=0)
            self._sample[self._sampled : self._sampled + len(sampled), index] = fish[sampled]
        self._sampled += len(sampled)
