"""Checks of a river fit: predictive p-values, and cross-validation of the counts."""

import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_mcmc.engine.fitting import fit
from salmon_mcmc.engine.folder_model import PathLike
from salmon_mcmc.engine.points import Floats, Point, samples
from salmon_mcmc.engine.run import Run, as_run
from salmon_mcmc.engine.sampling.pool import open_pool
from salmon_mcmc.engine.storage.atomic import write_text
from salmon_mcmc.errors import InputError
from salmon_mcmc.rivers.data import COUNT_KINDS, SEA_AGES, RiverData
from salmon_mcmc.rivers.density import efficiencies, expected_returns
from salmon_mcmc.rivers.model import RiverModel
from salmon_mcmc.rivers.returns import LARGEST_MEAN
from salmon_mcmc.tables.formats.safe_csv import csv_text

CROSS_VALIDATION_FILE = "cross_validation.csv"
_FOLD_ESS = 400  # enough for a 90% interval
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


def assign_folds(data: RiverData, folds: int) -> NDArray[np.int64]:
    """(year, river): the years with an exact or estimated count are dealt out in turn. -1 elsewhere."""
    counted = data.counted("exact", "estimate").any(axis=0)
    if isinstance(folds, bool) or not isinstance(folds, int | np.integer) or folds < 2:
        raise InputError(f"The number of folds must be a whole number of at least 2, not {folds!r}.")
    if counted.sum() < folds:
        raise InputError(
            f"{folds} folds need as many years with an exact or estimated count, not {counted.sum()}."
        )
    return np.where(counted, (counted.T.cumsum().reshape(counted.T.shape).T - 1) % folds, -1)


def _without(data: RiverData, held_out: NDArray[np.bool_]) -> RiverData:
    return replace(
        data,
        count_kinds=np.where(held_out, 0, data.count_kinds),
        counts=np.where(held_out, np.nan, data.counts),
        count_cvs=np.where(held_out, np.nan, data.count_cvs),
    )


def _predictions(data: RiverData, held_out: NDArray[np.bool_], run: Run) -> pd.DataFrame:
    """The held-out counts beside what the fit predicts for them, their own error included."""
    returns, counts = samples(run, ["returns"])["returns"][:, held_out], data.counts[held_out]
    log_sds = np.nan_to_num(data.count_log_sds[held_out])
    predicted = returns * np.exp(np.random.default_rng(run.record.seed).normal(0, log_sds, returns.shape))
    age, year, river = np.nonzero(held_out)
    low, median, high = np.quantile(predicted, [0.05, 0.5, 0.95], axis=0)
    return pd.DataFrame(
        {
            "river": np.array(data.rivers)[river],
            "year": data.years[year],
            "sea_age": np.array(SEA_AGES)[age],
            "kind": np.array(COUNT_KINDS)[data.count_kinds[held_out]],
            "count": counts,
            "median": median,
            "q5": low,
            "q95": high,
            "covered": (low <= counts) & (counts <= high),
            "share_below": ((predicted < counts) + 0.5 * (predicted == counts)).mean(axis=0),
            "converged": run.converged,
        }
    )


def cross_validate(
    run: Run | PathLike,
    *,
    folds: int = 5,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Refit without each fold of the exact and estimated counts, and predict them.

    It writes cross_validation.csv in the run's folder. The result depends on the run's data, seed and number
    of chains, and not on its draws.
    """
    run, data = river_run(run)
    settings, fold_of, parts = run.record.settings, assign_folds(data, folds), []
    with open_pool(workers=workers, scheduler=scheduler) as pool, tempfile.TemporaryDirectory() as scratch:
        for fold in range(folds):
            held_out = data.counted("exact", "estimate") & (fold_of == fold)
            refit = fit(
                RiverModel(_without(data, held_out)),
                out=Path(scratch, "fold"),
                seed=run.record.seed,
                chains=settings.chains,
                warmup=settings.warmup,
                draws=settings.draws,
                target_ess=min(settings.target_ess, _FOLD_ESS),
                target_rhat=settings.target_rhat,
                scheduler=pool,
                overwrite=True,
                progress=progress,
            )
            parts.append(_predictions(data, held_out, refit).assign(fold=fold + 1))
    table = pd.concat(parts).sort_values(["river", "year", "sea_age"], ignore_index=True)
    write_text(run.path / CROSS_VALIDATION_FILE, csv_text(table, float_format="%.6g"))
    return table


def cross_validation_verdict(table: pd.DataFrame) -> str:
    return (
        f"{table['covered'].sum()} of {len(table)} held-out counts ({table['covered'].mean():.0%}) lie "
        "within their 90% predictive intervals."
    )
