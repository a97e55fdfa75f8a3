"""What the data say of the forecast years: their own rows, and otherwise the mean of the last five years."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.life_cycle.dynamics import Biology
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats, OriginSplit
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS
from salmon_mcmc.life_cycle.parts.maths import floats


def over_years(values: NDArray[Any], years: int, axis: int = 0) -> Floats:
    """An array of `Dataset.later`, cut to so many years or filled up with NaN."""
    widths = [(0, years * (index == axis)) for index in range(values.ndim)]
    return np.pad(floats(values), widths, constant_values=np.nan).take(range(years), axis)


def given(data: Dataset, name: str, years: int, axis: int = 0) -> Floats:
    """One of the data's arrays in the forecast years, with NaN where no row gives it."""
    later = getattr(data.later, name, None)
    return over_years(getattr(data, name).take([], axis) if later is None else later, years, axis)


def biology_ahead(data: Dataset, years: int) -> Biology:
    def ahead(name: str) -> Floats:
        rows, usual = given(data, name, years, 1), getattr(data, name)[:, -RECENT_YEARS:].mean(axis=1)
        return floats(np.where(np.isnan(rows), usual[:, None], rows))

    return Biology(floats(data.return_month), *map(ahead, Biology._fields[1:]))


def sea_catches_ahead(data: Dataset, years: int) -> Floats:
    """(Y, F) the median catches that rows give: 0 where closed, and NaN where none is given."""
    fish = np.exp(given(data, "sea_log_mean", years))
    if data.later:
        fish[over_years(data.later.sea_closed, years) == 1] = 0.0
    return fish


def origins_ahead(data: Dataset, fishery: int, year: int) -> list[OriginSplit]:
    """The origins that come before a fishery's own last catches, in the forecast year with this index.

    Each split is as given for that year, or else the mean of the last five that were given before it.
    """
    catch_year, by_kind = len(data.years) + year, defaultdict(list)
    for split in sorted(data.later.origins if data.later else (), key=lambda split: split.year):
        if split.fishery == fishery and split.year <= catch_year:
            by_kind[split.groups].append(split)
    found = []
    for groups, splits in by_kind.items():
        chosen = splits[-1:] if splits[-1].year == catch_year else splits[-RECENT_YEARS:]
        proportions = tuple(np.mean([split.proportions for split in chosen], axis=0))
        found.append(OriginSplit(splits[-1].year, fishery, splits[-1].name, groups, proportions))
    return sorted(found, key=lambda split: split.year)
