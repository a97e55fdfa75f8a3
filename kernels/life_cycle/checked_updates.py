"""The Wishart draw and the sweep, for other Gibbs samplers. A NumPy generator gives all randomness."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from salmon_kernels.jit import kernel
from salmon_kernels.life_cycle.arguments import instance, read, shape_of, whole_number
from salmon_kernels.life_cycle.dynamics import Floats
from salmon_kernels.vector import wishart
from salmon_kernels.vector.grids import aligned_zeros, grids, lanes_dtype
from salmon_kernels.vector.streams import new_stream


def _reseed(stream: NDArray[Any], random: Generator) -> NDArray[Any]:
    instance(random, Generator, "random")
    for name in stream.dtype.names or ():
        if stream[name].dtype == np.uint32:
            stream[name] = random.integers(1, 2**32, stream[name].shape, np.uint32)
    return stream


@kernel
def _draw_wishart(stream: NDArray[Any], degrees: int, matrices: NDArray[Any]) -> None:
    squares = grids(matrices)
    wishart.draw_wishart(grids(stream)[0], degrees, squares[0], squares[1], squares[2])


def draw_wishart(degrees: int, scatter: Floats, random: Generator) -> Floats:
    """A matrix from Wishart(scatter⁻¹, degrees), whose mean is degrees · scatter⁻¹.

    A walk's precision given its m steps e, of shape (m, R), is `draw_wishart(R + m, I + e.T @ e, random)`.
    """
    size = shape_of(scatter, "scatter", 2)[0]
    scatter, degrees = read(scatter, "scatter", (size, size)), whole_number(degrees, "degrees", size)
    if (
        not np.isfinite(scatter).all()
        or (np.abs(scatter - scatter.T) > 1e-9 * np.abs(scatter).max(initial=0)).any()
    ):
        raise ValueError("scatter must be finite and symmetric.")
    matrices = aligned_zeros((3, size, size), lanes_dtype(np.float64, 1))
    matrices["lanes"][0, :, :, 0] = scatter
    _draw_wishart(_reseed(new_stream(0, 0, np.float64, 1), random), degrees, matrices)
    precision = matrices["lanes"][2, :, :, 0].copy()
    if not np.isfinite(precision).all():
        raise ValueError("scatter must be positive definite.")
    return precision


class SweepState(ABC):
    """A block of chains with its data and tuning. No caller's array gets inside, so none can be wrong."""

    _arrays: dict[str, NDArray[Any]]

    @abstractmethod
    def _advance(self, sweeps: int) -> NDArray[np.float32]:
        """Returns the draw (column, chain) at which the chains end; its last column is the log density."""

    def __len__(self) -> int:
        return self._arrays["stream"]["precision"].shape[-1]


def sweep_chains(chains: SweepState, random: Generator, *, sweeps: int = 1) -> Floats:
    """Update every unknown of the chains from `LifeCycleModel.chains`, in place, with the tuning frozen.

    Returns each chain's log density, in single precision. The same chains and generator give the same result.
    """
    if not isinstance(chains, SweepState):
        raise TypeError(f"chains must come from LifeCycleModel.chains, and not be a {type(chains).__name__}.")
    sweeps = whole_number(sweeps, "sweeps", 1)
    _reseed(chains._arrays["stream"], random)
    return chains._advance(sweeps)[-1].astype(np.float64)
