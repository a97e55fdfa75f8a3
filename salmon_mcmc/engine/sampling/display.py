"""Measuring progress, and showing it: as a bar, as lines in a log, and in the run's folder."""

import sys
import time
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from salmon_kernels.engine.diagnostics import ESS_BULK, R_HAT
from salmon_mcmc.engine.diagnostics.convergence import Targets, finite
from salmon_mcmc.engine.sampling import stopping
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.storage.progress import Progress
from salmon_mcmc.engine.storage.record import Record

ProgressOption = bool | Callable[[Progress], None]

_UPDATE_SECONDS = 0.25
_LOG_SECONDS = 30.0
_SWEEPING = ("warm-up", "pilot", "sampling")
_FIRST_GUESS = 3  # draws for an effective draw, before any have been looked at
_SECONDS_A_VALUE = 30e-9  # to summarise and assemble, on the cautious side


class Meter:
    """Where a fit's time goes, and how much more it is likely to take."""

    def __init__(self, layout: Layout, earlier: dict[str, float], began: float) -> None:
        self._layout = layout
        self._seconds = defaultdict(float, earlier)
        self._phase, self._since = "starting", began
        self._marks: deque[tuple[float, float]] = deque(maxlen=100)  # (seconds of sweeping, sweeps)
        self._expected: int | None = None
        self._worst: tuple[str | None, float | None, float | None] = (None, None, None)

    @property
    def seconds(self) -> dict[str, float]:
        self.enter(self._phase)
        return {phase: round(seconds, 3) for phase, seconds in self._seconds.items()}

    def enter(self, phase: str) -> None:
        now = time.monotonic()
        self._seconds[self._phase] += now - self._since
        self._phase, self._since = phase, now

    def note(self, record: Record, look: stopping.Look) -> None:
        if look.columns:
            found = look.found[look.columns] if len(look.found) > len(look.columns) else look.found
            row = int(Targets.of(record.settings).shortage(found).argmax())
            label = self._layout.label(look.columns[row])
            self._worst = label, finite(found[row, ESS_BULK]), finite(found[row, R_HAT])
        self._expected = None if look.plan.piloting else int(record.plan.goal * look.shortage)

    def seconds_to_finish(self, record: Record, draws: int) -> float:
        return draws * record.settings.chains * self._layout.entries * _SECONDS_A_VALUE

    def progress(self, record: Record, sweeps: float) -> Progress:
        settings = record.settings
        guess = settings.draws or self._expected or _FIRST_GUESS * stopping.independent_draws(settings)
        expected = max(record.plan.goal, min(guess, stopping.draw_limit(settings)))
        total = record.origin + record.thin * expected
        if not self._marks or sweeps > self._marks[-1][1]:
            self._marks.append((sum(self._seconds[phase] for phase in _SWEEPING), sweeps))
        (first_time, first_sweeps), (last_time, last_sweeps) = self._marks[0], self._marks[-1]
        left = None
        if last_sweeps - first_sweeps >= min(100, total / 100):
            left = max(0.0, total - sweeps) * (last_time - first_time) / (last_sweeps - first_sweeps)
            left += self.seconds_to_finish(record, expected)
        draws = max(0, int(sweeps - record.origin) // record.thin)
        fraction = min(1.0, sweeps / total)
        if self._phase == "writing":
            fraction, left = 1.0, self.seconds_to_finish(record, draws) / 2
        return Progress(self._phase, fraction, draws, left, *self._worst)


class Display:
    def __init__(self, folder: Path | None, progress: ProgressOption) -> None:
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
            if self._folder:
                progress.write(self._folder)
            if self._show:
                self._show(progress)

    def close(self) -> None:
        if self._folder:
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
