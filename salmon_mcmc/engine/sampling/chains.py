"""Moving every block of chains to a goal, and committing the draws on the way.

Draws stay in memory until a batch is full or a checkpoint is due, so a short fit writes them only once.
"""

import logging
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from pathlib import Path

from salmon_mcmc.engine.protocol import BlockState
from salmon_mcmc.engine.sampling.base_pool import Pool, WorkerLostError
from salmon_mcmc.engine.sampling.recovery import last_checkpoints, prune
from salmon_mcmc.engine.sampling.steps import Outcome, Shipment, Step
from salmon_mcmc.engine.storage.batches import HeldDraws, sync_batches, write_batch
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.storage.record import Record

logger = logging.getLogger("salmon_mcmc")

MAX_RESTARTS = 5  # of a block, in one call of `fit` or `resume`
BATCH_BYTES = 128 * 2**20
CHECKPOINT_SECONDS = 5.0  # between flushes to the disk, which bounds what a kill or a power cut can lose
_UNCOMMITTED_BYTES = 256 * 2**20  # over all blocks
_SHORT_FIT = 64  # draws. Where a batch cannot hold them, a smaller one does as well and spares memory.
_FIRST_SWEEPS = 4
_SPEED_UP = 16  # A step is at most this many times as long as the one that was timed.
_GRACE_STEPS = 2  # On a stop, how many usual step lengths to wait for those under way.


@dataclass
class _Block:
    number: int
    chains: int
    state: BlockState | None = None
    version: int = 0  # of the sampler that left the state
    sweeps: int = 0  # done
    committed: int = 0  # sweeps
    draws: list[HeldDraws] = field(default_factory=list)  # since the last commit
    synced: int = 0  # sweeps
    synced_at: float = field(default_factory=time.monotonic)
    stride: int = _FIRST_SWEEPS  # sweeps in the next step
    restarts: int = 0


class Chains:
    """Steps are sized by the clock, which the sampler's results do not depend on."""

    def __init__(self, folder: Path, record: Record, layout: Layout, shipment: Shipment, pool: Pool) -> None:
        self._folder, self._record, self._shipment, self._pool = folder, record, shipment, pool
        self._blocks = [_Block(number, len(chains)) for number, chains in enumerate(record.blocks)]
        for number, last in last_checkpoints(folder, record, layout).items():
            block = self._blocks[number]
            block.state, block.version = last.state(), last.sampler_version()
            block.sweeps = block.committed = last.end
        self._columns = layout.entries + 1
        batch_bytes = min(BATCH_BYTES, _UNCOMMITTED_BYTES // len(self._blocks))
        fitting = batch_bytes // (4 * self._columns * record.lanes)
        self._batch_draws = fitting if fitting >= _SHORT_FIT else max(1, fitting // 2)
        self._running: dict[Future[Outcome], tuple[_Block, Step]] = {}
        self._writes: deque[Future[None]] = deque()

    def take_over(self, steps: Mapping[Future[Outcome], Step]) -> None:
        """First steps that were sent before there was a run."""
        self._running.update({future: (self._blocks[step.block], step) for future, step in steps.items()})

    @property
    def slowest(self) -> int:
        """The sweeps that every block has done."""
        return min(block.sweeps for block in self._blocks)

    @property
    def mean_sweeps(self) -> float:
        return sum(block.sweeps for block in self._blocks) / len(self._blocks)

    def advance(self, record: Record, poll: Callable[[], None]) -> None:
        """Reach the goal of the record's plan. If `poll` raises, take in what is nearly done."""
        self._record = record
        for block in self._blocks:
            if block.sweeps <= record.origin:  # Its pilot was discarded.
                block.draws = []
        with ThreadPoolExecutor(min(2, self._pool.threads), "salmon-mcmc-writer") as self._writer:
            try:
                busy = {step.block for _, step in self._running.values()}
                for block in (block for block in self._blocks if block.number not in busy):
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

    @property
    def held(self) -> list[HeldDraws]:
        """The draws that are not committed yet."""
        return [part for block in self._blocks for part in block.draws]

    def flush(self) -> None:
        """Commit all the work so far, so that it survives a power cut."""
        for block in self._blocks:
            self._commit(block, flush=True)()

    def keep_only_states(self) -> None:
        """Replace the batches, whose draws are now in `posterior.h5`, with one checkpoint for each block."""
        for block in self._blocks:
            assert block.state is not None
            end = block.sweeps
            write_batch(self._folder, block.number, range(end, end), block.state, block.version, [])
            sync_batches(self._folder, block.number, end)
            prune(self._folder, block.number, before=end, keep=1)
            block.draws, block.committed = [], end

    def _stage(self, block: _Block) -> tuple[int, int] | None:
        """The block's thinning (0 in the warm-up) and the sweep at which its batch ends. None at the goal."""
        record, sweeps = self._record, block.sweeps
        start = record.settings.warmup
        if sweeps < start:
            return 0, start
        for thin, draws in [*record.plan.discarded, (record.thin, record.plan.goal)]:
            if sweeps < start + thin * draws:
                return thin, min(start + thin * draws, sweeps + thin * self._room(block))
            start += thin * draws
        return None

    def _room(self, block: _Block) -> int:
        return self._batch_draws - sum(len(part.values) for part in block.draws)

    def _send(self, block: _Block) -> None:
        if stage := self._stage(block):
            thin, end = stage
            count = max(1, block.stride // thin) * thin if thin else block.stride
            sweeps, settings = range(block.sweeps, min(end, block.sweeps + count)), self._record.settings
            where = block.number, block.chains, block.state, block.version
            step = Step(self._shipment, settings.seed, *where, sweeps, settings.warmup, thin)
            self._running[self._pool.submit(step)] = block, step

    def _receive(self, future: Future[Outcome]) -> None:
        block, step = self._running.pop(future)
        try:
            outcome = future.result()
        except WorkerLostError as error:
            block.restarts += 1
            if block.restarts > MAX_RESTARTS:
                raise WorkerLostError(
                    f"A worker died {block.restarts} times ({error}). "
                    "The usual cause is too little memory: try fewer --workers."
                ) from None
            logger.warning("A worker died (%s). Its chains restart from their last checkpoint.", error)
            return self._send(block)
        self._take(block, step, outcome)
        is_due = time.monotonic() - block.synced_at > CHECKPOINT_SECONDS
        if is_due or not self._room(block):
            self._writes.append(self._writer.submit(self._commit(block, flush=is_due)))
        self._send(block)
        self._await_writes(1 if len(self._blocks) <= 2 else 2)

    def _take(self, block: _Block, step: Step, outcome: Outcome) -> None:
        if outcome.draws is not None and step.sweeps.start >= self._record.origin:
            expected = (len(step.sweeps) // step.thin, self._columns, block.chains)
            if outcome.draws.shape != expected:
                raise ValueError(f"The sampler gave draws of shape {outcome.draws.shape}, not {expected}.")
            block.draws.append(HeldDraws(block.number, step.sweeps.start, step.sweeps.stop, outcome.draws))
        block.state, block.version, block.sweeps = outcome.state, self._shipment.version, step.sweeps.stop
        speed_up = min(_SPEED_UP, self._pool.step_seconds / max(outcome.seconds, 1e-9))
        block.stride = max(1, int(len(step.sweeps) * speed_up))

    def _commit(self, block: _Block, *, flush: bool) -> Callable[[], None]:
        """Hand a block's work over to a call that writes it."""
        done, origin, earlier = replace(block), self._record.origin, list(self._writes)
        block.draws, block.committed = [], block.sweeps
        if flush:
            block.synced, block.synced_at = block.sweeps, time.monotonic()

        def write() -> None:
            if done.state is not None and done.sweeps > done.committed:
                sweeps = range(done.draws[0].start if done.draws else done.sweeps, done.sweeps)
                parts = [part.values for part in done.draws]
                write_batch(self._folder, done.number, sweeps, done.state, done.version, parts)
            if flush:
                wait(earlier)
                sync_batches(self._folder, done.number, done.synced)
                prune(self._folder, done.number, before=min(origin, done.sweeps), keep=2)

        return write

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
