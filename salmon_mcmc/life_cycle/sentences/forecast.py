"""`open_forecast`: a forecast's numbers, with the sentences that go with them."""

import os
from pathlib import Path

from salmon_mcmc.engine.run import RunLike, as_run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.results import FORECAST_FILE, Forecast, Projected


class WordedForecast(Forecast):
    """The results of `forecast`, as tables and in words."""


def open_forecast(run: RunLike, *, folder: str | os.PathLike[str] | None = None) -> WordedForecast:
    """The run's forecast, or the one that `forecast(run, out=folder)` wrote."""
    run = as_run(run)
    if (where := run.path if folder is None else folder) is not None:
        return WordedForecast(Path(where) / FORECAST_FILE, run)
    if not isinstance(projected := run.results.get("forecast"), Projected):
        raise InputError("The run in memory has no forecast. Make one with `forecast(run)`.")
    return WordedForecast(projected, run)
