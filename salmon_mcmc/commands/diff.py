"""`diff`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from salmon_mcmc.commands.output import file_option, save_table
from salmon_mcmc.errors import InputError

if TYPE_CHECKING:
    from salmon_mcmc.life_cycle.data.dataset import Dataset


def print_diff(
    old: Dataset, new: Dataset, limit: int | None, file: Path | None = None, *, logs: bool = False
) -> bool:
    """Print up to `limit` cells of each table, and a summary. Says whether anything differs."""
    from salmon_mcmc.life_cycle.exchange.differences import cell_lines, diff, revisions_first, summary_lines

    changes = diff(old, new)
    if file:
        save_table(changes, file)
    if changes.empty:
        click.echo("No differences.")
        return False
    for table, rows in revisions_first(changes).groupby("table", sort=False):
        for line in cell_lines(rows[:limit], in_fish=not logs):
            click.echo(line)
        if limit and limit < len(rows):
            click.echo(f"{table}: {len(rows) - limit:,} more; see --limit and --csv")
    click.echo("Summary" if limit == 0 else "\nSummary")
    for line in summary_lines(changes):
        click.echo(f"  {line}")
    return True


@click.command("diff")
@click.argument("old", metavar="A", type=click.Path(path_type=Path))
@click.argument("new", metavar="B", type=click.Path(path_type=Path))
@file_option
@click.option(
    "--limit", type=click.IntRange(0), default=100, show_default=True, help="Cells to print for each table."
)
@click.option("--logs", is_flag=True, help="Print the cells as they are stored, with log_mean and log_sd.")
def diff_command(old: Path, new: Path, file: Path | None, limit: int, logs: bool) -> None:
    """Show which inputs changed from A to B, in fish and per cent.

    Each is a data set, or a run, which stands for its data and settings. `compare` sets results side by side.
    """
    from salmon_mcmc.life_cycle.data.digest import digest
    from salmon_mcmc.life_cycle.exchange.differences import dataset_of

    sets, problems = [], []
    for path in (old, new):
        try:
            sets.append(dataset_of(path))
        except InputError as error:
            problems += [f"in {path}: {problem}" for problem in error.problems]
    if problems:
        raise InputError(*problems)
    if print_diff(sets[0], sets[1], limit, file, logs=logs):
        same = digest(sets[0]) == digest(sets[1])
        click.echo("The model gets the same values from both." if same else "The digests differ.")
