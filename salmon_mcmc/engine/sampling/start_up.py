"""Getting the workers ready to sample: all at once from the cache, or else after sharing the compiling."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from typing import Any

from salmon_mcmc.engine.diagnostics.statistics import load_kernels
from salmon_mcmc.engine.protocol import Sampler
from salmon_mcmc.engine.sampling.base_pool import Pool, WorkerLostError
from salmon_mcmc.engine.sampling.pool import InlinePool, LocalPool
from salmon_mcmc.engine.sampling.steps import BlockTask, Shipment, StepResult, compile_quietly
from salmon_mcmc.engine.storage.settings import Settings

logger = logging.getLogger("salmon_mcmc")

_HEAD_START = 120  # sweeps, which take about as long as making the folder
_USUAL_BYTES = 10**6  # A sampler that is larger than this gets a shorter one, as its sweeps take longer.


class StartUp:
    """The workers begin to load the sampler when this is made, while the caller makes the run's folder.

    Given the settings of a `new` run, they then begin its warm-up too, in the steps of `head_start`.
    """

    def __init__(
        self,
        pool: Pool,
        sampler: Sampler,
        blocks: int,
        new: Settings | None = None,
        while_compiling: Callable[[], object] | None = None,
    ) -> None:
        self.pool, self._sampler = pool, sampler
        self.shipment = Shipment.of(sampler, travels=not isinstance(pool, InlinePool))
        self.head_start: dict[Future[StepResult], BlockTask] = {}
        self._while_compiling = while_compiling
        self._aside: Future[None] | None = None
        pool.expect(blocks)
        workers = min(blocks, pool.threads) if isinstance(pool, LocalPool) else 1
        starter = ThreadPoolExecutor(1, thread_name_prefix="salmon-mcmc-starter")
        self._loaded = starter.submit(self._load, workers, sampler.lanes, new)
        starter.shutdown(wait=False)

    def _load(self, workers: int, lanes: int, new: Settings | None) -> bool:
        loads = [self.pool.submit(self.shipment.load) for _ in range(workers)]
        if not all(load.exception() is None and load.result() for load in loads):
            return False
        head_start = _HEAD_START * _USUAL_BYTES // max(_USUAL_BYTES, len(self.shipment.pickled))
        if new and (sweeps := range(min(new.warmup, head_start))):
            for block in range(workers):
                step = BlockTask(self.shipment, new.seed, block, lanes, None, 0, sweeps, new.warmup, 0)
                self.head_start[self.pool.submit(step)] = step
        return True

    def wait(self, poll: Callable[[str], None]) -> None:
        """Each kernel is compiled once: first the fit's own, then those that are needed after it."""
        pool = self.pool
        _await([self._loaded], partial(poll, "starting"))
        if self._loaded.result():
            return
        shared = isinstance(pool, LocalPool) and pool.threads > 1  # Local workers have one cache.
        pieces = range(len(getattr(self._sampler, "compilations", list)()) if shared else 0)
        jobs: list[Callable[[], object]] = [partial(self.shipment.compile_piece, piece) for piece in pieces]
        jobs = jobs or [self.shipment.unpack]
        if shared:  # The diagnostics come early, as what is compiled after the fit's own may need them too.
            jobs.insert(1, load_kernels)
        compiled = [pool.submit(partial(compile_quietly, job)) for job in jobs]
        if shared and self._while_compiling:
            self._aside = pool.submit(partial(compile_quietly, self._while_compiling))
        _await(compiled, partial(poll, "compiling"))
        for future in compiled:
            with suppress(WorkerLostError):  # The first step compiles what is missing, and counts the losses.
                future.result()

    def wait_for_the_rest(self, poll: Callable[[], None]) -> None:
        """What fails here is only left to be compiled when it is needed."""
        if self._aside is not None:
            _await([self._aside], poll)
            if error := self._aside.exception():
                logger.debug("Compiling ahead failed: %r", error)


def _await(futures: list[Future[Any]], poll: Callable[[], None]) -> None:
    poll()
    while wait(futures, 0.05).not_done:
        poll()
