"""Units' values that scatter around a typical one by a logistic distribution.

Its tails are heavier than a normal's, so one odd river has a bounded influence on the others.
"""

import math

from salmon_kernels.jit import inline
from salmon_kernels.life_cycle.sampler.records import (
    Step,
)
from salmon_kernels.vector.grids import Grid, Record
from salmon_kernels.vector.lane_math import exp, log
from salmon_kernels.vector.lanes import Lanes, Mask
from salmon_kernels.vector.metropolis import accept, tally
from salmon_kernels.vector.streams import bactrian

LAST_ROUND = 1  # of a sweep with steps in a unit's parameters. The further ones are for its slow years.


@inline
def pooled(distance: Lanes, scale: float) -> Lanes:
    """The log density of one distance from the typical value, up to a constant."""
    size = abs(distance) * (1.0 / scale)
    return -size - 2.0 * log(1.0 + exp(-size))


@inline
def pooled_change(values: Grid, typical: Lanes, change: Lanes, scale: float) -> Lanes:
    """The change in the log density of all `values` when the typical one changes."""
    total = 0.0
    for unit in range(values.shape[0]):
        total += pooled(values[unit] - typical - change, scale) - pooled(values[unit] - typical, scale)
    return total


@inline
def linear_step(stream: Record, step: Step, log_value: Lanes, usual: float) -> Lanes:
    """The change in a logarithm by a step in the value itself, of the step's size times a `usual` value.

    It crosses the long tail that the logarithm has where data allow the value to be 0. The move's log ratio
    must take this change off, for the Jacobian.
    """
    return log(abs(1.0 + usual * step.size * bactrian(stream) * exp(-log_value)))


@inline
def judge(stream: Record, step: Step, log_ratio: Lanes) -> Mask:
    """Accept a symmetric step or not, and count it."""
    accepted = accept(stream, log_ratio, 1.0)
    tally(step, accepted)
    return accepted


@inline
def pooled_with_slope(distance: float, scale: float) -> tuple[float, float]:
    """For the gradient: the normalised log density of one distance, and its derivative."""
    size = abs(distance) / scale
    density = -size - 2.0 * math.log1p(math.exp(-size)) - math.log(scale)
    return density, -math.tanh(0.5 * distance / scale) / scale


@inline
def normal_with_slope(distance: float, sd: float) -> tuple[float, float]:
    """Likewise for a normal."""
    return -0.5 * (distance / sd) ** 2 - math.log(sd * math.sqrt(2.0 * math.pi)), -distance / (sd * sd)
