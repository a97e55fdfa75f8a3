"""A comparison of runs, or of a setting's values, in the report."""

import pandas as pd

from salmon_mcmc.life_cycle.advice.verdicts import joined
from salmon_mcmc.life_cycle.checks.comparison.findings import largest_passing, without_catch
from salmon_mcmc.life_cycle.checks.results import Check
from salmon_mcmc.life_cycle.checks.trends import named
from salmon_mcmc.life_cycle.checks.wording import signed
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.report.estimates import BAND, Groups
from salmon_mcmc.pages.blocks import Block, Table
from salmon_mcmc.pages.figure import Axis, Figure, Line, Picker

_MOST_WITH_BANDS = 3


def _introduction(check: Check) -> str:
    options = check.settings["forecast"]
    takes = {"zero": "nothing", "recent": "their recent catch"}
    if check.name == "sensitivity":
        own = joined([f"{key} = {value}" for key, value in check.settings["own"].items()])
        opening = f"The model was fitted again with one setting changed at a time. The run itself has {own}."
    else:
        names = [label + " (simulated)" * run["simulated"] for label, run in check.settings["runs"].items()]
        opening = f"This run, {names[0]}, is set beside {joined(names[1:])}."
    return (
        f"{opening} Every fit is forecast for {options['years']} years after its data, under the same catch "
        f"options. Home waters take {takes[options['homewater']]}, and sea fisheries under no quota "
        f"{takes[options['other_fisheries']]}."
    )


def _rules(rules: pd.DataFrame) -> list[Block]:
    largest = {
        f"Quota {quota}": {label: largest_passing(own) for label, own in rows.groupby("run", sort=False)}
        for quota, rows in rules.groupby("quota", sort=False)
    }
    table = pd.DataFrame(largest).fillna("").rename_axis("Fit").reset_index()
    first = rules.groupby("quota")["run"].transform("first") == rules["run"]
    return [
        Table("The largest catch option that passes each rule", table),
        Figure(
            "The chance of passing each quota's rule",
            rules.assign(required=rules["required"].where(first)),
            x="tonnes",
            layers=[
                Line("lowest_probability", colour="run", markers=True),
                Line("required", style="dashed", name="Required"),
            ],
            caption="The lowest chance over the forecast years and the parts of the rule, with the other "
            "quotas at zero.",
            x_axis=Axis("Quota (t)", shared=False),
            y_axis=Axis("Chance", percent=True, limits=(0, 1)),
            panels="quota",
        ),
    ]


def _objectives(advice: pd.DataFrame) -> Table:
    rows, keys = without_catch(advice), ["group", "sea_age", "scope", "year"]
    wide = {
        f"With {label}": own.set_index(keys)["probability"] for label, own in rows.groupby("run", sort=False)
    }
    table = (
        pd.concat(wide, axis=1, sort=False).rename_axis(["Group", "Sea age", "Scope", "Year"]).reset_index()
    )
    formats = {"Year": "d", **dict.fromkeys(wide, ".0%")}
    return Table("The chance of meeting each objective with no catch", table, formats=formats, folded=True)


def _trends(trends: pd.DataFrame, data: Dataset) -> Figure:
    picker = Groups(data).picker
    if extra := [group for group in trends["group"].unique() if group not in picker.choices]:
        picker = Picker(
            "group", "Unit or group of any run", {**picker.choices, **{group: group for group in extra}}
        )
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
    columns = {
        "run": "Fit",
        "against": "Against",
        "log_score": "Log score",
        "difference": "Difference",
        "difference_se": "Standard error",
    }
    return Table(
        "Predictive scores",
        scores[list(columns)].rename(columns=columns),
        caption="The summed log density of each return and smolt count, given all the others. Higher is "
        "better.",
        formats={
            "Log score": lambda score: signed(score, ",.1f"),
            "Difference": lambda gain: signed(gain, ".1f"),
            "Standard error": ".1f",
        },
    )


def blocks(check: Check, data: Dataset) -> list[Block]:
    rules, trends, scores = (check.tables[f"{check.name}_{part}"] for part in ("rules", "trends", "scores"))
    return [
        _introduction(check),
        *([] if rules.empty else _rules(rules)),
        *([] if check.table.empty else [_objectives(check.table)]),
        _trends(trends, data),
        *([] if scores.empty else [_scores(scores)]),
    ]
