"""The plain log density, term by term: the definition against which every fast path is tested."""

import numpy as np

from salmon_kernels.life_cycle import densities
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, States
from salmon_kernels.life_cycle.likelihood import normals, observation_terms
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.points import HOME_RATES, Point, states_of, steps_of
from salmon_mcmc.life_cycle.model.structure import Structure, integers


def log_density_terms(structure: Structure, point: Point) -> dict[str, float]:
    """The normalised terms of the joint density of a checked point and the data."""
    states = states_of(structure, point)
    return prior_terms(structure, point, states) | observation_terms(states, structure.observations)


def prior_terms(structure: Structure, point: Point, states: States) -> dict[str, float]:
    home_rates = np.stack([point[name] for name in HOME_RATES])[structure.home_open]
    sea_rates = point["sea_harvest_rate"][structure.sea_open]
    terms = {
        "egg_to_smolt": _egg_to_smolt(structure, point["log_cohort_smolts"], states.eggs),
        "initial": _initial(structure, point),
        "harvest": densities.harvest_term(np.concatenate([home_rates, sea_rates])),
    }
    for walk in structure.walks:
        terms[f"{walk.name}_walk"] = densities.walk_term(
            steps_of(structure, point, walk), point[walk.precision]
        )
    terms["precision_prior"] = sum(_precision_prior(structure, point[w.precision]) for w in structure.walks)
    if "covariate_effect" in point:
        terms["covariate_effect"] = normals(point["covariate_effect"], 0.0, 1.0)
    if "smolt_age_shares" in point:
        terms["smolt_ages"] = _smolt_ages(structure, point["smolt_age_shares"])
    return terms


def _egg_to_smolt(structure: Structure, log_cohorts: Floats, eggs: Floats) -> float:
    survival, capacity = float(structure.settings.egg_to_smolt_survival), structure.capacity
    early, later = log_cohorts[:EARLY_COHORTS], log_cohorts[EARLY_COHORTS:]
    before = densities.cohort_term(
        early, structure.early_eggs, survival, capacity, structure.early_cohort_log_sd
    )
    return before + densities.cohort_term(later, eggs, survival, capacity, structure.cohort_log_sd)


def _initial(structure: Structure, point: Point) -> float:
    total = sum(normals(point[name], mean, sd) for name, (mean, sd) in structure.initial_priors.items())
    for walk in structure.walks:
        total += normals(point[walk.series][: structure.independent_years], walk.start, 1.0)
    if structure.settings.mortality == "walk":
        total += normals(point["logit_maturing"], 0.0, 1.0)
    return total


def _precision_prior(structure: Structure, precision: Floats) -> float:
    if structure.settings.walks == "independent":  # A density in the sds, each uniform from 0 to 1.
        return 0.0 if (precision.diagonal() >= 1).all() else -np.inf
    return densities.wishart_term(precision)


def _smolt_ages(structure: Structure, shares: Floats) -> float:
    used = structure.smolt_ages > 0
    first = integers([0, *np.cumsum(used.sum(axis=2))])
    concentrations = structure.settings.smolt_age_sample_size * structure.smolt_ages[used]
    return densities.dirichlet_term(shares[used], concentrations, first)
