"""Writing a data set."""

import os
from pathlib import Path

from salmon_mcmc.data.dataset import Dataset
from salmon_mcmc.data.tidy import clean_files


def write_dataset(data: Dataset, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    folder = Path(path)
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in clean_files(data).items():
        (folder / name).write_bytes(content)
    return folder
