"""`tables`."""

from pathlib import Path

import click


@click.command()
@click.argument("run", type=click.Path(path_type=Path))
@click.option(
    "--out",
    required=True,
    metavar="DIR|X.xlsx",
    type=click.Path(path_type=Path),
    help="A folder for tidy CSV files, or a workbook laid out for a paper.",
)
@click.option("--overwrite", is_flag=True, help="Replace the tables that are there.")
def tables_command(run: Path, out: Path, overwrite: bool) -> None:
    """Write the tables for a working paper: abundance, rates, stock status and catch options."""
    from salmon_mcmc.life_cycle.paper.api import write_tables

    write_tables(run, out, overwrite=overwrite)
    click.echo(out)
