"""Writing several files into a user's folder as one set, replacing nothing unasked."""

import shutil
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from salmon_mcmc.engine.storage.atomic import replace, sync
from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.findings import listed


def write_files(
    files: Mapping[str, bytes], folder: Path, *, overwrite: bool = False, known: Iterable[str] = ()
) -> None:
    """Write every file before any takes its name, so that a full disk leaves the old ones whole.

    `known` names the other files that such a set may have. They too need `overwrite`, and are then removed.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder.")
    existing = [name for name in dict.fromkeys([*files, *known]) if (folder / name).exists()]
    if existing and not overwrite:
        raise InputError(
            f"{folder} already holds {listed(existing, 3)}. Choose another place, or use --overwrite."
        )
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as scratch:
        for name, content in files.items():
            Path(scratch, name).write_bytes(content)
            sync(Path(scratch, name))
        for name in files:
            if name in existing:
                shutil.copymode(folder / name, Path(scratch, name))
            replace(Path(scratch, name), folder / name)
    for name in set(existing) - set(files):
        (folder / name).unlink()
