"""New data sets made from old ones."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.reading.home_waters import derived_initial_eggs
from salmon_mcmc.life_cycle.data.schemas import BIOLOGY
from salmon_mcmc.life_cycle.data.tidy import clean_files
from salmon_mcmc.life_cycle.data.years import between, parted
from salmon_mcmc.words import listed


def with_overrides(data: Dataset, overrides: Mapping[str, Any]) -> Dataset:
    """The data set with other settings, such as `{"model.walks": "independent"}`, checked as on loading."""
    if not overrides:
        return data
    return replace(data, model=load_files(clean_files(data), overrides=overrides).model)


def up_to_year(data: Dataset, last_year: int) -> Dataset:
    """The data set without the years after `last_year`, so that nothing in it depends on them."""
    count = int(last_year - data.years[0]) + 1
    fewest = max(2, data.model.independent_years)
    if not fewest <= count <= len(data.years):
        raise InputError(
            f"The last year must be from {data.years[0] + fewest - 1} to {data.years[-1]}, not {last_year}."
        )
    origins = data.origins + (data.later.origins if data.later else ())
    known = between(vars(data) | {"origins": origins, "sea_closed": ~data.sea_open}, 0, count)
    shorter = replace(data, **parted(known, count))
    eggs = np.where(has_derived_eggs(data), _derived_eggs(shorter), data.initial_eggs)
    if lacking := [data.units[unit] for unit in np.flatnonzero(np.isnan(eggs))]:
        raise InputError(
            f"The initial_eggs of {listed(lacking)} were derived from returns after {last_year}. "
            "Give them in units.csv."
        )
    return replace(shorter, initial_eggs=eggs)


def has_derived_eggs(data: Dataset) -> NDArray[np.bool_]:
    """By unit. A written data set holds derived eggs as if they were given, so they are known by value."""
    return np.asarray(data.initial_eggs == _derived_eggs(data))


def _derived_eggs(data: Dataset) -> Floats:
    biology = {name: getattr(data, name) for name in BIOLOGY.values}
    return derived_initial_eggs(data.returns_log_mean, data.home_catches, biology)
