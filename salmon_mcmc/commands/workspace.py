"""`serve`, and `versions`, which does at the command line what the web app does with the data."""

from __future__ import annotations

import getpass
from collections.abc import Callable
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


def _saving(command: Callable[..., None]) -> Callable[..., None]:
    """The options of `_save`."""
    for option in (
        click.option("--dry-run", is_flag=True, help="Check it and show the difference, but do not save."),
        click.option("--base", type=int, help="The version that you worked from.  [default: the latest]"),
        click.option("--author", help="[default: your user name]"),
        click.option("--comment", "-m", help="What changed, and why."),
    ):
        command = option(command)
    return command


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):
        raise InputError("Give your name with --author.") from None


def _save(
    workspace: Workspace,
    make: Callable[[int | None], Change],
    *,
    comment: str | None,
    author: str | None,
    base: int | None,
    dry_run: bool,
) -> None:
    """Review the change that `make` gives for the base version, print what it does, and save it."""
    from salmon_mcmc.commands.data import print_warnings
    from salmon_mcmc.workspace.drafts import save_change
    from salmon_mcmc.workspace.reviewing import review

    base = workspace.latest() if base is None else workspace.version(base).number
    change = make(base)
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
    version = save_change(
        workspace, base, change, author=author or _user(), comment=comment or change.comment
    )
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
            click.echo(
                f"      run {run.number}, {run.stage}: {folder / run.folder.relative_to(workspace.path)}"
            )


@versions_command.command("import")
@_workspace
@click.argument("data", type=_PATH)
@_saving
def _import(folder: Path, data: Path, **options: Any) -> None:
    """Save a whole data set as a new version.

    DATA is a folder, a .zip of one, an .xlsx workbook, or the working group's long table as .csv. A new
    WORKSPACE is made if there is none.
    """
    from salmon_mcmc.workspace.formats import read_version
    from salmon_mcmc.workspace.uploads import replacement

    workspace = _open(folder, create=True)
    comment = f"Import {data.resolve().name}"
    _save(
        workspace,
        lambda base: replacement(workspace, read_version(workspace, base, data), comment),
        **options,
    )


@versions_command.command("update")
@_workspace
@click.argument("files", nargs=-1, required=True, type=_FILE)
@_saving
def _update(folder: Path, files: tuple[Path, ...], **options: Any) -> None:
    """Save the rows of FILES, such as one country's returns.csv, and keep all other rows."""
    from salmon_mcmc.tables.source import read_bytes
    from salmon_mcmc.workspace.uploads import unpacked, updated_rows

    workspace, given = _open(folder), unpacked((file.name, read_bytes(file, str(file))) for file in files)
    _save(workspace, lambda base: updated_rows(workspace.dataset(base), given), **options)


@versions_command.command("edit")
@_workspace
@click.argument("table")
@click.argument("pairs", metavar="COLUMN=VALUE...", nargs=-1, required=True)
@_saving
def _edit(folder: Path, table: str, pairs: tuple[str, ...], **options: Any) -> None:
    """Change one row of TABLE, as in: returns year=2020 unit=LB sea_age=1SW estimate=52000"""
    from salmon_mcmc.workspace.uploads import updated_row

    row = {column: text for column, _, text in (pair.partition("=") for pair in pairs)}
    if len(row) < len(pairs) or not all("=" in pair for pair in pairs):
        raise click.UsageError("Give each column once, as COLUMN=VALUE.")
    workspace = _open(folder)
    _save(workspace, lambda base: updated_row(workspace.dataset(base), table, row), **options)


@versions_command.command("add-year")
@_workspace
@_saving
def _add_year(folder: Path, **options: Any) -> None:
    """Add the next year, with its returns and catches unobserved and its biology as in the last."""
    from salmon_mcmc.workspace.changes import Change

    def make(base: int | None) -> Change:
        year = int(workspace.dataset(base).years[-1]) + 1
        return Change(last_year=year, comment=f"Add {year}")

    workspace = _open(folder)
    _save(workspace, make, **options)


@versions_command.command("restore")
@_workspace
@click.argument("version", type=int)
@_saving
def _restore(folder: Path, version: int, **options: Any) -> None:
    """Save the data of an earlier VERSION as a new one."""
    from salmon_mcmc.workspace.uploads import restoration

    workspace = _open(folder)
    _save(workspace, lambda _: restoration(workspace, version), **options)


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
