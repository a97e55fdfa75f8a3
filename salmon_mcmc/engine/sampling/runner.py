"""A fit under way: sample, look, and go on until the targets are met or something says stop."""

import logging
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from salmon_kernels.engine.diagnostics import MIN_DRAWS
from salmon_mcmc.engine.diagnostics.statistics import Statistics, slowest_columns, statistics_of
from salmon_mcmc.engine.sampling import stopping
from salmon_mcmc.engine.sampling.chains import Chains
from salmon_mcmc.engine.sampling.display import Display, Meter, ProgressOption
from salmon_mcmc.engine.sampling.interrupts import Alarm, OutOfTimeError
from salmon_mcmc.engine.sampling.opening import write_results
from salmon_mcmc.engine.sampling.readiness import Readiness
from salmon_mcmc.engine.sampling.recovery import drop_damaged_batches
from salmon_mcmc.engine.storage.draws import StoredDraws
from salmon_mcmc.engine.storage.folder import SUMMARY_FILE, mark_out_of_date, resume_command
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.storage.posterior import POSTERIOR_FILE
from salmon_mcmc.engine.storage.record import Convergence, Record
from salmon_mcmc.engine.storage.source import Crew

logger = logging.getLogger("salmon_mcmc")

_SECONDS_TO_EXIT = 0.7  # after the last chance to stop
_SECONDS_TO_WRITE = 0.7  # the results of even the smallest run


class Runner:
    """Holds the run's lock from its caller. Every decision is on disk before it is acted on."""

    def __init__(
        self, folder: Path, record: Record, ready: Readiness, alarm: Alarm, progress: ProgressOption
    ) -> None:
        self._folder, self._record, self._pool, self._alarm = folder, record, ready.pool, alarm
        self._layout = Layout.read(folder)
        self._free = np.flatnonzero(self._layout.free)
        self._readiness = ready
        self._display = Display(folder, progress)
        self._meter = Meter(self._layout, record.seconds, alarm.began)
        self._chains = self._restored_chains()

    def run(self) -> None:
        """Returns when the fit ends or runs out of time. Any other stop is recorded and then raised."""
        try:
            try:
                self._readiness.wait(self._poll)
                self._chains.take_over(self._readiness.head_start)
                self._alarm.note_ready()
                while not self._record.complete:
                    self._advance()
                    self._look()
                with suppress(OutOfTimeError):
                    self._readiness.wait_for_the_rest(self._alarm.check)
            except OutOfTimeError:
                self._chains.flush()
                self._save(state="out of time")
                with suppress(OutOfTimeError):
                    self._write_draws_so_far()
        except BaseException as error:
            self._display.close()
            interrupted = isinstance(error, KeyboardInterrupt | CancelledError)
            if not self._record.complete:
                with suppress(OSError):
                    self._chains.flush()
                with suppress(OSError):
                    self._save(state="interrupted" if interrupted else "failed")
                logger.warning("The work so far is kept. To go on: %s", resume_command(self._folder))
            if isinstance(error, CancelledError):  # The pool was closed under the fit.
                raise KeyboardInterrupt from None
            raise
        self._display.close()

    def _restored_chains(self) -> Chains:
        return Chains(self._folder, self._record, self._layout, self._readiness.shipment, self._pool)

    def _advance(self) -> None:
        record = self._record
        self._mark_results(record.plan.goal)

        def poll() -> None:
            sweeps = self._chains.slowest
            drawing = "pilot" if record.plan.piloting else "sampling"
            draws = max(0, sweeps - record.origin) // record.thin
            finishing = self._pool.step_seconds + _SECONDS_TO_EXIT
            if draws:
                finishing += _SECONDS_TO_WRITE + self._meter.seconds_to_finish(record, draws)
            self._poll("warm-up" if sweeps < record.settings.warmup else drawing, finishing)

        self._chains.advance(record, poll)

    def _look(self) -> None:
        """Look at the slowest columns, and if they pass look at all. Then finish, or set the next goal."""
        plan, settings = self._record.plan, self._record.settings
        at_limit = plan.goal >= stopping.draw_limit(settings)
        stored = StoredDraws(self._folder, self._record, self._layout, self._chains.held)
        crew = self._crew("checking")
        if stored.draws < plan.goal:
            logger.warning("Some batches of %s have gone missing, and will be made again.", self._folder)
            self._chains = self._restored_chains()
            return

        if plan.piloting or not at_limit:
            columns = (
                plan.watched or slowest_columns(stored, self._layout.free, stopping.WATCHED, crew).tolist()
            )
            found = statistics_of(stored, columns, crew=crew)
            shortage = stopping.shortage(found, settings)
            if plan.piloting:
                plan = stopping.after_pilot(plan, found, settings)
            self._meter.note(replace(self._record, plan=plan), columns, found, shortage)
            if plan.piloting:
                for name in (POSTERIOR_FILE, SUMMARY_FILE):  # left by a fit that ran out of time
                    (self._folder / name).unlink(missing_ok=True)
                return self._save(plan=plan, convergence=None)
            plan = replace(plan, watched=columns)
            if not at_limit and (shortage >= 1 or settings.draws is not None):
                return self._save(plan=replace(plan, goal=stopping.next_goal(plan.goal, shortage, settings)))

        if drop_damaged_batches(self._folder, crew):
            self._chains = self._restored_chains()
            return
        everything = statistics_of(stored, range(self._layout.entries), crew=crew)
        found = everything[self._free]
        shortage = stopping.shortage(found, settings)
        self._meter.note(replace(self._record, plan=plan), self._free.tolist(), found, shortage)
        plan = replace(plan, watched=stopping.worst_columns(self._free, found, settings))
        if shortage >= 1 and not at_limit:
            return self._save(plan=replace(plan, goal=stopping.next_goal(plan.goal, shortage, settings)))
        verdict = self._write_results(stored, everything)
        self._chains.keep_only_states()
        short = verdict.shortfalls and settings.draws is None
        self._save(state="short" if short else "finished", convergence=verdict, plan=plan)

    def _write_draws_so_far(self) -> None:
        """The batches stay, as the blocks may have got to different places."""
        stored = StoredDraws(self._folder, self._record, self._layout)
        worth_writing = stored.draws >= MIN_DRAWS and stored.draws > stored.assembled
        if worth_writing and not drop_damaged_batches(self._folder, self._crew("writing")):
            self._save(convergence=self._write_results(stored))

    def _write_results(self, stored: StoredDraws, found: Statistics | None = None) -> Convergence:
        verdict = write_results(self._folder, stored, self._record, self._crew("writing"), found)
        self._mark_results(stored.draws)  # Some may have been made during the fit, from its first draws.
        return verdict

    def _mark_results(self, draws: int) -> None:
        """Mark the results in the folder as out of date, unless the run had this many draws already."""
        earlier = self._record.convergence
        if (earlier is None or earlier.draws != draws) and (marked := mark_out_of_date(self._folder)):
            logger.warning(
                "The draws are changing, so these are now marked as out of date. Make them again: %s",
                ", ".join(marked),
            )

    def _crew(self, phase: str) -> Crew:
        return Crew(self._pool.threads, partial(self._poll, phase, _SECONDS_TO_EXIT))

    def _poll(self, phase: str, seconds_to_finish: float = 0.0) -> None:
        self._meter.enter(phase)
        self._display.update(self._meter.progress(self._record, self._chains.mean_sweeps))
        self._alarm.check(seconds_to_finish)

    def _save(self, **changes: Any) -> None:
        record = replace(self._record, seconds=self._meter.seconds, **changes)
        record.write(self._folder)
        self._record = record
