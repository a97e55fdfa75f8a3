"""Many fits in memory on one pool of workers, each reduced to a few tables as soon as it ends.

A check on a stored run keeps those tables, so that a second call goes on where the first one stopped.
"""

import hashlib
import json
import logging
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self, TypedDict

from salmon_mcmc import __version__
from salmon_mcmc.engine.fitting import USUAL_LANES, fit, pool_for
from salmon_mcmc.engine.run import Run
from salmon_mcmc.engine.sampling.base_pool import Pool
from salmon_mcmc.engine.sampling.display import Display, ProgressOption
from salmon_mcmc.engine.sampling.interrupts import Alarm
from salmon_mcmc.engine.sampling.pool import LocalPool
from salmon_mcmc.engine.storage.atomic import write_text
from salmon_mcmc.engine.storage.folder import locked
from salmon_mcmc.engine.storage.progress import Progress
from salmon_mcmc.engine.storage.settings import DEFAULT_CHAINS, checked_options
from salmon_mcmc.life_cycle.checks.results import CHECKS_FOLDER, THE_RUN, Check, Tables, packed, unpacked
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel

logger = logging.getLogger("salmon_mcmc")
_FITS_AT_ONCE_ON_A_CLUSTER = 16
_TARGETS = ("target_ess", "target_rhat")
_LIKE_THE_RUN = ("seed", *_TARGETS, "chains", "warmup", "draws", "thin", "max_draws")
_FORMAT_VERSION = 1  # of the tables that are kept


class RefitOptions(TypedDict, total=False):
    """Keywords of `fit`. Those that are not given are the run's own."""

    seed: int | None
    draws: int | None
    target_ess: float | None
    target_rhat: float | None
    workers: int | None
    scheduler: Any
    progress: ProgressOption


@dataclass(frozen=True, eq=False)
class Refit:
    label: str  # for people
    name: str  # for its seed and its file
    data: Dataset


class Refitter:
    """Makes the refits of one check, and notes which missed their targets."""

    def __init__(
        self,
        check: str,
        settings: Mapping[str, Any],
        options: RefitOptions,
        folder: Path | None,
        afresh: bool = False,
    ) -> None:
        """`settings` are keywords of `fit`. The `options` are checked at once, before any work."""
        if unknown := options.keys() - RefitOptions.__annotations__.keys():
            raise TypeError(f"{check}() got an unexpected keyword argument {min(unknown)!r}")
        self._check, self._folder, self._afresh = check, folder and folder / check, afresh
        self._scheduler, self._progress = options.get("scheduler"), options.get("progress", True)
        given = checked_options(**{key: options.get(key) for key in ("seed", "draws", "workers", *_TARGETS)})
        self._workers = given.pop("workers", None)
        lengths = {"draws": None, "max_draws": None} if given.keys() & {"draws", *_TARGETS} else {}
        merged = {**settings, **lengths, **given}
        self._settings = {key: value for key, value in merged.items() if value is not None}
        self.seed: int = self._settings["seed"]
        self.unconverged: list[str] = []
        self._short = False

    @classmethod
    def like(cls, run: Run, check: str, options: RefitOptions) -> Self:
        """Fits as the run was fitted. Of another sampler's settings, only the seed and targets apply."""
        keys = ("seed", *_TARGETS) if run.record.sampler_version is None else _LIKE_THE_RUN
        settings = {key: getattr(run.record.settings, key) for key in keys}
        refitter = cls(check, settings, options, run.path and run.path / CHECKS_FOLDER)
        refitter.unconverged += [] if run.converged else [THE_RUN]
        return refitter

    def check(self, tables: Tables, **about: Any) -> Check:
        about |= {"seed": self.seed, "short": self._short}
        return Check(self._check, tables, (), about, self.unconverged)

    def seed_for(self, name: str) -> int:
        """A seed that follows from the check's seed and a name, and from no data."""
        return int.from_bytes(hashlib.sha256(f"{self.seed} {self._check} {name}".encode()).digest()[:4])

    def each(
        self,
        refits: Sequence[Refit],
        reduce: Callable[[Refit, Run], Tables],
        *,
        given: Any = None,
        start: Run | Refit | None = None,
    ) -> dict[str, Tables]:
        """By label, what `reduce` makes of each fit. `given` is whatever else that depends on, as JSON.

        `start` is a run, or one of the refits, from whose last states the others may begin.
        """
        if self._folder:
            self._folder.mkdir(parents=True, exist_ok=True)
        keys = {refit: self._key(refit, given) for refit in refits}
        with locked(self._folder) if self._folder else nullcontext(), TemporaryDirectory() as scratch:
            found = {refit: self._earlier(refit, keys[refit]) for refit in refits}

            def work(refit: Refit, running: dict[str, Any]) -> Run:
                settings = self._settings | {"seed": self.seed_for(refit.name)} | running
                if found[refit].get("short"):
                    settings["max_draws"] = 2 * found[refit]["draws"]
                run = fit(LifeCycleModel(refit.data), out=Path(scratch, refit.name), **settings)
                found[refit] = {
                    "key": keys[refit],
                    "converged": run.converged,
                    "short": run.record.state == "short",
                    "draws": run.draws_per_chain,
                    "tables": packed(reduce(refit, run)),
                }
                if self._folder:
                    write_text(self._folder / f"{refit.name}.json", json.dumps(found[refit]))
                return run

            if to_do := [refit for refit in refits if found[refit].get("short", True)]:
                self._fit_all(to_do, work, start)
        self.unconverged += [refit.label for refit in refits if not found[refit]["converged"]]
        self._short |= any(each["short"] for each in found.values())
        return {refit.label: unpacked(each["tables"]) for refit, each in found.items()}

    def _key(self, refit: Refit, given: Any) -> str:
        model = LifeCycleModel(refit.data)
        decisive = [
            _FORMAT_VERSION,
            __version__,
            model.sampler().version,
            model.digest,
            self._settings,
            given,
        ]
        return hashlib.sha256(json.dumps(decisive, sort_keys=True).encode()).hexdigest()

    def _earlier(self, refit: Refit, key: str) -> dict[str, Any]:
        """What an earlier call kept of the very same fit, if anything."""
        if self._folder and not self._afresh:
            with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
                stored = json.loads((self._folder / f"{refit.name}.json").read_bytes())
                if stored["key"] == key:
                    return stored
        return {}

    def _fit_all(
        self, refits: list[Refit], work: Callable[[Refit, dict[str, Any]], Run], start: Run | Refit | None
    ) -> None:
        """Ctrl-C, SIGTERM or an error in one fit stops all of them."""
        alarm, display = Alarm(self._folder, time.monotonic(), None), Display(self._folder, self._progress)
        fractions, stopping = dict.fromkeys(refits, 0.0), threading.Event()

        def one(refit: Refit) -> None:
            def note(progress: Progress | None) -> None:
                fractions[refit] = progress.fraction if progress else 0.0
                alarm.check()
                if stopping.is_set():
                    raise KeyboardInterrupt

            note(None)
            work(refit, {"scheduler": pool, "progress": note})
            fractions[refit] = 1.0

        with (
            pool_for(self._workers, self._scheduler) as pool,
            alarm.catching_signals(),
            ThreadPoolExecutor(self._fits_at_once(pool), thread_name_prefix="salmon-mcmc-refit") as threads,
        ):
            futures = [threads.submit(one, refit) for refit in refits]
            try:
                while True:
                    done, waiting = wait(futures, 0.1, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    if not waiting:
                        return
                    phase = f"{self._check}, fit {len(done) + 1} of {len(refits)}"
                    display.update(Progress(phase, sum(fractions.values()) / len(refits), 0))
            except BaseException:
                stopping.set()
                display.close()
                threads.shutdown()
                if self._folder:
                    logger.warning("Run the same `%s` again to go on from its finished fits.", self._check)
                raise
            finally:
                display.close()

    def _fits_at_once(self, pool: Pool) -> int:
        """Enough to give every worker a block of chains."""
        if not isinstance(pool, LocalPool):
            return _FITS_AT_ONCE_ON_A_CLUSTER
        return math.ceil(pool.threads / math.ceil(self._settings.get("chains", DEFAULT_CHAINS) / USUAL_LANES))
