"""Moving every block of chains to a goal, and committing the draws on the way."""

import logging
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.engine.protocol import BlockState
from salmon_mcmc.engine.sampling.pool import Pool, WorkerLostError
from salmon_mcmc.engine.sampling.recovery import last_checkpoints, prune
from salmon_mcmc.engine.sampling.steps import Outcome, Shipment, Step
from salmon_mcmc.engine.storage.batches import write_batch
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.storage.record import Record

logger = logging.getLogger("salmon_mcmc")

BATCH_BYTES = 64 * 2**20
CHECKPOINT_SECONDS = 5.0  # A batch is cut short after this long, which bounds what a kill can lose.
MAX_RESTARTS = 5  # of a block, in one call of `fit` or `resume`
_UNCOMMITTED_BYTES = 256 * 2**20  # over all blocks
_FIRST_SWEEPS = 4
_SPEED_UP = 16  # A step is at most this many times as long as the one that was timed.
_GRACE_STEPS = 2  # On a stop, how many usual step lengths to wait for those under way.


@dataclass
class _Block:
    number: int
    chains: int
    state: BlockState | None
    version: int  # of the sampler that left the state
    sweeps: int  # done
    committed: int  # sweeps
    draws: list[NDArray[np.float32]] = field(default_factory=list)  # since the last commit
    committed_at: float = field(default_factory=time.monotonic)
    stride: int = _FIRST_SWEEPS  # sweeps in the next step
    restarts: int = 0


class Chains:
    """Steps are sized by the clock, which the sampler's results do not depend on."""

    def __init__(self, folder: Path, record: Record, layout: Layout, shipment: Shipment, pool: Pool) -> None:
        self._folder, self._record, self._shipment, self._pool = folder, record, shipment, pool
        self._blocks = []
        for number, last in enumerate(last_checkpoints(folder, record, layout)):
            state, version, sweeps = (
                (last.state(), last.sampler_version(), last.end) if last else (None, 0, 0)
            )
            self._blocks.append(_Block(number, len(record.blocks[number]), state, version, sweeps, sweeps))
        self._columns = layout.entries + 1
        batch_bytes = min(BATCH_BYTES, _UNCOMMITTED_BYTES // len(self._blocks))
        self._batch_draws = max(1, batch_bytes // (4 * self._columns * record.lanes))
        self._running: dict[Future[Outcome], tuple[_Block, Step]] = {}
        self._writes: deque[Future[None]] = deque()

    @property
    def slowest(self) -> int:
        """The sweeps that every block has done."""
        return min(block.sweeps for block in self._blocks)

    @property
    def mean_sweeps(self) -> float:
        return sum(block.sweeps for block in self._blocks) / len(self._blocks)

    def advance(self, record: Record, poll: Callable[[], None]) -> None:
        """Reach and commit the goal of the record's plan. If `poll` raises, commit the work so far."""
        self._record = record
        with ThreadPoolExecutor(
            min(2, self._pool.threads), thread_name_prefix="salmon-mcmc-writer"
        ) as self._writer:
            try:
                for block in self._blocks:
                    self._send(block)
                while self._running:
                    poll()
                    for future in wait(self._running, 0.1, FIRST_COMPLETED).done:
                        self._receive(future)
            except BaseException:
                self._salvage()
                raise
            finally:
                self._await_writes(0)

    def keep_only_states(self) -> None:
        """Replace the batches, whose draws are now in `posterior.h5`, with one checkpoint for each block."""
        for block in self._blocks:
            assert block.state is not None
            write_batch(
                self._folder, block.number, range(block.sweeps, block.sweeps), block.state, block.version, []
            )
            prune(self._folder, block.number, before=block.sweeps, keep=1)

    def _stage(self, block: _Block) -> tuple[int, int] | None:
        """The block's thinning (0 in the warm-up) and the sweep at which its batch ends. None at the goal."""
        record, sweeps = self._record, block.sweeps
        start = record.settings.warmup
        if sweeps < start:
            return 0, start
        for thin, draws in [*record.plan.discarded, (record.thin, record.plan.goal)]:
            if sweeps < start + thin * draws:
                room = self._batch_draws - sum(map(len, block.draws))
                return thin, min(start + thin * draws, sweeps + thin * room)
            start += thin * draws
        return None

    def _send(self, block: _Block) -> None:
        if stage := self._stage(block):
            thin, end = stage
            count = max(1, block.stride // thin) * thin if thin else block.stride
            sweeps, settings = range(block.sweeps, min(end, block.sweeps + count)), self._record.settings
            step = Step(
                self._shipment,
                settings.seed,
                block.number,
                block.chains,
                block.state,
                block.version,
                sweeps,
                settings.warmup,
                thin,
            )
            self._running[self._pool.submit(step)] = block, step

    def _receive(self, future: Future[Outcome]) -> None:
        block, step = self._running.pop(future)
        try:
            outcome = future.result()
        except WorkerLostError as error:
            block.restarts += 1
            note_loss(error, block.restarts)
            self._send(block)
            return
        stage = self._stage(block)
        self._take(block, step, outcome)
        batch_is_full = stage and block.draws and block.sweeps == stage[1]
        if batch_is_full or time.monotonic() - block.committed_at > CHECKPOINT_SECONDS:
            self._commit(block)
        self._send(block)
        self._await_writes(2)

    def _take(self, block: _Block, step: Step, outcome: Outcome) -> None:
        if outcome.draws is not None and step.sweeps.start >= self._record.origin:
            expected = (len(step.sweeps) // step.thin, self._columns, block.chains)
            if outcome.draws.shape != expected:
                raise ValueError(f"The sampler gave draws of shape {outcome.draws.shape}, not {expected}.")
            block.draws.append(outcome.draws)
        block.state, block.version, block.sweeps = outcome.state, outcome.version, step.sweeps.stop
        speed_up = min(_SPEED_UP, self._pool.step_seconds / max(outcome.seconds, 1e-9))
        block.stride = max(1, int(len(step.sweeps) * speed_up))

    def _commit(self, block: _Block) -> None:
        state, version, draws, origin = block.state, block.version, block.draws, self._record.origin
        sweeps = range(max(block.committed, origin) if draws else block.sweeps, block.sweeps)
        assert state is not None

        def write() -> None:
            write_batch(self._folder, block.number, sweeps, state, version, draws)
            if sweeps.start <= origin:
                prune(self._folder, block.number, before=origin, keep=2)

        self._writes.append(self._writer.submit(write))
        block.draws, block.committed, block.committed_at = [], block.sweeps, time.monotonic()

    def _await_writes(self, allowed: int) -> None:
        """Raise a failed write's error, and hold sampling back if the disk cannot keep up."""
        while self._writes and (len(self._writes) > allowed or self._writes[0].done()):
            self._writes.popleft().result()

    def _salvage(self) -> None:
        under_way = [future for future in self._running if not future.cancel()]
        for future in wait(under_way, _GRACE_STEPS * self._pool.step_seconds).done:
            if future.exception() is None:
                self._take(*self._running[future], future.result())
        self._running.clear()
        for block in self._blocks:
            if block.sweeps > block.committed:
                self._commit(block)


def note_loss(error: WorkerLostError, losses: int) -> None:
    """Warn that a worker is being replaced, or give up if that has happened too often."""
    if losses > MAX_RESTARTS:
        raise WorkerLostError(
            f"A worker died {losses} times ({error}). "
            "The usual cause is too little memory: try fewer --workers."
        ) from None
    logger.warning("A worker died (%s). Its chains restart from their last checkpoint.", error)
