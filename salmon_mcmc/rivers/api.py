"""The public functions of the river model."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from salmon_mcmc.engine.folder_model import PathLike, seeded
from salmon_mcmc.rivers.as_input import export as export
from salmon_mcmc.rivers.checks import p_values as p_values
from salmon_mcmc.rivers.model import RiverModel
from salmon_mcmc.rivers.refits import counter_worth as counter_worth
from salmon_mcmc.rivers.refits import cross_validate as cross_validate
from salmon_mcmc.rivers.simulation import PUBLISHED, draw_observations, draw_point, example_design

write_example = RiverModel.write_example


def load(path: PathLike, *, overrides: Mapping[str, Any] | None = None) -> RiverModel:
    """Read and check a folder of rod catches. Raises `InputError`, which lists every fault.

    `overrides` replaces settings, as in `{"model.mean_sd": 5}`.
    """
    return RiverModel.from_folder(path, overrides=overrides)


def simulate(
    like: RiverModel | PathLike | None = None,
    *,
    seed: int = 1,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> tuple[RiverModel, pd.DataFrame]:
    """New catches and counts from the published parameters, and the true value of every variable.

    The rivers, areas, seasons, flows and kinds of count are those of `like`, by default of the bundled set.
    With `out`, the data are written to that folder, with the true values as `truth.csv`.
    """
    random = seeded(seed)
    design = example_design() if like is None else RiverModel.of(like).data
    point = draw_point(design, PUBLISHED, random)
    return RiverModel(draw_observations(design, point, random)).with_truth(point, out, overwrite)
