"""Reading a run, finished or not."""

from __future__ import annotations  # for `inspect.signature`, as some names are only for type checkers

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.engine.protocol import BlockState, Model
from salmon_mcmc.engine.registry import load_model
from salmon_mcmc.engine.sampling.cores import available_cores
from salmon_mcmc.engine.storage import folder as folders
from salmon_mcmc.engine.storage.batches import list_batches
from salmon_mcmc.engine.storage.draws import BlockDraws, StoredDraws
from salmon_mcmc.engine.storage.layout import Layout, StoredVariable, pieces
from salmon_mcmc.engine.storage.posterior import POSTERIOR_FILE, read_saved
from salmon_mcmc.engine.storage.progress import Progress
from salmon_mcmc.engine.storage.record import Convergence, Record
from salmon_mcmc.engine.storage.source import Crew, read_box
from salmon_mcmc.engine.warm_start import LastStates, UnsuitableStartError
from salmon_mcmc.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Status:
    """How a run stands at this moment."""

    state: str  # "running", "killed", "interrupted", "out of time", "failed", "short" or "finished"
    record: Record
    draws: int  # committed, for each chain
    progress: Progress | None  # while running
    out_of_date: list[str]  # results from before the run was extended


class RunResult(Protocol):
    def write(self, run: Run) -> object:
        """Store it in the run's folder."""


class Run:
    """A run in a folder as it stood when it was opened, or one in memory. Make one with `open_run` or `fit`.

    Reading takes no lock, so it neither waits for a fit that is under way nor disturbs it.
    """

    path: Path | None  # None in memory
    results: dict[str, RunResult]  # the forecast and checks of a run in memory, until it is saved
    _stored: BlockDraws

    def __init__(self, path: Path, model: Model | None = None) -> None:
        self.path, self._model, self.results = path.absolute(), model, {}
        self.record, self.layout, self._stored = _snapshot(self.path, verify=True)

    def __repr__(self) -> str:
        size = f"{self.chains} chains of {self.draws_per_chain} draws"
        return f"<Run {self.path or 'in memory'}: {self.record.state}, {size}>"

    @property
    def name(self) -> str:
        """What to call it in a message."""
        return str(self.path or "The run in memory")

    @property
    def folder(self) -> Path:
        """Its path, for what cannot do without one."""
        if self.path is None:
            raise InputError("This needs a run in a folder. Store it first: `run = run.save(folder)`.")
        return self.path

    @property
    def model(self) -> Model:
        """The model on the run's own copy of the data."""
        if self._model is None:
            self._model = stored_model(self.folder, self.record)
        return self._model

    @property
    def chains(self) -> int:
        return self._stored.chains

    @property
    def draws_per_chain(self) -> int:
        return self._stored.draws

    @property
    def fingerprint(self) -> str:
        """Changes whenever the draws do. Results that store it can tell when they are out of date."""
        return self._stored.fingerprint

    @property
    def variables(self) -> Mapping[str, tuple[str, ...]]:
        """Each variable's dimensions, after chain and draw."""
        return {variable.name: tuple(variable.dims) for variable in self.layout.variables}

    @property
    def coords(self) -> Mapping[str, Sequence[str] | Sequence[int]]:
        """The labels along each dimension."""
        return self.layout.coords

    @property
    def converged(self) -> bool:
        """Whether the fit came to its end with every variable meeting both targets."""
        return self.record.complete and not self.convergence.shortfalls

    @cached_property
    def convergence(self) -> Convergence:
        """The worst R-hat and ESS, and the variables that miss the targets."""
        if self.record.complete and self.record.convergence:
            return self.record.convergence
        from salmon_mcmc.engine.diagnostics.convergence import judge

        found = self._statistics(self.layout.variables)
        return judge(found, self.layout, self.record.settings, self.draws_per_chain)

    def draws(self, name: str) -> NDArray[np.float32]:
        """All draws of a variable, or of `lp`, with shape (chain, draw, ...)."""
        variable = self.layout.variable(name)
        self._require_draws()
        box = read_box(self._stored, range(self.chains), range(self.draws_per_chain), variable.columns)
        return box.reshape(self.chains, self.draws_per_chain, *variable.shape)

    def iter_draws(
        self, names: Sequence[str], size: int = 256, *, step: int = 1
    ) -> Iterator[dict[str, NDArray[np.float32]]]:
        """Draws of some variables as arrays (sample, ...), `size` samples at a time, chain after chain.

        With `step`, only draws 0, step, 2·step, ... of each chain are given.
        """
        variables = [self.layout.variable(name) for name in ([names] if isinstance(names, str) else names)]
        if size < 1 or step < 1:
            raise InputError(f"`size` and `step` must be at least 1, not {size} and {step}.")
        self._require_draws()
        samples = self.chains * len(range(0, self.draws_per_chain, step))
        return (
            {variable.name: self._samples(variable, part, step) for variable in variables}
            for part in pieces(range(samples), size)
        )

    def summary(self, var: str | None = None, *, by: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Means, quantiles and diagnostics for each entry of one variable, or of all.

        With `by`, they are of the total over a group's members, such as the units of a stock complex, which
        is taken draw by draw. Several groups may be given.
        """
        from salmon_mcmc.engine.diagnostics.convergence import Targets
        from salmon_mcmc.engine.diagnostics.statistics import statistics_of
        from salmon_mcmc.engine.diagnostics.table import summary_table
        from salmon_mcmc.engine.diagnostics.totals import Totals

        targets = Targets.of(self.record.settings)
        if by is None:
            variables = self.layout.variables if var is None else [self.layout.variable(var)]
            return summary_table(self._statistics(variables), variables, self.layout, targets)
        totals = Totals(self._stored, self.layout, var, [by] if isinstance(by, str) else list(by))
        self._require_draws()
        found = statistics_of(totals, range(totals.layout.entries), crew=self._crew)
        return summary_table(found, totals.layout.variables, totals.layout, targets)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Run:
        """Store a run in memory with its forecast and checks, and return the run in that folder."""
        raise InputError(f"This run is stored already. To have it in {folder}, copy {self.path} there.")

    def last_states(self) -> LastStates:
        """Where its chains are, with their tuning: all that the `start` of a fit needs."""
        record, states = self.record, self._checkpoints()
        if not states:
            raise UnsuitableStartError("its warm-up has not ended, or another sampler made its draws")
        source = {"run": self.path and str(self.path), "digest": record.digest, "seed": record.seed}
        thin = None if record.settings.thin else record.thin
        return LastStates(self.model, states, thin, source | {"created": record.created})

    def _checkpoints(self) -> list[tuple[BlockState, int]]:
        last = {one.block: one for one in list_batches(self.folder) if one.end >= self.record.settings.warmup}
        return [(batch.state(), batch.sampler_version()) for batch in last.values() if batch.is_sound()]

    def _saved_statistics(self) -> NDArray[np.float64] | None:
        return read_saved(self.folder, self.fingerprint, "statistics")

    def _samples(self, variable: StoredVariable, samples: range, step: int) -> NDArray[np.float32]:
        kept = range(0, self.draws_per_chain, step)
        out = np.empty((len(samples), len(variable.columns)), np.float32)
        done = 0
        while done < len(samples):
            chain, first = divmod(samples[done], len(kept))
            wanted = kept[first : first + min(len(samples) - done, max(1, len(samples) // step))]
            span = range(wanted[0], wanted[-1] + 1)
            out[done : done + len(wanted)] = read_box(
                self._stored, range(chain, chain + 1), span, variable.columns
            )[0, ::step]
            done += len(wanted)
        return out.reshape(len(samples), *variable.shape)

    def _statistics(self, variables: Sequence[StoredVariable]) -> NDArray[np.float64]:
        from salmon_mcmc.engine.diagnostics.statistics import statistics_of

        columns = range(variables[0].first, variables[-1].columns.stop)
        saved = self._saved_statistics()
        if saved is not None and columns.stop <= len(saved):
            return saved[columns.start : columns.stop]
        self._require_draws()
        return statistics_of(self._stored, columns, crew=self._crew)

    def _require_draws(self) -> None:
        if self.path and self.record.complete and self._stored.posterior is None:
            raise InputError(f"{self.path} {folders.LOST_POSTERIOR}")
        if self.draws_per_chain == 0:
            raise InputError(f"{self.name} has no draws yet. `salmon-mcmc status` shows how far it has come.")
        if self._is_damaged:
            raise InputError(
                f"{self.folder / POSTERIOR_FILE} is damaged (its draws are not those that were written). "
                "`salmon-mcmc resume` makes it again."
            )

    @cached_property
    def _is_damaged(self) -> bool:
        """Checksums take a reading of all the draws, so they are spared a file that nothing has touched."""
        if (posterior := self._stored.posterior) and not posterior.is_untouched():
            with suppress(FileNotFoundError):  # A writer has just replaced it.
                return not posterior.is_sound(self.record, self._crew)
        return False

    @property
    def _crew(self) -> Crew:
        busy = self.record.state == "running"  # Leave the cores to the fit.
        return Crew(1 if busy else self.record.settings.workers or available_cores())


RunLike = Run | str | os.PathLike[str]


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open a run folder. One that is unfinished, or still being written, gives the draws committed so far."""
    return Run(Path(path))


def as_run(run: RunLike) -> Run:
    return run if isinstance(run, Run) else open_run(run)


def run_status(path: str | os.PathLike[str]) -> Status:
    """How a run stands. It reads no draws, so it is cheap enough to poll."""
    folder = Path(path)
    alive = not Record.read(folder).complete and folders.is_locked(folder)
    record, _, stored = _snapshot(folder, verify=False)
    state: str = record.state
    if alive and not record.complete:
        state = "running"
    elif state == "running" and not folders.is_locked(folder):
        state = "killed"
    progress = Progress.read(folder) if state == "running" else None
    return Status(state, record, stored.draws, progress, folders.out_of_date(folder))


def stop_run(path: str | os.PathLike[str]) -> bool:
    """Ask the fit that is writing a run to stop as on Ctrl-C, on any system. Says whether there was one."""
    return folders.request_stop(Path(path))


def stored_model(folder: Path, record: Record) -> Model:
    """The model on a run's copy of its data, which must still have the values that were fitted."""
    checksums = folders.data_checksums(folder)
    names = sorted(checksums.keys() | record.data_files.keys())
    changed = ", ".join(name for name in names if checksums.get(name) != record.data_files.get(name))
    refusal = (
        f"The data in {folder / folders.DATA_FOLDER} have changed since the run began ({changed}). "
        "Put them back as they were, or fit the changed data as a new run."
    )
    try:
        model = load_model(record.kind, folder / folders.DATA_FOLDER)
    except (InputError, FileNotFoundError) as error:
        if changed:
            raise InputError(refusal) from error
        raise
    if changed and model.digest != record.digest:
        raise InputError(refusal)
    return model


def _snapshot(folder: Path, *, verify: bool) -> tuple[Record, Layout, StoredDraws]:
    """A record and the draws that belong to it, however a writer's changes fall between the reads."""
    while True:
        record, layout = Record.read(folder), Layout.read(folder)
        stored = StoredDraws(folder, record, layout, verify=verify)
        later = Record.read(folder)
        if (later.lineage, later.state) == (record.lineage, record.state):
            return record, layout, stored
