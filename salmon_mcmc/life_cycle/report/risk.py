"""How the chance of meeting each objective falls as the catch grows."""

from itertools import combinations

import pandas as pd

from salmon_mcmc.life_cycle.advice.targets import AGE_CLASSES, advised_groups
from salmon_mcmc.life_cycle.data.dataset import Quota
from salmon_mcmc.life_cycle.report.estimates import Estimates
from salmon_mcmc.life_cycle.report.options import against_tonnes, risk_table, whole_series
from salmon_mcmc.life_cycle.report.shown import Shown, with_zero_quotas
from salmon_mcmc.life_cycle.report.surfaces import chances_by, surfaces
from salmon_mcmc.life_cycle.sentences.verdicts import required
from salmon_mcmc.pages.blocks import Block, Heading, Section, Table
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Line, Picker
from salmon_mcmc.words import percent

_TONNES = Axis("Catch option (t)")


def _without_catch(shown: Shown) -> Figure:
    order = {group: index for index, group in enumerate(advised_groups(shown.data))}
    advice = shown.rows(shown.advice).sort_values("group", key=lambda codes: codes.map(order), kind="stable")
    return Figure(
        with_zero_quotas("The chance of meeting each objective", shown.data),
        advice.assign(year=advice["year"].astype(str), shown=advice["probability"].map(percent)),
        x="year",
        layers=[chances_by("name")],
        caption="A complex meets its objective when its stocks together reach the sum of their own. "
        "“At once” asks each of its stocks to meet its own in the same year. Blank: no objective.",
        panels="sea_age",
        panel_order=AGE_CLASSES,
    )


def _curves(shown: Shown, quota: Quota, advice: pd.DataFrame) -> Figure:
    rule = quota.rule
    preferred = reversed([*AGE_CLASSES, *(rule.sea_ages if rule else ())])
    ages = {age: age for age in preferred if age in set(advice["sea_age"])}
    return Figure(
        f"{shown.data.name_of(quota.name)}: risk curves",
        advice,
        x=f"{quota.name}_t",
        layers=[Line("probability", colour="year", markers=True)],
        caption="The chance of meeting each objective, for the stocks that this quota's fisheries meet.",
        x_axis=_TONNES,
        y_axis=Axis("Chance", percent=True, limits=(0, 1)),
        guides=[Guide("y", rule.probability, f"The rule's {required(rule)}")] if rule else [],
        pickers=[Picker("sea_age", "Objective", ages)],
        panels="name",
    )


def _egg_shares(shown: Shown, quota: Quota) -> Figure:
    fished = [group for group in advised_groups(shown.data) if group in shown.fished_by(quota)]
    return Figure(
        f"{shown.data.name_of(quota.name)}: share of eggs from 2SW fish",
        shown.groups.only(shown.rows(shown.forecast.egg_shares, quota), fished),
        x=f"{quota.name}_t",
        layers=[Line("share_2sw", colour="year", markers=True)],
        caption="The mean of the forecast. It falls where the fishery takes mostly the older fish.",
        x_axis=_TONNES,
        y_axis=Axis("2SW share", percent=True, limits=(0, 1)),
        panels="name",
    )


def _catches(shown: Shown) -> Table:
    forecast = shown.forecast
    by_quota = [shown.rows(forecast.catches, quota) for quota in shown.data.quotas]
    catches = pd.concat([shown.rows(forecast.catches), *by_quota]).drop_duplicates()
    catches["fishery"] = catches["fishery"].map(shown.data.name_of)
    options = {f"{quota.name}_t": f"{shown.data.name_of(quota.name)} (t)" for quota in shown.data.quotas}
    names = {"fish_asked": "Fish asked", "fish_caught": "Fish caught", "probability_capped": "Capped"}
    formats = dict(zip(names.values(), (",.0f", ",.0f", ".1%"), strict=True))
    return Table(
        "The catches in fish, and how often they were capped",
        catches[catches["fish_asked"] > 0].rename(
            columns={"year": "Year", "fishery": "Fishery", **options, **names}
        ),
        caption="Means of the forecast. A catch is capped when a group has fewer fish than are asked of it.",
        formats=formats | dict.fromkeys(options.values(), ",.12g"),
        stacked_by="Fishery",
        folded=True,
    )


def risk_section(shown: Shown, estimates: Estimates | None = None) -> Section:
    """It has no blocks if the data have neither objectives nor catches to forecast.

    With `estimates` of the same draws, the catch options are also shown beside the past.
    """
    data, forecast = shown.data, shown.forecast
    varied = [quota for quota in data.quotas if len(shown.tonnes[quota.name]) > 1]
    blocks: list[Block] = [_without_catch(shown)] if data.objectives else []
    for quota, verdict in shown.verdicts:
        own: list[Block] = []
        if quota.rule and verdict.seasons:
            own += [verdict.reasons, risk_table(shown, quota, quota.rule)]
        if quota in varied:
            advice = shown.rows(shown.advice, quota)
            if len(advice := advice[advice["group"].isin(shown.fished_by(quota))]):
                own.append(_curves(shown, quota, advice))
            if estimates and estimates.forecast_years:
                own.append(whole_series(shown, quota, estimates))
            own += [against_tonnes(shown, quota), _egg_shares(shown, quota)]
        blocks += [Heading(data.name_of(quota.name)), *own] if own else []
    if forecast.settings["crossed"] and data.objectives and len(varied) > 1:
        blocks.append(Heading("Quotas in combination"))
        for across, up in combinations(varied, 2):
            blocks += surfaces(shown, across, up)
    if len(forecast.catches):
        blocks.append(_catches(shown))
    return Section("Risk", blocks)
