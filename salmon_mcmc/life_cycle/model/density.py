"""The plain log density, term by term: the definition against which every fast path is tested."""

from collections import defaultdict

import numpy as np

from salmon_kernels.life_cycle.likelihood import observation_terms
from salmon_mcmc.life_cycle.model.points import states_of
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Point


def log_density_terms(structure: Structure, point: Point) -> dict[str, float]:
    """The normalised terms of the joint density of a checked point and the data."""
    states = states_of(structure, point)
    terms: dict[str, float] = defaultdict(float)
    with np.errstate(all="ignore"):
        for form in structure.forms:
            for name, term in (
                *form.swept_density(point, states).items(),
                *form.log_density(point).items(),
            ):
                terms[name] += -np.inf if np.isnan(term) else float(term)
    return {**terms, **observation_terms(states, structure.observations)}
