"""`example`, `check` and `add-year`."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.examples import EXAMPLES, write_example
from salmon_mcmc.tables.findings import in_brief
from salmon_mcmc.words import counted, listed, year_ranges

if TYPE_CHECKING:
    from salmon_mcmc.life_cycle.data.new_year.adding import EmptyCell

_JSON_FORMAT = 1


def print_warnings(warnings: Iterable[str], *, each: bool = False) -> None:
    """One line for each kind, or else every one."""
    for warning in warnings if each else in_brief(warnings):
        click.echo(f"Warning: {warning}", err=True)


@click.command("example")
@click.argument("path", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--name",
    type=click.Choice(EXAMPLES),
    default="atlantic",
    show_default=True,
    help="25 units, 6 units, or 8 rivers with no fishery at sea.",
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
@click.option("--all-warnings", is_flag=True, help="List every warning, not only the first of each kind.")
def check_command(path: Path, as_json: bool, table: bool, all_warnings: bool) -> None:
    """Validate a data set, and print the digest of its values.

    DATA is a folder or an .xlsx workbook. Every fault is listed, and so are the gaps of the last five years
    and all that was inferred about the files.
    """
    from salmon_mcmc.life_cycle.data.loading import load_dataset
    from salmon_mcmc.life_cycle.data.reading.slips import refusals, require_usable

    if table and as_json:
        raise click.UsageError("--table and --json cannot be combined.")
    if table:
        _print_table(path)
        return
    try:
        data = load_dataset(path)
        refused = refusals(data)
        print_warnings(
            [text for text in data.warnings if all_warnings or text not in refused], each=all_warnings
        )
        require_usable(data)
    except InputError as error:
        if as_json:
            click.echo(json.dumps({"format": _JSON_FORMAT, "ok": False, "errors": error.problems}, indent=2))
        raise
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
    for gap in facts["gaps"]:
        click.echo(f"Gap: {gap}")
    click.echo(_conclusion(data, facts))
    if not all_warnings and len(in_brief(data.warnings)) < len(data.warnings):
        click.echo(f"--all-warnings lists all {len(data.warnings):,} warnings.")
    click.echo(f"digest: {facts['digest']}")


def _conclusion(data: Dataset, facts: dict[str, Any]) -> str:
    missing = sum(counts["missing"] for counts in facts["observations"].values())
    doubts = ["warnings"] if data.warnings else []
    if missing or facts["gaps"]:
        doubts.append(counted(missing, "missing value") if missing else "recent gaps")
    if doubts:
        return f"The data can be fitted, but have {' and '.join(doubts)}."
    return "The data pass every check."


def _facts(data: Dataset) -> dict[str, Any]:
    from salmon_mcmc.life_cycle.data.digest import digest
    from salmon_mcmc.life_cycle.data.overview import observation_counts, recent_gaps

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
        "gaps": recent_gaps(data),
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


@click.command("add-year")
@click.argument("path", metavar="DATA", type=click.Path(path_type=Path))
@click.option(
    "--year", type=int, help="Add years up to this one.  [default: the next after the last returns]"
)
@click.option(
    "--out", type=click.Path(path_type=Path), help="Leave DATA as it is, and add the year to this copy."
)
@click.option("--cells", "each_cell", is_flag=True, help="List the empty cells one by one.")
def add_year_command(path: Path, year: int | None, out: Path | None, each_cell: bool) -> None:
    """Add the rows for a new year, and list the cells to fill.

    DATA is a folder or an .xlsx workbook. Returns and catches start empty, closed fisheries stay closed, and
    biology is copied from the year before. Rows that the year has already are kept, and so is all else in
    the files.
    """
    from salmon_mcmc.life_cycle.data.new_year.adding import add_year

    new, place = add_year(path, year=year, out=out), out or path
    click.echo(f"Added {new.year} to {place}." if new.added else f"{place} has {new.year} already.")
    if new.copied:
        click.echo(f"Copied from the year before, to change where you know better: {', '.join(new.copied)}.")
    if stocked := [
        unit for unit, fish in zip(new.data.units, new.data.stocked[:, -1].T, strict=True) if fish.any()
    ]:
        click.echo(f"Stocking goes on in {listed(stocked)}.")
    if new.closed:
        click.echo(f"Closed at sea: {listed(new.closed, 20)}.")
    if closed := int((new.data.home_catches[0, :, -1] == 0).sum()):
        click.echo(f"Closed at home, with a catch of 0: {closed} of the catches by unit and sea age.")
    if not new.to_fill:
        click.echo("No cell is left to fill.")
        return
    click.echo(f"Still to fill, {counted(len(new.to_fill), 'cell')}:")
    for table in dict.fromkeys(cell.table for cell in new.to_fill):
        cells = [cell for cell in new.to_fill if cell.table == table]
        for line in [f"{c.place} ({c.series})" for c in cells] if each_cell else [_cells_in_brief(cells)]:
            click.echo(f"  {line}")
    click.echo(f"A cell that stays empty counts as not observed. Then run: salmon-mcmc check {place}")


def _cells_in_brief(cells: Sequence[EmptyCell]) -> str:
    """Such as "returns.csv, rows 362-373: estimate, cv for LB 1SW, US 1SW and 10 more"."""
    places = [match.groups() for cell in cells if (match := re.match(r"(.*), row (\d+)", cell.place))]
    rows = {int(row) for _, row in places}
    columns, series = (dict.fromkeys(getattr(cell, key) for cell in cells) for key in ("column", "series"))
    where = f"{places[0][0]}, row{'s' * (len(rows) > 1)} {year_ranges(sorted(rows))}"
    return f"{where}: {', '.join(columns)} for {listed(series, 4)}"
