"""Abundance over time by unit and group, in the one form that peels, runs and settings are compared in."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_mcmc.engine.run import Run
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.checks.results import Tables
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Dataset
from salmon_mcmc.life_cycle.paper.groups import Groups
from salmon_mcmc.life_cycle.paper.tidy import labelled, quantiles, stacked

_QUANTITIES = ("pfa", "returns_1SW", "returns_2SW", "eggs")
_MOST_VALUES = 4_000_000  # of one quantity


def step_for(run: Run, draws: int) -> int:
    """Every so many draws of each chain make about `draws` in all, or as many as there are."""
    return max(1, run.draws_per_chain // math.ceil(draws / run.chains))


def trends_of(run: Run, counted: NDArray[np.bool_] | bool = True) -> pd.DataFrame:
    """`quantity, group, year, q5, median, q95`. Totals are taken draw by draw, of the `counted` units."""
    data = life_cycle_of(run).data
    groups = Groups(data)
    step = step_for(run, min(4000, max(400, _MOST_VALUES // (len(groups.codes) * len(data.years)))))
    totals: dict[str, list[np.ndarray]] = {name: [] for name in _QUANTITIES}
    membership = groups.membership * counted
    for slab in run.iter_draws(["pfa", "returns", "eggs"], step=step):
        slab |= {f"returns_{age}": slab["returns"][:, index] for index, age in enumerate(SEA_AGES)}
        for name, parts in totals.items():
            parts.append((slab[name] @ membership.T).T)
    tables = {
        name: labelled(quantiles(np.concatenate(parts, axis=2)), group=groups.codes, year=data.years)
        for name, parts in totals.items()
    }
    return stacked("quantity", tables)[["quantity", "group", "year", "q5", "median", "q95"]]


def stacked_tables(column: str, each: Mapping[str, Tables]) -> Tables:
    """Each of the tables that all have, one under another, with the keys of `each` in a new first column."""
    names = next(iter(each.values()))
    return {name: stacked(column, {key: own[name] for key, own in each.items()}) for name in names}


def whole_group(data: Dataset) -> str:
    """The name of a group that holds every unit."""
    groups = Groups(data)
    return groups.codes[int(groups.membership.sum(axis=1).argmax())]
