"""The model's value for every kind of observation, whether or not it was observed."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from salmon_kernels.densities import fill_origin_shares
from salmon_kernels.dynamics import States
from salmon_mcmc.data.dataset import Floats
from salmon_mcmc.model.points import checked_point, states_of
from salmon_mcmc.model.structure import Structure


class Modelled(NamedTuple):
    """Catches are in fish, and 0 where a fishery is closed."""

    log_returns: Floats  # (2, n, R)
    log_smolts: Floats  # (n, R)
    home_catches: Floats  # (3, 2, n, R), like `Dataset.home_catches`
    sea_catches: Floats  # (n, F) by catch year
    group_catches: Floats  # (n, G), by `Dataset.fishery_groups`
    origin_shares: Floats  # (P,) the groups of `Dataset.origins`, end to end


def modelled_by(structure: Structure, states: States) -> Modelled:
    """What these states would show, observed without error."""
    shares = np.empty_like(structure.origins.proportions)
    fill_origin_shares(states.sea_catches, structure.origins, shares)
    totals = np.add.reduceat(states.sea_catches, structure.fisheries.first_column[:-1], axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_returns, log_smolts = np.log(states.returns), np.log(states.smolts)
    return Modelled(log_returns, log_smolts, states.home_catches, totals, states.sea_catches, shares)


def modelled_at(structure: Structure, point: Mapping[str, ArrayLike]) -> Modelled:
    """What the point would show, observed without error."""
    return modelled_by(structure, states_of(structure, checked_point(structure, point)))
