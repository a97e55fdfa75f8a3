"""The unit of work that a worker is sent: a short call of the sampler on one block.

A step carries the sampler and the block's state, and its outcome carries the new state. Workers remember
nothing that matters, so any step can be sent to any of them, again if need be, and they need no disk.
"""

import pickle
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

import salmon_mcmc
from salmon_kernels.jit import before_compiling
from salmon_mcmc.engine.protocol import BlockState, Sampler
from salmon_mcmc.errors import InputError

_CACHE_LINE = 64


@dataclass(frozen=True)
class Shipment:
    """A sampler, pickled once for all the steps of a fit."""

    pickled: bytes
    versions: str

    @classmethod
    def of(cls, sampler: Sampler) -> "Shipment":
        return cls(pickle.dumps(sampler, pickle.HIGHEST_PROTOCOL), _versions(sampler))


@dataclass(frozen=True)
class Outcome:
    state: BlockState
    version: int  # of the sampler
    draws: NDArray[np.float32] | None  # (draw, column, chain)
    seconds: float


@dataclass(frozen=True)
class Step:
    """Sweeps of warm-up if `thin` is 0, and otherwise sweeps that make draws."""

    shipment: Shipment
    seed: int
    block: int
    chains: int  # lanes beyond these are dropped
    state: BlockState | None  # None at the very start
    version: int  # of the sampler that left the state
    sweeps: range
    warmup: int
    thin: int

    def __call__(self) -> Outcome:
        sampler = _unpacked(self.shipment, threading.get_ident())
        state = sampler.start(self.seed, self.block) if self.state is None else self.state
        state = {name: _aligned_copy(array) for name, array in state.items()}
        if self.state is not None and self.version != sampler.version:
            state = sampler.adopt(state, self.version)  # type: ignore[attr-defined]
            state = {name: _aligned_copy(array) for name, array in state.items()}
        began, draws = time.perf_counter(), None
        if self.thin:
            draws = sampler.draw(state, len(self.sweeps) // self.thin, self.thin)
            draws = np.ascontiguousarray(draws[:, :, : self.chains], np.float32)
        else:
            sampler.warm_up(state, self.sweeps.start, len(self.sweeps), self.warmup)
        return Outcome(state, sampler.version, draws, time.perf_counter() - began)


class _NotCompiledError(Exception):
    pass


def load_sampler(shipment: Shipment) -> bool:
    """Get ready for steps if that takes no compiling, and say whether it did."""

    def refuse() -> None:
        raise _NotCompiledError

    try:
        with before_compiling(refuse):
            _unpacked(shipment, threading.get_ident())
    except _NotCompiledError:
        return False
    return True


def compile_sampler(shipment: Shipment) -> None:
    compile_quietly(partial(_unpacked, shipment, threading.get_ident()))


def compile_quietly(*calls: Callable[[], object]) -> None:
    """The fit that asks for this shows that it is compiling."""
    with before_compiling(lambda: None):
        for call in calls:
            call()


@lru_cache(maxsize=16)
def _unpacked(shipment: Shipment, thread: int) -> Sampler:
    """One sampler for each thread, as a Dask worker may have several and a sampler may hold scratch space."""
    sampler = pickle.loads(shipment.pickled)
    if _versions(sampler) != shipment.versions:
        raise InputError(
            f"A worker has {_versions(sampler)}, but this fit needs {shipment.versions}. "
            "Install the same version on every machine."
        )
    sampler.compile()
    return sampler


def _versions(sampler: Sampler) -> str:
    return f"salmon-mcmc {salmon_mcmc.__version__} with sampler version {sampler.version}"


def _aligned_copy(array: NDArray) -> NDArray:
    """A writable copy that starts on a cache line, as vector loads prefer."""
    memory = np.empty(array.nbytes + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    memory[start : start + array.nbytes] = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
    return np.ndarray(array.shape, array.dtype, memory, start)
