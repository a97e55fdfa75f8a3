"""Each cohort's smolt ages as a Dirichlet draw around the given shares."""

import math
from functools import cached_property

import numpy as np
from numpy.random import Generator

from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, SMOLT_AGES
from salmon_kernels.life_cycle.sampler import records
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.parts.form import (
    Arrays,
    Draws,
    Fault,
    Form,
    Point,
    Space,
    Unknown,
    Update,
    lanes_last,
)
from salmon_mcmc.life_cycle.parts.future import Future
from salmon_mcmc.life_cycle.parts.maths import LARGEST_SHARE, ROUNDING, SMALLEST_SHARE, TINY, log_gammas

_KEY = "smolt_age_shares"


class UncertainAges(Form):
    kernels = "uncertain_ages"
    updates = (Update("move_smolt_ages", by_unit=True),)
    switches = ("uncertain_ages",)
    without_gradient = "uncertain smolt ages (model.smolt_age_sample_size)"

    @cached_property
    def concentrations(self) -> Floats:
        """(n + 7, R, 6)"""
        return self.settings.smolt_age_sample_size * self.facts.smolt_ages

    @cached_property
    def _log_normaliser(self) -> float:
        weights = self.concentrations
        return sum(map(math.lgamma, weights.sum(axis=2).flat)) - sum(map(math.lgamma, weights[weights > 0]))

    def _scaled(self, weights: Floats) -> Floats:
        weights = np.where(self.concentrations > 0, weights, 0.0)
        return weights / weights.sum(axis=-1, keepdims=True)

    def unknowns(self) -> dict[str, Unknown]:
        used = self.concentrations > 0
        return {
            _KEY: Unknown(
                ("cohort", "unit", "smolt_age"),
                _KEY,
                "Share of a cohort's smolts that migrate at each age",
                restored=lambda shares: self._scaled(shares.clip(SMALLEST_SHARE, LARGEST_SHARE)),
                constant=~used | (used.sum(axis=2, keepdims=True) == 1),
                in_block=True,
            )
        }

    def faults(self, point: Point) -> list[Fault]:
        return [
            (_KEY, np.abs(point[_KEY].sum(axis=2) - 1) > ROUNDING, "must sum to 1"),
            (_KEY, (point[_KEY] != 0) & (self.concentrations == 0), "must be 0 where the given share is 0"),
        ]

    def rates(self, point: Point) -> dict[str, Floats]:
        return {"smolt_ages": point[_KEY]} if _KEY in point else {}

    def log_density(self, point: Point) -> dict[str, Floats]:
        used = self.concentrations > 0
        shares = point[_KEY][..., used]
        logs = np.log(np.where(shares > 0, shares, np.nan))
        return {"smolt_ages": logs @ (self.concentrations[used] - 1) + self._log_normaliser}

    def draw(self, point: Point, random: Generator) -> None:
        point[_KEY] = self._scaled(np.exp(log_gammas(self.concentrations, random)).clip(TINY))

    def start(self, point: Point, log_pfa: Floats, random: Generator) -> None:
        point[_KEY] = self._scaled(
            self.concentrations * np.exp(random.normal(0, 0.2, self.concentrations.shape))
        )

    def sampler_facts(self) -> Arrays:
        return {"smolt_ages": self.concentrations.swapaxes(0, 1)}

    def sampler_steps(self) -> dict[str, tuple[tuple[int, ...], float]]:
        return {"share_steps": (self.concentrations.swapaxes(0, 1).shape, 0.5)}

    def sampler_space(self) -> Space:
        return {"shares": ((self.facts.units + 1, len(self.concentrations), SMOLT_AGES), records.AgeShare)}

    def write(self, points: Point, state: Arrays) -> None:
        shares = np.where(self.concentrations > 0, points[_KEY].clip(TINY), 1.0)
        state["shares"]["log_share"][:-1] = np.log(lanes_last(shares).swapaxes(0, 1))

    def read(self, state: Arrays) -> Point:
        logs = state["shares"]["log_share"][:-1].astype(float)
        return {_KEY: lanes_last(self._scaled(np.exp(logs.transpose(3, 1, 0, 2))))}

    def forecast(self, draws: Draws, future: Future) -> None:
        past, shares = EARLY_COHORTS + 1, future.smolt_ages
        shares[:, :past] = future.repeated(draws[_KEY][:, -past:])
        for year, unit in np.ndindex(future.years, self.facts.units):
            ages = np.flatnonzero(shares[0, past + year, unit])
            weights = self.settings.smolt_age_sample_size * shares[0, past + year, unit, ages]
            shares[:, past + year, unit, ages] = future.stream(year, unit).dirichlet(weights, future.count)
