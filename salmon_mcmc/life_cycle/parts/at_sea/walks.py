"""Survival and maturing as random walks, whose steps are correlated between the units."""

import math
from collections import defaultdict
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from salmon_kernels.life_cycle.dynamics import States
from salmon_kernels.life_cycle.sampler import block as layout
from salmon_kernels.vector.records import LaneRecord
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.parts.at_sea.covariates import Covariates
from salmon_mcmc.life_cycle.parts.facts import Facts, Walk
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
from salmon_mcmc.life_cycle.parts.maths import (
    LOG_TWO_PI,
    ROUNDING,
    Transform,
    floats,
    log_normal,
    stored_logit,
    total,
)

_PERSISTENCE = 0.96  # in simulated data, of a walk's distance from its centre from one year to the next
_STEP_SD = {"survival": 0.15, "maturing": 0.12, "mortality": 0.06}
# The stored variable that gives each walk's last value, and the way to its scale.
_LAST: dict[str, tuple[str, Transform]] = {
    "survival": ("post_smolt_survival", stored_logit),
    "maturing": ("prob_maturing", stored_logit),
    "mortality": ("non_maturing_mortality", np.log),
}


def inverse(matrices: Floats) -> Floats:
    try:
        inverses = np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        raise InputError("A walk's precision or covariance matrix is singular.") from None
    return (inverses + inverses.swapaxes(-1, -2)) / 2


def square_root(matrices: Floats) -> Floats:
    """For each matrix, one that gives it when multiplied by its transpose."""
    try:
        return floats(np.linalg.cholesky(matrices))
    except np.linalg.LinAlgError:  # In float32, a nearly singular matrix can become indefinite.
        if matrices.ndim > 2:
            return np.stack([square_root(matrix) for matrix in matrices])
        values, vectors = np.linalg.eigh(matrices)
        return vectors * np.sqrt(np.maximum(values, 0.0))


def _log_determinant(matrices: Floats) -> Floats:
    """NaN unless the matrix is positive definite."""
    try:
        return 2 * np.log(np.linalg.cholesky(matrices).diagonal(axis1=-2, axis2=-1)).sum(axis=-1)
    except np.linalg.LinAlgError:
        return floats([_log_determinant(matrix) for matrix in matrices] if matrices.ndim > 2 else np.nan)


class CorrelatedWalks(Form):
    kernels = "correlated_walks"
    updates: ClassVar[tuple[Update, ...]] = (Update("draw_precisions", every=layout.SHIFT_SWEEPS),)
    wishart = True  # or else the precisions have a flat prior
    usual_correlations = (0.3, 0.5)  # in simulated data: between any two units, and within a complex

    def __init__(self, facts: Facts, covariates: Covariates | None = None) -> None:
        super().__init__(facts)
        self.covariates = covariates

    @cached_property
    def scale(self) -> Floats:
        """(R, R) the inverse of the Wishart prior's scale matrix."""
        return self.facts.given("wishart_scale", np.eye(self.facts.units), (self.facts.units,) * 2)

    def drift(self, point: Point, walk: Walk) -> Floats:
        """(..., m, R) the mean of each step, which only covariates move from 0."""
        if self.covariates and walk.name == "survival":
            return self.covariates.drift(point)
        return np.zeros((self.facts.years - self.facts.independent_years, self.facts.units))

    def steps(self, point: Point, walk: Walk) -> Floats:
        """(..., m, R) the steps after the independent years, less their means."""
        levels = point[walk.series][..., self.facts.independent_years - 1 :, :]
        return np.diff(levels, axis=-2) - self.drift(point, walk)

    def change_covariance(self, draws: Draws, walk: Walk) -> NDArray[Any]:
        """(draw, R, R) of the changes from one year to the next."""
        return draws[walk.covariance]

    def unknowns(self, constant: NDArray[np.bool_] | None = None) -> dict[str, Unknown]:
        return {
            walk.precision: Unknown(
                ("unit", "unit2"),
                walk.covariance,
                f"Covariance of the yearly steps in {walk.series.replace('_', ' ')}",
                inverse,
                inverse,
                constant,
                in_block=True,
            )
            for walk in self.facts.walks
        }

    def faults(self, point: Point) -> list[Fault]:
        skews = {key: np.abs(point[key] - point[key].T) for key in self.unknowns()}
        rule = "must be symmetric"
        return [(key, skew > ROUNDING * np.abs(point[key]).max(), rule) for key, skew in skews.items()]

    def _precision_prior(self, precision: Floats, log_determinant: Floats) -> Floats:
        """Wishart, with as many degrees of freedom as units."""
        units = self.facts.units
        constant = units * (_log_determinant(self.scale) - units * math.log(2)) / 2
        constant -= units * (units - 1) / 4 * math.log(math.pi) + sum(
            math.lgamma((1 + i) / 2) for i in range(units)
        )
        return constant - (log_determinant + total(self.scale * precision, 2)) / 2

    def swept_density(self, point: Point, states: States) -> dict[str, Floats]:
        terms: dict[str, Any] = defaultdict(float)
        for walk in self.facts.walks:
            precision, steps = point[walk.precision], self.steps(point, walk)
            count, log_determinant = steps.shape[-2], _log_determinant(precision)
            first = point[walk.series][..., : self.facts.independent_years, :]
            size = count * (log_determinant - self.facts.units * LOG_TWO_PI) if count else 0.0
            terms["initial"] += total(log_normal(first, walk.start, 1.0), 2)
            terms[f"{walk.name}_walk"] = (size - total(steps @ precision * steps, 2)) / 2
            terms["precision_prior"] += self._precision_prior(precision, log_determinant)
        return terms

    def swept_constant(self) -> float:
        identity = np.eye(self.facts.units)
        prior = self._precision_prior(identity, floats(0.0)) + self.wishart * np.trace(self.scale) / 2
        return float(2 * prior - LOG_TWO_PI * self.facts.years * self.facts.units)

    def noise(self, point: Point, eggs: Floats) -> Point:
        """A unit's steps are measured from what the other units' steps in that year lead one to expect."""
        noise = {}
        for walk in self.facts.walks:
            precision, first = point[walk.precision], point[walk.series][: self.facts.independent_years]
            steps = self.steps(point, walk) @ precision / np.sqrt(precision.diagonal())
            noise[walk.series] = np.vstack([first - walk.start, steps])
        return noise

    def uncoupled(self, point: Point) -> Point:
        return {key: np.diag(point[key].diagonal()) for key in self.unknowns()}

    def _draw_root(self, random: Generator) -> Floats:
        """B such that B'B is a precision from its prior."""
        return random.standard_normal(self.scale.shape) @ square_root(inverse(self.scale)).T

    def draw(self, point: Point, random: Generator) -> None:
        for walk in self.facts.walks:
            root, drift = self._draw_root(random), self.drift(point, walk)
            steps = drift + np.linalg.solve(root, random.standard_normal(drift.T.shape)).T
            first = random.normal(walk.start, 1, (self.facts.independent_years, self.facts.units))
            point[walk.series] = np.concatenate([first, first[-1] + steps.cumsum(axis=0)])
            point[walk.precision] = root.T @ root

    def invent(self, point: Point, random: Generator) -> None:
        """Around the values that the series have. The walks lean gently back to where they began."""
        facts, (of_all, in_complex) = self.facts, self.usual_correlations
        correlation = np.where(facts.complex_of_unit[:, None] == facts.complex_of_unit, in_complex, of_all)
        np.fill_diagonal(correlation, 1.0)
        for walk in facts.walks:
            sd = _STEP_SD[walk.name] * random.uniform(0.7, 1.3, facts.units)
            covariance = correlation * np.outer(sd, sd)
            levels = random.standard_normal((facts.years, facts.units)) @ square_root(covariance).T
            for year in range(1, facts.years):
                levels[year] += _PERSISTENCE * levels[year - 1]
            levels[facts.independent_years :] += self.drift(point, walk).cumsum(axis=0)
            point[walk.series], point[walk.precision] = point[walk.series] + levels, inverse(covariance)

    def start(self, point: Point, log_pfa: Floats, random: Generator) -> None:
        for walk in self.facts.walks:
            point[walk.precision] = np.diag(random.uniform(0.2, 0.8, self.facts.units) ** -2)

    def sampler_facts(self) -> Arrays:
        diagonal = self.wishart and not np.tril(self.scale, -1).any()
        return {
            "wishart_weights": 1 / self.scale.diagonal()[: self.facts.units * diagonal],
            "scale": self.scale,
            "wishart": np.array([self.wishart], np.int64),
        }

    def sampler_space(self) -> Space:
        square = ((2, self.facts.units, self.facts.units), LaneRecord)
        return {
            "precisions": square,
            "matrices": square,
            "covariances": square,
            "density": ((1,), LaneRecord),
        }

    def write(self, points: Point, state: Arrays) -> None:
        for index, walk in enumerate(self.facts.walks):
            state["precisions"]["lanes"][index] = lanes_last(points[walk.precision])
            lag = int(index == layout.SURVIVAL)
            first = state["level_priors"][
                :, index, lag : min(lag + self.facts.independent_years, self.facts.years)
            ]
            first["mean"], first["precision"] = walk.start, 1.0

    def recorded(self, arrays: Arrays) -> Arrays:
        names = [walk.covariance for walk in self.facts.walks]
        return dict(zip(names, arrays["covariances"]["lanes"], strict=True))

    def read(self, state: Arrays) -> Point:
        return dict(zip(self.unknowns(), state["precisions"]["lanes"], strict=True))

    def forecast_variables(self) -> list[str]:
        return [*super().forecast_variables(), *(_LAST[walk.name][0] for walk in self.facts.walks)]

    def forecast(self, draws: Draws, future: Future) -> None:
        for index, walk in enumerate(self.facts.walks):
            name, to_scale = _LAST[walk.name]
            last = future.repeated(to_scale(floats(draws[name][:, -1:])))
            root = future.repeated(square_root(floats(draws[walk.covariance])))
            steps = np.einsum("kru,kyu->kyr", root, future.noise[:, index])
            future.logits[walk.name] = np.concatenate([last, steps], axis=1).cumsum(axis=1)
