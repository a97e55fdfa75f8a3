"""Short ways to fill and change a workspace."""

import tempfile
import time
from functools import cache

from salmon_mcmc.life_cycle.data.examples import example_path
from salmon_mcmc.life_cycle.data.loading import load_dataset
from salmon_mcmc.workspace.cells import Cell, cells_of
from salmon_mcmc.workspace.changes import Change
from salmon_mcmc.workspace.database import DATABASE_FILE
from salmon_mcmc.workspace.drafts import save_change
from salmon_mcmc.workspace.store import open_workspace
from salmon_mcmc.workspace.uploads import replacement

QUICK_FIT = {"seed": 1, "chains": 16, "warmup": 50, "draws": 8}


@cache
def _database():
    with tempfile.TemporaryDirectory() as folder:
        workspace = open_workspace(folder, create=True)
        save(workspace, None, replacement(workspace, load_dataset(example_path("small"))))
        return (workspace.path / DATABASE_FILE).read_bytes()


def filled(folder):
    """A workspace whose version 1 is the bundled set `small`: 6 units in 1993-2022."""
    folder.mkdir(exist_ok=True)
    (folder / DATABASE_FILE).write_bytes(_database())
    return open_workspace(folder)


def save(workspace, base, change, author="first editor"):
    change = change if isinstance(change, Change) else Change().with_edits(change)
    return save_change(workspace, base, change, author=author, comment="a test")


def returns(year, unit="LB", column="log_mean"):
    return Cell("returns", (str(year), unit, "1SW"), column)


def value(workspace, cell, version=None):
    return cell.text_in(cells_of(workspace.dataset(version)))


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
