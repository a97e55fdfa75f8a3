"""A linear change of coordinates under which the posterior is nearly a standard normal.

It stands in for NUTS's mass matrix, and is learnt in far fewer draws than NumPyro's own.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.peers.jax_model import JaxModel
from salmon_mcmc.life_cycle.data.dataset import Floats

_CURVATURE_POINTS = 8
_SMOOTHING = 4  # draws in a running mean, which keeps slow directions and cancels the others
_ABOVE_NOISE = 1.5  # times the largest variance that chance would give that mean


class Metric(NamedTuple):
    centre: Array
    scales: Array
    blocks: Array | None  # (R, K, K) mixes each unit's series

    def position(self, z: Array) -> Array:
        """The model's coordinates at the sampler's `z`."""
        shift = self.scales * z
        if self.blocks is not None:
            units, size, _ = self.blocks.shape
            series = jnp.einsum("rij,rj->ri", self.blocks, shift[: units * size].reshape(units, size))
            shift = jnp.concatenate([series.ravel(), shift[units * size :]])
        return self.centre + shift


class MetricLearner:
    """With `by_unit`, each unit's series gets a dense block, from the Gauss-Newton curvature of its terms."""

    def __init__(self, model: JaxModel, by_unit: bool) -> None:
        self.model, self.by_unit = model, by_unit
        self._curvature = jax.jit(self._curvature_at)

    def first(self, x: Floats) -> Metric:
        """A guess from the starting point alone."""
        return self._metric(x[None], self.model.scales())

    def learn(self, positions: Floats, gradients: Floats) -> Metric:
        """From warm-up draws. The last becomes the centre, so that the chain goes on from z = 0."""
        return self._metric(positions, np.sqrt(positions.std(axis=0) / gradients.std(axis=0)))

    def _metric(self, positions: Floats, scales: Floats) -> Metric:
        scales, blocks = np.where(scales > 0, scales, self.model.scales()), None
        if self.by_unit:
            some = positions[:: max(1, len(positions) // _CURVATURE_POINTS)]
            curvature = np.mean([self._curvature(x) for x in some], axis=0, dtype=float)
            root = np.linalg.cholesky(curvature)
            blocks = jnp.asarray(np.linalg.solve(root.mT, self._stretch(positions, root)))
            scales[: np.prod(self.model.series_shape)] = 1.0
        return Metric(jnp.asarray(positions[-1]), jnp.asarray(scales), blocks)

    def _stretch(self, positions: Floats, root: Floats) -> Floats:
        """(R, K, K) widens the directions in which the draws went much further than the curvature said."""
        units, size = self.model.series_shape
        if len(positions) < size / 3:
            return np.broadcast_to(np.eye(size), root.shape)
        series = (positions - positions.mean(axis=0))[:, : units * size].reshape(-1, units, size)
        means = sliding_window_view(series, _SMOOTHING, axis=0).mean(axis=-1).swapaxes(0, 1) @ root
        variances, directions = np.linalg.eigh(means.mT @ means / means.shape[1])
        noise = (1 + np.sqrt(size * _SMOOTHING / len(positions))) ** 2 / _SMOOTHING
        is_slow = variances > max(_ABOVE_NOISE * noise, 1.0)
        return directions * np.sqrt(np.where(is_slow, variances, 1.0))[:, None]

    def _curvature_at(self, x: Array) -> Array:
        """(R, K, K). No score depends on two units' series, so one shift serves all units at once."""
        model, (units, size) = self.model, self.model.series_shape
        steps = model.derive(x).steps
        scatter = jnp.eye(units) + steps @ steps.mT
        given_others = 1 / jnp.diagonal(jnp.linalg.inv(scatter), axis1=1, axis2=2)
        alone = jnp.diagonal(scatter, axis1=1, axis2=2)
        step_sd = jnp.sqrt(jnp.sqrt(given_others * alone) / (steps.shape[2] + units / 2))

        def scores(shift: Array) -> Array:
            derived = model.derive(x.at[: units * size].add(jnp.tile(shift, units)))
            return jnp.hstack([*derived.scores, *(derived.steps / step_sd[..., None])])

        slopes = jax.jacfwd(scores)(jnp.zeros(size))
        return slopes.mT @ slopes
