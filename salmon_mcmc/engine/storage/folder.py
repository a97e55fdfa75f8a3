"""Making, locking and clearing a run folder."""

import errno
import hashlib
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile

from filelock import FileLock, Timeout

from salmon_mcmc.engine.storage.atomic import is_partial, partial_name, replace, sync
from salmon_mcmc.engine.storage.layout import LAYOUT_FILE
from salmon_mcmc.engine.storage.record import RECORD_FILE, is_run
from salmon_mcmc.errors import InputError

DATA_FOLDER = "data"
WORKING_FOLDER = "checkpoints"
SUMMARY_FILE = "summary.csv"
LOCK_FILE = "salmon-mcmc.lock"
LOST_POSTERIOR = "has lost its posterior.h5. `salmon-mcmc resume` makes it again."
_STOP_FILE = "stop"
_READ_BY_PEOPLE = re.compile(
    r"report\.html|(advice|surplus|residuals|retro|selftest|sensitivity|compare|synchrony)(_\w+)?\.csv"
)
_OUT_OF_DATE = ".out-of-date"
_LOCK_PATIENCE_SECONDS = 1.0  # `is_locked` holds the lock for an instant
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the run's only writer. The system drops the lock when its process ends, however that happens."""
    _require_locks(folder, folder)
    try:
        lock = FileLock(folder / LOCK_FILE).acquire(timeout=_LOCK_PATIENCE_SECONDS)
    except Timeout:
        raise InputError(
            f"{folder} is locked: another process is writing to this run. Wait for it to end, or stop it."
        ) from None
    with lock:
        yield


def _require_locks(folder: Path, shown: Path) -> None:
    if not _has_locks(folder):
        raise InputError(
            f"{shown} is on a drive without file locks, so two fits could write to it at once and spoil it. "
            "Use a folder on a local disk and copy it afterwards, or ask for the drive to be mounted with "
            "locks (`flock` for Lustre, a lock service for NFS)."
        )


def _has_locks(folder: Path) -> bool:
    """Without them, filelock either fails or leaves a marker that outlives a killed process."""
    try:
        import fcntl

        with TemporaryFile(dir=folder) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:  # Windows has locks of another kind.
        return getattr(error, "errno", None) not in _NO_LOCKS
    return True


def is_locked(folder: Path) -> bool:
    """Whether a living process is writing to the run."""
    if not (folder / LOCK_FILE).exists() or not _has_locks(folder):
        return False
    try:
        with FileLock(folder / LOCK_FILE, timeout=0.1):
            return False
    except OSError:  # Either it is held, or it is not ours to take and may well be held.
        return True


def check_free(folder: Path, *, overwrite: bool) -> None:
    """Refuse a place where a new run would destroy something."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the run.")
    if is_run(folder):
        if not overwrite:
            raise InputError(
                f"{folder} already holds a run. Go on with `salmon-mcmc resume`, choose another --out, "
                "or replace it with --overwrite."
            )
        return
    names = {path.name for path in folder.iterdir() if not is_partial(path)}
    never_began = LOCK_FILE in names and names <= {LOCK_FILE, DATA_FOLDER, WORKING_FOLDER, LAYOUT_FILE}
    if names and not never_began:
        raise InputError(
            f"{folder} holds files and is not a run, so even --overwrite leaves it alone. "
            "Choose a new or empty folder."
        )


def check_outside(data: Path, folder: Path) -> None:
    """Refuse to replace a run that holds the user's own data files. Its `data/` is written again."""
    data, run = data.resolve(), folder.resolve()
    if data.is_relative_to(run) and data != run / DATA_FOLDER:
        raise InputError(f"The data lie in {folder}, which the run would replace. Choose another --out.")


@contextmanager
def created(folder: Path, fill: Callable[[Path], None], *, overwrite: bool) -> Iterator[None]:
    """Make a run folder, with the content that `fill` writes, and hold its lock.

    The content is written aside first: a failure leaves an earlier run whole, and a kill never leaves a run
    without its settings. All of it is on the disk before the caller goes on.
    """
    check_free(folder, overwrite=overwrite)
    is_new = not folder.exists()
    missing = [place for place in (folder, *folder.parents) if not place.exists()]
    staged = partial_name(folder if is_new else folder / "new")
    try:
        if is_new:
            _stage(staged, fill, folder)
            try:
                staged.rename(folder)
            except OSError:
                check_free(folder, overwrite=False)  # Another fit may have come first.
                raise
        with locked(folder):
            if not is_new:
                check_free(folder, overwrite=overwrite)
                _stage(staged, fill, folder)
                _swap_in(staged, folder)
            for place in (folder, *(new.parent for new in missing)):
                sync(place)
            yield
    finally:
        shutil.rmtree(staged, ignore_errors=True)


def _stage(staged: Path, fill: Callable[[Path], None], folder: Path) -> None:
    try:
        (staged / WORKING_FOLDER).mkdir(parents=True)
        _require_locks(staged, folder)
        fill(staged)
        for path in (*staged.rglob("*"), staged):
            sync(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(folder)) from error


def _swap_in(staged: Path, folder: Path) -> None:
    """At every step the folder is an old run, one that never began, or the new run."""
    last = (RECORD_FILE, DATA_FOLDER, LAYOUT_FILE)
    old = [path for path in folder.iterdir() if path.name not in (LOCK_FILE, staged.name, *last)]
    for path in [*old, *(folder / name for name in last)]:
        _remove(path)
    for path in sorted(staged.iterdir(), key=lambda path: path.name == RECORD_FILE):
        if path.name == RECORD_FILE:
            sync(folder)
        path.rename(folder / path.name)
    staged.rmdir()


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def tidy(folder: Path) -> None:
    """Remove what an earlier writer left behind. Call it with the lock held."""
    working = folder / WORKING_FOLDER
    working.mkdir(exist_ok=True)
    for path in [*working.iterdir(), *folder.glob(".*")]:
        if is_partial(path) or path.name == _STOP_FILE:
            with suppress(OSError):
                path.unlink()


def request_stop(folder: Path) -> bool:
    """Ask the process that is writing the run to stop as on Ctrl-C. Says whether there is one."""
    running = is_locked(folder)
    if running:
        (folder / WORKING_FOLDER / _STOP_FILE).touch()
    return running


def stop_requested(folder: Path) -> bool:
    return (folder / WORKING_FOLDER / _STOP_FILE).exists()


def mark_out_of_date(folder: Path) -> list[str]:
    """Rename the results that people open directly, as the draws behind them are about to change."""
    paths = sorted(path for path in folder.iterdir() if _READ_BY_PEOPLE.fullmatch(path.name))
    for path in paths:
        try:
            replace(path, path.with_stem(path.stem + _OUT_OF_DATE))
        except PermissionError as error:
            raise InputError(
                f"{path} must be marked as out of date, but is in use. Close it first."
            ) from error
    return [path.name for path in paths]


def out_of_date(folder: Path) -> list[str]:
    """The results that were marked as out of date and have not been made again."""
    names = (path.name.replace(_OUT_OF_DATE, "") for path in folder.glob(f"*{_OUT_OF_DATE}.*"))
    return sorted(name for name in names if not (folder / name).exists())


def data_checksums(folder: Path) -> dict[str, str]:
    """The SHA-256 of each of the run's data files."""
    data = folder / DATA_FOLDER
    files = sorted(path for path in data.rglob("*") if path.is_file())
    return {
        file.relative_to(data).as_posix(): hashlib.sha256(file.read_bytes()).hexdigest() for file in files
    }


def resume_command(folder: Path) -> str:
    """The command that goes on with a run, quoted for this system's shell."""
    words = ["salmon-mcmc", "resume", str(folder)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
