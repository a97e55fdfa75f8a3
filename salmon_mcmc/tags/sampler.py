"""The tag model's sampler, as the runner sees it."""

from collections.abc import Iterator, Sequence

import numpy as np

from salmon_kernels.tags.sweep import PRIOR, REPORTING_PRIOR, TagChains, advance
from salmon_kernels.vector.grids import aligned
from salmon_kernels.vector.streams import new_stream
from salmon_mcmc.engine.lane_sampler import LaneSampler, as_draw, zero_lanes
from salmon_mcmc.engine.points import Floats, Point, logistic, logit, stacked
from salmon_mcmc.engine.protocol import LANES, BlockState
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.tuning import new_steps
from salmon_mcmc.tags.data import TagData
from salmon_mcmc.tags.packing import observation_point, pack, point_of, random_rates

_WINDOW = 20  # rounds over which a covariance is gathered
_FAR_BELOW = 3.0  # times (5 + √parameters) in log density, whose sd in one peak is √(parameters / 2)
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
        self._size = data.parameter_count + len(data.uncertain_fleets) + data.settings.overdispersion
        shape, weight = data.settings.fishing_prior_shape, data.settings.transfer_prior_weight
        self.prior = np.array([(shape, data.fishing_prior_rate, weight)], PRIOR)
        fleets = data.uncertain_fleets
        priors = zip(fleets, data.reporting_rates[fleets], data.reporting_shapes.sum(axis=0), strict=True)
        self.reporting_priors = np.array(list(priors), REPORTING_PRIOR)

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
        data = self.data
        point = point_of(data, *random_rates(data, random, staying=2.0 * len(data.zones)))
        if data.settings.overdispersion or len(data.uncertain_fleets):
            point |= observation_point(data, 1 + random.lognormal())
        if len(fleets := data.uncertain_fleets):  # A rate far too low could leave no fish after the mixing.
            point["reporting_rate"][fleets] += data.reporting_sds[fleets] * random.uniform(
                0, 0.5, len(fleets)
            )
        return point

    def set_points(self, state: BlockState, points: Sequence[Point]) -> None:
        data, values = self.data, stacked(points)
        reporting_rates = values.get("reporting_rate", data.reporting_rates[:, None])
        scales = data.mean_scales[..., None] * (reporting_rates / data.reporting_rates[:, None])
        logs = [np.log(values[data.fishing_name] * scales)]
        if "transfer" in values:
            transfer = np.log(values["transfer"]).reshape(*data.transfer_shape, LANES)
            logs.append((transfer - transfer[:, ~self._leaves, None])[:, self._leaves])
        logs.append(logit(reporting_rates[data.uncertain_fleets]))
        if data.settings.overdispersion:
            logs.append(np.log(values["overdispersion"] - 1))
        state["position"]["lanes"] = np.concatenate([part.reshape(-1, LANES) for part in logs])
        self.sweep(state, 0)

    def sweep(self, state: BlockState, sweeps: int) -> Floats:
        """Gives each chain's log density."""
        state.update({name: aligned(array) for name, array in state.items()})
        arrays = {**state, "prior": self.prior, "reporting_priors": self.reporting_priors}
        arrays |= {"trial": zero_lanes(self._size), "log_density": zero_lanes(1)}
        advance(TagChains(*(arrays[name] for name in TagChains._fields)), pack(self.data), sweeps)
        return arrays["log_density"]["lanes"][0]

    def points(self, state: BlockState) -> Point:
        data, fleets = self.data, self.data.uncertain_fleets
        points = point_of(data, state["fishing"]["lanes"], state["transfer"]["lanes"].copy())
        rest = state["position"]["lanes"][data.parameter_count :]
        if len(fleets):
            points["reporting_rate"] = np.repeat(data.reporting_rates[:, None], LANES, axis=1)
            points["reporting_rate"][fleets] = logistic(rest[: len(fleets)])
        if data.settings.overdispersion:
            points["overdispersion"] = 1 + np.exp(rest[-1])
        return points

    def draws(self, state: BlockState, thin: int) -> Iterator[Floats]:
        while True:
            log_density = self.sweep(state, thin)
            yield as_draw(self.points(state), self.names, log_density)

    def learn(self, state: BlockState, done: int, total: int) -> None:
        super().learn(state, done, total)
        rounds = done // self.round
        state["history"][:, rounds % _WINDOW] = state["position"]["lanes"]
        if rounds % _WINDOW == 0 and done <= _LAST_LEARNING * total:
            self._rescue(state)
            covariance = np.atleast_2d(np.cov(state["history"].reshape(self._size, -1)))
            shrinkage = 0.01 * self._size / (_WINDOW * LANES) * np.diag(covariance) + 1e-12
            state["directions"][self._size :] = np.linalg.cholesky(covariance + np.diag(shrinkage)).T
            state["steps"]["size"][self._size :] = 2.0

    def _rescue(self, state: BlockState) -> None:
        """Move any chain that is stuck far below the others to the best one.

        Fish that swap zones at every step are home at every second one, which makes a low peak of its own.
        """
        density = self.sweep(state, 0)
        stuck, best = density < np.median(density) - _FAR_BELOW * (5 + self._size**0.5), [density.argmax()]
        for values in (state["position"]["lanes"], state["history"]):
            values[..., stuck] = values[..., best]
        self.sweep(state, 0)
