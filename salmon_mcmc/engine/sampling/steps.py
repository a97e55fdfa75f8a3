"""The unit of work that a worker is sent: a short call of the sampler on one block.

A step carries the sampler and the block's state, and its outcome carries the new state. Workers remember
nothing that matters, so any step can be sent to any of them, again if need be, and they need no disk.
"""

import pickle
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

import salmon_mcmc
from salmon_kernels.jit import before_compiling
from salmon_kernels.vector.grids import aligned_zeros
from salmon_mcmc.engine.protocol import BlockState, Sampler
from salmon_mcmc.errors import InputError


@dataclass(frozen=True)
class Shipment:
    """A sampler, pickled once for all the steps of a fit."""

    pickled: bytes
    version: int  # of the sampler
    release: str
    at_hand: Sampler | None = field(default=None, compare=False)  # for steps in this process, unpickled

    @classmethod
    def of(cls, sampler: Sampler, *, travels: bool = True) -> Shipment:
        pickled = pickle.dumps(sampler, pickle.HIGHEST_PROTOCOL) if travels else b""
        return cls(pickled, sampler.version, salmon_mcmc.__version__, None if travels else sampler)

    def unpack(self) -> Sampler:
        """The sampler, compiled if it has travelled."""
        return self.at_hand or _unpacked(self, threading.get_ident())

    def load(self) -> bool:
        """Get ready for steps if that takes no compiling, and say whether it did."""

        def refuse() -> None:
            raise _NotCompiledError

        with suppress(_NotCompiledError), before_compiling(refuse):
            self.unpack()
            return True
        return False

    def compile_piece(self, piece: int) -> None:
        pickle.loads(self.pickled).compilations()[piece]()


@dataclass(frozen=True)
class StepResult:
    state: BlockState
    draws: NDArray[np.float32] | None  # (draw, column, chain)
    seconds: float


@dataclass(frozen=True)
class BlockTask:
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

    def __call__(self) -> StepResult:
        sampler = self.shipment.unpack()
        state = _aligned_copy(sampler.start(self.seed, self.block) if self.state is None else self.state)
        if self.state is not None and self.version != sampler.version:
            state = _aligned_copy(sampler.adopt(state, self.version))  # type: ignore[attr-defined]
        began, draws = time.perf_counter(), None
        if self.thin:
            draws = sampler.draw(state, len(self.sweeps) // self.thin, self.thin)
            draws = np.ascontiguousarray(draws[:, :, : self.chains], np.float32)
        else:
            sampler.warm_up(state, self.sweeps.start, len(self.sweeps), self.warmup)
        return StepResult(state, draws, time.perf_counter() - began)


class _NotCompiledError(Exception):
    pass


def compile_quietly(call: Callable[[], object]) -> None:
    """The fit that asks for this shows that it is compiling."""
    with before_compiling(lambda: None):
        call()


@lru_cache(maxsize=16)
def _unpacked(shipment: Shipment, thread: int) -> Sampler:
    """One sampler for each thread, as a Dask worker may have several and a sampler may hold scratch space."""
    sampler = pickle.loads(shipment.pickled)
    if (sampler.version, salmon_mcmc.__version__) != (shipment.version, shipment.release):
        raise InputError(
            f"A worker has salmon-mcmc {salmon_mcmc.__version__} with sampler version {sampler.version}, but "
            f"this fit needs salmon-mcmc {shipment.release} with sampler version {shipment.version}. "
            "Install the same version on every machine."
        )
    sampler.compile()
    return sampler


def _aligned_copy(state: BlockState) -> BlockState:
    """Writable copies that start on a cache line, as vector loads prefer."""
    copies = {name: aligned_zeros(array.shape, array.dtype) for name, array in state.items()}
    for name, copy in copies.items():
        copy.reshape(-1).view(np.uint8)[:] = np.ascontiguousarray(state[name]).reshape(-1).view(np.uint8)
    return copies
