"""A data set in memory: checked values, in the shapes that the model uses.

Shapes use `n` years, `R` units and `F` fisheries. Sea age 0 is 1SW and 1 is 2SW. NaN means not observed.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.schema import Bounds

Floats = NDArray[np.float64]

SEA_AGES = ("1SW", "2SW")
_SEA_AGE_SPELLINGS = {
    "1SW": ("1", "1.0", "1,0", "SW1", "1 sea winter", "one sea winter", "one SW", "grilse", "1HM", "1SV"),
    "2SW": (
        *("2", "2.0", "2,0", "SW2", "2 sea winter", "2 sea winters", "two sea winter", "two sea winters"),
        *("two SW", "2HM", "2SV", "MSW", "multi sea winter", "multi sea winters", "PHM"),
    ),
    "total": ("all", "both", "sum", "all ages"),
}
SEA_AGE_LABELS = Labels(SEA_AGES, _SEA_AGE_SPELLINGS)
SEA_AGE_OR_TOTAL_LABELS = Labels((*SEA_AGES, "total"), _SEA_AGE_SPELLINGS)

HOME_CATCH_KINDS = ("catch", "supplementary_catch", "delayed_catch")
EARLY_YEARS = 7  # cohorts spawned before the data, whose smolts may leave within them

# An estimate of 0 has no logarithm. It stands as this observation, of next to no fish.
ZERO_LOG_MEAN = -0.693147180559945  # log(0.5), to the digits that a file keeps
ZERO_LOG_SD = 0.5

# The defaults of two optional inputs.
INITIAL_EGGS_CV = 0.8  # how far the eggs before the data may have been from `initial_eggs`
INITIAL_2SW_LOG_SD = 2.0


def _number(default: float | None, low: float, high: float, *, above: bool = False) -> Any:
    return field(default=default, metadata={"bounds": Bounds(low, high, open_low=above)})


@dataclass(frozen=True)
class ModelSettings:
    """The `[model]` table of `assessment.toml`. The defaults give the default model.

    A field's type and bounds are all that the reader needs to know of a setting.
    """

    natural_mortality: float = _number(0.03, 0, 1)
    egg_to_smolt_survival: float = _number(0.007, 0, 1, above=True)
    egg_to_smolt_cv: float = _number(0.4, 1e-6, 100)
    homewater_catch_cv: float = _number(0.05, 1e-6, 100)
    min_returns_log_sd: float = _number(0.05, 0, 100)
    origin_sample_size: float = _number(100.0, 0, 1e9, above=True)
    independent_years: int = _number(1, 1, np.inf)

    walks: Literal["correlated", "independent"] = "correlated"
    mortality: Literal["constant", "table", "walk"] = "constant"
    covariates: tuple[str, ...] = ()  # the series of `Dataset.covariates` that drive survival
    density_dependence: bool = False
    smolt_age_sample_size: float = _number(0.0, 0, 1e9)  # 0 takes the smolt ages as known
    natural_mortality_cv: float = _number(0.0, 0, 10)  # 0 takes it as known
    unobserved_rates: Literal["neighbours", "prior"] = "neighbours"
    harvest_jumps: bool = True  # a rate that follows its other years may also jump away from them
    shared_sea_rates: bool = True  # under hierarchical harvest, where origins cannot tell groups apart

    preset: Literal["published", "hierarchical"] = "published"
    fresh_water: Literal["preset", "published", "hierarchical"] = "preset"
    at_sea: Literal["preset", "published", "hierarchical"] = "preset"
    harvest: Literal["preset", "published", "hierarchical"] = "preset"
    lasting_shared_levels: bool = True  # under the hierarchical sea, what the units share does not fade
    shared_returns_error: bool = True  # under hierarchical harvest, both sea ages' estimates err together
    recruitment_slope: float | None = _number(None, 0.001, 0.999)  # None estimates it

    @property
    def has_shared_error(self) -> bool:
        return self.shared_returns_error and self.is_hierarchical("harvest")

    def given(self) -> dict[str, Any]:
        """The keys that have a value, as `assessment.toml` holds them."""
        return {key: value for key, value in asdict(self).items() if value is not None}

    def is_hierarchical(self, part: Literal["fresh_water", "at_sea", "harvest"]) -> bool:
        """Whether the part takes its hierarchical form, by its own setting or by the preset."""
        return (self.preset if getattr(self, part) == "preset" else getattr(self, part)) == "hierarchical"

    def conflicts(self) -> list[str]:
        """Why these settings do not go together."""
        at_sea, walk = self.is_hierarchical("at_sea"), self.mortality == "walk"
        needs_walks = 'the published random walks: also set model.at_sea = "published".'
        causes = {
            'model.natural_mortality_cv needs model.mortality = "constant" and a natural_mortality '
            "above 0.": self.natural_mortality_cv > 0
            and (self.mortality != "constant" or self.natural_mortality == 0),
            'model.mortality = "walk" needs a natural_mortality above 0, since the walk starts from its '
            "logarithm.": walk and self.natural_mortality == 0,
            f'model.mortality = "walk" needs {needs_walks}': at_sea and walk,
            f'model.walks = "independent" needs {needs_walks}': at_sea and self.walks == "independent",
            "model.density_dependence takes each egg_capacity as known, and the hierarchical model estimates "
            'it: turn it off, or set model.fresh_water = "published".': self.density_dependence
            and self.is_hierarchical("fresh_water"),
            "model.recruitment_slope needs the hierarchical model of fresh water, since the published one "
            'has a slope of 1: also set model.preset = "hierarchical".': self.recruitment_slope is not None
            and not self.is_hierarchical("fresh_water"),
        }
        return [cause for cause, holds in causes.items() if holds]


@dataclass(frozen=True)
class Fishery:
    """A fishery at sea, with one harvest rate for each catch year and group."""

    name: str
    sea_age: int  # of the returns that its fish would have joined
    month: float  # from 1 January of the PFA year
    groups: tuple[str, ...]  # keys of `Dataset.groups`, which do not overlap
    # (R,) where the month differs by unit. All lie in one catch year, and `month` is their mean, which also
    # stands for the units that the fishery does not reach.
    unit_months: tuple[float, ...] | None = None

    @property
    def lag(self) -> int:
        """Years from the PFA year to the catch year."""
        return int(self.month // 12)


@dataclass(frozen=True)
class OriginSplit:
    """The observed origins of one fishery's catch in one year."""

    year: int  # the catch year, counted from the first of `Dataset.years`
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
    measure: Literal["eggs", "fish"] = "eggs"
    stage: Literal["spawners", "returns"] = "spawners"  # returns are counted before the home fishery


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
    mean_weight_cv: float = 0.0  # from season to season, like the next
    unreported_rate_cv: float = 0.0

    @property
    def errors(self) -> dict[str, float]:
        """Those of the two CVs that are above 0."""
        return {key: cv for key in ("mean_weight_cv", "unreported_rate_cv") if (cv := getattr(self, key))}


@dataclass(frozen=True, eq=False)
class Later:
    """The rows for years after the last of the returns. The fit ignores them, and the forecast uses them.

    The arrays have the names, units and axes of those of `Dataset`, with `m` later years in place of `n`.
    They hold only what a row with that year says: NaN is not given, and nothing is carried forward into
    them, neither a closure nor a row without a year. `m` may be more or fewer years than a forecast has.

    `origins` also holds the splits of the data's last years if the fishery was closed in all of them, as
    those too are later than any catch. `m` is 0 where there is nothing else.
    """

    years: NDArray[np.int64]  # (m,) consecutive, from the year after the data to the last that has a row

    smolt_ages: Floats  # (m, R, 6)
    prop_female: Floats  # (2, m, R), like the next four
    eggs_per_female: Floats
    prop_delayed: Floats
    prespawn_survival: Floats
    stocked: Floats

    smolts_log_mean: Floats  # (m, R)
    smolts_log_sd: Floats
    home_catches: Floats  # (3, 2, m, R); 0 where closed

    sea_open: NDArray[np.bool_]  # (m, F) a row gives a catch, or says `open` without one
    sea_closed: NDArray[np.bool_]  # (m, F) a row says `closed`, or gives a catch of 0
    sea_log_mean: Floats  # (m, F)
    sea_log_sd: Floats
    origins: tuple[OriginSplit, ...] = ()  # `year` counts from the data's first, so `years[0]` is `n`

    mortality_table: Floats | None = None  # (2, m)
    covariates: Mapping[str, Floats] = field(default_factory=dict)  # each (m, R), if it has a later value
    inputs: Mapping[str, Floats] = field(default_factory=dict)  # such as `egg_to_smolt_survival`, (m, R)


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
    origins: tuple[OriginSplit, ...] = ()  # of the years in which the fishery was open

    objectives: tuple[Objective, ...] = ()
    quotas: tuple[Quota, ...] = ()

    egg_capacity: Floats | None = None  # (R,) the K of density dependence
    mortality_table: Floats | None = None  # (2, n) a month, by sea age at return and PFA year
    covariates: Mapping[str, Floats] = field(default_factory=dict)  # each (n, R), by year of migration
    locations: Floats | None = None  # (R, 2) latitude and longitude in degrees

    warnings: tuple[str, ...] = ()  # values that look like slips, or that were changed
    notes: tuple[str, ...] = ()  # what the reader inferred about the files

    # The optional inputs that are given, by the keys of `schemas.INPUTS`, and `early_smolt_ages` (7, R, 6).
    # Where a cell is NaN, the setting or the default holds.
    inputs: Mapping[str, Floats] = field(default_factory=dict)
    later: Later | None = None  # None if there are no such rows
    assumed: tuple[str, ...] = ()  # sentences on the values that were assumed, to stand beside the advice
    names: Mapping[str, str] = field(default_factory=dict)  # see `name_of`

    def name_of(self, code: str) -> str:
        """The full name of a unit, complex, group, fishery or quota, or else its code."""
        return self.unit_names[self.units.index(code)] if code in self.units else self.names.get(code, code)

    @property
    def complexes(self) -> tuple[str, ...]:
        """The complexes, in order of their first unit."""
        return tuple(dict.fromkeys(self.unit_complexes))

    @property
    def fishery_groups(self) -> tuple[str, ...]:
        """The labels of the sea harvest rates, such as `greenland:NAC`."""
        return tuple(f"{fishery.name}:{group}" for fishery in self.fisheries for group in fishery.groups)
