"""A pool on a Dask cluster. States and draws travel over its connections, so no disk is shared."""

import logging
from collections.abc import Callable
from concurrent.futures import CancelledError
from uuid import uuid4

from distributed import Client, Future, KilledWorker

from salmon_mcmc.engine.sampling.base_pool import Pool, WorkerLostError
from salmon_mcmc.errors import InputError

logger = logging.getLogger("salmon_mcmc")

_CALLS_AT_ONCE = 256
_CONNECT_SECONDS = 10


class ClusterPool(Pool):
    step_seconds = 1.5

    def __init__(self, scheduler: str | Client, threads: int) -> None:
        super().__init__(_CALLS_AT_ONCE, threads)
        self._futures: set[Future] = set()
        self._owned = not isinstance(scheduler, Client)
        self._client = scheduler if isinstance(scheduler, Client) else _connect(scheduler)
        if not self._client.nthreads():
            logger.warning("The Dask scheduler has no workers yet. Sampling starts when one joins.")

    def expect(self, blocks: int) -> None:
        """The cluster's size is up to its owner."""

    def _call[Result](self, call: Callable[[], Result]) -> Result:
        with self._lock:
            self._check_open()
            future = self._client.submit(call, key=f"salmon_mcmc-{uuid4().hex}")
            self._futures.add(future)
        try:
            return future.result()  # A timeout here would start a slow transfer again and again.
        except (KilledWorker, CancelledError) as error:
            self._check_open()
            raise WorkerLostError(f"Dask reports {type(error).__name__}") from error
        except ModuleNotFoundError as error:
            raise InputError(f"A Dask worker cannot import {error.name}. Install it there too.") from error
        finally:
            with self._lock:
                self._futures.discard(future)
            future.release()

    def _check_open(self) -> None:
        if self._closed:
            raise CancelledError
        if self._client.status != "running":
            raise ConnectionError("The connection to the Dask scheduler was lost.")

    def _disconnect(self) -> None:
        with self._lock:
            if self._futures and self._client.status == "running":
                self._client.cancel(list(self._futures))
        if self._owned:
            dask_log = logging.getLogger("distributed.client")
            was_disabled, dask_log.disabled = dask_log.disabled, True  # It logs a traceback if reconnecting.
            try:
                self._client.close()
            finally:
                dask_log.disabled = was_disabled


def _connect(address: str) -> Client:
    if not str(address).strip():  # Dask would start a cluster of its own.
        raise InputError("--scheduler is empty. Give an address such as tcp://HOST:8786.")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from error
