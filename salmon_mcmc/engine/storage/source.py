"""Anything that draws can be read from, a box at a time."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.errors import InputError

SLAB_BYTES = 2**25  # the most that one thread reads at once
MAX_THREADS = 6  # each holds a slab, so this bounds memory on a large machine


class DrawSource(Protocol):
    chains: int
    draws: int  # for each chain

    def read(self, chains: range, draws: range, columns: range, out: NDArray[np.float32]) -> None:
        """Fill `out`, which has shape (chain, draw, column) and any strides."""


class ArraySource:
    """Draws in memory, of shape (chain, draw, column)."""

    def __init__(self, values: NDArray[Any]) -> None:
        self._values = values
        self.chains, self.draws = values.shape[:2]

    def read(self, chains: range, draws: range, columns: range, out: NDArray[np.float32]) -> None:
        out[...] = self._values[tuple(slice(part.start, part.stop) for part in (chains, draws, columns))]


def given_draws(arrays: Mapping[str, ArrayLike], layout: Layout) -> NDArray[np.float32]:
    """(chain, draw, column) from an array (chain, draw, ...) for each variable. `lp` is NaN unless given."""
    names = [variable.name for variable in layout.variables]
    if missing := [name for name in names if name not in arrays]:
        raise InputError(f"The draws lack {', '.join(missing)}.")
    leading = np.shape(arrays[names[0]])[:2]
    if len(leading) < 2 or 0 in leading:
        raise InputError(f"The draws of {names[0]} need a chain and a draw axis, neither of them empty.")
    joined, problems = np.full((*leading, layout.entries + 1), np.nan, np.float32), []
    for name, array in arrays.items():
        variable, values = layout.variable(name), np.asarray(array)
        if values.shape == (expected := (*leading, *variable.shape)) and values.dtype.kind in "fiub":
            columns = variable.columns
            joined[:, :, columns.start : columns.stop] = values.reshape(*leading, len(columns))
        else:
            problems.append(
                f"The draws of {name} must be numbers of shape {expected}, for "
                f"{', '.join(['chain', 'draw', *variable.dims])}; not {values.dtype} of shape {values.shape}."
            )
    if problems:
        raise InputError(*problems)
    return joined


def read_box(source: DrawSource, chains: range, draws: range, columns: range) -> NDArray[np.float32]:
    out = np.empty((len(chains), len(draws), len(columns)), np.float32)
    source.read(chains, draws, columns, out)
    return out


@dataclass(frozen=True)
class Crew:
    """The threads that work through the slabs of a source. `poll` is called often, and may raise to stop."""

    threads: int = 1
    poll: Callable[[], None] = lambda: None

    def map[Job, Result](self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> list[Result]:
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
