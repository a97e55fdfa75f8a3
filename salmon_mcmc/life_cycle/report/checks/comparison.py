"""A comparison of runs, or of a setting's values, in the report or on a page of its own."""

from collections.abc import Mapping

import pandas as pd

from salmon_mcmc.engine.run import Run
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.checks.results import Check
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.paper.groups import Groups
from salmon_mcmc.life_cycle.paper.status import CLASSES_IN_WORDS, STATUS_TONES
from salmon_mcmc.life_cycle.report.checks.changes import options_in_words, verdict_text, without_catch
from salmon_mcmc.life_cycle.report.checks.revisions import NOUNS, class_and_chance
from salmon_mcmc.life_cycle.report.checks.surpluses import surplus_table
from salmon_mcmc.life_cycle.report.checks.wording import named
from salmon_mcmc.life_cycle.report.estimates import BAND
from salmon_mcmc.pages.blocks import Block, Columns, Finding, Format, Section, Table, table_of
from salmon_mcmc.pages.figure import Axis, Figure, Line, Picker
from salmon_mcmc.pages.run_sections import run_flags
from salmon_mcmc.words import amount, joined, percent, signed

_MOST_WITH_BANDS = 3
_MOST_OPEN_ROWS = 25
_STATUS: Columns = {
    "run": "Fit",
    "group": "Stock or complex",
    "sea_age": "Sea age",
    "stage": "Stage",
    "year": ("Year", "d"),
    "Before": "Before",
    "After": "After",
}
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
    if check.name == "sensitivity":
        own = joined([f"{key} = {value}" for key, value in check.settings["own"].items()])
        opening = f"The model was fitted again with one setting changed at a time. The run itself has {own}."
    else:
        names = [label + " (simulated)" * run["simulated"] for label, run in check.settings["runs"].items()]
        opening = f"These runs are compared: {joined(names)}."
        if "base" in check.settings:
            opening += f" Changes are measured from {check.settings['base']}."
    shared = check.settings["forecast"]
    each = [run.get("forecast", shared) for run in check.settings.get("runs", {}).values()] or [shared]
    first, *others = (options_in_words(options).values() for options in each)
    common = [clause for clause in first if all(clause in other for other in others)]
    return opening + f" For every fit, {joined(common)}." * bool(common)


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


def _status(check: Check, data: Dataset) -> list[Block]:
    """A comparison that an earlier release stored has no table of changes: its findings name them."""
    changes = check.tables.get(f"{check.name}_status_changes")
    if changes is None or (rows := changes[changes["beyond_error"].astype(bool)]).empty:
        return []
    sides = {"Before": "old", "After": "new"}
    cells = {
        heading: list(map(class_and_chance, rows[f"status_{side}"], rows[f"probability_{side}"], strict=True))
        for heading, side in sides.items()
    }
    tones = pd.DataFrame(
        {heading: rows[f"status_{side}"].map(STATUS_TONES) for heading, side in sides.items()}
    )
    return [
        table_of(
            "Changes of class",
            rows.assign(group=rows["group"].map(data.name_of), **cells),
            _STATUS,
            caption="With the chance of reaching the objective, where it moves beyond Monte Carlo error. "
            f"A fit's last year is set against the other's last year. {CLASSES_IN_WORDS}",
            tones=tones.reset_index(drop=True),
            folded=len(rows) > _MOST_OPEN_ROWS,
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
    surplus = check.tables.get(f"{check.name}_surplus")
    return [
        _introduction(check),
        *([] if rules.empty else _rules(rules, data)),
        *([] if surplus is None else [surplus_table(surplus)]),
        *_verdicts(check.tables.get(f"{check.name}_notes")),
        *([] if check.table.empty else [_objectives(check.table, data)]),
        *_status(check, data),
        *_revisions(check.tables.get(f"{check.name}_revisions"), data),
        _trends(trends, data),
        *([] if scores.empty else [_scores(scores)]),
    ]


def comparison_page(check: Check, runs: Mapping[str, Run]) -> tuple[list[Finding], Section]:
    """The flags of all the runs, and the comparison for a page of its own."""
    latest = max((life_cycle_of(run).data for run in runs.values()), key=lambda data: data.years[-1])
    introduction, *rest = blocks(check, latest)
    flags = list(dict.fromkeys(flag for run in runs.values() for flag in run_flags(run)))
    return flags, Section("What changed", [introduction, *check.conclusions, *rest])
