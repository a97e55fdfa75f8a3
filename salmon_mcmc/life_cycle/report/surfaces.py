"""The chances under two quotas at once."""

from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.data.dataset import Quota
from salmon_mcmc.life_cycle.report.shown import Shown
from salmon_mcmc.pages.figure import Axis, Figure, Heatmap, Picker
from salmon_mcmc.words import percent

_MOST_CELLS_WITH_NUMBERS = 13  # across a panel


def chances_by(column: str) -> Heatmap:
    """Cells coloured by the column `probability`, and labelled by the column `shown`."""
    return Heatmap(column, value="probability", text="shown", limits=(0, 1), percent=True, name="Chance")


def _surface(shown: Shown, title: str, table: pd.DataFrame, across: Quota, up: Quota, **more: Any) -> Figure:
    x, y = f"{across.name}_t", f"{up.name}_t"
    first, second = shown.data.name_of(across.name), shown.data.name_of(up.name)
    table = table.sort_values([y, x], ascending=[False, True], kind="stable")
    labels = np.where(table.get("passes", False), "✓", "")
    if table[x].nunique() <= _MOST_CELLS_WITH_NUMBERS:
        labels = table["probability"].map(percent).str.rstrip("%").to_numpy(dtype=str) + labels
    as_text = {axis: table[axis].map("{:.12g}".format) for axis in (x, y)}  # Uneven steps get even cells.
    return Figure(
        f"{title} under {first} and {second}",
        table.assign(**as_text, shown=labels if labels.ndim else ""),
        x=x,
        layers=[chances_by(y)],
        x_axis=Axis(f"{first} (t)"),
        y_axis=Axis(f"{second} (t)"),
        panel_height=max(120, 24 * table[y].nunique()),
        **more,
    )


def _by_rule(shown: Shown, across: Quota, up: Quota) -> Figure:
    rules = shown.rows(shown.forecast.rules, across, up, all_years=True)
    by_option = rules[rules["judged"]].groupby([*shown.forecast.options, "quota"], sort=False)
    table = by_option[["probability", "passes"]].min().reset_index()
    table["rule"] = "The rule of " + table["quota"].map(shown.data.name_of)
    caption = "The lowest chance, in percent, over the years and objectives of a rule. ✓ marks a pass."
    return _surface(shown, "The rules", table, across, up, caption=caption, panels="rule", panels_across=2)


def _by_objective(shown: Shown, across: Quota, up: Quota) -> Figure:
    advice = shown.rows(shown.advice, across, up)
    advice = advice.assign(objective=advice["name"] + ": " + advice["sea_age"])
    # The menu opens on the objective that both quotas bear on most.
    last = advice[advice["year"] == shown.years[-1]]
    effects = [
        last[last[f"{other.name}_t"] == 0].groupby("objective")["probability"].std() for other in (across, up)
    ]
    objectives = [(effects[0] * effects[1]).idxmax(), *advice["objective"].unique()]
    pickers = [
        Picker("objective", "Stock", {objective: objective for objective in objectives}),
        Picker("year", "Year", {str(year): str(year) for year in reversed(shown.years)}),
    ]
    table = advice[[*shown.forecast.options, "year", "objective", "probability"]]
    caption = "The chance, in percent."
    return _surface(shown, "One objective", table, across, up, caption=caption, pickers=pickers)


def surfaces(shown: Shown, across: Quota, up: Quota) -> list[Figure]:
    by_rule = [_by_rule(shown, across, up)] if shown.forecast.rules["judged"].any() else []
    return [*by_rule, _by_objective(shown, across, up)]
