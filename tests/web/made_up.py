"""Runs of a workspace that need no sampler and no process."""

import json

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.data.editing import with_overrides
from salmon_mcmc.workspace import runs
from salmon_mcmc.workspace.database import insert, now, transaction
from tests.life_cycle.runs import made_up_run


def entered(workspace, *, draws_of=None, overrides=None, **forecast):
    """A run of version 1 as it waits for its process, with made-up draws unless it takes another's."""
    options = json.dumps({"fit": {}, "forecast": forecast, "overrides": overrides or {}})
    row = {"version": 1, "draws_of": draws_of, "author": "an analyst", "options": options}
    with transaction(workspace.path, write=True) as connection:
        number = insert(connection, "runs", **row, created=now(), stage="waiting", outcome="{}")
    entry = runs.stored_run(workspace.path, number)
    entry.job_folder.mkdir(parents=True)
    entry.folder.parent.mkdir(exist_ok=True)
    if draws_of is None:
        made_up_run(with_overrides(workspace.dataset(1), entry.overrides), entry.folder)
    return entry


def finish(entry):
    sm.forecast(entry.fit_folder, out=entry.folder, **entry.options["forecast"])
    runs.record_stage(entry, "finished", headlines=["The headline at its end."], converged=False, seconds=1)
    return entry
