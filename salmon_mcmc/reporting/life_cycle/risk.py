"""How the chance of meeting each objective falls as the catch grows."""

from itertools import combinations

import numpy as np
import pandas as pd

from salmon_mcmc.data.dataset import Dataset, Quota
from salmon_mcmc.forecasting.results import Forecast
from salmon_mcmc.forecasting.targets import AGE_CLASSES, advised_groups
from salmon_mcmc.forecasting.verdicts import alone, percent
from salmon_mcmc.reporting.blocks import Block, Heading, Section, Table
from salmon_mcmc.reporting.figure import Axis, Figure, Guide, Heatmap, Line, Picker
from salmon_mcmc.reporting.life_cycle.advice import evenly, shown_tonnes
from salmon_mcmc.reporting.life_cycle.estimates import Groups, labelled, stacked

_CHANCE = Axis("Chance", percent=True, limits=(0, 1))
_MOST_YEARS = 5
_MOST_CELLS_WITH_NUMBERS = 13


def _picker(column: str, label: str, values: list[str]) -> Picker:
    return Picker(column, label, {value: value for value in values})


class _Risks:
    """The forecast's tables, cut to the options and years that figures have room for."""

    def __init__(self, data: Dataset, forecast: Forecast, groups: Groups) -> None:
        self._data, self._forecast, self._groups = data, forecast, groups
        self.tonnes = {verdict.quota: shown_tonnes(forecast, verdict) for verdict in forecast.verdicts}
        self._years = evenly(list(forecast.years), _MOST_YEARS)
        advice = self._shown(forecast.advice)
        self._advice = advice.assign(name=self._stocks(advice))

    def _stocks(self, table: pd.DataFrame) -> pd.Series:
        together = table["group"] + ", all groups together"
        return together.where(table["scope"] == "together", table["group"].map(self._groups.names))

    def _shown(self, table: pd.DataFrame, *, all_years: bool = False) -> pd.DataFrame:
        for name, tonnes in self.tonnes.items():
            table = table[table[f"{name}_t"].isin(tonnes)]
        return table if all_years else table[table["year"].isin(self._years)]

    def _alone(self, table: pd.DataFrame, quota: Quota) -> pd.DataFrame:
        return alone(table, self._forecast.options, quota.name)

    def without_catch(self) -> Figure:
        advice = self._advice[(self._advice[list(self._forecast.options)] == 0).all(axis=1)]
        order = {group: index for index, group in enumerate(advised_groups(self._data))}
        advice = advice.sort_values("group", key=lambda groups: groups.map(order), kind="stable")
        table = advice.assign(year=advice["year"].astype(str), shown=advice["probability"].map(percent))
        table["objective"] = table["sea_age"].replace("total", "Total") + " objective"
        first = table.drop_duplicates("objective").sort_values("sea_age")
        return Figure(
            "The chance of meeting each objective" + " with all quotas at zero" * bool(self._data.quotas),
            table,
            x="year",
            layers=[
                Heatmap("name", value="probability", text="shown", limits=(0, 1), percent=True, name="Chance")
            ],
            caption="A complex meets its objective when its eggs reach the sum of its groups' objectives. "
            "“Together” asks each of its groups to meet its own in the same year. Blank: no objective.",
            panels="objective",
            panel_order=first["objective"].tolist(),
        )

    def curves(self, quota: Quota) -> Figure:
        advice, rule = self._alone(self._advice, quota), quota.rule
        ages = [age for age in reversed(AGE_CLASSES) if age in set(advice["sea_age"])]
        ages.sort(key=lambda age: rule is not None and age not in rule.sea_ages)
        return Figure(
            f"Risk curves for quota {quota.name}",
            advice,
            x=f"{quota.name}_t",
            layers=[Line("probability", colour="year", markers=True)],
            caption="The chance of meeting each objective. A flat line shows a stock that this catch hardly touches.",
            x_axis=Axis("Catch option (t)"),
            y_axis=_CHANCE,
            guides=[Guide("y", rule.probability, f"{100 * rule.probability:g}%")] if rule else [],
            pickers=[_picker("sea_age", "Objective", ages)],
            panels="name",
            panels_across=5 if advice["name"].nunique() > 12 else 4,
            panel_height=100,
        )

    def egg_shares(self, quota: Quota) -> Figure:
        table = self._alone(self._shown(self._forecast.egg_shares), quota)
        return Figure(
            f"Share of eggs from 2SW fish under quota {quota.name}",
            self._groups.only(table, advised_groups(self._data)),
            x=f"{quota.name}_t",
            layers=[Line("share_2sw", colour="year", markers=True)],
            caption="The mean over futures. It falls where the fishery takes mostly the older fish.",
            x_axis=Axis("Catch option (t)"),
            y_axis=Axis("2SW share", percent=True, limits=(0, 1)),
            panels="name",
            panels_across=5 if table["group"].nunique() > 12 else 4,
            panel_height=80,
        )

    def abundance(self, quota: Quota) -> Figure:
        rows, column = self._alone(self._shown(self._forecast.abundance), quota), f"{quota.name}_t"
        shape = (len(self.tonnes[quota.name]), len(self._years), 2, len(self._data.units))
        returns, eggs = (
            rows[name].to_numpy().reshape(shape) @ self._groups.membership.T
            for name in ("mean_returns", "mean_eggs")
        )
        stages = {"1SW returns": returns[:, :, 0], "2SW returns": returns[:, :, 1], "Eggs": eggs.sum(axis=2)}
        axes = {column: self.tonnes[quota.name], "year": self._years, "group": self._groups.codes}
        return Figure(
            f"Returns and eggs under quota {quota.name}",
            stacked("stage", {stage: labelled({"mean": values}, **axes) for stage, values in stages.items()}),
            x=column,
            layers=[Line("mean", colour="year", markers=True)],
            caption="Means over futures. They lie above the medians, and more so in later years, as the forecast is skewed.",
            x_axis=Axis("Catch option (t)"),
            y_axis=Axis("Fish or eggs", from_zero=True, shared=False),
            pickers=[self._groups.picker],
            panels="stage",
        )

    def _surface(
        self, title: str, table: pd.DataFrame, pair: tuple[Quota, Quota], caption: str, pickers: list[Picker]
    ) -> Figure:
        x, y = (f"{quota.name}_t" for quota in pair)
        others = [column for column in self._forecast.options if column not in (x, y)]
        table = table[(table[others] == 0).all(axis=1)].sort_values(
            [y, x], ascending=[False, True], kind="stable"
        )
        passes = np.where(table.get("passes", False), "✓", "")
        roomy = len(self.tonnes[pair[0].name]) <= _MOST_CELLS_WITH_NUMBERS
        shown = table["probability"].map(percent).str.rstrip("%") + passes if roomy else passes
        return Figure(
            title,
            table.assign(**{column: table[column].map("{:.12g}".format) for column in (x, y)}, shown=shown),
            x=x,
            layers=[
                Heatmap(y, value="probability", text="shown", limits=(0, 1), percent=True, name="Chance")
            ],
            caption=caption,
            x_axis=Axis(f"Quota {pair[0].name} (t)"),
            y_axis=Axis(f"Quota {pair[1].name} (t)"),
            pickers=pickers,
            panels="rule" if "rule" in table else None,
            panels_across=2,
            panel_height=max(120, 24 * len(self.tonnes[pair[1].name])),
        )

    def surfaces(self, pair: tuple[Quota, Quota]) -> list[Block]:
        both, blocks = f"{pair[0].name} and {pair[1].name}", []
        if len(rules := self._shown(self._forecast.rules, all_years=True)):
            lowest = (
                rules.groupby([*self._forecast.options, "quota"], sort=False)[["probability", "passes"]]
                .min()
                .reset_index()
            )
            caption = "The lowest chance, in percent, over the years and objectives of each rule. ✓ marks the pairs that pass."
            blocks.append(
                self._surface(
                    f"The rules under {both}",
                    lowest.assign(rule="Rule of " + lowest["quota"]),
                    pair,
                    caption,
                    [],
                )
            )
        if len(self._advice):
            advice = self._advice.assign(objective=self._advice["name"] + ": " + self._advice["sea_age"])
            last = advice[advice["group"].isin(self._data.complexes)].sort_values(
                "sea_age", ascending=False, kind="stable"
            )
            objectives = list(dict.fromkeys([*last["objective"], *advice["objective"]]))
            pickers = [
                _picker("objective", "Stock", objectives),
                _picker("year", "Year", [str(year) for year in self._years]),
            ]
            table = advice[[*self._forecast.options, "year", "objective", "probability"]]
            blocks.append(
                self._surface(f"One objective under {both}", table, pair, "The chance, in percent.", pickers)
            )
        return list(blocks)

    def catches(self) -> Table:
        catches = self._shown(self._forecast.catches)
        single = catches[
            ((catches[list(self._forecast.options)] > 0).sum(axis=1) <= 1) & (catches["fish_asked"] > 0)
        ]
        names = {"fish_asked": "Fish asked", "fish_caught": "Fish caught", "probability_capped": "Capped"}
        return Table(
            "The catches in fish, and how often they were capped",
            single.rename(columns={"year": "Year", "fishery": "Fishery", **names}),
            caption="Means over futures. A catch is capped when some group has fewer fish than are asked of it.",
            formats={
                "Fish asked": ",.0f",
                "Fish caught": ",.0f",
                "Capped": ".1%",
                **dict.fromkeys(self._forecast.options, ",.12g"),
            },
            stacked_by="Fishery",
            folded=True,
        )


def risk_section(data: Dataset, forecast: Forecast, groups: Groups) -> Section:
    """It has no blocks if the data have neither objectives nor catches to forecast."""
    risks = _Risks(data, forecast, groups)
    varied = [quota for quota in data.quotas if len(risks.tonnes[quota.name]) > 1]
    blocks: list[Block] = [risks.without_catch()] if data.objectives else []
    for quota in varied:
        blocks.append(Heading(f"Quota {quota.name}"))
        blocks += [risks.curves(quota)] if data.objectives else []
        blocks += [risks.abundance(quota), risks.egg_shares(quota)]
    if forecast.settings["crossed"] and data.objectives and len(varied) > 1:
        blocks.append(Heading("Quotas in combination"))
        blocks += [block for pair in combinations(varied, 2) for block in risks.surfaces(pair)]
    if len(forecast.catches):
        blocks.append(risks.catches())
    return Section("Risk", blocks)
