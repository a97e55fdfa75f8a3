"""Refits without the last years, and their forecasts of the returns that they did not see."""

from collections.abc import Iterator
from numbers import Integral

import numpy as np

from salmon_mcmc.engine.run import Run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.advice.trajectories import trajectories_of
from salmon_mcmc.life_cycle.checks.refits import Refit
from salmon_mcmc.life_cycle.checks.skill.scores import Prediction, horizons, stated_log_sd
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.life_cycle.data.editing import up_to_year
from salmon_mcmc.life_cycle.parts import shared_error
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS

_FEWEST_FISH = 1e-3  # stands for none, in a trajectory in which the catch took them all


def checked_peels(data: Dataset, peels: int) -> int:
    most = len(data.years) - max(2, data.model.independent_years)
    if isinstance(peels, bool) or not isinstance(peels, Integral) or not 1 <= peels <= most:
        allowed = f"a whole number from 1 to {most}"
        if most < 1:
            allowed = "at least 1, and the data have no year to spare"
        raise InputError(f"--peels must be {allowed}, not {peels!r}.")
    return int(peels)


def peels_of(data: Dataset, peels: int) -> list[Refit]:
    """The data without their last 1, 2, ... `peels` years."""
    last_years = [int(data.years[-1]) - peel for peel in range(1, peels + 1)]
    return [Refit(f"the peel to {year}", str(year), up_to_year(data, year)) for year in last_years]


def catches_met(data: Dataset, last: int, year: int) -> Floats:
    """(F,) each fishery's observed catch from the fish that return in `year`. Years are indices.

    A catch that was not observed counts as the mean of the last five that were, up to the year `last`.
    """
    fish = np.zeros(len(data.fisheries))
    for index, fishery in enumerate(data.fisheries):
        catch_year = year - fishery.sea_age + fishery.lag
        if last < catch_year and data.sea_open[catch_year, index]:
            catches = np.exp(data.sea_log_mean[:, index])
            known = catches[: last + 1][~np.isnan(catches[: last + 1])][-RECENT_YEARS:]
            usual = known.mean() if known.size else 0.0
            fish[index] = usual if np.isnan(catches[catch_year]) else catches[catch_year]
    return fish


def returns_ahead(peel: Run, years: int, catches: Floats) -> Floats:
    """(draw, 2, R) the returns so many years on, forecast as for the advice, under yearly `catches` (F,)."""
    returns = []
    for trajectories in trajectories_of(peel, years, seed=peel.record.seed):
        for _ in range(years):
            state = trajectories.step(sea_fish=catches[:, None])
        returns.append(state.returns[..., 0])
    return np.concatenate(returns)


def observation_errors(peel: Run, data: Dataset, year: int, random: np.random.Generator) -> Floats:
    """(2, R, draws) of that year's observed log returns, as the peel's model has them, draw by draw."""
    shape = (2, len(data.units), peel.chains * peel.draws_per_chain)
    scores = random.standard_normal(shape)
    if shared_error.NAME in peel.variables:
        scores += peel.draws(shared_error.NAME).ravel() * random.standard_normal(shape[1:])
    return stated_log_sd(data, year) * scores


def hindcast(peel: Run, data: Dataset) -> Iterator[Prediction]:
    """What a fit to the first years of `data` expects to be observed in the next ones."""
    last, random = len(life_cycle_of(peel).data.years) - 1, np.random.default_rng(peel.record.seed)
    for ahead in horizons(data, last):
        returns = returns_ahead(peel, ahead, catches_met(data, last, last + ahead))
        logs = np.moveaxis(np.log(np.maximum(returns, _FEWEST_FISH)), 0, -1)
        yield Prediction(last, ahead, logs + observation_errors(peel, data, last + ahead, random))
