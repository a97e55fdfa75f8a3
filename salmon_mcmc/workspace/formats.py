"""A version in the forms that the command line reads: a folder, a workbook or the long table."""

import io
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

from salmon_mcmc.engine.storage.file_sets import write_files
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.loading import load_dataset
from salmon_mcmc.life_cycle.data.reading.files import is_long_table
from salmon_mcmc.life_cycle.data.writing import write_dataset
from salmon_mcmc.life_cycle.exchange.long_export import export_long_table
from salmon_mcmc.life_cycle.exchange.long_import import import_long_table
from salmon_mcmc.tables.findings import quoted, suggestion
from salmon_mcmc.tables.formats.kinds import require_table_kind
from salmon_mcmc.tables.source import read_bytes
from salmon_mcmc.workspace.store import Workspace
from salmon_mcmc.workspace.uploads import unpacked, whole_data_set

SUFFIXES = {"folder": ".zip", "workbook": ".xlsx", "long": ".csv"}


def export_version(workspace: Workspace, number: int | None, path: Path, *, overwrite: bool = False) -> None:
    """The path's ending decides the form: `.xlsx`, `.csv` for the long table, `.zip`, or else a folder."""
    if path.suffix.lower() == SUFFIXES["long"]:
        export_long_table(workspace.dataset(number), path, overwrite=overwrite)
    elif path.suffix.lower() == SUFFIXES["folder"]:
        with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for name, file in workspace.files(number).items():
                archive.writestr(name, file)
        write_files({path.name: content.getvalue()}, path.parent, overwrite=overwrite)
    else:
        write_dataset(workspace.dataset(number), path, overwrite=overwrite)


def exported(workspace: Workspace, number: int, form: str) -> tuple[str, bytes]:
    """A version as one file: its name and its content."""
    if form not in SUFFIXES:
        raise InputError(f"There is no format {quoted(form)}. {suggestion(form, SUFFIXES)}")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, f"version-{workspace.version(number).number}{SUFFIXES[form]}")
        export_version(workspace, number, path)
        return path.name, path.read_bytes()


def read_version(workspace: Workspace, base: int | None, path: Path) -> Dataset:
    """A data set in any form that `export_version` writes."""
    if path.suffix.lower() == SUFFIXES["long"]:
        return read_long_table(workspace, base, path.name, read_bytes(path, str(path)))
    if path.suffix.lower() == SUFFIXES["folder"]:
        return whole_data_set(unpacked([(path.name, read_bytes(path, str(path)))]))
    return load_dataset(path)


def read_long_table(workspace: Workspace, base: int | None, name: str, content: bytes) -> Dataset:
    """The version `base`, if any, gives the settings, the units and the tables that the file lacks."""
    require_table_kind(content, name)
    if not is_long_table(content):
        raise InputError(
            f"{name}: it is not the working group's long table, which has a column var_mod. "
            "A table such as returns.csv goes in as some rows, or with its whole data set."
        )
    with tempfile.TemporaryDirectory() as scratch:
        table, given = Path(scratch, "the long table"), Path(scratch, f"version {base}")
        table.write_bytes(content)
        if base is not None:
            write_dataset(workspace.dataset(base), given)

        def without_scratch(messages: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(message.replace(str(Path(scratch, "_"))[:-1], "") for message in messages)

        try:
            data = import_long_table(table, out=Path(scratch, "data"), base=None if base is None else given)
        except InputError as error:
            raise InputError(*without_scratch(error.problems)) from None
        return replace(data, warnings=without_scratch(data.warnings), notes=without_scratch(data.notes))
