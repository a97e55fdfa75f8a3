"""`run.json`: what a run was asked to do, with what, and how far it has come."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from salmon_mcmc.engine.storage.atomic import write_text
from salmon_mcmc.engine.storage.settings import Settings
from salmon_mcmc.errors import InputError

RECORD_FILE = "run.json"
FORMAT = "salmon-mcmc run"
FORMAT_VERSION = 1

State = Literal["running", "interrupted", "out of time", "failed", "short", "finished"]


@dataclass(frozen=True)
class DrawPlan:
    """Where the chains are going. It follows from the seed, the settings and the draws alone."""

    thin: int
    goal: int  # draws a chain at the next check
    piloting: bool = False  # the draws up to the goal are on trial, to judge `thin`
    discarded: list[list[int]] = field(default_factory=list)  # (thin, draws) of each pilot that was not kept
    watched: list[int] = field(default_factory=list)  # the columns to look at first


@dataclass(frozen=True)
class Shortfall:
    """A variable with entries that miss the targets."""

    variable: str
    entries: int
    worst: str  # the entry, such as `pfa[1990, LB]`
    status: str  # of that entry: "short", "frozen" or "not a number"
    ess_bulk: float | None
    r_hat: float | None


@dataclass(frozen=True)
class Convergence:
    """The verdict on the draws in `posterior.h5`. A figure is None where it is not finite."""

    draws: int
    entries: int  # that are not constant
    min_ess: float | None
    min_ess_entry: str
    max_rhat: float | None
    max_rhat_entry: str
    shortfalls: list[Shortfall]  # worst first


@dataclass(frozen=True)
class Record:
    kind: str
    title: str
    simulated: bool
    digest: str
    data_files: dict[str, str]  # the SHA-256 of each file in data/
    settings: Settings
    versions: dict[str, str]
    sampler_version: int | None  # None where another sampler made the draws
    lanes: int
    created: str
    plan: DrawPlan
    state: State = "running"
    convergence: Convergence | None = None
    seconds: dict[str, float] = field(default_factory=dict)  # of wall time by phase, resumes included
    start: dict[str, Any] | None = None  # of a warm start: the earlier run's folder, digest, seed and date

    @property
    def seed(self) -> int:
        return self.settings.seed

    @property
    def thin(self) -> int:
        """Sweeps between stored draws."""
        return self.plan.thin

    @property
    def origin(self) -> int:
        """Sweeps before the stored draws begin: the warm-up, and pilots that were discarded."""
        return self.settings.warmup + sum(thin * draws for thin, draws in self.plan.discarded)

    @property
    def lineage(self) -> tuple[str, int]:
        """While this stays the same, draws are added to the run but never replaced."""
        return self.created, self.origin

    @property
    def complete(self) -> bool:
        """Whether the fit came to its end, with or without meeting the targets."""
        return self.state in ("finished", "short")

    @property
    def blocks(self) -> list[range]:
        """The chains of each block."""
        chains = self.settings.chains
        return [range(first, min(first + self.lanes, chains)) for first in range(0, chains, self.lanes)]

    def write(self, folder: Path) -> None:
        stored = {"format": FORMAT, "format_version": FORMAT_VERSION, **asdict(self)}
        lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in stored.items())
        write_text(folder / RECORD_FILE, "{\n" + ",\n".join(lines) + "\n}\n")

    @classmethod
    def read(cls, folder: Path) -> Record:
        stored = _stored(folder)
        path = folder / RECORD_FILE
        del stored["format"]
        if (version := stored.pop("format_version", None)) != FORMAT_VERSION:
            raise InputError(
                f"{path} has run format version {version}, and this salmon-mcmc reads version "
                f"{FORMAT_VERSION}. Upgrade salmon-mcmc to open it."
            )
        try:
            stored["settings"], stored["plan"] = Settings(**stored["settings"]), DrawPlan(**stored["plan"])
            if verdict := stored["convergence"]:
                verdict["shortfalls"] = [Shortfall(**shortfall) for shortfall in verdict["shortfalls"]]
                stored["convergence"] = Convergence(**verdict)
            return cls(**stored)
        except (KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged: {error}.") from error


def is_run(folder: Path) -> bool:
    """Whether the folder holds a run of this program, of any version."""
    try:
        _stored(folder)
    except InputError:
        return False
    return True


def _stored(folder: Path) -> dict[str, Any]:
    path = folder / RECORD_FILE
    if not folder.exists():
        raise InputError(f"{folder} does not exist. Give the folder that `fit --out` wrote.")
    if not path.is_file():
        raise InputError(f"{folder} is not a run: it has no {RECORD_FILE}. Give the folder that `fit` wrote.")
    try:
        stored = json.loads(path.read_bytes())
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}.") from error
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError(f"{folder} is not a run: its {RECORD_FILE} was not written by salmon-mcmc.")
    return stored
