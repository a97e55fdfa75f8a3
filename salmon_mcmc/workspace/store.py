"""The versions of a workspace's data set. A version is a set of clean files, and never changes."""

import hashlib
import json
import os
import sqlite3
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS, SETTINGS_FILE
from salmon_mcmc.workspace.database import (
    DATABASE_FILE,
    NotFoundError,
    insert,
    now,
    prepare,
    select,
    transaction,
)

LONGEST_NAME = 100
LONGEST_COMMENT = 2000

_FILE_NAMES = {SETTINGS_FILE, *(f"{name}.csv" for name in SCHEMAS)}
_CACHED_VERSIONS = 16


@dataclass(frozen=True)
class Version:
    number: int
    author: str
    created: str  # ISO 8601, in UTC
    comment: str
    title: str
    digest: str  # the same as `salmon-mcmc check` prints
    files: Mapping[str, str]  # the SHA-256 of each file, by name


class Workspace:
    """Any number of threads and processes may use one workspace at once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._load = lru_cache(_CACHED_VERSIONS)(self._read)

    def __repr__(self) -> str:
        return f"<Workspace {self.path}>"

    def versions(self) -> list[Version]:
        """The history, newest first."""
        return [_version(row) for row in select(self.path, "SELECT * FROM versions ORDER BY number DESC")]

    def latest(self) -> int | None:
        """The number of the newest version, or None while there is none."""
        with transaction(self.path) as connection:
            return latest_number(connection)

    def version(self, number: int | None = None) -> Version:
        """A version, by default the newest."""
        if (latest := self.latest()) is None:
            raise NotFoundError("The workspace has no data yet. Import a data set first.")
        if number is not None and not 1 <= number <= latest:
            raise NotFoundError(f"There is no version {number}. The latest is {latest}.")
        return _version(*select(self.path, "SELECT * FROM versions WHERE number = ?", number or latest))

    def files(self, number: int | None = None) -> dict[str, bytes]:
        """The content of a version's files, by name."""
        return read_contents(self.path, self.version(number).files)

    def dataset(self, number: int | None = None) -> Dataset:
        """A version as a data set, ready for `fit` or `write_dataset`."""
        return self._load(self.version(number).number)

    def _read(self, number: int) -> Dataset:
        from salmon_mcmc.life_cycle.data.loading import load_files

        return load_files(self.files(number))


def open_workspace(path: str | os.PathLike[str], *, create: bool = False) -> Workspace:
    """Open a workspace. With `create`, a new or empty folder becomes one."""
    prepare(Path(path), create=create)
    return Workspace(Path(path).resolve())


def checked_text(text: str, what: str, longest: int, *, required: bool = True) -> str:
    """A name or comment as one line, with nothing in it that a terminal would act on."""
    line = "".join(filter(str.isprintable, " ".join(text.split())))
    if required and not line:
        raise InputError(f"Give {what}.")
    if len(line) > longest:
        raise InputError(f"Give {what} in at most {longest:,} characters, not {len(line):,}.")
    return line


def checked_author(name: str, *, required: bool = True) -> str:
    return checked_text(name, "your name", LONGEST_NAME, required=required)


def latest_number(connection: sqlite3.Connection) -> int | None:
    return connection.execute("SELECT max(number) FROM versions").fetchone()[0]


def add_version(
    connection: sqlite3.Connection, data: Dataset, files: Mapping[str, bytes], author: str, comment: str
) -> int:
    from salmon_mcmc.life_cycle.data.digest import digest

    checksums = json.dumps(write_contents(connection, files))
    about = {"author": author, "created": now(), "comment": comment, "title": data.title}
    return insert(connection, "versions", **about, digest=digest(data), files=checksums)


def write_contents(connection: sqlite3.Connection, files: Mapping[str, bytes]) -> dict[str, str]:
    """Store each content once, however many versions have it, and return the checksums by name."""
    checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    connection.executemany(
        "INSERT OR IGNORE INTO contents VALUES (?, ?)",
        [(checksums[name], zlib.compress(content)) for name, content in files.items()],
    )
    return checksums


def read_contents(folder: Path, checksums: Mapping[str, str]) -> dict[str, bytes]:
    files = {}
    for name, checksum in checksums.items():
        rows = select(folder, "SELECT compressed FROM contents WHERE sha256 = ?", checksum)
        try:
            files[name] = zlib.decompress(rows[0][0] if rows else b"")
        except zlib.error:
            files[name] = b""
        if name not in _FILE_NAMES or hashlib.sha256(files[name]).hexdigest() != checksum:
            raise InputError(
                f"{folder / DATABASE_FILE} is damaged: {name} is not as it was saved. "
                "Restore the workspace from a backup."
            )
    return files


def _version(row: sqlite3.Row) -> Version:
    return Version(**{**row, "files": json.loads(row["files"])})
