"""One natural mortality for all fish, with a lognormal prior whose mean is `natural_mortality`."""

import math
from functools import cached_property

import numpy as np
from numpy.random import Generator

from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.parts.form import Arrays, Draws, Form, Point, Unknown, Update
from salmon_mcmc.life_cycle.parts.future import Future
from salmon_mcmc.life_cycle.parts.maths import floats, log_normal, log_sd_of, logistic

_KEY = "log_natural_mortality"


class UncertainMortality(Form):
    kernels = "uncertain_mortality"
    caveat = "The other priors can pull an uncertain natural mortality far down, and the PFA with it."
    updates = (Update("move_mortality", every=2),)
    without_gradient = "uncertain natural mortality (model.natural_mortality_cv)"

    @cached_property
    def prior(self) -> tuple[float, float]:
        """The mean and the sd of its logarithm."""
        sd = log_sd_of(self.settings.natural_mortality_cv)
        return math.log(self.settings.natural_mortality) - sd**2 / 2, sd

    def unknowns(self) -> dict[str, Unknown]:
        text = "Natural mortality at sea, a month"
        return {_KEY: Unknown((), "natural_mortality", text, np.exp, np.log, title="Natural mortality")}

    def rates(self, point: Point) -> dict[str, Floats]:
        return {"mortality": np.multiply.outer(np.exp(point[_KEY]), np.ones(self.facts.mortality.shape))}

    def log_density(self, point: Point) -> dict[str, Floats]:
        return {"natural_mortality": log_normal(point[_KEY], *self.prior)}

    def draw(self, point: Point, random: Generator) -> None:
        point[_KEY] = floats(random.normal(*self.prior))

    def start(self, point: Point, log_pfa: Floats, random: Generator) -> None:
        """Keep the returns, from a point with the given mortality."""
        self.draw(point, random)
        first, second = (np.exp(point[_KEY]) - self.settings.natural_mortality) * self.facts.data.return_month
        maturing = logistic(point["logit_maturing"])
        log_pfa += np.log(maturing * np.exp(first) + (1 - maturing) * np.exp(second))
        point["logit_maturing"] += first - second

    def sampler_facts(self) -> Arrays:
        table, owner = self.facts.fisheries, self.facts.fishery_of_column
        months = self.facts.data.return_month[table.sea_age] - table.unit_month
        left = [months[fishery, table.column[fishery] == group].mean() for group, fishery in enumerate(owner)]
        return {"prior": floats(self.prior), "months_left": floats(left)}

    def sampler_steps(self) -> dict[str, tuple[tuple[int, ...], float]]:
        return {"mortality_steps": ((1,), min(self.prior[1], 0.1))}

    def write(self, points: Point, state: Arrays) -> None:
        state["parts"]["mortality"] = np.exp(points[_KEY])

    def forecast(self, draws: Draws, future: Future) -> None:
        future.mortality[:] = future.repeated(draws["natural_mortality"])[:, None, None, None]
