"""The chance in a forecast: the walks go on, and new cohorts get fresh noise."""

import numpy as np

from salmon_kernels.life_cycle.advice.forecast import Futures
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, SMOLT_AGES
from salmon_mcmc.life_cycle.advice.history import Draws
from salmon_mcmc.life_cycle.advice.options import RECENT_YEARS, Plan
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.points import logistic, logit
from salmon_mcmc.life_cycle.model.structure import Structure, floats
from salmon_mcmc.life_cycle.model.variables import LARGEST_SHARE, SMALLEST_SHARE

_FORECAST_STREAMS = 0xF0CA57  # keeps these streams apart from any other use of the same seed


def _square_root(covariance: Floats) -> Floats:
    """A matrix that turns standard normals into steps, for each covariance along the first axis."""
    try:
        return floats(np.linalg.cholesky(covariance))
    except np.linalg.LinAlgError:  # Stored in float32, a nearly singular matrix can become indefinite.
        if len(covariance) > 1:
            return np.concatenate([_square_root(matrix[None]) for matrix in covariance])
        values, vectors = np.linalg.eigh(covariance)
        return vectors * np.sqrt(np.maximum(values, 0.0))[:, None]


class Chance:
    """Makes the futures of one draw after another.

    Each forecast year has a stream of its own, used in the order of the draws. So a future depends neither
    on how the draws are split into slabs, nor on the catch options, nor on how many years follow.
    """

    def __init__(self, structure: Structure, plan: Plan, replicates: int, seed: int) -> None:
        self._structure, self._replicates = structure, replicates
        self._years, self._options = plan.years, len(plan.tonnes)

        def stream(*key: int) -> np.random.Generator:
            return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_FORECAST_STREAMS, *key)))

        self._streams = [stream(year) for year in range(plan.years)]
        uncertain = structure.settings.smolt_age_sample_size > 0
        cohorts = np.ndindex(plan.years, structure.units) if uncertain else ()
        self._age_streams = {cohort: stream(*cohort) for cohort in cohorts}
        self.variables = [
            *("post_smolt_survival", "prob_maturing", "non_maturing_mortality", "smolt_age_shares"),
            *(walk.covariance for walk in structure.walks),
        ]

    def _repeated(self, values: Floats) -> Floats:
        return np.repeat(floats(values), self._replicates, axis=0)

    def _walk(self, last: Floats, covariance: Floats, noise: Floats) -> Floats:
        """(K, Y + 1, R) from the `last` values (S, R). Covariates stay as they were, so there is no drift."""
        steps = np.einsum("kru,kyu->kyr", self._repeated(_square_root(floats(covariance))), noise)
        return np.cumsum(np.concatenate([self._repeated(last)[:, None], steps], axis=1), axis=1)

    def _smolt_ages(self, draws: Draws, count: int) -> Floats:
        structure, past = self._structure, EARLY_COHORTS + 1
        usual = structure.data.smolt_ages[-RECENT_YEARS:].mean(axis=0)
        shares = np.empty((count, past + self._years, structure.units, SMOLT_AGES))
        shares[:, :past], shares[:, past:] = structure.smolt_ages[-past:], usual
        if self._age_streams:
            shares[:, :past] = self._repeated(draws["smolt_age_shares"][:, -past:])
        for (year, unit), stream in self._age_streams.items():
            ages = np.flatnonzero(usual[unit])
            weights = structure.settings.smolt_age_sample_size * usual[unit, ages]
            shares[:, past + year, unit, ages] = stream.dirichlet(weights, count)
        by_unit = shares.swapaxes(1, 2)[:, :, :, None]
        # At least two wide, so that the view has one Numba type whatever the number of options.
        return np.broadcast_to(by_unit, (*by_unit.shape[:3], max(self._options, 2), SMOLT_AGES))

    def futures_of(self, draws: Draws) -> Futures:
        """The futures of the next draws, from those of `variables` that the model has."""
        structure, units = self._structure, self._structure.units
        count = len(draws["prob_maturing"]) * self._replicates
        noises = np.stack([stream.standard_normal((count, 3, units)) for stream in self._streams], axis=2)

        def last_logit(name: str) -> Floats:
            return logit(np.clip(floats(draws[name][:, -1]), SMALLEST_SHARE, LARGEST_SHARE))

        survival = self._walk(last_logit("post_smolt_survival"), draws["survival_covariance"], noises[:, 0])
        mortality = np.empty((count, 2, self._years + 1, units))
        mortality[:, :, 0] = structure.mortality[:, -1]
        mortality[:, :, 1:] = structure.mortality[:, -RECENT_YEARS:].mean(axis=1, keepdims=True)
        if structure.settings.mortality == "walk":
            last = np.log(floats(draws["non_maturing_mortality"][:, -1]))
            with np.errstate(over="ignore"):
                walked = np.exp(self._walk(last, draws["mortality_covariance"], noises[:, 1]))
            mortality[:, 1] = np.minimum(walked, np.finfo(np.float32).max)
            maturing = np.broadcast_to(self._repeated(last_logit("prob_maturing"))[:, None], survival.shape)
        else:
            maturing = self._walk(last_logit("prob_maturing"), draws["maturing_covariance"], noises[:, 1])
        return Futures(
            survival=floats(logistic(survival)),
            maturing=floats(logistic(maturing)),
            mortality=mortality,
            smolt_ages=self._smolt_ages(draws, count),
            cohort_noise=np.concatenate([np.zeros((count, 1, units)), noises[:, 2]], axis=1),
        )
