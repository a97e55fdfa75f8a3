"""Replacing several files of a user's folder as one set.

They are staged in a hidden folder, with a journal of the moves. A failed move is rolled back at once, and
the moves of a killed process are finished by the next one to read or write there.
"""

import json
import logging
import os
import secrets
import shutil
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from salmon_mcmc.engine.storage.atomic import replace, sync, write_text
from salmon_mcmc.engine.storage.record import is_run
from salmon_mcmc.errors import InputError
from salmon_mcmc.models import DATA_SETS
from salmon_mcmc.tables.guard import require_no_data
from salmon_mcmc.words import listed

logger = logging.getLogger("salmon_mcmc")

_STAGING, _JOURNAL, _LOCK = ".writing-", "journal.json", "lock"
_ABANDONED_SECONDS = 600  # the age at which a staging folder without a lock has no writer


def write_files(
    files: Mapping[str, bytes],
    folder: Path,
    *,
    overwrite: bool = False,
    known: Iterable[str] = (),
    as_data: bool = False,
) -> None:
    """`known` names the other files that such a set may have. They too need `overwrite`, and are removed."""
    with replacing(folder, [*files, *known], overwrite=overwrite, as_data=as_data) as staged:
        for name, content in files.items():
            (staged / name).write_bytes(content)


@contextmanager
def replacing(
    folder: Path, names: Collection[str], *, overwrite: bool = True, as_data: bool = False
) -> Iterator[Path]:
    """Give a folder to write in. Its files then replace those `names` in `folder`: all of them, or none.

    A name that was not written is removed. Only data may replace data: a set with a file of settings, or
    one written `as_data`.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder.")
    finish_writes(folder)
    names = list(dict.fromkeys(names))
    existing = [name for name in names if (folder / name).exists()]
    if not as_data and DATA_SETS.keys().isdisjoint(names):
        for name in names:
            require_no_data(folder / name)
    elif existing and folder.resolve().name == "data" and is_run(folder.resolve().parent):
        raise InputError(f"{folder} is a run's own copy of its data, which must not change.")
    if existing and not overwrite:
        raise InputError(
            f"{folder} already holds {listed(existing, 3)}. Choose another place, or use --overwrite."
        )
    # Not by tempfile, whose folders on Windows pass their owner-only rights on to the files.
    staging = folder / f"{_STAGING}{secrets.token_hex(4)}"
    try:
        for side in ("old", "new"):
            (staging / side).mkdir(parents=True)
        with _held(staging):
            yield staging / "new"
            _swap(staging, names)
    except OSError as error:
        path = Path(error.filename or staging)
        if not error.errno or not (path.is_relative_to(staging) or path.parent == folder):
            raise
        held = isinstance(error, PermissionError) and path.name in existing
        cause = f"{error.strerror}." + " If it is open in Excel or another program, close it." * held
        whole = "" if (staging / _JOURNAL).exists() else " No file was changed."
        shown = folder / path.name if path.name in names else folder
        raise OSError(error.errno, cause + whole, str(shown)) from error
    finally:
        if not (staging / _JOURNAL).exists():
            shutil.rmtree(staging, ignore_errors=True)


def finish_writes(folder: Path) -> None:
    """Finish any set that a killed process left half replaced, and clear what it had staged."""
    for staging in list(folder.glob(f"{_STAGING}*")):
        # Its writer may be alive, or have just ended. Without a journal, it is only litter.
        with suppress(Timeout, FileNotFoundError if (staging / _JOURNAL).exists() else OSError):
            begun = any((staging / name).exists() for name in (_LOCK, _JOURNAL))
            if begun or time.time() - staging.stat().st_mtime > _ABANDONED_SECONDS:
                with _held(staging):
                    if (staging / _JOURNAL).exists():
                        _carry_out(staging)
                shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _held(staging: Path) -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(NotImplementedError):  # a drive without locks
            stack.enter_context(FileLock(staging / _LOCK, timeout=0))
        yield


def _swap(staging: Path, names: list[str]) -> None:
    folder = staging.parent
    for name in names:
        old, new = staging / "old" / name, staging / "new" / name
        if new.exists():
            sync(new)
        if (folder / name).exists():
            try:
                os.link(folder / name, old)
            except OSError:  # a drive without hard links
                shutil.copy2(folder / name, old)
            if new.exists():
                shutil.copymode(old, new)
    before = {name: _stamp(folder / name) for name in names}
    try:
        _move_in(staging, "new", names)
    except BaseException:
        _move_in(staging, "old", [name for name in names if _stamp(folder / name) != before[name]])
        raise


def _stamp(file: Path) -> list[int] | None:
    """What changes when a file is edited or replaced."""
    return [(stat := file.stat()).st_size, stat.st_mtime_ns, stat.st_ino] if file.exists() else None


def _move_in(staging: Path, side: str, names: list[str]) -> None:
    moves = [(name, (staging / side / name).exists(), _stamp(staging.parent / name)) for name in names]
    write_text(staging / _JOURNAL, json.dumps({"format": 1, "side": side, "moves": moves}))
    _carry_out(staging)


def _carry_out(staging: Path) -> None:
    journal = json.loads((staging / _JOURNAL).read_bytes())
    for name, is_written, stamp in journal["moves"]:
        source = staging / ("old" if journal["side"] == "old" else "new") / Path(name).name
        target = staging.parent / source.name
        if not (source if is_written else target).exists():
            continue
        if (_stamp(target) or [])[:2] != (stamp or [])[:2]:  # A copy of the folder has other inodes.
            logger.warning(
                "Warning: %s was edited after a command was cut short, and is kept as it is. "
                "It may lack what that command added to the files beside it.",
                target,
            )
            continue
        try:
            replace(source, target) if is_written else target.unlink()
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(target)) from error
    sync(staging.parent)
    (staging / _JOURNAL).unlink()
