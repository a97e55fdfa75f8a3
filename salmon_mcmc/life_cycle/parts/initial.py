"""The priors of the first year's PFA and 2SW returns."""

from functools import cached_property

import numpy as np
from numpy.random import Generator

from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, States
from salmon_kernels.life_cycle.sampler import block as layout
from salmon_mcmc.life_cycle.data.dataset import INITIAL_2SW_LOG_SD, Floats
from salmon_mcmc.life_cycle.parts.form import Arrays, Form, Point
from salmon_mcmc.life_cycle.parts.maths import log_normal, total

# The median as a share of the initial smolts, and the log sd.
_PFA, _RETURNS = (0.5, 1.5), (0.1, INITIAL_2SW_LOG_SD)


class FirstYear(Form):
    @cached_property
    def priors(self) -> dict[str, tuple[Floats, Floats]]:
        """The means and sds (R,), by their keys in a point."""
        facts, shape = self.facts, (self.facts.units,)
        smolts = facts.egg_survival[EARLY_COHORTS - 1] * facts.data.initial_eggs
        return {
            "log_initial_pfa": (np.log(_PFA[0] * smolts), np.full(shape, _PFA[1])),
            "log_initial_2sw_returns": (
                facts.given("initial_2sw_log_mean", np.log(_RETURNS[0] * smolts), shape),
                facts.given("initial_2sw_log_sd", _RETURNS[1], shape),
            ),
        }

    def swept_density(self, point: Point, states: States) -> dict[str, Floats]:
        pfa, returns = (total(log_normal(point[key], *prior), 1) for key, prior in self.priors.items())
        return {"initial": pfa + returns}

    def swept_constant(self) -> float:
        """The sweep makes one term of the prior of the first 2SW returns and their estimate."""
        mean, sd = self.priors["log_initial_2sw_returns"]
        residual = self.facts.returns_log_mean[1, 0] - mean
        left_over = np.nansum(residual**2 / (self.facts.returns_log_sd[1, 0] ** 2 + sd**2))
        return sum(log_normal(0.0, 0.0, sd).sum() for _, sd in self.priors.values()) - left_over / 2

    def noise(self, point: Point, eggs: Floats) -> Point:
        return {key: (point[key] - mean) / sd for key, (mean, sd) in self.priors.items()}

    def draw(self, point: Point, random: Generator) -> None:
        point.update({key: random.normal(mean, sd) for key, (mean, sd) in self.priors.items()})

    def invent(self, point: Point, random: Generator) -> None:
        """They follow from the stocks."""

    def write(self, points: Point, state: Arrays) -> None:
        (mean, sd), first = self.priors["log_initial_pfa"], state["level_priors"][:, layout.SURVIVAL, 0]
        first["mean"], first["precision"] = mean[:, None], sd[:, None] ** -2
