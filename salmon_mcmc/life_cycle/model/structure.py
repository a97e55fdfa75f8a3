"""What a data set fixes about the model: the kernels' arrays, the priors' constants, which rates are open."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmon_kernels.life_cycle.densities import Origins
from salmon_kernels.life_cycle.dynamics import DELAYED, EARLY_COHORTS, Biology, Fisheries, Integers
from salmon_kernels.life_cycle.likelihood import Observations
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats

EARLY_EGGS_CV = 0.8  # how far the eggs before the data may have been from `initial_eggs`

# The first year's PFA and 2SW returns: the median as a share of the initial smolts, and the log sd.
INITIAL_PRIORS = {"log_initial_pfa": (0.5, 1.5), "log_initial_2sw_returns": (0.1, 2.0)}


def log_sd_of(cv: float) -> float:
    """The sd of the logarithm of a lognormal with this coefficient of variation."""
    return float(np.sqrt(np.log1p(cv * cv)))


def floats(values: ArrayLike) -> Floats:
    """A fresh array of the one type for which the kernels are compiled."""
    return np.array(values, dtype=np.float64, order="C")


def integers(values: Any) -> Integers:
    return np.array(list(values), dtype=np.int64)


@dataclass(frozen=True)
class Walk:
    """One of the two random walks, by the names that it has in a point, a draw and the terms."""

    name: str
    series: str  # the key of the (n, R) values in a point
    start: float  # their mean in the independent years, where the sd is 1

    @property
    def precision(self) -> str:
        return f"{self.name}_precision"

    @property
    def covariance(self) -> str:
        return f"{self.name}_covariance"


class Structure:
    """The fixed arrays of the model on one data set. Each is made on first use; treat them as read-only."""

    def __init__(self, data: Dataset) -> None:
        settings = data.model
        self.data = data
        self.settings = settings
        self.years = len(data.years)
        self.units = len(data.units)
        self.fishery_groups = len(data.fishery_groups)
        self.independent_years = min(settings.independent_years, self.years)
        self.cohort_log_sd = log_sd_of(settings.egg_to_smolt_cv)
        self.early_cohort_log_sd = float(np.hypot(self.cohort_log_sd, log_sd_of(EARLY_EGGS_CV)))
        self.home_catch_log_sd = log_sd_of(settings.homewater_catch_cv)
        self.walks = (
            Walk("survival", "logit_survival", 0.0),
            Walk("mortality", "log_mortality", float(np.log(settings.natural_mortality)))
            if settings.mortality == "walk"
            else Walk("maturing", "logit_maturing", 0.0),
        )

    @cached_property
    def biology(self) -> Biology:
        return Biology(*(floats(getattr(self.data, name)) for name in Biology._fields))

    @cached_property
    def fisheries(self) -> Fisheries:
        listed = self.data.fisheries
        first_column = integers(accumulate((len(fishery.groups) for fishery in listed), initial=0))
        column = np.full((len(listed), self.units), -1, dtype=np.int64)
        for index, fishery in enumerate(listed):
            for offset, group in enumerate(fishery.groups):
                column[index, list(self.data.groups[group])] = first_column[index] + offset
        month = floats([fishery.month for fishery in listed])
        sea_age = integers(fishery.sea_age for fishery in listed)
        return Fisheries(integers(np.argsort(month, kind="stable")), sea_age, month, first_column, column)

    @cached_property
    def fishery_of_column(self) -> Integers:
        """(G,)"""
        return np.repeat(np.arange(len(self.data.fisheries)), np.diff(self.fisheries.first_column))

    @cached_property
    def origins(self) -> Origins:
        splits, groups, column = self.data.origins, self.data.groups, self.fisheries.column
        parts = [(split.fishery, group) for split in splits for group in split.groups]
        members = {part: sorted(set(column[part[0], list(groups[part[1]])]) - {-1}) for part in set(parts)}
        return Origins(
            year=integers(split.year for split in splits),
            first_part=integers(accumulate((len(split.groups) for split in splits), initial=0)),
            first_member=integers(accumulate((len(members[part]) for part in parts), initial=0)),
            members=integers(member for part in parts for member in members[part]),
            proportions=floats([proportion for split in splits for proportion in split.proportions]),
        )

    @cached_property
    def home_open(self) -> NDArray[np.bool_]:
        """(3, 2, n, R) the home harvest rates that are unknowns."""
        is_open = self.data.home_catches != 0
        is_open[DELAYED, :, 0] = False
        return is_open

    @cached_property
    def sea_open(self) -> NDArray[np.bool_]:
        """(n, G) the sea harvest rates that are unknowns."""
        in_data = np.arange(self.years)[:, None] >= integers(fishery.lag for fishery in self.data.fisheries)
        return np.ascontiguousarray((self.data.sea_open & in_data)[:, self.fishery_of_column])

    @cached_property
    def log_home_catches(self) -> Floats:
        """(3, 2, n, R) as observed; NaN where missing or closed."""
        return np.log(np.where(self.home_open, self.data.home_catches, np.nan))

    @cached_property
    def returns_log_sd(self) -> Floats:
        """(2, n, R) as used, after the floor."""
        return np.maximum(self.data.returns_log_sd, self.settings.min_returns_log_sd)

    @cached_property
    def observations(self) -> Observations:
        data = self.data
        return Observations(
            returns_log_mean=floats(data.returns_log_mean),
            returns_log_sd=floats(self.returns_log_sd),
            smolts_log_mean=floats(data.smolts_log_mean),
            smolts_log_sd=floats(data.smolts_log_sd),
            home_log_mean=floats(self.log_home_catches),
            home_log_sd=self.home_catch_log_sd,
            sea_log_mean=floats(data.sea_log_mean),
            sea_log_sd=floats(data.sea_log_sd),
            first_column=self.fisheries.first_column,
            origins=self.origins,
            origin_sample_size=float(self.settings.origin_sample_size),
        )

    @cached_property
    def capacity(self) -> Floats:
        """(R,) the K of density dependence; infinite without it."""
        if self.settings.density_dependence and self.data.egg_capacity is not None:
            return floats(self.data.egg_capacity)
        return np.full(self.units, np.inf)

    @cached_property
    def early_eggs(self) -> Floats:
        """(7, R) the eggs behind the cohorts before the data."""
        return floats(np.broadcast_to(self.data.initial_eggs, (EARLY_COHORTS, self.units)))

    @cached_property
    def initial_priors(self) -> dict[str, tuple[Floats, float]]:
        """The mean (R,) and sd of the first year's log abundances, by their keys in a point."""
        smolts = self.settings.egg_to_smolt_survival * self.data.initial_eggs
        return {name: (np.log(share * smolts), sd) for name, (share, sd) in INITIAL_PRIORS.items()}

    @cached_property
    def smolt_ages(self) -> Floats:
        """(n + 7, R, 6) the given shares; the cohorts before the data have the first year's."""
        given = self.data.smolt_ages
        return floats(np.concatenate([np.repeat(given[:1], EARLY_COHORTS, axis=0), given]))

    @cached_property
    def mortality(self) -> Floats:
        """(2, n, R) the given natural mortality. Under the mortality walk only that of 1SW fish holds."""
        mortality = np.full((2, self.years, self.units), float(self.settings.natural_mortality))
        if self.settings.mortality == "table" and self.data.mortality_table is not None:
            mortality[:] = self.data.mortality_table[:, :, None]
        return mortality

    @cached_property
    def complex_of_unit(self) -> Integers:
        """(R,) indices into `Dataset.complexes`."""
        return integers(map(self.data.complexes.index, self.data.unit_complexes))

    @cached_property
    def covariate_steps(self) -> Floats:
        """(covariates, m, R) the change in each series over the m steps of the survival walk."""
        series = floats([self.data.covariates[name] for name in self.settings.covariates])
        series = series.reshape(len(self.settings.covariates), self.years, self.units)
        return floats(np.diff(series, axis=1)[:, self.independent_years - 1 :])
