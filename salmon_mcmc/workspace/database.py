"""The workspace's SQLite file: its schema, and queries and transactions on it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from salmon_mcmc.errors import InputError

DATABASE_FILE = "workspace.sqlite"
SCHEMA_VERSION = 1

_APPLICATION_ID = 0x53414C4D  # "SALM"
_PATIENCE_SECONDS = 30.0
_SCHEMA_QUERY = "SELECT name FROM sqlite_master"

_TABLES = (
    """CREATE TABLE contents (
        sha256 TEXT PRIMARY KEY,
        compressed BLOB NOT NULL)""",
    """CREATE TABLE versions (
        number INTEGER PRIMARY KEY,
        author TEXT NOT NULL,
        created TEXT NOT NULL,
        comment TEXT NOT NULL,
        title TEXT NOT NULL,
        digest TEXT NOT NULL,
        files TEXT NOT NULL)  -- JSON: the sha256 of each file, by name""",
    """CREATE TABLE drafts (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        base INTEGER REFERENCES versions,
        author TEXT NOT NULL,
        changed TEXT NOT NULL,
        revision INTEGER NOT NULL,
        change TEXT NOT NULL,  -- JSON
        saved_as INTEGER REFERENCES versions)""",
    """CREATE TABLE runs (
        number INTEGER PRIMARY KEY,
        version INTEGER NOT NULL REFERENCES versions,
        draws_of INTEGER REFERENCES runs,  -- set where the run only forecasts another's draws
        author TEXT NOT NULL,
        created TEXT NOT NULL,
        options TEXT NOT NULL,  -- JSON
        stage TEXT NOT NULL,
        outcome TEXT NOT NULL)  -- JSON""",
)
_IMMUTABLE = tuple(
    f"CREATE TRIGGER no_{action.lower()}_of_{table} BEFORE {action} ON {table} "
    "BEGIN SELECT RAISE(ABORT, 'saved versions never change'); END"
    for table in ("contents", "versions")
    for action in ("UPDATE", "DELETE")
)


class NotFoundError(InputError):
    """There is no version, draft, run or table of that name."""


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@contextmanager
def transaction(folder: Path, *, write: bool = False) -> Iterator[sqlite3.Connection]:
    """All of the block takes effect or none of it does, even if the process is killed. Writers take turns."""
    path = folder / DATABASE_FILE
    try:
        with closing(sqlite3.connect(path, timeout=_PATIENCE_SECONDS, isolation_level=None)) as connection:
            connection.row_factory = sqlite3.Row
            connection.execute("PRAGMA foreign_keys = ON")
            connection.execute("PRAGMA synchronous = EXTRA")
            connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield connection
            connection.execute("COMMIT")
    except sqlite3.IntegrityError, sqlite3.ProgrammingError:
        raise
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path} cannot be {'written' if write else 'read'}: {error}.") from error


def select(folder: Path, query: str, *values: object) -> list[sqlite3.Row]:
    with transaction(folder) as connection:
        return connection.execute(query, values).fetchall()


def insert(connection: sqlite3.Connection, table: str, **row: object) -> int:
    """Add a row, and give its number."""
    statement = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
    return connection.execute(statement, tuple(row.values())).lastrowid or 0


def prepare(folder: Path, *, create: bool) -> None:
    """Check that the folder is a workspace that this program reads, after making it one if asked."""
    if not (folder / DATABASE_FILE).is_file():
        if not create:
            raise InputError(
                f"{folder} is not a workspace: it has no {DATABASE_FILE}. "
                "`salmon-mcmc serve` and `salmon-mcmc versions import` make one."
            )
        _make_folder(folder)
    if not select(folder, _SCHEMA_QUERY):
        with transaction(folder, write=True) as connection:
            if not connection.execute(_SCHEMA_QUERY).fetchall():  # Another process may have come first.
                for statement in (*_TABLES, *_IMMUTABLE):
                    connection.execute(statement)
                connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                connection.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")
    if select(folder, "PRAGMA application_id")[0][0] != _APPLICATION_ID:
        raise InputError(f"{folder / DATABASE_FILE} was not written by salmon-mcmc.")
    if (version := select(folder, "PRAGMA user_version")[0][0]) != SCHEMA_VERSION:
        raise InputError(
            f"{folder} has workspace format version {version}, and this salmon-mcmc reads version "
            f"{SCHEMA_VERSION}. Upgrade salmon-mcmc to open it."
        )


def _make_folder(folder: Path) -> None:
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder for the workspace.")
    folder.mkdir(parents=True, exist_ok=True)
    if any(not path.name.startswith((".", DATABASE_FILE)) for path in folder.iterdir()):
        raise InputError(
            f"{folder} holds files and is not a workspace. Choose a new or empty folder, "
            "and then import your data into it."
        )
