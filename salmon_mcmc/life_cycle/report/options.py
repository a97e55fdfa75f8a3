"""What each catch option does: to the chances in a quota's rule, and to the series of returns and eggs."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.advice.verdicts import percent
from salmon_mcmc.life_cycle.data.dataset import Floats, Quota, Rule
from salmon_mcmc.life_cycle.paper.options import TOGETHER, judged_rules, rule_table
from salmon_mcmc.life_cycle.paper.tidy import labelled, ratio, stacked
from salmon_mcmc.life_cycle.report.estimates import Estimates
from salmon_mcmc.life_cycle.report.shown import Shown, evenly
from salmon_mcmc.pages.blocks import Format, Table
from salmon_mcmc.pages.figure import Axis, Figure, Line, Picker

_MOST_LINES = 6
_SHARE = "Share of the eggs from 2SW fish (%)"


def risk_table(shown: Shown, quota: Quota, rule: Rule) -> Table:
    table = rule_table(shown.forecast, quota, rule, shown.groups)
    table = table[table.index.get_level_values(1).isin(shown.tonnes[quota.name])]
    chances, required = table.iloc[:, :-1], round(100 * rule.probability, 4)
    formats: dict[str, Format] = dict.fromkeys(chances, partial(percent, decimals=1 if required % 1 else 0))
    error = max(shown.forecast.advice["mcse"].max(), judged_rules(shown.forecast, quota)["mcse"].max())
    notes = [
        f"Shaded, bold cells reach {required:g}%. An option passes if "
        f"{f'the column “{TOGETHER}” does' if rule.together else 'every column does'} so in every year.",
        f"Chances are rounded down. Their Monte Carlo error is at most {100 * error:.1f} points.",
    ]
    if len(shown.data.quotas) > 1:
        notes.append("Other quotas are at zero.")
    if chances.isna().any(axis=None):
        notes.append("A dash marks returns that the seasons' catch does not reach.")
    return Table(
        f"{shown.data.name_of(quota.name)}: the chance of meeting each objective of the rule",
        table.rename_axis(["Year of return", "Catch option (t)"]).reset_index(),
        caption=" ".join(notes),
        formats={"Catch option (t)": ",.12g", **formats},
        tones=pd.DataFrame(
            np.where(chances >= round(rule.probability, 6), "good", ""), columns=chances.columns
        ),
        stacked_by="Year of return",
    )


def _fished(shown: Shown, quota: Quota) -> Picker:
    picker, fished = shown.groups.picker, set(shown.fished_by(quota))
    return replace(picker, choices={code: name for code, name in picker.choices.items() if code in fished})


def _means(shown: Shown, quota: Quota, column: str) -> Floats:
    """(option, year, sea age, group)"""
    rows = shown.rows(shown.forecast.abundance, quota, all_years=True)
    shape = (len(shown.tonnes[quota.name]), len(shown.forecast.years), 2, len(shown.data.units))
    return rows[column].to_numpy().reshape(shape) @ shown.groups.membership.T


def _stages(returns: Floats, eggs: Floats) -> dict[str, Floats]:
    """From (..., sea age, group)."""
    return {
        "1SW returns": returns[..., 0, :],
        "2SW returns": returns[..., 1, :],
        "Eggs": eggs.sum(axis=-2),
        _SHARE: 100 * ratio(eggs[..., 1, :], eggs.sum(axis=-2)),
    }


def against_tonnes(shown: Shown, quota: Quota) -> Figure:
    column = f"{quota.name}_t"
    stages = _stages(_means(shown, quota, "mean_returns"), _means(shown, quota, "mean_eggs"))
    del stages[_SHARE]  # It has a figure of its own.
    axes: dict[str, list[Any]] = {
        column: shown.tonnes[quota.name],
        "year": shown.forecast.years,
        "group": shown.groups.codes,
    }
    table = stacked("stage", {stage: labelled({"mean": means}, **axes) for stage, means in stages.items()})
    return Figure(
        f"{shown.data.name_of(quota.name)}: returns and eggs by catch option",
        table[table["year"].isin(shown.years)],
        x=column,
        layers=[Line("mean", colour="year", markers=True)],
        caption="Means of the forecast. It is skewed, so they lie above the medians.",
        x_axis=Axis("Catch option (t)"),
        y_axis=Axis("Fish or eggs", from_zero=True, shared=False),
        pickers=[_fished(shown, quota)],
        panels="stage",
    )


def whole_series(shown: Shown, quota: Quota, estimates: Estimates) -> Figure:
    """Each option's line sets out from the last year of the data."""
    groups, years, picker = shown.groups, shown.data.years.tolist(), _fished(shown, quota)
    past = [
        estimates.draws[name][:, :, : len(years)].mean(axis=0, dtype=float).swapaxes(0, 1)
        @ groups.membership.T
        for name in ("returns", "eggs_by_sea_age")
    ]
    tried = shown.tonnes[quota.name]
    lines = evenly(range(len(tried)), _MOST_LINES)
    ahead = [
        np.concatenate(
            [np.repeat(before[None, -1:], len(lines), axis=0), _means(shown, quota, name)[lines]], axis=1
        )
        for before, name in zip(past, ("mean_returns", "mean_eggs"), strict=True)
    ]
    axes = {"tonnes": [tried[line] for line in lines], "year": [years[-1], *shown.forecast.years]}
    parts = {
        "data": {
            key: labelled({"mean": each}, year=years, group=groups.codes)
            for key, each in _stages(*past).items()
        },
        "forecast": {
            key: labelled({"mean": each}, **axes, group=groups.codes) for key, each in _stages(*ahead).items()
        },
    }
    table = stacked("part", {part: stacked("stage", stages) for part, stages in parts.items()})
    return Figure(
        f"{shown.data.name_of(quota.name)}: the whole series under each catch option",
        table[table["group"].isin(list(picker.choices))],
        x="year",
        layers=[
            Line("mean", where={"part": "data"}, style="dark", name="Estimated"),
            Line("mean", where={"part": "forecast"}, colour="tonnes", name="t"),
        ],
        caption="Posterior means; the share is that of the mean eggs. The forecast is skewed, so its "
        "means lie above its medians, and eggs jump in it if home waters are assumed to take nothing.",
        y_axis=Axis(from_zero=True, shared=False),
        guides=estimates.forecast_shade,
        pickers=[picker],
        panels="stage",
    )
