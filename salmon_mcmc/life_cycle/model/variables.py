"""The variables that a run stores, and the way between a draw of them and a point."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS
from salmon_mcmc.engine.protocol import Variable
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.points import empty_point, rates_of, states_of
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from salmon_mcmc.life_cycle.parts.form import Point
from salmon_mcmc.life_cycle.parts.maths import LARGEST_SHARE, SMALLEST_SHARE, floats, logistic, logit

BY_YEAR = ("year", "unit")
BY_SEA_AGE = ("sea_age", "year", "unit")


def stored_variables(structure: Structure) -> tuple[Variable, ...]:
    """The variables of a draw, in the order in which they are stored."""
    closed = ~structure.home_open
    fixed_spawners, fixed_eggs = _fixed_spawning(structure)
    own = [
        Variable(each.name, each.dims, each.description, _if_any(each.constant))
        for each in structure.unknowns.values()
        if each.name
    ]
    variables = [
        Variable("cohort_smolts", BY_YEAR, "Smolts from the eggs of the year", additive=True),
        Variable("smolts", BY_YEAR, "Smolts that migrate in the year", additive=True),
        Variable("post_smolt_survival", BY_YEAR, "Survival of the year's smolts to the next 1 January"),
        Variable("prob_maturing", BY_YEAR, "Probability of maturing after one winter at sea"),
        Variable("pfa", BY_YEAR, "Pre-fishery abundance on 1 January", additive=True),
        Variable("pfa_maturing", BY_YEAR, "Pre-fishery abundance of maturing fish", additive=True),
        Variable("pfa_non_maturing", BY_YEAR, "Pre-fishery abundance of non-maturing fish", additive=True),
        Variable("eggs", BY_YEAR, "Eggs spawned", _if_any(fixed_eggs), additive=True),
        Variable("returns", BY_SEA_AGE, "Fish that return to home waters", additive=True),
        Variable("spawners", BY_SEA_AGE, "Fish that spawn", _if_any(fixed_spawners), additive=True),
        Variable(HOME_RATES[0], BY_SEA_AGE, "Share of the returns caught in home waters", _if_any(closed[0])),
    ]
    if structure.fishery_groups:
        text = "Share of the fish present caught at sea, by catch year"
        dims = ("year", "fishery_group")
        variables.append(Variable("sea_harvest_rate", dims, text, _if_any(~structure.sea_open)))
    variables += [variable for variable in own if "unit2" in variable.dims]  # Stored runs have this order.
    text = "Smolts from the eggs of the years before the data"
    variables.append(Variable("early_cohort_smolts", ("early_year", "unit"), text, additive=True))
    texts = (
        "Share of the fish that stay taken in the supplementary catch",
        "Share of delayed spawners caught",
    )
    for name, text, is_closed in zip(HOME_RATES[1:], texts, closed[1:], strict=True):
        if not is_closed.all():
            variables.append(Variable(name, BY_SEA_AGE, text, _if_any(is_closed)))
    return (*variables, *(variable for variable in own if "unit2" not in variable.dims))


def _if_any(mask: NDArray[np.bool_] | None) -> NDArray[np.bool_] | None:
    return mask if mask is not None and mask.any() else None


def _fixed_spawning(structure: Structure) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Where only stocked fish spawn (2, n, R), and where only they lay eggs (n, R)."""
    biology = structure.biology
    some_come = biology.prop_delayed < 1
    some_come[:, 1:] |= biology.prop_delayed[:, :-1] > 0
    spawners = ~some_come | (biology.prespawn_survival == 0)
    return spawners, np.all(spawners | (biology.prop_female * biology.eggs_per_female == 0), axis=0)


def quantities_of(structure: Structure, point: Point) -> dict[str, Floats]:
    """Every variable at a checked point, stored or not."""
    rates, states = rates_of(structure, point), states_of(structure, point)
    return {
        "cohort_smolts": rates.cohorts[EARLY_COHORTS:],
        "smolts": states.smolts,
        "post_smolt_survival": rates.survival,
        "prob_maturing": rates.maturing,
        "pfa": states.pfa,
        "pfa_maturing": states.pfa * rates.maturing,
        "pfa_non_maturing": states.pfa * logistic(-point["logit_maturing"]),
        "eggs": states.eggs,
        "returns": states.returns,
        "spawners": states.spawners,
        "early_cohort_smolts": rates.cohorts[:EARLY_COHORTS],
        **point,
        **{each.name: each.stored(point[key]) for key, each in structure.unknowns.items() if each.name},
    }


def point_of(structure: Structure, variables: Sequence[Variable], draw: Mapping[str, ArrayLike]) -> Point:
    """The point from which a draw came, to within the rounding of its storage."""
    shapes = {variable.name: structure.shape_of(variable.dims) for variable in variables}

    def read(name: str) -> Floats:
        if name not in draw:
            raise InputError(f"The draw lacks {name!r}.")
        values = floats(draw[name])
        if values.shape != shapes[name]:
            raise InputError(
                f"The draw's {name!r} has shape {values.shape}; this model needs {shapes[name]}."
            )
        return values

    def read_shares(name: str, is_open: NDArray[np.bool_] | bool = True) -> Floats:
        return np.where(is_open, np.clip(read(name), SMALLEST_SHARE, LARGEST_SHARE), 0.0)

    point = empty_point(structure)
    point["log_cohort_smolts"] = np.log(np.concatenate([read("early_cohort_smolts"), read("cohort_smolts")]))
    point["logit_survival"] = logit(read_shares("post_smolt_survival"))
    point["logit_maturing"] = np.log(read("pfa_maturing") / read("pfa_non_maturing"))
    point["log_initial_pfa"] = np.log(read("pfa")[0])
    point["log_initial_2sw_returns"] = np.log(read("returns")[1, 0])
    for name, is_open in structure.open_rates.items():
        if name in shapes:
            point[name] = read_shares(name, is_open)
    own = [each.name for each in structure.unknowns.values() if each.name]
    stored = {name: read(name) for name in ("pfa_maturing", "pfa_non_maturing", *own)}
    for form in structure.forms:
        point.update(form.restored(stored))
    return point
