"""The plain, normalised log densities of which the model is made. Written to be read, not to be fast.

Each is minus infinity outside its support. Nothing here checks a shape.
"""

import math
from typing import NamedTuple

import numpy as np

from salmon_kernels.jit import inline, kernel, routine
from salmon_kernels.life_cycle.dynamics import Floats, Integers, log_cohort_mean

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
def cohort_term(
    log_cohorts: Floats, eggs: Floats, egg_survival: float, capacity: Floats, log_sd: float
) -> float:
    """Log cohorts (years, R) given the eggs (years, R) from which they came."""
    total = 0.0
    for year in range(eggs.shape[0]):
        for unit in range(eggs.shape[1]):
            mean = log_cohort_mean(eggs[year, unit], egg_survival, capacity[unit], log_sd)
            total += log_normal(log_cohorts[year, unit], mean, log_sd)
    return -math.inf if math.isnan(total) else total


@routine
def harvest_term(rates: Floats) -> float:
    """Beta(1, 2) for each of the open harvest rates."""
    total = 0.0
    for rate in rates:
        if not 0.0 <= rate < 1.0:
            return -math.inf
        total += math.log(2.0 * (1.0 - rate))
    return total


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


@kernel
def log_determinant(matrix: Floats) -> float:
    """Of a symmetric matrix, by its Cholesky factor; minus infinity unless it is positive definite."""
    size = len(matrix)
    factor = np.empty((size, size))
    total = 0.0
    for row in range(size):
        for column in range(row + 1):
            rest = matrix[row, column]
            for k in range(column):
                rest -= factor[row, k] * factor[column, k]
            if column < row:
                factor[row, column] = rest / factor[column, column]
            elif rest > 0.0:
                factor[row, row] = math.sqrt(rest)
                total += math.log(rest)
            else:
                return -math.inf
    return total


@kernel
def walk_term(steps: Floats, precision: Floats) -> float:
    """Steps (m, R) that are multivariate normal around 0."""
    count, units = steps.shape
    if count == 0:
        return 0.0
    squares = 0.0
    for step in range(count):
        for row in range(units):
            for column in range(units):
                squares += steps[step, row] * precision[row, column] * steps[step, column]
    return 0.5 * (count * (log_determinant(precision) - units * LOG_TWO_PI) - squares)


@kernel
def wishart_term(precision: Floats) -> float:
    """The Wishart prior with the identity for its scale and as many degrees of freedom as units."""
    units = len(precision)
    log_size = log_determinant(precision)
    if log_size == -math.inf:
        return -math.inf
    total = -0.5 * (log_size + units * units * math.log(2.0)) - 0.25 * units * (units - 1) * math.log(math.pi)
    for unit in range(units):
        total -= 0.5 * precision[unit, unit] + math.lgamma(0.5 * (units - unit))
    return total
