"""What a forecast takes for granted: what is carried forward, given for later years, or missing."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.life_cycle.dynamics import Biology
from salmon_mcmc.life_cycle.advice.given import biology_ahead, given, origins_ahead, sea_catches_ahead
from salmon_mcmc.life_cycle.advice.targets import AGE_SLICES, counted_units, group_objectives
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats, Quota
from salmon_mcmc.life_cycle.data.gaps import absent_ages
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS

Mask = NDArray[np.bool_]

NOTABLE_CHANGE = 0.1  # between the last year's eggs for each returning fish and their five-year mean
_EGGS_PER_FISH = ("prop_female", "eggs_per_female", "prespawn_survival")


def counted_twice(data: Dataset, tonnes: Floats, homewater: str) -> list[Quota]:
    """The quotas whose share already stands for a home catch that the forecast takes as well."""
    tried = zip(data.quotas, tonnes.max(axis=0) > 0, strict=True)
    return [quota for quota, is_tried in tried if is_tried and quota.share < 1 and homewater != "zero"]


def left_out_of_sums(data: Dataset) -> Iterator[tuple[str, str, list[int]]]:
    """Each complex and sea age that is judged without some units that have such fish, and those units."""
    absent = absent_ages(data)
    for (group, sea_age), whole in group_objectives(data).items():
        is_absent, counted = np.all(absent[AGE_SLICES[sea_age]], axis=0), counted_units(data, whole)
        if units := [unit for unit in data.groups[group] if not is_absent[unit] and unit not in counted]:
            yield group, sea_age, units


def recent_home_rate(data: Dataset) -> float:
    """From the observations alone, where both the catch and the returns have one."""
    catches = data.home_catches[0, :, -RECENT_YEARS:]
    returns = np.exp(data.returns_log_mean[:, -RECENT_YEARS:])
    both = ~np.isnan(catches + returns)
    return float(catches[both].sum() / returns[both].sum()) if both.any() else 0.0


def offspring_years(data: Dataset) -> tuple[int, int]:
    """The years of a forecast, counted from 1, from which some, and then most, returns were spawned in it."""
    shares = data.smolt_ages[-RECENT_YEARS:].mean(axis=(0, 1))
    first_return = 4  # of a one-year smolt: spawned in year 1, it hatches in 2 and goes to sea in 3
    return first_return + int(np.argmax(shares > 0)), first_return + int(np.argmax(shares.cumsum() >= 0.5))


def _carried(data: Dataset, name: str, years: int, otherwise: Floats | float) -> Floats:
    """The values of the biology that no row gives."""
    ahead = getattr(biology_ahead(data, years), name)
    return np.where(np.isnan(given(data, name, years, 1)), ahead, otherwise)


def carried_stocking(data: Dataset, years: int) -> Floats:
    """(Y, R) the stocked fish that are only a mean of the last years."""
    return _carried(data, "stocked", years, 0.0).sum(axis=0)


def moved_fecundity(data: Dataset, years: int) -> Mask:
    """(R,) where the mean eggs for each returning fish are far from their last value."""
    factors = {name: getattr(data, name)[:, -1:] for name in _EGGS_PER_FISH}
    last = math.prod(factors.values())
    ahead = math.prod(_carried(data, name, years, values) for name, values in factors.items())
    return np.asarray((np.abs(ahead - last) > NOTABLE_CHANGE * last).any(axis=(0, 1)))


class LaterRows(NamedTuple):
    """One kind of row for years after the data."""

    kind: str  # a key of `later_rows`, a covariate or an optional input
    years: Mask  # (m,) or, for catches and closures, (m, F)
    usable: bool


def later_rows(data: Dataset) -> list[LaterRows]:
    if (later := data.later) is None:
        return []
    count = len(later.years)
    catches = sea_catches_ahead(data, count)
    origins = np.isin(len(data.years) + np.arange(count), [split.year for split in later.origins])

    def in_years(values: Floats | None, axis: int = 0) -> Mask:
        years = np.full(count, np.nan) if values is None else np.moveaxis(values, axis, 0)
        return np.array([not np.isnan(year).all() for year in years], dtype=bool)

    kinds = [
        ("catch", catches > 0, True),
        ("closure", catches == 0, True),
        ("open", (later.sea_open & np.isnan(catches)).any(axis=1), False),
        ("origins", origins, True),
        ("home_catches", in_years(later.home_catches, 2), True),
        ("biology", np.any([in_years(getattr(later, name), 1) for name in Biology._fields[1:]], 0), True),
        ("smolt_ages", in_years(later.smolt_ages), True),
        ("natural_mortality", in_years(later.mortality_table, 1), data.model.mortality == "table"),
        ("smolt_counts", in_years(later.smolts_log_mean), False),
        *((name, in_years(rows), name in data.model.covariates) for name, rows in later.covariates.items()),
        *((name, in_years(rows), name == "egg_to_smolt_survival") for name, rows in later.inputs.items()),
    ]
    return [LaterRows(kind, np.asarray(rows), usable) for kind, rows, usable in kinds]


def sampled_since_closing(data: Dataset) -> list[bool]:
    """For each fishery, whether the forecast uses origins from years of the data after its last catch."""
    splits = (origins_ahead(data, fishery, 0) for fishery in range(len(data.fisheries)))
    return [any(split.year < len(data.years) for split in own) for own in splits]


@dataclass(frozen=True)
class RecentGaps:
    """What is missing in the last five years. The masks are by year, and by unit or fishery."""

    returns: Mask  # with the sea age first
    sea_catches: Mask
    origins: Mask
    home_catches: Mask
    taken_as_closed: Mask  # home catches that are missing after a catch of 0
    loose_rates: Mapping[str, bool]  # by series that the data do not pin: whether other years stand in


def recent_gaps(structure: Structure) -> RecentGaps:
    data, harvest = structure.data, structure.parts.harvest
    no_catch, recent = np.isnan(data.home_catches), slice(-RECENT_YEARS, None)
    no_origins = data.sea_open & np.array([len(each.groups) > 1 for each in data.fisheries], dtype=bool)
    for split in data.origins:
        no_origins[split.year, split.fishery] = False
    fished = (data.home_catches > 0).any(axis=2, keepdims=True)  # Of the others there is nothing to say.
    loose: dict[str, bool] = {}
    for series in harvest.series:
        if (~series.pinned & (series.years >= structure.years - RECENT_YEARS)).any():
            loose[series.name] = loose.get(series.name, True) and harvest.has_stand_in(series)
    return RecentGaps(
        returns=(np.isnan(data.returns_log_mean) & ~absent_ages(data)[:, None])[:, recent],
        sea_catches=(data.sea_open & np.isnan(data.sea_log_mean))[recent],
        origins=no_origins[recent],
        home_catches=np.any(no_catch & structure.home_open, axis=(0, 1))[recent],
        taken_as_closed=np.any(no_catch & fished & ~structure.home_open, axis=(0, 1))[recent],
        loose_rates=loose,
    )
