"""An error that a year's estimates of both sea ages share, in proportion to their stated errors.

Estimates from rod catches err together: a dry summer lowers the catch of both ages. The scores of the stated
errors have the covariance I + k² 11', with one ratio k for the data set.
"""

import numpy as np
from numpy.random import Generator

from salmon_kernels.life_cycle.dynamics import States
from salmon_kernels.life_cycle.parts.shared_error import LOG_RATIO_SD
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.parts.form import Arrays, Form, Point, Unknown, Update
from salmon_mcmc.life_cycle.parts.maths import floats, log_normal, total

KEY, NAME = "log_shared_error_ratio", "shared_error_ratio"


class SharedError(Form):
    kernels = "shared_error"
    updates = (Update("move_ratio"),)
    switches = ("shared_error",)

    def unknowns(self) -> dict[str, Unknown]:
        text = "The error that both sea ages' estimates of returns share, over the stated one"
        return {KEY: Unknown((), NAME, text, np.exp, np.log, title="Error in returns beyond that stated")}

    def _years_seen(self) -> Floats:
        """(2,) the numbers of units' years with one estimate that shares the error, and with two."""
        return floats(np.bincount((self.facts.score_weights > 0).sum(axis=0).ravel(), minlength=3)[1:])

    def swept_density(self, point: Point, states: States) -> dict[str, Floats]:
        """With the next, what turns the term of independent errors into that of correlated ones."""
        weights, squared = self.facts.score_weights, np.exp(2 * point[KEY])
        scores = np.where(weights > 0, weights * (np.log(states.returns) - self.facts.returns_log_mean), 0.0)
        shares = squared / (1 + squared * (weights > 0).sum(axis=0))
        return {"shared_error": 0.5 * total(shares * scores.sum(axis=0) ** 2, 2)}

    def log_density(self, point: Point) -> dict[str, Floats]:
        widening = np.log1p(np.exp(2 * point[KEY])[..., None] * [1, 2]) @ self._years_seen()
        return {"shared_error": log_normal(point[KEY], 0.0, LOG_RATIO_SD) - 0.5 * widening}

    def draw(self, point: Point, random: Generator, width: float = 1.0) -> None:
        point[KEY] = floats(random.normal(0.0, width * LOG_RATIO_SD))

    def invent(self, point: Point, random: Generator) -> None:
        self.draw(point, random, 0.4)

    def sampler_facts(self) -> Arrays:
        return {"years_seen": self._years_seen()}

    def sampler_steps(self) -> dict[str, tuple[tuple[int, ...], float]]:
        return {"error_ratio_steps": ((1,), 0.2)}

    def normal_coordinates(self) -> dict[str, tuple[float, float]]:
        return {KEY: (0.0, LOG_RATIO_SD)}

    def forecast_variables(self) -> list[str]:
        return []  # It is in the estimates, and not in the fish.
