"""Invents true values that stay realistic over any number of years.

The prior's own walks and cohorts drift without limit. Here the walks lean gently back to where they began,
fecundity is set so that each stock about replaces itself, home fisheries take more when fish are plentiful,
and a stock that still strays far is nudged back.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from salmon_kernels.life_cycle.advice.step import Catches, ProcessNoise, empty_state, step_all, step_space
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, MAIN
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.life_cycle.model.points import empty_point, rates_of
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from salmon_mcmc.life_cycle.parts.form import Point
from salmon_mcmc.life_cycle.parts.fresh_water.given import Curve, GivenCurve
from salmon_mcmc.life_cycle.parts.maths import floats, logistic, logit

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
    """Fill in the cohorts and the home harvest rates, a step at a time from the year before the data."""
    units, fisheries, rates = structure.units, structure.fisheries, rates_of(structure, point)
    log_cohorts, home_rates = point["log_cohort_smolts"], point[HOME_RATES[MAIN]]
    normals = random.standard_normal(log_cohorts.shape)
    curve = Curve(
        *(np.broadcast_to(each, normals.shape) for each in structure.parts.fresh_water.curve(point))
    )
    log_sd = curve.log_sd[-1]
    log_cohorts[:] = curve.log_mean(structure.data.initial_eggs) + log_sd * normals  # The early ones stay.

    def from_year_before(values: Floats, axis: int = 0) -> Floats:
        return floats(np.insert(values, 0, values.take(0, axis), axis)[None])

    noise = ProcessNoise(
        survival=from_year_before(rates.survival),
        maturing=from_year_before(rates.maturing),
        mortality=from_year_before(rates.mortality, 1),
        smolt_ages=from_year_before(rates.smolt_ages),
        egg_survival=from_year_before(curve.survival[EARLY_COHORTS:]),
        capacity=np.array(curve.capacity[-1:]),
        cohort_log_sd=np.array(curve.log_sd[-1:]),
        cohort_noise=from_year_before(normals[EARLY_COHORTS:]),
    )
    state, space = empty_state(1, units, fisheries, 1), step_space(units, fisheries, 1)
    surviving = np.exp(-rates.mortality[1, 0] * structure.biology.return_month[1])
    state.cohorts[0, ..., 0] = np.exp(log_cohorts[:EARLY_COHORTS])
    state.smolts[0, :, 0] = usual_pfa / rates.survival[0]
    state.non_maturing[0, :, 0] = np.exp(point["log_initial_2sw_returns"]) / surviving

    groups, at_home = structure.fishery_groups, (1, 3, 2, units, 1)
    catches = Catches(
        *map(np.zeros, [(1, len(fisheries.month), 1), (1, groups), (1, groups, 1), at_home, at_home])
    )
    for year in range(structure.years):
        plenty = np.log(state.smolts[0, :, 0] * noise.survival[0, year] / usual_pfa)
        spared = (1 - _USUAL_HOME_RATE) * np.exp(-0.5 * plenty)
        logits = logit(1 - spared.clip(0.4, 0.95)) + random.normal(0, 0.2, (2, units))
        home_rates[:, year] = structure.home_open[MAIN, :, year] * logistic(logits)
        noise.cohort_noise[0, year + 1] -= 0.5 * (plenty - plenty.clip(-_STRAYED, _STRAYED)) / log_sd
        catches.home_rate[0, MAIN, ..., 0] = home_rates[:, year]
        catches.sea_rate[0, :, 0] = rates.sea_harvest[year]
        step_all(year + 1, structure.biology, fisheries, noise, catches, state, space)
        log_cohorts[EARLY_COHORTS + year] = np.log(state.cohorts[0, -1, :, 0])
