"""New data sets made from old ones."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from salmon_mcmc.data.dataset import Dataset
from salmon_mcmc.data.loading import load_files
from salmon_mcmc.data.tidy import clean_files
from salmon_mcmc.errors import InputError

_YEARS_FIRST = (
    "years",
    "smolt_ages",
    "smolts_log_mean",
    "smolts_log_sd",
    "sea_open",
    "sea_log_mean",
    "sea_log_sd",
)
_YEARS_BEFORE_UNITS = (
    *("prop_female", "eggs_per_female", "prop_delayed", "prespawn_survival", "stocked"),
    *("returns_log_mean", "returns_log_sd", "home_catches"),
)


def with_overrides(data: Dataset, overrides: Mapping[str, Any]) -> Dataset:
    """The data set with other settings, such as `{"model.walks": "independent"}`, checked as on loading."""
    if not overrides:
        return data
    return replace(data, model=load_files(clean_files(data), overrides=overrides).model)


def up_to_year(data: Dataset, last_year: int) -> Dataset:
    """The data set without the years after `last_year`."""
    count = int(last_year - data.years[0]) + 1
    fewest = max(2, data.model.independent_years)
    if not fewest <= count <= len(data.years):
        raise InputError(
            f"The last year must be from {data.years[0] + fewest - 1} to {data.years[-1]}, not {last_year}."
        )
    arrays: dict[str, Any] = {
        **{name: getattr(data, name)[:count].copy() for name in _YEARS_FIRST},
        **{name: getattr(data, name)[..., :count, :].copy() for name in _YEARS_BEFORE_UNITS},
    }
    return replace(
        data,
        **arrays,
        origins=tuple(split for split in data.origins if split.year < count),
        mortality_table=None if data.mortality_table is None else data.mortality_table[:, :count].copy(),
        covariates={name: series[:count].copy() for name, series in data.covariates.items()},
    )
