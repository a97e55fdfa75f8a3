"""A comparison of runs, or of a setting's values, in the report."""

import pandas as pd

from salmon_mcmc.life_cycle.advice.verdicts import joined, percent
from salmon_mcmc.life_cycle.checks.comparison.findings import verdict_text, without_catch
from salmon_mcmc.life_cycle.checks.comparison.revisions import NOUNS, amount
from salmon_mcmc.life_cycle.checks.comparison.status import class_and_chance
from salmon_mcmc.life_cycle.checks.results import Check
from salmon_mcmc.life_cycle.checks.trends import named
from salmon_mcmc.life_cycle.checks.wording import signed
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.paper.groups import Groups
from salmon_mcmc.life_cycle.paper.status import CLASSES_IN_WORDS, STATUS_TONES
from salmon_mcmc.life_cycle.report.estimates import BAND
from salmon_mcmc.pages.blocks import Block, Columns, Format, Table, table_of
from salmon_mcmc.pages.figure import Axis, Figure, Line, Picker
from salmon_mcmc.tables.findings import counted

_MOST_WITH_BANDS = 3
_MOST_OPEN_ROWS = 25
_REVISIONS: Columns = {
    "run": "Run",
    "unit": "Unit",
    "quantity": "Estimate",
    "year": ("Year", "d"),
    "before": ("Before", amount),
    "after": ("After", amount),
    "change": ("Change", lambda change: signed(change, ",.0%")),
    "inputs_changed": "Its past inputs",
}
_SCORES: Columns = {
    "run": "Fit",
    "against": "Against",
    "log_score": ("Log score", lambda score: signed(score, ",.1f")),
    "difference": ("Difference", lambda gain: signed(gain, ".1f")),
    "difference_se": ("Standard error", ".1f"),
}


def _introduction(check: Check) -> str:
    options = check.settings["forecast"]
    takes = {"zero": "nothing", "recent": "their recent catch"}
    if check.name == "sensitivity":
        own = joined([f"{key} = {value}" for key, value in check.settings["own"].items()])
        opening = f"The model was fitted again with one setting changed at a time. The run itself has {own}."
    else:
        names = [label + " (simulated)" * run["simulated"] for label, run in check.settings["runs"].items()]
        opening = f"These runs are compared: {joined(names)}."
        if "base" in check.settings:
            opening += f" Changes are measured from {check.settings['base']}."
    seasons = options.get("seasons")
    reach = counted(seasons, "fishing season") if seasons else counted(options["years"], "year")
    return (
        f"{opening} Every fit is forecast for {reach} after its data, under the same catch "
        f"options. Home waters take {takes[options['homewater']]}, and sea fisheries under no quota "
        f"{takes[options['other_fisheries']]}."
    )


def _rules(rules: pd.DataFrame, data: Dataset) -> list[Block]:
    rules = rules.assign(quota=rules["quota"].map(data.name_of))
    largest = {
        f"Quota {quota}": {label: verdict_text(own) for label, own in rows.groupby("run", sort=False)}
        for quota, rows in rules.groupby("quota", sort=False)
    }
    table = pd.DataFrame(largest).fillna("no verdict").rename_axis("Fit").reset_index()
    first = rules.groupby("quota")["run"].transform("first") == rules["run"]
    return [
        Table("The largest catch option that meets each rule, and the seasons judged", table),
        Figure(
            "The chance of passing each quota's rule",
            rules.assign(required=rules["required"].where(first)),
            x="tonnes",
            layers=[
                Line("lowest_probability", colour="run", markers=True),
                Line("required", style="dashed", name="Required"),
            ],
            caption="The lowest chance over the years that the catch reaches and the parts of the rule, "
            "with the other quotas at zero.",
            x_axis=Axis("Quota (t)", shared=False),
            y_axis=Axis("Chance", percent=True, limits=(0, 1)),
            panels="quota",
        ),
    ]


def _verdicts(notes: pd.DataFrame | None) -> list[Block]:
    if notes is None or (rows := notes[notes["kind"] == "advice"]).empty:
        return []
    return [table_of("Each fit's advice in full", rows, {"run": "Fit", "note": "Advice"}, folded=True)]


def _objectives(advice: pd.DataFrame, data: Dataset) -> Table:
    by_run = without_catch(advice).set_index(["group", "sea_age", "scope", "year"]).groupby("run", sort=False)
    wide = {f"With {label}": own["probability"] for label, own in by_run}
    table = pd.concat(wide, axis=1, sort=False).reset_index(names=["Group", "Sea age", "Scope", "Year"])
    table["Group"] = table["Group"].map(data.name_of)
    formats: dict[str, Format] = {"Year": "d", **dict.fromkeys(wide, percent)}
    return Table("The chance of meeting each objective with no catch", table, formats=formats, folded=True)


def _status(status: pd.DataFrame | None, data: Dataset) -> list[Block]:
    if status is None or status.empty:
        return []
    classes, tones = {}, {}
    for label, own in status.groupby("run", sort=False):
        last = own[own["year"] == own["year"].max()].set_index(["group", "sea_age", "stage"])
        heading = f"{own['year'].max()}, in {label}"
        classes[heading] = pd.Series(map(class_and_chance, last["status"], last["probability"]), last.index)
        tones[heading] = last["status"].map(STATUS_TONES)
    shades = pd.concat(tones, axis=1, sort=False)
    differs = shades.nunique(axis=1) > 1
    if not differs.any():
        return []
    table = pd.concat(classes, axis=1, sort=False)[differs].reset_index(names=["Stock", "Sea age", "Stage"])
    return [
        Table(
            "Stocks whose class differs, in the last year of each fit",
            table.assign(Stock=table["Stock"].map(data.name_of)).fillna(""),
            caption=f"With the chance of reaching the objective. {CLASSES_IN_WORDS}",
            tones=shades[differs].fillna("neutral").reset_index(drop=True),
            folded=len(table) > _MOST_OPEN_ROWS,
        )
    ]


def _revisions(revisions: pd.DataFrame | None, data: Dataset) -> list[Block]:
    if revisions is None or not revisions["beyond_error"].any():
        return []
    rows = revisions[revisions["beyond_error"]].drop_duplicates(["run", "unit", "quantity"])
    rows = named(rows, NOUNS).assign(
        unit=rows["unit"].map(data.name_of),
        inputs_changed=rows["inputs_changed"].map({True: "changed", False: "the same"}),
    )
    return [
        table_of(
            "The largest revision of each unit's estimates",
            rows if revisions["run"].nunique() > 1 else rows.drop(columns="run"),
            _REVISIONS,
            caption="Posterior medians, where they differ by more than Monte Carlo error. A new year of data "
            "revises the last few before it, and one unit's data inform the others.",
            folded=len(rows) > _MOST_OPEN_ROWS,
        )
    ]


def _trends(trends: pd.DataFrame, data: Dataset) -> Figure:
    picker = Groups(data).picker
    if extra := {group: group for group in trends["group"].unique() if group not in picker.choices}:
        picker = Picker("group", "Unit or group of any run", {**picker.choices, **extra})
    few = trends["run"].nunique() <= _MOST_WITH_BANDS
    return Figure(
        "Trends side by side",
        named(trends if few else trends.drop(columns=["q5", "q95"])),
        x="year",
        layers=[Line("median", colour="run", bands=BAND if few else ())],
        caption="Posterior medians" + ", with 90% intervals" * few + ".",
        y_axis=Axis(from_zero=True, shared=False),
        pickers=[picker],
        panels="quantity",
        panels_across=2,
    )


def _scores(scores: pd.DataFrame) -> Table:
    caption = "The summed log density of each return and smolt count, given all the others. Higher is better."
    return table_of("Predictive scores", scores, _SCORES, caption=caption)


def blocks(check: Check, data: Dataset) -> list[Block]:
    rules, trends, scores = (check.tables[f"{check.name}_{part}"] for part in ("rules", "trends", "scores"))
    return [
        _introduction(check),
        *([] if rules.empty else _rules(rules, data)),
        *_verdicts(check.tables.get(f"{check.name}_notes")),
        *([] if check.table.empty else [_objectives(check.table, data)]),
        *_status(check.tables.get(f"{check.name}_status"), data),
        *_revisions(check.tables.get(f"{check.name}_revisions"), data),
        _trends(trends, data),
        *([] if scores.empty else [_scores(scores)]),
    ]
