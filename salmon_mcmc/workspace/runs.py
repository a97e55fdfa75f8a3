"""The workspace's runs. Each works in a process of its own, which outlives whatever started it."""

import json
import os
import sqlite3
import subprocess
import sys
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from salmon_mcmc.engine.storage.folder import is_locked
from salmon_mcmc.engine.storage.settings import checked_options
from salmon_mcmc.errors import InputError
from salmon_mcmc.workspace.database import NotFoundError, insert, now, select, transaction
from salmon_mcmc.workspace.store import Workspace, checked_author

ACTIVE = ("waiting", "fitting", "forecasting", "reporting")
RESUMABLE = ("cancelled", "interrupted", "failed")
MOST_ACTIVE = 8
JOBS_FOLDER = "jobs"

_launching = threading.Lock()


@dataclass(frozen=True)
class RunEntry:
    """An assessment of one version, or other catch options on the draws of such an assessment."""

    workspace: Path
    number: int
    version: int
    draws_of: int | None
    author: str
    created: str
    options: Mapping[str, Mapping[str, Any]]  # the keywords of `fit` and of `forecast`, under those names
    stage: str  # one of ACTIVE or RESUMABLE, or "finished"
    outcome: Mapping[str, Any]  # "headlines", "converged" and "seconds", or "problems"

    @property
    def folder(self) -> Path:
        """Its results. An assessment's is an ordinary run folder, which every command reads."""
        return self.workspace / "runs" / str(self.number)

    @property
    def fit_folder(self) -> Path:
        return self.workspace / "runs" / str(self.draws_of or self.number)

    @property
    def job_folder(self) -> Path:
        """The lock that its process holds while it lives, and its log."""
        return self.workspace / JOBS_FOLDER / str(self.number)

    @property
    def cancel_file(self) -> Path:
        """While it is there, the run is asked to stop."""
        return self.job_folder / "cancel"

    @property
    def overrides(self) -> Mapping[str, Any]:
        """The settings in which it departs from its version."""
        return self.options.get("overrides", {})

    @property
    def active(self) -> bool:
        return self.stage in ACTIVE


def start_run(
    workspace: Workspace,
    version: int,
    *,
    author: str,
    fit: Mapping[str, Any] | None = None,
    forecast: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    draws_of: int | None = None,
) -> RunEntry:
    """Check the options and begin. With `draws_of`, only forecast, from the draws of that finished run.

    `overrides` are settings for this run alone, such as `{"model.preset": "hierarchical"}`.
    """
    from salmon_mcmc.life_cycle.advice.options import ForecastOptions
    from salmon_mcmc.life_cycle.data.editing import with_overrides

    author = checked_author(author)
    options = {"fit": checked_options(**fit or {}), "forecast": dict(forecast or {})}
    if draws_of is not None:
        source = read_run(workspace, draws_of)
        if source.stage != "finished":
            raise InputError(f"Run {source.number} has not finished, so it has no draws to forecast from.")
        draws_of, version = source.draws_of or source.number, source.version
        overrides = source.overrides
    options["overrides"] = dict(overrides or {})
    ForecastOptions(with_overrides(workspace.dataset(version), options["overrides"]), **options["forecast"])
    row = {"version": version, "draws_of": draws_of, "author": author, "options": json.dumps(options)}
    with _launching:
        _require_room(workspace)
        with transaction(workspace.path, write=True) as connection:
            number = insert(connection, "runs", **row, created=now(), stage="waiting", outcome="{}")
        return _launch(workspace, number)


def last_assessment(workspace: Workspace) -> RunEntry | None:
    return next((run for run in list_runs(workspace) if run.draws_of is None), None)


def usual_options(workspace: Workspace, version: int) -> dict[str, Any]:
    """The `forecast` and `overrides` of the last assessment, so that the next is comparable.

    Defaults are left out, as are catch options that do not suit this version.
    """
    from salmon_mcmc.life_cycle.advice.options import ForecastOptions

    if (last := last_assessment(workspace)) is None:
        return {"forecast": {}, "overrides": {}}
    forecast = {name: value for name, value in last.options["forecast"].items() if value and value != "zero"}
    try:
        ForecastOptions(workspace.dataset(version), **forecast)
    except InputError:
        forecast = {}
    return {"forecast": forecast, "overrides": last.overrides}


def resume_run(workspace: Workspace, number: int) -> RunEntry:
    """Go on with a run that was cancelled, killed or failed. Any other is left as it is."""
    with _launching:
        if (entry := read_run(workspace, number)).stage not in RESUMABLE:
            return entry
        _require_room(workspace)
        entry.cancel_file.unlink(missing_ok=True)
        return _launch(workspace, number)


def cancel_run(workspace: Workspace, number: int) -> None:
    """Ask the run to stop. The draws made so far are kept, for `resume_run`."""
    if (entry := read_run(workspace, number)).active:
        entry.cancel_file.touch()


def read_run(workspace: Workspace, number: int) -> RunEntry:
    entry = stored_run(workspace.path, number)
    if not entry.active or is_locked(entry.job_folder):
        return entry
    entry = stored_run(workspace.path, number)  # It may have ended well since the first look.
    return replace(entry, stage="interrupted") if entry.active else entry


def list_runs(workspace: Workspace) -> list[RunEntry]:
    """Newest first."""
    entries = [_entry(workspace.path, row) for row in select(workspace.path, "SELECT * FROM runs")]
    return [read_run(workspace, entry.number) if entry.active else entry for entry in reversed(entries)]


def stored_run(folder: Path, number: int) -> RunEntry:
    """The run as its process last left it."""
    if not (rows := select(folder, "SELECT * FROM runs WHERE number = ?", str(number))):
        raise NotFoundError(f"There is no run {number}.")
    return _entry(folder, rows[0])


def record_stage(entry: RunEntry, stage: str, **outcome: Any) -> None:
    with transaction(entry.workspace, write=True) as connection:
        connection.execute(
            "UPDATE runs SET stage = ?, outcome = ? WHERE number = ?",
            (stage, json.dumps(outcome), entry.number),
        )


def _entry(folder: Path, row: sqlite3.Row) -> RunEntry:
    return RunEntry(folder, **{**row, **{name: json.loads(row[name]) for name in ("options", "outcome")}})


def _require_room(workspace: Workspace) -> None:
    if sum(entry.active for entry in list_runs(workspace)) >= MOST_ACTIVE:
        raise InputError(f"{MOST_ACTIVE} runs are already under way or waiting. Let one end, or cancel one.")


def _launch(workspace: Workspace, number: int) -> RunEntry:
    """Start the run's process, out of reach of this one's Ctrl-C, and wait until it holds its lock."""
    entry = stored_run(workspace.path, number)
    entry.job_folder.mkdir(parents=True, exist_ok=True)
    flags = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) | getattr(subprocess, "CREATE_NO_WINDOW", 0)
    with (entry.job_folder / "log.txt").open("ab") as log:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "salmon_mcmc.workspace.job", str(workspace.path), str(number)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=log,
            start_new_session=os.name == "posix",
            creationflags=flags,
        )
    assert process.stdout is not None
    with process.stdout:
        process.stdout.readline()
    threading.Thread(target=process.wait, daemon=True).start()
    return read_run(workspace, number)
