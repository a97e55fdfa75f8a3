"""The plain, normalised log densities of which the model is made. Written to be read, not to be fast.

Each is minus infinity outside its support. Nothing here checks a shape.
"""

import math
from typing import NamedTuple

from salmon_kernels.jit import inline, routine
from salmon_kernels.life_cycle.dynamics import Floats, Integers

LOG_TWO_PI = math.log(2.0 * math.pi)


class Origins(NamedTuple):
    """The `S` observed splits of sea catches. Their `P` parts stand end to end."""

    year: Integers  # (S,) the catch year
    first_part: Integers  # (S + 1,) split s has parts first_part[s] up to first_part[s + 1]
    first_member: Integers  # (P + 1,) likewise, each part's range of `members`
    members: Integers  # the columns of the fishery groups that make up the parts
    proportions: Floats  # (P,) as observed


@inline
def log_normal(value: float, mean: float, sd: float) -> float:
    score = (value - mean) / sd
    return -0.5 * (score * score + LOG_TWO_PI) - math.log(sd)


@routine
def normal_term(values: Floats, means: Floats, sds: Floats) -> float:
    """Independent normals, over flat arrays. A value of NaN was not observed, and adds nothing."""
    total = 0.0
    for i in range(len(values)):
        if not math.isnan(values[i]):
            total += log_normal(values[i], means[i], sds[i])
    return -math.inf if math.isnan(total) else total


@routine
def dirichlet_term(values: Floats, concentrations: Floats, first: Integers) -> float:
    """Dirichlet vectors that stand end to end: vector s runs from `first[s]` up to `first[s + 1]`."""
    total = 0.0
    for vector in range(len(first) - 1):
        size = 0.0
        for i in range(first[vector], first[vector + 1]):
            if not (concentrations[i] > 0.0 and values[i] > 0.0):
                return -math.inf
            size += concentrations[i]
            total += (concentrations[i] - 1.0) * math.log(values[i]) - math.lgamma(concentrations[i])
        total += math.lgamma(size)
    return total


@routine
def fill_origin_shares(sea_catches: Floats, origins: Origins, shares: Floats) -> None:
    """Fill `shares` (P,): each part's share of the catch (n, G) of the groups that its split names."""
    for split in range(len(origins.year)):
        parts = range(origins.first_part[split], origins.first_part[split + 1])
        total = 0.0
        for part in parts:
            shares[part] = 0.0
            for member in range(origins.first_member[part], origins.first_member[part + 1]):
                shares[part] += sea_catches[origins.year[split], origins.members[member]]
            total += shares[part]
        for part in parts:
            shares[part] /= total
