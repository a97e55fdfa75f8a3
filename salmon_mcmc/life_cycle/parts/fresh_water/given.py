"""Cohorts around a given curve: in proportion to their eggs, or less as those near a capacity."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, States, log_cohort_mean
from salmon_mcmc.life_cycle.data.dataset import INITIAL_EGGS_CV, Floats
from salmon_mcmc.life_cycle.parts.form import Arrays, Draws, Form, Point
from salmon_mcmc.life_cycle.parts.future import Future, carried_on
from salmon_mcmc.life_cycle.parts.maths import LOG_TWO_PI, floats, log_normal, log_sd_of, total


class Curve(NamedTuple):
    """A cohort's mean is `survival · eggs / (1 + eggs / capacity)`. All broadcast to (..., n + 7, R)."""

    survival: Floats
    capacity: Floats
    log_sd: Floats

    def log_mean(self, eggs: Floats) -> Floats:
        """The mean of the log cohorts."""
        on_arrays: Any = getattr(log_cohort_mean, "py_func", log_cohort_mean)
        return on_arrays(eggs, *self)


class GivenCurve(Form):
    # Added to the error of a smolt count. The ages at which smolts leave vary by year, and with fixed ones
    # exact counts can only be met by cohorts that swing to and fro, and go on swinging in a forecast.
    count_log_sd = 0.0

    @cached_property
    def early_variance(self) -> Floats:
        """(R,) what the doubt about their eggs adds to the variance of the log cohorts before the data."""
        return log_sd_of(self.facts.given("initial_eggs_cv", INITIAL_EGGS_CV, (self.facts.units,))) ** 2

    def parameters(self, point: Point) -> tuple[Floats, Floats, Floats]:
        """(..., R) a factor on the given survival, the capacity and the log sd. Batched."""
        facts, capacity = self.facts, self.facts.data.egg_capacity
        if capacity is None or not self.settings.density_dependence:
            capacity = np.full(facts.units, np.inf)
        cv = facts.given("egg_to_smolt_cv", self.settings.egg_to_smolt_cv, (facts.units,))
        return np.ones(facts.units), capacity, log_sd_of(cv)

    def curve(self, point: Point) -> Curve:
        factor, capacity, sd = (values[..., None, :] for values in self.parameters(point))
        early = np.arange(len(self.facts.egg_survival))[:, None] < EARLY_COHORTS
        return Curve(factor * self.facts.egg_survival, capacity, np.sqrt(sd**2 + early * self.early_variance))

    def with_early_eggs(self, eggs: Floats) -> Floats:
        """From (..., n, R) to (..., n + 7, R)."""
        shape = (*eggs.shape[:-2], EARLY_COHORTS, self.facts.units)
        return np.concatenate([np.broadcast_to(self.facts.data.initial_eggs, shape), eggs], axis=-2)

    def swept_density(self, point: Point, states: States) -> dict[str, Floats]:
        curve = self.curve(point)
        mean = curve.log_mean(self.with_early_eggs(states.eggs))
        return {"egg_to_smolt": total(log_normal(point["log_cohort_smolts"], mean, curve.log_sd), 2)}

    def swept_constant(self) -> float:
        return -LOG_TWO_PI / 2 * self.facts.egg_survival.size

    def noise(self, point: Point, eggs: Floats) -> Point:
        curve = self.curve(point)
        distance = point["log_cohort_smolts"] - curve.log_mean(self.with_early_eggs(eggs))
        return {"log_cohort_smolts": distance / curve.log_sd}

    def write(self, points: Point, state: Arrays) -> None:
        factor, capacity, sd = (np.atleast_2d(values).T for values in self.parameters(points))
        curves = state["curves"]
        curves["crowding"] = 1 / capacity
        for prefix, variance in (("", sd**2), ("early_", sd**2 + self.early_variance[:, None])):
            curves[f"{prefix}offset"] = np.log(factor) - variance / 2
            curves[f"{prefix}precision"] = 1 / variance

    def forecast(self, draws: Draws, future: Future) -> None:
        shape = (future.count, self.facts.units)
        factor, future.capacity, future.cohort_log_sd = (
            future.repeated(values) if values.ndim > 1 else floats(np.broadcast_to(values, shape))
            for values in self.parameters(self.restored(draws))
        )
        later = self.facts.data.later.inputs.get("egg_to_smolt_survival") if self.facts.data.later else None
        future.egg_survival = factor[:, None] * carried_on(self.facts.egg_survival, 1, future.years, later)


class DensityDependentCurve(GivenCurve):
    switches = ("crowded",)
