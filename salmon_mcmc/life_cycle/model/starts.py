"""Dispersed starting points, worked back from the data so that every one has a finite density."""

import numpy as np

from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, SMOLT_AGES
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.points import empty_point, rates_of
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from salmon_mcmc.life_cycle.parts.form import Point
from salmon_mcmc.life_cycle.parts.maths import logit

_WIDER = 2.0  # how many times its own sd an estimate of returns is scattered
_GAP_SD = 0.5  # the scatter of log returns that were not observed
_HIGHEST_RATE = 0.9
_HIGHEST_SURVIVAL = 0.7


def starting_point(structure: Structure, random: np.random.Generator) -> Point:
    """A point scattered more widely than the posterior, near enough to it for a short warm-up."""
    data, point = structure.data, empty_point(structure)
    log_returns = _log_returns(structure, random)
    returns = np.exp(log_returns[:, :-1])
    point.update(_home_rates(structure, returns, random))
    log_parts = np.stack([log_returns[0, :-1], log_returns[1, 1:]])
    point["sea_harvest_rate"] = _undo_fisheries(structure, log_parts, random)
    log_pfa, point["logit_maturing"] = np.logaddexp(*log_parts), log_parts[0] - log_parts[1]
    *earlier, at_sea = structure.forms
    for form in earlier:
        form.start(point, log_pfa, random)

    eggs = (returns * (1 - point[HOME_RATES[0]]) * data.prop_female * data.eggs_per_female).sum(axis=0)
    eggs = structure.parts.fresh_water.with_early_eggs(np.where(eggs > 0, eggs, data.initial_eggs))
    curve = structure.parts.fresh_water.curve(point)
    sd = curve.log_sd[-1]
    noise = random.normal(0, sd, eggs.shape) + random.normal(0, 0.2, structure.units)
    cohorts = np.exp(curve._replace(log_sd=0 * sd).log_mean(eggs) + noise)
    survival = _survival(cohorts, rates_of(structure, point).smolt_ages, np.exp(log_pfa))
    point.update(
        log_cohort_smolts=np.log(cohorts),
        logit_survival=logit(survival),
        log_initial_pfa=log_pfa[0],
        log_initial_2sw_returns=log_returns[1, 0],
    )
    at_sea.start(point, log_pfa, random)
    return point


def _log_returns(structure: Structure, random: np.random.Generator) -> Floats:
    """(2, n + 1, R) the estimates, scattered, with straight lines through their gaps."""
    years = np.arange(structure.years + 1)
    typical, _ = structure.parts.first_year.priors["log_initial_2sw_returns"]
    shape = (2, len(years), structure.units)
    centre, sd = np.empty(shape), np.full(shape, _GAP_SD)
    for age, unit in np.ndindex(2, structure.units):
        estimates = structure.returns_log_mean[age, :, unit]
        seen = np.flatnonzero(np.isfinite(estimates))
        centre[age, :, unit] = np.interp(years, seen, estimates[seen]) if len(seen) else typical[unit]
        sd[age, seen, unit] = np.minimum(_WIDER * structure.returns_log_sd[age, seen, unit], _GAP_SD)
    log_returns = random.normal(centre, sd)
    log_returns[:, :-1] = np.fmax(log_returns[:, :-1], structure.log_home_catches[0] - np.log(_HIGHEST_RATE))
    return log_returns


def _filled(rates: Floats, random: np.random.Generator) -> Floats:
    """Rates (..., n, series) with each gap near the series' mean, or anywhere likely if it has none."""
    if not (missing := np.isnan(rates)).any():
        return rates
    with np.errstate(invalid="ignore"):
        usual = np.nansum(rates, axis=-2, keepdims=True) / (~missing).sum(axis=-2, keepdims=True)
    guess = np.where(
        np.isnan(usual), random.uniform(0.05, 0.6, rates.shape), usual * random.uniform(0.7, 1.1, rates.shape)
    )
    return np.where(missing, guess, rates)


def _home_rates(structure: Structure, returns: Floats, random: np.random.Generator) -> Point:
    point: Point = {}
    delayed = structure.data.prop_delayed
    for kind, name in enumerate(HOME_RATES):
        exposed = returns
        if kind:
            left = returns * (1 - point[HOME_RATES[0]])
            exposed = left * (1 - delayed) if kind == 1 else np.roll(left * delayed, 1, axis=1)
        catch = np.exp(
            structure.log_home_catches[kind] + random.normal(0, structure.home_catch_log_sd, returns.shape)
        )
        with np.errstate(divide="ignore"):
            rate = _filled(np.minimum(catch / exposed, _HIGHEST_RATE), random)
        point[name] = rate * structure.home_open[kind]
    return point


def _undo_fisheries(structure: Structure, log_parts: Floats, random: np.random.Generator) -> Floats:
    """Turn log returns by PFA year into the log parts of the PFA, in place. Returns the sea harvest rates."""
    data, table, years = structure.data, structure.fisheries, structure.years
    rates = np.zeros((years, structure.fishery_groups))
    log_parts += structure.mortality * data.return_month[:, None]
    for index in table.order[::-1]:
        fishery, inside = data.fisheries[index], table.column[index] >= 0
        t = np.arange(max(years - fishery.lag, 0))
        left = np.exp(log_parts - structure.mortality * fishery.month)[fishery.sea_age, t][:, inside].sum(
            axis=1
        )
        odds = np.exp(data.sea_log_mean[t + fishery.lag, index]) / left
        odds = _filled(np.where(odds > 0, odds / (1 + odds), np.nan)[:, None], random)[:, 0]
        odds /= 1 - odds.clip(max=_HIGHEST_RATE)
        for column in range(*table.first_column[index : index + 2]):
            scattered = odds * np.exp(random.normal(0, 0.3, len(t)))
            rate = (
                np.minimum(scattered / (1 + scattered), _HIGHEST_RATE)
                * structure.sea_open[t + fishery.lag, column]
            )
            rates[t + fishery.lag, column] = rate
            log_parts[fishery.sea_age, t] -= np.log1p(-rate)[:, None] * (table.column[index] == column)
    return rates


def _survival(cohorts: Floats, shares: Floats, pfa: Floats) -> Floats:
    """(n, R) the survival that gives this PFA. Raises, in place, cohorts that are too small to give it."""
    years = len(pfa)
    sources = [slice(EARLY_COHORTS - k - 2, EARLY_COHORTS - k - 2 + years - 1) for k in range(SMOLT_AGES)]

    def survival() -> Floats:
        return pfa[1:] / sum(cohorts[source] * shares[source, :, k] for k, source in enumerate(sources))

    shortfall, growth = survival() / _HIGHEST_SURVIVAL, np.ones_like(cohorts)
    for k, source in enumerate(sources):
        growth[source] = np.maximum(growth[source], shortfall * (shares[source, :, k] > 0))
    cohorts *= growth
    return np.concatenate([survival(), np.full((1, pfa.shape[1]), 0.1)])
