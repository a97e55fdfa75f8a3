"""The true stocks, managed a year at a time. Every rule works through this one yearly step."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from salmon_kernels.life_cycle.advice.step import State
from salmon_kernels.life_cycle.dynamics import MAIN
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.escapement import undecided
from salmon_mcmc.life_cycle.advice.options import quota_fish
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Floats
from salmon_mcmc.life_cycle.parts.maths import log_sd_of
from salmon_mcmc.life_cycle.projection.plan import CatchRule
from salmon_mcmc.life_cycle.projection.scoring import Outcome, managed_groups
from salmon_mcmc.life_cycle.projection.worlds import Futures

_NEXT_TO_NO_FISH = 1e-30


@dataclass(frozen=True, eq=False)
class Decision:
    """What feedback allows in one year, on top of what the rule fixes."""

    tonnes: Floats  # (Q,)
    home_rate: Floats  # (2, R), like the next
    home_fish: Floats
    group_fish: Mapping[str, float] = field(default_factory=dict)  # each taken at one rate from its group


class Stocks:
    """`K` futures under `O` rules, which lie along the last axis. Decisions are for a single one of each."""

    def __init__(self, futures: Futures, rules: Sequence[CatchRule]) -> None:
        self._trajectories = trajectories = copy(futures.trajectories)
        trajectories.state = State(*(each.repeat(len(rules), axis=-1) for each in trajectories.state))
        self.data = data = trajectories.structure.data
        self._errors, self._years = futures.errors, trajectories.sea_shares.shape[1]
        self._undecided = undecided(data, self._years)[..., None]
        self._past: list[tuple[Floats, ...]] = []

        def stacked(name: str) -> Floats:
            return np.stack([getattr(rule, name) for rule in rules], axis=-1)

        self._habitat, self._stocked, self._tonnes = map(stacked, ("habitat", "stocked_smolts", "tonnes"))
        self._log_sd = log_sd_of(stacked("implementation_cv"))
        self._released = np.array([[[rule.release == age for rule in rules]] for age in SEA_AGES])
        self._dying = np.where(self._released, stacked("release_mortality"), 1.0)
        self._recent, self._times, self._rate = (
            futures.recent_rates,
            stacked("home_harvest"),
            stacked("home_rate"),
        )
        self._fish_a_tonne = quota_fish(data, np.eye(len(data.quotas)))  # (F, Q)

    @property
    def year(self) -> int:
        """The index of the coming year."""
        return self._trajectories.year

    @property
    def _error(self) -> Floats:
        """(K, R + Q, O) what is taken over what is allowed, with a mean of 1. `K` and `O` may be 1."""
        if self._errors is None:
            return np.ones((1, len(self.data.units) + len(self.data.quotas), 1))
        return np.exp(self._errors[:, self.year, :, None] * self._log_sd - self._log_sd**2 / 2)

    def _at_sea(self, tonnes: Floats) -> Floats:
        """(K, Q, O) the tonnes that the fleets set out to take."""
        return (self._tonnes + tonnes[:, None]) * self._error[:, len(self.data.units) :]

    def _sea_fish(self, tonnes: Floats) -> Floats:
        """(K, F, O) what those tonnes kill."""
        errors = self._trajectories.quota_errors[:, self.year, :, None]
        return self._fish_a_tonne @ (self._at_sea(tonnes) * errors)

    def unfished(self, tonnes: Floats) -> State:
        """The coming year as it would be with these further `tonnes` at sea, and no catch at home."""
        return copy(self._trajectories).step(sea_fish=self._sea_fish(tonnes))

    def _rates_for(self, decision: Decision) -> Floats:
        """(1, 2, R, 1) that would take the decision's fish. They exceed 1 where those are not there."""
        returns = self.unfished(decision.tonnes).returns.clip(_NEXT_TO_NO_FISH)
        rates = decision.home_rate[..., None] + decision.home_fish[..., None] / returns
        kept = returns * self._undecided[:, self.year] * ~self._released
        for group, fish in decision.group_fish.items():
            units = list(self.data.groups[group])
            if present := kept[:, :, units].sum():
                rates[:, :, units] += fish / present
        return rates

    def fish(self, decision: Decision | None = None) -> State:
        """Take what is allowed, as far as the fish are there, and let the rest spawn."""
        trajectories, year = self._trajectories, self.year
        tonnes = np.zeros(len(self._tonnes)) if decision is None else decision.tonnes
        rates = self._recent[:, year, ..., None] * self._times  # at which fish may be hooked
        rates[:, MAIN] += self._rate if decision is None else self._rate + self._rates_for(decision)
        hooked = np.minimum(rates * self._error[:, None, None, : len(self.data.units)], 1.0)
        at_sea = self._at_sea(tonnes)
        state = trajectories.step(sea_fish=self._sea_fish(tonnes), home_rate=hooked * self._dying)

        # Smolts are stocked after any count of the wild ones.
        trajectories.state = state._replace(smolts=state.smolts + self._stocked)
        trajectories.state.cohorts[:, -1] *= self._habitat

        is_set, killed = self._undecided[:, year], state.home_catches.sum(axis=1)
        kept = (killed * ~(self._released & is_set)).sum(axis=1)
        not_taken = (rates[:, MAIN] - hooked[:, MAIN]) * state.returns.clip(_NEXT_TO_NO_FISH)
        allowed = kept + (not_taken * (is_set & ~self._released)).sum(axis=1)
        in_force, supplied = self._quota_shares(state, year)
        allowed_at_sea = np.broadcast_to((self._tonnes + tonnes[:, None]) * in_force, supplied.shape)
        totals = np.concatenate([allowed, allowed_at_sea], 1), np.concatenate([kept, at_sea * supplied], 1)
        self._past.append((state.returns, state.spawners, killed, state.eggs, *totals))
        return state

    def _quota_shares(self, state: State, year: int) -> tuple[Floats, Floats]:
        """Of each quota: the share (Q, 1) that no given catch replaced, and the share (K, Q, O) caught."""
        shares = (self._fish_a_tonne / self._fish_a_tonne.sum(axis=0)).T
        shares = shares * np.isnan(self._trajectories.baseline.given_at_sea[year])
        asked, missed = state.asked[:, :-1], state.missed[:, :-1]
        return shares.sum(axis=1, keepdims=True), shares @ (1.0 - missed / asked.clip(_NEXT_TO_NO_FISH))

    def outcomes(self) -> list[Outcome]:
        """Of the years so far, for each rule. No assessment is in them."""
        arrays = [
            np.stack([np.moveaxis(year, -1, 0) for year in each], axis=2)
            for each in zip(*self._past, strict=True)
        ]
        if not np.isfinite(arrays[0].sum() + arrays[3].sum()):
            raise InputError(
                "In some futures the fish cannot be counted: their abundance is out of all range. Check the "
                "data and that the fit has converged, or project fewer years."
            )
        shape = arrays[0].shape[1:3]
        expected = np.broadcast_to(np.nan, (*shape, 3, len(managed_groups(self.data))))
        return [Outcome._make([*own, expected, np.ones(shape, bool)]) for own in zip(*arrays, strict=True)]


def without_feedback(futures: Futures, rules: Sequence[CatchRule], years: int) -> list[Outcome]:
    stocks = Stocks(futures, rules)
    for _ in range(years):
        stocks.fish()
    return stocks.outcomes()
