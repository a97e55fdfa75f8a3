"""A point gives every unknown a value. Here it is checked, and run through the dynamics."""

from collections.abc import Mapping
from difflib import get_close_matches

import numpy as np
from numpy.typing import ArrayLike

from salmon_kernels.life_cycle.dynamics import Rates, States, advance_years, empty_states
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from salmon_mcmc.life_cycle.parts.form import Point
from salmon_mcmc.life_cycle.parts.maths import floats, logistic

# The unknowns that drive the dynamics under every form.
_DIMS = {
    "log_cohort_smolts": ("cohort", "unit"),
    **dict.fromkeys(("logit_survival", "logit_maturing"), ("year", "unit")),
    **dict.fromkeys(("log_initial_pfa", "log_initial_2sw_returns"), ("unit",)),
    **dict.fromkeys(HOME_RATES, ("sea_age", "year", "unit")),
    "sea_harvest_rate": ("year", "fishery_group"),
}


def point_dims(structure: Structure) -> dict[str, tuple[str, ...]]:
    """The keys of a point of this model, with their dimensions."""
    return _DIMS | {key: unknown.dims for key, unknown in structure.unknowns.items()}


def point_shapes(structure: Structure) -> dict[str, tuple[int, ...]]:
    return {key: structure.shape_of(dims) for key, dims in point_dims(structure).items()}


def empty_point(structure: Structure) -> Point:
    return {key: np.zeros(shape) for key, shape in point_shapes(structure).items()}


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
        except TypeError, ValueError:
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
    faults = [fault for form in structure.forms for fault in form.faults(point)]
    return [
        f"The point's {name!r} {rule}: see {_first(wrong)}." for name, wrong, rule in faults if wrong.any()
    ]


def rates_of(structure: Structure, point: Point) -> Rates:
    """What drives the dynamics at a checked point."""
    with np.errstate(over="ignore"):
        rates = {
            "cohorts": np.exp(point["log_cohort_smolts"]),
            "smolt_ages": structure.smolt_ages,
            "survival": logistic(point["logit_survival"]),
            "maturing": floats(
                np.broadcast_to(logistic(point["logit_maturing"]), (structure.years, structure.units))
            ),
            "mortality": structure.mortality,
            "home_harvest": np.stack([point[name] for name in HOME_RATES]),
            "sea_harvest": point["sea_harvest_rate"],
        }
        for form in structure.forms:
            rates.update({name: floats(values) for name, values in form.rates(point).items()})
    return Rates(**rates)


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
