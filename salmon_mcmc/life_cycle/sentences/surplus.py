"""The surplus in words: the answer, who is overfished, and what it all rests on."""

import math

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.advice.escapement import nesting
from salmon_mcmc.life_cycle.advice.given import given, sea_catches_ahead
from salmon_mcmc.life_cycle.advice.surplus import Surplus
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.words import counted, in_tonnes, joined, percent, some, years_listed

_MOST_NAMES = 6


def whole_fish(fish: float) -> str:
    """Rounded down, so that the advice keeps its chance."""
    return f"{math.floor(fish):,}"


class WordedSurplus:
    """`rows` are the table with each group's `name`, and what the sentences say of it.

    A group is a `stock` if no other lies within it, and `overfished` if its recent kill is above its surplus.
    """

    def __init__(self, data: Dataset, surplus: Surplus) -> None:
        self.data, self.surplus, self.options = data, surplus, surplus.options
        self._given = {objective.group for objective in data.objectives}
        self._within = nesting(data, surplus.groups)
        names = pd.Series([data.name_of(group) for group in surplus.groups])
        self.rows = surplus.table.assign(
            name=names.mask(names.duplicated(keep=False), names + " (" + pd.Series(surplus.groups) + ")"),
            stock=[group not in self._within for group in surplus.groups],
            probability_recent=surplus.probability_recent,
            overfished=np.round(surplus.recent_fish) > np.floor(surplus.fish),
        )
        self.rows["label"] = self.rows["name"].where(self.rows["stock"], self.rows["name"] + ", as a whole")
        self.stocks = self.rows[self.rows["stock"]]
        room = self.stocks["fish"] - self.stocks["recent_fish"]
        self.by_excess = self.stocks.loc[room.sort_values(kind="stable").index]
        # A complex of one stock would only repeat its row.
        repeats = [
            whole
            for whole, parts in self._within.items()
            if data.groups[whole] == data.groups[parts[0]] and whole not in self._given
        ]
        self.listed = self.rows[~self.rows["group"].isin(repeats)]
        self.years_ahead = max(surplus.years) - int(data.years[-1])
        self.chance = f"{100 * surplus.options.probability:g}%"

    @property
    def headline(self) -> str:
        stocks, year = self.stocks, years_listed(self.stocks["year"])
        at_sea = (
            "no more is caught at sea than stated" if self._taken_at_sea() else "nothing is caught at sea"
        )
        clauses = [at_sea] * bool(self.data.fisheries)
        clauses += [f"{self.options.release} fish are released"] * bool(self.options.release)
        when = f"In {year}" + f", if {joined(clauses)}" * bool(clauses)
        if len(stocks) == 1:
            one = stocks.iloc[0]
            spare = (
                f"can spare {whole_fish(one['fish'])} fish" if one["fish"] >= 1 else "has no fish to spare"
            )
            return f"{when}, {one['name']} {spare} in home waters."
        if not (count := int((stocks["fish"] >= 1).sum())):
            return f"{when}, none of the {len(stocks)} stocks has fish to spare in home waters."
        some_of = f"all {count}" if count == len(stocks) else f"{count} of the {len(stocks)}"
        total = f": {whole_fish(np.floor(stocks['fish']).sum())} fish in all" * self._are_apart
        return f"{when}, {some_of} stocks can spare fish in home waters{total}."

    @property
    def _are_apart(self) -> bool:
        units = [unit for group in self.stocks["group"] for unit in self.data.groups[group]]
        return len(units) == len(set(units))

    @property
    def meaning(self) -> str:
        return (
            f"A stock's surplus is the largest kill that leaves it a chance of {self.chance} of meeting its "
            "objectives for spawners."
        )

    @property
    def against_recent(self) -> str:
        """The overfished stocks, the furthest over first."""
        stocks = self.stocks
        known, over = stocks.dropna(subset="recent_fish"), self.by_excess[self.by_excess["overfished"]]
        if not known["recent_fish"].any():
            return ""
        lately = f"Lately {known['recent_fish'].sum():,.0f} fish were killed a year"
        if len(stocks) == 1:
            chance = percent(stocks["probability_recent"].iloc[0])
            return f"{lately}. At that kill the chance is {chance}."
        first = f"{lately}{' where the catch is known' * (len(known) < len(stocks))}. " * self._are_apart
        if over.empty:
            return f"{first}No stock's recent kill is above its surplus."
        stocks_over = f"{counted(len(over), 'stock')}: {some(over['name'].tolist(), _MOST_NAMES)}"
        return f"{first}The recent kill is above the surplus in {stocks_over}."

    @property
    def nested(self) -> str:
        """Empty unless some groups hold several stocks."""
        rows = self.rows.set_index("group")
        wholes = {whole: parts for whole, parts in self._within.items() if len(parts) > 1}
        if not wholes:
            return ""
        text = "The surplus of a group of stocks is for their sum, and does not add to theirs."
        if mixed := [
            rows["name"][whole]
            for whole, parts in wholes.items()
            if rows["fish"][whole] >= 1 > rows["fish"][parts].min()
        ]:
            has, its = ("has", "its") if len(mixed) == 1 else ("have", "their")
            text += (
                f" {some(mixed)} {has} one while some of {its} stocks have none: a fishery on the mixed "
                "stocks would kill those fish too."
            )
        if tight := [
            rows["name"][whole]
            for whole, parts in wholes.items()
            if whole in self._given and rows["fish"][parts].sum() >= rows["fish"][whole] + 1
        ]:
            text += f" The stocks of {some(tight)} can spare more than their joint objective allows."
        return text

    @property
    def unfished(self) -> str:
        """A closure may have a reason that the data do not hold."""
        stocks = self.stocks
        if not (names := stocks["name"][(stocks["recent_fish"] == 0) & (stocks["fish"] >= 1)].tolist()):
            return ""
        return (
            f"No fish were killed lately in {some(names)}. The surplus knows of no reason for a closure, "
            "such as disease or a stock that is being rebuilt."
        )

    @property
    def whole_run(self) -> str:
        if not (names := self.stocks["name"][self.stocks["harvest_rate"] == 1].tolist()):
            return ""
        return f"In {some(names)} every fish could be hooked, so only the size of the run limits the surplus."

    @property
    def remarks(self) -> list[str]:
        """What a reader of the table could otherwise get wrong."""
        return list(filter(None, [self.nested, self.unfished, self.whole_run]))

    @property
    def conditions(self) -> list[str]:
        options = self.options
        release = (
            f"Both sea ages are hooked at one rate. The {options.release} fish are put back, and "
            f"{100 * options.release_mortality:g}% of them die; the surplus counts the fish that are kept."
            if options.release
            else "Home waters take both sea ages at one rate."
        )
        return list(filter(None, [release, self._at_sea(), self._given_at_home()]))

    def _taken_at_sea(self) -> list[str]:
        data, options = self.data, self.options
        under_quota = {name for quota in data.quotas for name in quota.fisheries}
        taken = [
            f"{in_tonnes(tonnes)} a season for {data.name_of(quota.name)}"
            + f" ({tonnes / quota.share:,.0f} t with the sharing agreement)" * (quota.share < 1)
            for quota in data.quotas
            if (tonnes := options.quotas.get(quota.name))
        ]
        if options.other_fisheries == "recent" and {each.name for each in data.fisheries} - under_quota:
            taken.append("the recent catch of the fisheries under no quota")
        if (sea_catches_ahead(data, self.years_ahead) > 0).any():
            taken.append("the catches that the data give")
        return taken

    def _at_sea(self) -> str:
        data = self.data
        if not (taken := self._taken_at_sea()):
            return ""
        in_time = {each.name for each in data.fisheries if each.sea_age - each.lag < self.years_ahead}
        late = [
            data.name_of(quota.name)
            for quota in data.quotas
            if quota.name in self.options.quotas and in_time.isdisjoint(quota.fisheries)
        ]
        later = f" The catch for {joined(late)} lowers only later returns." * bool(late)
        return f"The surplus is what is left after {joined(taken)}, with no other catch at sea.{later}"

    def _given_at_home(self) -> str:
        data, years = self.data, np.array(self.surplus.years) - self.data.years[-1] - 1
        catches = given(data, "home_catches", years.max() + 1, 2)
        is_set = (catches > 0).any(axis=(0, 1)) | (catches[0] == 0).any(axis=0)
        names = [
            name
            for name, group, year in zip(self.rows["name"], self.surplus.groups, years, strict=True)
            if is_set[year, data.groups[group]].any()
        ]
        return f"Part of the home catch of {some(names)} is given: the surplus is for the rest." * bool(names)

    @property
    def lines(self) -> list[str]:
        """All that there is to say."""
        return [str(self), " ".join(self.conditions), *self.remarks]

    def __str__(self) -> str:
        return " ".join(filter(None, [self.headline, self.meaning, self.against_recent]))
