"""Cutting a data set's arrays by year."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.data.dataset import Floats, Later
from salmon_mcmc.life_cycle.data.schemas import BIOLOGY, INPUTS

# The axis of the years in each array of a `Dataset` or its `Later`.
YEAR_AXES = {
    **dict.fromkeys(("years", "smolt_ages", "smolts_log_mean", "smolts_log_sd"), 0),
    **dict.fromkeys(("sea_open", "sea_closed", "sea_log_mean", "sea_log_sd"), 0),
    **dict.fromkeys((*BIOLOGY.values, "returns_log_mean", "returns_log_sd"), 1),
    "home_catches": 2,
}


def between(values: Mapping[str, Any], start: int, stop: int) -> dict[str, Any]:
    """Those fields of a data set that have years, cut to the years with indices from `start` up to `stop`.

    What precedes the data goes with their first year. An optional input that is left empty is absent.
    """
    years = np.arange(start, stop)
    cut = {name: values[name].take(years, axis) for name, axis in YEAR_AXES.items() if name in values}
    cut["origins"] = tuple(split for split in values["origins"] if start <= split.year < stop)
    cut["covariates"] = _given({name: series[years] for name, series in values["covariates"].items()})
    inputs = dict(values["inputs"]) if start == 0 else {}
    for spec in INPUTS:
        if "year" not in spec.dims:
            continue
        array = values.get(spec.key) if spec.variant else values["inputs"].get(spec.key)
        if array is not None:
            kept = np.arange(start and start + spec.years_before, stop + spec.years_before)
            inputs[spec.key] = array.take(kept, spec.dims.index("year"))
        if spec.variant:
            cut[spec.key] = _given(inputs).get(spec.key)
            inputs.pop(spec.key, None)
    return cut | {"inputs": _given(inputs)}


def parted(values: Mapping[str, Any], count: int) -> dict[str, Any]:
    """The fields of a data set's first `count` years, and as `later` whatever else the values hold.

    `values` also has `sea_closed`, and among its `origins` those that follow a fishery's last catch.
    """
    stop = len(values["years"])
    while stop > count and _is_empty(between(values, stop - 1, stop)):
        stop -= 1
    fitted = [s for s in values["origins"] if s.year < count and values["sea_open"][s.year, s.fishery]]
    rest = between(values, count, stop)
    rest["origins"] = tuple(
        s for s in values["origins"] if s.year >= count or not values["sea_open"][s.year, s.fishery]
    )
    later = None if _is_empty(rest) else Later(**{field.name: rest[field.name] for field in fields(Later)})
    first = between(values, 0, count)
    del first["sea_closed"]
    return first | {"origins": tuple(fitted), "later": later}


def is_given(array: NDArray[Any]) -> NDArray[np.bool_]:
    """The cells of an array of `Later` that some row gives."""
    return array if array.dtype == bool else ~np.isnan(array)


def _given(arrays: Mapping[str, Floats]) -> dict[str, Floats]:
    return {name: array for name, array in arrays.items() if is_given(array).any()}


def _is_empty(cut: Mapping[str, Any]) -> bool:
    held = (value for name, value in cut.items() if name != "years")
    return not any(is_given(value).any() if isinstance(value, np.ndarray) else value for value in held)
