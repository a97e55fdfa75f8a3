"""Invents true values that stay realistic over any number of years.

The prior's own walks and cohorts drift without limit. Here the walks lean gently back to where they began,
fecundity is set so that each stock about replaces itself, home fisheries take more when fish are plentiful,
and a stock that still strays far is nudged back.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, MAIN, Rates, States
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.life_cycle.model.generative import grow_cohorts
from salmon_mcmc.life_cycle.model.points import empty_point
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from salmon_mcmc.life_cycle.parts.form import Point
from salmon_mcmc.life_cycle.parts.fresh_water.given import GivenCurve
from salmon_mcmc.life_cycle.parts.maths import logistic, logit

_USUAL_HOME_RATE, _USUAL_SEA_RATE = 0.35, 0.08
_STRAYED = 1.2  # the log of the factor by which a stock may differ from its start before it is nudged


def invent_truth(data: Dataset, random: Generator) -> tuple[Dataset, Point]:
    """A point, and the data set with the fecundities at which its stocks about replace themselves."""
    structure = Structure(data)
    survival, maturing = random.uniform(0.1, 0.2, structure.units), random.uniform(0.4, 0.75, structure.units)
    _, capacity, _ = GivenCurve(structure).parameters({})
    smolts = data.model.egg_to_smolt_survival * data.initial_eggs / (1 + data.initial_eggs / capacity)
    pfa = smolts * survival
    returns = pfa * np.stack([maturing, 1 - maturing]) * _usual_sea_survival(structure)
    eggs = (returns * (1 - _USUAL_HOME_RATE) * data.prop_female[:, 0] * data.eggs_per_female[:, 0]).sum(
        axis=0
    )
    data = replace(data, eggs_per_female=np.ceil(data.eggs_per_female * data.initial_eggs / eggs))
    structure = Structure(data)

    point = empty_point(structure)
    point.update(log_initial_pfa=np.log(pfa), log_initial_2sw_returns=np.log(returns[1]))
    point["logit_survival"] += logit(survival)
    point["logit_maturing"] += logit(maturing)
    for form in structure.forms:
        if form is not structure.parts.harvest:
            form.invent(point, random)
    sea_logits = logit(np.array(_USUAL_SEA_RATE)) + random.normal(0, 0.4, structure.sea_open.shape)
    point["sea_harvest_rate"] = structure.sea_open * logistic(sea_logits)
    _grow(structure, point, pfa, random)
    structure.parts.harvest.invent(point, random)
    return data, point


def _usual_sea_survival(structure: Structure) -> Floats:
    """(2, R) from the PFA to the returns."""
    survival = np.exp(-structure.mortality.mean(axis=1) * structure.biology.return_month)
    for age, column in zip(structure.fisheries.sea_age, structure.fisheries.column, strict=True):
        survival[age, column >= 0] *= 1 - _USUAL_SEA_RATE
    return survival


def _grow(structure: Structure, point: Point, usual_pfa: Floats, random: Generator) -> None:
    noise = random.standard_normal(point["log_cohort_smolts"].shape)
    log_sd = structure.parts.fresh_water.curve(point).log_sd
    noise[:EARLY_COHORTS] *= log_sd[-1] / log_sd[0]

    def steer(year: int, rates: Rates, states: States) -> None:
        plenty = np.log(states.pfa[year] / usual_pfa)
        spared = (1 - _USUAL_HOME_RATE) * np.exp(-0.5 * plenty)
        logits = logit(1 - spared.clip(0.4, 0.95)) + random.normal(0, 0.2, (2, structure.units))
        rates.home_harvest[MAIN, :, year] = structure.home_open[MAIN, :, year] * logistic(logits)
        excess = plenty - plenty.clip(-_STRAYED, _STRAYED)
        noise[EARLY_COHORTS + year] -= 0.5 * excess / log_sd[-1]

    point[HOME_RATES[MAIN]] = grow_cohorts(structure, point, noise, steer).home_harvest[MAIN]
