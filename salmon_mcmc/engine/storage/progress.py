"""How far a fit has come: what the progress bar shows, and what `status` reads from the folder."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from salmon_mcmc.engine.storage.atomic import scratch_path
from salmon_mcmc.engine.storage.folder import WORKING_FOLDER
from salmon_mcmc.words import duration

_PROGRESS_FILE = Path(WORKING_FOLDER, "progress.json")


@dataclass(frozen=True)
class Progress:
    phase: str  # "starting", "compiling", "warm-up", "pilot", "sampling", "checking" or "writing"
    fraction: float  # of the sweeps that the fit now expects to need; it can fall
    draws: int  # for each chain
    seconds_left: float | None = None
    worst: str | None = None  # the entry furthest from the targets at the last check, with its next two
    ess_bulk: float | None = None
    r_hat: float | None = None

    def __str__(self) -> str:
        return f"{self.phase}, {self.fraction:.0%}" + "".join(f", {detail}" for detail in self.details())

    def details(self) -> list[str]:
        details = ["needed only on first use"] if self.phase == "compiling" else []
        if self.seconds_left is not None:
            details.append(f"about {duration(self.seconds_left)} left")
        if self.worst is not None:
            details.append(f"worst {self.worst} ({figures(self.ess_bulk, self.r_hat)})")
        if self.draws:
            details.append(f"{self.draws:,} draws a chain")
        return details

    def write(self, folder: Path) -> None:
        """Progress is never worth an error, or a wait for a reader."""
        path = folder / _PROGRESS_FILE
        with suppress(OSError), scratch_path(path) as temporary:
            temporary.write_text(json.dumps(asdict(self)), encoding="utf-8")
            temporary.replace(path)

    @classmethod
    def read(cls, folder: Path) -> Progress | None:
        try:
            return cls(**json.loads((folder / _PROGRESS_FILE).read_bytes()))
        except OSError, ValueError, TypeError:
            return None

    @staticmethod
    def clear(folder: Path) -> None:
        with suppress(OSError):
            (folder / _PROGRESS_FILE).unlink()


def figures(ess_bulk: float | None, r_hat: float | None) -> str:
    ess_text = "unknown" if ess_bulk is None else f"{int(ess_bulk):,}"
    return f"ESS {ess_text}, R-hat {'unknown' if r_hat is None else f'{r_hat:.3f}'}"
