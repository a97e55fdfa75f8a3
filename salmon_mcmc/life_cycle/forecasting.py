"""`forecast`: from a run's draws to its advice, in files or in memory."""

import logging
import os
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.engine.run import Run, RunLike, as_run
from salmon_mcmc.engine.storage.file_sets import replacing
from salmon_mcmc.engine.storage.folder import locked
from salmon_mcmc.engine.storage.record import is_run
from salmon_mcmc.engine.storage.settings import checked_options
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.options import ForecastOptions, Quotas
from salmon_mcmc.life_cycle.advice.projection import project_run
from salmon_mcmc.life_cycle.advice.results import FORECAST_FILE, Projected, life_cycle_of, require_draws
from salmon_mcmc.life_cycle.advice.writing import ForecastFile
from salmon_mcmc.life_cycle.sentences.assumptions import double_counting
from salmon_mcmc.life_cycle.sentences.forecast import WordedForecast
from salmon_mcmc.tables.formats.safe_csv import write_csv

logger = logging.getLogger("salmon_mcmc")

# Each file, and the table of a `Forecast` that it holds.
TABLE_FILES = {
    "advice.csv": "advice",
    "advice_rules.csv": "rules",
    "advice_egg_shares.csv": "egg_shares",
    "advice_catches.csv": "catches",
}


def forecast(
    run: RunLike,
    *,
    years: int | None = None,
    seasons: int | None = None,
    quotas: Quotas | None = None,
    crossed: bool = False,
    homewater: str = "zero",
    other_fisheries: str = "zero",
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Forecast a fit under catch options, write the results, and return the table of `advice.csv`.

    Args:
        run: a fit of the life cycle model, or its folder.
        years: how many to forecast, up to 100: by default 3, or as many as `seasons` needs.
        seasons: judge so many fishing seasons of every quota, and forecast at least far enough for that.
        quotas: by name, the tonnes to try, such as `{"greenland": [0, 100], "faroes": "0:200:20"}`. Zero is
            always tried, and a quota that is not named stays there. By default each quota gets ten steps.
        crossed: try every combination, not one quota at a time.
        homewater: what home waters take: "zero", "recent" for their mean catch of the last five years, or
            "rate" for their mean harvest rate.
        other_fisheries: "zero" or "recent", for the sea fisheries that are under no quota.
        seed: for the process noise; by default the run's own.
        out: a folder for the results, which leaves the run's own forecast as it is.

    `open_forecast` gives the other tables, and the answer in words. A run in memory keeps its forecast there,
    and no file is written unless `out` is given.
    """
    run = as_run(run)
    options = ForecastOptions(
        life_cycle_of(run).data, years, seasons, quotas, crossed, homewater, other_fisheries
    )
    return carry_out(run, options, seed, out)


def carry_out(
    run: Run, options: ForecastOptions, seed: int | None = None, out: str | os.PathLike[str] | None = None
) -> pd.DataFrame:
    """`forecast`, for options that are already checked."""
    seed = checked_seed(run, seed)
    for warning in double_counting(life_cycle_of(run).data, options.tonnes, options.homewater):
        logger.warning("Warning: %s", warning)
    if (folder := run.path if out is None else out) is None:
        held = run.results["forecast"] = _held_forecast(run, options, seed)
        return WordedForecast(held, run).advice
    return _write(Path(folder), run, options.years, lambda file: project_run(run, options, seed, file.add))


def forecast_in_memory(run: Run, options: ForecastOptions, seed: int | None = None) -> WordedForecast:
    """A forecast of any run, which writes no file and leaves the run's own as it is."""
    return WordedForecast(_held_forecast(run, options, checked_seed(run, seed)), run)


class HeldForecast(Projected):
    """A forecast in memory, with its predictions."""

    def write(self, run: Run) -> None:
        """Store it with the run from which it was made, now that the run is saved."""

        def fill(file: ForecastFile) -> Projected:
            file.add(self.predictions or {})
            return replace(self, predictions=None)

        _write(run.folder, run, len(self.arrays["year"]), fill)


def checked_seed(run: Run, seed: int | None) -> int:
    require_draws(run)
    return int(checked_options(seed=seed).get("seed", run.record.seed))


def _held_forecast(run: Run, options: ForecastOptions, seed: int) -> HeldForecast:
    slabs = defaultdict(list)

    def keep(predictions: dict[str, Any]) -> None:
        for name, values in predictions.items():
            slabs[name].append(values.astype(np.float32))

    projected = project_run(run, options, seed, keep)
    by_chain = {
        name: np.concatenate(own).reshape(run.chains, -1, *own[0].shape[1:]) for name, own in slabs.items()
    }
    return HeldForecast(**vars(replace(projected, predictions=by_chain)))


@contextmanager
def replacing_results(folder: Path, run: Run, names: Collection[str]) -> Iterator[Path]:
    """Give a folder to write in. Its files then replace those in the run's folder, or in one of their own."""
    if is_run(folder) and not (run.path and folder.samefile(run.path)):
        raise InputError(f"{folder} holds another run. Choose a folder of its own for these results.")
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder), replacing(folder, names) as staged:
        yield staged


def _write(folder: Path, run: Run, years: int, fill: Callable[[ForecastFile], Projected]) -> pd.DataFrame:
    """Replace the folder's forecast with the one whose predictions `fill` adds to the file."""
    with replacing_results(folder, run, [*TABLE_FILES, FORECAST_FILE]) as staged:
        file = ForecastFile(staged / FORECAST_FILE, run, years)
        projected = fill(file)
        result = WordedForecast(projected, run)
        file.finish(projected, result.assumptions)
        for name, table in TABLE_FILES.items():
            write_csv(getattr(result, table), staged / name)
    return result.advice
