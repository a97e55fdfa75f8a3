"""The inputs of a table as a figure of the report's own kind."""

from collections.abc import Mapping
from statistics import NormalDist

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS
from salmon_mcmc.life_cycle.data.tidy import tidy_tables
from salmon_mcmc.pages.figure import Axis, Figure, Heatmap, Layer, Line, Picker, Points
from salmon_mcmc.web.grids import is_lognormal
from salmon_mcmc.web.wording import TOPICS, column_title

_Z90 = NormalDist().inv_cdf(0.95)
_MOST_PANELS = 60


def input_figure(
    data: Dataset, table: str, key: str, names: Mapping[str, str], label: str | None
) -> Figure | None:
    """Of the rows whose `key` is `label`, or with a panel for each of its `names` if that is None."""
    frame = tidy_tables(data).get(table)
    too_many = label is None and len(names) > _MOST_PANELS
    if frame is None or table in ("units", "objectives", "wishart_scale") or too_many:
        return None
    if "year" not in frame:
        return _smolt_ages(frame)
    title, overview = TOPICS[table].title, bool(key) and label is None
    if label is not None:
        frame, title = frame[frame[key] == label], f"{title}: {names[label]}"
    others = [name for name in SCHEMAS[table].keys if name in frame and name not in ("year", key)]
    panels = key if overview else others.pop(0) if others and others != ["group"] else None
    colour = others[-1] if others else None
    pickers: list[Picker] = []
    if is_lognormal(table):
        frame, layers, caption = _lognormal(frame, colour, overview)
        axis = "Fish"
    else:
        columns = {name: column_title(name) for name in SCHEMAS[table].values}
        keys = [name for name in frame if name not in columns]
        frame = frame.melt(keys, var_name="quantity", value_name="amount")
        if table == "smolt_ages":
            colour = "quantity"
        elif len(columns) > 1:
            pickers = [Picker("quantity", "Show", columns)]
        layers, caption, axis = [Line("amount", colour=colour, markers=not overview)], "", ""
        if table == "homewater_catches":
            caption, axis = f"The model gives each catch a CV of {data.model.homewater_catch_cv:g}.", "Fish"
    if not frame[layers[0].y].notna().any():
        return None
    return Figure(
        title,
        frame,
        x="year",
        layers=layers,
        caption=caption,
        y_axis=Axis(axis, from_zero=table != "covariates", shared=False),
        pickers=pickers,
        panels=panels,
        panels_across=4 if overview else 1,
        panel_height=70 if overview else 190 if panels else 300,
    )


def _lognormal(
    frame: pd.DataFrame, colour: str | None, overview: bool
) -> tuple[pd.DataFrame, list[Layer], str]:
    mean, spread = frame["log_mean"], _Z90 * frame["log_sd"]
    with np.errstate(over="ignore"):
        frame = frame.assign(estimate=np.exp(mean), q5=np.exp(mean - spread), q95=np.exp(mean + spread))
    if overview:
        return frame, [Line("estimate", colour=colour, bands=[("q5", "q95")])], "Estimates, with 90% bands."
    layers = [Line("estimate", style="faint"), Points("estimate", interval=("q5", "q95"))]
    return frame, layers, "Estimates, with 90% intervals."


def _smolt_ages(frame: pd.DataFrame) -> Figure:
    shares = frame.melt("unit", var_name="age", value_name="share")
    return Figure(
        "Smolt ages",
        shares.assign(age=shares["age"].map(column_title)),
        x="age",
        layers=[Heatmap("unit", value="share", limits=(0, 1), percent=True, name="Share")],
    )
