"""Predictive p-values of a river fit."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_mcmc.engine.folder_model import PathLike
from salmon_mcmc.engine.points import Floats, Point, samples
from salmon_mcmc.engine.run import Run, as_run
from salmon_mcmc.errors import InputError
from salmon_mcmc.rivers.data import SEA_AGES, RiverData
from salmon_mcmc.rivers.density import efficiencies, expected_returns
from salmon_mcmc.rivers.model import RiverModel
from salmon_mcmc.rivers.returns import LARGEST_MEAN

_LEAST_VARIANCE = 1e-12


def river_run(run: Run | PathLike) -> tuple[Run, RiverData]:
    """An open run of the river model, and its data."""
    run = as_run(run)
    if not isinstance(run.model, RiverModel):
        kind = run.record.kind.replace("_", " ")
        raise InputError(f"{run.path} is a run of the {kind} model, not of the rivers model.")
    return run, run.model.data


@np.errstate(all="ignore")  # Cells without data may hold anything, and are left out.
def _squared_residuals(
    data: RiverData, point: Point, random: np.random.Generator
) -> dict[str, tuple[NDArray[np.bool_], Floats]]:
    """By kind of data: where there are any, and the χ² terms of those observed and of a replicate."""

    def squares(observed: Floats, replicate: Any, mean: Floats, variance: Floats) -> Floats:
        return (np.stack([observed, replicate]) - mean) ** 2 / np.maximum(variance, _LEAST_VARIANCE)

    def binomial(observed: Floats, chance: Floats) -> Floats:
        mean = returns * chance
        return squares(observed, random.binomial(returns.astype(np.int64), chance), mean, mean * (1 - chance))

    returns, expected = point["returns"], expected_returns(data, point["density"], point["share_1sw"])
    errors = np.log(data.counts / returns) / data.count_log_sds
    catches = binomial(data.catches, point["exploitation_rate"])
    exact = squares(data.counts, random.poisson(np.fmin(expected, LARGEST_MEAN)), expected, expected)
    estimated = np.stack([errors, random.standard_normal(errors.shape)]) ** 2
    return {
        "catches": (data.fished, catches),
        "exact counts": (data.counted("exact"), exact),
        "estimated counts": (data.counted("estimate"), estimated),
        "partial counts": (data.counted("partial"), binomial(data.counts, efficiencies(data, point))),
    }


def p_values(run: Run | PathLike) -> pd.DataFrame:
    """For each kind of data and sea age, how often a replicate's χ² discrepancy exceeds that of the data.

    Values near 0 say that the data scatter more than the model allows. A lower bound has no discrepancy.
    """
    run, data = river_run(run)
    random = np.random.default_rng(run.record.seed)
    names = ["returns", "exploitation_rate", "density", "share_1sw", "counter_efficiency"]
    draws = samples(run, [name for name in names if name in run.variables])
    totals: dict[tuple[str, str, int], list[Floats]] = defaultdict(list)
    for sample in range(len(draws["returns"])):
        point = {name: values[sample] for name, values in draws.items()}
        for kind, (observed, terms) in _squared_residuals(data, point, random).items():
            for age, sea_age in enumerate(SEA_AGES):
                if size := int(observed[age].sum()):
                    totals[kind, sea_age, size].append(terms[:, age, observed[age]].sum(axis=1))
    rows = []
    for key, pairs in totals.items():
        observed, replicated = np.transpose(pairs)
        rows.append((*key, observed.mean(), replicated.mean(), np.mean(replicated >= observed)))
    return pd.DataFrame(
        rows, columns=["data", "sea_age", "observations", "chi_square", "replicated_chi_square", "p_value"]
    )
