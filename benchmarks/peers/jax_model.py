"""The life cycle posterior in JAX, in coordinates along the data, with the covariances integrated out.

The flat vector holds, in this order:

- each unit's *series*: log cohorts, log 1SW returns, log 2SW returns (one year past the data), and the last
  year's logit survival;
- the coordinates of the home catches (see `jax_home`);
- the logit sea harvest rates, by group and PFA year.

Survival is PFA over smolts, which meets a wall at 1. So a year's returns are bent down together as it nears
1: every vector is valid, and the curvature stays bounded. Everything else follows without a loop over years.
A closed fishery keeps an idle, standard normal coordinate, so that the arrays need no gathering.
Constants of the density are left out.
"""

from math import prod
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import cho_solve
from scipy.stats import wishart

from benchmarks.peers.jax_home import Home, by_unit
from benchmarks.peers.jax_sea import Sea, by_catch_year, by_pfa_year
from benchmarks.peers.scope import require_default_model
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, SMOLT_AGES
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.points import states_of
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from salmon_mcmc.life_cycle.parts.form import Point
from salmon_mcmc.life_cycle.parts.maths import logistic, logit

BEND = 3.0  # 1 would make the log of PFA over smolts a logit; infinity would leave the wall


class Derived(NamedTuple):
    """What follows from the coordinates. Arrays have years last."""

    log_cohorts: Array
    levels: Array  # (2, R, n) logit survival and logit maturing
    log_initial: Array  # (2, R) the first PFA and the first 2SW returns
    home_rates: list[Array]
    sea_rates: Array
    scores: list[Array]  # each (R, ...): errors of the normal terms, in standard deviations
    steps: Array  # (2, R, m) of the walks
    other_terms: Array


@jax.custom_vjp
def _log_scatter(steps: Array) -> Array:
    """The log determinant of I + ee', summed over the walks. Its gradient needs only one solve."""
    return _log_scatter_and_slope(steps)[0]


def _log_scatter_and_slope(steps: Array) -> tuple[Array, Array]:
    factor = jnp.linalg.cholesky(jnp.eye(steps.shape[1]) + steps @ steps.mT, symmetrize_input=False)
    return 2 * jnp.log(jnp.diagonal(factor, axis1=1, axis2=2)).sum(), 2 * cho_solve((factor, True), steps)


_log_scatter.defvjp(_log_scatter_and_slope, lambda slope, weight: (weight * slope,))


class JaxModel:
    """It computes in JAX's default precision."""

    def __init__(self, structure: Structure) -> None:
        require_default_model(structure)
        self.structure, self.home = structure, Home(structure)
        self.sea = Sea(structure) if structure.fishery_groups else None
        years = structure.years
        self.series_shape = (structure.units, (years + EARLY_COHORTS) + years + (years + 1) + 1)
        self._shapes = [
            self.series_shape,
            *(fishery.shape for fishery in self.home.fisheries),
            (structure.fishery_groups, years),
        ]
        self.dim = sum(map(prod, self._shapes))
        self.degrees = structure.units + years - structure.independent_years
        self._deaths = structure.settings.natural_mortality * structure.data.return_month[..., None]

    def split(self, x: Array) -> list[Array]:
        pieces = jnp.split(x, np.cumsum([prod(shape) for shape in self._shapes])[:-1])
        return [piece.reshape(shape) for piece, shape in zip(pieces, self._shapes, strict=True)]

    def log_density(self, x: Array) -> Array:
        derived = self.derive(x)
        squares = sum(jnp.sum(scores**2) for scores in derived.scores)
        return derived.other_terms - 0.5 * (squares + self.degrees * _log_scatter(derived.steps))

    def derive(self, x: Array) -> Derived:
        structure, years = self.structure, self.structure.years
        series, *catches, sea_logits = self.split(x)
        log_cohorts, log_1sw, log_2sw, last_survival = jnp.split(
            series, np.cumsum([years + EARLY_COHORTS, years, years + 1]), axis=1
        )
        log_returning = jnp.stack([log_1sw, log_2sw[:, 1:]])  # by PFA year
        log_parts, sea_rates, other_terms = log_returning + self._deaths, sea_logits, jnp.zeros(())
        if self.sea:
            log_spared = -jax.nn.softplus(sea_logits)
            sea_rates = jnp.exp(sea_logits + log_spared)
            other_terms += jnp.where(
                self.sea.is_open, sea_logits + 3 * log_spared, -0.5 * sea_logits**2
            ).sum()
            log_spared *= self.sea.is_open
            log_parts -= self.sea.log_escape(log_spared)

        log_pfa, log_smolts = jnp.logaddexp(*log_parts), jnp.log(self._smolts(jnp.exp(log_cohorts)))
        unbent = log_pfa[:, 1:] - log_smolts[:, :-1]
        log_survival = -jax.nn.softplus(-BEND * unbent) / BEND
        log_death = jnp.log(-jnp.expm1(log_survival))
        other_terms += jnp.sum(BEND * (log_survival - unbent) - log_death)  # the Jacobian
        bend = jnp.pad(log_survival - unbent, ((0, 0), (1, 0)))
        levels = jnp.stack(
            [jnp.hstack([log_survival - log_death, last_survival]), log_parts[0] - log_parts[1]]
        )
        log_initial = jnp.stack([log_pfa[:, 0], log_2sw[:, 0]])
        if self.sea:
            other_terms += self.sea.log_likelihood(jnp.exp(log_parts + bend), sea_rates, log_spared)

        log_1sw, later_2sw = log_returning + bend
        log_returns = jnp.stack([log_1sw, jnp.hstack([log_2sw[:, :1], later_2sw[:, :-1]])])
        eggs, harvests = self.home.spawn(catches, log_returns)
        other_terms += sum(harvest.log_density for harvest in harvests)
        scores = [
            *self._prior_scores(log_cohorts, eggs, log_initial),
            *levels[..., : structure.independent_years],
            *_scores(log_returns, structure.data.returns_log_mean, structure.returns_log_sd),
        ]
        if np.isfinite(structure.data.smolts_log_mean).any():
            scores.append(_scores(log_smolts, structure.data.smolts_log_mean, structure.data.smolts_log_sd))
        steps = jnp.diff(levels[..., structure.independent_years - 1 :])
        home_rates = [harvest.rate for harvest in harvests]
        return Derived(log_cohorts, levels, log_initial, home_rates, sea_rates, scores, steps, other_terms)

    def _smolts(self, cohorts: Array) -> Array:
        smolts = jnp.zeros((self.structure.units, self.structure.years))
        for age in range(1, SMOLT_AGES + 1):
            spawned = slice(EARLY_COHORTS - age - 1, -age - 1)
            smolts += self.structure.smolt_ages[spawned, :, age - 1].T * cohorts[:, spawned]
        return smolts

    def _prior_scores(self, log_cohorts: Array, eggs: Array, log_initial: Array) -> list[Array]:
        structure = self.structure
        sd = structure.parts.fresh_water.curve({}).log_sd.T
        early_eggs = np.repeat(structure.data.initial_eggs[:, None], EARLY_COHORTS, axis=1)
        mean = jnp.log(structure.settings.egg_to_smolt_survival * jnp.hstack([early_eggs, eggs]))
        initial = zip(log_initial, structure.parts.first_year.priors.values(), strict=True)
        return [
            (log_cohorts - mean) / sd + sd / 2,
            jnp.stack([(value - centre) / spread for value, (centre, spread) in initial], axis=1),
        ]

    def scales(self) -> Floats:
        """A first guess at each coordinate's posterior sd."""
        sea = np.where(self.sea.is_open, 0.2, 1.0) if self.sea else np.empty(0)
        pieces = [np.full(self.series_shape, 0.1), *(fishery.scales for fishery in self.home.fisheries), sea]
        return np.concatenate([piece.ravel() for piece in pieces])

    def coordinates_of(self, point: Point) -> Floats:
        """The flat vector at a point. Idle coordinates are 0."""
        states = states_of(self.structure, point)
        log_returning = np.log(states.at_sea) - by_unit(self._deaths)
        log_returning[:, 1:] -= np.log1p(-(logistic(point["logit_survival"][:-1]) ** BEND)) / BEND
        first_2sw, last_survival = point["log_initial_2sw_returns"], point["logit_survival"][-1]
        series = [point["log_cohort_smolts"], log_returning[0], first_2sw, log_returning[1], last_survival]
        pieces = [np.vstack(series).T]
        for fishery, name, catches in zip(self.home.fisheries, HOME_RATES, states.home_catches, strict=False):
            pieces.append(
                fishery.coordinates(point[name], catches / np.where(point[name] > 0, point[name], 1))
            )
        if self.sea:
            rates = by_pfa_year(point["sea_harvest_rate"], self.sea.lags)
            pieces.append(logit(np.where(self.sea.is_open, rates, 0.5)))
        return np.concatenate([piece.ravel() for piece in pieces])

    def point_of(self, derived: Derived, random: np.random.Generator) -> Point:
        """The point, with each precision matrix drawn given its walk."""
        structure = self.structure
        derived = jax.tree.map(lambda values: np.asarray(values, dtype=float), derived)
        home_rates = np.zeros(structure.home_open.shape)
        for rates, fishery, found in zip(home_rates, self.home.fisheries, derived.home_rates, strict=False):
            rates[:, :, fishery.units] = by_unit(found)
        point = {
            "log_cohort_smolts": np.array(derived.log_cohorts).T,
            **dict(zip(structure.parts.first_year.priors, derived.log_initial, strict=True)),
            **dict(zip(HOME_RATES, home_rates, strict=True)),
            "sea_harvest_rate": np.zeros(structure.sea_open.shape),
        }
        if self.sea:
            point["sea_harvest_rate"] = by_catch_year(derived.sea_rates * self.sea.is_open, self.sea.lags)
        for walk, levels, steps in zip(structure.walks, derived.levels, derived.steps, strict=True):
            scale = np.linalg.inv(np.eye(structure.units) + steps @ steps.T)
            point[walk.series] = levels.T
            point[walk.precision] = np.atleast_2d(wishart.rvs(self.degrees, scale, random_state=random))
        return point


def _scores(modelled: Array, observed: Floats, sd: Floats) -> Array:
    weights = np.where(np.isnan(observed), 0.0, 1 / sd)
    return (modelled - by_unit(np.nan_to_num(observed))) * by_unit(weights)
