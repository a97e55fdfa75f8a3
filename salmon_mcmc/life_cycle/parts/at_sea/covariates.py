"""Series such as sea temperature, which add an offset to logit survival by an effect for each complex."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from salmon_kernels.life_cycle.parts.hierarchical_sea import DRIFT, PASSING
from salmon_kernels.life_cycle.sampler import block as layout
from salmon_kernels.vector.records import LaneRecord
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.parts.form import Arrays, Draws, Form, Point, Space, Unknown, Update
from salmon_mcmc.life_cycle.parts.future import Future
from salmon_mcmc.life_cycle.parts.maths import floats, log_normal, total

_KEY = "covariate_effect"
_WAYS = 3


class Covariates(Form):
    kernels = "covariates"
    switches: ClassVar[tuple[str, ...]] = ("drifts",)
    updates = (Update("draw_effects", every=2),)

    @cached_property
    def values(self) -> Floats:
        """(covariates, n, R) as distances from their means."""
        series = floats([self.facts.data.covariates[name] for name in self.settings.covariates])
        return series - series.mean(axis=1, keepdims=True)

    @cached_property
    def changes(self) -> Floats:
        """(covariates, m, R) over the m steps of the survival walk."""
        return floats(np.diff(self.values, axis=1)[:, self.facts.independent_years - 1 :])

    def offset(self, point: Point) -> Floats:
        """(..., n, R) what they add to logit survival. Batched."""
        return np.einsum("...kr,ktr->...tr", point[_KEY][..., self.facts.complex_of_unit], self.values)

    def drift(self, point: Point) -> Floats:
        """(..., m, R) the mean of each step of the walk. Batched."""
        return np.diff(self.offset(point), axis=-2)[..., self.facts.independent_years - 1 :, :]

    def unknowns(self) -> dict[str, Unknown]:
        text = "Change in logit survival for a change of 1 in the covariate"
        return {_KEY: Unknown(("covariate", "complex"), _KEY, text, title="Effects on survival")}

    def coords(self) -> Mapping[str, Sequence[str]]:
        return {"covariate": self.settings.covariates}

    def log_density(self, point: Point) -> dict[str, Floats]:
        return {_KEY: total(log_normal(point[_KEY], 0.0, 1.0), 2)}

    def draw(self, point: Point, random: Generator) -> None:
        point[_KEY] = random.standard_normal(point[_KEY].shape)

    def invent(self, point: Point, random: Generator) -> None:
        point[_KEY] = random.uniform(-0.5, 0.5, point[_KEY].shape)

    def start(self, point: Point, log_pfa: Floats, random: Generator) -> None:
        """They start at 0."""

    def sampler_facts(self) -> Arrays:
        return {"changes": np.pad(self.changes, [(0, 0), (self.facts.independent_years + 1, 0), (0, 0)])}

    def write(self, points: Point, state: Arrays) -> None:
        state["level_priors"]["mean"][:, layout.SURVIVAL, self.facts.independent_years + 1 :] = self.drift(
            points
        ).T

    def normal_coordinates(self) -> dict[str, tuple[float, float]]:
        return {_KEY: (0.0, 1.0)}

    def forecast(self, draws: Draws, future: Future) -> None:
        """A series stays at its last value, but for the later years that have rows."""
        data, effects = self.facts.data, future.repeated(draws[_KEY][..., self.facts.complex_of_unit])
        for index, name in enumerate(self.settings.covariates):
            last = now = data.covariates[name][-1]
            rows = data.later.covariates.get(name, ()) if data.later else ()
            for year in range(future.years):
                now = np.where(np.isnan(rows[year]), now, rows[year]) if year < len(rows) else now
                future.logits["survival"][:, 1 + year] += effects[:, index] * (now - last)


class CovariatesOnLevels(Covariates):
    """The same offset under the hierarchical sea, whose terms are what is left of the series."""

    kernels = "covariates_on_levels"
    switches = ()
    updates = (Update("move_effects"),)

    def sampler_facts(self) -> Arrays:
        """An effect moves alone, against its complex's year effects, or against its level."""
        inside = self.facts.complex_of_unit[:, None] == np.arange(len(self.facts.data.complexes))
        common = (self.values @ (inside / inside.sum(axis=0))).swapaxes(1, 2)
        directions = np.zeros((*common.shape[:2], _WAYS, self.facts.years, 2))
        directions[:, :, 1, :, PASSING] = -common
        directions[:, :, 2, :, DRIFT] = common[..., :1] - common
        return {"covariate_values": self.values, "covariate_directions": directions}

    def sampler_steps(self) -> dict[str, tuple[tuple[int, ...], float]]:
        return {"effect_steps": ((len(self.values), len(self.facts.data.complexes), _WAYS), 0.3)}

    def sampler_space(self) -> Space:
        return {"offsets": ((self.facts.units, self.facts.years + 1), LaneRecord)}

    def write(self, points: Point, state: Arrays) -> None:
        """Its `fill` sets the offsets."""
