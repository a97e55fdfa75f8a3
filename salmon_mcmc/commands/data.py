"""`example` and `check`."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.examples import EXAMPLES, write_example

if TYPE_CHECKING:
    from salmon_mcmc.life_cycle.data.dataset import Dataset

_JSON_FORMAT = 1


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)


@click.command("example")
@click.argument("path", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--name", type=click.Choice(EXAMPLES), default="atlantic", show_default=True, help="25 units, or 6."
)
@click.option("--wide", is_flag=True, help="Put years down and units across.")
@click.option("--overwrite", is_flag=True, help="Replace a data set that is already there.")
def example_command(path: Path, name: str, wide: bool, overwrite: bool) -> None:
    """Write a bundled, simulated data set to start from.

    If DIR ends in .xlsx, it is written as one workbook with a sheet for each table.
    """
    write_example(path, name=name, wide=wide, overwrite=overwrite)
    click.echo(f"Wrote the simulated data set {name} to {path}")


@click.command("check")
@click.argument("path", metavar="DATA", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the result, or the faults, as JSON.")
@click.option(
    "--table", is_flag=True, help="DATA is one table of any kind: print it as it is read, as clean CSV."
)
def check_command(path: Path, as_json: bool, table: bool) -> None:
    """Validate a data set, and print the digest of its values.

    DATA is a folder or an .xlsx workbook. Every fault is listed, and so is all that was inferred about the
    files.
    """
    from salmon_mcmc.life_cycle.data.loading import load_dataset

    if table and as_json:
        raise click.UsageError("--table and --json cannot be combined.")
    if table:
        _print_table(path)
        return
    try:
        data = load_dataset(path)
    except InputError as error:
        if as_json:
            click.echo(json.dumps({"format": _JSON_FORMAT, "ok": False, "errors": error.problems}, indent=2))
        raise
    print_warnings(data.warnings)
    facts = _facts(data)
    if as_json:
        click.echo(json.dumps(facts, indent=2))
        return
    click.echo(data.title + (" (simulated)" if data.simulated else ""))
    click.echo(
        f"{len(data.units)} units, {len(data.years)} years ({data.years[0]}-{data.years[-1]}), "
        f"{len(data.fisheries)} sea fisheries, {len(data.objectives)} objectives, {len(data.quotas)} quotas"
    )
    for name, counts in facts["observations"].items():
        click.echo(
            f"  {name:<22} " + ", ".join(f"{count:,} {state}" for state, count in counts.items() if count)
        )
    for note in data.notes:
        click.echo(f"Note: {note}")
    click.echo(f"digest: {facts['digest']}")


def _facts(data: "Dataset") -> dict[str, Any]:
    from salmon_mcmc.life_cycle.data.digest import digest
    from salmon_mcmc.life_cycle.data.overview import observation_counts

    return {
        "format": _JSON_FORMAT,
        "ok": True,
        "digest": digest(data),
        "title": data.title,
        "simulated": data.simulated,
        "first_year": int(data.years[0]),
        "last_year": int(data.years[-1]),
        "units": data.units,
        "complexes": data.complexes,
        "fisheries": [fishery.name for fishery in data.fisheries],
        "observations": observation_counts(data),
        "warnings": data.warnings,
        "notes": data.notes,
    }


def _print_table(path: Path) -> None:
    from salmon_mcmc.tables.any_table import read_table
    from salmon_mcmc.tables.formats.safe_csv import csv_text

    frame = read_table(path)
    print_warnings(frame.attrs["warnings"])
    for note in frame.attrs["notes"]:
        click.echo(f"Note: {note}", err=True)
    click.echo(csv_text(frame, float_format="%.15g").encode(), nl=False)  # UTF-8, whatever the locale
