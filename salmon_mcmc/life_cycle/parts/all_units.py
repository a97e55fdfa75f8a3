"""The sampler's steps along the ridges that join the hierarchical forms. They add nothing to the model."""

import numpy as np

from salmon_kernels.life_cycle.parts.all_units import LAST_YEAR
from salmon_kernels.life_cycle.parts.beverton_holt import HEIGHT
from salmon_kernels.life_cycle.parts.hierarchical_sea import DRIFT, PASSING
from salmon_kernels.life_cycle.sampler.block import SECOND, SURVIVAL
from salmon_mcmc.life_cycle.parts.facts import Facts
from salmon_mcmc.life_cycle.parts.form import Arrays, Form, Update

# Only to steer a step: how fast logit survival falls with log smolts, and rises with log non-maturing fish.
_WITH_SMOLTS, _WITH_NON_MATURING = 1.15, 0.6
_RIDGES = LAST_YEAR + 1


class AllUnits(Form):
    kernels = "all_units"
    updates = (Update("move_along_ridges"),)

    def __init__(self, facts: Facts, fresh_water: Form, at_sea: Form) -> None:
        super().__init__(facts)
        self.borrows = (fresh_water, at_sea)

    def sampler_facts(self) -> Arrays:
        """How the level and the year effects that all units share follow each step."""
        directions = np.zeros((_RIDGES, 2, self.facts.years, 2))
        directions[HEIGHT, SURVIVAL, 0, PASSING] = directions[HEIGHT, SURVIVAL, 1:, DRIFT] = -_WITH_SMOLTS
        directions[LAST_YEAR, SURVIVAL, -2:-1, PASSING] = _WITH_NON_MATURING
        directions[LAST_YEAR, SECOND, -1, PASSING] = -1.0
        return {"shared_directions": directions}

    def sampler_steps(self) -> dict[str, tuple[tuple[int, ...], float]]:
        return {"ridge_steps": ((_RIDGES,), 0.15)}
