"""A data set in memory: checked values, in the shapes that the model uses.

Shapes use `n` years, `R` units and `F` fisheries. Sea age 0 is 1SW and 1 is 2SW. NaN means not observed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

SEA_AGES = ("1SW", "2SW")
HOME_CATCH_KINDS = ("catch", "supplementary_catch", "delayed_catch")


@dataclass(frozen=True)
class ModelSettings:
    """The `[model]` table of `assessment.toml`. The defaults give the default model."""

    natural_mortality: float = 0.03
    egg_to_smolt_survival: float = 0.007
    egg_to_smolt_cv: float = 0.4
    homewater_catch_cv: float = 0.05
    min_returns_log_sd: float = 0.05
    origin_sample_size: float = 100.0
    independent_years: int = 1

    walks: Literal["correlated", "independent"] = "correlated"
    mortality: Literal["constant", "table", "walk"] = "constant"
    covariates: tuple[str, ...] = ()  # the series of `Dataset.covariates` that drive survival
    density_dependence: bool = False
    smolt_age_sample_size: float = 0.0  # 0 takes the smolt ages as known


@dataclass(frozen=True)
class Fishery:
    """A fishery at sea, with one harvest rate for each catch year and group."""

    name: str
    sea_age: int  # of the returns that its fish would have joined
    month: float  # from 1 January of the PFA year
    groups: tuple[str, ...]  # keys of `Dataset.groups`, which do not overlap

    @property
    def lag(self) -> int:
        """Years from the PFA year to the catch year."""
        return int(self.month // 12)


@dataclass(frozen=True)
class OriginSplit:
    """The observed origins of one fishery's catch in one year in which it was open."""

    year: int  # the catch year, as an index into `Dataset.years`
    fishery: int  # an index into `Dataset.fisheries`
    name: str
    groups: tuple[str, ...]  # two or more disjoint unions of the fishery's groups
    proportions: tuple[float, ...]  # positive, with a sum of 1


@dataclass(frozen=True)
class Objective:
    """A conservation limit or management objective."""

    group: str
    sea_age: Literal["1SW", "2SW", "total"]
    value: float
    measure: Literal["eggs", "fish"] = "eggs"  # fish are spawners


@dataclass(frozen=True)
class Rule:
    """What a catch option must achieve in every forecast year."""

    probability: float
    groups: tuple[str, ...]
    sea_ages: tuple[str, ...]
    together: bool


@dataclass(frozen=True)
class Quota:
    """A catch in tonnes that managers may set."""

    name: str
    share: float
    mean_weight_kg: float
    unreported_rate: float
    fisheries: Mapping[str, float]  # each fishery's share of the fish
    rule: Rule | None = None


@dataclass(frozen=True, eq=False)
class Dataset:
    """Everything that the life cycle model is told. Make one with `load_dataset`."""

    title: str
    simulated: bool
    model: ModelSettings

    years: NDArray[np.int64]  # (n,) consecutive
    units: tuple[str, ...]
    unit_names: tuple[str, ...]
    unit_complexes: tuple[str, ...]
    groups: Mapping[str, tuple[int, ...]]  # every unit, complex and named group: its sorted unit indices

    initial_eggs: Floats  # (R,)
    return_month: Floats  # (2, R)
    smolt_ages: Floats  # (n, R, 6) by the cohort's spawning year
    prop_female: Floats  # (2, n, R), like the next four
    eggs_per_female: Floats
    prop_delayed: Floats
    prespawn_survival: Floats
    stocked: Floats

    returns_log_mean: Floats  # (2, n, R)
    returns_log_sd: Floats  # as given, before `min_returns_log_sd`
    smolts_log_mean: Floats  # (n, R)
    smolts_log_sd: Floats
    home_catches: Floats  # (3, 2, n, R) in fish, by `HOME_CATCH_KINDS`; 0 where closed

    fisheries: tuple[Fishery, ...]  # in the order listed
    sea_open: NDArray[np.bool_]  # (n, F) by catch year; False also where the PFA year precedes the data
    sea_log_mean: Floats  # (n, F); NaN also where closed
    sea_log_sd: Floats
    origins: tuple[OriginSplit, ...] = ()

    objectives: tuple[Objective, ...] = ()
    quotas: tuple[Quota, ...] = ()

    egg_capacity: Floats | None = None  # (R,) the K of density dependence
    mortality_table: Floats | None = None  # (2, n) a month, by sea age at return and PFA year
    covariates: Mapping[str, Floats] = field(default_factory=dict)  # each (n, R), by year of migration
    locations: Floats | None = None  # (R, 2) latitude and longitude in degrees

    warnings: tuple[str, ...] = ()  # values that look like slips, or that were changed
    notes: tuple[str, ...] = ()  # what the reader inferred about the files

    @property
    def complexes(self) -> tuple[str, ...]:
        """The complexes, in order of their first unit."""
        return tuple(dict.fromkeys(self.unit_complexes))

    @property
    def fishery_groups(self) -> tuple[str, ...]:
        """The labels of the sea harvest rates, such as `greenland:NAC`."""
        return tuple(f"{fishery.name}:{group}" for fishery in self.fisheries for group in fishery.groups)
