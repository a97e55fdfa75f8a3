"""The forecast's tables, cut to the catch options and years that a page has room for."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.advice.verdicts import Verdict, only_varying
from salmon_mcmc.life_cycle.data.dataset import Dataset, Quota
from salmon_mcmc.life_cycle.paper.groups import Groups
from salmon_mcmc.life_cycle.sentences.forecast import WordedForecast

MOST_STOCKS = 30  # in a table of the first page

_MOST_OPTIONS = 21
_MOST_YEARS = 5


def evenly[Item](values: Sequence[Item], most: int) -> list[Item]:
    """At most so many of the values, with the first and the last."""
    return [values[round(place)] for place in np.linspace(0, len(values) - 1, min(most, len(values)))]


def thinned(tonnes: list[float], verdict: Verdict, most: int) -> list[float]:
    """About so many of the options. Those on either side of the rule are always among them."""
    answers = [each for each in (verdict, verdict.other) if each]
    return sorted({*evenly(tonnes, most), *(option for each in answers for option in each.lowest)})


def with_zero_quotas(title: str, data: Dataset) -> str:
    return f"{title} with all quotas at zero" if data.quotas else title


class Shown:
    """What of a forecast is shown."""

    def __init__(self, data: Dataset, forecast: WordedForecast, groups: Groups) -> None:
        self.data, self.forecast, self.groups = data, forecast, groups
        self.verdicts = list(zip(data.quotas, forecast.verdicts, strict=True))
        self.tonnes = {
            quota.name: thinned(sorted(set(forecast.options[f"{quota.name}_t"])), verdict, _MOST_OPTIONS)
            for quota, verdict in self.verdicts
        }
        self.years = evenly(forecast.years, _MOST_YEARS)

    def rows(self, table: pd.DataFrame, *quotas: Quota, all_years: bool = False) -> pd.DataFrame:
        """The rows for the shown options of these quotas, with the other quotas at zero."""
        table = only_varying(table, self.forecast.options, *(quota.name for quota in quotas))
        for quota in quotas:
            table = table[table[f"{quota.name}_t"].isin(self.tonnes[quota.name])]
        return table if all_years else table[table["year"].isin(self.years)]

    @cached_property
    def advice(self) -> pd.DataFrame:
        """The advice, with a column `name` for its group and scope."""
        advice = self.forecast.advice
        names = advice["group"].map(self.groups.names)
        return advice.assign(name=names.where(advice["scope"] == "sum", names + ", every stock at once"))

    def fished_by(self, quota: Quota) -> list[str]:
        """The groups with a unit that the quota's fisheries meet."""
        members = self.data.groups
        fisheries = [fishery for fishery in self.data.fisheries if fishery.name in quota.fisheries]
        units = {unit for fishery in fisheries for group in fishery.groups for unit in members[group]}
        return [group for group in members if units.intersection(members[group])]
