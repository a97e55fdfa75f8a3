"""A fit under way: sample, look, and go on until the targets are met or something says stop."""

import logging
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from functools import partial
from typing import Any

from salmon_kernels.engine.diagnostics import MIN_DRAWS
from salmon_mcmc.engine.diagnostics.convergence import judge
from salmon_mcmc.engine.diagnostics.statistics import Statistics, entry_statistics
from salmon_mcmc.engine.sampling import stopping
from salmon_mcmc.engine.sampling.deadline import Deadline, OutOfTimeError
from salmon_mcmc.engine.sampling.dispatch import Dispatcher
from salmon_mcmc.engine.sampling.display import Display, Meter, ProgressOption
from salmon_mcmc.engine.sampling.start_up import StartUp
from salmon_mcmc.engine.sampling.stores import MemoryStore
from salmon_mcmc.engine.storage.folder import resume_command
from salmon_mcmc.engine.storage.record import Convergence
from salmon_mcmc.engine.storage.source import Crew

logger = logging.getLogger("salmon_mcmc")

_SECONDS_TO_EXIT = 0.7  # after the last chance to stop
_SECONDS_TO_WRITE = 0.7  # the results of even the smallest run


class Runner:
    """Every decision is in the store before it is acted on."""

    def __init__(
        self, store: MemoryStore, workers: StartUp, deadline: Deadline, progress: ProgressOption
    ) -> None:
        self._store, self._workers, self._deadline = store, workers, deadline
        self._display = Display(store.folder, progress)
        self._meter = Meter(store.layout, store.record.seconds, deadline.began)

    def run(self) -> None:
        """Returns when the fit ends or runs out of time. Any other stop is recorded and then raised."""
        store = self._store
        try:
            with closing(self._display):
                try:
                    self._sample()
                except OutOfTimeError:
                    store.flush()
                    self._note(state="out of time")
                    with suppress(OutOfTimeError):
                        self._conclude_early()
        except BaseException as error:
            interrupted = isinstance(error, KeyboardInterrupt | CancelledError)
            if store.folder and not store.record.complete:
                with suppress(OSError):
                    store.flush()
                with suppress(OSError):
                    self._note(state="interrupted" if interrupted else "failed")
                logger.warning("The work so far is kept. To go on: %s", resume_command(store.folder))
            if isinstance(error, CancelledError):  # The pool was closed under the fit.
                raise KeyboardInterrupt from None
            raise

    def _sample(self) -> None:
        store, dispatcher = self._store, Dispatcher(self._store, self._workers)
        self._workers.wait(self._poll)
        self._deadline.note_ready()
        while not store.record.complete:
            store.mark_results(store.record.plan.goal)
            dispatcher.advance(self._poll_sweeping)
            self._look()
        with suppress(OutOfTimeError):
            self._workers.wait_for_the_rest(self._deadline.check)

    def _look(self) -> None:
        store, settings, crew = self._store, self._store.record.settings, self._crew("checking")
        if store.fell_back():
            return
        look = stopping.glance(store.draws(), store.judged, store.record.plan, settings, crew)
        if look.passed:
            if store.fell_back(crew):
                return
            look = stopping.review(store.draws(), store.judged, look.plan, settings, crew)
        self._meter.note(store.record, look)
        if not look.passed:
            return self._note(plan=look.plan, **({"convergence": None} if look.plan.piloting else {}))
        verdict = self._concluded(look.found, look.plan.goal)
        store.keep_only_states()
        short = verdict.shortfalls and settings.draws is None
        self._note(state="short" if short else "finished", convergence=verdict, plan=look.plan)

    def _conclude_early(self) -> None:
        """The batches stay, as the blocks may have got to different places."""
        draws, crew = self._store.draws(), self._crew("writing")
        if draws.draws >= MIN_DRAWS and draws.draws > draws.assembled and not self._store.fell_back(crew):
            found = entry_statistics(draws, self._store.judged, crew)
            self._note(convergence=self._concluded(found, draws.draws))

    def _concluded(self, found: Statistics, draws: int) -> Convergence:
        self._store.conclude(found, self._crew("writing"))
        return judge(found, self._store.judged, self._store.record.settings, draws)

    def _crew(self, phase: str) -> Crew:
        return Crew(self._workers.pool.threads, partial(self._poll, phase, _SECONDS_TO_EXIT))

    def _poll_sweeping(self) -> None:
        record, sweeps = self._store.record, min(block.sweeps for block in self._store.blocks)
        finishing = self._workers.pool.step_seconds + _SECONDS_TO_EXIT
        if draws := max(0, sweeps - record.origin) // record.thin:
            finishing += _SECONDS_TO_WRITE + self._meter.seconds_to_finish(record, draws)
        drawing = "pilot" if record.plan.piloting else "sampling"
        self._poll("warm-up" if sweeps < record.settings.warmup else drawing, finishing)

    def _poll(self, phase: str, seconds_to_finish: float = 0.0) -> None:
        sweeps = [block.sweeps for block in self._store.blocks]
        self._meter.enter(phase)
        self._display.update(self._meter.progress(self._store.record, sum(sweeps) / len(sweeps)))
        self._deadline.check(seconds_to_finish)

    def _note(self, **changes: Any) -> None:
        self._store.note(seconds=self._meter.seconds, **changes)
