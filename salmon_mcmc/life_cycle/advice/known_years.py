"""Puts the rows for forecast years into the futures: mortality, covariates and smolt ages."""

import numpy as np
import pandas as pd

from salmon_kernels.life_cycle.advice.forecast import Futures
from salmon_mcmc.life_cycle.advice.given import given, over_years
from salmon_mcmc.life_cycle.advice.history import Draws
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.structure import Structure

_AGE_STREAMS = 0xA6E5  # keeps these streams apart from any other use of the same seed


class KnownYears:
    """Amends the futures of one slab of draws after another."""

    def __init__(self, structure: Structure, years: int, seed: int) -> None:
        data, settings = structure.data, structure.settings
        self._structure = structure
        self._mortality = np.full((2, years), np.nan)
        if settings.mortality == "table":
            self._mortality = given(data, "mortality_table", years, 1)
        self._changes = np.zeros((len(settings.covariates), years, structure.units))
        for index, name in enumerate(settings.covariates):
            if data.later and name in data.later.covariates:
                series = np.vstack(
                    [data.covariates[name][-1], over_years(data.later.covariates[name], years)]
                )
                self._changes[index] = pd.DataFrame(series).ffill().to_numpy()[1:] - series[0]
        self._ages = given(data, "smolt_ages", years)
        self._age_streams = {
            (year, unit): np.random.default_rng([seed, _AGE_STREAMS, year, unit])
            for year, unit in np.argwhere(~np.isnan(self._ages[..., 0])).tolist()
        }
        self.variables = ["covariate_effect"] if self._changes.any() else []

    def amended(self, futures: Futures, draws: Draws) -> Futures:
        """The same futures, of which the mortality and survival are changed in place."""
        known = ~np.isnan(self._mortality)
        futures.mortality[:, :, 1:][:, known] = self._mortality[known, None]
        if self.variables:
            effects = draws["covariate_effect"][:, :, self._structure.complex_of_unit]
            odds = np.exp(np.einsum("scr,cyr->syr", effects, self._changes))
            odds, survival = np.repeat(odds, len(futures.survival) // len(odds), 0), futures.survival[:, 1:]
            survival *= odds / (1.0 + survival * (odds - 1.0))
        return futures._replace(smolt_ages=self._smolt_ages(futures.smolt_ages))

    def _smolt_ages(self, usual: Floats) -> Floats:
        if not self._age_streams:
            return usual
        shares, size = usual[:, :, :, 0].copy(), self._structure.settings.smolt_age_sample_size
        for (year, unit), stream in self._age_streams.items():
            ages, cohort = self._ages[year, unit], shares[:, unit, year - len(self._ages)]
            cohort[:] = ages
            if size > 0:
                cohort[:, ages > 0] = stream.dirichlet(size * ages[ages > 0], len(shares))
        return np.broadcast_to(shares[:, :, :, None], usual.shape)
