"""The transition and the likelihood terms, behind checks of every shape, type and index."""

import numpy as np

from salmon_kernels.life_cycle.arguments import (
    indices,
    instance,
    ranges,
    read,
    shape_of,
    whole_number,
    written,
)
from salmon_kernels.life_cycle.densities import Origins
from salmon_kernels.life_cycle.dynamics import (
    EARLY_COHORTS,
    SMOLT_AGES,
    Biology,
    Fisheries,
    Rates,
    States,
    advance_years,
)
from salmon_kernels.life_cycle.likelihood import Observations, observation_terms

_LAST_MONTH = 1200


def advance_year(year: int, biology: Biology, fisheries: Fisheries, rates: Rates, states: States) -> None:
    """The one-year transition, in place. Call it for years 0, 1, 2 and so on.

    It fills the year's row of `states`, and what its fish give later: the next `pfa` and 2SW `returns`, and
    sea catches. It does not read the cohorts of this year or the last, so they can be drawn afterwards.
    """
    years, units, groups = _sizes(states)
    year = whole_number(year, "year", 0, years - 1)
    by_age = (2, years, units)
    cohorts = (years + EARLY_COHORTS, units)
    biology = _floats(biology, Biology, "biology", [(2, units), *[by_age] * 5])
    shapes = [cohorts, (*cohorts, SMOLT_AGES), by_age[1:], by_age[1:], by_age, (3, *by_age), (years, groups)]
    rates = _floats(rates, Rates, "rates", shapes)
    fisheries = _fisheries(fisheries, units, groups)
    pairs = zip(states._asdict().items(), _state_shapes(states), strict=True)
    states = States(*(written(array, f"states.{name}", shape) for (name, array), shape in pairs))
    advance_years(year, year + 1, biology, fisheries, rates, states)


def likelihood_terms(states: States, observations: Observations) -> dict[str, float]:
    """The log likelihood of each kind of observation, named as in `LifeCycleModel.log_density_terms`."""
    years, units, groups = _sizes(states)
    seen = instance(observations, Observations, "observations")
    count = shape_of(seen.sea_log_mean, "observations.sea_log_mean", 2)[1]
    sizes = seen.origin_sample_size
    shapes = {"returns": (2, years, units), "smolts": (years, units), "sea": (years, count)}
    arrays = {
        name: read(getattr(seen, name), f"observations.{name}", shape)
        for kind, shape in shapes.items()
        for name in (f"{kind}_log_mean", f"{kind}_log_sd")
    }
    checked = Observations(
        **arrays,
        home_log_mean=read(seen.home_log_mean, "observations.home_log_mean", (3, 2, years, units)),
        home_log_sd=float(seen.home_log_sd),
        first_column=ranges(seen.first_column, "observations.first_column", count, groups),
        origins=_origins(seen.origins, years, groups),
        origin_sample_size=float(sizes)
        if np.ndim(sizes) == 0
        else read(sizes, "observations.origin_sample_size", np.shape(seen.origins.proportions)),
    )
    return observation_terms(_floats(states, States, "states", _state_shapes(states)), checked)


def _sizes(states: States) -> tuple[int, int, int]:
    """The years, units and fishery groups."""
    years, units = shape_of(instance(states, States, "states").pfa, "states.pfa", 2)
    return years, units, shape_of(states.sea_catches, "states.sea_catches", 2)[1]


def _state_shapes(states: States) -> list[tuple[int, ...]]:
    years, units, groups = _sizes(states)
    plain, by_age = (years, units), (2, years, units)
    return [plain, plain, by_age, (years, groups), by_age, (3, *by_age), by_age, by_age, plain]


def _floats[Arrays: (Biology, Rates, States)](
    arrays: Arrays, kind: type[Arrays], name: str, shapes: list[tuple[int, ...]]
) -> Arrays:
    fields = zip(instance(arrays, kind, name), kind._fields, shapes, strict=True)
    return kind(*(read(array, f"{name}.{field}", shape) for array, field, shape in fields))


def _fisheries(given: Fisheries, units: int, groups: int) -> Fisheries:
    (count,) = shape_of(instance(given, Fisheries, "fisheries").order, "fisheries.order", 1)
    checked = Fisheries(
        order=indices(given.order, "fisheries.order", (count,), 0, count - 1),
        sea_age=indices(given.sea_age, "fisheries.sea_age", (count,), 0, 1),
        month=read(given.month, "fisheries.month", (count,)).copy(),
        first_column=ranges(given.first_column, "fisheries.first_column", count, groups),
        column=indices(given.column, "fisheries.column", (count, units), -1, groups - 1),
    )
    if len(set(checked.order.tolist())) < count:
        raise ValueError("fisheries.order must name each fishery once.")
    if not ((checked.month >= 0) & (checked.month <= _LAST_MONTH)).all():
        raise ValueError(f"fisheries.month must hold numbers from 0 to {_LAST_MONTH}.")
    months = np.repeat(checked.month[:, None], units, axis=1)
    if given.unit_month is not None:
        by_unit = read(given.unit_month, "fisheries.unit_month", (count, units))
        varies = np.ptp(by_unit, axis=1) != 0
        months[varies] = by_unit[varies]
    own = (checked.column >= checked.first_column[:-1, None]) & (
        checked.column < checked.first_column[1:, None]
    )
    if not np.all(own | (checked.column == -1)):
        raise ValueError("fisheries.column must hold -1 or a column of the same fishery.")
    return checked._replace(unit_month=months)


def _origins(given: Origins, years: int, groups: int) -> Origins:
    instance(given, Origins, "observations.origins")
    (splits,), (parts,), (members,) = (
        shape_of(getattr(given, name), f"origins.{name}", 1) for name in ("year", "proportions", "members")
    )
    return Origins(
        year=indices(given.year, "origins.year", (splits,), 0, years - 1),
        first_part=ranges(given.first_part, "origins.first_part", splits, parts),
        first_member=ranges(given.first_member, "origins.first_member", parts, members),
        members=indices(given.members, "origins.members", (members,), 0, groups - 1),
        proportions=read(given.proportions, "origins.proportions", (parts,)),
    )
