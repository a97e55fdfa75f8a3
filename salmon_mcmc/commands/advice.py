"""The advice as the terminal gives it: the answer, its conditions, and a line for each kind of warning."""

import shutil
import sys
import textwrap
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from salmon_mcmc.commands.output import aligned
from salmon_mcmc.words import percent

if TYPE_CHECKING:
    from salmon_mcmc.engine.run import Run
    from salmon_mcmc.life_cycle.advice.results import Forecast
    from salmon_mcmc.life_cycle.sentences.assumptions import Note
    from salmon_mcmc.life_cycle.sentences.surplus import WordedSurplus
    from salmon_mcmc.pages.blocks import Finding

_MOST_ROWS = 16
_MOST_STOCKS = 30


def say(text: str, indent: str = "") -> None:
    """Wrap only for a terminal, so that a script finds each sentence on one line."""
    if sys.stdout.isatty():
        width = min(shutil.get_terminal_size().columns - 1, 100)
        text = textwrap.fill(
            text, width, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
        )
    else:
        text = indent + text
    click.echo(text)


def say_report_is_older(run: Path, result: str) -> None:
    if (report := run / "report.html").exists():
        click.echo(f"{report} is from before this {result}. `salmon-mcmc report` renews it.", err=True)


def _print_flags(run: Run) -> None:
    from salmon_mcmc.pages.run_sections import run_flags

    for flag in run_flags(run):
        say(f"{flag.headline} {flag.detail}")


def _print_notes(
    run: Run, conditions: Sequence[str], notes: Sequence[Note], doubts: Sequence[Finding]
) -> None:
    from salmon_mcmc.life_cycle.sentences.record import record_sentence

    say(" ".join([*conditions, *(note.text for note in notes if note.weight == "condition")]))
    if record := record_sentence(run):
        say(record)
    for doubt in doubts:
        say(f"Warning: {doubt.headline} {doubt.detail}")
    for note in notes:
        if note.weight == "warning":
            say(f"Warning: {note.text}")


def _print_chances(result: Forecast) -> None:
    """With all quotas at zero: of every stock if they are few, and otherwise of the complexes."""
    from salmon_mcmc.life_cycle.advice.verdicts import only_varying

    data, rows = result.data, only_varying(result.advice, result.options)
    names = rows["group"].map(data.name_of)
    rows = rows.assign(name=names.where(rows["scope"] == "sum", names + ", all its groups at once"))
    whose = "its objective"
    if len(rows) > _MOST_ROWS * len(result.years) and rows["group"].isin(data.complexes).any():
        rows, whose = rows[rows["group"].isin(data.complexes)], "its objective (advice.csv has every group)"
    table = rows.pivot_table("probability", ["sea_age", "group", "name"], "year", sort=False).map(percent)
    table.index = [f"{name} ({sea_age})" for sea_age, _, name in table.index]
    say(f"The chance that a stock meets {whose}{', with all quotas at zero' * bool(data.quotas)}:")
    click.echo(table.rename_axis(columns=None).to_string())


def print_advice(run: Run, folder: Path) -> None:
    """That of the forecast in `folder`."""
    from salmon_mcmc.life_cycle.advice.escapement import surplus_is_the_advice
    from salmon_mcmc.life_cycle.sentences.forecast import open_forecast
    from salmon_mcmc.life_cycle.sentences.verdicts import close_call

    result = open_forecast(run, folder=folder)
    data = result.data
    _print_flags(run)
    for verdict in result.verdicts:
        say(" ".join([verdict.headline, *close_call(verdict)]) if verdict.seasons else str(verdict))
    if not data.quotas:
        at_home = " `salmon-mcmc surplus` gives the fish that home waters may kill."
        say("The data set has no quota at sea to advise on." + at_home * surplus_is_the_advice(data))
    if data.objectives and not any(quota.rule for quota in data.quotas):
        _print_chances(result)
    _print_notes(run, [], result.notes, result.doubts)
    click.echo(f"Advice: {folder / 'advice.csv'}" if data.objectives else f"Forecast: {result.path}")


def _print_stocks(worded: WordedSurplus, doubtful: Collection[str]) -> None:
    """Of many, those that are furthest over their surplus."""
    import numpy as np
    import pandas as pd

    rows = worded.listed
    if hidden := (len(worded.stocks) > _MOST_STOCKS) * (len(worded.stocks) - _MOST_ROWS):
        rows = pd.concat([worded.by_excess[:_MOST_ROWS], rows[~rows["stock"]]])
    columns = {
        "Stock": rows["label"].mask(rows["group"].isin(doubtful), rows["label"] + " (doubtful)"),
        "Year": rows["year"],
        "Chance unfished": rows["probability_unfished"].map(percent).str.rjust(15),
        "Surplus": np.floor(rows["fish"]).astype(int),
        "MC error": rows["fish_mcse"].round().astype(int),
        "  Rate": rows["harvest_rate"].map(lambda rate: percent(rate, 1).rjust(6)),
        "Recent kill": rows["recent_fish"].round().astype("Int64"),
        "": rows["overfished"].map({True: "too high", False: ""}),
    }
    table = pd.DataFrame(columns)
    click.echo(aligned(table.drop(columns=["Year"] * (rows["year"].nunique() == 1)), ["MC error"]))
    if hidden:
        say(f"These stocks are the furthest over their surplus. surplus.csv has the other {hidden}.")


def print_surplus(run: Run, folder: Path) -> None:
    """That which was written to `folder`."""
    from salmon_mcmc.life_cycle.advice.doubts import doubtful_stocks
    from salmon_mcmc.life_cycle.advice.results import life_cycle_of
    from salmon_mcmc.life_cycle.sentences.assumptions import notes_on_data
    from salmon_mcmc.life_cycle.sentences.doubts import doubt_findings
    from salmon_mcmc.life_cycle.surplus import TABLE_FILE, surplus_of

    structure, worded = life_cycle_of(run).structure, surplus_of(run, folder=folder)
    assert worded
    _print_flags(run)
    say(str(worded))
    click.echo()
    _print_stocks(worded, doubtful_stocks(run))
    click.echo()
    for text in worded.remarks:
        say(text)
    notes = notes_on_data(structure, worded.years_ahead)
    _print_notes(run, worded.conditions, notes, doubt_findings(run))
    click.echo(f"Surplus: {folder / TABLE_FILE}")
