"""The report's first section: the answer in words, and the risk tables."""

from functools import partial

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.advice.verdicts import assumptions, percent, year_span
from salmon_mcmc.life_cycle.data.dataset import Quota, Rule
from salmon_mcmc.life_cycle.report.shown import Shown, with_zero_quotas
from salmon_mcmc.pages.blocks import Block, Finding, Format, Section, Table


def _risk_table(shown: Shown, quota: Quota, rule: Rule) -> Table:
    keys, forecast = ["year", f"{quota.name}_t"], shown.forecast
    advice = shown.rows(forecast.advice[forecast.advice["scope"] == "sum"], quota, all_years=True)
    ruled = shown.rows(forecast.rules[forecast.rules["quota"] == quota.name], quota, all_years=True)
    by_objective = advice.pivot(index=keys, columns=["group", "sea_age"], values="probability")
    table = pd.DataFrame(
        {f"{group} {age}": by_objective[group, age] for group in rule.groups for age in rule.sea_ages}
    )
    if rule.together:
        table["All together"] = ruled.set_index(keys)["probability"]
    table = table.sort_index()
    fisheries = [fishery for fishery in shown.data.fisheries if fishery.name in quota.fisheries]
    too_late = all(fishery.sea_age > fishery.lag for fishery in fisheries)  # for the first year's returns
    if too_late:
        table = table[[year > forecast.years[0] or tonnes == 0 for year, tonnes in table.index]]
    tones = pd.DataFrame(
        np.where(table >= round(rule.probability, 6), "good", "neutral"), columns=table.columns
    )
    required = round(100 * rule.probability, 4)
    formats: dict[str, Format] = dict.fromkeys(table, partial(percent, decimals=1 if required % 1 else 0))
    table["Rule met"] = ruled.groupby(keys)["passes"].all()

    notes = [
        f"Shaded, bold cells reach {required:g}%. An option passes if "
        f"{'the column “All together” does' if rule.together else 'every column does'} so in every year.",
        "Chances are rounded down, and their Monte Carlo error is at most "
        f"{100 * max(advice['mcse'].max(), ruled['mcse'].max()):.1f} percentage points.",
    ]
    if len(shown.data.quotas) > 1:
        notes.append("Other quotas are at zero.")
    if too_late:
        notes.append(
            f"The fish that return in {forecast.years[0]} have already passed this fishery, "
            "so that year's row holds for every option."
        )
    return Table(
        f"Quota {quota.name}: the chance of meeting the objectives",
        table.rename_axis(["Year", "Catch option (t)"]).reset_index(),
        caption=" ".join(notes),
        formats={"Catch option (t)": ",.12g", **formats},
        tones=tones,
        stacked_by="Year",
    )


def _zero_catch_table(shown: Shown) -> Table:
    advice = shown.rows(shown.advice).astype({"year": str})
    table = advice.pivot_table("probability", ["sea_age", "name"], "year", sort=False)
    return Table(
        with_zero_quotas("The chance of meeting the objectives", shown.data),
        table.rename_axis(["Sea age", "Stock"]).reset_index(),
        caption="Chances are rounded down.",
        formats=dict.fromkeys(table.columns, percent),
        stacked_by="Sea age",
    )


def advice_section(shown: Shown) -> Section:
    data, forecast = shown.data, shown.forecast
    blocks: list[Block] = [
        Finding(verdict.headline, verdict.reasons, "good" if verdict.largest else "neutral")
        for verdict in forecast.verdicts
    ]
    if not data.quotas:
        headline = f"A forecast for {year_span(forecast.years)}, without catch options."
        lacks = "no quota" if data.objectives else "no quota and no objectives"
        blocks.append(Finding(headline, f"The data set has {lacks}."))
    blocks.append(assumptions(data, forecast.years, forecast.settings, forecast.catches))
    tables = [_risk_table(shown, quota, quota.rule) for quota in data.quotas if quota.rule]
    if data.objectives and not tables:
        tables.append(_zero_catch_table(shown))
    return Section("Catch advice" if data.quotas else "Outlook", [*blocks, *tables])
