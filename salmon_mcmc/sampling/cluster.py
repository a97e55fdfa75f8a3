"""A pool on a Dask cluster. States and draws travel over its connections, so no disk is shared."""

import logging
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from uuid import uuid4

from distributed import Client, KilledWorker

from salmon_mcmc.errors import InputError
from salmon_mcmc.sampling.pool import Pool, Result, WorkerLostError

logger = logging.getLogger("salmon_mcmc")

_CALLS_AT_ONCE = 256
_CONNECT_SECONDS = 10


class ClusterPool(Pool):
    step_seconds = 1.5

    def __init__(self, scheduler: str | Client, threads: int) -> None:
        super().__init__(_CALLS_AT_ONCE)
        self.threads = threads
        self._owned = not isinstance(scheduler, Client)
        self._client = scheduler if isinstance(scheduler, Client) else _connect(scheduler)
        if not self._client.nthreads():
            logger.warning("The Dask scheduler has no workers yet. Sampling starts when one joins.")

    def expect(self, blocks: int) -> None:
        """The cluster's size is up to its owner."""

    def _call(self, call: Callable[[], Result]) -> Result:
        future = None
        try:
            while not self._closed:
                if self._client.status != "running":
                    raise ConnectionError("The connection to the Dask scheduler was lost.")
                future = future or self._client.submit(call, key=f"salmon_mcmc-{uuid4().hex}")
                with suppress(TimeoutError):
                    return future.result(timeout=0.25)
        except (KilledWorker, CancelledError) as error:
            raise WorkerLostError(f"Dask reports {type(error).__name__}") from error
        except ModuleNotFoundError as error:
            raise InputError(f"A Dask worker cannot import {error.name}. Install it there too.") from error
        finally:
            if future is not None:
                future.release()
        raise CancelledError

    def _disconnect(self) -> None:
        """Calls notice by themselves that the pool is closed."""

    def close(self) -> None:
        super().close()
        if self._owned:
            self._client.close()


def _connect(address: str) -> Client:
    if not str(address).strip():  # Dask would start a cluster of its own.
        raise InputError("--scheduler is empty. Give an address such as tcp://HOST:8786.")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from error
