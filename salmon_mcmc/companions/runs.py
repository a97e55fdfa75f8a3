"""Reading the runs of the companion models."""

import math
import os
from collections.abc import Sequence

import numpy as np
import pandas as pd

from salmon_mcmc.companions.sampling import Point
from salmon_mcmc.engine.run import Run, open_run
from salmon_mcmc.errors import InputError

RunOrPath = Run | str | os.PathLike[str]

INTERVAL = ("q5", "q95")
_SAMPLES = 2000  # are read of a long run, at least


def run_of(run: RunOrPath, kind: str) -> Run:
    opened = run if isinstance(run, Run) else open_run(run)
    if opened.record.kind != kind:
        raise InputError(
            f"{opened.path} is a run of the {opened.record.kind.replace('_', ' ')} model, "
            f"not of the {kind} model."
        )
    return opened


def samples(run: Run, names: Sequence[str]) -> Point:
    """Evenly spaced draws of all chains as arrays (sample, ...), few enough that memory stays bounded."""
    step = max(1, math.floor(run.chains * run.draws_per_chain / _SAMPLES))
    slabs = list(run.iter_draws(names, step=step))
    return {name: np.concatenate([slab[name] for slab in slabs], dtype=float) for name in names}


def estimates(run: Run, name: str, by: Sequence[str] | None = None) -> pd.DataFrame:
    """A variable's labels, median and 90% interval, with a row for each entry in C order."""
    table = run.summary(name, by=by).rename(columns={"q50": "median"})
    return table[[*run.variables[name], "median", *INTERVAL]].reset_index(drop=True)
