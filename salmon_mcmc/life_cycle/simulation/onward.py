"""`simulate_from`: a simulation that goes on from one posterior draw, a year at a time."""

from collections.abc import Mapping
from itertools import islice
from numbers import Integral, Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from salmon_kernels.life_cycle.advice.step import State
from salmon_mcmc.engine.run import Run, RunLike, as_run
from salmon_mcmc.engine.storage.settings import checked_options
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.options import MOST_YEARS, ForecastOptions, quota_fish
from salmon_mcmc.life_cycle.advice.results import life_cycle_of, require_draws
from salmon_mcmc.life_cycle.advice.trajectories import TrajectorySource
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Dataset, Floats
from salmon_mcmc.life_cycle.parts.form import Draws
from salmon_mcmc.life_cycle.simulation.observing import Observer
from salmon_mcmc.tables.findings import quoted

_SLAB = 256  # draws that are read at once


def _one_draw(run: Run, draw: int, names: list[str]) -> Draws:
    stored = [name for name in names if name in run.variables]
    slab = next(islice(run.iter_draws(stored, _SLAB), draw // _SLAB, None))
    return {name: values[draw % _SLAB, None] for name, values in slab.items()}


def checked_tonnes(data: Dataset, quotas: Mapping[str, float]) -> Floats:
    """(Q,) by quota."""
    if not isinstance(quotas, Mapping) or not all(isinstance(each, Real) for each in quotas.values()):
        raise InputError("The quotas must map each name to one tonnage, as in {'greenland': 100}.")
    return np.asarray(ForecastOptions(data, quotas=quotas).tonnes.max(axis=0))


def checked_at_home(data: Dataset, name: str, given: ArrayLike) -> Floats:
    """(2, R) the `home_fish` or the `home_rate`."""
    shape, most = (2, len(data.units)), 1.0 if name == "home_rate" else np.inf
    try:
        values = np.broadcast_to(np.asarray(given, dtype=float), shape)
    except TypeError, ValueError:
        raise InputError(f"{name} must be a number, or an array of {shape} by sea age and unit.") from None
    if not (np.isfinite(values) & (values >= 0) & (values <= most)).all():
        raise InputError(f"{name} must be {'a share from 0 to 1' if most == 1 else 'a number, 0 or more'}.")
    return values


class OperatingModel:
    """One draw of a run as the truth. Make one with `simulate_from`."""

    def __init__(self, run: Run, draw: int, seed: int, years: int = MOST_YEARS) -> None:
        structure = life_cycle_of(run).structure
        source = TrajectorySource(structure, years, seed)
        self.draw = draw
        self.trajectory = source.start(_one_draw(run, draw, source.variables))
        self._observer = Observer(structure, years, seed, error_ratio=self.trajectory.error_ratios[0])
        self._states = list[State]()

    @property
    def data(self) -> Dataset:
        """The run's data, with the observations of the years simulated so far."""
        return self._observer.data

    def step(
        self,
        *,
        quotas: Mapping[str, float] | None = None,
        home_fish: ArrayLike = 0.0,
        home_rate: ArrayLike = 0.0,
    ) -> Dataset:
        """Fish and observe one more year, and return the longer `data`.

        `quotas` are in tonnes. Home waters take `home_fish`, plus the share `home_rate` of the returns: each
        is one number for every sea age of every unit, or an array by (sea age, unit). Nothing else is caught,
        but a catch that the data already give for the year is kept. No catch takes more fish than there are.
        """
        state = self.trajectory.step(
            sea_fish=quota_fish(self.data, checked_tonnes(self.data, {} if quotas is None else quotas)[None]),
            home_fish=checked_at_home(self.data, "home_fish", home_fish)[..., None],
            home_rate=checked_at_home(self.data, "home_rate", home_rate)[..., None],
        )
        self._states.append(state)
        return self._observer.observe(state)

    def true_values(self) -> pd.DataFrame:
        """The true `returns`, `home_catch`, `spawners` and `eggs` by simulated year, sea age and unit."""
        years = self.data.years[len(self.data.years) - len(self._states) :]
        labels = pd.MultiIndex.from_product(
            [years, SEA_AGES, self.data.units], names=["year", "sea_age", "unit"]
        )
        return labels.to_frame(index=False).assign(
            returns=np.ravel([state.returns for state in self._states]),
            home_catch=np.ravel([state.home_catches.sum(axis=1) for state in self._states]),
            spawners=np.ravel([state.spawners for state in self._states]),
            eggs=np.ravel([state.eggs for state in self._states]),
        )


def simulate_from(run: RunLike, *, seed: int = 0, draw: int | None = None) -> OperatingModel:
    """Take one posterior draw as the truth, to be fished and observed a year at a time, for up to 100 years.

    `draw` counts from 0, chain after chain. By default the `seed` picks it. The seed also decides the process
    noise and the errors of observation, which are the same whatever is caught.
    """
    run, seed = as_run(run), int(checked_options(seed=seed).get("seed", 0))
    require_draws(run)
    count = run.chains * run.draws_per_chain
    if draw is None:
        draw = int(np.random.default_rng(seed).integers(count))
    if isinstance(draw, bool) or not isinstance(draw, Integral) or not 0 <= draw < count:
        raise InputError(f"draw must be a whole number from 0 to {count - 1}, not {quoted(draw)}.")
    return OperatingModel(run, int(draw), seed)
