"""Runs a forecast into `forecast.h5`, a netCDF-4 file that xarray and R read."""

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
from salmon_mcmc.life_cycle.advice.assumptions import assumptions_of
from salmon_mcmc.life_cycle.advice.doubts import doubts_of
from salmon_mcmc.life_cycle.advice.options import Plan
from salmon_mcmc.life_cycle.advice.projection import Projection
from salmon_mcmc.life_cycle.advice.results import FORMAT_VERSION, HOME_WATERS, TARGET_LABELS, life_cycle_of
from salmon_mcmc.life_cycle.advice.targets import advised_groups
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Dataset

_SETTINGS = ("years", "seasons", "crossed", "homewater", "other_fisheries")
_RESULT_DIMS = {
    **dict.fromkeys(("probability", "mcse"), ("target",)),
    "share_2sw": ("group",),
    **dict.fromkeys(("mean_returns", "mean_spawners", "mean_eggs"), ("sea_age", "unit")),
    **dict.fromkeys(("fish_asked", "fish_caught", "probability_capped"), ("fishery",)),
}


def _add_coords(group: h5py.Group, coords: Mapping[str, Sequence[Any]]) -> None:
    for dim, labels in coords.items():
        is_text = dim not in ("chain", "draw", "option", "year", "target")
        values = np.array(labels, dtype=h5py.string_dtype() if is_text else np.int32)
        group.create_dataset(dim, data=values, track_order=True).make_scale(dim)


def _add(group: h5py.Group, name: str, dims: Sequence[str], values: Any = None) -> h5py.Dataset:
    """Store the values, or else reserve float32 space, with the dimensions that netCDF readers need."""
    if values is None:
        stored = reserve(group, name, [len(group[dim]) for dim in dims])
    else:
        stored = group.create_dataset(name, data=values, track_order=True)
    for axis, dim in enumerate(dims):
        stored.dims[axis].attach_scale(group[dim])
    return stored


def _add_advice(group: h5py.Group, data: Dataset, plan: Plan, years: range, projection: Projection) -> None:
    coords: dict[str, Sequence[Any]] = {
        "option": range(len(plan.tonnes)),
        "quota": [quota.name for quota in data.quotas],
        "year": years,
        "target": range(len(projection.targets)),
        "group": advised_groups(data),
        "fishery": [*(fishery.name for fishery in data.fisheries), HOME_WATERS],
        "sea_age": SEA_AGES,
        "unit": data.units,
    }
    _add_coords(group, coords)
    _add(group, "tonnes", ("option", "quota"), plan.tonnes)
    for label in TARGET_LABELS:
        labels = [getattr(target, label) for target in projection.targets]
        _add(group, f"target_{label}", ("target",), np.array(labels, dtype=h5py.string_dtype()))
    for name, values in projection.results().items():
        _add(group, name, ("option", "year", *_RESULT_DIMS[name]), values)


def write_forecast(path: Path, run: Run, plan: Plan, seed: int) -> None:
    """The predictions are laid out first and filled as the draws pass, so they are never all in memory."""
    structure, count = life_cycle_of(run).structure, run.chains * run.draws_per_chain
    data, projection = structure.data, Projection(structure, plan, draws=count, seed=seed)
    years = range(data.years[-1] + 1, data.years[-1] + 1 + plan.years)
    draws = {"chain": range(run.chains), "draw": range(run.draws_per_chain)}
    stored = run.variables

    blueprint = Blueprint()
    with blueprint.design() as file:
        file.create_group("advice", track_order=True)
        group = file.create_group("predictions", track_order=True)
        _add_coords(group, {**draws, "sea_age": SEA_AGES, "year": years, "unit": data.units})
        kept = [name for name in Projection.KEPT if name in stored]
        places = {name: _add(group, name, (*draws, *stored[name])).id.get_offset() for name in kept}
    blueprint.build(path)

    with path.open("r+b") as out:
        for slab in run.iter_draws(
            [name for name in projection.variables if name in stored], projection.slab
        ):
            predictions = projection.add(slab)
            for name in places:
                out.seek(places[name])
                places[name] += out.write(predictions[name].astype(FLOAT).tobytes())

    settings = {name: getattr(plan, name) for name in _SETTINGS}
    settings |= {"seed": seed, "draws": count, "replicates": projection.replicates}
    doubts = doubts_of(run, data, projection.results())
    with blueprint.design() as file:
        _add_advice(file["advice"], data, plan, years, projection)
        file.attrs.update(
            format_version=np.int32(FORMAT_VERSION),
            fingerprint=run.fingerprint,
            data_digest=run.record.digest,
            simulated=np.int32(data.simulated),
            converged=np.int32(run.converged),
            settings=json.dumps(settings),
            assumptions=json.dumps(assumptions_of(structure, plan.tonnes, settings, doubts)),
            salmon_mcmc_version=__version__,
            created_at=datetime.now(UTC).isoformat(timespec="seconds"),
        )
    blueprint.build(path)
