"""The fit behind each world, and the futures that every rule meets in it."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from salmon_kernels.life_cycle.advice.step import ProcessNoise, State
from salmon_mcmc import __version__
from salmon_mcmc.engine.fitting import fit, resume
from salmon_mcmc.engine.run import Run
from salmon_mcmc.engine.storage.record import is_run
from salmon_mcmc.life_cycle.advice.projection import replicates_for, require_numbers
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.advice.trajectories import Trajectories, TrajectorySource, slab_size
from salmon_mcmc.life_cycle.data.dataset import Floats, ModelSettings
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from salmon_mcmc.life_cycle.parts.form import Draws
from salmon_mcmc.life_cycle.projection.plan import Plan, World
from salmon_mcmc.life_cycle.simulation.observing import with_covariates

_TRUTH_STREAMS, _ERROR_STREAMS = 0x7A07, 0xE7707  # keep these apart from any other use of the same seed
_DRAWS_A_PASS = 512  # that are picked in one reading of the run
_MOST_UNIT_YEARS = 6_000_000  # of a plan's futures, which take some seconds
_ENOUGH_FUTURES = 2500  # for an error of about 1% in a chance
_TARGETS = ("seed", "target_ess", "target_rhat")


def key_of(*decisive: Any) -> str:
    """Names stored work by all that it depends on."""
    return hashlib.sha256(json.dumps([__version__, *decisive], sort_keys=True).encode()).hexdigest()[:16]


def fit_under(run: Run, settings: ModelSettings, folder: Path, *, afresh: bool, **options: Any) -> Run:
    """The run's data under other settings, fitted as the run was. The `folder` keeps it for the next call."""
    if settings == (data := life_cycle_of(run).data).model:
        return run
    model = LifeCycleModel(replace(data, model=settings))
    keys = _TARGETS if run.record.sampler_version is None else (*_TARGETS, "chains", "draws", "thin")
    alike = {key: getattr(run.record.settings, key) for key in keys}
    path = folder / key_of(model.digest, model.sampler().version, alike)
    if afresh or not is_run(path):
        return fit(model, out=path, overwrite=True, **alike, **options)
    return stored if (stored := Run(path, model)).record.complete else resume(path, **options)


@dataclass(frozen=True, eq=False)
class Futures:
    """What nature has in store in `K` futures, whose numbers begin at `first`."""

    first: int
    trajectories: Trajectories  # before any step, under one option
    recent_rates: Floats  # (K, Y, 3, 2, R) of the home catches
    errors: Floats | None  # (K, Y, R + Q) standard normal, for the implementation of units and quotas

    def __len__(self) -> int:
        return len(self.recent_rates)

    def alone(self, index: int) -> Futures:
        at, whole = slice(index, index + 1), self.trajectories
        one = replace(
            whole,
            state=State(*(each[at] for each in whole.state)),
            noise=ProcessNoise(*(each[at] for each in whole.noise)),
            sea_shares=whole.sea_shares[at],
            given_at_sea=whole.given_at_sea[at],
            quota_errors=whole.quota_errors[at],
            error_ratios=whole.error_ratios[at],
        )
        errors = None if self.errors is None else self.errors[at]
        return Futures(self.first + index, one, self.recent_rates[at], errors)


@dataclass(frozen=True, eq=False)
class FittedWorld:
    """Without a number of `replicates`, the futures are those of a forecast, or fewer in a large plan.

    With one, each is from a draw at random, and is the same however many follow.
    """

    world: World
    run: Run
    plan: Plan
    seed: int
    replicates: int | None

    @cached_property
    def structure(self) -> Structure:
        return Structure(with_covariates(life_cycle_of(self.run).data, self.world.covariates))

    @property
    def count(self) -> int:
        """Of the futures."""
        step, each = self._spacing
        return self.replicates or self.run.chains * len(range(0, self.run.draws_per_chain, step)) * each

    @property
    def _spacing(self) -> tuple[int, int]:
        """Every so many draws are taken, and each has so many futures."""
        if self.replicates:
            return 1, 1
        most = max(
            _ENOUGH_FUTURES,
            _MOST_UNIT_YEARS // (self.structure.units * self.plan.years * len(self.plan.worlds)),
        )
        return -(-self._draws // most), min(replicates_for(self._draws), max(1, most // self._draws))

    @property
    def _draws(self) -> int:
        return self.run.chains * self.run.draws_per_chain

    def futures(self) -> Iterator[Futures]:
        """A slab at a time, and the same at every call."""
        structure, years, first = self.structure, self.plan.years, 0
        _, each = self._spacing
        source = TrajectorySource(structure, years, self.seed, replicates=each)
        names = [
            name for name in dict.fromkeys([*source.variables, *HOME_RATES]) if name in self.run.variables
        ]
        erring = any(rule.implementation_cv for rule in self.plan.rules)
        streams = [np.random.default_rng([self.seed, _ERROR_STREAMS, year]) for year in range(years)]

        for draws in self._slabs(names, slab_size(structure, years, each, len(self.plan.rules))):
            require_numbers(draws)
            trajectories = source.start(draws)
            survival = trajectories.noise.survival[:, 1:]
            np.minimum(survival * self.world.sea_survival, 1.0, out=survival)
            shape = (len(survival), structure.units + len(structure.data.quotas))
            errors = (
                np.stack([stream.standard_normal(shape) for stream in streams], axis=1) if erring else None
            )
            rates = trajectories.baseline.home_rate(draws, "rate").repeat(each, axis=0)
            yield Futures(first, trajectories, rates, errors)
            first += len(survival)

    def _slabs(self, names: list[str], size: int) -> Iterator[Draws]:
        if not self.replicates:
            yield from self.run.iter_draws(names, size, step=self._spacing[0])
            return
        order = np.resize(
            np.random.default_rng([self.seed, _TRUTH_STREAMS]).permutation(self._draws), self.count
        )
        for start in range(0, self.count, _DRAWS_A_PASS):
            picked = _picked(self.run, names, order[start : start + _DRAWS_A_PASS])
            for at in range(0, min(_DRAWS_A_PASS, self.count - start), size):
                yield {name: values[at : at + size] for name, values in picked.items()}


def _picked(run: Run, names: list[str], numbers: Any) -> Draws:
    picked = {name: np.empty((len(numbers), *run.layout.variable(name).shape), np.float32) for name in names}
    for index, slab in enumerate(run.iter_draws(names, size := 128)):
        here = numbers // size == index
        for name, values in slab.items():
            picked[name][here] = values[numbers[here] % size]
    return picked
