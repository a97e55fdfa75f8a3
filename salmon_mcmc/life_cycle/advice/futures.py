"""The chance in a forecast: each form of the model takes its own step into the future."""

from functools import cache

import numpy as np

from salmon_kernels.life_cycle.advice.forecast import Futures
from salmon_kernels.life_cycle.dynamics import SMOLT_AGES
from salmon_mcmc.life_cycle.advice.options import Plan
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Draws
from salmon_mcmc.life_cycle.parts.future import Future
from salmon_mcmc.life_cycle.parts.maths import floats, logistic

_FORECAST_STREAMS = 0xF0CA57  # keeps these streams apart from any other use of the same seed


class Chance:
    """Makes the futures of one draw after another.

    Each forecast year has streams of its own, used in the order of the draws. So a future depends neither
    on how the draws are split into slabs, nor on the catch options, nor on how many years follow.
    """

    def __init__(self, structure: Structure, plan: Plan, replicates: int, seed: int) -> None:
        self._structure, self._replicates = structure, replicates
        self._years, self._options = plan.years, len(plan.tonnes)
        self.variables = [name for form in structure.forms for name in form.forecast_variables()]

        @cache
        def stream(*key: int) -> np.random.Generator:
            return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_FORECAST_STREAMS, *key)))

        self._stream = stream

    def futures_of(self, draws: Draws) -> Futures:
        """The futures of the next draws of the `variables`."""
        future = Future(
            self._structure, len(draws["prob_maturing"]), self._replicates, self._years, self._stream
        )
        for form in reversed(self._structure.forms):
            form.forecast(draws, future)
        ages = floats(future.smolt_ages).swapaxes(1, 2)[:, :, :, None]
        return Futures(
            survival=floats(logistic(future.logits["survival"])),
            maturing=floats(logistic(future.logits["maturing"])),
            mortality=floats(future.mortality),
            # At least two wide, so that the view has one Numba type whatever the number of options.
            smolt_ages=np.broadcast_to(ages, (*ages.shape[:3], max(self._options, 2), SMOLT_AGES)),
            egg_survival=floats(future.egg_survival),
            capacity=future.capacity,
            cohort_log_sd=future.cohort_log_sd,
            cohort_noise=floats(np.pad(future.noise[:, 2], [(0, 0), (1, 0), (0, 0)])),
        )
