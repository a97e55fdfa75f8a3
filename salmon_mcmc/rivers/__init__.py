"""Returns by river and sea age from rod catches. Fit a model with `salmon_mcmc.fit`, like any other."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.companions.files import checked_seed, copy_example
from salmon_mcmc.rivers import simulation as _simulation
from salmon_mcmc.rivers.as_input import export
from salmon_mcmc.rivers.checks import cross_validate, p_values
from salmon_mcmc.rivers.model import RiverModel

__all__ = ["RiverModel", "cross_validate", "export", "load", "p_values", "simulate", "write_example"]


def load(path: str | os.PathLike[str], *, overrides: Mapping[str, Any] | None = None) -> RiverModel:
    """Read and check a folder of rod catches. Raises `InputError`, which lists every fault.

    `overrides` replaces settings, as in `{"model.mean_sd": 5}`.
    """
    return RiverModel.from_folder(path, overrides=overrides)


def write_example(path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write the bundled, simulated data set to a folder."""
    return copy_example(RiverModel, Path(path), overwrite=overwrite)


def simulate(
    like: RiverModel | str | os.PathLike[str] | None = None,
    *,
    seed: int = 1,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> tuple[RiverModel, pd.DataFrame]:
    """New catches and counts from the published parameters, and the true value of every variable.

    The rivers, areas, seasons, flows and kinds of count are those of `like`, by default of the bundled set.
    With `out`, the data are written to that folder, with the true values as `truth.csv`.
    """
    random = np.random.default_rng(checked_seed(seed))
    design = (
        _simulation.example_design()
        if like is None
        else (like if isinstance(like, RiverModel) else load(like)).data
    )
    point = _simulation.draw_point(design, _simulation.PUBLISHED, random)
    model = RiverModel(_simulation.draw_observations(design, point, random))
    truth = model.table_of(point)
    if out is not None:
        model.write(Path(out), overwrite=overwrite, truth=truth)
    return model, truth
