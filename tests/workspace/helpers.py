"""Short ways to fill and change a workspace."""

import math
import re
import tempfile
import time
from dataclasses import replace
from functools import cache

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import ZERO_LOG_MEAN
from salmon_mcmc.life_cycle.data.examples import example_path
from salmon_mcmc.life_cycle.data.loading import load_dataset, load_files
from salmon_mcmc.life_cycle.data.tidy import clean_files, settings_text
from salmon_mcmc.workspace.cells import Cell, cells_of
from salmon_mcmc.workspace.changes import Change, Sheets, edited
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


@cache
def with_everything():
    """`small` with a zero, later and earlier rows, and each optional input."""
    data = load_dataset(example_path("small"))
    files = {name: content.decode() for name, content in clean_files(data).items()}

    def with_column(name, column, first):
        header, row, *rest = files[name].splitlines()
        files[name] = (
            "\n".join([f"{header},{column}", f"{row},{first}", *(f"{line}," for line in rest)]) + "\n"
        )

    with_column("units.csv", "egg_to_smolt_cv", 0.3)
    with_column("objectives.csv", "stage", "returns")
    ages = files["smolt_ages.csv"].splitlines()
    rows = [f"{year},{line}" for year in range(1992, 2025) for line in ages[1:]]
    files["smolt_ages.csv"] = "\n".join([f"year,{ages[0]}", *rows])
    files["returns.csv"] = re.sub("1995,US,1SW,.*", f"1995,US,1SW,{ZERO_LOG_MEAN},0.5", files["returns.csv"])
    files["homewater_catches.csv"] += "2023,LB,1SW,700,,\n"
    files["biology.csv"] += "2023,LB,1SW,0.2,3000,0,1,0\n"
    files["sea_catches.csv"] += f"2023,greenland,{math.log(9000)},0.1,open\n"
    files["egg_to_smolt.csv"] = "year,unit,survival\n1987,US,0.01\n2022,US,0.008\n2024,US,0.009\n"
    files["origin_samples.csv"] = "year,sample_size\n2022,250\n"
    pairs = (f"{one},{other},{int(one == other)}" for one in data.units for other in data.units)
    files["wishart_scale.csv"] = "\n".join(["unit,unit2,value", *pairs])
    settings = re.sub('(?m)^NAC = ".*"', 'NAC = "The west"', files["assessment.toml"])
    files["assessment.toml"] = 'assumed = ["The fecundities are guesses."]\n' + settings
    return load_files({name: text.encode() for name, text in files.items()})


def filled(folder):
    """A workspace whose version 1 is the bundled set `small`: 6 units in 1993-2022."""
    folder.mkdir(exist_ok=True)
    (folder / DATABASE_FILE).write_bytes(_database())
    return open_workspace(folder)


def save(workspace, base, change, author="first editor"):
    change = change if isinstance(change, Change) else Change().with_edits(change)
    return save_change(workspace, base, change, author=author, comment="a test")


def changed_data(data, change):
    result = edited(Sheets(data, cells_of(data), settings_text(data)), change)
    if result.problems:
        raise InputError(*result.problems)
    return replace(result.data, warnings=result.warnings)


def returns(year, unit="LB", column="log_mean"):
    return Cell("returns", (str(year), unit, "1SW"), column)


def value(workspace, cell, version=None):
    return cell.text_in(cells_of(workspace.dataset(version)))


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
