"""The bundled, simulated data sets."""

import os
from pathlib import Path

from salmon_mcmc import bundled
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.schemas import SETTINGS_FILE
from salmon_mcmc.tables.findings import quoted, suggestion

EXAMPLES = ("atlantic", "small", "eight_rivers")


def example_path(name: str = "atlantic") -> Path:
    """The folder of a bundled data set. It is for reading only."""
    folder = Path(bundled.__file__).parent / name
    if not name.isidentifier() or not folder.is_dir():
        raise InputError(f"There is no bundled data set {quoted(name)}. {suggestion(name, EXAMPLES)}")
    return folder


def write_example(
    path: str | os.PathLike[str], *, name: str = "atlantic", wide: bool = False, overwrite: bool = False
) -> Path:
    """Write a bundled, simulated data set to start from, and return its path.

    `name` is "atlantic" (25 units), "small" (6 units) or "eight_rivers" (with no fishery at sea).
    The other arguments are those of `write_dataset`.
    """
    # Imported here, since whoever only needs `example_path` should not wait for pandas.
    from salmon_mcmc.life_cycle.data.loading import load_dataset
    from salmon_mcmc.life_cycle.data.tidy import tidy_tables
    from salmon_mcmc.life_cycle.data.writing import write_folder, write_tables

    folder, path = example_path(name), Path(path)
    if wide or path.suffix.lower() == ".xlsx":
        settings = (folder / SETTINGS_FILE).read_text(encoding="utf-8")
        return write_tables(settings, tidy_tables(load_dataset(folder)), path, wide=wide, overwrite=overwrite)
    write_folder(
        {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()},
        path,
        overwrite=overwrite,
    )
    return path
