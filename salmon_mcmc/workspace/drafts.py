"""Saving a change as a new version, and keeping it as a draft until then."""

import sqlite3
from collections.abc import Callable
from dataclasses import dataclass

from salmon_mcmc.errors import InputError
from salmon_mcmc.workspace.changes import Change
from salmon_mcmc.workspace.database import NotFoundError, insert, now, select, transaction
from salmon_mcmc.workspace.reviewing import review
from salmon_mcmc.workspace.store import (
    LONGEST_COMMENT,
    Version,
    Workspace,
    add_version,
    checked_author,
    checked_text,
    latest_number,
)


class NotSavedError(InputError):
    """The change has faults or conflicts, changes nothing, or is no longer what its author reviewed."""


@dataclass(frozen=True)
class Draft:
    """A change that is not yet a version. It may have faults."""

    number: int
    base: int | None  # the version that its author saw
    author: str
    changed: str  # when, in ISO 8601
    revision: int
    change: Change
    saved_as: int | None


def save_change(
    workspace: Workspace,
    base: int | None,
    change: Change,
    *,
    author: str,
    comment: str,
    draft: Draft | None = None,
    reviewed_with: int | None = None,
) -> Version:
    """Make the change a new version. It is merged with all that was saved since `base`.

    `reviewed_with` is the version that was the latest in the review. If there is a newer, nothing is saved.
    """
    author, comment = checked_author(author), checked_text(comment, "a comment", LONGEST_COMMENT)
    while True:  # Checking is slow, so it takes no lock, and is done again if someone else saves meanwhile.
        found = review(workspace, base, change)
        if found.data is None or found.obstacles:
            raise NotSavedError(*found.obstacles)
        if reviewed_with not in (None, found.latest):
            raise NotSavedError(f"Version {found.latest} was saved after your review. Look at it again.")
        files = found.files
        with transaction(workspace.path, write=True) as connection:
            if latest_number(connection) != found.latest:
                continue
            if draft and _read(connection, draft.number) != draft:
                raise NotSavedError("The draft has changed since you reviewed it. Look at it again.")
            number = add_version(connection, found.data, files, author, comment)
            if draft:
                connection.execute("UPDATE drafts SET saved_as = ? WHERE number = ?", (number, draft.number))
        return workspace.version(number)


def start_draft(workspace: Workspace, base: int | None, change: Change, *, author: str = "") -> Draft:
    if base is not None:
        workspace.version(base)
    row = {"base": base, "author": checked_author(author, required=False), "changed": now(), "revision": 1}
    with transaction(workspace.path, write=True) as connection:
        return _read(connection, insert(connection, "drafts", **row, change=change.to_json()))


def revise_draft(workspace: Workspace, number: int, revised: Callable[[Draft], Draft]) -> Draft:
    """Replace the draft's base and change by a function of it, with no other writer in between."""
    with transaction(workspace.path, write=True) as connection:
        draft = _read(connection, number)
        if draft.saved_as is not None:
            raise InputError(f"This draft is already saved, as version {draft.saved_as}. Edit that version.")
        draft = revised(draft)
        connection.execute(
            "UPDATE drafts SET changed = ?, revision = revision + 1, base = ?, change = ? WHERE number = ?",
            (now(), draft.base, draft.change.to_json(), number),
        )
        return _read(connection, number)


def discard_draft(workspace: Workspace, number: int) -> None:
    with transaction(workspace.path, write=True) as connection:
        connection.execute("DELETE FROM drafts WHERE number = ?", (_read(connection, number).number,))


def read_draft(workspace: Workspace, number: int) -> Draft:
    with transaction(workspace.path) as connection:
        return _read(connection, number)


def open_drafts(workspace: Workspace) -> list[Draft]:
    """Those that are not saved, newest first."""
    rows = select(workspace.path, "SELECT * FROM drafts WHERE saved_as IS NULL ORDER BY number DESC")
    return [_draft(row) for row in rows]


def _read(connection: sqlite3.Connection, number: int) -> Draft:
    row = connection.execute("SELECT * FROM drafts WHERE number = ?", (str(number),)).fetchone()
    if row is None:
        raise NotFoundError(f"There is no draft {number}. It may have been discarded.")
    return _draft(row)


def _draft(row: sqlite3.Row) -> Draft:
    return Draft(**{**row, "change": Change.from_json(row["change"])})
