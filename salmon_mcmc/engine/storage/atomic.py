"""Writes that either happen whole or not at all."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from salmon_mcmc.tables.guard import require_no_data

PARTIAL = ".partial"
_PATIENCE_SECONDS = 5.0


def partial_name(path: Path) -> Path:
    """An unused hidden name beside `path`, with the same suffix."""
    return path.with_name(f".{path.stem}.{secrets.token_hex(4)}{PARTIAL}{path.suffix}")


def is_partial(path: Path) -> bool:
    return path.name.startswith(".") and PARTIAL in path.suffixes


@contextmanager
def atomic_path(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Give a temporary path to write, which replaces `path` if the block succeeds and is removed if not."""
    with scratch_path(path) as temporary:
        yield temporary
        commit(temporary, path, durable=durable)


@contextmanager
def scratch_path(path: Path) -> Iterator[Path]:
    """Give a temporary path beside `path`, and remove what is left there. Errors name `path`."""
    temporary = partial_name(path)
    try:
        yield temporary
    except OSError as error:
        if error.errno and error.filename in (None, str(temporary), temporary):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise
    finally:
        with suppress(OSError):
            temporary.unlink(missing_ok=True)


def commit(temporary: Path, path: Path, *, durable: bool = True) -> None:
    """Rename a file. With `durable`, its content reaches the disk first, and its name before this returns."""
    if durable:
        sync(temporary)
    replace(temporary, path)
    if durable:
        sync(path.parent)


def write_text(path: Path, text: str) -> None:
    """Replace a file with this text, in UTF-8."""
    require_no_data(path)
    with atomic_path(path) as temporary:
        temporary.write_bytes(text.encode("utf-8"))


def replace(source: Path, target: Path) -> None:
    """Rename over `target`. Windows refuses while a reader has it open, so wait a little for that to end."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            return os.replace(source, target)
        except PermissionError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def sync(path: Path) -> None:
    """Return once a file's content, or the names in a folder, have reached the disk."""
    if not path.is_dir():
        with path.open("r+b") as file:
            return os.fsync(file.fileno())
    with suppress(OSError):  # Windows cannot open a folder, and has no need to.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
