"""Invents a system of stocks and fisheries of any size, with a pattern of observations but no values yet."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from salmon_kernels.life_cycle.dynamics import SMOLT_AGES
from salmon_mcmc.life_cycle.data.dataset import (
    Dataset,
    Fishery,
    Floats,
    ModelSettings,
    Objective,
    OriginSplit,
    Quota,
    Rule,
)

# Each complex has the latitude and longitude around which its units lie, and their mean smolt age.
_COMPLEXES = {"West": (50.0, -60.0, 3.2), "South": (53.0, -6.0, 2.0), "North": (66.0, 16.0, 3.5)}
_MEAN_SPELL = 4  # years of a gap or a closure
_OBJECTIVES: dict[Literal["2SW", "total"], float] = {"2SW": 0.25, "total": 0.5}  # as shares of initial eggs


@dataclass(frozen=True)
class Design:
    """The arguments of `simulate` that shape the data set."""

    units: int
    years: int
    first_year: int
    fisheries: bool
    harvest_by_unit: bool
    smolt_ages_by_cohort: bool
    gaps: float
    closures: float
    smolt_counts: float


def spells(random: Generator, share: float, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """Marks about this share of an array (..., year, series), in runs of years."""
    *outer, years, series = shape
    spell = np.cumsum(random.random(shape) < 1 / _MEAN_SPELL, axis=-2, dtype=np.int64)
    return np.take_along_axis(random.random((*outer, years + 1, series)) < share, spell, axis=-2)


def invent_dataset(design: Design, settings: ModelSettings, random: Generator) -> Dataset:
    """Observations that are to be made hold placeholders."""
    years, units = design.years, design.units
    shape = (2, years, units)
    codes = tuple(f"U{unit + 1:0{len(str(units))}}" for unit in range(units))
    kind = np.arange(units) * min(units, len(_COMPLEXES)) // units
    complexes = tuple(list(_COMPLEXES)[index] for index in kind)
    latitude, longitude, smolt_age = np.array(list(_COMPLEXES.values()))[kind].T
    groups: dict[str, tuple[int, ...]] = {code: (unit,) for unit, code in enumerate(codes)}
    groups |= {name: tuple(np.flatnonzero(np.equal(complexes, name)).tolist()) for name in complexes}
    initial_eggs = random.lognormal(np.log(1e8), 1.0, units).round(-3)

    def by_age(first: tuple[float, float], second: tuple[float, float]) -> Floats:
        values = np.stack([random.uniform(*first, units), random.uniform(*second, units)])
        return np.repeat(values[:, None].round(3), years, axis=1)

    def with_gaps(values: Floats) -> Floats:
        return np.where(spells(random, design.gaps, values.shape), np.nan, values)

    returns_log_sd = with_gaps(by_age((0.05, 0.2), (0.05, 0.2)))
    counted = random.permutation(units) < np.ceil(design.smolt_counts * units)
    smolts_log_sd = with_gaps(np.tile(np.where(counted, 0.1, np.nan), (years, 1)))
    home_catches = np.zeros((3, *shape))
    home_catches[0] = np.where(spells(random, design.closures, shape[1:]), 0.0, with_gaps(np.ones(shape)))
    data = Dataset(
        title=f"Simulated salmon stocks, {units} unit{'s' * (units > 1)}, {years} years",
        simulated=True,
        model=settings,
        years=design.first_year + np.arange(years),
        units=codes,
        unit_names=tuple(f"Simulated unit {unit + 1}" for unit in range(units)),
        unit_complexes=complexes,
        groups=groups,
        initial_eggs=initial_eggs,
        return_month=np.stack([np.full(units, 8.0), np.where(kind == 0, 18.0, 17.5)]),
        smolt_ages=_smolt_ages(design, smolt_age, random),
        prop_female=by_age((0.3, 0.6), (0.6, 0.85)),
        eggs_per_female=by_age((2500, 4000), (6000, 9000)),
        prop_delayed=np.zeros(shape),
        prespawn_survival=np.ones(shape),
        stocked=np.zeros(shape),
        returns_log_mean=0 * returns_log_sd,
        returns_log_sd=returns_log_sd,
        smolts_log_mean=0 * smolts_log_sd,
        smolts_log_sd=smolts_log_sd,
        home_catches=home_catches,
        fisheries=(),
        sea_open=np.zeros((years, 0), dtype=bool),
        sea_log_mean=np.zeros((years, 0)),
        sea_log_sd=np.zeros((years, 0)),
        objectives=tuple(
            Objective(code, sea_age, share * eggs)
            for code, eggs in zip(codes, initial_eggs.tolist(), strict=True)
            for sea_age, share in _OBJECTIVES.items()
        ),
        egg_capacity=3 * initial_eggs if settings.density_dependence else None,
        mortality_table=_mortality_table(settings, years, random) if settings.mortality == "table" else None,
        covariates={
            name: random.normal(0, 0.5, (years, 3)).round(3)[:, kind] for name in settings.covariates
        },
        # Otherwise the curves would be set by the placeholders, and every stock would collapse.
        inputs={"reference_eggs": initial_eggs} if settings.is_hierarchical("fresh_water") else {},
        locations=(np.c_[latitude, longitude] + random.uniform(-5, 5, (units, 2))).round(2),
    )
    return _with_fisheries(data, design, random) if design.fisheries else data


def _smolt_ages(design: Design, mean_age: Floats, random: Generator) -> Floats:
    shape = (design.years, design.units)
    centre = np.broadcast_to(mean_age + random.uniform(-0.4, 0.4, design.units), shape)
    if design.smolt_ages_by_cohort:
        centre = centre + random.normal(0, 0.2, shape)
    weights = np.exp(-((np.arange(1, SMOLT_AGES + 1) - centre[..., None]) ** 2))
    weights[weights < 0.05] = 0
    return weights / weights.sum(axis=2, keepdims=True)


def _mortality_table(settings: ModelSettings, years: int, random: Generator) -> Floats:
    return (settings.natural_mortality * random.uniform(0.7, 1.3, (2, years))).round(5)


def _with_fisheries(data: Dataset, design: Design, random: Generator) -> Dataset:
    """A coastal fishery on the first complex, and two on the feeding grounds, one in each winter."""
    complexes = data.complexes
    fisheries = (
        Fishery("coastal", 0, 7.0, complexes[:1]),
        Fishery("feeding", 1, 9.0, data.units if design.harvest_by_unit else complexes),
        Fishery("winter", 1, 14.0, complexes[-2:]),
    )
    shape = (design.years, len(fisheries))
    is_open = ~spells(random, design.closures, shape)
    is_open[0, -1] = False  # Its fish would belong to a PFA year before the data.
    log_sd = np.where(is_open & ~spells(random, design.gaps, shape), 0.2, np.nan)
    origins = tuple(
        OriginSplit(year, fishery, "origin", groups, (1 / len(groups),) * len(groups))
        for year, fishery in np.argwhere(is_open & ~spells(random, design.gaps, shape)).tolist()
        if len(groups := fisheries[fishery].groups) > 1
    )
    rule = Rule(0.75, complexes, ("2SW",), together=False)
    return replace(
        data,
        fisheries=fisheries,
        sea_open=is_open,
        sea_log_mean=0 * log_sd,
        sea_log_sd=log_sd,
        origins=origins,
        quotas=(Quota("feeding", 1.0, 3.0, 0.1, {"feeding": 1.0}, rule),) if is_open[:, 1].any() else (),
    )
