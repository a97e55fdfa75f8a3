"""The two places where a fit keeps its record, its chains and their draws: memory, and a run folder."""

import logging
import time
from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from salmon_mcmc.engine.diagnostics.convergence import Targets
from salmon_mcmc.engine.diagnostics.statistics import Statistics
from salmon_mcmc.engine.protocol import BlockState
from salmon_mcmc.engine.sampling import recovery
from salmon_mcmc.engine.storage.atomic import write_text
from salmon_mcmc.engine.storage.batches import HeldDraws, sync_batches, write_batch
from salmon_mcmc.engine.storage.draws import BlockDraws, StoredDraws
from salmon_mcmc.engine.storage.folder import SUMMARY_FILE, mark_out_of_date
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.storage.posterior import POSTERIOR_FILE, new_posterior, write_statistics
from salmon_mcmc.engine.storage.record import Record
from salmon_mcmc.engine.storage.source import Crew
from salmon_mcmc.tables.formats.safe_csv import csv_text

logger = logging.getLogger("salmon_mcmc")

BATCH_BYTES = 128 * 2**20
CHECKPOINT_SECONDS = 5.0  # between flushes to the disk, which bounds what a kill or a power cut can lose
_UNCOMMITTED_BYTES = 256 * 2**20  # over all blocks
_SHORT_FIT = 64  # draws. Where a batch cannot hold them, a smaller one does as well and spares memory.


@dataclass
class ChainBlock:
    number: int
    state: BlockState | None = None
    version: int = 0  # of the sampler that left the state
    sweeps: int = 0  # done
    draws: list[HeldDraws] = field(default_factory=list)  # that are in memory only
    committed: int = 0  # sweeps
    synced: int = 0  # sweeps
    synced_at: float = field(default_factory=time.monotonic)


class MemoryStore:
    """Holds everything. `starts` are the first states of a warm start."""

    folder: Path | None = None
    statistics: Statistics | None = None  # once the draws have been judged

    def __init__(
        self,
        record: Record,
        layout: Layout,
        starts: list[BlockState] | None = None,
        targets_for: Collection[str] | None = None,
    ) -> None:
        self.record, self.layout, self.starts = record, layout, starts
        self.judged = layout if targets_for is None else layout.only(targets_for)
        version, numbers = record.sampler_version or 0, range(len(record.blocks))
        self.blocks = [ChainBlock(n, starts[n] if starts else None, version) for n in numbers]

    @property
    def held(self) -> list[HeldDraws]:
        return [part for block in self.blocks for part in block.draws]

    def draws(self) -> BlockDraws:
        return BlockDraws(self.record, self.layout, self.held)

    def note(self, **changes: Any) -> None:
        """Change the record. The draws of a pilot that it discards are dropped."""
        self.record = replace(self.record, **changes)
        for block in self.blocks:
            block.draws = [part for part in block.draws if part.start >= self.record.origin]

    def room(self, block: ChainBlock) -> int:
        """How many more draws the block may hold."""
        return self.record.plan.goal + sum(draws for _, draws in self.record.plan.discarded)

    def add(self, block: ChainBlock, draws: HeldDraws | None) -> None:
        """Take in a block that has made a step."""
        block.draws += [draws] if draws else []

    def conclude(self, found: Statistics, crew: Crew) -> None:
        """Keep the statistics of the draws so far."""
        self.statistics = found if self.judged is self.layout else None

    def settle(self, unfinished: int = 0) -> None:
        """Wait until no more writes than this are under way, and raise the error of any that failed."""

    def flush(self) -> None:
        """Make all the work so far survive a power cut."""

    def keep_only_states(self) -> None:
        """Drop the batches, once `conclude` has put their draws in `posterior.h5`."""

    def mark_results(self, draws: int) -> None:
        """Mark what was made from the run as out of date, unless the run had this many draws already."""

    def fell_back(self, crew: Crew | None = None) -> bool:
        """Go back to the last good checkpoints if batches are missing or, given a crew, damaged."""
        return False


class FolderStore(MemoryStore):
    """Streams to a folder whose lock the caller holds. Every change of the record is on the disk at once.

    Draws are held until a batch is full or a checkpoint is due, so a short fit writes them only once.
    """

    folder: Path

    def __init__(self, folder: Path, record: Record, threads: int = 1) -> None:
        super().__init__(record, Layout.read(folder))
        self.folder = folder
        batch_bytes = min(BATCH_BYTES, _UNCOMMITTED_BYTES // len(self.blocks))
        fitting = batch_bytes // (4 * (self.layout.entries + 1) * record.lanes)
        self._batch_draws = fitting if fitting >= _SHORT_FIT else max(1, fitting // 2)
        self._writer = ThreadPoolExecutor(min(2, threads), "salmon-mcmc-writer")
        self._writes: deque[Future[None]] = deque()
        self._restore()

    def _restore(self) -> None:
        self.blocks = [ChainBlock(block.number) for block in self.blocks]
        for number, last in recovery.last_checkpoints(self.folder, self.record, self.layout).items():
            state, version = last.state(), last.sampler_version()
            self.blocks[number] = ChainBlock(number, state, version, last.end, committed=last.end)

    def draws(self) -> StoredDraws:
        return StoredDraws(self.folder, self.record, self.layout, self.held)

    def note(self, **changes: Any) -> None:
        record = replace(self.record, **changes)
        if record.lineage != self.record.lineage:
            for name in (POSTERIOR_FILE, SUMMARY_FILE):  # left by a fit that ran out of time in its pilot
                (self.folder / name).unlink(missing_ok=True)
        record.write(self.folder)
        super().note(**changes)

    def room(self, block: ChainBlock) -> int:
        return self._batch_draws - sum(len(part.values) for part in block.draws)

    def add(self, block: ChainBlock, draws: HeldDraws | None) -> None:
        super().add(block, draws)
        is_due = time.monotonic() - block.synced_at > CHECKPOINT_SECONDS
        if is_due or not self.room(block):
            self._writes.append(self._writer.submit(self._commit(block, flush=is_due)))

    def conclude(self, found: Statistics, crew: Crew) -> None:
        from salmon_mcmc.engine.diagnostics.table import FLOAT_FORMAT, summary_table

        draws, layout = self.draws(), self.layout
        with new_posterior(self.folder, draws, layout, self.record, crew) as fingerprint:
            table = summary_table(found, layout.variables, layout, Targets.of(self.record.settings))
            summary = csv_text(table, float_format=FLOAT_FORMAT)
        write_statistics(self.folder, found, fingerprint)
        write_text(self.folder / SUMMARY_FILE, summary)
        self.mark_results(draws.draws)  # Some may have been made during the fit, from its first draws.

    def settle(self, unfinished: int = 0) -> None:
        while self._writes and (len(self._writes) > unfinished or self._writes[0].done()):
            self._writes.popleft().result()

    def flush(self) -> None:
        for block in self.blocks:
            self._commit(block, flush=True)()

    def keep_only_states(self) -> None:
        for block in self.blocks:
            block.draws, block.committed, block.synced = [], 0, block.sweeps
            self._commit(block, flush=True)()
            recovery.prune(self.folder, block.number, before=block.sweeps, keep=1)

    def mark_results(self, draws: int) -> None:
        earlier = self.record.convergence
        if (earlier is None or earlier.draws != draws) and (marked := mark_out_of_date(self.folder)):
            text = "The draws are changing, so these are now marked as out of date. Make them again: %s"
            logger.warning(text, ", ".join(marked))

    def fell_back(self, crew: Crew | None = None) -> bool:
        if crew:
            lost = recovery.drop_damaged_batches(self.folder, crew)
        elif lost := self.draws().draws < self.record.plan.goal:
            logger.warning("Some batches of %s have gone missing, and will be made again.", self.folder)
        if lost:
            self._restore()
        return lost

    def _commit(self, block: ChainBlock, *, flush: bool) -> Callable[[], None]:
        """Hand a block's work over to a call that writes it."""
        done, origin, earlier = replace(block), self.record.origin, list(self._writes)
        block.draws, block.committed = [], block.sweeps
        if flush:
            block.synced, block.synced_at = block.sweeps, time.monotonic()

        def write() -> None:
            if done.state is not None and done.sweeps > done.committed:
                sweeps = range(done.draws[0].start if done.draws else done.sweeps, done.sweeps)
                parts = [part.values for part in done.draws]
                write_batch(self.folder, done.number, sweeps, done.state, done.version, parts)
            if flush:
                wait(earlier)
                sync_batches(self.folder, done.number, done.synced)
                recovery.prune(self.folder, done.number, before=min(origin, done.sweeps), keep=2)

        return write
