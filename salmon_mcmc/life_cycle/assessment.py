"""`assess`: from data to catch advice and a report."""

from __future__ import annotations  # for `inspect.signature`, as some names are only for type checkers

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from salmon_mcmc.engine.fitting import LANES, fit, pool_for
from salmon_mcmc.engine.registry import model_of
from salmon_mcmc.engine.storage.folder import check_outside
from salmon_mcmc.engine.storage.settings import DEFAULT_CHAINS, checked_options
from salmon_mcmc.errors import InputError

if TYPE_CHECKING:
    from salmon_mcmc.engine.run import Run
    from salmon_mcmc.life_cycle.advice.options import ForecastOptions, Quotas
    from salmon_mcmc.life_cycle.data.dataset import Dataset


def assess(
    data: Dataset | str | os.PathLike[str],
    *,
    out: str | os.PathLike[str],
    years: int | None = None,
    seasons: int | None = None,
    quotas: Quotas | None = None,
    crossed: bool = False,
    homewater: str = "zero",
    other_fisheries: str = "zero",
    overrides: Mapping[str, Any] | None = None,
    **fit_options: Any,
) -> Run:
    """Fit the life cycle model, forecast it and write its report, all into the folder `out`.

    Data with objectives on spawners and no quota also get their `surplus`.

    The options are those of `forecast` and of `fit`, and all are checked before the fit begins. A fit that
    stops short of its targets is still carried through, with a flag on its results, if it has any draws.
    """
    workers = fit_options.get("workers")
    sizes = checked_options(chains=fit_options.get("chains", DEFAULT_CHAINS), workers=workers)
    if isinstance(data, str | os.PathLike):
        check_outside(Path(data), Path(out))

    with pool_for(workers, fit_options.pop("scheduler", None)) as pool:
        pool.expect(math.ceil(sizes["chains"] / LANES))  # The workers start while the data are read.
        model = model_of(data, overrides)
        from salmon_mcmc.life_cycle.advice.options import ForecastOptions
        from salmon_mcmc.life_cycle.data.reading.slips import require_usable
        from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel

        if not isinstance(model, LifeCycleModel):
            raise InputError(f"Only the life cycle model gives catch advice, not the {model.kind} model.")
        require_usable(model.data)
        plan = ForecastOptions(model.data, years, seasons, quotas, crossed, homewater, other_fisheries)
        ahead = partial(compile_forecast, model.data, plan)
        run = fit(model, out=out, scheduler=pool, while_compiling=ahead, **fit_options)

    if run.draws_per_chain:
        from salmon_mcmc.life_cycle.advice.escapement import surplus_is_the_advice
        from salmon_mcmc.life_cycle.forecasting import carry_out
        from salmon_mcmc.life_cycle.surplus import surplus
        from salmon_mcmc.pages.api import report

        carry_out(run, plan)
        if surplus_is_the_advice(model.data):
            surplus(run, other_fisheries=other_fisheries)
        report(run)
    return run


def compile_forecast(data: Dataset, plan: ForecastOptions) -> None:
    """Compile the kernels of a forecast and its report, by giving them no draws."""
    import numpy as np

    from salmon_kernels.life_cycle.densities import fill_origin_shares
    from salmon_mcmc.life_cycle.advice.projection import Projection
    from salmon_mcmc.life_cycle.data.dataset import ModelSettings
    from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel

    model = LifeCycleModel(replace(data, model=ModelSettings()))  # Every variant has the same kernels.
    structure = model.structure
    none = {each.name: np.empty((0, *structure.shape_of(each.dims)), np.float32) for each in model.variables}
    Projection(structure, plan, draws=1, seed=0).add(none)
    catches, origins = np.ones((structure.years, structure.fishery_groups)), structure.origins
    fill_origin_shares(catches, origins, np.empty(len(origins.proportions)))
