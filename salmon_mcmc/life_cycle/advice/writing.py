"""Writes `forecast.h5`, a netCDF-4 file that xarray and R read."""

import json
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from salmon_mcmc import __version__
from salmon_mcmc.engine.run import Run
from salmon_mcmc.engine.storage.hdf5 import FLOAT, Blueprint, reserve
from salmon_mcmc.life_cycle.advice.projection import Projection
from salmon_mcmc.life_cycle.advice.results import FORMAT_VERSION, TARGET_LABELS, Projected, life_cycle_of
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES

_RESULT_DIMS = {
    **dict.fromkeys(("probability", "mcse"), ("target",)),
    "share_2sw": ("group",),
    **dict.fromkeys(("mean_returns", "mean_spawners", "mean_eggs"), ("sea_age", "unit")),
    **dict.fromkeys(("fish_asked", "fish_caught", "probability_capped"), ("fishery",)),
    **dict.fromkeys(("other_probability", "other_mcse"), ("rule_target",)),
}
_DIMS = {
    "tonnes": ("option", "quota"),
    **{f"target_{label}": ("target",) for label in TARGET_LABELS},
    **{name: ("option", "year", *dims) for name, dims in _RESULT_DIMS.items()},
}


def _add_coords(group: h5py.Group, coords: Mapping[str, Any]) -> None:
    for dim, labels in coords.items():
        is_text = dim in ("quota", "group", "fishery", "sea_age", "unit")
        dtype = h5py.string_dtype() if is_text else np.int32
        group.create_dataset(dim, data=np.array(labels, dtype), dtype=dtype, track_order=True).make_scale(dim)


def _add(group: h5py.Group, name: str, dims: Sequence[str], values: Any = None) -> h5py.Dataset:
    """Store the values, or else reserve float32 space, with the dimensions that netCDF readers need."""
    if values is None:
        stored = reserve(group, name, [len(group[dim]) for dim in dims])
    else:
        dtype = h5py.string_dtype() if values.dtype == object else None
        stored = group.create_dataset(name, data=values, dtype=dtype, track_order=True)
    for axis, dim in enumerate(dims):
        stored.dims[axis].attach_scale(group[dim])
    return stored


class ForecastFile:
    """The predictions are laid out first and filled as the draws pass, so they are never all in memory."""

    def __init__(self, path: Path, run: Run, years: int) -> None:
        self._path, self._run, self._blueprint = path, run, Blueprint()
        self._data, stored = life_cycle_of(run).data, run.variables
        draws = {"chain": range(run.chains), "draw": range(run.draws_per_chain)}
        ahead = self._data.years[-1] + 1 + np.arange(years)
        with self._blueprint.design() as file:
            file.create_group("advice", track_order=True)
            group = file.create_group("predictions", track_order=True)
            _add_coords(group, {**draws, "sea_age": SEA_AGES, "year": ahead, "unit": self._data.units})
            kept = [name for name in Projection.KEPT if name in stored]
            self._places = {name: _add(group, name, (*draws, *stored[name])).id.get_offset() for name in kept}
        self._blueprint.build(path)

    def add(self, predictions: Mapping[str, Any]) -> None:
        """Those of the next draws."""
        with self._path.open("r+b") as out:
            for name in self._places:
                out.seek(self._places[name])
                self._places[name] += out.write(predictions[name].astype(FLOAT).tobytes())

    def finish(self, projected: Projected, assumptions: Sequence[str]) -> None:
        arrays = projected.arrays
        dims = {name: own for name, own in _DIMS.items() if name in arrays}
        sizes = {dim: size for name in dims for dim, size in zip(dims[name], arrays[name].shape, strict=True)}
        with self._blueprint.design() as file:
            _add_coords(file["advice"], {dim: arrays.get(dim, range(size)) for dim, size in sizes.items()})
            for name, own in dims.items():
                _add(file["advice"], name, own, arrays[name])
            file.attrs.update(
                format_version=np.int32(FORMAT_VERSION),
                fingerprint=projected.fingerprint,
                data_digest=self._run.record.digest,
                simulated=np.int32(self._data.simulated),
                converged=np.int32(projected.converged),
                settings=json.dumps(projected.settings),
                assumptions=json.dumps(assumptions),
                salmon_mcmc_version=__version__,
                created_at=datetime.now(UTC).isoformat(timespec="seconds"),
            )
        self._blueprint.build(self._path)
