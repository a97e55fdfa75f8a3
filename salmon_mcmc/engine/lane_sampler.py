"""A sampler made from a model's starts and sweeps: 16 chains in double precision, tuned in rounds."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.vector.grids import aligned, aligned_zeros, lanes_dtype
from salmon_kernels.vector.metropolis import STEP
from salmon_mcmc.engine.points import Floats, Point, stacked
from salmon_mcmc.engine.protocol import BlockState
from salmon_mcmc.engine.tuning import BACTRIAN_ACCEPTANCE, tune

LANES = 16
ROUND = 5  # sweeps between two tunings


def zero_lanes(shape: int | tuple[int, ...], fields: str = "lanes") -> NDArray[Any]:
    return aligned_zeros(shape, lanes_dtype(np.float64, LANES, fields))


def block_random(seed: int, block: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(block,)))


class LaneSampler(ABC):
    """Meets `Sampler`, given a model's starting points, sweeps and draws."""

    lanes = LANES
    names: Sequence[str]  # of the stored variables, in order

    @abstractmethod
    def empty_state(self, seed: int, block: int) -> BlockState:
        """A block with its random stream and first step sizes, and no values yet."""

    @abstractmethod
    def starting_point(self, random: np.random.Generator) -> Point:
        """A possible point, well apart from the others that the generator gives."""

    @abstractmethod
    def set_points(self, state: BlockState, points: Point) -> None:
        """Move the chains to `stacked` points."""

    @abstractmethod
    def sweep(self, state: BlockState, sweeps: int) -> Floats:
        """Make that many sweeps, and return each chain's log density up to a constant."""

    @abstractmethod
    def points(self, state: BlockState) -> Point:
        """Every stored variable, with the chain as the last axis."""

    @abstractmethod
    def learn(self, state: BlockState, done: int, total: int) -> None:
        """Tune whatever is not a step size, after a round of the warm-up."""

    def compile(self) -> None:
        self.start(0, 0)

    def start(self, seed: int, block: int) -> BlockState:
        state = self.empty_state(seed, block)
        random = block_random(seed, block)
        self.set_points(state, stacked([self.starting_point(random) for _ in range(LANES)]))
        self.sweep(state, 0)
        return state

    def warm_up(self, state: BlockState, first: int, count: int, total: int) -> None:
        state.update({name: aligned(array) for name, array in state.items()})
        done = first
        while done < first + count:
            sweeps = min(ROUND - done % ROUND, first + count - done)
            self.sweep(state, sweeps)
            done += sweeps
            if done % ROUND == 0:
                gain = 1.0 if done < total / 2 else 0.25
                for array in state.values():
                    if array.dtype == STEP:
                        tune(array, LANES, BACTRIAN_ACCEPTANCE, gain)
                self.learn(state, done, total)

    def draw(self, state: BlockState, count: int, thin: int) -> NDArray[np.float32]:
        state.update({name: aligned(array) for name, array in state.items()})
        draws = []
        for _ in range(count):
            log_density = self.sweep(state, thin)
            points = self.points(state)
            columns = [points[name].reshape(-1, LANES) for name in self.names]
            draws.append(np.concatenate([*columns, log_density[None]], dtype=np.float32))
        return np.stack(draws)
