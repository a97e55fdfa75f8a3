"""The catches that stored draws imply, and the fish that they leave for the first forecast year."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.life_cycle.advice.forecast import Origin
from salmon_kernels.life_cycle.advice.history import Past, Replayed, replay_years
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, Rates, empty_states
from salmon_mcmc.life_cycle.advice.given import given, origins_ahead, sea_catches_ahead
from salmon_mcmc.life_cycle.advice.options import Plan
from salmon_mcmc.life_cycle.data.dataset import Floats, OriginSplit
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES, RECENT_YEARS
from salmon_mcmc.life_cycle.parts.maths import floats, integers

Draws = Mapping[str, NDArray[Any]]
"""Stored variables, with the draws along their first axis."""

SEA_VARIABLES = ("pfa", "prob_maturing", "sea_harvest_rate")
HOME_VARIABLES = ("returns", *HOME_RATES)

_CATCH_STREAMS = 0xCA7C4  # keeps these streams apart from any other use of the same seed
_SCALING_ROUNDS = 20  # nested splits need one or two, and only those that cut across each other need more


def replay(structure: Structure, draws: Draws, years: Iterable[int]) -> Replayed:
    """Run the draws through these PFA years, of which the last year of the data must be one.

    Sea catches need the `mortality_variables` and any `SEA_VARIABLES`; the rest need `HOME_VARIABLES` too.
    """
    chosen = integers(sorted(set(years)))
    count, span, units, groups = len(draws["pfa"]), structure.years, structure.units, structure.fishery_groups
    home_harvest = np.zeros((count, len(chosen), len(HOME_RATES), 2, units))
    for kind, name in enumerate(HOME_RATES):
        if name in draws:
            home_harvest[:, :, kind] = draws[name][:, :, chosen].swapaxes(1, 2)
    past = Past(
        pfa=floats(draws["pfa"][:, chosen]),
        maturing=floats(draws["prob_maturing"][:, chosen]),
        mortality=floats(
            np.broadcast_to(structure.mortality_of(draws)[:, :, chosen], (count, 2, len(chosen), units))
        ),
        home_harvest=home_harvest,
        sea_harvest=floats(draws["sea_harvest_rate"]) if groups else np.zeros((count, span, 0)),
        initial_2sw_returns=floats(
            draws["returns"][:, 1, 0] if "returns" in draws else np.zeros((count, units))
        ),
    )
    rates = Rates(
        cohorts=np.zeros((span + EARLY_COHORTS, units)),
        smolt_ages=structure.smolt_ages,
        survival=np.zeros((span, units)),
        maturing=np.zeros((span, units)),
        mortality=structure.mortality.copy(),
        home_harvest=np.zeros((len(HOME_RATES), 2, span, units)),
        sea_harvest=np.zeros((span, groups)),
    )
    out = Replayed(
        sea_catches=np.empty((count, span, groups)),
        home_catches=np.empty(home_harvest.shape),
        non_maturing=np.empty((count, units)),
        delayed=np.empty((count, 2, units)),
    )
    replay_years(
        chosen, past, structure.biology, structure.fisheries, rates, empty_states(span, units, groups), out
    )
    return out


def _scale_to_origins(structure: Structure, shares: Floats, splits: list[OriginSplit]) -> None:
    """Change a fishery's `shares` (S, G) to fit the splits. What they leave open keeps its proportions."""
    column = structure.fisheries.column[splits[0].fishery]
    parts = [
        [sorted(set(column[list(structure.data.groups[group])]) - {-1}) for group in split.groups]
        for split in splits
    ]
    for _ in range(_SCALING_ROUNDS if len(splits) > 1 else 1):
        for split, members in zip(splits, parts, strict=True):
            sums = np.stack([shares[:, columns].sum(axis=1, keepdims=True) for columns in members])
            for columns, own, proportion in zip(members, sums, split.proportions, strict=True):
                shares[:, columns] *= proportion * sums.sum(axis=0) / own


def _as_shares(amounts: Floats) -> Floats:
    """Along the last axis. None is quite 0, so that a group which has died out can still be scaled."""
    amounts = np.maximum(amounts, 1e-100)
    return amounts / amounts.sum(axis=-1, keepdims=True)


class Outset:
    """Works out where draws leave off, from no more of their years than the plan needs."""

    def __init__(self, structure: Structure, plan: Plan, quota_fish: Floats, seed: int) -> None:
        data = structure.data
        self._structure = structure
        self._home_fishing = plan.homewater == "recent"
        under_quota = {name for quota in data.quotas for name in quota.fisheries}
        self._others = [
            index
            for index, fishery in enumerate(data.fisheries)
            if plan.other_fisheries == "recent"
            and fishery.name not in under_quota
            and data.sea_open[-RECENT_YEARS:, index].any()
        ]
        self._given_at_sea = sea_catches_ahead(data, plan.years)
        self._given_log_sd = np.nan_to_num(given(data, "sea_log_sd", plan.years))
        self._given_at_home = np.moveaxis(given(data, "home_catches", plan.years, 2), 2, 0)
        self._streams = {
            year: np.random.default_rng([seed, _CATCH_STREAMS, year])
            for year in np.flatnonzero(self._given_log_sd.any(axis=1)).tolist()
        }
        fishing = quota_fish.any(axis=(0, 2)) | (self._given_at_sea > 0).any(axis=0)
        self.active = sorted({*self._others, *np.flatnonzero(fishing).tolist()})
        self._origins = {
            (year, index): splits
            for year in range(plan.years)
            for index in self.active
            if (splits := origins_ahead(data, index, year))
        }
        self._open_years = {
            index: np.flatnonzero(data.sea_open[:, index])[-RECENT_YEARS:] for index in self.active
        }

        # A year's home catches include fish that were delayed, whose PFA year may be two years earlier.
        needed = RECENT_YEARS + 2 if self._home_fishing else 2
        self._years = set(range(structure.years)[-needed:])
        for index, open_years in self._open_years.items():
            self._years.update((open_years - data.fisheries[index].lag).tolist())

        self.variables = [*SEA_VARIABLES, *structure.mortality_variables, "cohort_smolts"]
        if structure.years <= EARLY_COHORTS:
            self.variables.append("early_cohort_smolts")
        if self._home_fishing or data.prop_delayed[:, -1].any():
            self.variables += HOME_RATES
        if structure.years <= needed:
            self.variables.append("returns")

    def _columns(self, fishery: int) -> slice:
        return slice(*self._structure.fisheries.first_column[fishery : fishery + 2])

    def _group_shares(self, draws: Draws, past: Replayed) -> Floats:
        structure = self._structure
        shares = np.full((len(past.delayed), len(self._given_at_sea), structure.fishery_groups), np.nan)
        for index, open_years in self._open_years.items():
            if len(open_years):
                catches = past.sea_catches[:, open_years, self._columns(index)]
                shares[:, :, self._columns(index)] = _as_shares(catches).mean(axis=1, keepdims=True)
        for (year, index), splits in self._origins.items():
            if not len(self._open_years[index]):
                columns = self._columns(index)
                members = structure.fisheries.column[index, :, None] == np.arange(columns.start, columns.stop)
                maturing = floats(draws["prob_maturing"][:, -1])
                of_age = 1.0 - maturing if structure.data.fisheries[index].sea_age else maturing
                shares[:, year, columns] = _as_shares((draws["pfa"][:, -1] * of_age) @ members)
            _scale_to_origins(structure, shares[:, year], splits)
        return shares

    def _other_fish(self, past: Replayed) -> Floats:
        """A catch that is given has its stated error."""
        usual = np.zeros((len(past.delayed), 1, len(self._structure.data.fisheries)))
        for index in self._others:
            usual[:, 0, index] = past.sea_catches[:, -RECENT_YEARS:, self._columns(index)].sum(2).mean(1)
        fish = np.where(np.isnan(self._given_at_sea), usual, self._given_at_sea)
        for year, stream in self._streams.items():
            fish[:, year] *= np.exp(self._given_log_sd[year] * stream.standard_normal(fish[:, year].shape))
        return fish

    def origin_of(self, draws: Draws) -> Origin:
        """From those of `variables` that the model has."""
        past = replay(self._structure, draws, self._years)
        usual = (
            past.home_catches[:, -RECENT_YEARS:].mean(axis=1, keepdims=True) if self._home_fishing else 0.0
        )
        home_catches = np.where(np.isnan(self._given_at_home), usual, self._given_at_home)
        cohorts = [draws[name] for name in ("early_cohort_smolts", "cohort_smolts") if name in draws]
        return Origin(
            cohorts=floats(np.concatenate(cohorts, axis=1)[:, -EARLY_COHORTS - 1 :]),
            non_maturing=past.non_maturing,
            delayed=past.delayed,
            group_shares=self._group_shares(draws, past),
            other_fish=self._other_fish(past),
            home_catches=floats(
                np.broadcast_to(home_catches, (len(past.delayed), *self._given_at_home.shape))
            ),
        )
