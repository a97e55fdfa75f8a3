"""Which harvest rates the data pin: those whose catch, origins and returns were all observed."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.parts.facts import Facts


def pinned_at_home(facts: Facts) -> NDArray[np.bool_]:
    """(3, 2, n, R)"""
    returned = ~np.isnan(facts.returns_log_mean)
    return ~np.isnan(facts.log_home_catches) & np.stack([returned, returned, np.roll(returned, 1, axis=1)])


def pinned_at_sea(facts: Facts) -> NDArray[np.bool_]:
    """(n, G) by catch year."""
    sea = facts.sea_open & ~np.isnan(facts.data.sea_log_mean)[:, facts.fishery_of_column]
    sea &= _most_returns_seen(facts, ~np.isnan(facts.returns_log_mean))
    with_origins = sea & _shares_seen(facts)
    # Where origins never give a group's share, its years with a catch are still the best guide to the others.
    return np.where(with_origins.any(axis=0), with_origins, sea)


def _most_returns_seen(facts: Facts, returned: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """(n, G) by catch year, weighing the units by their initial eggs.

    Returns still to come are no gap, unless the last are missing too: a line drawn to a rate that nothing
    pins would spread a jump in it over the years before. Runs stored without jumps keep that line.
    """
    seen, table = np.ones(facts.sea_open.shape, bool), facts.fisheries
    for group, (fishery, lag) in enumerate(zip(facts.fishery_of_column, facts.lags, strict=True)):
        age, weights = table.sea_age[fishery], facts.data.initial_eggs * (table.column[fishery] == group)
        most = returned[age, age:] @ weights > weights.sum() / 2
        seen[lag : lag + len(most), group] = most[: max(facts.years - lag, 0)]
        if facts.settings.harvest_jumps and len(most):
            seen[lag + len(most) :, group] = most[-1]
    return seen


def _shares_seen(facts: Facts) -> NDArray[np.bool_]:
    """(n, G) whether the year's splits lead from the fishery's whole catch to the group's."""
    origins, first_column = facts.origins, facts.fisheries.first_column
    parts = [frozenset(members.tolist()) for members in facts.origin_columns]
    splits = defaultdict(list)
    for split, (first, stop) in zip(facts.data.origins, pairwise(origins.first_part), strict=True):
        splits[split.year, split.fishery].append(parts[first:stop])
    seen = np.tile(np.diff(first_column)[facts.fishery_of_column] == 1, (facts.years, 1))
    for (year, fishery), own in splits.items():
        known = {frozenset(range(*first_column[fishery : fishery + 2]))}
        for origins_named in own * len(own):
            if frozenset().union(*origins_named) in known or known.intersection(origins_named):
                known.update(origins_named)
        seen[year, [min(part) for part in known if len(part) == 1]] = True
    return seen
