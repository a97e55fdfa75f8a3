"""The sections of a river fit's report."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.engine.run import Run
from salmon_mcmc.pages.blocks import Block, Finding, Section, Table
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Line, Picker, Points
from salmon_mcmc.rivers.checks import p_values, river_run
from salmon_mcmc.rivers.data import ALL_RIVERS, RiverData
from salmon_mcmc.rivers.refits import CROSS_VALIDATION_FILES, WORTH_FILE
from salmon_mcmc.rivers.verdicts import cross_validation_verdict, too_sure, worth_verdict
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
_LEFT_OUT = {"year": "Single years left out", "river": "Whole rivers left out"}
_TOTALS = {ALL_RIVERS: "All rivers", "region": "The river's region", "uncounted": "Rivers without counts"}
_PARAMETERS = (
    *("mean_log_density", "mean_logit_share", "coefficient_mean"),
    *("density_sd", "year_sd", "river_sd", "share_sd", "fishing_sd", "coefficient_sd"),
)


def sections(run: Run) -> list[Section]:
    _, data = river_run(run)
    return [
        _totals(run, data),
        _by_river(run, data),
        _effects(run, data),
        _checks(run, data),
        *_worth(run),
        _parameters(run, data),
    ]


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
    if "year_fishing" in data.extras:
        title, axis = "Year effects on fishing mortality", Axis("Effect on log F")
        blocks.append(figure(title, _estimates(run, "year_fishing"), x="year", layers=[medians], y_axis=axis))
    means = _estimates(run, "coefficient_mean")[data.used_terms.ravel()].assign(river="Mean over rivers")
    own = _estimates(run, "coefficient")[np.repeat(data.used_terms.ravel(), len(data.rivers))]
    table = pd.concat([means, own], ignore_index=True)
    table["interval"] = np.where((table["q5"] > 0) | (table["q95"] < 0), "excludes 0", "includes 0")
    table["period"] = "Period " + table["period"].astype(str)
    figure = partial(Figure, x="median", x_axis=Axis("Coefficient"), guides=[Guide("x")], panels="period")
    has_effort = data.own_series is not None and np.isfinite(data.own_series[:, 1]).any()
    for term, name in (("flow", "flow"), ("days", "effort" if has_effort else "season length")):
        if len(rows := table[table["term"] == term]):
            title = f"Effect of {name} on fishing mortality"
            caption = f"{_MARKS} A coefficient of 1 makes mortality proportional to {name}."
            blocks.append(figure(title, rows, layers=_BY_SIGN, caption=caption))
    return Section("Effects", blocks)


def _checks(run: Run, data: RiverData) -> Section:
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
    flags = [flag] if names else []
    if doubt := too_sure(data):
        flags.append(Finding("Uncounted rivers are less certain than shown.", doubt, "warning"))
    validations = [block for by in CROSS_VALIDATION_FILES for block in _cross_validation(run, by)]
    hint = (
        "To see here how well the model predicts a river whose counts it was not given, "
        "run “salmon-mcmc rivers cross-validate RUN --by river”."
    )
    return Section("Checks", [shown, *(validations or [hint])], flags)


def _stored(run: Run, name: str) -> pd.DataFrame | None:
    if run.path is None or not (run.path / name).is_file():
        return None
    table = pd.read_csv(
        run.path / name, dtype={"river": str}, keep_default_na=False, na_values=[""], encoding="utf-8"
    )
    return table.assign(river=table["river"].map(unescape))


def _unconverged(table: pd.DataFrame) -> str:
    return "" if table["converged"].all() else " Not every fit converged."


def _cross_validation(run: Run, by: str) -> list[Block]:
    if (table := _stored(run, CROSS_VALIDATION_FILES[by])) is None:
        return []
    return [
        f"{_LEFT_OUT[by]}: {cross_validation_verdict(table)}{_unconverged(table)}",
        Figure(
            f"Cross-validation of the counts, by {by}",
            table.drop(columns=["covered", "converged"]),
            x="year",
            layers=[
                Points("median", interval=_INTERVAL, name="predicted without it"),
                Points("count", name="count", style="accent"),
            ],
            caption=_MARKS,
            y_axis=_FISH,
            pickers=[Picker("river", "River", {river: river for river in table["river"]})],
            panels="sea_age",
        ),
    ]


def _worth(run: Run) -> list[Section]:
    if (table := _stored(run, WORTH_FILE)) is None:
        return []
    blocks: list[Block] = [Finding(worth_verdict(table), _unconverged(table).strip())]
    shown = (
        table.dropna().drop(columns="converged").sort_values(["total", "narrowing"], ascending=[True, False])
    )
    if len(shown):
        shown = shown.assign(
            total=shown["total"].map(_TOTALS),
            low=shown["narrowing"] - 2 * shown["error"],
            high=shown["narrowing"] + 2 * shown["error"],
        )
        figure = Figure(
            "How far each river's counts narrow the total returns",
            shown,
            x="narrowing",
            layers=[Points("river", x_interval=("low", "high"))],
            caption="Against a refit without them. Whiskers are twice the Monte Carlo error. Counts that "
            "show the rivers to differ more than was thought can widen a total.",
            x_axis=Axis("Fall in the sd of the log total", percent=True),
            guides=[Guide("x")],
            panels="total",
        )
        blocks.append(figure)
    return [Section("Worth of the counters", blocks)]


def _parameters(run: Run, data: RiverData) -> Section:
    names = [*_PARAMETERS, *(f"{name}_sd" for name in data.extra_effects)]
    table = pd.concat([run.summary(name) for name in names], ignore_index=True)
    table = table[table["status"] != "constant"]
    periods = table["period"].map(lambda period: f"period {period:.0f}", na_action="ignore").astype(object)
    labels = zip(table["variable"], periods, table["term"], strict=True)
    shown = table[["mean", "sd", *_INTERVAL]].set_axis(["Mean", "Sd", "5%", "95%"], axis=1)
    formats = dict.fromkeys(shown.columns, ".2f")
    shown.insert(0, "Parameter", [", ".join(filter(pd.notna, parts)) for parts in labels])
    caption = "A precision is 1 over the square of an sd."
    return Section("Parameters", [Table("Means and sds", shown, caption=caption, formats=formats)])
