"""The bundled, simulated data sets."""

import os
import shutil
from pathlib import Path

from salmon_mcmc import bundled
from salmon_mcmc.data.findings import quoted, suggestion
from salmon_mcmc.errors import InputError

EXAMPLES = ("atlantic", "small")


def example_path(name: str = "atlantic") -> Path:
    """The folder of a bundled data set. It is for reading only."""
    folder = Path(bundled.__file__).parent / name
    if not name.isidentifier() or not folder.is_dir():
        raise InputError(f"There is no bundled data set {quoted(name)}. {suggestion(name, EXAMPLES)}")
    return folder


def write_example(path: str | os.PathLike[str], *, name: str = "atlantic") -> Path:
    return Path(shutil.copytree(example_path(name), path, dirs_exist_ok=True))
