"""Exact draws from the model: a point from its prior, and observations given a point."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, Rates, States, advance_years, log_cohort_mean
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.life_cycle.model.observations import modelled_at
from salmon_mcmc.life_cycle.model.points import (
    HOME_RATES,
    Point,
    drift_of,
    initial_states,
    point_shapes,
    rates_of,
)
from salmon_mcmc.life_cycle.model.structure import Structure

TINY = float(np.finfo(np.float64).tiny)  # stands for a positive draw that underflows


def draw_point(structure: Structure, random: Generator) -> Point:
    """A point from the prior.

    The Wishart prior has very heavy tails. Now and then a walk goes so far that a rate rounds to 0 or 1,
    and the point's density or its cohorts are no longer finite. Such points are returned as they are.
    """
    point = {name: np.zeros(shape) for name, shape in point_shapes(structure).items()}
    for name, (mean, sd) in structure.initial_priors.items():
        point[name] = random.normal(mean, sd)
    for name, is_open in zip(HOME_RATES, structure.home_open, strict=True):
        point[name] = is_open * random.beta(1, 2, is_open.shape)
    point["sea_harvest_rate"] = structure.sea_open * random.beta(1, 2, structure.sea_open.shape)
    if "covariate_effect" in point:
        point["covariate_effect"] = random.standard_normal(point["covariate_effect"].shape)
    if "log_mortality" in point:
        point["logit_maturing"] = random.standard_normal(structure.units)
    if "smolt_age_shares" in point:
        point["smolt_age_shares"] = draw_smolt_ages(structure, random)

    for walk in structure.walks:
        if structure.settings.walks == "independent":
            root = np.diag(1 / (1 - random.random(structure.units)))
        else:
            root = random.standard_normal((structure.units, structure.units))
        point[walk.precision] = root.T @ root
        drift = drift_of(structure, point, walk)
        steps = drift + np.linalg.solve(root, random.standard_normal(drift.T.shape)).T
        start = random.normal(walk.start, 1, (structure.independent_years, structure.units))
        point[walk.series] = np.concatenate([start, start[-1] + steps.cumsum(axis=0)])

    grow_cohorts(structure, point, random.standard_normal(point["log_cohort_smolts"].shape))
    return point


def draw_smolt_ages(structure: Structure, random: Generator) -> Floats:
    """(n + 7, R, 6) every cohort's shares, from their Dirichlet prior."""
    concentrations = structure.settings.smolt_age_sample_size * structure.smolt_ages
    weights = np.where(concentrations > 0, np.exp(_log_gammas(concentrations, random)).clip(TINY), 0.0)
    return weights / weights.sum(axis=2, keepdims=True)


def _log_gammas(shapes: Floats, random: Generator) -> Floats:
    """Logs of gamma draws, less the largest along the last axis: small shapes cannot all underflow."""
    with np.errstate(divide="ignore", over="ignore"):
        logs = np.log(random.gamma(shapes + 1)) - random.standard_exponential(shapes.shape) / shapes
    return logs - logs.max(axis=-1, keepdims=True)


def grow_cohorts(
    structure: Structure,
    point: Point,
    noise: Floats,
    before_year: Callable[[int, Rates, States], None] | None = None,
) -> Rates:
    """Fill the point's cohorts year by year, from standard `noise` (n + 7, R) and its other unknowns.

    `before_year` may change the rates and noise that are still to act. Returns the rates as they acted.
    """
    rates, states = rates_of(structure, point), initial_states(structure, point)
    log_cohorts, survival = point["log_cohort_smolts"], float(structure.settings.egg_to_smolt_survival)

    def hatch(cohort: int, eggs: Floats, log_sd: float) -> None:
        means = [
            log_cohort_mean(e, survival, k, log_sd) for e, k in zip(eggs, structure.capacity, strict=True)
        ]
        log_cohorts[cohort] = means + log_sd * noise[cohort]
        rates.cohorts[cohort] = np.exp(log_cohorts[cohort])

    for cohort in range(EARLY_COHORTS):
        hatch(cohort, structure.early_eggs[cohort], structure.early_cohort_log_sd)
    for year in range(structure.years):
        if before_year is not None:
            before_year(year, rates, states)
        advance_years(year, year + 1, structure.biology, structure.fisheries, rates, states)
        hatch(EARLY_COHORTS + year, states.eggs[year], structure.cohort_log_sd)
    return rates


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
        weights = np.exp(_log_gammas(structure.settings.origin_sample_size * shares, random)).clip(TINY)
        origins.append(replace(split, proportions=tuple((weights / weights.sum()).tolist())))
    return replace(
        data,
        simulated=True,
        returns_log_mean=observe(data.returns_log_mean, modelled.log_returns, structure.returns_log_sd),
        smolts_log_mean=observe(data.smolts_log_mean, modelled.log_smolts, data.smolts_log_sd),
        home_catches=np.where(structure.home_open, home_catches.clip(TINY), 0.0),
        sea_log_mean=observe(data.sea_log_mean, log_sea_catches, data.sea_log_sd),
        origins=tuple(origins),
        warnings=(),
        notes=(),
    )
