"""`status` and `summary`. Both work while a fit is under way."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    import pandas as pd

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


@click.command()
@click.argument("run", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, for scripts.")
def status_command(run: Path, as_json: bool) -> None:
    """Show how far RUN has come."""
    from salmon_mcmc.engine.diagnostics.wording import advice, outcome
    from salmon_mcmc.engine.run import run_status

    status = run_status(run)
    record = status.record
    if as_json:
        facts = {
            **asdict(status),
            "record": None,
            **asdict(record),
            "state": status.state,
            "thin": record.thin,
        }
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


@click.command()
@click.argument("run", type=click.Path(path_type=Path))
@click.option("--var", metavar="NAME", help="Show each entry of this variable.")
@click.option("--by", metavar="GROUP", multiple=True, help="Total over this group's units. May be repeated.")
@click.option(
    "--csv",
    "file",
    metavar="FILE",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Save the full table instead.",
)
def summary_command(run: Path, var: str | None, by: tuple[str, ...], file: Path | None) -> None:
    """Summarise the draws of RUN.

    With no option it gives one line for each variable. During a fit it uses the draws committed so far.
    """
    from salmon_mcmc.engine.run import run_status
    from salmon_mcmc.engine.storage.draws import DrawsReplacedError

    status = run_status(run)
    if status.draws == 0 and not status.record.complete and file is None:
        click.echo(f"{run} has no draws yet. State: {status.progress or status.state}.")
        return
    try:
        table = _table(run, var, by)
    except DrawsReplacedError:
        click.echo(f"{run} has just discarded its pilot, and has no draws to keep yet.")
        click.get_current_context().exit(2 if file else 0)

    if file is not None:
        from salmon_mcmc.engine.diagnostics.table import FLOAT_FORMAT
        from salmon_mcmc.tables.formats.safe_csv import write_csv

        write_csv(table, file, float_format=FLOAT_FORMAT)
        click.echo(f"Wrote {len(table):,} rows to {file}.")
    elif var is None and not by:
        click.echo(_text(_overview(table)))
    else:
        labels = table.columns[: table.columns.get_loc("mean")]
        click.echo(_text(table[[*labels, *_PRINTED]]))


def _table(path: Path, var: str | None, by: tuple[str, ...]) -> pd.DataFrame:
    from salmon_mcmc.engine.run import open_run

    run = open_run(path)
    table = run.summary(var, by=by or None)
    if not run.converged:
        state = "has not converged" if run.record.complete else "is unfinished"
        click.echo(
            f"Warning: the run {state}. These figures rest on {run.draws_per_chain:,} draws a chain.",
            err=True,
        )
    return table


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


def _text(table: pd.DataFrame) -> str:
    """Aligned columns, with labels to the left and figures to the right."""
    columns = []
    for name, values in table.items():
        cells = [
            str(name),
            *("" if gap else _cell(str(name), v) for v, gap in zip(values, values.isna(), strict=True)),
        ]
        width = max(map(len, cells))
        columns.append(
            [cell.rjust(width) if values.dtype.kind in "fi" else cell.ljust(width) for cell in cells]
        )
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _cell(name: str, value: object) -> str:
    if not isinstance(value, float) or not math.isfinite(value):
        return str(value)
    if name == "r_hat":
        return f"{value:.3f}"
    return f"{value:.0f}" if name.startswith("ess") or 1000 <= abs(value) < 1e12 else f"{value:.4g}"
