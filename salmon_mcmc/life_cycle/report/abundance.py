"""Abundance from smolts to eggs, against the objectives and on into the forecast."""

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.advice.targets import advised_groups, counted_units, group_objectives
from salmon_mcmc.life_cycle.paper.tidy import stacked
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS
from salmon_mcmc.life_cycle.report import trends
from salmon_mcmc.life_cycle.report.estimates import BAND, BANDS, Estimates
from salmon_mcmc.life_cycle.report.shown import MOST_STOCKS, with_zero_quotas
from salmon_mcmc.pages.blocks import Block, Heading, Section, Table
from salmon_mcmc.pages.figure import Axis, Figure, Line
from salmon_mcmc.words import amount, year_span

_STAGES = {"returns": "Returns", "spawners": "Spawners", "eggs_by_sea_age": "Eggs"}
_PFA = {
    "PFA, all": "total",
    "PFA, maturing (to return as 1SW)": "1SW",
    "PFA, non-maturing (to return as 2SW)": "2SW",
}
_FISH, _EGGS = (Axis(label, from_zero=True, shared=False) for label in ("Fish", "Eggs"))


def _lines(table: pd.DataFrame, bands: list[tuple[str, str]]) -> list[Line]:
    objective = [Line("objective", style="dashed", name="Objective")] if "objective" in table else []
    return [Line("median", bands=bands, name="Median"), *objective]


class Abundance:
    """The tables of fish and eggs, and the figures that share them."""

    def __init__(self, estimates: Estimates) -> None:
        self._estimates, self._groups, self._data = estimates, estimates.groups, estimates.data
        self._tables = estimates.whole.abundance()
        self.returns = self._with_objectives("returns", "fish", "returns")

    def _with_objectives(self, name: str, measure: str, stage: str = "spawners") -> pd.DataFrame:
        """A sum that leaves out some units is not drawn against the fish of them all."""
        data, table = self._data, self._tables[name]
        objectives = {
            key: each.value
            for key, each in group_objectives(data).items()
            if (each.measure, each.stage) == (measure, stage)
            and len(counted_units(data, each)) == len(data.groups[each.group])
        }
        keys = zip(table["group"], table["sea_age"], strict=True)
        return table.assign(objective=[objectives.get(key, np.nan) for key in keys]) if objectives else table

    def _outlook(self) -> Table:
        """Returns in the forecast years: by complex, and by unit too where no objective says more."""
        estimates, data = self._estimates, self._data
        units = () if data.objectives or len(data.units) > MOST_STOCKS else data.units
        groups = list(dict.fromkeys([*units, *data.complexes]))
        total = self._groups.only(self.returns[self.returns["sea_age"] == "total"], groups)
        recent_years = data.years[-RECENT_YEARS:].tolist()
        recent = total[total["year"].isin(recent_years)].groupby("name", sort=False)["median"].mean()
        table = pd.DataFrame(
            {"Stock": recent.index, f"Mean, {year_span(recent_years)}": list(map(amount, recent))}
        )
        years = estimates.forecast_years
        for year in years if len(years) <= 4 else [*years[:3], years[-1]]:
            rows = total.loc[total["year"] == year, ["median", "q5", "q95"]].to_numpy()
            table[str(year)] = ["{} ({}–{})".format(*map(amount, row)) for row in rows]
        caption = "Fish of both sea ages that return to home waters: the median, with the 90% interval."
        return Table(with_zero_quotas("Forecast returns", data), table, caption=caption)

    def _picked(self, title: str, table: pd.DataFrame, axis: Axis, caption: str) -> Figure:
        """One group at a time, with a panel for each sea age or stage."""
        panels = "sea_age" if "sea_age" in table else "stage"
        return self._estimates.figure(title, table, _lines(table, BANDS), axis, caption, panels=panels)

    def _side_by_side(self, title: str, table: pd.DataFrame, axis: Axis, caption: str) -> Figure:
        caption += " The band is the 90% interval. Each panel has its own scale."
        return self._estimates.figure(title, table, _lines(table, BAND), axis, caption)

    def section(self) -> Section:
        estimates, data, only = self._estimates, self._data, self._groups.only
        pfa = self._tables["pfa"]
        stages = {"Smolts": estimates.by_group(estimates.whole.read("smolts"))}
        stages |= {stage: pfa[pfa["sea_age"] == age].drop(columns="sea_age") for stage, age in _PFA.items()}
        eggs, spawners = self._with_objectives("eggs", "eggs"), self._with_objectives("spawners", "fish")
        by_age = {"Returns": self.returns, "Spawners": spawners, "Eggs": eggs}
        totals = {stage: table[table["sea_age"] == "total"] for stage, table in by_age.items()}
        shares = {
            stage: estimates.by_group(estimates.draws[name][:, 1], estimates.draws[name].sum(axis=1))
            for name, stage in _STAGES.items()
        }
        pfa = stages["PFA, all"]
        notes = ["Lines are posterior medians, and bands are 50% and 90% intervals."]
        if estimates.forecast_years:
            notes.append(
                with_zero_quotas("Shaded years are forecast", data)
                + ". Spawners and eggs jump there if home waters are assumed to take nothing."
            )
        if data.objectives:
            notes.append(
                "A complex without an objective of its own has the sum of its groups' objectives, which is "
                "drawn only if every unit has a part in it."
            )

        blocks: list[Block] = [
            " ".join([*notes, "A unit or group picked in one menu is shown in all."]),
            *([self._outlook()] if estimates.forecast_years else []),
            self._picked(
                "Smolts and pre-fishery abundance",
                stacked("stage", stages),
                _FISH,
                "Pre-fishery abundance (PFA) is counted on 1 January after the smolts went to sea.",
            ),
            self._picked(
                "Returns", self.returns, _FISH, "Fish that reach home waters, before the catch there."
            ),
            self._picked("Spawners", spawners, _FISH, "Fish left to spawn, with any that were stocked."),
            self._picked("Eggs", eggs, _EGGS, "By the sea age of the spawners."),
            self._picked(
                "Share of 2SW fish",
                stacked("stage", shares),
                Axis("2SW share", percent=True, from_zero=True),
                "Fish that spend two winters at sea are larger, and lay more eggs each.",
            ),
            Heading("All stocks side by side"),
            trends.by_complex(estimates, {"Pre-fishery abundance": pfa, **totals}),
            trends.one_sea_winter_shares(estimates, shares),
            trends.pfa_by_unit(estimates, pfa),
            self._side_by_side(
                "Eggs against the objectives" if data.objectives else "Eggs by unit and complex",
                only(totals["Eggs"], advised_groups(data)),
                _EGGS,
                "Both sea ages together.",
            ),
            self._side_by_side(
                "Pre-fishery abundance by unit",
                only(pfa, data.units),
                _FISH,
                "Maturing and non-maturing fish.",
            ),
        ]
        return Section("Abundance", blocks)
