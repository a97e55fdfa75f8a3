"""The tag model's sampler, as the runner sees it."""

from collections.abc import Iterator, Sequence

import numpy as np

from salmon_kernels.tags.sweep import PRIOR, TagChains, advance
from salmon_kernels.vector.grids import aligned
from salmon_kernels.vector.streams import new_stream
from salmon_mcmc.engine.lane_sampler import LaneSampler, as_draw, zero_lanes
from salmon_mcmc.engine.points import Floats, Point, stacked
from salmon_mcmc.engine.protocol import LANES, BlockState
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.tuning import new_steps
from salmon_mcmc.tags.data import TagData
from salmon_mcmc.tags.packing import pack, point_of, random_rates

_WINDOW = 20  # rounds over which a covariance is gathered
_LAST_LEARNING = 0.7  # of the warm-up: the rest tunes the steps along the last directions


class TagSampler(LaneSampler):
    """Steps along each coordinate, and along the columns of a Cholesky factor of the warm-up's covariance."""

    version = 1
    warmup = 500
    thin = 3

    def __init__(self, data: TagData, stored: Layout) -> None:
        self.data, self.columns = data, stored.entries + 1
        self.names = [variable.name for variable in stored.variables]
        self._leaves = ~np.eye(len(data.zones), dtype=bool)
        self._size = data.parameter_count
        shape, weight = data.settings.fishing_prior_shape, data.settings.transfer_prior_weight
        self.prior = np.array([(shape, data.fishing_prior_rate, weight)], PRIOR)

    def empty_state(self, seed: int, block: int) -> BlockState:
        return {
            "position": zero_lanes(self._size),
            "fishing": zero_lanes(self.data.fishing_shape),
            "transfer": zero_lanes(self.data.transfer_shape),
            "stream": new_stream(seed, block, np.float64, LANES),
            "directions": np.vstack([np.eye(self._size), 0.3 * np.eye(self._size)]),
            "steps": new_steps((2 * self._size,), 1.0),
            "history": np.zeros((self._size, _WINDOW, LANES)),
        }

    def starting_point(self, random: np.random.Generator) -> Point:
        return point_of(self.data, *random_rates(self.data, random, staying=2.0 * len(self.data.zones)))

    def set_points(self, state: BlockState, points: Sequence[Point]) -> None:
        data, values = self.data, stacked(points)
        logs = [np.log(values[data.fishing_name] * data.mean_scales[..., None])]
        if "transfer" in values:
            transfer = np.log(values["transfer"]).reshape(*data.transfer_shape, LANES)
            logs.append((transfer - transfer[:, ~self._leaves, None])[:, self._leaves])
        state["position"]["lanes"] = np.concatenate([part.reshape(-1, LANES) for part in logs])
        self.sweep(state, 0)

    def sweep(self, state: BlockState, sweeps: int) -> Floats:
        """Gives each chain's log density."""
        state.update({name: aligned(array) for name, array in state.items()})
        arrays = {**state, "prior": self.prior, "trial": zero_lanes(self._size), "log_density": zero_lanes(1)}
        advance(TagChains(*(arrays[name] for name in TagChains._fields)), pack(self.data), sweeps)
        return arrays["log_density"]["lanes"][0]

    def points(self, state: BlockState) -> Point:
        return point_of(self.data, state["fishing"]["lanes"], state["transfer"]["lanes"].copy())

    def draws(self, state: BlockState, thin: int) -> Iterator[Floats]:
        while True:
            log_density = self.sweep(state, thin)
            yield as_draw(self.points(state), self.names, log_density)

    def learn(self, state: BlockState, done: int, total: int) -> None:
        super().learn(state, done, total)
        rounds = done // self.round
        state["history"][:, rounds % _WINDOW] = state["position"]["lanes"]
        if rounds % _WINDOW == 0 and done <= _LAST_LEARNING * total:
            covariance = np.atleast_2d(np.cov(state["history"].reshape(self._size, -1)))
            shrinkage = 0.01 * self._size / (_WINDOW * LANES) * np.diag(covariance) + 1e-12
            state["directions"][self._size :] = np.linalg.cholesky(covariance + np.diag(shrinkage)).T
            state["steps"]["size"][self._size :] = 2.0
