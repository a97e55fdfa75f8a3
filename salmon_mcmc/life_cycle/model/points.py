"""A point gives every unknown a value. Here it is checked, and run through the dynamics."""

from collections.abc import Mapping
from difflib import get_close_matches

import numpy as np
from numpy.typing import ArrayLike

from salmon_kernels.life_cycle.dynamics import (
    EARLY_COHORTS,
    SMOLT_AGES,
    Rates,
    States,
    advance_years,
    empty_states,
)
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.structure import Structure, Walk, floats

Point = dict[str, Floats]

HOME_RATES = ("homewater_harvest_rate", "supplementary_harvest_rate", "delayed_harvest_rate")
ROUNDING = 1e-6  # by how much a matrix may miss being symmetric, or shares a sum of 1


def logistic(logits: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return 1.0 / (1.0 + np.exp(-logits))


def logit(shares: Floats) -> Floats:
    return np.log(shares) - np.log1p(-shares)


def point_shapes(structure: Structure) -> dict[str, tuple[int, ...]]:
    """The keys of a point of this model, with their shapes."""
    years, units, settings = structure.years, structure.units, structure.settings
    shapes: dict[str, tuple[int, ...]] = {
        "log_cohort_smolts": (years + EARLY_COHORTS, units),
        "logit_survival": (years, units),
        "logit_maturing": (years, units),
        **dict.fromkeys(structure.initial_priors, (units,)),
        **dict.fromkeys(HOME_RATES, (2, years, units)),
        "sea_harvest_rate": (years, structure.fishery_groups),
        **{walk.precision: (units, units) for walk in structure.walks},
    }
    if settings.mortality == "walk":
        shapes.update(logit_maturing=(units,), log_mortality=(years, units))
    if settings.covariates:
        shapes["covariate_effect"] = (len(settings.covariates), len(structure.data.complexes))
    if settings.smolt_age_sample_size > 0:
        shapes["smolt_age_shares"] = (years + EARLY_COHORTS, units, SMOLT_AGES)
    return shapes


def checked_point(structure: Structure, point: Mapping[str, ArrayLike]) -> Point:
    """A copy of the point as float arrays. Raises `InputError` with all that is wrong with it."""
    if not isinstance(point, Mapping):
        raise InputError(f"A point is a mapping of names to arrays, not a {type(point).__name__}.")
    shapes = point_shapes(structure)
    problems = [_unknown_key(name, list(shapes)) for name in point if name not in shapes]
    checked = {}
    for name, shape in shapes.items():
        if name not in point:
            problems.append(f"The point lacks {name!r}, of shape {shape}.")
            continue
        try:
            values = checked[name] = floats(point[name])
        except (TypeError, ValueError):
            problems.append(f"The point's {name!r} is not an array of numbers.")
            continue
        if values.shape != shape:
            problems.append(f"The point's {name!r} has shape {values.shape}; this model needs {shape}.")
        elif not np.isfinite(values).all():
            problems.append(f"The point's {name!r} is not finite at {_first(~np.isfinite(values))}.")
    if problems := problems or _misplaced_values(structure, checked):
        raise InputError(*problems)
    return checked


def _first(mask: np.ndarray) -> list[int]:
    return np.argwhere(mask)[0].tolist()


def _unknown_key(name: object, known: list[str]) -> str:
    hint = "".join(f" Did you mean {close!r}?" for close in get_close_matches(str(name), known, n=1))
    return f"The point has {name!r}, which is no unknown of this model.{hint}"


def _misplaced_values(structure: Structure, point: Point) -> list[str]:
    """Values that the model would otherwise misread, as opposed to find improbable."""
    faults = [
        (name, (point[name] != 0) & ~is_open, "must be 0 where the fishery is closed")
        for name, is_open in zip(
            (*HOME_RATES, "sea_harvest_rate"), (*structure.home_open, structure.sea_open), strict=True
        )
    ]
    for walk in structure.walks:
        matrix = point[walk.precision]
        lopsided = np.abs(matrix - matrix.T) > ROUNDING * np.abs(matrix).max()
        faults.append((walk.precision, lopsided, "must be symmetric"))
        if structure.settings.walks == "independent":
            off_diagonal = matrix != np.diag(matrix.diagonal())
            faults.append((walk.precision, off_diagonal, "must be diagonal, as the walks are independent"))
    if (shares := point.get("smolt_age_shares")) is not None:
        faults.append(("smolt_age_shares", np.abs(shares.sum(axis=2) - 1) > ROUNDING, "must sum to 1"))
        unused = (shares != 0) & (structure.smolt_ages == 0)
        faults.append(("smolt_age_shares", unused, "must be 0 where the given share is 0"))
    return [
        f"The point's {name!r} {rule}: see {_first(wrong)}." for name, wrong, rule in faults if wrong.any()
    ]


def rates_of(structure: Structure, point: Point) -> Rates:
    """What drives the dynamics at a checked point."""
    mortality = structure.mortality
    with np.errstate(over="ignore"):
        cohorts = np.exp(point["log_cohort_smolts"])
        if "log_mortality" in point:
            mortality = np.stack([mortality[0], np.exp(point["log_mortality"])])
    return Rates(
        cohorts=cohorts,
        smolt_ages=point.get("smolt_age_shares", structure.smolt_ages),
        survival=logistic(point["logit_survival"]),
        maturing=floats(
            np.broadcast_to(logistic(point["logit_maturing"]), (structure.years, structure.units))
        ),
        mortality=mortality,
        home_harvest=np.stack([point[name] for name in HOME_RATES]),
        sea_harvest=point["sea_harvest_rate"],
    )


def initial_states(structure: Structure, point: Point) -> States:
    """States that hold the first year's inputs, ready for `advance_years`."""
    states = empty_states(structure.years, structure.units, structure.fishery_groups)
    with np.errstate(over="ignore"):
        states.pfa[0] = np.exp(point["log_initial_pfa"])
        states.returns[1, 0] = np.exp(point["log_initial_2sw_returns"])
    return states


def states_of(structure: Structure, point: Point) -> States:
    """Run the dynamics from a checked point."""
    states = initial_states(structure, point)
    rates = rates_of(structure, point)
    advance_years(0, structure.years, structure.biology, structure.fisheries, rates, states)
    return states


def drift_of(structure: Structure, point: Point, walk: Walk) -> Floats:
    """(m, R) the mean of each step of a walk, which only covariates move from 0."""
    if walk.name == "survival" and "covariate_effect" in point:
        effect = point["covariate_effect"][:, structure.complex_of_unit]
        return np.einsum("kr,ktr->tr", effect, structure.covariate_steps)
    return np.zeros((structure.years - structure.independent_years, structure.units))


def steps_of(structure: Structure, point: Point, walk: Walk) -> Floats:
    """(m, R) the steps of a walk after the independent years, less their means."""
    steps = np.diff(point[walk.series][structure.independent_years - 1 :], axis=0)
    return steps - drift_of(structure, point, walk)
