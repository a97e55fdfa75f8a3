"""`diff`."""

from pathlib import Path

import click

from salmon_mcmc.errors import InputError

_PATH = click.Path(path_type=Path)


@click.command("diff")
@click.argument("old", metavar="A", type=_PATH)
@click.argument("new", metavar="B", type=_PATH)
@click.option("--csv", "csv_path", type=_PATH, help="Also write every change to this file.")
@click.option(
    "--limit", type=click.IntRange(0), default=100, show_default=True, help="Cells to print for each table."
)
def diff_command(old: Path, new: Path, csv_path: Path | None, limit: int) -> None:
    """Show what changed from data set A to B, cell by cell and in summary."""
    from salmon_mcmc.life_cycle.data.digest import digest
    from salmon_mcmc.life_cycle.data.loading import load_dataset
    from salmon_mcmc.life_cycle.exchange.differences import cell_lines, diff, summary_lines
    from salmon_mcmc.tables.formats.safe_csv import write_csv

    sets, problems = [], []
    for path in (old, new):
        try:
            sets.append(load_dataset(path))
        except InputError as error:
            problems += [f"in {path}: {problem}" for problem in error.problems]
    if problems:
        raise InputError(*problems)
    changes = diff(*sets)
    if csv_path:
        write_csv(changes, csv_path)
    if changes.empty:
        click.echo("No differences.")
        return
    for table, rows in changes.groupby("table", sort=False):
        for line in cell_lines(rows.head(limit)):
            click.echo(line)
        if 0 < limit < len(rows):
            click.echo(f"{table}: {len(rows) - limit:,} more; see --limit and --csv")
    click.echo("\nSummary" if limit else "Summary")
    for line in summary_lines(changes):
        click.echo(f"  {line}")
    same = digest(sets[0]) == digest(sets[1])
    click.echo("The model gets the same values from both." if same else "The digests differ.")
