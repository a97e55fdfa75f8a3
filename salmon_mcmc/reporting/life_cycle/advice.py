"""The report's first section: the answer in words, and the risk tables."""

from functools import partial

import numpy as np
import pandas as pd

from salmon_mcmc.data.dataset import Dataset, Quota, Rule
from salmon_mcmc.forecasting.results import Forecast
from salmon_mcmc.forecasting.verdicts import Verdict, alone, assumptions, percent, year_span
from salmon_mcmc.reporting.blocks import Block, Finding, Section, Table, Tone

_MOST_OPTIONS = 21


def evenly(values: list[float], most: int) -> list[float]:
    """At most so many of the values, with the first and the last."""
    return [
        values[index]
        for index in np.unique(np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int))
    ]


def shown_tonnes(forecast: Forecast, verdict: Verdict) -> list[float]:
    """The options of a quota that a page has room for. Those on either side of the rule are among them."""
    tonnes = sorted(set(forecast.options[f"{verdict.quota}_t"]))
    at = 0 if verdict.largest is None else tonnes.index(verdict.largest)
    return sorted({*evenly(tonnes, _MOST_OPTIONS), *tonnes[at : at + 2]})


def _risk_table(forecast: Forecast, quota: Quota, rule: Rule, tonnes: list[float]) -> Table:
    column = f"{quota.name}_t"

    def own(table: pd.DataFrame) -> pd.DataFrame:
        return alone(table[table[column].isin(tonnes)], forecast.options, quota.name).set_index(
            ["year", column]
        )

    advice, ruled = own(forecast.advice), own(forecast.rules[forecast.rules["quota"] == quota.name])
    chances = {}
    for group in rule.groups:
        for sea_age in rule.sea_ages:
            rows = (advice["group"] == group) & (advice["sea_age"] == sea_age) & (advice["scope"] == "sum")
            chances[f"{group} {sea_age}"] = advice.loc[rows, "probability"]
    if rule.together:
        chances["All together"] = ruled["probability"]
    table = pd.DataFrame(chances).sort_index()
    judged = table[["All together"]] if rule.together else table
    tones = pd.DataFrame(
        np.where(judged >= round(rule.probability, 6), "good", "neutral"), columns=judged.columns
    )
    formats = dict.fromkeys(
        chances, partial(percent, decimals=int(round(100 * rule.probability, 6) % 1 != 0))
    )
    table["Rule met"] = ruled.groupby(["year", column])["passes"].all()
    return Table(
        f"Quota {quota.name}: the chance of meeting the objectives",
        table.rename_axis(["Year", "Catch option (t)"]).reset_index(),
        caption=f"Shaded, bold cells reach the {100 * rule.probability:g}% that the rule asks for. An option "
        "passes if it meets the rule in every year. Chances are rounded down, and their Monte Carlo error is at "
        f"most {100 * max(advice['mcse'].max(), ruled['mcse'].max()):.1f} percentage points."
        + " Other quotas are at zero."
        * (len(forecast.options.columns) > 1),
        formats={"Catch option (t)": ",.12g", **formats},
        tones=tones,
        stacked_by="Year",
    )


def _zero_catch_table(forecast: Forecast) -> Table:
    advice = forecast.advice[(forecast.advice[list(forecast.options)] == 0).all(axis=1)]
    advice = advice[advice["year"].isin(evenly(list(forecast.years), 8))]
    stocks = advice["group"] + np.where(advice["scope"] == "together", ", all groups together", "")
    table = advice.assign(Stock=stocks, year=advice["year"].astype(str)).pivot_table(
        "probability", ["sea_age", "Stock"], "year", sort=False
    )
    return Table(
        "The chance of meeting the objectives"
        + " with all quotas at zero" * bool(len(forecast.options.columns)),
        table.rename_axis(["Sea age", "Stock"]).reset_index(),
        caption="Chances are rounded down.",
        formats=dict.fromkeys(table.columns, percent),
        stacked_by="Sea age",
    )


def _finding(verdict: Verdict, quota: Quota) -> Finding:
    tone: Tone = "neutral" if quota.rule is None or not verdict.largest else "good"
    return Finding(verdict.headline, verdict.reasons, tone)


def advice_section(data: Dataset, forecast: Forecast | None, outlook: Table | None) -> Section:
    """`outlook` is the table of forecast returns."""
    title = "Catch advice" if data.quotas else "Outlook"
    if forecast is None:
        steps = "Run `salmon-mcmc forecast` on it, and then `salmon-mcmc report` again."
        return Section(title, [Finding("This run has no forecast yet.", steps)])

    pairs = list(zip(data.quotas, forecast.verdicts, strict=True))
    blocks: list[Block] = [_finding(verdict, quota) for quota, verdict in pairs]
    if not pairs:
        headline = f"A forecast for {year_span(forecast.years)}, without catch options."
        blocks.append(
            Finding(
                headline,
                "The data set has no quota" + (" and no objectives." if not data.objectives else "."),
            )
        )
    blocks.append(assumptions(data, forecast.years, forecast.settings, forecast.catches))
    tables = [
        _risk_table(forecast, quota, quota.rule, shown_tonnes(forecast, verdict))
        for quota, verdict in pairs
        if quota.rule
    ]
    if data.objectives and not tables:
        tables.append(_zero_catch_table(forecast))
    return Section(title, [*blocks, *tables, *filter(None, [outlook])])
