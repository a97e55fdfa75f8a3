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
from salmon_mcmc.life_cycle.advice.options import Plan
from salmon_mcmc.life_cycle.advice.projection import Projection
from salmon_mcmc.life_cycle.advice.results import FORMAT_VERSION, HOME_WATERS, TARGET_LABELS
from salmon_mcmc.life_cycle.advice.targets import advised_groups
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Dataset, Floats
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS

_SETTINGS = ("years", "seasons", "crossed", "homewater", "other_fisheries")
_RESULT_DIMS = {
    **dict.fromkeys(("probability", "mcse"), ("target",)),
    "share_2sw": ("group",),
    **dict.fromkeys(("mean_returns", "mean_spawners", "mean_eggs"), ("sea_age", "unit")),
    **dict.fromkeys(("fish_asked", "fish_caught", "probability_capped"), ("fishery",)),
}


class _Group:
    """A group of the file, which gives each array the dimensions that netCDF readers need."""

    def __init__(self, file: h5py.File, name: str, coords: Mapping[str, Sequence[Any]]) -> None:
        self._group, self._coords = file.create_group(name, track_order=True), coords
        for dim, labels in coords.items():
            is_text = dim not in ("chain", "draw", "option", "year", "target")
            values = np.array(labels, dtype=h5py.string_dtype() if is_text else np.int32)
            self._group.create_dataset(dim, data=values, track_order=True).make_scale(dim)

    def add(self, name: str, dims: Sequence[str], values: Any = None) -> int:
        """Store the values, or else reserve float32 space. Returns the array's place in the file."""
        if values is None:
            stored = reserve(self._group, name, [len(self._coords[dim]) for dim in dims])
        else:
            stored = self._group.create_dataset(name, data=values, track_order=True)
        for axis, dim in enumerate(dims):
            stored.dims[axis].attach_scale(self._group[dim])
        return stored.id.get_offset() or 0


def _advice_group(
    file: h5py.File, data: Dataset, plan: Plan, years: range, projection: Projection
) -> dict[str, int]:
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
    group = _Group(file, "advice", coords)
    group.add("tonnes", ("option", "quota"), plan.tonnes)
    for label in TARGET_LABELS:
        labels = [getattr(target, label) for target in projection.targets]
        group.add(f"target_{label}", ("target",), np.array(labels, dtype=h5py.string_dtype()))
    places = {}
    for name, last_dims in _RESULT_DIMS.items():
        dims = ("option", "year", *last_dims)
        places[name] = group.add(name, dims, np.zeros([len(coords[dim]) for dim in dims], dtype="<f8"))
    return places


def _recent_survival(run: Run) -> Floats:
    """(R,) from a few draws of every chain. The last year is left out, as no returns have come from it."""
    slabs = run.iter_draws(["post_smolt_survival"], step=max(run.draws_per_chain // 4, 1))
    return np.concatenate([slab["post_smolt_survival"][:, -RECENT_YEARS - 1 : -1] for slab in slabs]).mean(
        axis=(0, 1)
    )


def write_forecast(path: Path, run: Run, model: LifeCycleModel, plan: Plan, seed: int) -> None:
    """The file is laid out first and filled as the draws pass, so that they are never all in memory."""
    data, count = model.data, run.chains * run.draws_per_chain
    projection = Projection(model.structure, plan, draws=count, seed=seed)
    years = range(data.years[-1] + 1, data.years[-1] + 1 + plan.years)
    stored = {variable.name: variable.dims for variable in model.variables}
    settings = {name: getattr(plan, name) for name in _SETTINGS}

    blueprint = Blueprint()
    with blueprint.design() as file:
        file.attrs.update(
            format_version=np.int32(FORMAT_VERSION),
            fingerprint=run.fingerprint,
            data_digest=run.record.digest,
            simulated=np.int32(data.simulated),
            converged=np.int32(run.converged),
            settings=json.dumps(
                {**settings, "seed": seed, "draws": count, "replicates": projection.replicates}
            ),
            assumptions=json.dumps(
                assumptions_of(model.structure, plan.tonnes, settings, _recent_survival(run))
            ),
            salmon_mcmc_version=__version__,
            created_at=datetime.now(UTC).isoformat(timespec="seconds"),
        )
        result_places = _advice_group(file, data, plan, years, projection)
        draws = {"chain": range(run.chains), "draw": range(run.draws_per_chain)}
        group = _Group(file, "predictions", {**draws, "sea_age": SEA_AGES, "year": years, "unit": data.units})
        places = {
            name: group.add(name, (*draws, *stored[name])) for name in Projection.KEPT if name in stored
        }
    blueprint.build(path)

    with path.open("r+b") as out:
        for slab in run.iter_draws(
            [name for name in projection.variables if name in stored], projection.slab
        ):
            kept = projection.add(slab)
            for name in places:
                out.seek(places[name])
                places[name] += out.write(kept[name].astype(FLOAT).tobytes())
        for name, values in projection.results().items():
            out.seek(result_places[name])
            out.write(values.astype("<f8").tobytes())
