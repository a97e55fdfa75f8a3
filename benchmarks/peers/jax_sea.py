"""The fisheries at sea in JAX, as a few small matrix products in place of a loop over fisheries.

Arrays are indexed by PFA year. Units that meet the same groups of every fishery form a *class*, and lose the
same share of their fish, so catches are worked out for classes and not for units.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.ops import segment_sum
from jax.scipy.special import gammaln

from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.structure import Structure


class Sea:
    def __init__(self, structure: Structure) -> None:
        data, table, fishery = structure.data, structure.fisheries, structure.fishery_of_column
        groups = np.arange(structure.fishery_groups)
        fishery_lags = np.array([entry.lag for entry in data.fisheries], dtype=int)
        self.lags = fishery_lags[fishery]
        self.is_open = by_pfa_year(structure.sea_open, self.lags) > 0

        member = table.column[fishery] == groups[:, None]
        at_age = table.sea_age[fishery] == np.arange(2)[:, None]
        self._meets = (at_age[:, None] & member.T).astype(float)  # (2, R, G)
        classes, class_of = np.unique(
            self._meets.reshape(2 * structure.units, -1), axis=0, return_inverse=True
        )
        pair_class, pair_group = np.nonzero(classes)  # every meeting of a class and a group
        turn = np.argsort(table.order)[fishery]
        self._pair_units = (class_of == pair_class[:, None]).astype(float)
        self._pair_earlier = classes[pair_class] * (turn < turn[pair_group, None])
        alive = np.exp(-structure.settings.natural_mortality * table.month[fishery])
        self._group_pairs = (pair_group == groups[:, None]) * alive[:, None]

        self._fishery_groups = (fishery == np.arange(len(data.fisheries))[:, None]).astype(float)
        self._log_catches = by_pfa_year(np.nan_to_num(data.sea_log_mean), fishery_lags)
        self._weights = by_pfa_year(np.nan_to_num(1 / data.sea_log_sd), fishery_lags)

        origins = structure.origins
        self._split_of_part = np.repeat(np.arange(len(origins.year)), np.diff(origins.first_part))
        self._part_of_member = np.repeat(np.arange(len(origins.proportions)), np.diff(origins.first_member))
        catch_year = origins.year[self._split_of_part[self._part_of_member]]
        self._members = origins.members * structure.years + catch_year - self.lags[origins.members]
        self._log_proportions = np.log(origins.proportions)
        self._sample_size = structure.settings.origin_sample_size

    def log_escape(self, log_spared: Array) -> Array:
        """(2, R, n) the log share that escapes all fisheries, from each group's log(1 − rate) (G, n)."""
        return self._meets @ log_spared

    def log_likelihood(self, parts: Array, rates: Array, log_spared: Array) -> Array:
        """Of the catches and their origins, given the maturing and non-maturing PFA (2, R, n)."""
        present = (self._pair_units @ parts.reshape(-1, parts.shape[-1])) * jnp.exp(
            self._pair_earlier @ log_spared
        )
        catches = rates * (self._group_pairs @ present)
        errors = (jnp.log(self._fishery_groups @ catches) - self._log_catches) * self._weights
        return self._origins(catches) - 0.5 * jnp.sum(errors**2)

    def _origins(self, catches: Array) -> Array | float:
        parts = len(self._log_proportions)
        if not parts:
            return 0.0
        taken = catches.ravel()[self._members]
        if len(taken) > parts:
            taken = segment_sum(taken, self._part_of_member, parts, indices_are_sorted=True)
        totals = segment_sum(taken, self._split_of_part, self._split_of_part[-1] + 1, indices_are_sorted=True)
        concentrations = self._sample_size * taken / totals[self._split_of_part]
        return jnp.sum(concentrations * self._log_proportions - gammaln(concentrations))


def by_pfa_year(values: np.ndarray, lags: np.ndarray) -> Floats:
    """Turn (catch year, column) into (column, PFA year), with 0 where the catch falls after the data."""
    moved = np.zeros(values.shape[::-1])
    for column, lag in enumerate(lags):
        moved[column, : len(values[lag:])] = values[lag:, column]
    return moved


def by_catch_year(values: np.ndarray, lags: np.ndarray) -> Floats:
    """The inverse of `by_pfa_year`."""
    moved = np.zeros(values.shape[::-1])
    for column, lag in enumerate(lags):
        moved[lag:, column] = values[column, : len(moved[lag:])]
    return moved
