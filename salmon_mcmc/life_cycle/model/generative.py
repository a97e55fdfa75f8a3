"""Exact draws from the model: a point from its prior, and observations given a point."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, advance_years
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.life_cycle.model.observations import modelled_at
from salmon_mcmc.life_cycle.model.points import empty_point, initial_states, rates_of
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Point
from salmon_mcmc.life_cycle.parts.fresh_water.given import Curve
from salmon_mcmc.life_cycle.parts.maths import TINY, floats, log_gammas


def draw_point(structure: Structure, random: Generator) -> Point:
    """A point from the prior.

    The Wishart prior has very heavy tails. Now and then a walk goes so far that a rate rounds to 0 or 1,
    and the point's density or its cohorts are no longer finite. Such points are returned as they are.
    """
    point = empty_point(structure)
    for form in structure.forms:
        form.draw(point, random)
    grow_cohorts(structure, point, random.standard_normal(point["log_cohort_smolts"].shape))
    return point


def grow_cohorts(structure: Structure, point: Point, noise: Floats) -> None:
    """Fill the point's cohorts year by year, from standard `noise` (n + 7, R) and its other unknowns."""
    rates, states = rates_of(structure, point), initial_states(structure, point)
    log_cohorts = point["log_cohort_smolts"]
    curve = [np.broadcast_to(values, noise.shape) for values in structure.parts.fresh_water.curve(point)]

    def hatch(cohort: int, eggs: Floats) -> None:
        own = Curve(*(values[cohort] for values in curve))
        with np.errstate(divide="ignore", invalid="ignore"):
            log_cohorts[cohort] = own.log_mean(eggs) + own.log_sd * noise[cohort]
        rates.cohorts[cohort] = np.exp(log_cohorts[cohort])

    for cohort in range(EARLY_COHORTS):
        hatch(cohort, structure.data.initial_eggs)
    for year in range(structure.years):
        advance_years(year, year + 1, structure.biology, structure.fisheries, rates, states)
        hatch(EARLY_COHORTS + year, states.eggs[year])


def draw_observations(structure: Structure, point: Mapping[str, ArrayLike], random: Generator) -> Dataset:
    """The data set with new observations of the point. Gaps, closures and stated errors stay as they are."""
    data, modelled = structure.data, modelled_at(structure, point)

    def observe(pattern: Floats, log_value: Floats, log_sd: Floats | float) -> Floats:
        return np.where(np.isnan(pattern), np.nan, log_value + log_sd * random.standard_normal(pattern.shape))

    with np.errstate(divide="ignore"):
        log_home_catches, log_sea_catches = np.log(modelled.home_catches), np.log(modelled.sea_catches)
    home_catches = np.exp(observe(structure.log_home_catches, log_home_catches, structure.home_catch_log_sd))
    origins = []
    for split, first in zip(data.origins, structure.origins.first_part, strict=False):
        shares = modelled.origin_shares[first : first + len(split.groups)]
        weights = np.exp(log_gammas(structure.origin_sample_size[split.year] * shares, random)).clip(TINY)
        origins.append(replace(split, proportions=tuple((weights / weights.sum()).tolist())))
    log_returns = modelled.log_returns
    if structure.parts.shared_error:
        shared_sd = structure.shared_log_sd({key: floats(values) for key, values in point.items()})
        log_returns = log_returns + shared_sd * random.standard_normal(shared_sd.shape[1:])
    return replace(
        data,
        simulated=True,
        returns_log_mean=observe(data.returns_log_mean, log_returns, structure.returns_log_sd),
        smolts_log_mean=observe(data.smolts_log_mean, modelled.log_smolts, structure.smolts_log_sd),
        home_catches=np.where(structure.home_open, home_catches.clip(TINY), 0.0 * data.home_catches),
        sea_log_mean=observe(data.sea_log_mean, log_sea_catches, data.sea_log_sd),
        origins=tuple(origins),
        warnings=(),
        notes=(),
    )
