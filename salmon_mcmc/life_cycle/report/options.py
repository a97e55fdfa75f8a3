"""What each catch option does: to the chances in a quota's rule, and to the series of returns and eggs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.data.dataset import Floats, Quota, Rule
from salmon_mcmc.life_cycle.paper.options import TOGETHER, rule_table
from salmon_mcmc.life_cycle.paper.tidy import labelled, ratio, stacked
from salmon_mcmc.life_cycle.report.estimates import Estimates
from salmon_mcmc.life_cycle.report.shown import Shown, evenly
from salmon_mcmc.life_cycle.sentences.verdicts import against_rule, required
from salmon_mcmc.pages.blocks import Table
from salmon_mcmc.pages.figure import Axis, Figure, Line, Picker

_MOST_LINES = 6
_SHARE = "Share of the eggs from 2SW fish (%)"


def risk_table(shown: Shown, quota: Quota, rule: Rule) -> Table:
    table = rule_table(shown.forecast, quota, rule, shown.groups)
    table = table[table.index.get_level_values(1).isin(shown.tonnes[quota.name])]
    chances = table.iloc[:, :-1]
    tones = np.where(chances >= round(rule.probability, 6), "good", "")
    error = max(shown.forecast.advice["mcse"].max(), shown.forecast.judged(quota)["mcse"].max())
    notes = [
        f"Shaded, bold cells reach {required(rule)}. An option passes if "
        f"{f'the column “{TOGETHER}” does' if rule.together else 'every column does'} so in every year.",
        f"Chances are rounded down. Their Monte Carlo error is at most {100 * error:.1f} points.",
    ]
    if (tones == "good").all(axis=1)[~table.iloc[:, -1].to_numpy(dtype=bool)].any():
        notes.append("It also fails if there are too few fish to supply it.")
    if len(shown.data.quotas) > 1:
        notes.append("Other quotas are at zero.")
    if chances.isna().any(axis=None):
        notes.append("A dash marks returns that the seasons' catch does not reach.")
    return Table(
        f"{shown.data.name_of(quota.name)}: the chance of meeting each objective of the rule",
        table.rename_axis(["Year of return", "Catch option (t)"]).reset_index(),
        caption=" ".join(notes),
        formats={"Catch option (t)": ",.12g", **dict.fromkeys(chances, partial(against_rule, rule))},
        tones=pd.DataFrame(tones, columns=chances.columns),
        stacked_by="Year of return",
    )


def _fished(shown: Shown, quota: Quota) -> Picker:
    picker, fished = shown.groups.picker, set(shown.fished_by(quota))
    return replace(picker, choices={code: name for code, name in picker.choices.items() if code in fished})


def _means(shown: Shown, quota: Quota) -> list[Floats]:
    """Of the returns and of the eggs: (option, year, sea age, group)."""
    rows = shown.rows(shown.forecast.abundance, quota, all_years=True)
    shape = (len(shown.tonnes[quota.name]), len(shown.forecast.years), 2, len(shown.data.units))
    by_unit = [rows[column].to_numpy().reshape(shape) for column in ("mean_returns", "mean_eggs")]
    return [means @ shown.groups.membership.T for means in by_unit]


def _by_stage(returns: Floats, eggs: Floats, /, **axes: Sequence[Any]) -> pd.DataFrame:
    """From means (..., sea age, group). The `axes` are all but the sea age."""
    stages = {
        "1SW returns": returns[..., 0, :],
        "2SW returns": returns[..., 1, :],
        "Eggs": eggs.sum(axis=-2),
        _SHARE: 100 * ratio(eggs[..., 1, :], eggs.sum(axis=-2)),
    }
    return labelled({"mean": list(stages.values())}, stage=list(stages), **axes)


def against_tonnes(shown: Shown, quota: Quota) -> Figure:
    column = f"{quota.name}_t"
    axes: dict[str, Sequence[Any]] = {
        column: shown.tonnes[quota.name],
        "year": shown.forecast.years,
        "group": shown.groups.codes,
    }
    table = _by_stage(*_means(shown, quota), **axes)
    return Figure(
        f"{shown.data.name_of(quota.name)}: returns and eggs by catch option",
        table[table["year"].isin(shown.years) & (table["stage"] != _SHARE)],  # That has a figure of its own.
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
        np.concatenate([np.repeat(before[None, -1:], len(lines), axis=0), after[lines]], axis=1)
        for before, after in zip(past, _means(shown, quota), strict=True)
    ]
    tonnes, later = [tried[line] for line in lines], [years[-1], *shown.forecast.years]
    parts = {
        "data": _by_stage(*past, year=years, group=groups.codes),
        "forecast": _by_stage(*ahead, tonnes=tonnes, year=later, group=groups.codes),
    }
    table = stacked("part", parts)
    return estimates.figure(
        f"{shown.data.name_of(quota.name)}: the whole series under each catch option",
        table[table["group"].isin(list(picker.choices))],
        [
            Line("mean", where={"part": "data"}, style="dark", name="Estimated"),
            Line("mean", where={"part": "forecast"}, colour="tonnes", name="t"),
        ],
        Axis(from_zero=True, shared=False),
        "Posterior means; the share is that of the mean eggs. The forecast is skewed, so its "
        "means lie above its medians, and eggs jump in it if home waters are assumed to take nothing.",
        pickers=[picker],
        panels="stage",
    )
