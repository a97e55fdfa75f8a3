"""Abundance from smolts to eggs, against the objectives and on into the forecast."""

from functools import cached_property

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.advice.targets import advised_groups, group_objectives
from salmon_mcmc.life_cycle.advice.verdicts import year_span
from salmon_mcmc.life_cycle.paper.tidy import stacked
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS
from salmon_mcmc.life_cycle.report import trends
from salmon_mcmc.life_cycle.report.estimates import BAND, BANDS, Estimates
from salmon_mcmc.life_cycle.report.shown import MOST_STOCKS, with_zero_quotas
from salmon_mcmc.pages.blocks import Block, Heading, Section, Table
from salmon_mcmc.pages.figure import Axis, Figure, Line

_STAGES = {"returns": "Returns", "spawners": "Spawners", "eggs_by_sea_age": "Eggs"}
_MEDIAN = Line("median", bands=BANDS, name="Median")
_OBJECTIVE = Line("objective", style="dashed", name="Objective")


def _rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):,.0f}" if number >= 10 else f"{number:.1f}"


class Abundance:
    """The tables of fish and eggs, and the figures that share them."""

    def __init__(self, estimates: Estimates) -> None:
        self._estimates, self._groups, self._data = estimates, estimates.groups, estimates.data

    def _by_sea_age(self, name: str, measure: str, stage: str = "spawners") -> pd.DataFrame:
        values = self._estimates.draws[name]
        parts = {"1SW": values[:, 0], "2SW": values[:, 1], "total": values.sum(axis=1)}
        table = stacked("sea_age", {age: self._estimates.totals(part) for age, part in parts.items()})
        objectives = {
            key: each.value
            for key, each in group_objectives(self._data).items()
            if (each.measure, each.stage) == (measure, stage)
        }
        if objectives:
            keys = zip(table["group"], table["sea_age"], strict=True)
            table["objective"] = [objectives.get(key, np.nan) for key in keys]
        return table

    @cached_property
    def returns(self) -> pd.DataFrame:
        return self._by_sea_age("returns", "fish", "returns")

    def _outlook(self) -> Table:
        """Returns in the forecast years: by complex, and by unit too where no objective says more."""
        estimates, data = self._estimates, self._data
        units = () if data.objectives or len(data.units) > MOST_STOCKS else data.units
        groups = list(dict.fromkeys([*units, *data.complexes]))
        total = self._groups.only(self.returns[self.returns["sea_age"] == "total"], groups)
        recent_years = data.years[-RECENT_YEARS:].tolist()
        recent = total[total["year"].isin(recent_years)].groupby("name", sort=False)["median"].mean()
        table = pd.DataFrame(
            {"Stock": recent.index, f"Mean, {year_span(recent_years)}": list(map(_rounded, recent))}
        )
        years = estimates.forecast_years
        for year in years if len(years) <= 4 else [*years[:3], years[-1]]:
            rows = total.loc[total["year"] == year, ["median", "q5", "q95"]].to_numpy()
            table[str(year)] = ["{} ({}–{})".format(*map(_rounded, row)) for row in rows]
        caption = "Fish of both sea ages that return to home waters: the median, with the 90% interval."
        return Table(with_zero_quotas("Forecast returns", data), table, caption=caption)

    def _picked(self, title: str, table: pd.DataFrame, panels: str, label: str, caption: str) -> Figure:
        return Figure(
            title,
            table,
            x="year",
            layers=[_MEDIAN, _OBJECTIVE] if "objective" in table else [_MEDIAN],
            caption=caption,
            y_axis=Axis(label, from_zero=True, shared=False),
            guides=self._estimates.forecast_shade,
            pickers=[self._groups.picker],
            panels=panels,
        )

    def _side_by_side(self, title: str, table: pd.DataFrame, label: str, caption: str) -> Figure:
        median = Line("median", bands=BAND, name="Median")
        return Figure(
            title,
            table,
            x="year",
            layers=[median, _OBJECTIVE] if "objective" in table else [median],
            caption=f"{caption} The band is the 90% interval. Each panel has its own scale.",
            y_axis=Axis(label, from_zero=True, shared=False),
            guides=self._estimates.forecast_shade,
            panels="name",
        )

    def _sea_age_shares(self, shares: dict[str, pd.DataFrame]) -> Figure:
        estimates = self._estimates
        return Figure(
            "Share of 2SW fish",
            stacked("stage", shares),
            x="year",
            layers=[_MEDIAN],
            caption="Fish that spend two winters at sea are larger, and lay more eggs each.",
            y_axis=Axis("2SW share", percent=True, from_zero=True),
            guides=estimates.forecast_shade,
            pickers=[self._groups.picker],
            panels="stage",
        )

    def section(self) -> Section:
        estimates, data, only = self._estimates, self._data, self._groups.only
        at_sea = {
            "Smolts": "smolts",
            "PFA, all": "pfa",
            "PFA, maturing (to return as 1SW)": "pfa_maturing",
            "PFA, non-maturing (to return as 2SW)": "pfa_non_maturing",
        }
        stages = {stage: estimates.totals(estimates.draws[name]) for stage, name in at_sea.items()}
        eggs, spawners = self._by_sea_age("eggs_by_sea_age", "eggs"), self._by_sea_age("spawners", "fish")
        by_age = {"Returns": self.returns, "Spawners": spawners, "Eggs": eggs}
        totals = {stage: table[table["sea_age"] == "total"] for stage, table in by_age.items()}
        shares = {
            stage: estimates.ratios(estimates.draws[name][:, 1], estimates.draws[name].sum(axis=1))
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
            notes.append("A complex without an objective of its own has the sum of its groups' objectives.")

        blocks: list[Block] = [
            " ".join([*notes, "A unit or group picked in one menu is shown in all."]),
            *([self._outlook()] if estimates.forecast_years else []),
            self._picked(
                "Smolts and pre-fishery abundance",
                stacked("stage", stages),
                "stage",
                "Fish",
                "Pre-fishery abundance (PFA) is counted on 1 January after the smolts went to sea.",
            ),
            self._picked(
                "Returns",
                self.returns,
                "sea_age",
                "Fish",
                "Fish that reach home waters, before the catch there.",
            ),
            self._picked(
                "Spawners", spawners, "sea_age", "Fish", "Fish left to spawn, with any that were stocked."
            ),
            self._picked("Eggs", eggs, "sea_age", "Eggs", "By the sea age of the spawners."),
            self._sea_age_shares(shares),
            Heading("All stocks side by side"),
            trends.by_complex(estimates, {"Pre-fishery abundance": pfa, **totals}),
            trends.one_sea_winter_shares(estimates, shares),
            trends.pfa_by_unit(estimates, pfa),
            self._side_by_side(
                "Eggs against the objectives" if data.objectives else "Eggs by unit and complex",
                only(totals["Eggs"], advised_groups(data)),
                "Eggs",
                "Both sea ages together.",
            ),
            self._side_by_side(
                "Pre-fishery abundance by unit",
                only(pfa, data.units),
                "Fish",
                "Maturing and non-maturing fish.",
            ),
        ]
        return Section("Abundance", blocks)
