"""The model's value for every kind of observation, whether or not it was observed."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from salmon_kernels.life_cycle import likelihood
from salmon_kernels.life_cycle.dynamics import States
from salmon_kernels.life_cycle.likelihood import Modelled
from salmon_mcmc.life_cycle.model.points import checked_point, states_of
from salmon_mcmc.life_cycle.model.structure import Structure


def modelled_by(structure: Structure, states: States) -> Modelled:
    """What these states would show, observed without error."""
    return likelihood.modelled_by(states, structure.observations)


def modelled_at(structure: Structure, point: Mapping[str, ArrayLike]) -> Modelled:
    """What the point would show, observed without error."""
    return modelled_by(structure, states_of(structure, checked_point(structure, point)))
