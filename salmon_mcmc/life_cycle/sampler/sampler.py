"""The life cycle model's sampler, as the runner sees it."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from salmon_kernels.life_cycle.sampler.block import Block
from salmon_kernels.life_cycle.sampler.record import COLUMNS
from salmon_kernels.life_cycle.sampler.run import advance
from salmon_kernels.vector.grids import aligned, aligned_zeros, lanes_dtype
from salmon_kernels.vector.streams import new_stream
from salmon_mcmc.engine.protocol import BlockState, Variable
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.model.points import Point
from salmon_mcmc.life_cycle.model.starts import starting_point
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.model.variables import all_coords
from salmon_mcmc.life_cycle.sampler import chains, warm_up
from salmon_mcmc.life_cycle.sampler.packing import pack

_TIGHTEST_SD = 2e-3  # of an observation that single precision serves, with an error under 0.1% of that sd
_LARGEST_SAMPLE = 2000  # of origins, likewise


def _precision_for(structure: Structure) -> type[np.floating]:
    data = structure.data
    sds: list[Any] = [
        structure.returns_log_sd,
        data.smolts_log_sd,
        data.sea_log_sd,
        structure.home_catch_log_sd,
        structure.cohort_log_sd,
    ]
    samples = (data.model.origin_sample_size if data.origins else 0, data.model.smolt_age_sample_size)
    tight = any(np.any(sd < _TIGHTEST_SD) for sd in sds) or max(samples) > _LARGEST_SAMPLE
    return np.float64 if tight else np.float32


class LifeCycleSampler:
    """Moves a block of `lanes` chains.

    Chains run in single precision, which is faster, unless the data are too exact for it or the warm-up
    takes them near its limits. `real` fixes the precision instead.
    """

    version = 1
    thin = 10

    def __init__(
        self, data: Dataset, variables: Sequence[Variable], *, lanes: int = 16, real: DTypeLike | None = None
    ) -> None:
        self.structure = Structure(data)
        self.lanes = lanes
        self.real = np.dtype(_precision_for(self.structure) if real is None else real)
        self.warmup = 1200 if np.isnan(data.returns_log_mean).any() else 480
        self.facts = pack(self.structure)
        self._may_widen = real is None
        coords = all_coords(self.structure)
        self._columns = np.full(1, -1, COLUMNS)
        self._width = 0
        for variable in variables:
            self._columns[variable.name] = self._width
            self._width += prod(len(coords[dim]) for dim in variable.dims)

    def compile(self) -> None:
        state = self._empty_state(0, 0)
        self._advance(state, 0, 0)

    def start(self, seed: int, block: int) -> BlockState:
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(block,)))
        return self.start_at([starting_point(self.structure, random) for _ in range(self.lanes)], seed, block)

    def start_at(self, points: Sequence[Point], seed: int, block: int) -> BlockState:
        """An untuned block whose chains begin at these points."""
        state = self._empty_state(seed, block)
        self.set_points(state, points)
        return state

    def warm_up(self, state: BlockState, first: int, count: int, total: int) -> None:
        done = first
        while done < first + count:
            sweeps = min(warm_up.ROUND - done % warm_up.ROUND, first + count - done)
            self._advance(state, sweeps, 0)
            done += sweeps
            if done % warm_up.ROUND == 0:
                warm_up.learn(state, self.facts, done, total)
                if self._may_widen and done > total / 5 and chains.strains_single_precision(state):
                    state.update({name: chains.in_double_precision(array) for name, array in state.items()})

    def draw(self, state: BlockState, count: int, thin: int) -> NDArray[np.float32]:
        return self._advance(state, thin if count else 0, count)

    def set_points(self, state: BlockState, points: Sequence[Point]) -> None:
        """Move the chains to these points, one a lane. The streams and the tuning stay as they are."""
        chains.write_points(self.structure, points, state)
        self._advance(state, 0, 0, fresh=True)

    def points(self, state: BlockState) -> list[Point]:
        """Where the chains are. The last year's survival is that of the last draw."""
        return [chains.read_point(self.structure, state, lane) for lane in range(self.lanes)]

    def _empty_state(self, seed: int, block: int) -> BlockState:
        return {
            "stream": new_stream(seed, block, self.real, self.lanes),
            **chains.empty_chains(self.structure, self.facts, self.real, self.lanes),
            **warm_up.untuned(self.structure, self.facts),
        }

    def _advance(self, state: BlockState, sweeps: int, count: int, fresh: bool = False) -> NDArray[Any]:
        state.update({name: aligned(array) for name, array in state.items()})
        arrays = {
            **state,
            **self.facts,
            **chains.working_space(self.structure, self.facts, chains.precision_of(state), self.lanes),
        }
        for facts in self.facts.values():
            facts.setflags(write=False)  # The kernels are compiled for that, and pickling forgets it.
        draws = aligned_zeros((count, self._width + 1), lanes_dtype(np.float32, self.lanes))
        advance(Block(*(arrays[name] for name in Block._fields)), fresh, sweeps, self._columns, draws)
        return draws["lanes"]
