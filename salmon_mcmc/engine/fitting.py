"""Fitting a model, going on with a fit, and making a run from another sampler's draws.

Heavy modules are imported only once the workers have been started, so that the two start-ups overlap.
"""

from __future__ import annotations

import math
import os
import secrets
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from salmon_mcmc.engine.registry import model_of
from salmon_mcmc.engine.sampling.base_pool import Pool
from salmon_mcmc.engine.sampling.cores import available_cores
from salmon_mcmc.engine.sampling.interrupts import Alarm
from salmon_mcmc.engine.sampling.pool import open_pool
from salmon_mcmc.engine.storage import folder as folders
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.storage.record import Record
from salmon_mcmc.engine.storage.settings import (
    DEFAULT_CHAINS,
    DEFAULT_TARGET_ESS,
    DEFAULT_TARGET_RHAT,
    Settings,
    checked_options,
)
from salmon_mcmc.engine.storage.source import Crew, given_draws
from salmon_mcmc.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from salmon_mcmc.engine.protocol import Model
    from salmon_mcmc.engine.run import Run
    from salmon_mcmc.engine.sampling.display import ProgressOption

USUAL_LANES = 16  # to start workers by, before the sampler is known


def fit(
    data: Any,
    *,
    out: str | os.PathLike[str],
    seed: int | None = None,
    chains: int = DEFAULT_CHAINS,
    warmup: int | None = None,
    draws: int | None = None,
    thin: int | None = None,
    target_ess: float = DEFAULT_TARGET_ESS,
    target_rhat: float = DEFAULT_TARGET_RHAT,
    max_draws: int | None = None,
    max_time: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: ProgressOption = True,
    while_compiling: Callable[[], object] | None = None,
) -> Run:
    """Sample until every variable meets both targets, and write the run to the folder `out`.

    A fit that ends short of the targets, at `max_draws` or `max_time`, still returns its run: see
    `Run.converged`. Ctrl-C or SIGTERM raises `KeyboardInterrupt` once the work is saved for `resume`.

    Args:
        data: A data set, the path of one, or any model on its data.
        seed: Decides every draw, on any number of workers. If not given, one is drawn and recorded.
        warmup: Sweeps of tuning. By default the model's own number.
        draws: Keep exactly this many draws a chain, and only report on the targets.
        thin: Sweeps between stored draws. By default chosen from a short pilot.
        max_draws: Give up at this many draws a chain.
        max_time: Return within this many seconds.
        workers: The most cores to use on this machine. By default all that the process may use.
        scheduler: A Dask scheduler's address, a Dask `Client`, or a pool from `open_pool`.
        overrides: Model settings to change, such as `{"model.natural_mortality": 0.02}`.
        overwrite: Replace a run in `out`, with everything in its folder. No other folder is ever replaced.
        progress: Whether to show progress on stderr, or a function that takes each `Progress`.
        while_compiling: A picklable call that compiles what the caller needs next. It is made on a spare
            worker, and only if the sampler must be compiled.
    """
    began, folder = time.monotonic(), Path(out).absolute()
    options = checked_options(
        seed=secrets.randbelow(10**9) if seed is None else seed,
        chains=chains,
        warmup=warmup,
        draws=draws,
        thin=thin,
        target_ess=target_ess,
        target_rhat=target_rhat,
        max_draws=max_draws,
        max_time=max_time,
        workers=workers,
    )
    alarm = Alarm(folder, began, options.pop("max_time", None))
    folders.check_free(folder, overwrite=overwrite)
    if isinstance(data, str | os.PathLike):
        folders.check_outside(Path(data), folder)

    with alarm.catching_signals(), pool_for(workers, scheduler) as pool:
        pool.expect(math.ceil(chains / USUAL_LANES))
        model = model_of(data, overrides)
        sampler = model.sampler()
        settings = Settings(**{"warmup": sampler.warmup, **options})
        from salmon_mcmc.engine.sampling.readiness import Readiness

        readiness = Readiness(pool, sampler, math.ceil(chains / sampler.lanes), settings, while_compiling)
        from salmon_mcmc.engine.run import Run
        from salmon_mcmc.engine.sampling.opening import new_run
        from salmon_mcmc.engine.sampling.runner import Runner

        alarm.check_signals()
        with new_run(folder, model, sampler, settings, overwrite=overwrite) as record:
            Runner(folder, record, readiness, alarm, progress).run()
            return Run(folder, model)


def resume(
    run: Run | str | os.PathLike[str],
    *,
    draws: int | None = None,
    target_ess: float | None = None,
    target_rhat: float | None = None,
    max_draws: int | None = None,
    max_time: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: ProgressOption = True,
) -> Run:
    """Go on with a run after any stop, to the very draws of an unbroken fit; or extend a finished one.

    The options are those of `fit`. All but `max_time` and `scheduler` are by default the run's own.
    """
    began = time.monotonic()
    folder = Path(run).absolute() if isinstance(run, str | os.PathLike) else run.path
    changes = checked_options(
        draws=draws,
        target_ess=target_ess,
        target_rhat=target_rhat,
        max_draws=max_draws,
        max_time=max_time,
        workers=workers,
    )
    alarm = Alarm(folder, began, changes.pop("max_time", None))
    changes.pop("workers", None)
    record = Record.read(folder)
    if record.sampler_version is None:
        raise InputError(f"{folder} holds draws from another sampler, so it cannot be resumed.")

    workers = workers or record.settings.workers
    with alarm.catching_signals(), folders.locked(folder), pool_for(workers, scheduler) as pool:
        folders.tidy(folder)
        record = Record.read(folder)
        if not record.complete:
            pool.expect(len(record.blocks))
        from salmon_mcmc.engine.run import Run, stored_model
        from salmon_mcmc.engine.sampling.opening import reopened
        from salmon_mcmc.engine.sampling.readiness import Readiness
        from salmon_mcmc.engine.sampling.runner import Runner

        model = stored_model(folder, record)
        sampler = model.sampler()
        crew = Crew(pool.threads, alarm.check_signals)
        if to_do := reopened(folder, record, model, sampler, changes, crew):
            Runner(folder, to_do, Readiness(pool, sampler, len(to_do.blocks)), alarm, progress).run()
        return Run(folder, model)


def run_from_draws(
    model: Model,
    draws: Mapping[str, ArrayLike],
    *,
    out: str | os.PathLike[str],
    seed: int = 0,
    overwrite: bool = False,
) -> Run:
    """Make a finished run from another sampler's draws, for summaries, forecasts and reports.

    `draws` holds each of the model's variables with shape (chain, draw, ...), and may hold `lp`.
    """
    from salmon_mcmc.engine.run import Run
    from salmon_mcmc.engine.sampling.opening import new_run, write_results

    folder, given = Path(out).absolute(), given_draws(draws, Layout.of(model))
    options = checked_options(seed=seed, chains=given.chains, warmup=0, draws=given.draws, thin=1)
    with new_run(folder, model, None, Settings(**options), overwrite=overwrite) as record:
        verdict = write_results(folder, given, record, Crew(available_cores()))
        replace(record, state="finished", convergence=verdict).write(folder)
        return Run(folder, model)


def pool_for(workers: int | None, scheduler: Any) -> AbstractContextManager[Pool]:
    """A pool that the caller gave is the caller's to close."""
    if isinstance(scheduler, Pool):
        return nullcontext(scheduler)
    return open_pool(workers=workers, scheduler=scheduler)
