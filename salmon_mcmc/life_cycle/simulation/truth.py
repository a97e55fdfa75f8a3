"""Invents true values that stay realistic over any number of years.

The prior's own walks and cohorts drift without limit. Here the walks lean gently back to where they began,
home fisheries take more when fish are plentiful, and a stock that still strays far is nudged back.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, MAIN, Rates, States
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.life_cycle.model.generative import draw_smolt_ages, grow_cohorts
from salmon_mcmc.life_cycle.model.points import HOME_RATES, Point, drift_of, logistic, logit, point_shapes
from salmon_mcmc.life_cycle.model.structure import Structure, Walk

_PERSISTENCE = 0.96  # of a walk's distance from its centre, from one year to the next
_STEP_SD = {"survival": 0.15, "maturing": 0.12, "mortality": 0.06}
_CORRELATION_OF_ALL, _CORRELATION_IN_COMPLEX = 0.3, 0.5
_USUAL_HOME_RATE, _USUAL_SEA_RATE = 0.35, 0.08
_STRAYED = 1.2  # the log of the factor by which a stock may differ from its start before it is nudged


def invent_truth(data: Dataset, random: Generator) -> tuple[Dataset, Point]:
    """A point, and the data set with the fecundities at which its stocks about replace themselves."""
    structure = Structure(data)
    survival, maturing = random.uniform(0.1, 0.2, structure.units), random.uniform(0.4, 0.75, structure.units)
    smolts = (
        data.model.egg_to_smolt_survival * data.initial_eggs / (1 + data.initial_eggs / structure.capacity)
    )
    pfa = smolts * survival
    returns = pfa * np.stack([maturing, 1 - maturing]) * _usual_sea_survival(structure)
    eggs = (returns * (1 - _USUAL_HOME_RATE) * data.prop_female[:, 0] * data.eggs_per_female[:, 0]).sum(
        axis=0
    )
    data = replace(data, eggs_per_female=np.ceil(data.eggs_per_female * data.initial_eggs / eggs))
    structure = Structure(data)

    point = {name: np.zeros(shape) for name, shape in point_shapes(structure).items()}
    point.update(log_initial_pfa=np.log(pfa), log_initial_2sw_returns=np.log(returns[1]))
    if "covariate_effect" in point:
        point["covariate_effect"] = random.uniform(-0.5, 0.5, point["covariate_effect"].shape)
    if "smolt_age_shares" in point:
        point["smolt_age_shares"] = draw_smolt_ages(structure, random)
    if "log_mortality" in point:
        point["logit_maturing"] = logit(maturing)
    for walk in structure.walks:
        centre = {"survival": logit(survival), "maturing": logit(maturing)}.get(walk.name, walk.start)
        _add_walk(structure, point, walk, centre, random)
    sea_logits = logit(np.array(_USUAL_SEA_RATE)) + random.normal(0, 0.4, structure.sea_open.shape)
    point["sea_harvest_rate"] = structure.sea_open * logistic(sea_logits)
    _grow(structure, point, pfa, random)
    return data, point


def _usual_sea_survival(structure: Structure) -> Floats:
    """(2, R) from the PFA to the returns."""
    survival = np.exp(-structure.mortality.mean(axis=1) * structure.biology.return_month)
    for age, column in zip(structure.fisheries.sea_age, structure.fisheries.column, strict=True):
        survival[age, column >= 0] *= 1 - _USUAL_SEA_RATE
    return survival


def _add_walk(
    structure: Structure, point: Point, walk: Walk, centre: Floats | float, random: Generator
) -> None:
    complexes = structure.complex_of_unit
    correlation = np.where(complexes[:, None] == complexes, _CORRELATION_IN_COMPLEX, _CORRELATION_OF_ALL)
    correlation *= structure.settings.walks == "correlated"
    np.fill_diagonal(correlation, 1.0)
    sd = _STEP_SD[walk.name] * random.uniform(0.7, 1.3, structure.units)
    covariance = correlation * np.outer(sd, sd)
    levels = random.standard_normal((structure.years, structure.units)) @ np.linalg.cholesky(covariance).T
    for year in range(1, structure.years):
        levels[year] += _PERSISTENCE * levels[year - 1]
    levels[structure.independent_years :] += drift_of(structure, point, walk).cumsum(axis=0)
    precision = np.linalg.inv(covariance)
    point[walk.series], point[walk.precision] = centre + levels, (precision + precision.T) / 2


def _grow(structure: Structure, point: Point, usual_pfa: Floats, random: Generator) -> None:
    noise = random.standard_normal(point["log_cohort_smolts"].shape)
    noise[:EARLY_COHORTS] *= structure.cohort_log_sd / structure.early_cohort_log_sd

    def steer(year: int, rates: Rates, states: States) -> None:
        plenty = np.log(states.pfa[year] / usual_pfa)
        spared = (1 - _USUAL_HOME_RATE) * np.exp(-0.5 * plenty)
        logits = logit(1 - spared.clip(0.4, 0.95)) + random.normal(0, 0.2, (2, structure.units))
        rates.home_harvest[MAIN, :, year] = structure.home_open[MAIN, :, year] * logistic(logits)
        excess = plenty - plenty.clip(-_STRAYED, _STRAYED)
        noise[EARLY_COHORTS + year] -= 0.5 * excess / structure.cohort_log_sd

    point[HOME_RATES[MAIN]] = grow_cohorts(structure, point, noise, steer).home_harvest[MAIN]
