"""Refits of a river run without some of its counts: cross-validation, and the worth of each counter."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_mcmc.engine.fitting import fit, pool_for
from salmon_mcmc.engine.folder_model import PathLike
from salmon_mcmc.engine.points import samples
from salmon_mcmc.engine.run import Run
from salmon_mcmc.engine.sampling.display import Display, ProgressOption
from salmon_mcmc.engine.storage.atomic import write_text
from salmon_mcmc.engine.storage.progress import Progress
from salmon_mcmc.errors import InputError
from salmon_mcmc.rivers.checks import river_run
from salmon_mcmc.rivers.data import ALL_RIVERS, COUNT_KINDS, SEA_AGES, RiverData, log_fish
from salmon_mcmc.rivers.model import RiverModel
from salmon_mcmc.tables.findings import quoted
from salmon_mcmc.tables.formats.safe_csv import csv_text

CROSS_VALIDATION_FILES = {"year": "cross_validation.csv", "river": "cross_validation_by_river.csv"}
WORTH_FILE = "counter_worth.csv"
_REFIT_ESS = 400  # enough for a 90% interval


def _without(data: RiverData, left_out: NDArray[np.bool_]) -> RiverData:
    return replace(
        data,
        count_kinds=np.where(left_out, 0, data.count_kinds),
        counts=np.where(left_out, np.nan, data.counts),
        count_cvs=np.where(left_out, np.nan, data.count_cvs),
    )


def _refits(
    run: Run, variants: Sequence[RiverData], workers: int | None, scheduler: Any, progress: ProgressOption
) -> Generator[Run]:
    """One after another in memory, fitted as the run was, under one display of progress."""
    settings = run.record.settings
    with pool_for(workers, scheduler, in_memory=True) as pool, closing(Display(None, progress)) as display:

        def show(done: int, within: Progress) -> None:
            phase = f"refit {done + 1} of {len(variants)}"
            display.update(Progress(phase, (done + within.fraction) / len(variants), 0))

        for done, data in enumerate(variants):
            yield fit(
                RiverModel(data),
                seed=run.record.seed,
                chains=settings.chains,
                warmup=settings.warmup,
                draws=settings.draws,
                thin=settings.thin,
                target_ess=min(settings.target_ess, _REFIT_ESS),
                target_rhat=settings.target_rhat,
                scheduler=pool,
                progress=partial(show, done),
            )


def _keep(run: Run, name: str, table: pd.DataFrame) -> pd.DataFrame:
    if run.path is not None:
        write_text(run.path / name, csv_text(table, float_format="%.6g"))
    return table


def assign_folds(data: RiverData, folds: int, by: str = "year") -> NDArray[np.int64]:
    """(year, river): the years or rivers with an exact or estimated count are dealt out. -1 elsewhere."""
    counted = data.counted("exact", "estimate").any(axis=0)
    if isinstance(folds, bool) or not isinstance(folds, int | np.integer) or folds < 2:
        raise InputError(f"The number of folds must be a whole number of at least 2, not {folds!r}.")
    if by not in CROSS_VALIDATION_FILES:
        raise InputError(f"Counts are left out by year or by river, not by {quoted(by)}.")
    if by == "river":
        if (rivers := counted.any(axis=0)).sum() < 2:
            raise InputError("To leave out whole rivers, at least two need an exact or estimated count.")
        return np.broadcast_to(np.where(rivers, (rivers.cumsum() - 1) % folds, -1), counted.shape)
    if counted.sum() < folds:
        raise InputError(
            f"{folds} folds need as many years with an exact or estimated count, not {counted.sum()}."
        )
    return np.where(counted, (counted.T.cumsum().reshape(counted.T.shape).T - 1) % folds, -1)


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
    by: str = "year",
    workers: int | None = None,
    scheduler: Any = None,
    progress: ProgressOption = True,
) -> pd.DataFrame:
    """Refit without each fold of the exact and estimated counts, and predict them.

    The table is also written into the run's folder. It depends on the run's data, seed and number of chains,
    and not on its draws.

    Args:
        by: "year" deals out each river's years. "river" deals out whole rivers, with all their counts.
    """
    run, data = river_run(run)
    fold_of, scored = assign_folds(data, folds, by), data.counted("exact", "estimate")
    masks = [(fold_of == fold) & (scored | (by == "river")) for fold in range(fold_of.max() + 1)]
    refits = _refits(run, [_without(data, mask) for mask in masks], workers, scheduler, progress)
    with closing(refits):
        parts = [
            _predictions(data, masks[at] & scored, refit).assign(fold=at + 1)
            for at, refit in enumerate(refits)
        ]
    table = pd.concat(parts).sort_values(["river", "year", "sea_age"], ignore_index=True)
    return _keep(run, CROSS_VALIDATION_FILES[by], table)


def _totals_around(data: RiverData, river: int) -> dict[str, list[int]]:
    """The sets of rivers whose total returns a counter is judged by."""
    uncounted = np.flatnonzero(~data.count_kinds.any(axis=(0, 1))).tolist()
    totals = {
        ALL_RIVERS: data.groups[ALL_RIVERS],
        "region": data.groups.get(data.regions[river]),
        "uncounted": uncounted,
    }
    return {name: rivers for name, rivers in totals.items() if rivers}


def _log_sd(returns: NDArray[Any], rivers: list[int]) -> tuple[float, float]:
    """The posterior sd of the log of a yearly total, as a root mean square, and its Monte Carlo error."""
    logs = log_fish(returns[..., rivers].sum(axis=(2, 4), dtype=float))
    by_chain = pd.Series(((logs - logs.mean(axis=(0, 1))) ** 2).mean(axis=(1, 2)))
    sd = np.sqrt(by_chain.mean())
    return sd, by_chain.sem() / (2 * sd) if sd else 0.0


def counter_worth(
    run: Run | PathLike, *, workers: int | None = None, scheduler: Any = None, progress: ProgressOption = True
) -> pd.DataFrame:
    """How far each river's counts narrow the total returns, from a refit without them.

    A river has a row for each `total`: of `all` rivers, of its `region`, and of the `uncounted` rivers.
    `narrowing` is 1 − log_sd / log_sd_without, and `error` its Monte Carlo error. Both are NaN for a river
    without whose counts the returns would rest on the priors. The table also goes into the run's folder.
    """
    run, data = river_run(run)
    if data.caveats:
        raise InputError(f"No counter's worth can be measured: {data.caveats[0]}")
    counted, returns = np.flatnonzero(data.count_kinds.any(axis=(0, 1))).tolist(), run.draws("returns")
    variants = {river: _without(data, np.arange(len(data.rivers)) == river) for river in counted}
    anchored, rows = [variant for variant in variants.values() if not variant.caveats], []
    with closing(_refits(run, anchored, workers, scheduler, progress)) as refits:
        for river, variant in variants.items():
            refit = None if variant.caveats else next(refits)
            others = refit.draws("returns") if refit else None
            for total, rivers in _totals_around(data, river).items():
                sd, error = _log_sd(returns, rivers)
                wider, wider_error = (np.nan, np.nan) if others is None else _log_sd(others, rivers)
                rows.append(
                    {
                        "river": data.rivers[river],
                        "counted_years": int(data.count_kinds[..., river].any(axis=0).sum()),
                        "total": total,
                        "log_sd": sd,
                        "log_sd_without": wider,
                        "narrowing": 1 - sd / wider,
                        "error": np.hypot(error, wider_error * sd / wider) / wider,
                        "converged": run.converged and (refit is None or refit.converged),
                    }
                )
    return _keep(run, WORTH_FILE, pd.DataFrame(rows))
