"""Pools of workers. One pool can serve many fits, in turn or from several threads."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any

from salmon_mcmc.engine.sampling.base_pool import Pool, WorkerLostError
from salmon_mcmc.engine.sampling.cores import available_cores, one_thread
from salmon_mcmc.engine.storage.settings import checked_options
from salmon_mcmc.errors import InputError

# A fresh interpreter that never imports the caller's script, so notebooks and unguarded scripts are safe.
_BOOTSTRAP = (
    "import sys; sys.path[:] = sys.argv[1:]; from salmon_mcmc.engine.sampling.worker import serve; serve()"
)
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_PIPE_BYTES = 2**20


class LocalPool(Pool):
    """Worker processes on this machine, each with one thread, started as they are needed."""

    step_seconds = 0.5

    def __init__(self, workers: int) -> None:
        super().__init__(workers, workers)
        self._workers: list[_Worker] = []
        self._idle: list[_Worker] = []

    def expect(self, blocks: int) -> None:
        with self._lock:
            while len(self._workers) < min(blocks, self.threads):
                self._idle.append(self._start())

    def _start(self) -> _Worker:
        if self._closed:
            raise CancelledError
        self._workers.append(_Worker())
        return self._workers[-1]

    def _call[Result](self, call: Callable[[], Result]) -> Result:
        with self._lock:
            worker = self._idle.pop() if self._idle else self._start()
        try:
            result, error = worker.ask(call)
        except BaseException as failure:
            with self._lock:
                self._workers.remove(worker)
            status = worker.end()
            if self._closed:
                raise CancelledError from None
            if isinstance(failure, EOFError | OSError | pickle.UnpicklingError):
                raise WorkerLostError(f"its process ended with status {status}") from None
            raise
        with self._lock:
            self._idle.append(worker)
        if error is not None:
            raise error
        return result

    def _disconnect(self) -> None:
        with self._lock:
            for worker in self._workers:
                worker.process.kill()

    def close(self) -> None:
        super().close()
        for worker in self._workers:
            worker.end()


class InlinePool(LocalPool):
    """Makes each call at once in the caller's thread, and starts no process."""

    def expect(self, blocks: int) -> None:
        pass

    def submit[Result](self, call: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        with one_thread():
            future.set_result(call())
        return future


class _Worker:
    def __init__(self) -> None:
        limits = {f"{name}_NUM_THREADS": "1" for name in _THREAD_LIMITS} | {"VECLIB_MAXIMUM_THREADS": "1"}
        self.process = subprocess.Popen(
            [sys.executable, "-c", _BOOTSTRAP, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **limits},
            # Ctrl-C is for the parent alone. A new session would do too, but escapes `nice` on Linux.
            process_group=0,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self.process.stdin and self.process.stdout
        self._calls, self._results = self.process.stdin, self.process.stdout
        with suppress(ImportError, AttributeError, OSError):  # Wide pipes are faster, where there are any.
            import fcntl

            for pipe in (self._calls, self._results):
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    def ask(self, call: Callable[[], Any]) -> tuple[Any, Exception | None]:
        pickle.dump(call, self._calls, pickle.HIGHEST_PROTOCOL)
        self._calls.flush()
        return pickle.load(self._results)

    def end(self) -> int:
        self.process.kill()
        for pipe in (self._calls, self._results):
            with suppress(OSError):
                pipe.close()
        return self.process.wait()


def open_pool(*, workers: int | None = None, scheduler: Any = None) -> Pool:
    """Local processes, by default one for each core, or the Dask cluster at an address or of a `Client`."""
    workers = checked_options(workers=workers).get("workers") or available_cores()
    if scheduler is None:
        return LocalPool(workers)
    try:
        from salmon_mcmc.engine.sampling.cluster import ClusterPool
    except ModuleNotFoundError as error:
        raise InputError(
            '--scheduler needs Dask. Install it with: pip install "salmon-mcmc[dask]"'
        ) from error
    return ClusterPool(scheduler, workers)
