"""From arrays of draws to tidy tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

QUANTILES = {"q5": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
INTERVAL = ["median", "q5", "q95"]


def quantiles(values: NDArray[Any], *, overwrite: bool = False) -> dict[str, NDArray[np.float64]]:
    """Of the draws along the last axis, flattened; none where a draw is NaN.

    One sort is much faster than `np.quantile`. With `overwrite` it may be done in place.
    """
    ordered = np.array(values, order="C", copy=None if overwrite else True).reshape(-1, values.shape[-1])
    ordered.sort(axis=1)
    ordered[~np.isfinite(ordered[:, -1])] = np.nan
    found = {}
    for name, level in QUANTILES.items():
        place = level * (ordered.shape[1] - 1)
        below, above = ordered[:, math.floor(place)].astype(float), ordered[:, math.ceil(place)]
        found[name] = below + (above - below) * (place % 1)
    return found


def ratio(part: NDArray[Any], whole: NDArray[Any]) -> NDArray[Any]:
    """NaN where there is no whole."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.asarray(part / whole)
    np.copyto(shares, np.nan, where=whole <= 0)
    return shares


def labelled(columns: Mapping[str, Any], **axes: Sequence[Any] | NDArray[Any]) -> pd.DataFrame:
    """A row for each combination of the axes' labels, the last changing fastest, with these columns."""
    positions = np.indices([len(labels) for labels in axes.values()]).reshape(len(axes), -1)
    labels = {name: np.asarray(axis)[at] for (name, axis), at in zip(axes.items(), positions, strict=True)}
    return pd.DataFrame({**labels, **{name: np.ravel(values) for name, values in columns.items()}})


def stacked(column: str, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The tables one under another, with their keys in a new first column."""
    return pd.concat(tables, names=[column]).reset_index(level=0).reset_index(drop=True)
