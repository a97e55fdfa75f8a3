"""Remake the small river and tag cases, and JAGS's posteriors for them. It takes some minutes.

python -m tests.remake_jags_references [rivers] [tags]
"""

import sys
from collections.abc import Mapping

import numpy as np
import pandas as pd

from benchmarks.companions.peer import Problem, river_problem, run_chain, tag_problem
from benchmarks.options import ROOT
from salmon_mcmc.engine.folder_model import TidyModel
from salmon_mcmc.engine.points import Point
from salmon_mcmc.rivers.model import RiverModel
from salmon_mcmc.tables.formats.safe_csv import write_csv
from salmon_mcmc.tags.model import TagModel
from tests.folder_models import LARGEST_SHARE
from tests.reference_rule import SCALES, error_of_mean
from tests.rivers.cases import small_rivers
from tests.tags.cases import small_tags

_CHAINS, _DRAWS = 4, 2000
_LOGITS = ("exploitation_rate", "share_1sw", "counter_efficiency", "transfer")
_LOGS = ("fishing_mortality", "density")


def _posterior(problem: Problem, thin: int) -> Point:
    """(chain, draw, ...), without the first tenth."""
    chains = [run_chain(problem, seed, thin, draws=_DRAWS)[0] for seed in range(1, _CHAINS + 1)]
    return {name: np.stack([chain[name][_DRAWS // 10 :] for chain in chains]) for name in problem.shapes}


def _write(name: str, model: TidyModel, draws: Mapping[str, np.ndarray]) -> None:
    tables = []
    for variable in model.variables:
        scale = (
            "logit"
            if variable.name in _LOGITS
            else "log"
            if variable.name in _LOGS or variable.name.endswith("_sd")
            else "plain"
        )
        values = draws[variable.name].reshape(*draws[variable.name].shape[:2], -1)
        index = (
            np.arange(values.shape[2]) if variable.constant is None else np.flatnonzero(~variable.constant)
        )
        values = SCALES[scale](
            np.minimum(values[..., index], LARGEST_SHARE) if scale == "logit" else values[..., index]
        )
        found = {
            "mean": values.mean(axis=(0, 1)),
            "sd": values.std(axis=(0, 1), ddof=1),
            "mcse": error_of_mean(values),
        }
        tables.append(pd.DataFrame({"variable": variable.name, "scale": scale, "index": index, **found}))
    table, folder = pd.concat(tables), ROOT / "tests" / name / "reference"
    write_csv(table, folder / "jags.csv", float_format="%.5g")
    model.write_data(folder / "data", overwrite=True)
    print(f"{name}: {len(table)} entries, worst ESS {((table.sd / table.mcse) ** 2).min():.0f}")


def remake_rivers() -> None:
    data, point = small_rivers()
    draws = _posterior(river_problem(data, point), thin=25)
    _write(
        "rivers",
        RiverModel(data),
        {**draws, "counter_efficiency": draws["efficiency"][..., data.partial_rivers]},
    )


def remake_tags() -> None:
    data, point = small_tags()
    _write("tags", TagModel(data), _posterior(tag_problem(data, point), thin=10))


if __name__ == "__main__":
    for case in sys.argv[1:] or ("rivers", "tags"):
        {"rivers": remake_rivers, "tags": remake_tags}[case]()
