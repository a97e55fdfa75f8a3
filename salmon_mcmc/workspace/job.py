"""The process of one run: `python -m salmon_mcmc.workspace.job WORKSPACE NUMBER`.

It takes the steps of `salmon-mcmc assess`, or of `resume` where the fit has begun, and notes each in the
workspace. Nothing passes through the server, which may therefore come and go.
"""

import _thread
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

import salmon_mcmc as sm  # Its names load on first use, so a run that only waits stays small.
from salmon_mcmc.engine.storage.folder import locked, request_stop
from salmon_mcmc.engine.storage.record import is_run
from salmon_mcmc.errors import InputError
from salmon_mcmc.workspace.runs import JOBS_FOLDER, RunEntry, record_stage, stored_run
from salmon_mcmc.workspace.store import Workspace

if TYPE_CHECKING:
    from salmon_mcmc.engine.run import Run

_POLL_SECONDS = 0.1


def _stop_if_cancelled(entry: RunEntry) -> None:
    if entry.cancel_file.exists():
        raise KeyboardInterrupt


def _turn(entry: RunEntry) -> AbstractContextManager[object]:
    """A fit takes every core, so fits go one at a time."""
    lock = FileLock(entry.workspace / JOBS_FOLDER / "turn.lock")
    while True:
        _stop_if_cancelled(entry)
        with suppress(Timeout):
            return lock.acquire(timeout=_POLL_SECONDS)


@contextmanager
def _on_cancel(entry: RunEntry, stop: Callable[[], object], *, repeat: bool = False) -> Iterator[None]:
    """Call `stop` from another thread if the run is cancelled during the block, and do not go on after it."""
    done = threading.Event()

    def watch() -> None:
        while not done.wait(_POLL_SECONDS):
            if entry.cancel_file.exists():
                with suppress(OSError):
                    stop()
                if not repeat:
                    return

    _stop_if_cancelled(entry)
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
    _stop_if_cancelled(entry)


def _fit(entry: RunEntry) -> Run:
    # The request is repeated, since the folder that takes it may not be there yet.
    with _on_cancel(entry, lambda: request_stop(entry.folder), repeat=True):
        if is_run(entry.folder):
            return sm.resume(entry.folder)
        entry.folder.parent.mkdir(exist_ok=True)
        data = Workspace(entry.workspace).dataset(entry.version)
        return sm.fit(data, out=entry.folder, overrides=entry.overrides, **entry.options["fit"])


def _work(entry: RunEntry) -> None:
    began = time.monotonic()
    run = None
    if entry.draws_of is None:
        with _turn(entry):
            began = time.monotonic()
            record_stage(entry, "fitting")
            run = _fit(entry)
    record_stage(entry, "forecasting")
    from salmon_mcmc.life_cycle.advice.escapement import surplus_is_the_advice
    from salmon_mcmc.life_cycle.advice.results import life_cycle_of

    run, options = run or sm.open_run(entry.fit_folder), entry.options["forecast"]
    with _on_cancel(entry, _thread.interrupt_main):
        sm.forecast(run, out=entry.folder, **options)
        if surplus_is_the_advice(life_cycle_of(run).data):
            sm.surplus(run, out=entry.folder, other_fisheries=options.get("other_fisheries", "zero"))
        # Other options are for a quick look: their report waits until it is asked for.
        if entry.draws_of is None:
            record_stage(entry, "reporting")
            sm.report(run)
        headlines = [verdict.headline for verdict in sm.open_forecast(run, folder=entry.folder).verdicts]
    seconds = round(time.monotonic() - began, 1)
    record_stage(entry, "finished", headlines=headlines, converged=run.converged, seconds=seconds)


def carry_out(entry: RunEntry) -> None:
    """Do the run's work in the main thread, and record how it ended."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A process in the background has it ignored.
    try:
        _work(entry)
    except KeyboardInterrupt:
        record_stage(entry, "cancelled" if entry.cancel_file.exists() else "interrupted")
    except InputError as error:
        record_stage(entry, "failed", problems=error.problems)
    except Exception as error:
        traceback.print_exc()
        if entry.cancel_file.exists():  # A library may turn the interrupt into an error of its own.
            record_stage(entry, "cancelled")
        else:
            record_stage(entry, "failed", problems=[f"{type(error).__name__}: {error}"])


def main(folder: Path, number: int) -> None:
    entry = stored_run(folder, number)
    with locked(entry.job_folder):
        record_stage(entry, "waiting")
        with suppress(OSError):  # The server may be gone already.
            os.write(sys.stdout.fileno(), b"begun\n")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        carry_out(entry)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
