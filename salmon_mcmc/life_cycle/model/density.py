"""The plain log density, term by term: the definition against which every fast path is tested."""

import numpy as np

from salmon_kernels.life_cycle.likelihood import observation_terms
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.points import states_of
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Point


def log_density_terms(structure: Structure, point: Point) -> dict[str, float]:
    """The normalised terms of the joint density of a checked point and the data."""
    states = states_of(structure, point)
    priors = {name: float(term) for name, term in prior_terms(structure, point, states.eggs).items()}
    return priors | observation_terms(states, structure.observations)


def prior_terms(structure: Structure, point: Point, eggs: Floats) -> dict[str, Floats]:
    """Of one point, or of a batch. A term is minus infinity outside its support."""
    terms: dict[str, Floats] = {}
    with np.errstate(all="ignore"):
        for form in structure.forms:
            for name, term in form.log_density(point, eggs).items():
                terms[name] = terms.get(name, 0.0) + np.where(np.isnan(term), -np.inf, term)
    return terms
