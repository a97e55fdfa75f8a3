"""Anything that draws can be read from, a box at a time."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

Job = TypeVar("Job")
Result = TypeVar("Result")

SLAB_BYTES = 2**25  # the most that one thread reads at once
MAX_THREADS = 6  # each holds a slab, so this bounds memory on a large machine


class DrawSource(Protocol):
    @property
    def chains(self) -> int: ...

    @property
    def draws(self) -> int:
        """For each chain."""

    def read(self, chains: range, draws: range, columns: range, out: NDArray[np.float32]) -> None:
        """Fill `out`, which has shape (chain, draw, column) and any strides."""


class ArraySource:
    """Draws in memory, of shape (chain, draw, column)."""

    def __init__(self, values: NDArray[Any]) -> None:
        self._values = values
        self.chains, self.draws = values.shape[:2]

    def read(self, chains: range, draws: range, columns: range, out: NDArray[np.float32]) -> None:
        out[...] = self._values[tuple(slice(part.start, part.stop) for part in (chains, draws, columns))]


def read_box(source: DrawSource, chains: range, draws: range, columns: range) -> NDArray[np.float32]:
    out = np.empty((len(chains), len(draws), len(columns)), np.float32)
    source.read(chains, draws, columns, out)
    return out


@dataclass(frozen=True)
class Crew:
    """The threads that work through the slabs of a source. `poll` is called often, and may raise to stop."""

    threads: int = 1
    poll: Callable[[], None] = lambda: None

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> list[Result]:
        executor = ThreadPoolExecutor(min(self.threads, MAX_THREADS))
        try:
            results = []
            for future in [executor.submit(copy_context().run, function, job) for job in jobs]:
                self.poll()
                while not wait([future], timeout=0.1).done:
                    self.poll()
                results.append(future.result())
            return results
        finally:
            executor.shutdown(cancel_futures=True)
