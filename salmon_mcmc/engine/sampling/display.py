"""Showing progress: as a bar on a terminal or in a notebook, as lines in a log, and in the run's folder."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from salmon_mcmc.engine.storage.progress import Progress

ProgressOption = bool | Callable[[Progress], None]

_UPDATE_SECONDS = 0.25
_LOG_SECONDS = 30.0


class Display:
    def __init__(self, folder: Path, progress: ProgressOption) -> None:
        self._folder = folder
        self._bar: Any = None
        self._phase = ""
        self._logged_phases: set[str] = set()
        self._updated = self._logged = time.monotonic()
        self._show: Callable[[Progress], None] | None = None
        if callable(progress):
            self._show = progress
        elif progress and sys.stderr is not None:
            self._show = self._draw if sys.stderr.isatty() or "ipykernel" in sys.modules else self._log

    def update(self, progress: Progress) -> None:
        now = time.monotonic()
        if progress.phase != self._phase or now - self._updated >= _UPDATE_SECONDS:
            self._phase, self._updated = progress.phase, now
            progress.write(self._folder)
            if self._show:
                self._show(progress)

    def close(self) -> None:
        Progress.clear(self._folder)
        if self._bar is not None:
            with suppress(OSError):
                self._bar.close()

    def _log(self, progress: Progress) -> None:
        if progress.phase not in self._logged_phases or self._updated - self._logged >= _LOG_SECONDS:
            self._logged_phases.add(progress.phase)
            self._logged = self._updated
            with suppress(OSError):  # A log that nobody reads any more is no reason to lose a fit.
                print(f"{time.strftime('%H:%M:%S')} {progress}", file=sys.stderr, flush=True)

    def _draw(self, progress: Progress) -> None:
        with suppress(OSError):
            if self._bar is None:
                from tqdm import tqdm

                layout = "{desc:<8} {percentage:3.0f}% |{bar:12}|{unit}"
                self._bar = tqdm(total=1.0, bar_format=layout, unit="", leave=False, dynamic_ncols=True)
            self._bar.n, self._bar.unit = progress.fraction, " " + ", ".join(progress.details())
            self._bar.set_description_str(progress.phase)
