"""The reasons to stop early: a signal, a request left in the folder, or the clock."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from salmon_mcmc.engine.storage.folder import stop_requested


class OutOfTimeError(Exception):
    """The fit must stop now to keep within `max_time`."""


class Deadline:
    """Notes the reasons as they arise, so that the fit can stop at a point where nothing is half done."""

    def __init__(self, folder: Path | None, began: float, max_time: float | None) -> None:
        self._folder, self.began = folder, began
        self._deadline = math.inf if max_time is None else began + max_time
        self._most_set_aside = 0.0
        self._signalled = False

    def note_ready(self) -> None:
        """Half of the time that start-up has left goes on sampling, so that a short limit still gains."""
        self._most_set_aside = max(0.0, self._deadline - time.monotonic()) / 2

    def check(self, seconds_to_finish: float = 0.0) -> None:
        """Raise if the fit should stop."""
        self.check_signals()
        if self._folder and stop_requested(self._folder):
            raise KeyboardInterrupt
        if time.monotonic() + min(seconds_to_finish, self._most_set_aside) >= self._deadline:
            raise OutOfTimeError

    def check_signals(self) -> None:
        if self._signalled:
            raise KeyboardInterrupt

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Only the main thread can. A hang-up that is being ignored, as under `nohup`, stays ignored.

        A signal that came too late to stop the fit is raised at the end, so that it stops the caller.
        """
        previous = {}
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP"):
                number = getattr(signal, name, None)
                handler = signal.getsignal(number) if number else None
                if number and handler is not None and (name, handler) != ("SIGHUP", signal.SIG_IGN):
                    previous[number] = signal.signal(number, self._note)
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)
        self.check_signals()

    def _note(self, number: int, _: object) -> None:
        if self._signalled and number == signal.SIGINT:
            raise KeyboardInterrupt  # A second Ctrl-C does not wait.
        self._signalled = True
