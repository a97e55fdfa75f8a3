"""`forecast`: from a run's stored draws to its advice files."""

import logging
import os
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from salmon_mcmc.engine.run import Run, RunLike, as_run
from salmon_mcmc.engine.storage.atomic import commit, scratch_path
from salmon_mcmc.engine.storage.folder import locked
from salmon_mcmc.engine.storage.record import is_run
from salmon_mcmc.engine.storage.settings import checked_options
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.assumptions import double_counting
from salmon_mcmc.life_cycle.advice.options import Plan, Quotas, plan_forecast
from salmon_mcmc.life_cycle.advice.results import FORECAST_FILE, Forecast, life_cycle_of, require_draws
from salmon_mcmc.life_cycle.advice.writing import write_forecast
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
        years: how many to forecast: by default 3, or as many as `seasons` needs.
        seasons: judge so many fishing seasons of every quota, and forecast at least far enough for that.
        quotas: by name, the tonnes to try, such as `{"greenland": [0, 100], "faroes": "0:200:20"}`. Zero is
            always tried, and a quota that is not named stays there. By default each quota gets ten steps.
        crossed: try every combination, not one quota at a time.
        homewater: what home waters take: "zero", or "recent" for their mean catch of the last five years.
        other_fisheries: the same for the sea fisheries that are under no quota.
        seed: for the futures; by default the run's own.
        out: a folder for the results, which leaves the run's own forecast as it is.

    `open_forecast` gives the other tables, and the answer in words.
    """
    run = as_run(run)
    plan = plan_forecast(life_cycle_of(run).data, years, seasons, quotas, crossed, homewater, other_fisheries)
    return carry_out(run, plan, seed, out)


def carry_out(
    run: Run, plan: Plan, seed: int | None = None, out: str | os.PathLike[str] | None = None
) -> pd.DataFrame:
    """`forecast`, for options that are already checked."""
    seed = int(checked_options(seed=seed).get("seed", run.record.seed))
    folder = Path(run.path if out is None else out)
    require_draws(run)
    if is_run(folder) and not folder.samefile(run.path):
        raise InputError(f"{folder} holds another run. Choose a folder of its own for this forecast.")
    for warning in double_counting(life_cycle_of(run).data, plan.tonnes, plan.homewater):
        logger.warning("Warning: %s", warning)
    folder.mkdir(parents=True, exist_ok=True)

    with locked(folder), ExitStack() as stack:
        # Nothing is replaced until everything is written.
        names = (*TABLE_FILES, FORECAST_FILE)
        drafts = {name: stack.enter_context(scratch_path(folder / name)) for name in names}
        write_forecast(drafts[FORECAST_FILE], run, plan, seed)
        result = Forecast(drafts[FORECAST_FILE], run)
        for name, table in TABLE_FILES.items():
            write_csv(getattr(result, table), drafts[name])
        for name, draft in drafts.items():
            commit(draft, folder / name)
    return result.advice
