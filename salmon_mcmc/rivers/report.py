"""The sections of a river fit's report."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.engine.run import Run
from salmon_mcmc.pages.blocks import Block, Finding, Section, Table
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Line, Picker, Points
from salmon_mcmc.rivers.checks import CROSS_VALIDATION_FILE, cross_validation_verdict, p_values, river_run
from salmon_mcmc.rivers.data import ALL_RIVERS, RiverData
from salmon_mcmc.tables.formats.safe_csv import unescape

_INTERVAL = ("q5", "q95")
_MARKS = "Points are medians and whiskers 90% intervals."
_FISH = Axis("Fish", from_zero=True, shared=False)
_STYLES: dict[str, Any] = {"catch only": "main", "partly counted": "accent", "counted": "dark"}
_BY_INFORMATION = [
    Points("median", interval=_INTERVAL, name=name, where={"information": name}, style=style)
    for name, style in _STYLES.items()
]
_RIVERS = partial(Points, "river", x_interval=_INTERVAL)
_BY_SIGN = [
    _RIVERS(name="includes 0", where={"interval": "includes 0"}),
    _RIVERS(name="excludes 0", where={"interval": "excludes 0"}, style="accent"),
]
_DOUBTFUL = 0.025
_PARAMETERS = (
    *("mean_log_density", "mean_logit_share", "coefficient_mean"),
    *("density_sd", "year_sd", "river_sd", "share_sd", "fishing_sd", "coefficient_sd"),
)


def sections(run: Run) -> list[Section]:
    _, data = river_run(run)
    return [_totals(run, data), _by_river(run, data), _effects(run, data), _checks(run), _parameters(run)]


def _estimates(run: Run, name: str, by: Sequence[str] | None = None) -> pd.DataFrame:
    """A variable's labels, median and 90% interval, with a row for each entry in C order."""
    table = run.summary(name, by=by).rename(columns={"q50": "median"})
    return table[[*run.variables[name], "median", *_INTERVAL]].reset_index(drop=True)


def _information(data: RiverData, over: tuple[int, ...] = ()) -> np.ndarray:
    """What the counts say of each cell, or the most that they say along the axes `over`."""
    levels = data.counted("partial", "lower_bound") + 2 * data.counted("exact", "estimate")
    return np.array(list(_STYLES))[levels.max(axis=over)].ravel()


def _totals(run: Run, data: RiverData) -> Section:
    groups = [ALL_RIVERS, *(group for group in data.groups if group != ALL_RIVERS)]
    totals = _estimates(run, "returns", by=groups).rename(columns={"river": "region"})
    last = totals[totals["year"] == data.years[-1]]
    grilse, salmon = last[last["region"] == ALL_RIVERS].to_dict("records")
    counted = data.count_kinds.any(axis=(0, 1)).sum()
    finding = Finding(
        f"About {grilse['median']:,.0f} 1SW and {salmon['median']:,.0f} MSW fish "
        f"returned in {data.years[-1]}.",
        f"The 90% intervals are {grilse['q5']:,.0f} to {grilse['q95']:,.0f} and {salmon['q5']:,.0f} to "
        f"{salmon['q95']:,.0f}. Of the {len(data.rivers)} rivers, {counted} have counts.",
    )
    figure = Figure(
        "Total returns",
        totals,
        x="year",
        layers=[Line("median", bands=[_INTERVAL], name="Median and 90% interval")],
        caption="Rivers are summed draw by draw, so the intervals hold the errors that they share.",
        y_axis=_FISH,
        pickers=[Picker("region", "Region", {group: group for group in groups} | {ALL_RIVERS: "All rivers"})],
        panels="sea_age",
    )
    headings = {"region": "Region", "sea_age": "Sea age", "median": "Median", "q5": "5%", "q95": "95%"}
    table = last[list(headings)].rename(columns=headings)
    shown = Table(f"Returns in {data.years[-1]}", table, formats=dict.fromkeys(table.columns[2:], ",.0f"))
    flags = [Finding("Counts are missing.", f"In these data, {caveat}", "bad") for caveat in data.caveats]
    return Section("Returns", [finding, figure, shown], flags)


def _by_river(run: Run, data: RiverData) -> Section:
    has_counts = zip(data.rivers, data.count_kinds.sum(axis=(0, 1)) > 0, strict=True)
    headings = {river: "With counts" if counted else "Catches only" for river, counted in has_counts}
    rivers = {river: river for river in sorted(data.rivers, key=headings.__getitem__, reverse=True)}
    picker = Picker("river", "River", rivers, headings)
    figure = partial(Figure, x="year", caption=_MARKS, pickers=[picker], panels="sea_age")

    inexact_counts = np.where(data.counted("exact"), np.nan, data.counts).ravel()
    returns = _estimates(run, "returns").assign(information=_information(data), count=inexact_counts)
    counts = Points("count", name="the count itself", style="faint")
    rates = _estimates(run, "exploitation_rate").assign(information=_information(data))
    share = Axis("Share of returns caught", percent=True, from_zero=True)
    blocks = [
        figure("Returns", returns, layers=[*_BY_INFORMATION, counts], y_axis=_FISH),
        figure("Exploitation rate", rates, layers=_BY_INFORMATION, y_axis=share),
    ]
    return Section("Rivers", blocks)


def _effects(run: Run, data: RiverData) -> Section:
    figure = partial(Figure, caption=_MARKS, y_axis=Axis("Effect on log density"), guides=[Guide("y")])
    years, medians = _estimates(run, "year_effect"), Points("median", interval=_INTERVAL)
    rivers = _estimates(run, "river_effect").assign(information=_information(data, over=(0, 1)))
    blocks = [
        figure("Year effects on density", years, x="smolt_year", layers=[medians], x_axis=Axis("Smolt year")),
        figure("River effects on density", rivers, x="river", layers=_BY_INFORMATION),
    ]
    means = _estimates(run, "coefficient_mean")[data.used_terms.ravel()].assign(river="Mean over rivers")
    own = _estimates(run, "coefficient")[np.repeat(data.used_terms.ravel(), len(data.rivers))]
    table = pd.concat([means, own], ignore_index=True)
    table["interval"] = np.where((table["q5"] > 0) | (table["q95"] < 0), "excludes 0", "includes 0")
    table["period"] = "Period " + table["period"].astype(str)
    figure = partial(Figure, x="median", x_axis=Axis("Coefficient"), guides=[Guide("x")], panels="period")
    for term, name in (("flow", "flow"), ("days", "season length")):
        if len(rows := table[table["term"] == term]):
            title = f"Effect of {name} on fishing mortality"
            caption = f"{_MARKS} A coefficient of 1 makes mortality proportional to {name}."
            blocks.append(figure(title, rows, layers=_BY_SIGN, caption=caption))
    return Section("Effects", blocks)


def _checks(run: Run) -> Section:
    table = p_values(run)
    table.columns = pd.Index(["Data", "Sea age", "Observations", "χ²", "χ² of replicates", "p-value"])
    doubtful = table[(table["p-value"] - 0.5).abs() > 0.5 - _DOUBTFUL]
    names = ", ".join(doubtful["Sea age"] + " " + doubtful["Data"])
    flag = Finding("The model fits some data badly.", f"The p-value is extreme for {names}.", "warning")
    caption = (
        "How often data drawn from the fit scatter more than the real ones. Values near 0 or 1 are a warning."
    )
    formats = {"χ²": ",.1f", "χ² of replicates": ",.1f", "p-value": ".2f"}
    shown = Table("Predictive p-values", table, caption=caption, formats=formats)
    return Section("Checks", [shown, *_cross_validation(run)], [flag] if names else [])


def _cross_validation(run: Run) -> list[Block]:
    path = run.path / CROSS_VALIDATION_FILE
    if not path.is_file():
        return [
            "To see here how well the model predicts counts that it was not given, "
            "run “salmon-mcmc rivers cross-validate RUN”."
        ]
    table = pd.read_csv(path, dtype={"river": str}, keep_default_na=False, encoding="utf-8")
    table["river"] = table["river"].map(unescape)
    table["panel"] = table["river"] + ", " + table["sea_age"]
    return [
        cross_validation_verdict(table) + ("" if table["converged"].all() else " Not every refit converged."),
        Figure(
            "Cross-validation of the counts",
            table.drop(columns=["covered", "converged"]),
            x="year",
            layers=[
                Points("median", interval=_INTERVAL, name="predicted without it"),
                Points("count", name="count", style="accent"),
            ],
            caption=_MARKS,
            y_axis=_FISH,
            panels="panel",
            panels_across=2,
        ),
    ]


def _parameters(run: Run) -> Section:
    table = pd.concat([run.summary(name) for name in _PARAMETERS], ignore_index=True)
    table = table[table["status"] != "constant"]
    periods = table["period"].map(lambda period: f"period {period:.0f}", na_action="ignore").astype(object)
    labels = zip(table["variable"], periods, table["term"], strict=True)
    shown = table[["mean", "sd", *_INTERVAL]].set_axis(["Mean", "Sd", "5%", "95%"], axis=1)
    formats = dict.fromkeys(shown.columns, ".2f")
    shown.insert(0, "Parameter", [", ".join(filter(pd.notna, parts)) for parts in labels])
    caption = "A precision is 1 over the square of an sd."
    return Section("Parameters", [Table("Means and sds", shown, caption=caption, formats=formats)])
