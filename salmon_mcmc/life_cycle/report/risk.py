"""How the chance of meeting each objective falls as the catch grows."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import pandas as pd

from salmon_mcmc.life_cycle.advice.targets import AGE_CLASSES, advised_groups
from salmon_mcmc.life_cycle.advice.verdicts import percent
from salmon_mcmc.life_cycle.data.dataset import Quota
from salmon_mcmc.life_cycle.report.estimates import labelled, stacked
from salmon_mcmc.life_cycle.report.shown import Shown, with_zero_quotas
from salmon_mcmc.life_cycle.report.surfaces import chances_by, surfaces
from salmon_mcmc.pages.blocks import Block, Heading, Section, Table
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Line, Picker

_TONNES = Axis("Catch option (t)")


def _without_catch(shown: Shown) -> Figure:
    order = {group: index for index, group in enumerate(advised_groups(shown.data))}
    advice = shown.rows(shown.advice).sort_values(
        "group", key=lambda groups: groups.map(order), kind="stable"
    )
    return Figure(
        with_zero_quotas("The chance of meeting each objective", shown.data),
        advice.assign(year=advice["year"].astype(str), shown=advice["probability"].map(percent)),
        x="year",
        layers=[chances_by("name")],
        caption="A complex meets its objective when its eggs reach the sum of its groups' objectives. "
        "“Together” asks each of its groups to meet its own in the same year. Blank: no objective.",
        panels="sea_age",
        panel_order=AGE_CLASSES,
    )


def _curves(quota: Quota, advice: pd.DataFrame) -> Figure:
    rule = quota.rule
    preferred = dict.fromkeys([*reversed(rule.sea_ages if rule else ()), *reversed(AGE_CLASSES)])
    return Figure(
        f"Risk curves for quota {quota.name}",
        advice,
        x=f"{quota.name}_t",
        layers=[Line("probability", colour="year", markers=True)],
        caption="The chance of meeting each objective, for the stocks that this quota's fisheries meet.",
        x_axis=_TONNES,
        y_axis=Axis("Chance", percent=True, limits=(0, 1)),
        guides=[Guide("y", rule.probability, f"The rule's {100 * rule.probability:g}%")] if rule else [],
        pickers=[
            Picker("sea_age", "Objective", {age: age for age in preferred if age in set(advice["sea_age"])})
        ],
        panels="name",
    )


def _egg_shares(shown: Shown, quota: Quota) -> Figure:
    fished = [group for group in advised_groups(shown.data) if group in shown.fished_by(quota)]
    return Figure(
        f"Share of eggs from 2SW fish under quota {quota.name}",
        shown.groups.only(shown.rows(shown.forecast.egg_shares, quota), fished),
        x=f"{quota.name}_t",
        layers=[Line("share_2sw", colour="year", markers=True)],
        caption="The mean over futures. It falls where the fishery takes mostly the older fish.",
        x_axis=_TONNES,
        y_axis=Axis("2SW share", percent=True, limits=(0, 1)),
        panels="name",
    )


def _abundance(shown: Shown, quota: Quota) -> Figure:
    rows, column, groups = shown.rows(shown.forecast.abundance, quota), f"{quota.name}_t", shown.groups
    shape = (len(shown.tonnes[quota.name]), len(shown.years), 2, len(shown.data.units))
    returns = rows["mean_returns"].to_numpy().reshape(shape) @ groups.membership.T
    eggs = rows["mean_eggs"].to_numpy().reshape(shape) @ groups.membership.T
    stages = {"1SW returns": returns[:, :, 0], "2SW returns": returns[:, :, 1], "Eggs": eggs.sum(axis=2)}
    axes: dict[str, list[Any]] = {
        column: shown.tonnes[quota.name],
        "year": shown.years,
        "group": groups.codes,
    }
    fished = {group: name for group, name in groups.names.items() if group in shown.fished_by(quota)}
    return Figure(
        f"Returns and eggs under quota {quota.name}",
        stacked("stage", {stage: labelled({"mean": values}, **axes) for stage, values in stages.items()}),
        x=column,
        layers=[Line("mean", colour="year", markers=True)],
        caption="Means over futures. The forecast is skewed, so they lie above the medians.",
        x_axis=_TONNES,
        y_axis=Axis("Fish or eggs", from_zero=True, shared=False),
        pickers=[replace(groups.picker, choices=fished)],
        panels="stage",
    )


def _catches(shown: Shown) -> Table:
    forecast = shown.forecast
    by_quota = [shown.rows(forecast.catches, quota) for quota in shown.data.quotas]
    catches = pd.concat([shown.rows(forecast.catches), *by_quota]).drop_duplicates()
    names = {"fish_asked": "Fish asked", "fish_caught": "Fish caught", "probability_capped": "Capped"}
    formats = dict(zip(names.values(), (",.0f", ",.0f", ".1%"), strict=True))
    return Table(
        "The catches in fish, and how often they were capped",
        catches[catches["fish_asked"] > 0].rename(columns={"year": "Year", "fishery": "Fishery", **names}),
        caption="Means over futures. A catch is capped when some group has fewer fish than are asked of it.",
        formats=formats | dict.fromkeys(forecast.options, ",.12g"),
        stacked_by="Fishery",
        folded=True,
    )


def risk_section(shown: Shown) -> Section:
    """It has no blocks if the data have neither objectives nor catches to forecast."""
    data, forecast = shown.data, shown.forecast
    varied = [quota for quota in data.quotas if len(shown.tonnes[quota.name]) > 1]
    blocks: list[Block] = [_without_catch(shown)] if data.objectives else []
    for quota in varied:
        blocks.append(Heading(f"Quota {quota.name}"))
        advice = shown.rows(shown.advice, quota)
        if len(advice := advice[advice["group"].isin(shown.fished_by(quota))]):
            blocks.append(_curves(quota, advice))
        blocks += [_abundance(shown, quota), _egg_shares(shown, quota)]
    if forecast.settings["crossed"] and data.objectives and len(varied) > 1:
        blocks.append(Heading("Quotas in combination"))
        for across, up in combinations(varied, 2):
            blocks += surfaces(shown, across, up)
    if len(forecast.catches):
        blocks.append(_catches(shown))
    return Section("Risk", blocks)
