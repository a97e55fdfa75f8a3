"""Where a fit's time goes, and how much more it is likely to take."""

import time
from collections import defaultdict, deque

from salmon_kernels.engine.diagnostics import ESS_BULK, R_HAT
from salmon_mcmc.engine.diagnostics.convergence import finite
from salmon_mcmc.engine.diagnostics.statistics import Statistics
from salmon_mcmc.engine.sampling import stopping
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.storage.progress import Progress
from salmon_mcmc.engine.storage.record import Record

_SWEEPING = ("warm-up", "pilot", "sampling")
_FIRST_GUESS = 3  # draws for an effective draw, before any have been looked at
_SECONDS_A_VALUE = 30e-9  # to summarise and assemble, on the cautious side


class Meter:
    def __init__(self, layout: Layout, earlier: dict[str, float], began: float) -> None:
        self._layout = layout
        self._seconds: defaultdict[str, float] = defaultdict(float)
        self._earlier = earlier
        self._phase, self._since = "starting", began
        self._marks: deque[tuple[float, float]] = deque(maxlen=100)  # (seconds of sweeping, sweeps)
        self._expected: int | None = None
        self._worst: tuple[str | None, float | None, float | None] = (None, None, None)

    @property
    def seconds(self) -> dict[str, float]:
        self.enter(self._phase)
        phases = {**self._earlier, **self._seconds}
        return {phase: round(self._earlier.get(phase, 0) + self._seconds[phase], 3) for phase in phases}

    def enter(self, phase: str) -> None:
        now = time.monotonic()
        self._seconds[self._phase] += now - self._since
        self._phase, self._since = phase, now

    def note(self, record: Record, columns: list[int], found: Statistics, shortage: float) -> None:
        """Take in a look at the draws."""
        if columns:
            row = int(stopping.targets_of(record.settings).shortage(found).argmax())
            self._worst = (
                self._layout.label(columns[row]),
                finite(found[row, ESS_BULK]),
                finite(found[row, R_HAT]),
            )
        self._expected = None if record.plan.piloting else int(record.plan.goal * shortage)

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
