"""Fitting a model, going on with a fit, and making a run from another sampler's draws.

Heavy modules are imported only once the workers have been started, so that the two start-ups overlap.
"""

from __future__ import annotations  # for `inspect.signature`, as some names are only for type checkers

import math
import os
import secrets
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from salmon_mcmc.engine.protocol import LANES
from salmon_mcmc.engine.registry import model_of
from salmon_mcmc.engine.sampling.base_pool import Pool
from salmon_mcmc.engine.sampling.cores import available_cores
from salmon_mcmc.engine.sampling.deadline import Deadline
from salmon_mcmc.engine.sampling.pool import InlinePool, open_pool
from salmon_mcmc.engine.storage import folder as folders
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.storage.record import Record
from salmon_mcmc.engine.storage.settings import (
    DEFAULT_CHAINS,
    DEFAULT_TARGET_ESS,
    DEFAULT_TARGET_RHAT,
    OPTIONS,
    Settings,
    checked_options,
)
from salmon_mcmc.engine.storage.source import Crew, given_draws
from salmon_mcmc.engine.warm_start import LastStates
from salmon_mcmc.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from salmon_mcmc.engine.protocol import Model
    from salmon_mcmc.engine.run import Run, RunLike
    from salmon_mcmc.engine.sampling.display import ProgressOption


def fit(
    data: Any,
    *,
    out: str | os.PathLike[str] | None = None,
    start: RunLike | LastStates | None = None,
    seed: int | None = None,
    chains: int = DEFAULT_CHAINS,
    warmup: int | None = None,
    draws: int | None = None,
    thin: int | None = None,
    target_ess: float = DEFAULT_TARGET_ESS,
    target_rhat: float = DEFAULT_TARGET_RHAT,
    targets_for: Collection[str] | None = None,
    max_draws: int | None = None,
    max_time: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: ProgressOption = True,
    while_compiling: Callable[[], object] | None = None,
) -> Run:
    """Sample until every variable meets both targets, and stream the run to the folder `out`.

    A fit that ends short of the targets, at `max_draws` or `max_time`, still returns its run: see
    `Run.converged`. Ctrl-C or SIGTERM raises `KeyboardInterrupt` once the work is saved for `resume`.

    Args:
        data: A data set, the path of one, or any model on its data.
        out: Without it the run stays in memory, and one worker means no other process. See `Run.save`.
        start: A run whose chains and tuning to begin from, for data with revised values or more years.
        seed: Decides every draw, on any number of workers. If not given, one is drawn and recorded.
        warmup: Sweeps of tuning. By default the model's own number.
        draws: Keep exactly this many draws a chain, and only report on the targets.
        thin: Sweeps between stored draws. By default chosen from a short pilot.
        targets_for: The only variables that must meet the targets. Such a run cannot be stored.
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
    given = {name: value for name, value in locals().items() if name in OPTIONS}
    options = checked_options(**given | {"seed": secrets.randbelow(10**9) if seed is None else seed})
    folder = None if out is None else Path(out).absolute()
    deadline = Deadline(folder, time.monotonic(), options.pop("max_time", None))
    if folder:
        if targets_for is not None:
            raise InputError("A stored run is judged on every variable: leave out `targets_for` or `out`.")
        folders.check_free(folder, overwrite=overwrite)
        if isinstance(data, str | os.PathLike):
            folders.check_outside(Path(data), folder)

    with deadline.catching_signals(), pool_for(workers, scheduler, in_memory=out is None) as pool:
        pool.expect(math.ceil(chains / LANES))
        model = model_of(data, overrides)
        sampler = model.sampler()
        from salmon_mcmc.engine.run import Run, as_run
        from salmon_mcmc.engine.sampling.start_up import StartUp

        blocks, starts, warmup, last = math.ceil(chains / sampler.lanes), None, sampler.warmup, None
        if start is not None:
            last = start if isinstance(start, LastStates) else as_run(start).last_states()
            starts, warmup = last.carried_to(model, sampler, options["seed"], blocks)
        settings = Settings(**{"warmup": warmup, **options})
        ready = StartUp(pool, sampler, blocks, settings if folder and not starts else None, while_compiling)
        from salmon_mcmc.engine.memory_run import MemoryRun
        from salmon_mcmc.engine.sampling.opening import new_record, new_run
        from salmon_mcmc.engine.sampling.runner import Runner
        from salmon_mcmc.engine.sampling.stopping import first_plan
        from salmon_mcmc.engine.sampling.stores import MemoryStore

        plan = first_plan(settings, sampler.thin, last.thin if last else None)
        record = new_record(model, sampler, settings, plan, last and last.source)
        deadline.check_signals()
        if folder is None:
            store = MemoryStore(record, Layout.of(model), starts, targets_for)
            Runner(store, ready, deadline, progress).run()
            return MemoryRun(store, model)
        with new_run(folder, model, record, starts, overwrite=overwrite, threads=pool.threads) as store:
            Runner(store, ready, deadline, progress).run()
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
    changes = checked_options(**{name: value for name, value in locals().items() if name in OPTIONS})
    folder = Path(run).absolute() if isinstance(run, str | os.PathLike) else run.folder
    deadline = Deadline(folder, time.monotonic(), changes.pop("max_time", None))
    changes.pop("workers", None)
    record = Record.read(folder)
    if record.sampler_version is None:
        raise InputError(f"{folder} holds draws from another sampler, so it cannot be resumed.")

    workers = workers or record.settings.workers
    with deadline.catching_signals(), folders.locked(folder), pool_for(workers, scheduler) as pool:
        folders.tidy(folder)
        record = Record.read(folder)
        if not record.complete:
            pool.expect(len(record.blocks))
        from salmon_mcmc.engine.run import Run, stored_model
        from salmon_mcmc.engine.sampling.opening import reopened
        from salmon_mcmc.engine.sampling.runner import Runner
        from salmon_mcmc.engine.sampling.start_up import StartUp
        from salmon_mcmc.engine.sampling.stores import FolderStore

        model = stored_model(folder, record)
        sampler = model.sampler()
        crew = Crew(pool.threads, deadline.check_signals)
        if to_do := reopened(folder, record, model, sampler, changes, crew):
            ready = StartUp(pool, sampler, len(to_do.blocks))
            Runner(FolderStore(folder, to_do, pool.threads), ready, deadline, progress).run()
        return Run(folder, model)


def run_from_draws(
    model: Model,
    draws: Mapping[str, ArrayLike],
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int = 0,
    overwrite: bool = False,
) -> Run:
    """Make a finished run from another sampler's draws, for summaries, forecasts and reports.

    `draws` holds each of the model's variables with shape (chain, draw, ...), and may hold `lp`.
    """
    from salmon_mcmc.engine.memory_run import MemoryRun

    run = MemoryRun.of_draws(model, given_draws(draws, Layout.of(model)), seed=seed)
    return run if out is None else run.save(out, overwrite=overwrite)


def pool_for(workers: int | None, scheduler: Any, *, in_memory: bool = False) -> AbstractContextManager[Pool]:
    """A pool that the caller gave is the caller's to close. In memory, one worker needs no process."""
    if isinstance(scheduler, Pool):
        return nullcontext(scheduler)
    if in_memory and scheduler is None and (workers or available_cores()) == 1:
        return InlinePool(1)
    return open_pool(workers=workers, scheduler=scheduler)
