"""`status` and `summary`. Both work while a fit is under way."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from salmon_mcmc.commands.output import aligned, file_option, save_table
from salmon_mcmc.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from salmon_mcmc.engine.run import Run

_STATES = {
    "running": "A fit is under way.",
    "killed": "The fit was killed, or its machine went down. Its committed work is safe.",
    "interrupted": "The fit was interrupted.",
    "out of time": "The fit stopped at its time limit.",
    "failed": "The fit stopped on an error.",
    "short": "The fit stopped short of its targets.",
    "finished": "The fit is done.",
}
_PRINTED = ("mean", "sd", "q5", "q50", "q95", "mcse", "r_hat", "ess_bulk", "ess_tail", "status")
# What a narrow terminal loses, from first to last.
_SPARE = ("ess_tail", "mcse", "sd", "variable", "ess_bulk", "r_hat", "mean", "status")
_FORECAST_NOTE = "In the forecast's rows every quota is zero, and other catches are as `forecast` was told."
_YEARS = re.compile(r"(\d{1,4})(?:\s*[-–:]\s*(\d{1,4}))?")
# The dimensions along which each option picks. A variable has at most one of each.
_YEAR_DIMENSIONS = ("year", "early_year", "smolt_year", "cohort")
_DIMENSIONS = {"year": _YEAR_DIMENSIONS, "unit": ("unit",), "sea_age": ("sea_age",)}


@click.command()
@click.argument("run", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, for scripts.")
def status_command(run: Path, as_json: bool) -> None:
    """Show how far RUN has come."""
    from salmon_mcmc.commands.outcome import advice, outcome
    from salmon_mcmc.engine.run import run_status

    status = run_status(run)
    record = status.record
    if as_json:
        facts = asdict(record) | asdict(status) | {"thin": record.thin}
        names = "state draws thin progress convergence out_of_date settings digest versions seconds"
        click.echo(json.dumps({name: facts[name] for name in names.split()}, indent=1))
        return
    click.echo(f"State: {status.state}. {_STATES[status.state]}")
    if status.progress:
        click.echo(f"Now: {status.progress}")
    lines = outcome(run, record, status.draws)
    if status.state != "running":
        lines += advice(run, record)
    if status.out_of_date:
        lines.append(f"Out of date since the run was extended: {', '.join(status.out_of_date)}")
    click.echo("\n".join(lines))


def _names(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[str]:
    return list(dict.fromkeys(part.strip() for text in given for part in text.split(",")))


def _years(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> list[range]:
    spans = []
    for text in _names(context, parameter, given):
        match = _YEARS.fullmatch(text)
        spans.append(range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0))
        if not spans[-1]:
            raise click.BadParameter(f"{text!r} is neither a year nor a span such as 2018:2022.")
    return spans


@click.command()
@click.argument("run", type=click.Path(path_type=Path))
@click.option("--var", "names", metavar="NAME", multiple=True, callback=_names, help="Show each entry of it.")
@click.option("--by", metavar="GROUP", multiple=True, help="Total over this group's units.")
@click.option("--year", metavar="YEARS", multiple=True, callback=_years, help="Only 2022, say, or 2018:2025.")
@click.option("--unit", metavar="UNIT", multiple=True, help="Only this unit.")
@click.option("--sea-age", metavar="AGE", multiple=True, callback=_names, help="Only 1SW or 2SW.")
@click.option("--forecast/--no-forecast", default=True, help="Go on into RUN's forecast.  [default: go on]")
@file_option
def summary_command(
    run: Path,
    names: list[str],
    by: tuple[str, ...],
    forecast: bool,
    file: Path | None,
    **picks: Sequence[Any],
) -> None:
    """Summarise the draws of RUN.

    With no option it gives one line for each variable. The options that choose rows may be repeated. Chosen
    rows go on into the forecast, with every quota at zero. During a fit it uses the draws committed so far.
    """
    from salmon_mcmc.engine.run import open_run, run_status
    from salmon_mcmc.engine.storage.draws import DrawsReplacedError

    picks = {option: labels for option, labels in picks.items() if labels}
    if by and "unit" in picks:
        raise click.UsageError("Give --by or --unit, not both. A unit may be named with --by too.")
    status = run_status(run)
    if status.draws == 0 and not status.record.complete and file is None:
        click.echo(f"{run} has no draws yet. State: {status.progress or status.state}.")
        return
    choosing = bool(names or by or picks)
    try:
        opened, groups = open_run(run), list(dict.fromkeys(by))
        tables = [opened.summary(name or None, by=groups or None) for name in names or [""]]
        _warn_if_unconverged(opened)
    except DrawsReplacedError:
        click.echo(f"{run} has just discarded its pilot, and has no draws to keep yet.")
        click.get_current_context().exit(2 if file else 0)
    if choosing:
        tables = [_own_labels(rows) for table in tables for _, rows in table.groupby("variable", sort=False)]
        tables = _picked(_with_forecast(opened, tables, groups) if forecast else tables, picks, bool(names))
        if any((table["status"] == "forecast").any() for table in tables):
            click.echo(_FORECAST_NOTE, err=True)

    if file is not None:
        _save(tables, file)
    elif choosing:
        click.echo("\n\n".join(map(_text, tables)))
    else:
        click.echo(aligned(_overview(tables[0]), ("ess_tail", "constant", "entries", "lowest_mean")))


def _text(table: pd.DataFrame) -> str:
    """One variable's rows, under its name if there is no room for that in each."""
    text = aligned(table[[*_labels(table), *_PRINTED]], _SPARE)
    return text if text.startswith("variable") else f"{table['variable'].iloc[0]}\n{text}"


def _warn_if_unconverged(run: Run) -> None:
    if not run.converged:
        state = "has not converged" if run.record.complete else "is unfinished"
        click.echo(
            f"Warning: the run {state}. These figures rest on {run.draws_per_chain:,} draws a chain.",
            err=True,
        )


def _labels(table: pd.DataFrame) -> list[str]:
    return list(table.columns[: table.columns.get_loc("mean")])


def _own_labels(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop(columns=[label for label in _labels(rows) if rows[label].isna().all()])


def _with_forecast(run: Run, tables: list[pd.DataFrame], by: Sequence[str]) -> list[pd.DataFrame]:
    if not (run.folder / "forecast.h5").exists():
        return tables
    import pandas as pd

    from salmon_mcmc.life_cycle.forecast_summary import forecast_summary
    from salmon_mcmc.life_cycle.sentences.forecast import open_forecast

    try:
        forecast = open_forecast(run)
        if forecast.out_of_date:
            raise InputError("It is older than the draws. `salmon-mcmc forecast` renews it.")
    except InputError as error:
        click.echo(f"Warning: the forecast is left out. {error}", err=True)
        return tables
    longer = []
    for table in tables:
        table = pd.concat([table, forecast_summary(run, forecast, table["variable"].iloc[0], by)])
        longer.append(table.sort_values("sea_age", kind="stable") if "sea_age" in table else table)
    return longer


def _picked(
    tables: list[pd.DataFrame], picks: Mapping[str, Sequence[Any]], named: bool
) -> list[pd.DataFrame]:
    """A variable without a dimension that is picked along is left out, unless it was `named`."""
    for option, wanted in picks.items():
        flag = "--" + option.replace("_", "-")
        dims = [next((dim for dim in _DIMENSIONS[option] if dim in table), None) for table in tables]
        if not any(dims):
            raise InputError(f"{flag} picks nothing: no variable asked for has a {option.replace('_', ' ')}.")
        pairs = list(zip(tables, dims, strict=True))
        known = list(dict.fromkeys(label for table, dim in pairs if dim for label in table[dim].unique()))
        labels = [label for each in wanted for label in _meant(each, known, flag)]
        tables = [table[table[dim].isin(labels)] if dim else table for table, dim in pairs if dim or named]
    return [table for table in tables if len(table)]


def _meant(wanted: str | range, known: list[Any], flag: str) -> list[Any]:
    from salmon_mcmc.life_cycle.data.dataset import SEA_AGE_LABELS
    from salmon_mcmc.tables.findings import quoted, suggestion
    from salmon_mcmc.tables.labels import Labels

    if isinstance(wanted, range):
        if years := [year for year in known if int(year) in wanted]:
            return years
        raise InputError(
            f"{flag} {wanted[0]}: these variables run from {min(known)} to {max(known)}."
            + " `salmon-mcmc forecast --years` reaches further." * bool(wanted[0] > max(known))
        )
    label = Labels(known).find(wanted)
    if label is None and flag == "--sea-age":
        label = SEA_AGE_LABELS.find(wanted)
    if label not in known:
        raise InputError(f"{flag} {quoted(wanted)} is not in the run. {suggestion(wanted, known)}")
    return [label]


def _save(tables: list[pd.DataFrame], file: Path) -> None:
    import pandas as pd

    from salmon_mcmc.engine.diagnostics.table import FLOAT_FORMAT

    longest_first = sorted(map(_labels, tables), key=len, reverse=True)
    labels = list(dict.fromkeys(label for each in longest_first for label in each))
    table = pd.concat(each.astype(dict.fromkeys(_labels(each), object)) for each in tables)
    save_table(table[[*labels, *table.columns.drop(labels)]], file, float_format=FLOAT_FORMAT)
    click.echo(f"Wrote {len(table):,} rows to {file}.")


def _overview(table: pd.DataFrame) -> pd.DataFrame:
    constant = table["status"] == "constant"
    marked = table.assign(constant=constant, short=~constant & (table["status"] != "ok"))
    overview = marked.groupby("variable", sort=False).agg(
        entries=("status", "size"),
        constant=("constant", "sum"),
        short=("short", "sum"),
        lowest_mean=("mean", "min"),
        highest_mean=("mean", "max"),
        r_hat=("r_hat", "max"),
        ess_bulk=("ess_bulk", "min"),
        ess_tail=("ess_tail", "min"),
    )
    return overview.reset_index()
