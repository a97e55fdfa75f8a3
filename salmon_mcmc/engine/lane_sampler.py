"""A sampler made from a model's starting points and sweeps: chains side by side, tuned in rounds."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.vector.grids import aligned_zeros, lanes_dtype
from salmon_kernels.vector.metropolis import STEP
from salmon_mcmc.engine.points import Floats, Point
from salmon_mcmc.engine.protocol import LANES, BlockState
from salmon_mcmc.engine.tuning import BACTRIAN_ACCEPTANCE, tune


def zero_lanes(shape: int | tuple[int, ...], fields: str = "lanes") -> NDArray[Any]:
    return aligned_zeros(shape, lanes_dtype(np.float64, LANES, fields))


def block_random(seed: int, block: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(block,)))


def as_draw(values: Point, names: Sequence[str], log_density: Floats) -> Floats:
    """(column, lane) from the stored variables, each with the chain as its last axis."""
    return np.vstack([*(values[name].reshape(-1, LANES) for name in names), log_density])


class LaneSampler(ABC):
    """Meets `Sampler` for every model."""

    lanes = LANES
    round = 5  # sweeps between two tunings
    columns: int  # of a draw, the log density included

    @abstractmethod
    def empty_state(self, seed: int, block: int) -> BlockState:
        """A block with its random stream and first step sizes, and no values yet."""

    @abstractmethod
    def starting_point(self, random: np.random.Generator) -> Point:
        """A possible point, well apart from the others that the generator gives."""

    @abstractmethod
    def set_points(self, state: BlockState, points: Sequence[Point]) -> None:
        """Move the chains to these points, one a lane. The streams and the tuning stay as they are."""

    @abstractmethod
    def sweep(self, state: BlockState, sweeps: int) -> object:
        """Make that many sweeps."""

    @abstractmethod
    def draws(self, state: BlockState, thin: int) -> Iterator[NDArray[np.floating]]:
        """Endless draws (column, lane), `thin` sweeps apart. Each may overwrite the last."""

    def learn(self, state: BlockState, done: int, total: int) -> None:
        """Tune after a round, when `done` of the `total` sweeps of the warm-up are made."""
        for steps in (array for array in state.values() if array.dtype == STEP):
            tune(steps, self.lanes, BACTRIAN_ACCEPTANCE, 1.0 if done < total / 2 else 0.25)

    def compile(self) -> None:
        self.start(0, 0)

    def start(self, seed: int, block: int) -> BlockState:
        random = block_random(seed, block)
        return self.start_at([self.starting_point(random) for _ in range(self.lanes)], seed, block)

    def start_at(self, points: Sequence[Point], seed: int, block: int) -> BlockState:
        """An untuned block whose chains begin at these points."""
        state = self.empty_state(seed, block)
        self.set_points(state, points)
        return state

    def warm_up(self, state: BlockState, first: int, count: int, total: int) -> None:
        done = first
        while done < first + count:
            sweeps = min(self.round - done % self.round, first + count - done)
            self.sweep(state, sweeps)
            done += sweeps
            if done % self.round == 0:
                self.learn(state, done, total)

    def draw(self, state: BlockState, count: int, thin: int) -> NDArray[np.float32]:
        with np.errstate(all="ignore"):
            return np.fromiter(self.draws(state, thin), (np.float32, (self.columns, self.lanes)), count)
