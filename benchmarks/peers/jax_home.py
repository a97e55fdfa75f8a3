"""Home waters in JAX: from returns to catches and eggs.

An observed catch has its logarithm for a coordinate, bent smoothly where it nears the number of fish present,
so that no value gives a rate of 1 or more. An unobserved catch has the logit of its rate.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import softplus

from salmon_kernels.life_cycle.dynamics import DELAYED, MAIN, SUPPLEMENTARY
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.structure import Structure


def by_unit(values: np.ndarray) -> np.ndarray:
    """Swap years and units: long rows of years suit the vector registers."""
    return np.ascontiguousarray(np.swapaxes(values, -1, -2))


class Harvest(NamedTuple):
    rate: Array
    spared: Array  # 1 − rate
    log_density: Array  # prior, Jacobian and likelihood


class HomeFishery:
    """One kind of home catch in some of the units. Its coordinates have `shape` (2, units, n)."""

    def __init__(self, structure: Structure, kind: int, units: np.ndarray) -> None:
        self.units = units
        self.is_open = by_unit(structure.home_open[kind])[:, units]
        self.shape = self.is_open.shape
        log_catches = by_unit(structure.log_home_catches[kind])[:, units]
        self.observed = np.isfinite(log_catches)
        self._log_catches = np.nan_to_num(log_catches)
        self._log_sd = structure.home_catch_log_sd
        self._sharpness = np.where(self.observed, 1 / self._log_sd, 1.0)
        self.scales = np.where(self.observed, self._log_sd, np.where(self.is_open, 1.5, 1.0))

    def harvest(self, coordinates: Array, log_present: Array) -> Harvest:
        room = self._sharpness * (jnp.where(self.observed, log_present, 0.0) - coordinates)
        bent = softplus(room)
        log_rate = -bent / self._sharpness
        spared = -jnp.expm1(log_rate)
        error = jnp.where(self.observed, (log_rate + log_present - self._log_catches) / self._log_sd, 0.0)
        terms = jnp.log(spared) + (log_rate + room - bent) - 0.5 * error**2
        return Harvest(
            jnp.where(self.is_open, jnp.exp(log_rate), 0.0),
            jnp.where(self.is_open, spared, 1.0),
            jnp.sum(jnp.where(self.is_open, terms, -0.5 * coordinates**2)),
        )

    def coordinates(self, rates: Floats, present: Floats) -> Floats:
        """Those that give these rates (2, n, R) on these numbers of fish."""
        rates = np.where(self.is_open, by_unit(rates)[:, self.units], 0.5)
        present = np.where(self.observed, by_unit(present)[:, self.units], 1.0)
        bent = -self._sharpness * np.log(rates)
        return np.log(present) - (bent + np.log(-np.expm1(-bent))) / self._sharpness


class Home:
    """Only the few units with delayed spawners or supplementary catches pay for them."""

    def __init__(self, structure: Structure) -> None:
        biology = structure.biology
        special = structure.home_open[1:].any(axis=(0, 1, 2)) | biology.prop_delayed.any(axis=(0, 1))
        self._special = np.flatnonzero(special)
        self._spread = np.eye(structure.units)[:, self._special]
        self.fisheries = [HomeFishery(structure, MAIN, np.arange(structure.units))]
        if special.any():
            self.fisheries += [
                HomeFishery(structure, kind, self._special) for kind in (SUPPLEMENTARY, DELAYED)
            ]
        self._delayed = by_unit(biology.prop_delayed)[:, self._special]
        fecundity = by_unit(biology.prop_female * biology.eggs_per_female)
        self._eggs_per_fish = fecundity * by_unit(biology.prespawn_survival)
        self._stocked_eggs = (fecundity * by_unit(biology.stocked)).sum(axis=0)

    def spawn(self, coordinates: list[Array], log_returns: Array) -> tuple[Array, list[Harvest]]:
        """The eggs (R, n) of these returns (2, R, n), and what each fishery did."""
        harvests = [self.fisheries[MAIN].harvest(coordinates[MAIN], log_returns)]
        left = jnp.exp(log_returns) * harvests[MAIN].spared
        eggs = (left * self._eggs_per_fish).sum(axis=0) + self._stocked_eggs
        if len(self._special):
            left = left[:, self._special]
            stay = left * (1 - self._delayed)
            late = jnp.pad((left * self._delayed)[..., :-1], ((0, 0), (0, 0), (1, 0)))
            change = -left
            for kind, fish in ((SUPPLEMENTARY, stay), (DELAYED, late)):
                fishery = self.fisheries[kind]
                harvests.append(
                    fishery.harvest(coordinates[kind], jnp.log(jnp.where(fishery.observed, fish, 1)))
                )
                change += fish * harvests[kind].spared
            eggs += self._spread @ (change * self._eggs_per_fish[:, self._special]).sum(axis=0)
        return eggs, harvests
