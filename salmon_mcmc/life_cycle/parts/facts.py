"""What a data set fixes under every form: the kernels' arrays, the observations, which rates are open."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmon_kernels.life_cycle.densities import Origins
from salmon_kernels.life_cycle.dynamics import DELAYED, EARLY_COHORTS, Biology, Fisheries, Integers
from salmon_kernels.life_cycle.likelihood import Observations
from salmon_mcmc.life_cycle.data.dataset import ZERO_LOG_MEAN, Dataset, Floats
from salmon_mcmc.life_cycle.data.gaps import home_closed, observed_returns
from salmon_mcmc.life_cycle.parts.maths import floats, integers, log_sd_of

HOME_RATES = ("homewater_harvest_rate", "supplementary_harvest_rate", "delayed_harvest_rate")
ALL_RATES = (*HOME_RATES, "sea_harvest_rate")
RECENT_YEARS = 5  # over which a forecast averages what it does not model


@dataclass(frozen=True)
class Walk:
    """One of the two series at sea, by the names that it has in a point, a draw and the terms."""

    name: str
    series: str  # the key of the (n, R) values in a point
    start: float  # their mean in the independent years, where the sd is 1

    @property
    def precision(self) -> str:
        return f"{self.name}_precision"

    @property
    def covariance(self) -> str:
        return f"{self.name}_covariance"


class Facts:
    """The fixed arrays of the model on one data set. Each is made on first use; treat them as read-only."""

    def __init__(self, data: Dataset) -> None:
        settings = data.model
        self.data = data
        self.settings = settings
        self.years = len(data.years)
        self.units = len(data.units)
        self.fishery_groups = len(data.fishery_groups)
        self.independent_years = min(settings.independent_years, self.years)
        self.smolts_log_sd = data.smolts_log_sd  # as used
        self.home_catch_log_sd = float(log_sd_of(settings.homewater_catch_cv))
        self.walks = (
            Walk("survival", "logit_survival", 0.0),
            Walk("mortality", "log_mortality", float(np.log(settings.natural_mortality)))
            if settings.mortality == "walk"
            else Walk("maturing", "logit_maturing", 0.0),
        )

    def given(self, name: str, default: ArrayLike, shape: tuple[int, ...]) -> Floats:
        """One of the data set's optional inputs, with the default wherever it is not given."""
        values = self.data.inputs.get(name, np.full(shape, np.nan))
        return floats(np.where(np.isnan(values), default, values))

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
        months = floats([f.unit_months or [f.month] * self.units for f in listed]).reshape(column.shape)
        return Fisheries(
            integers(np.argsort(month, kind="stable")), sea_age, month, first_column, column, months
        )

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
    def origin_columns(self) -> list[Integers]:
        """For each part of `origins`, the columns of the sea rates that it unites."""
        return np.split(self.origins.members, self.origins.first_member[1:-1])

    @cached_property
    def home_open(self) -> NDArray[np.bool_]:
        """(3, 2, n, R) the home harvest rates that are unknowns."""
        is_open = ~home_closed(self.data)
        is_open[DELAYED, :, 0] = False
        return is_open

    @cached_property
    def sea_open(self) -> NDArray[np.bool_]:
        """(n, G) the sea harvest rates that are unknowns."""
        in_data = np.arange(self.years)[:, None] >= self.lags
        return np.ascontiguousarray(self.data.sea_open[:, self.fishery_of_column] & in_data)

    @cached_property
    def open_rates(self) -> dict[str, NDArray[np.bool_]]:
        """Those two masks, by the keys of the rates in a point."""
        return dict(zip(ALL_RATES, (*self.home_open, self.sea_open), strict=True))

    @cached_property
    def log_home_catches(self) -> Floats:
        """(3, 2, n, R) as observed; NaN where missing or closed."""
        return np.log(np.where(self.home_open, self.data.home_catches, np.nan))

    @cached_property
    def returns_log_mean(self) -> Floats:
        """(2, n, R) as used."""
        return observed_returns(self.data)[0]

    @cached_property
    def origin_sample_size(self) -> Floats:
        """(n,) by catch year."""
        return self.given("origin_sample_size", self.settings.origin_sample_size, (self.years,))

    @cached_property
    def lags(self) -> Integers:
        """(G,) years from the PFA year to the catch year."""
        return integers(fishery.lag for fishery in self.data.fisheries)[self.fishery_of_column]

    @cached_property
    def returns_log_sd(self) -> Floats:
        """(2, n, R) as used, after the floor."""
        return np.maximum(observed_returns(self.data)[1], self.settings.min_returns_log_sd)

    @cached_property
    def score_weights(self) -> Floats:
        """(2, n, R) 1 over the log sd of an estimate that has a part in any shared error, and else 0."""
        is_estimate = np.isfinite(self.returns_log_mean) & (self.returns_log_mean != ZERO_LOG_MEAN)
        return np.where(is_estimate, 1 / self.returns_log_sd, 0.0)

    @cached_property
    def observations(self) -> Observations:
        data, sizes = self.data, self.origin_sample_size
        by_part = np.repeat(sizes[self.origins.year], np.diff(self.origins.first_part))
        return Observations(
            returns_log_mean=floats(self.returns_log_mean),
            returns_log_sd=floats(self.returns_log_sd),
            smolts_log_mean=floats(data.smolts_log_mean),
            smolts_log_sd=floats(self.smolts_log_sd),
            home_log_mean=floats(self.log_home_catches),
            home_log_sd=self.home_catch_log_sd,
            sea_log_mean=floats(data.sea_log_mean),
            sea_log_sd=floats(data.sea_log_sd),
            first_column=self.fisheries.first_column,
            origins=self.origins,
            origin_sample_size=by_part if np.ptp(sizes) else float(sizes[0]),
        )

    @cached_property
    def egg_survival(self) -> Floats:
        """(n + 7, R) from egg to smolt, as given."""
        shape = (self.years + EARLY_COHORTS, self.units)
        return self.given("egg_to_smolt_survival", self.settings.egg_to_smolt_survival, shape)

    @cached_property
    def smolt_ages(self) -> Floats:
        """(n + 7, R, 6) the given shares; by default the cohorts before the data have the first year's."""
        given = self.data.smolt_ages
        early = self.given("early_smolt_ages", given[0], (EARLY_COHORTS, *given.shape[1:]))
        return floats(np.concatenate([early, given]))

    @cached_property
    def mortality(self) -> Floats:
        """(2, n, R) the given natural mortality, which a form may replace."""
        mortality = np.full((2, self.years, self.units), float(self.settings.natural_mortality))
        if self.settings.mortality == "table" and self.data.mortality_table is not None:
            mortality[:] = self.data.mortality_table[:, :, None]
        return mortality

    @cached_property
    def complex_of_unit(self) -> Integers:
        """(R,) indices into `Dataset.complexes`."""
        return integers(map(self.data.complexes.index, self.data.unit_complexes))
