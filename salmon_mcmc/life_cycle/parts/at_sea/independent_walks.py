"""Random walks whose steps are independent between the units, each with an sd that is uniform from 0 to 1."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.parts.at_sea.walks import CorrelatedWalks
from salmon_mcmc.life_cycle.parts.form import Fault, Point, Unknown, Update


class IndependentWalks(CorrelatedWalks):
    kernels = "independent_walks"
    updates = (Update("scale_walks", by_unit=True), Update("move_sds", every=2))
    wishart = False
    usual_correlations = (0.0, 0.0)

    def unknowns(self, constant: NDArray[np.bool_] | None = None) -> dict[str, Unknown]:
        return super().unknowns(~np.eye(self.facts.units, dtype=bool))

    def faults(self, point: Point) -> list[Fault]:
        rule = "must be diagonal, as the walks are independent"
        diagonals = self.uncoupled(point).items()
        return [*super().faults(point), *((key, point[key] != matrix, rule) for key, matrix in diagonals)]

    def _precision_prior(self, precision: Floats, log_determinant: Floats) -> Floats:
        """A density in the sds."""
        return np.where((precision.diagonal(axis1=-2, axis2=-1) >= 1).all(axis=-1), 0.0, -np.inf)

    def _draw_root(self, random: Generator) -> Floats:
        return np.diag(1 / (1 - random.random(self.facts.units)))

    def sampler_steps(self) -> dict[str, tuple[tuple[int, ...], float]]:
        return {"scale_steps": ((self.facts.units, 2), 0.2)}
