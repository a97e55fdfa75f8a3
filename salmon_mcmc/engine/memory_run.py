"""A run that lives in memory, and storing it."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.engine.diagnostics.convergence import judge
from salmon_mcmc.engine.diagnostics.statistics import Statistics, entry_statistics
from salmon_mcmc.engine.protocol import BlockState, Model
from salmon_mcmc.engine.run import Run
from salmon_mcmc.engine.sampling.cores import available_cores
from salmon_mcmc.engine.sampling.opening import new_record, new_run
from salmon_mcmc.engine.sampling.stores import MemoryStore
from salmon_mcmc.engine.storage.batches import HeldDraws
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.storage.record import DrawPlan
from salmon_mcmc.engine.storage.settings import Settings, checked_options
from salmon_mcmc.engine.storage.source import Crew
from salmon_mcmc.errors import InputError


class MemoryRun(Run):
    def __init__(self, store: MemoryStore, model: Model) -> None:
        self.path, self._model, self.results, self._store = None, model, {}, store
        self.record, self.layout, self._stored = store.record, store.layout, store.draws()

    @classmethod
    def of_draws(cls, model: Model, values: NDArray[np.float32], **options: Any) -> MemoryRun:
        """A finished run of draws (chain, draw, column) that no fit made, so that it has no chains."""
        (chains, draws, _), layout = values.shape, Layout.of(model)
        settings = Settings(**checked_options(**options, chains=chains, warmup=0, draws=draws, thin=1))
        store = MemoryStore(new_record(model, None, settings, DrawPlan(1, draws)), layout)
        for block, own in zip(store.blocks, store.record.blocks, strict=True):
            store.add(
                block, HeldDraws(block.number, 0, draws, values[own.start : own.stop].transpose(1, 2, 0))
            )
        store.statistics = found = entry_statistics(store.draws(), layout, Crew(available_cores()))
        store.note(state="finished", convergence=judge(found, layout, settings, draws))
        return cls(store, model)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Run:
        held, record, path = self._store, self.record, Path(folder).absolute()
        if held.judged is not held.layout:
            raise InputError("This run was judged on only some of its variables, so it cannot be stored.")
        with new_run(path, self.model, record, held.starts, overwrite=overwrite) as store:
            store.blocks = [replace(block) for block in held.blocks]
            if held.statistics is not None:
                store.conclude(held.statistics, self._crew)
            store.keep_only_states() if record.complete else store.flush()
            store.note(state=record.state, convergence=record.convergence)
        stored = Run(path, self.model)
        for result in self.results.values():
            result.write(stored)
        return stored

    def _checkpoints(self) -> list[tuple[BlockState, int]]:
        tuned = (block for block in self._store.blocks if block.sweeps >= self.record.settings.warmup)
        return [(block.state, block.version) for block in tuned if block.state is not None]

    def _saved_statistics(self) -> Statistics | None:
        return self._store.statistics
