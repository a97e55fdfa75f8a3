"""Runs for tests that need no sampler, and cheap copies of those that did."""

import os
import shutil

import numpy as np
import pandas as pd

import salmon_mcmc as sm
from salmon_mcmc.engine.fitting import run_from_draws
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.tidy import clean_files, tidy_tables
from salmon_mcmc.tables.writing import table_files
from tests.life_cycle.model.cases import plausible_point


def draws_of(model, count):
    """Stored variables (count, ...) at plausible points."""
    draws = [model.draw_of(plausible_point(model, seed)) for seed in range(count)]
    return {name: np.stack([draw[name] for draw in draws]) for name in draws[0]}


def made_up_run(data, folder, *, chains=2, draws=4):
    """A finished run of plausible points. It is too short to count as converged."""
    model = sm.LifeCycleModel(data)
    flat = draws_of(model, chains * draws)
    by_chain = {name: values.reshape(chains, draws, *values.shape[1:]) for name, values in flat.items()}
    return run_from_draws(model, by_chain, out=folder)


def copy_of(run, folder):
    """The draws are never written in place, so a link serves for them."""

    def copy(source, target):
        try:
            if source.endswith("posterior.h5"):
                return os.link(source, target)
        except OSError:
            pass
        return shutil.copy2(source, target)

    return sm.open_run(shutil.copytree(str(run.path), folder, copy_function=copy))


def contents(folder):
    return {
        path.name: path.read_bytes() for path in folder.iterdir() if path.is_file() and path.stat().st_size
    }


def with_rows(data, **rows):
    """The data set with more rows in these tables, as it would be read from files."""
    tables = tidy_tables(data)
    for name, added in rows.items():
        tables[name] = pd.concat([tables.get(name), pd.DataFrame(added)], ignore_index=True)
    return load_files(clean_files(data) | table_files(tables))
