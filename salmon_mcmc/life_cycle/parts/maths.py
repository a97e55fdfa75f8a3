"""The arithmetic that the forms share. Arrays may have leading axes, for many points at once."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from salmon_kernels.life_cycle.dynamics import Floats, Integers
from salmon_mcmc.engine.points import logistic as logistic
from salmon_mcmc.engine.points import logit as logit

Transform = Callable[[Floats], Floats]

LOG_TWO_PI = math.log(2.0 * math.pi)
TINY = float(np.finfo(np.float64).tiny)  # stands for a positive draw that underflows
ROUNDING = 1e-6  # by how much a matrix may miss being symmetric, or shares a sum of 1
# Draws are stored in float32, which may round an open share to 0 or 1.
SMALLEST_SHARE = float(np.finfo(np.float32).smallest_subnormal)
LARGEST_SHARE = 1.0 - float(np.finfo(np.float32).epsneg) / 2


def floats(values: ArrayLike) -> Floats:
    """A fresh array of the one type for which the kernels are compiled."""
    return np.array(values, dtype=np.float64, order="C")


def integers(values: Any) -> Integers:
    return np.array(list(values), dtype=np.int64)


def log_sd_of(cv: Any) -> Any:
    """The sd of the logarithm of a lognormal with this coefficient of variation."""
    return np.sqrt(np.log1p(cv * cv))


def stored_logit(shares: ArrayLike) -> Floats:
    return logit(np.clip(floats(shares), SMALLEST_SHARE, LARGEST_SHARE))


def total(values: Floats, axes: int) -> Floats:
    """The sum over the last `axes` axes."""
    return values.sum(axis=tuple(range(-axes, 0)))


def log_normal(values: Any, mean: Any, sd: Any) -> Floats:
    return -0.5 * (np.square((values - mean) / sd) + LOG_TWO_PI) - np.log(sd)


def log_logistic(distance: Floats, scale: float) -> Floats:
    size = np.abs(distance) / scale
    return -size - 2 * np.log1p(np.exp(-size)) - math.log(scale)


def log_gammas(shapes: Floats, random: Generator) -> Floats:
    """Logs of gamma draws, less the largest along the last axis: small shapes cannot all underflow."""
    with np.errstate(divide="ignore", over="ignore"):
        logs = np.log(random.gamma(shapes + 1)) - random.standard_exponential(shapes.shape) / shapes
    return logs - logs.max(axis=-1, keepdims=True)
