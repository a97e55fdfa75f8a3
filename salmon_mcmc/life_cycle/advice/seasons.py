"""A quota's fishing seasons, and the returns that the catch of each can change.

A season is a catch year. Its catch reaches the units of the quota's fisheries, at the sea age and in the
year in which their fish would have returned. A catch that the data already give is no longer the quota's.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count, islice

import numpy as np

from salmon_mcmc.life_cycle.advice.given import sea_catches_ahead
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Dataset, Objective, Quota


@dataclass(frozen=True)
class Catch:
    """What one fishery of a quota takes in one season."""

    season: int
    share: float  # of the quota's fish
    return_year: int
    reaches: frozenset[tuple[str, str]]  # the groups and sea ages of the rule that its fish belong to
    is_given: bool


def _catches(data: Dataset, quota: Quota, season: int) -> list[Catch]:
    """Those that bear on the quota's rule. Without a rule, all do."""
    fish, found = sea_catches_ahead(data, season - int(data.years[-1]))[-1], []
    for index, fishery in enumerate(data.fisheries):
        units = {unit for group in fishery.groups for unit in data.groups[group]}
        reaches = frozenset(
            (group, sea_age)
            for group in (quota.rule.groups if quota.rule else fishery.groups)
            for sea_age in (quota.rule.sea_ages if quota.rule else SEA_AGES)
            if sea_age in (SEA_AGES[fishery.sea_age], "total") and units.intersection(data.groups[group])
        )
        if reaches and (share := quota.fisheries.get(fishery.name, 0.0)) > 0:
            return_year = season + fishery.sea_age - fishery.lag
            found.append(Catch(season, share, return_year, reaches, not np.isnan(fish[index])))
    return found


def _first_seasons(data: Dataset, quota: Quota, seasons: int) -> list[Catch]:
    """The catches of so many seasons, passing over those in which nothing is left to set."""
    first = int(data.years[-1]) + 1
    if not _catches(data, quota, first):
        return []
    by_season = (_catches(data, quota, season) for season in count(first))
    to_set = (catches for catches in by_season if not all(catch.is_given for catch in catches))
    return [catch for catches in islice(to_set, seasons) for catch in catches]


def years_for(data: Dataset, seasons: int) -> int:
    """The years that a forecast needs to judge so many seasons of every quota in full."""
    catches = [catch for quota in data.quotas for catch in _first_seasons(data, quota, seasons)]
    ends = [catch.return_year - int(data.years[-1]) for catch in catches if not catch.is_given]
    return max([seasons, *ends])


class Reach:
    """What a forecast of so many `years` can say of a quota, in at most so many `seasons`."""

    def __init__(self, data: Dataset, quota: Quota, years: int, seasons: int | None = None) -> None:
        end, catches = int(data.years[-1]) + years, _first_seasons(data, quota, min(seasons or years, years))
        judged = [catch for catch in catches if not catch.is_given and catch.return_year <= end]
        self.seasons = tuple(sorted({catch.season for catch in judged}))
        self.returns = {(catch.return_year, *pair) for catch in judged for pair in catch.reaches}
        """The year, group and sea age of each objective that has a vote."""
        self.left_out = [catch for catch in catches if catch.season in self.seasons and catch not in judged]
        """The catches of judged seasons that are given, or whose fish return after the forecast."""
        self.first_return = min((each.return_year for each in catches if not each.is_given), default=None)
        """The first year that the quota can change; None if it takes no fish that its rule counts."""

    def votes(self, year: int, objectives: Iterable[Objective]) -> list[bool]:
        """For each, whether the quota's catch reaches its group and sea age in that year."""
        return [(year, each.group, each.sea_age) in self.returns for each in objectives]
