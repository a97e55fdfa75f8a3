"""Replicates as the unit of work: sent to a pool of workers, and stored as they come."""

import hashlib
import inspect
import logging
import pickle
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import cloudpickle
import numpy as np

from salmon_mcmc.engine.run import Run
from salmon_mcmc.engine.sampling.base_pool import Pool, WorkerLostError
from salmon_mcmc.engine.sampling.pool import InlinePool, LocalPool
from salmon_mcmc.engine.storage.atomic import atomic_path
from salmon_mcmc.engine.storage.progress import Progress
from salmon_mcmc.engine.warm_start import UnsuitableStartError
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.projection.assessing import Advice, advice_from
from salmon_mcmc.life_cycle.projection.feedback import Failure, Replicate
from salmon_mcmc.life_cycle.projection.plan import CatchRule, RuleFunction
from salmon_mcmc.life_cycle.projection.scoring import Outcome
from salmon_mcmc.life_cycle.projection.worlds import FittedWorld, key_of

logger = logging.getLogger("salmon_mcmc")

_FORMAT_VERSION = 1  # of a stored replicate
_AT_ONCE_ON_A_CLUSTER = 256
_TRIES = 3  # of a replicate whose worker dies


class _Portable:
    """A user's function, which travels by value: a worker cannot import a script or a notebook."""

    def __init__(self, function: RuleFunction) -> None:
        self._function: RuleFunction | None = function
        self.packed: bytes | None = None
        module = inspect.getmodule(function.func if isinstance(function, partial) else function)
        if by_value := module and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
        try:
            with suppress(pickle.PicklingError, TypeError, AttributeError, ValueError):
                self.packed = cloudpickle.dumps(function)
        finally:
            if by_value:
                cloudpickle.unregister_pickle_by_value(module)
        self.digest = hashlib.sha256(self.packed or secrets.token_bytes()).hexdigest()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": None}

    def __call__(self, data: Dataset) -> Any:
        if self._function is None:
            self._function = pickle.loads(self.packed or b"")
        return self._function(data)


@dataclass(frozen=True, eq=False)
class Trial:
    """The replicates of one rule in one world. Those that failed are not stored, and so are tried again."""

    world: FittedWorld
    rule: CatchRule
    folder: Path
    failures: dict[int, Failure] = field(default_factory=dict)

    def outcome(self, number: int) -> Outcome | None:
        """None if it is missing, or if a power cut has spoilt its file."""
        with (
            suppress(OSError, ValueError, KeyError, EOFError, BadZipFile),
            self._path(number).open("rb") as file,
        ):
            stored = np.load(file)
            return None if number in self.failures else Outcome(*(stored[name] for name in Outcome._fields))
        return None

    def keep(self, number: int, result: Outcome | Failure) -> None:
        if isinstance(result, Failure):
            self.failures[number] = result
            return
        self.folder.mkdir(parents=True, exist_ok=True)
        with atomic_path(self._path(number), durable=False) as temporary:
            np.savez(temporary, **result._asdict())

    def _path(self, number: int) -> Path:
        return self.folder / f"{number + 1}.npz"


def trials_of(run: Run, worlds: Sequence[FittedWorld], folder: Path) -> list[Trial]:
    """Each is stored under all that decides it. So a longer plan, or more replicates, reuse what there is."""
    trials, model = [], life_cycle_of(run)
    for rule in (rule for rule in worlds[0].plan.rules if rule.has_feedback):
        portable = rule.function and _Portable(rule.function)
        assessor = [run.fingerprint, model.digest, rule.refits and model.sampler().version]
        for each in worlds:
            truth = [
                each.run.fingerprint,
                each.run.record.digest,
                each.world.keys,
                each.seed,
                each.plan.years,
            ]
            key = key_of(_FORMAT_VERSION, assessor, truth, rule.keys, portable and portable.digest)
            trials.append(Trial(each, replace(rule, function=portable), folder / key))
    return trials


def _jobs(run: Run, to_do: dict[Trial, set[int]]) -> Iterator[tuple[Trial, Replicate]]:
    """Made as they are needed, so that few are in memory at once."""
    real, chains = life_cycle_of(run).data, None
    refitting = {trial.rule.name: trial.rule for trial in to_do if trial.rule.refits}
    first = {name: advice_from(run, rule, run.record.seed) for name, rule in refitting.items()}
    if refitting:
        with suppress(UnsuitableStartError):
            chains = replace(last := run.last_states(), states=last.states[:1])
    for world in dict.fromkeys(trial.world for trial in to_do):
        own = [trial for trial in to_do if trial.world is world]
        for future in (slab.alone(index) for slab in world.futures() for index in range(len(slab))):
            for trial in (trial for trial in own if future.first in to_do[trial]):
                rule, advice = trial.rule, first.get(trial.rule.name, Advice())
                start = chains if rule.refits else None
                yield trial, Replicate(future, rule, real, advice, start, world.plan.years, world.seed)


def run_trials(
    run: Run, trials: Sequence[Trial], pool: Pool, show: Callable[[Progress], None], *, afresh: bool
) -> None:
    """Make the replicates that are not stored yet. `show` is called often, and may raise to stop the work."""
    missing = {
        trial: {number for number in range(trial.world.count) if afresh or trial.outcome(number) is None}
        for trial in trials
    }
    to_do = {trial: numbers for trial, numbers in missing.items() if numbers}
    total, count = sum(trial.world.count for trial in trials), sum(map(len, to_do.values()))
    done, began, latest = 0, time.monotonic(), 0.0
    running: dict[Future[Outcome | Failure], tuple[Trial, Replicate, int]] = {}
    here = InlinePool(1)
    if bound := {trial.rule.name for trial in to_do if getattr(trial.rule.function, "packed", b"") is None}:
        logger.warning(
            "Rule %s cannot be sent to a worker, so it runs in this process.", ", ".join(sorted(bound))
        )

    def poll() -> None:
        left = max(0.0, began + (latest - began) * count / done - time.monotonic()) if done else None
        show(Progress("replicates", (total - count + done) / total, 0, left))

    def send(trial: Trial, job: Replicate, tries: int = 1) -> None:
        inline = isinstance(pool, InlinePool) or trial.rule.name in bound
        running[here.submit(partial(job, poll)) if inline else pool.submit(job)] = trial, job, tries

    def receive(at_most: int) -> None:
        nonlocal done, latest
        while len(running) > at_most:
            for future in wait(running, 0.1, FIRST_COMPLETED).done:
                trial, job, tries = running.pop(future)
                try:
                    result = future.result()
                except WorkerLostError as error:
                    if tries < _TRIES:
                        send(trial, job, tries + 1)
                        continue
                    result = Failure(None, f"Its worker died {_TRIES} times: {error}.")
                trial.keep(job.future.first, result)
                done, latest = done + 1, time.monotonic()
            poll()

    if count:
        pool.expect(count)
        at_once = pool.threads if isinstance(pool, LocalPool) else _AT_ONCE_ON_A_CLUSTER
        with here:
            for trial, job in _jobs(run, to_do):
                send(trial, job)
                receive(at_once - 1)
            receive(0)
