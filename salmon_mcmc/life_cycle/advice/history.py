"""The catches that stored draws imply, and the fish that they leave for the first forecast year."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.life_cycle.advice.forecast import Origin
from salmon_kernels.life_cycle.advice.history import Past, Replayed, replay_years
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, Rates, empty_states
from salmon_mcmc.life_cycle.advice.options import RECENT_YEARS, Plan
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.points import HOME_RATES
from salmon_mcmc.life_cycle.model.structure import Structure, floats, integers

Draws = Mapping[str, NDArray[Any]]
"""Stored variables, with the draws along their first axis."""

SEA_VARIABLES = ("pfa", "prob_maturing", "sea_harvest_rate", "non_maturing_mortality")
HOME_VARIABLES = ("returns", *HOME_RATES)


def replay(structure: Structure, draws: Draws, years: Iterable[int]) -> Replayed:
    """Run the draws through these PFA years, of which the last year of the data must be one.

    Sea catches need those of `SEA_VARIABLES` that the model has; the rest need `HOME_VARIABLES` as well.
    """
    chosen = integers(sorted(set(years)))
    count, span, units, groups = len(draws["pfa"]), structure.years, structure.units, structure.fishery_groups
    by_year = (count, len(chosen), units)
    home_harvest = np.zeros((count, len(chosen), len(HOME_RATES), 2, units))
    for kind, name in enumerate(HOME_RATES):
        if name in draws:
            home_harvest[:, :, kind] = draws[name][:, :, chosen].swapaxes(1, 2)
    mortality = draws.get("non_maturing_mortality", structure.mortality[1:])
    past = Past(
        pfa=floats(draws["pfa"][:, chosen]),
        maturing=floats(draws["prob_maturing"][:, chosen]),
        mortality=floats(np.broadcast_to(mortality[:, chosen], by_year)),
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


class Outset:
    """Works out where draws leave off, from no more of their years than the plan needs."""

    def __init__(self, structure: Structure, plan: Plan, quota_fish: Floats) -> None:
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
        self.active = sorted({*self._others, *np.flatnonzero(quota_fish.any(axis=1)).tolist()})
        self._open_years = {
            index: np.flatnonzero(data.sea_open[:, index])[-RECENT_YEARS:] for index in self.active
        }

        # A year's home catches include fish that were delayed, whose PFA year may be two years earlier.
        needed = RECENT_YEARS + 2 if self._home_fishing else 2
        self._years = set(range(structure.years)[-needed:])
        for index, open_years in self._open_years.items():
            self._years.update((open_years - data.fisheries[index].lag).tolist())

        self.variables = [*SEA_VARIABLES, "cohort_smolts"]
        if structure.years <= EARLY_COHORTS:
            self.variables.append("early_cohort_smolts")
        if self._home_fishing or data.prop_delayed[:, -1].any():
            self.variables += HOME_RATES
        if structure.years <= needed:
            self.variables.append("returns")

    def origin_of(self, draws: Draws) -> Origin:
        """From those of `variables` that the model has."""
        structure, first_column = self._structure, self._structure.fisheries.first_column
        past = replay(structure, draws, self._years)
        count = len(past.delayed)
        shares = np.full((count, structure.fishery_groups), np.nan)
        other_fish = np.zeros((count, len(structure.data.fisheries)))
        for index, open_years in self._open_years.items():
            columns = slice(first_column[index], first_column[index + 1])
            if len(open_years):
                catches = past.sea_catches[:, open_years, columns]
                shares[:, columns] = (catches / catches.sum(axis=2, keepdims=True)).mean(axis=1)
            if index in self._others:
                other_fish[:, index] = past.sea_catches[:, -RECENT_YEARS:, columns].sum(axis=2).mean(axis=1)
        home_catches = past.home_catches[:, -RECENT_YEARS:].mean(axis=1) * self._home_fishing
        cohorts = [draws[name] for name in ("early_cohort_smolts", "cohort_smolts") if name in draws]
        return Origin(
            cohorts=floats(np.concatenate(cohorts, axis=1)[:, -EARLY_COHORTS - 1 :]),
            non_maturing=past.non_maturing,
            delayed=past.delayed,
            group_shares=shares,
            other_fish=other_fish,
            home_catches=home_catches,
        )
