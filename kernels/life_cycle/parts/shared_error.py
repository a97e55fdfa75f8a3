"""Update and gradient of the error that a year's estimates of both sea ages share."""

import math

from salmon_kernels.jit import inline, internal, routine
from salmon_kernels.life_cycle.parts.pooling import judge
from salmon_kernels.life_cycle.sampler.block import Block, Own
from salmon_kernels.life_cycle.sampler.home_waters import summed_scores
from salmon_kernels.vector.grids import Grid
from salmon_kernels.vector.lane_math import exp, log
from salmon_kernels.vector.lanes import Lanes, where
from salmon_kernels.vector.streams import bactrian

LOG_RATIO_SD = 1.0  # of its prior, around a ratio of 1


@inline
def set_error_shares(block: Block, log_ratio: Lanes) -> None:
    squared = exp(2.0 * log_ratio)
    for seen in range(3):
        block.error_shares[seen] = squared / (1.0 + seen * squared)


@inline
def _density(own: Own, log_ratio: Lanes, of_one: Lanes, of_two: Lanes) -> Lanes:
    """Given the squared sums of scores in the years with one estimate, and with two."""
    squared, distance = exp(2.0 * log_ratio), log_ratio * (1.0 / LOG_RATIO_SD)
    total = squared * (of_one / (1.0 + squared) + of_two / (1.0 + 2.0 * squared)) - distance * distance
    return 0.5 * (
        total - own.years_seen[0] * log(1.0 + squared) - own.years_seen[1] * log(1.0 + 2.0 * squared)
    )


@routine
def move_ratio(block: Block, own: Own) -> None:
    """Steps in the ratio, given the returns."""
    stream, step, log_ratio = block.stream[0], own.error_ratio_steps[0], own.log_shared_error_ratio[0]
    of_one = of_two = 0.0 * log_ratio
    for unit in range(block.constants[0].units):
        homes = block.homes[unit]
        for year in range(block.constants[0].years):
            scores, seen = summed_scores(block, unit, year, 0, homes[year, 0], homes[year, 1])
            of_one, of_two = of_one + (seen == 1) * scores * scores, of_two + (seen == 2) * scores * scores
    for _ in range(4):
        new = log_ratio + step.size * bactrian(stream)
        change = _density(own, new, of_one, of_two) - _density(own, log_ratio, of_one, of_two)
        log_ratio = where(judge(stream, step, change), new, log_ratio)
    own.log_shared_error_ratio[0] = log_ratio
    set_error_shares(block, log_ratio)


@routine
def fill(block: Block, own: Own) -> None:
    set_error_shares(block, own.log_shared_error_ratio[0])


@internal
def density_with_slopes(ratio: tuple[Grid, Grid], returns: tuple[Grid, Grid], given: Grid) -> float:
    """For the gradient: what the shared error adds to the density of the log ratio and the log returns.

    Both are pairs of numbers and the slopes to add to. `given` (R, n, 2 ages, 2) are estimates and weights.
    """
    (log_returns, slopes), squared, total = returns, math.exp(2.0 * ratio[0][0]), 0.0
    widening = (0.0, math.log1p(squared), math.log1p(2.0 * squared))
    for unit in range(given.shape[0]):
        for year in range(given.shape[1]):
            scores, seen = 0.0, 0
            for age in range(2):
                estimate, weight = given[unit, year, age, 0], given[unit, year, age, 1]
                scores, seen = (
                    scores + weight * (log_returns[unit, age, year] - estimate),
                    seen + (weight > 0),
                )
            share = squared / (1.0 + seen * squared)
            total += 0.5 * (share * scores * scores - widening[seen])
            ratio[1][0] += share * (scores * scores * share / squared - seen)
            for age in range(2):
                slopes[unit, age, year] += share * scores * given[unit, year, age, 1]
    return total
