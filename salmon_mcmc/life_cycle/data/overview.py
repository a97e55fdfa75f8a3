"""How much a data set observes, and what it lacks."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Dataset, Floats
from salmon_mcmc.life_cycle.data.gaps import home_closed
from salmon_mcmc.words import listed, year_ranges

_RECENT_YEARS = 5


def observation_counts(data: Dataset) -> dict[str, dict[str, int]]:
    """For each kind of observation that the data set has, how many are observed, missing and closed."""

    def count(values: Floats, closed: ArrayLike = False) -> dict[str, int]:
        shut = np.broadcast_to(closed, values.shape)
        missing = np.isnan(values) & ~shut
        return {
            "observed": int((~missing & ~shut).sum()),
            "missing": int(missing.sum()),
            "closed": int(shut.sum()),
        }

    home, supplementary, delayed = map(count, data.home_catches, home_closed(data), strict=True)
    counts = {
        "returns": count(data.returns_log_mean),
        "homewater_catches": home,
        "supplementary_catches": supplementary,
        "delayed_catches": delayed,
        "sea_catches": count(data.sea_log_mean, ~data.sea_open),
        "catch_origins": {"observed": len(data.origins), "missing": 0, "closed": 0},
        "smolt_counts": count(data.smolts_log_mean),
    }
    if not counts["smolt_counts"]["observed"]:
        del counts["smolt_counts"]
    return {name: states for name, states in counts.items() if states["observed"] or states["missing"]}


def recent_gaps(data: Dataset) -> list[str]:
    """A sentence for each kind of value that is missing in the last five years."""
    fisheries = [fishery.name for fishery in data.fisheries]
    sampled = np.zeros_like(data.sea_open)
    for split in data.origins:
        sampled[split.year, split.fishery] = True
    home = np.isnan(data.home_catches) & ~home_closed(data)
    kinds = ("home catches", "supplementary catches", "delayed catches")
    gaps = {
        "returns": _by_stock(data, np.isnan(data.returns_log_mean)),
        **{kind: _by_stock(data, missing) for kind, missing in zip(kinds, home, strict=True)},
        "sea catches": zip(fisheries, (np.isnan(data.sea_log_mean) & data.sea_open).T, strict=True),
        "catch origins": zip(fisheries, (data.sea_open & ~sampled & sampled.any(axis=0)).T, strict=True),
    }
    sentences = []
    for kind, series in gaps.items():
        by_years = defaultdict(list)
        for name, missing in series:
            if (years := data.years[-_RECENT_YEARS:][missing[-_RECENT_YEARS:]]).size:
                by_years[years[-1], year_ranges(years)].append(name)
        places = [f"{years} for {listed(names, 6)}" for (_, years), names in sorted(by_years.items())[::-1]]
        if places:
            rest = f"; and for others, {sum(map(len, by_years.values())):,} in all" if len(places) > 4 else ""
            sentences.append(f"The {kind} are missing in {'; in '.join(places[:4])}{rest}.")
    return sentences


def _by_stock(data: Dataset, missing: NDArray[np.bool_]) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """The series of an array by sea age, year and unit. Sea ages that agree go as one."""
    for unit, by_age in zip(data.units, np.moveaxis(missing, -1, 0), strict=True):
        if np.array_equal(*by_age[:, -_RECENT_YEARS:]):
            yield unit, by_age[0]
        else:
            yield from ((f"{unit} {age}", series) for age, series in zip(SEA_AGES, by_age, strict=True))
