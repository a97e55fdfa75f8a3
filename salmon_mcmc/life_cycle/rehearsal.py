"""Compiles what a forecast and a report need, by working out their figures from a few made-up draws."""

import logging
from tempfile import TemporaryDirectory

import numpy as np

from salmon_mcmc.engine.fitting import run_from_draws
from salmon_mcmc.life_cycle.advice.options import ForecastOptions
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.forecasting import carry_out
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.model.starts import starting_point
from salmon_mcmc.life_cycle.report.estimates import Estimates

_CHAINS, _DRAWS = 2, 4


def rehearse(data: Dataset, plan: ForecastOptions) -> None:
    """Only the compile cache keeps anything of it. It is for a worker, as it silences the whole process."""
    model, random = LifeCycleModel(data), np.random.default_rng(0)
    made = [model.draw_of(starting_point(model.structure, random)) for _ in range(_CHAINS * _DRAWS)]
    draws = {
        name: np.reshape([draw[name] for draw in made], (_CHAINS, _DRAWS, *np.shape(values)))
        for name, values in made[0].items()
    }
    logging.disable()
    try:
        with TemporaryDirectory() as folder, np.errstate(all="ignore"):
            run = run_from_draws(model, draws, out=folder)
            carry_out(run, plan)
            Estimates(run, None)
    finally:
        logging.disable(logging.NOTSET)
