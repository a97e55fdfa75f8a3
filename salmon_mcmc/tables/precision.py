"""Numbers are kept to 15 significant digits, which is what survives Excel and R's `write.csv`."""

import hashlib
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

DIGITS = 15
COMPARED_DIGITS = 12  # leaves room for a trip through a logarithm or a percentage


def rounded(values: ArrayLike, digits: int = DIGITS) -> NDArray[np.float64]:
    """The values as they would read back from text with that many significant digits."""
    array = np.asarray(values, dtype=float)
    distinct, inverse = np.unique(array.ravel(), return_inverse=True)
    short = np.array([float(f"{value:.{digits}g}") + 0.0 for value in distinct.tolist()])  # -0 becomes 0
    return short[inverse].reshape(array.shape)


def comparable(values: ArrayLike) -> NDArray[np.float64]:
    """What must be equal for values to count as the same. Rounding twice makes saving change nothing."""
    return rounded(rounded(values), COMPARED_DIGITS)


def scaled_to_one(shares: list[float]) -> list[float]:
    """Shares with a sum of 1. Those that were scaled before come back untouched."""
    total = math.fsum(shares)
    if abs(total - 1) < 1e-13:
        return shares
    return [float(f"{share / total:.{DIGITS}g}") for share in shares]


def number_text(value: float) -> str:
    """A number as it is written to a file: `20417`, `0.19`, or nothing where it is missing."""
    return "" if math.isnan(value) else f"{value + 0.0:.{DIGITS}g}"


def numbers_digest(values: ArrayLike) -> str:
    array = comparable(values)
    # NaN has many bit patterns, and no value is infinite.
    return hashlib.sha256(np.where(np.isnan(array), np.inf, array).astype("<f8").tobytes()).hexdigest()
