"""Maturing is constant in time, and the second walk moves the log mortality of non-maturing fish instead."""

import numpy as np
from numpy.random import Generator

from salmon_kernels.life_cycle.dynamics import States
from salmon_kernels.life_cycle.sampler import block as layout
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.parts.form import Arrays, Draws, Form, Point, Unknown, Update
from salmon_mcmc.life_cycle.parts.future import Future
from salmon_mcmc.life_cycle.parts.maths import LOG_TWO_PI, log_normal, logistic, stored_logit, total


class MortalityWalk(Form):
    kernels = "mortality_walk"
    caveat = "The priors can pull an estimated natural mortality far down, and the PFA with it."
    updates = (Update("move_constant_maturing", by_unit=True),)
    switches = ("mortality_walk",)
    without_gradient = 'the mortality walk (model.mortality = "walk")'

    def unknowns(self) -> dict[str, Unknown]:
        text = "Natural mortality a month of non-maturing fish, by PFA year"
        return {
            "logit_maturing": Unknown(("unit",), in_block=True),
            "log_mortality": Unknown(
                ("year", "unit"), "non_maturing_mortality", text, np.exp, np.log, in_block=True
            ),
        }

    def restored(self, draws: Draws) -> Point:
        point = super().restored(draws)
        if "pfa_non_maturing" in draws:
            odds = np.asarray(draws["pfa_maturing"], float) / draws["pfa_non_maturing"]
            point["logit_maturing"] = np.log(odds[..., 0, :])
        return point

    def rates(self, point: Point) -> dict[str, Floats]:
        walked = np.exp(point["log_mortality"])
        return {"mortality": np.stack(np.broadcast_arrays(self.facts.mortality[0], walked), axis=-3)}

    def swept_density(self, point: Point, states: States) -> dict[str, Floats]:
        return {"initial": total(log_normal(point["logit_maturing"], 0.0, 1.0), 1)}

    def swept_constant(self) -> float:
        return -LOG_TWO_PI / 2 * self.facts.units

    def noise(self, point: Point, eggs: Floats) -> Point:
        return {"logit_maturing": point["logit_maturing"]}

    def draw(self, point: Point, random: Generator) -> None:
        point["logit_maturing"] = random.standard_normal(self.facts.units)

    def invent(self, point: Point, random: Generator) -> None:
        point["log_mortality"][:] = self.facts.walks[layout.SECOND].start

    def start(self, point: Point, log_pfa: Floats, random: Generator) -> None:
        """Keep the returns, from a point in which maturing varies by year."""
        by_year, months = point["logit_maturing"], self.facts.data.return_month[1]
        constant = point["logit_maturing"] = by_year.mean(axis=0)
        mortality = self.facts.mortality[1] + (by_year - constant) / months
        point["log_mortality"] = np.log(np.maximum(mortality, self.settings.natural_mortality / 4))
        log_pfa += np.log(logistic(by_year) / logistic(constant))

    def sampler_steps(self) -> dict[str, tuple[tuple[int, ...], float]]:
        return {"maturing_steps": ((self.facts.units, 2), 0.2)}

    def write(self, points: Point, state: Arrays) -> None:
        state["maturing"]["lanes"][:-1] = points["logit_maturing"].T

    def read(self, state: Arrays) -> Point:
        return {"logit_maturing": state["maturing"]["lanes"][:-1]}

    def forecast_variables(self) -> list[str]:
        return ["prob_maturing"]

    def forecast(self, draws: Draws, future: Future) -> None:
        with np.errstate(over="ignore"):
            future.mortality[:, 1] = np.minimum(np.exp(future.logits["mortality"]), np.finfo(np.float32).max)
        constant = future.repeated(stored_logit(draws["prob_maturing"][:, -1:]))
        future.logits["maturing"] = np.repeat(constant, future.years + 1, axis=1)
