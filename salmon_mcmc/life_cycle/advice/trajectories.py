"""Posterior draws carried on a year at a time, under catches that may depend on the year before."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from salmon_kernels.life_cycle.advice.step import Catches, ProcessNoise, State, step_all, step_space
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, MAIN
from salmon_mcmc.engine.run import Run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.baseline import Baseline
from salmon_mcmc.life_cycle.advice.given import biology_ahead
from salmon_mcmc.life_cycle.advice.history import initial_state, replay
from salmon_mcmc.life_cycle.advice.options import fish_by_quota
from salmon_mcmc.life_cycle.advice.process_noise import NoiseSource
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts import shared_error
from salmon_mcmc.life_cycle.parts.form import Draws
from salmon_mcmc.life_cycle.parts.maths import floats

_SLAB_UNIT_YEARS = 250_000  # about 20 MB of process noise


def slab_size(structure: Structure, years: int, replicates: int = 1, options: int = 0) -> int:
    """How many draws to carry on at once. `options` counts those whose states are held."""
    ahead = replicates * (years + EARLY_COHORTS + 5 * options)
    return max(1, _SLAB_UNIT_YEARS // (structure.units * (structure.years + ahead)))


def _shaped(values: ArrayLike, *shape: int) -> Floats:
    """Broadcast to (K or 1, *shape, O or 1)."""
    values = np.array(values, dtype=float, ndmin=len(shape) + 2)
    return np.array(np.broadcast_to(values, (len(values), *shape, values.shape[-1])), order="C")


def _by_kind(values: ArrayLike, units: int) -> Floats:
    if np.ndim(values) == 5:
        return _shaped(values, 3, 2, units)
    main = _shaped(values, 2, units)
    by_kind = np.zeros((len(main), 3, *main.shape[1:]))
    by_kind[:, MAIN] = main
    return by_kind


@dataclass(eq=False)
class Trajectories:
    """`K` trajectories under `O` options, which share their process noise.

    Between steps `state` and `noise` may be changed: add to `state.smolts` to stock, scale the last of
    `state.cohorts` for more habitat, or scale `noise.survival` for a poorer sea.
    """

    structure: Structure
    baseline: Baseline
    state: State
    noise: ProcessNoise
    sea_shares: Floats  # (K, Y, G)
    given_at_sea: Floats  # (K, Y, F) fish outside the quotas: as given, with their error
    quota_errors: Floats  # (K, Y, quotas) as from `Baseline`
    error_ratios: Floats  # (K,) the error that both ages' estimates of returns share, over the stated one
    year: int = 0  # the steps that have been taken

    def __post_init__(self) -> None:
        self._biology = biology_ahead(self.structure.data, self.sea_shares.shape[1])

    def quota_fish(self, tonnes: Floats) -> Floats:
        """(K, F, O) the `sea_fish` of the next step for `tonnes` (O, quotas), with the quotas' errors."""
        return np.tensordot(self.quota_errors[:, self.year], fish_by_quota(self.structure.data, tonnes), 1)

    def step(
        self,
        *,
        home_fish: ArrayLike = 0.0,
        home_rate: ArrayLike = 0.0,
        sea_fish: ArrayLike = 0.0,
        sea_rate: ArrayLike = 0.0,
    ) -> State:
        """The next year's state, in new arrays. A catch that the data give for the year is kept.

        The arguments broadcast to (K, F, O) for `sea_fish`, (K, G, O) for `sea_rate`, and (K, 2, R, O) at
        home. With five axes, (K, 3, 2, R, O), they also name the supplementary and the delayed catch.
        """
        structure, year, (count, units, options) = self.structure, self.year, self.state.pfa.shape
        if year == self.sea_shares.shape[1]:
            raise InputError(f"All {year} years have been simulated.")
        at_sea, at_home = self.given_at_sea[:, year, :, None], self.baseline.given_at_home[year, ..., None]
        free_at_sea, free_at_home = np.isnan(self.baseline.given_at_sea[year, :, None]), np.isnan(at_home)
        catches = Catches(
            sea_fish=floats(np.where(free_at_sea, _shaped(sea_fish, len(free_at_sea)), 0.0) + at_sea),
            sea_shares=floats(self.sea_shares[:, year]),
            sea_rate=_shaped(sea_rate, structure.fishery_groups) * free_at_sea[structure.fishery_of_column],
            home_fish=floats(np.where(free_at_home, _by_kind(home_fish, units), at_home)),
            home_rate=_by_kind(home_rate, units) * free_at_home,
        )
        for name in ("sea_fish", "sea_rate", "home_fish", "home_rate"):
            values = getattr(catches, name)
            if (
                len(values) not in (1, count)
                or values.shape[-1] not in (1, options)
                or not (values >= 0).all()
            ):
                raise ValueError(f"{name} must be at least 0, for {count} trajectories and {options} options")
        self.year, self.state = year + 1, State(*(np.array(each, order="C") for each in self.state))
        space = step_space(units, structure.fisheries, options)
        step_all(self.year, self._biology, structure.fisheries, self.noise, catches, self.state, space)
        return self.state


class TrajectorySource:
    """Starts so many `replicates` from each draw, side by side, for one slab of draws after another.

    `fished` and `others` are as for `Baseline`. By default any fishery may be fished.
    """

    def __init__(
        self,
        structure: Structure,
        years: int,
        seed: int,
        options: int = 1,
        *,
        replicates: int = 1,
        fished: Iterable[int] | None = None,
        others: bool = False,
    ) -> None:
        self._structure, self._options, self._replicates = structure, options, replicates
        fished = range(len(structure.data.fisheries)) if fished is None else fished
        self._baseline = Baseline(structure, years, seed, fished, others=others)
        self._noise = NoiseSource(structure, years, replicates, seed)
        observing = [shared_error.NAME] * bool(structure.parts.shared_error)
        self.variables = list(dict.fromkeys([*self._baseline.variables, *self._noise.variables, *observing]))

    def start(self, draws: Draws) -> Trajectories:
        structure, baseline = self._structure, self._baseline
        past, noise = replay(structure, draws, baseline.replayed_years), self._noise.noise_of(draws)
        state = initial_state(structure, draws, past, noise.smolt_ages[:: self._replicates])
        state = State(*(each.repeat(self._replicates, 0).repeat(self._options, -1) for each in state))
        errors = baseline.quota_errors(count := len(past.delayed))
        ratios = floats(draws.get(shared_error.NAME, np.zeros(count)))
        shares, fish, errors, ratios = (
            each.repeat(self._replicates, 0)
            for each in (baseline.sea_shares(draws, past), baseline.sea_fish(past), errors, ratios)
        )
        return Trajectories(structure, baseline, state, noise, shares, fish, errors, ratios)


def trajectories_of(run: Run, years: int, *, seed: int, options: int = 1) -> Iterator[Trajectories]:
    """One from each draw of the run, a slab at a time, so that memory does not grow with the draws."""
    structure = life_cycle_of(run).structure
    source = TrajectorySource(structure, years, seed, options)
    names = [name for name in source.variables if name in run.variables]
    return map(source.start, run.iter_draws(names, slab_size(structure, years, options=options)))
