"""The statistics behind `summary.csv`, kept in full precision so that a summary need not read the draws."""

from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.engine.storage.atomic import atomic_path
from salmon_mcmc.engine.storage.folder import WORKING_FOLDER

_FILE = Path(WORKING_FOLDER, "statistics.npz")


def write_statistics(folder: Path, found: NDArray[np.float64], fingerprint: str) -> None:
    with atomic_path(folder / _FILE, durable=False) as temporary:
        np.savez(temporary, statistics=found, fingerprint=fingerprint)


def read_statistics(folder: Path, fingerprint: str) -> NDArray[np.float64] | None:
    """None unless the file is there, whole, and describes these draws."""
    try:
        with (folder / _FILE).open("rb") as file, np.load(file) as stored:
            return stored["statistics"] if stored["fingerprint"] == fingerprint else None
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        return None
