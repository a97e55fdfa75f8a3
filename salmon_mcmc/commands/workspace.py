"""`serve`, and `versions`, which does at the command line what the web app does with the data."""

import getpass
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from salmon_mcmc.commands.diff import print_diff
from salmon_mcmc.commands.output import file_option
from salmon_mcmc.errors import InputError

if TYPE_CHECKING:
    from salmon_mcmc.workspace.changes import Change
    from salmon_mcmc.workspace.store import Workspace

_PATH = click.Path(path_type=Path)
_FILE = click.Path(path_type=Path, exists=True, dir_okay=False)
_workspace = click.argument("folder", metavar="WORKSPACE", type=_PATH)


def _open(folder: Path, *, create: bool = False) -> Workspace:
    from salmon_mcmc.workspace.store import open_workspace

    return open_workspace(folder, create=create)


@click.command("serve")
@_workspace
@click.option(
    "--port", type=click.IntRange(0, 65535), help="0 takes any free one.  [default: 8642, or a free one]"
)
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--public-url", metavar="URL", help="The address that others open, as behind a proxy.")
def serve_command(folder: Path, **options: Any) -> None:
    """Serve the web app on WORKSPACE, a folder that keeps versions of the data and their runs.

    It prints its URL, whose token admits anyone who has it. The token is new at each start, unless the
    environment variable SALMON_MCMC_TOKEN gives one.
    """
    if not (find_spec("flask") and find_spec("waitress")):
        raise InputError('The web app needs the extra "web": pip install "salmon-mcmc[web]"')
    from salmon_mcmc.web.server import serve

    def announce(url: str) -> None:
        click.echo(url)
        click.echo("Open that address in a browser. Ctrl-C stops the server, but not its runs.", err=True)

    serve(folder, announce=announce, **options)


@click.group("versions")
def versions_command() -> None:
    """Keep versions of a data set in a workspace, as the web app does."""


def _user() -> str:
    try:
        return getpass.getuser()
    except KeyError, OSError, ImportError:
        raise InputError("Give your name with --author.") from None


def _saving(name: str, *, create: bool = False) -> Callable[[Callable[..., Change]], click.Command]:
    """Makes a command of a function that gives a change for a workspace and the version worked from."""

    def decorate(make: Callable[..., Change]) -> click.Command:
        @versions_command.command(name)
        @_workspace
        @click.option("--comment", "-m", help="What changed, and why.")
        @click.option("--author", help="[default: your user name]")
        @click.option("--base", type=int, help="The version that you worked from.  [default: the latest]")
        @click.option("--dry-run", is_flag=True, help="Check it and show the difference, but do not save.")
        @wraps(make)
        def command(
            folder: Path, comment: str | None, author: str | None, base: int | None, dry_run: bool, **own: Any
        ) -> None:
            workspace = _open(folder, create=create)
            base = workspace.latest() if base is None else workspace.version(base).number
            change = make(workspace, base, **own)
            _save(workspace, base, replace(change, comment=comment or change.comment), author, dry_run)

        return command

    return decorate


def _save(workspace: Workspace, base: int | None, change: Change, author: str | None, dry_run: bool) -> None:
    """Review the change, print what it does, and save it."""
    from salmon_mcmc.commands.data import print_warnings
    from salmon_mcmc.workspace.drafts import save_change
    from salmon_mcmc.workspace.reviewing import review

    found = review(workspace, base, change)
    print_warnings([*change.remarks, *found.warnings, *(found.old_warnings if dry_run else ())])
    if found.data is None or found.obstacles:
        raise InputError(*found.obstacles)
    if found.latest is not None:
        print_diff(workspace.dataset(found.latest), found.data, None if dry_run else 0)
    for gap in found.gaps:
        click.echo(f"Gap: {gap}")
    if dry_run:
        click.echo(f"{found.conclusion}. Nothing was saved.")
        return
    version = save_change(workspace, base, change, author=author or _user(), comment=change.comment)
    click.echo(f"Saved version {version.number}\ndigest: {version.digest}")


@versions_command.command("list")
@_workspace
def _list(folder: Path) -> None:
    """Show the history, newest first, with the runs of each version."""
    from salmon_mcmc.workspace.runs import list_runs

    workspace = _open(folder)
    runs = list_runs(workspace)
    for version in workspace.versions():
        click.echo(f"{version.number:>4}  {version.created}  {version.author}: {version.comment}")
        for run in (run for run in runs if run.version == version.number):
            place = folder / run.folder.relative_to(workspace.path)
            click.echo(f"      run {run.number}, {run.stage}: {place}")


@_saving("import", create=True)
@click.argument("data", type=_PATH)
def _import(workspace: Workspace, base: int | None, data: Path) -> Change:
    """Save a whole data set as a new version.

    DATA is a folder, a .zip of one, an .xlsx workbook, or the working group's long table as .csv. A new
    WORKSPACE is made if there is none.
    """
    from salmon_mcmc.workspace.formats import read_version
    from salmon_mcmc.workspace.uploads import replacement

    return replacement(workspace, read_version(workspace, base, data), f"Import {data.resolve().name}")


@_saving("update")
@click.argument("files", nargs=-1, required=True, type=_FILE)
def _update(workspace: Workspace, base: int | None, files: tuple[Path, ...]) -> Change:
    """Save the rows of FILES, such as one country's returns.csv, and keep all other rows."""
    from salmon_mcmc.tables.source import read_bytes
    from salmon_mcmc.workspace.uploads import unpacked, updated_rows

    given = unpacked((file.name, read_bytes(file, str(file))) for file in files)
    return updated_rows(workspace.dataset(base), given)


@_saving("edit")
@click.argument("table")
@click.argument("pairs", metavar="COLUMN=VALUE...", nargs=-1, required=True)
def _edit(workspace: Workspace, base: int | None, table: str, pairs: tuple[str, ...]) -> Change:
    """Change one row of TABLE, as in: returns year=2020 unit=LB sea_age=1SW estimate=52000"""
    from salmon_mcmc.workspace.uploads import updated_row

    row = {column: text for column, _, text in (pair.partition("=") for pair in pairs)}
    if len(row) < len(pairs) or not all("=" in pair for pair in pairs):
        raise click.UsageError("Give each column once, as COLUMN=VALUE.")
    return updated_row(workspace.dataset(base), table, row)


@_saving("add-year")
def _add_year(workspace: Workspace, base: int | None) -> Change:
    """Add the next year, with its returns and catches unobserved and its biology as in the last."""
    from salmon_mcmc.workspace.changes import Change

    year = int(workspace.dataset(base).years[-1]) + 1
    return Change(last_year=year, comment=f"Add {year}")


@_saving("restore")
@click.argument("version", type=int)
def _restore(workspace: Workspace, base: int | None, version: int) -> Change:
    """Save the data of an earlier VERSION as a new one."""
    from salmon_mcmc.workspace.uploads import restoration

    return restoration(workspace, version)


@versions_command.command("diff")
@_workspace
@click.argument("old", type=int)
@click.argument("new", type=int, required=False)
@file_option
def _diff(folder: Path, old: int, new: int | None, file: Path | None) -> None:
    """Show what changed from version OLD to NEW, by default the latest."""
    workspace = _open(folder)
    print_diff(workspace.dataset(old), workspace.dataset(new), None, file)


@versions_command.command("export")
@_workspace
@click.argument("version", type=int, required=False)
@click.option("--out", type=_PATH, required=True, help="A folder, .zip, .xlsx, or .csv for the long table.")
@click.option("--overwrite", is_flag=True, help="Replace what is already there.")
def _export(folder: Path, version: int | None, out: Path, overwrite: bool) -> None:
    """Write a VERSION, by default the latest, for the other commands or for a spreadsheet."""
    from salmon_mcmc.workspace.formats import export_version

    workspace = _open(folder)
    number = workspace.version(version).number
    export_version(workspace, number, out, overwrite=overwrite)
    click.echo(f"Wrote version {number} to {out}")
