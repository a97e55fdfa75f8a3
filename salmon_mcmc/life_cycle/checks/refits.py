"""Many fits on one pool of workers, each kept in the run's folder so that a second call goes on with it."""

import hashlib
import logging
import math
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, TypedDict

from salmon_mcmc.engine.fitting import USUAL_LANES, fit, pool_for, resume
from salmon_mcmc.engine.run import Run
from salmon_mcmc.engine.sampling.base_pool import Pool
from salmon_mcmc.engine.sampling.display import Display, ProgressOption
from salmon_mcmc.engine.sampling.interrupts import Alarm
from salmon_mcmc.engine.sampling.pool import LocalPool
from salmon_mcmc.engine.storage.folder import locked
from salmon_mcmc.engine.storage.progress import Progress
from salmon_mcmc.engine.storage.record import Record
from salmon_mcmc.engine.storage.settings import checked_options
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.checks.results import CHECKS_FOLDER, THE_RUN, Check, Tables, save, unconverged
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.pages.blocks import Finding

logger = logging.getLogger("salmon_mcmc")

_FITS_AT_ONCE_ON_A_CLUSTER = 16
_TARGETS = ("target_ess", "target_rhat")


class RefitOptions(TypedDict, total=False):
    """Keywords of `fit`. Those that are not given are the run's own."""

    seed: int | None
    draws: int | None
    target_ess: float | None
    target_rhat: float | None
    workers: int | None
    scheduler: Any
    progress: ProgressOption


@dataclass(frozen=True)
class Refit:
    label: str  # for people
    folder: str
    data: Dataset


class Refitter:
    """Fits other data as the run was fitted. It checks its options at once, before any work."""

    def __init__(self, run: Run, check: str, options: RefitOptions) -> None:
        if unknown := options.keys() - RefitOptions.__annotations__.keys():
            raise TypeError(f"{check}() got an unexpected keyword argument {min(unknown)!r}")
        self._run, self._check, self._folder = run, check, run.path / CHECKS_FOLDER / check
        self._scheduler, self._progress = options.get("scheduler"), options.get("progress", True)
        given = checked_options(**{key: options.get(key) for key in ("seed", "draws", "workers", *_TARGETS)})
        self._workers = given.pop("workers", None)

        own = asdict(run.record.settings)
        own.pop("workers")
        if run.record.sampler_version is None:  # Another sampler's settings say nothing about ours.
            own = {key: own[key] for key in ("seed", *_TARGETS)}
        if given.keys() & {"draws", *_TARGETS}:
            own |= {"draws": None, "max_draws": None}
        self._settings = {key: value for key, value in (own | given).items() if value is not None}

    def saved(self, fits: Mapping[str, Run], tables: Tables, findings: list[Finding], **about: Any) -> Check:
        """Store the check, with its seed, and whether any of the refits gave up short of its targets."""
        short = any(fit.record.state == "short" for fit in fits.values())
        about |= {"seed": self._settings["seed"], "short": short}
        missed = unconverged({THE_RUN: self._run, **fits})
        return save(self._run, Check(self._check, tables, findings, about, missed))

    def seed_for(self, name: str) -> int:
        """A seed that follows from the check's seed and a name, and from no data."""
        key = f"{self._settings['seed']} {self._check} {name}"
        return int.from_bytes(hashlib.sha256(key.encode()).digest()[:4])

    def fit_all(self, refits: Sequence[Refit]) -> dict[str, Run]:
        """The finished fits, by label. Ctrl-C or SIGTERM stops all of them, with their work kept."""
        self._folder.mkdir(parents=True, exist_ok=True)
        alarm, display = Alarm(self._folder, time.monotonic(), None), Display(self._folder, self._progress)
        fractions = dict.fromkeys((refit.label for refit in refits), 0.0)
        stopping = threading.Event()

        def halt_if_asked() -> None:
            alarm.check()
            if stopping.is_set():
                raise KeyboardInterrupt

        def work(refit: Refit, pool: Pool) -> Run:
            def note(progress: Progress) -> None:
                fractions[refit.label] = progress.fraction
                halt_if_asked()

            halt_if_asked()
            run = self._fit_one(refit, {"scheduler": pool, "progress": note})
            fractions[refit.label] = 1.0
            return run

        with (
            locked(self._folder),
            pool_for(self._workers, self._scheduler) as pool,
            alarm.catching_signals(),
            ThreadPoolExecutor(self._fits_at_once(pool), thread_name_prefix="salmon-mcmc-refit") as threads,
        ):
            futures = {refit.label: threads.submit(work, refit, pool) for refit in refits}
            try:
                while True:
                    done, waiting = wait(futures.values(), 0.1, FIRST_EXCEPTION)
                    runs = {label: future.result() for label, future in futures.items() if future in done}
                    if not waiting:
                        return runs
                    phase = f"{self._check}, fit {len(done) + 1} of {len(refits)}"
                    display.update(Progress(phase, sum(fractions.values()) / len(refits), 0))
            except BaseException:
                stopping.set()
                display.close()
                threads.shutdown()
                logger.warning("Run the same `%s` again to go on with all its fits.", self._check)
                raise
            finally:
                display.close()

    def _fits_at_once(self, pool: Pool) -> int:
        """Enough to give every worker a block of chains."""
        if not isinstance(pool, LocalPool):
            return _FITS_AT_ONCE_ON_A_CLUSTER
        return math.ceil(pool.threads / math.ceil(self._settings.get("chains", 1) / USUAL_LANES))

    def _fit_one(self, refit: Refit, running: dict[str, Any]) -> Run:
        folder, model = self._folder / refit.folder, LifeCycleModel(refit.data)
        settings: dict[str, Any] = self._settings | {"seed": self.seed_for(refit.folder)}
        if _can_go_on(folder, model, settings):
            targets = {} if "draws" in settings else {key: settings[key] for key in _TARGETS}
            return resume(folder, **targets, **running)
        return fit(model, out=folder, overwrite=True, **settings, **running)


def _can_go_on(folder: Path, model: LifeCycleModel, settings: dict[str, Any]) -> bool:
    """Whether the folder holds the beginning, or the whole, of the very fit that is wanted."""
    try:
        record = Record.read(folder)
    except InputError:
        return False
    changeable = () if "draws" in settings else (*_TARGETS, "max_draws")
    decisive = {key: value for key, value in settings.items() if key not in changeable}
    decisive.setdefault("draws", None)
    return (
        record.digest == model.digest
        and record.sampler_version == model.sampler().version
        and record.settings == replace(record.settings, **decisive)
    )
