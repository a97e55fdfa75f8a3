"""The life cycle model's sampler, as the runner sees it."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numba
import numpy as np
from numpy.typing import DTypeLike, NDArray

from salmon_kernels.life_cycle.sampler.record import record
from salmon_kernels.vector.grids import aligned, aligned_zeros, lanes_dtype
from salmon_kernels.vector.streams import new_stream
from salmon_mcmc.engine.lane_sampler import LaneSampler, block_random
from salmon_mcmc.engine.protocol import BlockState, Variable
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.model.starts import starting_point
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Point
from salmon_mcmc.life_cycle.parts.maths import log_sd_of
from salmon_mcmc.life_cycle.sampler import carrying, chains, warm_up
from salmon_mcmc.life_cycle.sampler.packing import pack
from salmon_mcmc.life_cycle.sampler.recording import Recorder
from salmon_mcmc.life_cycle.sampler.sweep import Sweep

_RENAMED = {"effects": "covariate_effect", "sea_wander_every": "sea_random_walk_every"}  # since version 1
_DERIVED = {"schedule", "level_priors", "harvest_scales", "shared"}
_MANY_UNITS, _THIN_FOR_MANY = 20, 25  # Their shared scales are so slow that a thinner pilot would be wasted.
_TIGHTEST_SD = 2e-3  # of an observation that single precision serves, with an error under 0.1% of that sd
_LARGEST_SAMPLE = 2000  # of origins, likewise


def _precision_for(structure: Structure) -> type[np.floating]:
    data = structure.data
    sds: list[Any] = [
        structure.returns_log_sd,
        structure.smolts_log_sd,
        data.sea_log_sd,
        structure.home_catch_log_sd,
        log_sd_of(data.inputs.get("egg_to_smolt_cv", data.model.egg_to_smolt_cv)),
    ]
    samples = (structure.origin_sample_size.max() if data.origins else 0, data.model.smolt_age_sample_size)
    tight = any(np.any(sd < _TIGHTEST_SD) for sd in sds) or max(samples) > _LARGEST_SAMPLE
    return np.float64 if tight else np.float32


class LifeCycleSampler(LaneSampler):
    """Moves a block of `lanes` chains.

    Chains run in single precision, which is faster, unless the data are too exact for it or the warm-up
    takes them near its limits. `real` fixes the precision instead.
    """

    version = 4
    thin = 10
    round = warm_up.ROUND

    def __init__(
        self, data: Dataset, variables: Sequence[Variable], *, lanes: int = 16, real: DTypeLike | None = None
    ) -> None:
        self.structure = Structure(data)
        self.lanes = lanes
        self.real = np.dtype(_precision_for(self.structure) if real is None else real)
        self.warmup = 720 if np.isnan(self.structure.returns_log_mean).any() else 288
        if self.structure.settings.is_hierarchical("at_sea") and self.structure.units >= _MANY_UNITS:
            self.thin = _THIN_FOR_MANY
        self.facts = pack(self.structure)
        self._may_widen = real is None
        self._recorder = Recorder(self.structure, variables)
        self.columns = self._recorder.width + 1

    def compile(self) -> None:
        for compilation in self.compilations():
            compilation()

    def compilations(self) -> list[partial[Any]]:
        """One for each kernel, so that the workers can share them."""
        sweep = self.sweep_of(self.empty_state(0, 0))
        calls: list[Any] = [
            *sweep.kernels(),
            partial(record, sweep.block, self._recorder.columns, self._empty_row()),
        ]
        return [partial(call.func.compile, tuple(map(numba.typeof, call.args))) for call in calls]

    def starting_point(self, random: np.random.Generator) -> Point:
        return starting_point(self.structure, random)

    def sweep(self, state: BlockState, sweeps: int) -> None:
        self.sweep_of(state).run(sweeps)

    def learn(self, state: BlockState, done: int, total: int) -> None:
        warm_up.learn(state, self.facts, done, total)
        if self._may_widen and done > total / 5 and chains.strains_single_precision(state):
            state.update({name: chains.in_double_precision(array) for name, array in state.items()})

    def draws(self, state: BlockState, thin: int) -> Iterator[NDArray[np.float32]]:
        sweep, row = self.sweep_of(state), self._empty_row()
        while True:
            sweep.run(thin)
            self._recorder.fill(row, sweep, finish=thin > 0)
            yield row["lanes"]

    def adopt(self, state: BlockState, version: int) -> BlockState:
        """The chains, streams and tuning of an earlier version. The caches and priors are derived anew."""
        state = {_RENAMED.get(name, name): array for name, array in state.items()}
        adopted = self.empty_state(0, 0, chains.precision_of(state))
        adopted["schedule"]["sweeps"] = state["schedule"]["sweeps"]
        for name in adopted.keys() & state.keys() - _DERIVED:
            adopted[name] = state[name]
        self.set_points(adopted, self.points(adopted))
        return adopted

    def warm_start(
        self, earlier: Any, states: Sequence[BlockState], seed: int
    ) -> tuple[list[BlockState], int]:
        """Blocks with the chains and tuning of the `earlier` model's, and the warm-up that they need."""
        before, now, blocks = earlier.structure, self.structure, []
        carrying.check_suitable(before, now)
        for block, old in enumerate(states):
            state = self.empty_state(seed, block, np.result_type(self.real, chains.precision_of(old)))
            points, random = chains.read_points(before, old), block_random(seed, block)
            chains.write_points(now, carrying.carried_points(before, now, points, random), state)
            self.sweep_of(state).refresh()
            warm_up.inherit(state, old, now, self.facts)
            blocks.append(state)
        added = max(now.years - before.years, 1)
        return blocks, min(self.warmup, self.warmup // 3 + self.warmup // 24 * (added - 1))

    def set_points(self, state: BlockState, points: Sequence[Point]) -> None:
        batch = {key: np.stack([point[key] for point in points]) for key in points[0]}
        chains.write_points(self.structure, batch, state)
        self.sweep_of(state).refresh()

    def points(self, state: BlockState) -> list[Point]:
        """Where the chains are. What the sweep leaves out is as in the last draw."""
        batch = chains.read_points(self.structure, state)
        return [{key: np.array(values[lane]) for key, values in batch.items()} for lane in range(self.lanes)]

    def sweep_of(self, state: BlockState) -> Sweep:
        state.update({name: aligned(array) for name, array in state.items()})
        for facts in self.facts.values():
            facts.setflags(write=False)  # The kernels are compiled for that, and pickling forgets it.
        space = chains.working_space(self.structure, self.facts, chains.precision_of(state), self.lanes)
        return Sweep(self.structure, {**state, **self.facts, **space})

    def empty_state(self, seed: int, block: int, real: DTypeLike | None = None) -> BlockState:
        real = self.real if real is None else real
        return {
            "stream": new_stream(seed, block, real, self.lanes),
            **chains.empty_chains(self.structure, self.facts, real, self.lanes),
            **warm_up.untuned(self.structure, self.facts),
        }

    def _empty_row(self) -> NDArray[Any]:
        return aligned_zeros(self.columns, lanes_dtype(np.float32, self.lanes))
