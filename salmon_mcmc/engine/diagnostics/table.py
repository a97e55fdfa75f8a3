"""The summary table: one row for each entry, with its labels."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_kernels.engine import diagnostics as kernel
from salmon_mcmc.engine.diagnostics.convergence import CONSTANT, Targets
from salmon_mcmc.engine.diagnostics.statistics import Statistics
from salmon_mcmc.engine.storage.layout import Layout, StoredVariable

FLOAT_FORMAT = "%.7g"  # in a file: as many digits as the draws have

_DIAGNOSTICS = {
    "mcse": kernel.MCSE,
    "r_hat": kernel.R_HAT,
    "ess_bulk": kernel.ESS_BULK,
    "ess_tail": kernel.ESS_TAIL,
}
_FIGURES = {
    "mean": kernel.MEAN,
    "sd": kernel.SD,
    **{f"q{100 * level:g}": kernel.QUANTILES + i for i, level in enumerate(kernel.PROBABILITIES)},
    **_DIAGNOSTICS,
}


def summary_table(
    found: Statistics, variables: Sequence[StoredVariable], layout: Layout, targets: Targets
) -> pd.DataFrame:
    """`found` has a row for each entry of `variables`, in order. Labels that do not apply are missing."""
    sizes = [len(variable.columns) for variable in variables]
    table: dict[str, object] = {"variable": np.repeat([variable.name for variable in variables], sizes)}
    longest_first = sorted(variables, key=lambda variable: -len(variable.dims))
    for dim in dict.fromkeys(dim for variable in longest_first for dim in variable.dims):
        positions = np.concatenate([_positions(variable, dim) for variable in variables])
        labels = pd.array(list(layout.coords[dim])).take(positions, allow_fill=True)
        table[dim] = labels if (positions < 0).any() else np.asarray(layout.coords[dim])[positions]

    free = np.concatenate([~np.isin(np.arange(len(v.columns)), v.constant) for v in variables])
    statuses = targets.statuses(found, free)
    for name, index in _FIGURES.items():
        hidden = (statuses == CONSTANT) & (name in _DIAGNOSTICS)
        table[name] = np.where(hidden, np.nan, found[:, index])
    table["status"] = statuses
    return pd.DataFrame(table)


def _positions(variable: StoredVariable, dim: str) -> NDArray[np.intp]:
    """Each entry's position along a dimension, or −1 if the variable does not have it."""
    if dim not in variable.dims:
        return np.full(len(variable.columns), -1)
    return np.indices(variable.shape)[list(variable.dims).index(dim)].ravel()
