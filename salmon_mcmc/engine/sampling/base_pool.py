"""What local and cluster pools share."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Self


class WorkerLostError(ChildProcessError):
    """A worker ended, or could no longer be reached, before it answered."""


class Pool(ABC):
    """Runs picklable calls elsewhere. Use it in a `with` block, which ends its workers."""

    step_seconds: float  # how long a call should last

    def __init__(self, calls_at_once: int, threads: int) -> None:
        self.threads = threads  # that a fit may use in this process, while the workers wait
        self._executor = ThreadPoolExecutor(calls_at_once, thread_name_prefix="salmon-mcmc-pool")
        self._lock = threading.Lock()
        self._closed = False

    def submit[Result](self, call: Callable[[], Result]) -> Future[Result]:
        """Closing the pool cancels the call."""
        if self._closed:
            raise CancelledError
        return self._executor.submit(self._call, call)

    @abstractmethod
    def expect(self, blocks: int) -> None:
        """Get ready for this many calls at once."""

    @abstractmethod
    def _call[Result](self, call: Callable[[], Result]) -> Result: ...

    @abstractmethod
    def _disconnect(self) -> None:
        """End every call that is under way."""

    def close(self) -> None:
        self._closed = True
        self._disconnect()
        self._executor.shutdown()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
