"""Proposals and the accept step that every Metropolis move on lanes shares.

A move's `step` record holds its size, which is tuned from outside, and counts what it tried and accepted.
"""

import math
from typing import NamedTuple

import numpy as np

from salmon_kernels.jit import inline
from salmon_kernels.vector.grids import Record
from salmon_kernels.vector.lane_math import exp, sqrt
from salmon_kernels.vector.lanes import Lanes, Mask, count
from salmon_kernels.vector.streams import bactrian, normal, uniform

STEP = np.dtype([("size", np.float64), ("tried", np.int64), ("accepted", np.int64)])

# The two proposals of a step.
RANDOM_WALK = 0  # of about `size`, which gets out of the tails where a guided step may stick
GUIDED = 1  # goes `size` times the way to the local mode; past 1 it overshoots, which cuts autocorrelation


class Shape(NamedTuple):
    """A log density around one value of one coordinate.

    The density is `weight · exp(log_density)`: factors that would cost a logarithm stay in the weight.
    The gradient and the curvature only steer proposals, so they may be rough.
    """

    log_density: Lanes
    weight: Lanes
    gradient: Lanes
    curvature: Lanes


@inline
def combine(first: Shape, second: Shape) -> Shape:
    """The shape of a product of two densities."""
    return Shape(
        first.log_density + second.log_density,
        first.weight * second.weight,
        first.gradient + second.gradient,
        first.curvature + second.curvature,
    )


@inline
def add_normal(shape: Shape, residual: Lanes, precision: Lanes, slope: Lanes) -> Shape:
    """Add a normal term whose residual grows by `slope` for each unit of the coordinate."""
    weighted = precision * residual
    return Shape(
        shape.log_density - 0.5 * weighted * residual,
        shape.weight,
        shape.gradient - weighted * slope,
        shape.curvature + precision * slope * slope,
    )


@inline
def _spread(step: Record) -> float:
    """The noise with which a guided step leaves a normal density as it is (Adler 1981)."""
    return math.sqrt(step.size * (2.0 - step.size))


@inline
def propose(stream: Record, step: Record, proposal: int, here: Shape) -> tuple[Lanes, Lanes]:
    """A change of the coordinate, and the noise in it."""
    if proposal == RANDOM_WALK:
        noise = bactrian(stream)
        return step.size * noise, noise
    noise = normal(stream)
    scale = 1.0 / sqrt(here.curvature)
    return (step.size * here.gradient * scale + _spread(step) * noise) * scale, noise


@inline
def proposal_ratio(
    step: Record, proposal: int, change: Lanes, noise: Lanes, here: Shape, there: Shape
) -> tuple[Lanes, Lanes]:
    """The density of proposing the way back over that of the way there, as a logarithm and a factor."""
    if proposal == RANDOM_WALK:
        return 0.0 * change, 1.0 + 0.0 * change
    root = sqrt(there.curvature)
    noise_back = (change * root + step.size * there.gradient / root) * (1.0 / _spread(step))
    return 0.5 * (noise * noise - noise_back * noise_back), root * (1.0 / sqrt(here.curvature))


@inline
def accept(stream: Record, log_ratio: Lanes, factor: Lanes) -> Mask:
    """The lanes that accept a move whose ratio is `factor · exp(log_ratio)`. NaN is rejected."""
    return uniform(stream) < factor * exp(log_ratio)


@inline
def tally(step: Record, accepted: Mask) -> None:
    """Count one try of every lane, and the lanes that accepted."""
    step.tried += 1
    step.accepted += count(accepted)
