"""The sections of a river fit's report."""

import numpy as np
import pandas as pd

from salmon_mcmc.companions.runs import INTERVAL, estimates
from salmon_mcmc.engine.run import Run
from salmon_mcmc.pages.blocks import Block, Finding, Section, Table
from salmon_mcmc.pages.figure import Axis, Figure, Guide, Line, Picker, Points
from salmon_mcmc.rivers.checks import CROSS_VALIDATION_FILE, cross_validation_verdict, p_values, river_data
from salmon_mcmc.rivers.data import ALL_RIVERS, COUNT_KINDS, RiverData
from salmon_mcmc.tables.formats.safe_csv import unescape

_INFORMATION = np.array(
    ["catch only", "counted", "counted", "partly counted", "partly counted"]
)  # by COUNT_KINDS
_BY_INFORMATION = [
    Points("median", interval=INTERVAL, name="catch only", where={"information": "catch only"}),
    Points(
        "median",
        interval=INTERVAL,
        name="partly counted",
        where={"information": "partly counted"},
        style="accent",
    ),
    Points("median", interval=INTERVAL, name="counted", where={"information": "counted"}, style="dark"),
]
_MARKS = "Points are medians and whiskers 90% intervals."
_DOUBTFUL = 0.025
_PARAMETERS = (
    *("mean_log_density", "mean_logit_share", "coefficient_mean"),
    *("density_sd", "year_sd", "river_sd", "share_sd", "fishing_sd", "coefficient_sd"),
)


def sections(run: Run) -> list[Section]:
    data = river_data(run)
    return [_totals(run, data), _by_river(run, data), _effects(run, data), _checks(run), _parameters(run)]


def _totals(run: Run, data: RiverData) -> Section:
    groups = [ALL_RIVERS, *(group for group in data.groups if group != ALL_RIVERS)]
    totals = estimates(run, "returns", by=groups).rename(columns={"river": "region"})
    last = totals[totals["year"] == data.years[-1]]
    grilse, salmon = last[last["region"] == ALL_RIVERS].to_dict("records")
    counted = int((~data.counted("none")).any(axis=(0, 1)).sum())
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
        layers=[Line("median", bands=[INTERVAL], name="Median and 90% interval")],
        caption="Rivers are summed draw by draw, so the intervals hold the errors that they share.",
        y_axis=Axis("Fish", from_zero=True, shared=False),
        pickers=[Picker("region", "Region", {group: group for group in groups} | {ALL_RIVERS: "All rivers"})],
        panels="sea_age",
    )
    headings = {"region": "Region", "sea_age": "Sea age", "median": "Median", "q5": "5%", "q95": "95%"}
    table = last[list(headings)].rename(columns=headings)
    return Section(
        "Returns",
        [
            finding,
            figure,
            Table(f"Returns in {data.years[-1]}", table, formats=dict.fromkeys(table.columns[2:], ",.0f")),
        ],
    )


def _by_river(run: Run, data: RiverData) -> Section:
    information = _INFORMATION[data.count_kinds].ravel()
    counts_by_river = data.counted(*COUNT_KINDS[1:]).sum(axis=(0, 1))
    headings = {
        river: "With counts" if count else "Catches only"
        for river, count in zip(data.rivers, counts_by_river, strict=True)
    }
    picker = Picker(
        "river",
        "River",
        {river: river for river in sorted(data.rivers, key=headings.__getitem__, reverse=True)},
        headings,
    )

    def figure(title: str, name: str, axis: Axis, *layers: Points, **columns: np.ndarray) -> Figure:
        table = estimates(run, name).assign(information=information, **columns)
        return Figure(
            title,
            table,
            x="year",
            layers=[*_BY_INFORMATION, *layers],
            caption=_MARKS,
            y_axis=axis,
            pickers=[picker],
            panels="sea_age",
        )

    inexact_counts = np.where(data.counted("exact"), np.nan, data.counts).ravel()
    return Section(
        "Rivers",
        [
            figure(
                "Returns",
                "returns",
                Axis("Fish", from_zero=True, shared=False),
                Points("count", name="the count itself", style="faint"),
                count=inexact_counts,
            ),
            figure(
                "Exploitation rate",
                "exploitation_rate",
                Axis("Share of returns caught", percent=True, from_zero=True),
            ),
        ],
    )


def _effects(run: Run, data: RiverData) -> Section:
    rivers = estimates(run, "river_effect").assign(
        information=np.select(
            [
                data.counted("exact", "estimate").any(axis=(0, 1)),
                data.counted("partial", "lower_bound").any(axis=(0, 1)),
            ],
            ["counted", "partly counted"],
            "catch only",
        )
    )
    blocks: list[Block] = [
        Figure(
            "Year effects on density",
            estimates(run, "year_effect"),
            x="smolt_year",
            layers=[Points("median", interval=INTERVAL)],
            caption=_MARKS,
            x_axis=Axis("Smolt year"),
            y_axis=Axis("Effect on log density"),
            guides=[Guide("y")],
        ),
        Figure(
            "River effects on density",
            rivers,
            x="river",
            layers=_BY_INFORMATION,
            caption=_MARKS,
            y_axis=Axis("Effect on log density"),
            guides=[Guide("y")],
        ),
    ]
    means = estimates(run, "coefficient_mean")[data.used_terms.ravel()].assign(river="Mean over rivers")
    own = estimates(run, "coefficient")[np.repeat(data.used_terms.ravel(), len(data.rivers))]
    table = pd.concat([means, own], ignore_index=True)
    table["interval"] = np.where((table["q5"] > 0) | (table["q95"] < 0), "excludes 0", "includes 0")
    table["period"] = "Period " + table["period"].astype(str)
    for term, name in (("flow", "flow"), ("days", "season length")):
        if len(rows := table[table["term"] == term]):
            blocks.append(
                Figure(
                    f"Effect of {name} on fishing mortality",
                    rows,
                    x="median",
                    layers=[
                        Points(
                            "river", x_interval=INTERVAL, name="includes 0", where={"interval": "includes 0"}
                        ),
                        Points(
                            "river",
                            x_interval=INTERVAL,
                            name="excludes 0",
                            where={"interval": "excludes 0"},
                            style="accent",
                        ),
                    ],
                    caption=f"{_MARKS} A coefficient of 1 makes mortality proportional to {name}.",
                    x_axis=Axis("Coefficient"),
                    guides=[Guide("x")],
                    panels="period",
                )
            )
    return Section("Effects", blocks)


def _checks(run: Run) -> Section:
    table = p_values(run)
    table.columns = pd.Index(["Data", "Sea age", "Observations", "χ²", "χ² of replicates", "p-value"])
    doubtful = table[(table["p-value"] - 0.5).abs() > 0.5 - _DOUBTFUL]
    names = ", ".join(doubtful["Sea age"] + " " + doubtful["Data"])
    flags = (
        [Finding("The model fits some data badly.", f"The p-value is extreme for {names}.", "warning")]
        if names
        else []
    )
    caption = (
        "How often data drawn from the fit scatter more than the real ones. Values near 0 or 1 are a warning."
    )
    formats = {"χ²": ",.1f", "χ² of replicates": ",.1f", "p-value": ".2f"}
    return Section(
        "Checks",
        [Table("Predictive p-values", table, caption=caption, formats=formats), *_cross_validation(run)],
        flags,
    )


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
                Points("median", interval=INTERVAL, name="predicted without it"),
                Points("count", name="count", style="accent"),
            ],
            caption=_MARKS,
            y_axis=Axis("Fish", from_zero=True, shared=False),
            panels="panel",
            panels_across=2,
        ),
    ]


def _parameters(run: Run) -> Section:
    table = pd.concat([run.summary(name) for name in _PARAMETERS], ignore_index=True).query(
        "status != 'constant'"
    )
    periods = table["period"].map(lambda period: f"period {period:.0f}", na_action="ignore").astype(object)
    labels = [
        ", ".join(part for part in parts if isinstance(part, str))
        for parts in zip(table["variable"], periods, table["term"], strict=True)
    ]
    shown = pd.DataFrame(
        {
            "Parameter": labels,
            "Mean": table["mean"],
            "Sd": table["sd"],
            "5%": table["q5"],
            "95%": table["q95"],
        }
    )
    caption = "A precision is 1 over the square of an sd."
    return Section(
        "Parameters",
        [Table("Means and sds", shown, caption=caption, formats=dict.fromkeys(shown.columns[1:], ".2f"))],
    )
