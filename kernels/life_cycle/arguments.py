"""Checks at the public surface. The kernels check no index, so these must leave none that can go astray."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray


def instance[Kind](value: Any, kind: type[Kind], name: str) -> Kind:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, not a {type(value).__name__}.")
    return value


def whole_number(value: Any, name: str, low: int, high: int = 2**31 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not a {type(value).__name__}.")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} must be from {low} to {high}, not {value}.")
    return int(value)


def shape_of(value: Any, name: str, ndim: int) -> tuple[int, ...]:
    if instance(value, np.ndarray, name).ndim != ndim:
        raise ValueError(f"{name} must have {ndim} dimensions, not shape {value.shape}.")
    return value.shape


def _typed(value: Any, name: str, shape: tuple[int, ...], dtype: type) -> NDArray[Any]:
    if instance(value, np.ndarray, name).dtype != dtype or np.ma.isMaskedArray(value):
        raise TypeError(f"{name} must be a plain array of {dtype.__name__}, not of {value.dtype}.")
    if value.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {value.shape}.")
    return np.asarray(value)


def read(value: Any, name: str, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """An array of floats that a kernel reads. It is copied if its layout does not suit."""
    return np.require(_typed(value, name, shape, np.float64), requirements=["C", "A", "W"])


def written(value: Any, name: str, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """An array of floats that a kernel changes in place."""
    array = _typed(value, name, shape, np.float64)
    if not array.flags.carray:
        raise ValueError(f"{name} is changed in place, so it must be writable and C-contiguous.")
    return array


def indices(value: Any, name: str, shape: tuple[int, ...], low: int, high: int) -> NDArray[np.int64]:
    """Indices from `low` to `high`. They are copied, so that nothing can change them after the check."""
    array = _typed(value, name, shape, np.int64).copy()
    if ((array < low) | (array > high)).any():
        raise ValueError(f"{name} must hold numbers from {low} to {high}.")
    return array


def ranges(value: Any, name: str, count: int, total: int) -> NDArray[np.int64]:
    """The starts of `count` ranges that follow each other, and the end of the last, which is `total`."""
    array = indices(value, name, (count + 1,), 0, total)
    if array[0] != 0 or array[-1] != total or (np.diff(array) <= 0).any():
        raise ValueError(f"{name} must rise from 0 to {total}.")
    return array
