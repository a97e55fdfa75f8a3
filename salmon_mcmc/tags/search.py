"""The search for the tag model's greatest likelihood, with any one rate held fixed.

It runs on square roots. A rate of 0 is then an ordinary smooth optimum, and the curvature is much the same
everywhere. The entries of a transfer matrix are shares of their row's squares.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from salmon_kernels.tags.likelihood import fill_log_likelihoods
from salmon_mcmc.engine.lane_sampler import LANES, zero_lanes
from salmon_mcmc.engine.points import Floats
from salmon_mcmc.tags.data import TagData
from salmon_mcmc.tags.packing import pack, random_rates

_DIFFERENCE = 1e-6
_NUDGE = 0.01  # every root has a stationary point at 0, so no search starts there
_STARTS = (8.0, 30.0, 3.0, 0.0, 0.0, 0.0)  # how strongly each starting matrix favours staying
_NO_LOSS = 1e-6  # of log likelihood
_LEAST_CURVATURE = 1e-2
_LARGEST_SLOPE = 1e-3  # at an optimum, for each √fish released

Held = tuple[int, float] | None
"""The position of one rate among all, and the value at which it is held."""


class Optimum(NamedTuple):
    roots: Floats
    height: float  # the log likelihood, without the multinomial coefficients
    converged: bool


class Search:
    """Rates form one vector: the fishing rates, then every entry of the transfer matrices."""

    def __init__(self, data: TagData) -> None:
        self.data, self._tagging = data, pack(data)
        self.fishing_count = math.prod(data.fishing_shape)
        self._fish = float(data.released.sum())

    def split(self, rates: Floats) -> tuple[Floats, Floats]:
        """The fishing rates and the transfer matrices. Further axes stay last."""
        fishing, transfer = np.split(rates, [self.fishing_count])
        data, rest = self.data, rates.shape[1:]
        return fishing.reshape(*data.fishing_shape, *rest), transfer.reshape(*data.transfer_shape, *rest)

    def rates(self, roots: Floats, held: Held = None) -> Floats:
        """From roots of shape (rate, trial)."""
        rates, zones = roots**2, len(self.data.zones)
        rows = rates[self.fishing_count :].reshape(-1, zones, rates.shape[1])
        totals = np.ones((len(rows), 1, 1))
        if held is not None and held[0] >= self.fishing_count:
            rates[held[0]] = 0.0
            totals[(held[0] - self.fishing_count) // zones] = 1 - held[1]
        rows *= totals / np.maximum(rows.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        if held is not None:
            rates[held[0]] = held[1]
        return rates

    def heights(self, roots: Floats, held: Held = None) -> Floats:
        trials = roots.shape[1]
        blocks = math.ceil(trials / LANES)
        rates = self.rates(roots, held)[:, np.arange(blocks * LANES) % trials].reshape(-1, blocks, LANES)
        out = zero_lanes(blocks)
        parts = [np.moveaxis(part, 3, 0).copy().view(out.dtype)[..., 0] for part in self.split(rates)]
        fill_log_likelihoods(self._tagging, parts[0], parts[1], out)
        return np.nan_to_num(out["lanes"].ravel()[:trials], nan=-1e30)

    def _loss_and_slopes(self, roots: Floats, held: Held) -> tuple[float, Floats]:
        """By central differences, with a lane for each. A penalty fixes the free length of each row."""
        shifts = _DIFFERENCE * np.eye(len(roots))
        trials = np.column_stack([roots, roots[:, None] + shifts, roots[:, None] - shifts])
        rows = trials[self.fishing_count :].reshape(-1, len(self.data.zones), trials.shape[1])
        lengths = (rows**2).sum(axis=1)
        losses = self._fish * ((lengths - 1) ** 2).sum(axis=0) / 4 - self.heights(trials, held)
        above, below = np.split(losses[1:], 2)
        return float(losses[0]), (above - below) / (2 * _DIFFERENCE)

    @threadpool_limits.wrap(1)  # The matrices are tiny, and more threads would only wait for each other.
    def climb(self, start: Floats, held: Held = None) -> Optimum:
        start = np.maximum(np.abs(start), _NUDGE)
        options = {"ftol": 1e-13, "gtol": 1e-4, "maxcor": 30, "maxiter": 2000}
        result = minimize(self._loss_and_slopes, start, (held,), jac=True, method="L-BFGS-B", options=options)
        level = np.abs(result.jac).max() < _LARGEST_SLOPE * math.sqrt(self._fish) * len(start)
        return Optimum(np.abs(result.x), float(self.heights(result.x[:, None], held)[0]), bool(level))

    def best(self) -> Optimum:
        """The highest of several climbs, with rates that are as good at 0 put there."""
        random = np.random.default_rng(0)
        starts = [random_rates(self.data, random, staying * len(self.data.zones)) for staying in _STARTS]
        climbs = [self.climb(np.sqrt(np.concatenate([part.ravel() for part in start]))) for start in starts]
        roots, height, converged = max(climbs, key=lambda optimum: optimum.height)
        for index in np.flatnonzero(roots < _NUDGE):
            on_bound = np.where(np.arange(len(roots)) == index, 0.0, roots)
            if self.heights(on_bound[:, None])[0] > height - _NO_LOSS:
                roots = on_bound
        return Optimum(roots, float(self.heights(roots[:, None])[0]), converged)

    def standard_errors(self, roots: Floats) -> Floats:
        """Of the rates, from the curvature. NaN for a rate that the likelihood is flat along."""
        step = 100 * _DIFFERENCE
        shifts = step * np.eye(len(roots))
        slopes = [self._loss_and_slopes(roots + shift, None)[1] for shift in (*shifts, *-shifts)]
        hessian = np.subtract(*np.split(np.array(slopes), 2)) / (2 * step)
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        jacobian = (self.rates(roots[:, None] + shifts) - self.rates(roots[:, None] - shifts)) / (2 * step)
        loadings, flat = jacobian @ axes, curvatures < max(_LEAST_CURVATURE, 1e-5 * self._fish)
        errors = np.sqrt((loadings[:, ~flat] ** 2 / curvatures[~flat]).sum(axis=1))
        undetermined = np.linalg.norm(loadings[:, flat], axis=1) > 0.01 * np.linalg.norm(loadings, axis=1)
        return np.where(undetermined, np.nan, errors)
