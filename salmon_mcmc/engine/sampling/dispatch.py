"""Moving every block of chains to a goal, in steps that a pool of workers makes."""

import logging
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait

from salmon_mcmc.engine.sampling.base_pool import WorkerLostError
from salmon_mcmc.engine.sampling.start_up import StartUp
from salmon_mcmc.engine.sampling.steps import BlockTask, StepResult
from salmon_mcmc.engine.sampling.stores import ChainBlock, MemoryStore
from salmon_mcmc.engine.storage.batches import HeldDraws

logger = logging.getLogger("salmon_mcmc")

MAX_RESTARTS = 5  # of a block, in one call of `fit` or `resume`
_FIRST_SWEEPS = 4
_SPEED_UP = 16  # A step is at most this many times as long as the one that was timed.
_GRACE_STEPS = 2  # On a stop, how many usual step lengths to wait for those under way.


class Dispatcher:
    """Steps are sized by the clock, which the sampler's results do not depend on."""

    def __init__(self, store: MemoryStore, workers: StartUp) -> None:
        self._store, self._shipment, self._pool = store, workers.shipment, workers.pool
        self._running = workers.head_start
        self._strides = [_FIRST_SWEEPS] * len(store.blocks)  # sweeps in each block's next step
        self._restarts = [0] * len(store.blocks)

    def advance(self, poll: Callable[[], None]) -> None:
        """Reach the goal of the record's plan. If `poll` raises, take in what is nearly done."""
        blocks, busy = self._store.blocks, {step.block for step in self._running.values()}
        try:
            for block in (block for block in blocks if block.number not in busy):
                self._send(block)
            while self._running:
                poll()
                for future in wait(self._running, 0.1, FIRST_COMPLETED).done:
                    self._send(self._receive(future))
                    self._store.settle(1 if len(blocks) <= 2 else 2)  # Wait if the disk cannot keep up.
        except BaseException:
            under_way = [future for future in self._running if not future.cancel()]
            for future in wait(under_way, _GRACE_STEPS * self._pool.step_seconds).done:
                if future.exception() is None:
                    self._receive(future)
            self._running.clear()
            raise
        finally:
            self._store.settle()

    def _stage(self, block: ChainBlock) -> tuple[int, int] | None:
        """The block's thinning (0 in the warm-up) and the sweep at which its batch ends. None at the goal."""
        record, sweeps = self._store.record, block.sweeps
        start = record.settings.warmup
        if sweeps < start:
            return 0, start
        for thin, draws in [*record.plan.discarded, (record.thin, record.plan.goal)]:
            if sweeps < start + thin * draws:
                return thin, min(start + thin * draws, sweeps + thin * self._store.room(block))
            start += thin * draws
        return None

    def _send(self, block: ChainBlock) -> None:
        if stage := self._stage(block):
            (thin, end), record, stride = stage, self._store.record, self._strides[block.number]
            count = max(1, stride // thin) * thin if thin else stride
            sweeps = range(block.sweeps, min(end, block.sweeps + count))
            where = block.number, len(record.blocks[block.number]), block.state, block.version
            step = BlockTask(self._shipment, record.seed, *where, sweeps, record.settings.warmup, thin)
            self._running[self._pool.submit(step)] = step

    def _receive(self, future: Future[StepResult]) -> ChainBlock:
        step = self._running.pop(future)
        block, held = self._store.blocks[step.block], None
        try:
            result = future.result()
        except WorkerLostError as error:
            self._restarts[step.block] += 1
            if self._restarts[step.block] > MAX_RESTARTS:
                raise WorkerLostError(
                    f"A worker died {MAX_RESTARTS + 1} times ({error}). "
                    "The usual cause is too little memory: try fewer --workers."
                ) from None
            logger.warning("A worker died (%s). Its chains restart from their last checkpoint.", error)
            return block
        if result.draws is not None and step.sweeps.start >= self._store.record.origin:
            expected = (len(step.sweeps) // step.thin, self._store.layout.entries + 1, step.chains)
            if result.draws.shape != expected:
                raise ValueError(f"The sampler gave draws of shape {result.draws.shape}, not {expected}.")
            held = HeldDraws(block.number, step.sweeps.start, step.sweeps.stop, result.draws)
        block.state, block.version, block.sweeps = result.state, self._shipment.version, step.sweeps.stop
        speed_up = min(_SPEED_UP, self._pool.step_seconds / max(result.seconds, 1e-9))
        self._strides[step.block] = max(1, int(len(step.sweeps) * speed_up))
        self._store.add(block, held)
        return block
