"""`import`, `export` and `reconstruct`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from salmon_mcmc.commands.data import print_warnings
from salmon_mcmc.life_cycle.exchange.salmoglob.choices import Choices

_PATH = click.Path(path_type=Path)
_ARCHIVE = "SalmoGlob"  # the author of the versions that come from the archive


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


def _pairs(kind: Callable[[str], Any]) -> Callable[..., dict[str, Any]]:
    def read(_: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
        try:
            return {name: kind(value) for name, value in (text.rsplit("=", 1) for text in texts)}
        except ValueError:
            raise click.BadParameter(f"write it as {option.metavar}.") from None

    return read


@click.command("import")
@click.argument("table", type=_PATH)
@click.option("--out", type=_PATH, help="The folder or .xlsx workbook to write.")
@click.option("--workspace", type=_PATH, help="In place of --out: save each date's data as a version here.")
@click.option("--as-of", metavar="DATE", help="Take the data as they stood on that day, such as 2022-03-31.")
@click.option(
    "--model",
    type=click.Choice(["2023", "2020"]),
    default="2023",
    show_default=True,
    help="Which of the working group's models to set up.",
)
@click.option(
    "--closed-at-sea",
    type=click.FloatRange(0),
    metavar="FISH",
    help="The largest catch at sea that stands for a closed fishery.  [default: inferred]",
)
@click.option("--closed-at-home", type=click.FloatRange(0), metavar="FISH", help="The same for home waters.")
@click.option(
    "--gaps",
    type=click.Choice(["closed", "unobserved"]),
    help="What a catch without a value means.  [default: inferred]",
)
@click.option(
    "--sea-years",
    type=click.Choice(["catch", "pfa", "return", "smolt"]),
    help="Which year a catch at sea is filed under.  [default: inferred]",
)
@click.option("--first-year", type=click.IntRange(1000, 9000), help="The first year, if years are numbered.")
@click.option(
    "--shift", multiple=True, metavar="VAR_MOD=YEARS", callback=_pairs(int), help="Move a variable's years."
)
@click.option(
    "--area",
    multiple=True,
    metavar="THEIRS=OURS",
    callback=_pairs(str),
    help="Our code for one of its areas.",
)
@click.option(
    "--base", type=_PATH, help="A data set that gives the settings, the units and any table that TABLE lacks."
)
@click.option("--version", help="Read only the rows of this version.")
@_mapping
@_show_mapping
@_overwrite
def import_command(
    table: Path, out: Path | None, workspace: Path | None, overwrite: bool, **options: Any
) -> None:
    """Make a data set from the working group's long table (SalmoGlob), or from one of our exports.

    Their table needs no mapping and no base. The highest version of each variable and area is taken, and
    import-account.md says what was read, assumed and left out. It has not been tried on an official export.
    """
    from salmon_mcmc.life_cycle.data.digest import digest
    from salmon_mcmc.life_cycle.exchange.long_import import import_long_table

    sources = {name: options.pop(name) for name in ("mapping", "base", "version", "as_of")}
    if workspace and (out or any(sources.values())):
        raise click.UsageError(
            "--workspace loads it all, and takes no --out, --as-of, --base, --version or --mapping."
        )
    if workspace:
        return _load_history(table, workspace, Choices(**options))
    if not out:
        raise click.UsageError("Give --out, or --workspace.")
    data = import_long_table(table, out=out, choices=Choices(**options), overwrite=overwrite, **sources)
    print_warnings(data.warnings)
    for label, sentences in (("Note", data.notes), ("Assumed", data.assumed)):
        for sentence in sentences:
            click.echo(f"{label}: {sentence}")
    click.echo(f"Wrote {len(data.units)} units and {len(data.years)} years to {out}\ndigest: {digest(data)}")


def _load_history(table: Path, folder: Path, choices: Choices) -> None:
    """Save the days that the workspace does not have yet, so that next year's archive adds to it."""
    from salmon_mcmc.life_cycle.data.tidy import clean_files
    from salmon_mcmc.life_cycle.exchange.salmoglob.conversion import history
    from salmon_mcmc.tables.findings import Findings
    from salmon_mcmc.workspace.drafts import save_change
    from salmon_mcmc.workspace.store import open_workspace
    from salmon_mcmc.workspace.uploads import replacement

    findings = Findings()
    days = list(history(table, choices, findings))  # All are sound before any is saved.
    workspace = open_workspace(folder, create=True)
    before = workspace.latest()
    loaded = max((v.comment for v in workspace.versions() if v.author == _ARCHIVE), default="")
    print_warnings([*findings.warnings, *days[-1][1].warnings])
    for day, data in days:
        comment, latest = f"The database as of {day}", workspace.latest()
        if comment > loaded and not (latest and workspace.files(latest) == clean_files(data)):
            version = save_change(
                workspace, latest, replacement(workspace, data), author=_ARCHIVE, comment=comment
            )
            click.echo(f"Saved version {version.number}: {comment}")
    if workspace.latest() == before:
        click.echo("The workspace already has all that the archive holds.")
    elif before and workspace.version(before).author != _ARCHIVE:
        print_warnings([f"The new versions hold the database alone, without the edits of version {before}."])


@click.command("export")
@click.argument("path", metavar="DATA", type=_PATH)
@click.option("--out", type=_PATH, required=True, help="The CSV file to write.")
@click.option(
    "--official", is_flag=True, help="Use the working group's names alone, for their tools to read."
)
@_mapping
@_show_mapping
@_overwrite
def export_command(path: Path, out: Path, official: bool, mapping: Path | None, overwrite: bool) -> None:
    """Write a data set as a long table: whole, or in the working group's own layout (SalmoGlob)."""
    from salmon_mcmc.life_cycle.data.loading import load_dataset
    from salmon_mcmc.life_cycle.exchange.long_export import export_long_table, export_official
    from salmon_mcmc.life_cycle.exchange.long_reading import UNTRIED
    from salmon_mcmc.life_cycle.exchange.salmoglob.export import FILLED

    if official and mapping:
        raise click.UsageError("Give --official or --mapping, not both.")
    data = load_dataset(path)
    if official:
        lost = export_official(data, out, overwrite=overwrite)
        warnings = [FILLED]
        warnings += [f"Their layout cannot hold this, so an import would differ: {line}" for line in lost]
    else:
        lost = export_long_table(data, out, mapping=mapping, overwrite=overwrite)
        warnings = [
            f"The mapping has no var_mod for values of {name}, so they are left out." for name in lost
        ]
    print_warnings([*data.warnings, UNTRIED, *warnings])
    click.echo(f"Wrote {out}")


@click.command("reconstruct")
@click.argument("table", type=_PATH)
@click.option("--out", type=_PATH, required=True, help="The folder to write.")
@click.option("--base", type=_PATH, help="A data set to put the results into, so that --out is a whole one.")
@click.option("--draws", type=int, default=10_000, show_default=True, help="Monte Carlo draws for each row.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option(
    "--persistence",
    type=float,
    default=0.0,
    help="The share of the experts' error, from 0 to 1, that is the same in every year.  [default: 0]",
)
@click.option("--shift", type=float, help="Fix the error that persists at so many standard deviations.")
@click.option("--counting-error", is_flag=True, help="Add the luck of which fish were caught or counted.")
@_overwrite
def reconstruct_command(table: Path, **options: Any) -> None:
    """Turn catches, counts and estimates into returns.csv and homewater_catches.csv.

    TABLE has the columns year, unit and sea_age. Each row takes the first of these that it has:

    \b
      estimate, cv
      count, detection, declared_catch
      declared_catch, released, caught_share
      declared_catch, exploitation

    A rate, such as exploitation or unreported, may be a range: exploitation_min, exploitation_max and
    perhaps exploitation_mode. With a column area, the areas of a unit are summed.
    """
    from salmon_mcmc.life_cycle.exchange.reconstruction.api import reconstruct

    runs = reconstruct(table, **options)
    print_warnings(runs.attrs["warnings"])
    click.echo(
        "Wrote {0:,} runs, from {draws:,} draws with seed {seed}, to {out}".format(len(runs), **options)
    )
    for method, count in runs["method"].value_counts().items():
        click.echo(f"  {count:,} by {method}" if method else f"  {count:,} without returns")
