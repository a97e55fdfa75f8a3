"""The process noise of a forecast: each form of the model carries its own part into the future."""

from functools import cache

import numpy as np

from salmon_kernels.life_cycle.advice.step import ProcessNoise
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Draws
from salmon_mcmc.life_cycle.parts.future import Future
from salmon_mcmc.life_cycle.parts.maths import floats, logistic

_FORECAST_STREAMS = 0xF0CA57  # keeps these streams apart from any other use of the same seed


class NoiseSource:
    """Draws the process noise of one posterior draw after another, `replicates` times for each.

    Each forecast year has streams of its own, used in the order of the draws. So the noise depends neither
    on how the draws are split into slabs, nor on the catch options, nor on how many years follow.
    """

    def __init__(self, structure: Structure, years: int, replicates: int, seed: int) -> None:
        self._structure, self._years, self._replicates = structure, years, replicates
        self.variables = [name for form in structure.forms for name in form.forecast_variables()]

        @cache
        def stream(*key: int) -> np.random.Generator:
            return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_FORECAST_STREAMS, *key)))

        self._stream = stream

    def noise_of(self, draws: Draws) -> ProcessNoise:
        """For the next draws of the `variables`."""
        future = Future(
            self._structure, len(draws["prob_maturing"]), self._replicates, self._years, self._stream
        )
        for form in reversed(self._structure.forms):
            form.forecast(draws, future)
        return ProcessNoise(
            survival=floats(logistic(future.logits["survival"])),
            maturing=floats(logistic(future.logits["maturing"])),
            mortality=floats(future.mortality),
            smolt_ages=future.smolt_ages,
            egg_survival=floats(future.egg_survival),
            capacity=future.capacity,
            cohort_log_sd=future.cohort_log_sd,
            cohort_noise=floats(np.pad(future.noise[:, 2], [(0, 0), (1, 0), (0, 0)])),
        )
