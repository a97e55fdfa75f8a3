"""`import`, `export` and `reconstruct`."""

from pathlib import Path

import click

from salmon_mcmc.commands.data import print_warnings
from salmon_mcmc.commands.diff import diff_command  # noqa: F401

_PATH = click.Path(path_type=Path)


def _print_mapping(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        from salmon_mcmc.life_cycle.exchange.long_mapping import DEFAULT_MAPPING

        click.echo(DEFAULT_MAPPING.read_text(encoding="utf-8"), nl=False)
        context.exit()


_mapping = click.option("--mapping", type=_PATH, help="A TOML file to use in place of the built-in mapping.")
_show_mapping = click.option(
    "--print-mapping",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_mapping,
    help="Print the built-in mapping, to save and edit.",
)
_overwrite = click.option("--overwrite", is_flag=True, help="Replace what is already there.")


@click.command("import")
@click.argument("table", type=_PATH)
@click.option("--out", type=_PATH, required=True, help="The folder or .xlsx workbook to write.")
@click.option(
    "--base", type=_PATH, help="A data set that gives the settings, the units and any table that TABLE lacks."
)
@click.option("--version", help="The version to take, if TABLE holds several.")
@_mapping
@_show_mapping
@_overwrite
def import_command(
    table: Path, out: Path, base: Path | None, version: str | None, mapping: Path | None, overwrite: bool
) -> None:
    """Make a data set from the working group's long table (SalmoGlob).

    It has not been tried on an official export. Every var_mod that the mapping does not cover is listed.
    """
    from salmon_mcmc.life_cycle.data.digest import digest
    from salmon_mcmc.life_cycle.exchange.long_import import import_long_table

    data = import_long_table(table, out=out, mapping=mapping, base=base, version=version, overwrite=overwrite)
    print_warnings(data.warnings)
    for note in data.notes:
        click.echo(f"Note: {note}")
    click.echo(f"Wrote {len(data.units)} units and {len(data.years)} years to {out}\ndigest: {digest(data)}")


@click.command("export")
@click.argument("path", metavar="DATA", type=_PATH)
@click.option("--out", type=_PATH, required=True, help="The CSV file to write.")
@_mapping
@_show_mapping
@_overwrite
def export_command(path: Path, out: Path, mapping: Path | None, overwrite: bool) -> None:
    """Write a data set as the working group's long table (SalmoGlob)."""
    from salmon_mcmc.life_cycle.data.loading import load_dataset
    from salmon_mcmc.life_cycle.exchange.long_export import export_long_table
    from salmon_mcmc.life_cycle.exchange.long_mapping import UNTRIED

    data = load_dataset(path)
    left_out = export_long_table(data, out, mapping=mapping, overwrite=overwrite)
    print_warnings([*data.warnings, UNTRIED])
    print_warnings(
        f"The mapping has no var_mod for values of {column}, so they are left out." for column in left_out
    )
    click.echo(f"Wrote {out}")


@click.command("reconstruct")
@click.argument("table", type=_PATH)
@click.option("--out", type=_PATH, required=True, help="The folder to write.")
@click.option("--base", type=_PATH, help="A data set to put the results into, so that --out is a whole one.")
@click.option("--draws", type=int, default=10_000, show_default=True, help="Monte Carlo draws for each row.")
@click.option("--seed", type=int, default=0, show_default=True)
@_overwrite
def reconstruct_command(
    table: Path, out: Path, base: Path | None, draws: int, seed: int, overwrite: bool
) -> None:
    """Turn declared catches into returns.csv and homewater_catches.csv.

    TABLE has the columns year, unit, sea_age, declared_catch, exploitation_min, exploitation_max,
    unreported_min and unreported_max. With a column area, the areas of a unit are summed.
    """
    from salmon_mcmc.life_cycle.exchange.reconstruction import reconstruct

    runs = reconstruct(table, out=out, base=base, draws=draws, seed=seed, overwrite=overwrite)
    print_warnings(runs.attrs["warnings"])
    click.echo(f"Wrote {len(runs):,} runs, from {draws:,} draws with seed {seed}, to {out}")
