"""The sampler's chains, for method developers who put their own Gibbs steps around its sweep."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmon_kernels.life_cycle.checked_updates import SweepState
from salmon_mcmc.engine.fitting import fit, run_from_draws
from salmon_mcmc.engine.protocol import LANES, BlockState, Model
from salmon_mcmc.engine.run import Run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.points import checked_point
from salmon_mcmc.life_cycle.parts.form import Point
from salmon_mcmc.life_cycle.parts.maths import floats
from salmon_mcmc.life_cycle.sampler.sampler import LifeCycleSampler


class Chains(SweepState):
    """16 tuned chains for `salmon_kernels.sweep_chains`. Made by `LifeCycleModel.chains`."""

    def __init__(self, model: Model, sampler: LifeCycleSampler, seed: int, warmup: int | None) -> None:
        self._model = model
        warmup = sampler.warmup if warmup is None else warmup
        for name, value in (("seed", seed), ("warmup", warmup)):
            if not isinstance(value, int | np.integer) or value < 0:
                raise InputError(f"{name} must be a whole number, 0 or more, not {value!r}.")
        state = sampler.start(int(seed), 0)
        sampler.warm_up(state, 0, int(warmup), int(warmup))
        self._sampler, self._arrays, self._structure = sampler, state, sampler.structure

    def _advance(self, sweeps: int) -> NDArray[np.float32]:
        return self._sampler.draw(self._arrays, 1, sweeps)[0]

    def sample(self, step: Callable[[Chains], object] | None = None, *, progress: bool = True) -> Run:
        """Sweep until the draws meet the targets of a fit, and return them as a run in memory.

        `step` is your own update of the chains, which is made before every ten sweeps.
        """
        model: Any = copy(self._model)
        model.sampler = lambda: _AroundStep(self, step)
        run = fit(model, chains=len(self), workers=1, progress=progress)
        return run_from_draws(self._model, {name: run.draws(name) for name in (*run.variables, "lp")})

    def points(self) -> list[Point]:
        """Where each chain is."""
        return self._sampler.points(self._arrays)

    def set_points(
        self, points: Sequence[Mapping[str, ArrayLike]], *, mortality: ArrayLike | None = None
    ) -> None:
        """Move each chain to its point. After an error they are all where they were.

        `mortality` gives each chain its own natural mortality a month from now on: one number a chain, or an
        array (chain, sea age, PFA year, unit) in which any axis may have length 1.
        """
        if isinstance(points, Mapping) or len(points) != len(self):
            raise InputError(f"set_points needs a list of {len(self)} points, one for each chain.")
        checked = [checked_point(self._structure, point) for point in points]
        moved = {name: array.copy() for name, array in self._arrays.items()}
        if mortality is not None:
            moved["parts"]["mortality"][: self._structure.units] = self._checked(mortality).T
        with np.errstate(all="ignore"):
            self._sampler.set_points(moved, checked)
        if len(outside := np.flatnonzero(~np.isfinite(self._sampler.draw(moved, 1, 0)[0, -1]))):
            raise InputError(f"The point of chain {outside[0]} is outside the support.")
        self._arrays = moved

    def _checked(self, mortality: ArrayLike) -> Floats:
        if self._structure.parts.mortality is not None:
            raise InputError("This model estimates natural mortality, so it is part of the point.")
        shape, values = (len(self), *self._structure.mortality.shape), floats(mortality)
        if values.ndim == 1:
            values = values[:, None, None, None]
        if values.ndim != 4 or any(
            length not in (1, full) for length, full in zip(values.shape, shape, strict=True)
        ):
            raise InputError(f"mortality must have shape {shape[:1]} or {shape}, not {np.shape(mortality)}.")
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError("mortality must be finite and not negative.")
        return values


@dataclass(frozen=True)
class _AroundStep:
    """The chains as a `Sampler`, so that the engine's rule stops them. They keep their own state."""

    chains: Chains
    step: Callable[[Chains], object] | None
    version, lanes, warmup, thin = 0, LANES, 0, 10

    def compile(self) -> None:
        pass

    def start(self, seed: int, block: int) -> BlockState:
        return {}

    def warm_up(self, state: BlockState, first: int, count: int, total: int) -> None:
        pass

    def draw(self, state: BlockState, count: int, thin: int) -> NDArray[np.float32]:
        draws = []
        for _ in range(count):
            for done in range(0, thin, self.thin):
                if self.step:
                    self.step(self.chains)
                draw = self.chains._advance(min(self.thin, thin - done))
            draws.append(draw)
        return np.stack(draws)
