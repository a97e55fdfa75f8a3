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
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypedDict

import numpy as np

from salmon_mcmc import __version__
from salmon_mcmc.engine.fitting import fit, pool_for
from salmon_mcmc.engine.protocol import LANES
from salmon_mcmc.engine.run import Run
from salmon_mcmc.engine.sampling.base_pool import Pool
from salmon_mcmc.engine.sampling.deadline import Deadline
from salmon_mcmc.engine.sampling.display import Display, ProgressOption
from salmon_mcmc.engine.sampling.pool import LocalPool
from salmon_mcmc.engine.storage.atomic import write_text
from salmon_mcmc.engine.storage.folder import locked
from salmon_mcmc.engine.storage.progress import Progress
from salmon_mcmc.engine.storage.settings import DEFAULT_CHAINS, checked_options
from salmon_mcmc.engine.warm_start import LastStates, UnsuitableStartError
from salmon_mcmc.life_cycle.checks.results import CHECKS_FOLDER, THE_RUN, Check, Tables, packed, unpacked
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel

logger = logging.getLogger("salmon_mcmc")
_FITS_AT_ONCE_ON_A_CLUSTER = 16
_TARGETS = ("target_ess", "target_rhat")
_LIKE_THE_RUN = ("seed", *_TARGETS, "chains", "warmup", "draws", "thin", "max_draws")
_FORMAT_VERSION = 1  # of the tables that are kept

Options = dict[str, Any]  # keywords of `fit`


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


def starting_peel(peels: Sequence[Refit]) -> Refit | None:
    """The shortest with returns of every unit: chains tuned to a unit with none mix badly once it has some.

    Shorter peels begin cold. So how a peel begins depends on its own years alone.
    """
    observed = (peel for peel in peels if np.isfinite(peel.data.returns_log_mean).any(axis=(0, 1)).all())
    return min(observed, key=lambda peel: len(peel.data.years), default=None)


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
        if run.record.start or settings.get("warmup") == run.model.sampler().warmup:
            del settings["warmup"]  # Only the user's own number binds a refit, which may begin otherwise.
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

        `start` is a run, or one of the refits, from whose last states the others begin. With a fixed number
        of draws all begin cold, since no target would then make up for a short warm-up. A fit that an earlier
        call gave up on gets twice the draws.
        """
        if self._folder:
            self._folder.mkdir(parents=True, exist_ok=True)
        keys = {refit: self._key(refit, given) for refit in refits}

        def finish(refit: Refit, run: Run) -> None:
            found[refit] = {
                "key": keys[refit],
                "converged": run.converged,
                "short_at": run.draws_per_chain if run.record.state == "short" else 0,
                "tables": packed(reduce(refit, run)),
            }
            if self._folder:
                write_text(self._folder / f"{refit.name}.json", json.dumps(found[refit]))

        with locked(self._folder) if self._folder else nullcontext():
            found = {refit: earlier for refit in refits if (earlier := self._earlier(refit, keys[refit]))}
            to_do: dict[Refit, Options] = {refit: {} for refit in refits if refit not in found}
            to_do |= {refit: {"max_draws": 2 * n} for refit in found if (n := found[refit]["short_at"])}
            if to_do:
                self._fit_all(to_do, None if "draws" in self._settings else start, finish)
        self.unconverged += [refit.label for refit in refits if not found[refit]["converged"]]
        self._short |= any(each["short_at"] for each in found.values())
        return {refit.label: unpacked(found[refit]["tables"]) for refit in refits}

    def _key(self, refit: Refit, given: Any) -> str:
        model = LifeCycleModel(refit.data)
        versions = _FORMAT_VERSION, __version__, model.sampler().version
        decisive = [*versions, model.digest, self._settings, given]
        return hashlib.sha256(json.dumps(decisive, sort_keys=True).encode()).hexdigest()

    def _earlier(self, refit: Refit, key: str) -> dict[str, Any]:
        """What an earlier call kept of the very same fit, if anything."""
        if self._folder and not self._afresh:
            with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
                stored = json.loads((self._folder / f"{refit.name}.json").read_bytes())
                if stored["key"] == key:
                    return stored
        return {}

    def _fit(self, refit: Refit, start: Run | LastStates | None, options: Options) -> Run:
        model = LifeCycleModel(refit.data)
        settings: Options = {**self._settings, "seed": self.seed_for(refit.name), **options}
        with suppress(UnsuitableStartError):  # It has later years, or other unknowns.
            return fit(model, start=start, **settings)
        return fit(model, **settings)

    def _fit_all(
        self, refits: dict[Refit, Options], start: Run | Refit | None, finish: Callable[[Refit, Run], None]
    ) -> None:
        """Ctrl-C, SIGTERM or an error in one fit stops all of them.

        A refit that starts the others is made again after a stop, so that they end as if there had been none.
        """
        leader = start if isinstance(start, Refit) else None
        order = list(dict.fromkeys([leader, *refits] if leader else refits))
        deadline = Deadline(self._folder, time.monotonic(), None)
        display = Display(self._folder, self._progress)
        fractions, stopping = dict.fromkeys(order, 0.0), threading.Event()
        futures: list[Future[LastStates | None]] = []

        def work(refit: Refit) -> LastStates | None:
            def note(progress: Progress | None) -> None:
                fractions[refit] = progress.fraction if progress else 0.0
                deadline.check()
                if stopping.is_set():
                    raise KeyboardInterrupt

            note(None)
            last = start if isinstance(start, Run) else None
            states = futures[0].result() if leader and refit is not leader else last
            run = self._fit(refit, states, refits.get(refit, {}) | {"scheduler": pool, "progress": note})
            if refit in refits:
                finish(refit, run)
            fractions[refit] = 1.0
            return run.last_states() if refit is leader else None

        with (
            pool_for(self._workers, self._scheduler, in_memory=True) as pool,
            deadline.catching_signals(),
            ThreadPoolExecutor(self._fits_at_once(pool), thread_name_prefix="salmon-mcmc-refit") as threads,
        ):
            for refit in order:
                futures.append(threads.submit(work, refit))
            try:
                while True:
                    done, waiting = wait(futures, 0.1, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    if not waiting:
                        return
                    phase = f"{self._check}, fit {len(done) + 1} of {len(order)}"
                    display.update(Progress(phase, sum(fractions.values()) / len(order), 0))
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
        return math.ceil(pool.threads / math.ceil(self._settings.get("chains", DEFAULT_CHAINS) / LANES))
