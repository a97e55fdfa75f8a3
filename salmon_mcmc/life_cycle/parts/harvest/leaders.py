"""Which groups of a fishery the samples of origin cannot tell apart, and whose harvest rate those follow.

A Dirichlet takes any share that was written down, however small, for a fish or so in the sample. Left to it,
a group that the samples would hardly ever hold gets a rate far above that of the fish it swims with.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from salmon_mcmc.life_cycle.parts.facts import Facts

FEWEST_SAMPLED = 3.0  # fish of one origin in a year's sample that tell its rate: a flat prior adds about one

type Columns = frozenset[int]


def _sampled(facts: Facts, sizes: list[float]) -> dict[Columns, float]:
    """For each origin that is ever named, its fish in a sample: as seen or, if more, at a common rate."""
    origins, counts = facts.origins, defaultdict(list)
    parts = [frozenset(members.tolist()) for members in facts.origin_columns]
    for year, (first, stop) in zip(origins.year, pairwise(origins.first_part), strict=True):
        named = [sum(sizes[column] for column in part) for part in parts[first:stop]]
        shares = np.maximum(origins.proportions[first:stop], np.divide(named, sum(named)))
        for part, share in zip(parts[first:stop], shares, strict=True):
            counts[part].append(facts.origin_sample_size[year] * share)
    return {part: float(np.mean(each)) for part, each in counts.items()}


def sea_leaders(facts: Facts) -> dict[int, int]:
    """From a column of the sea rates to the one that it follows. A leader comes before its followers.

    A group follows a larger one, or one that the origins do tell, within the narrowest origin that they tell.
    It keeps to its own complex where that has such a group, or enough fish in the samples as a whole.
    """
    table, eggs = facts.fisheries, facts.data.initial_eggs
    units = [table.column[fishery] == column for column, fishery in enumerate(facts.fishery_of_column)]
    sizes = [float(eggs[inside].sum()) for inside in units]
    complexes = [facts.complex_of_unit[np.argmax(eggs * inside)] for inside in units]
    sampled = _sampled(facts, sizes)
    told = [part for part, fish in sampled.items() if fish >= FEWEST_SAMPLED]
    told += [frozenset(range(first, stop)) for first, stop in pairwise(table.first_column)]
    narrowest = [min((part for part in told if column in part), key=len) for column in range(len(sizes))]
    ranked = sorted(range(len(sizes)), key=lambda column: (len(narrowest[column]) > 1, -sizes[column]))

    leaders = {}
    for rank, column in enumerate(ranked):
        part = narrowest[column]
        kin = [other for other in part if narrowest[other] == part and complexes[other] == complexes[column]]
        together = sum(sampled.get(frozenset([other]), 0.0) for other in kin) >= FEWEST_SAMPLED
        if ahead := [other for other in ranked[:rank] if other in (kin if together else part)]:
            leaders[column] = min(ahead, key=lambda other: complexes[other] != complexes[column])
    return leaders
