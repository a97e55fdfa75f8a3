"""Beginning a run, and taking one up again."""

import platform
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numba
import numpy as np

import salmon_mcmc
from salmon_mcmc.errors import InputError
from salmon_mcmc.model.protocol import Model, Sampler
from salmon_mcmc.sampling import stopping
from salmon_mcmc.storage.batches import list_batches
from salmon_mcmc.storage.folder import DATA_FOLDER, created, data_checksums
from salmon_mcmc.storage.layout import Layout
from salmon_mcmc.storage.record import Plan, Record
from salmon_mcmc.storage.settings import Settings

_LANES_WITHOUT_A_SAMPLER = 16


@contextmanager
def new_run(
    folder: Path, model: Model, sampler: Sampler | None, settings: Settings, plan: Plan, *, overwrite: bool
) -> Iterator[Record]:
    """Make the folder with the data and settings, and hold its lock."""

    def fill(staged: Path) -> None:
        (staged / DATA_FOLDER).mkdir()
        model.write_data(staged / DATA_FOLDER)
        Layout.of(model).write(staged)
        Record(
            kind=model.kind,
            title=model.title,
            simulated=bool(model.simulated),
            digest=model.digest,
            data_files=data_checksums(staged),
            settings=settings,
            versions=_versions(),
            sampler_version=sampler.version if sampler else None,
            lanes=sampler.lanes if sampler else _LANES_WITHOUT_A_SAMPLER,
            created=datetime.now(UTC).isoformat(timespec="milliseconds"),
            plan=plan,
        ).write(staged)

    with created(folder, fill, overwrite=overwrite):
        yield Record.read(folder)


def check_resumable(folder: Path, record: Record, model: Model, sampler: Sampler) -> None:
    """Refuse to go on with anything but the sampler that began the run."""
    if (sampler.version, sampler.lanes) != (record.sampler_version, record.lanes):
        raise InputError(
            f"{folder} was begun by salmon-mcmc {record.versions['salmon-mcmc']} with sampler version "
            f"{record.sampler_version}, and this is salmon-mcmc {salmon_mcmc.__version__} with sampler "
            f"version {sampler.version}. Its draws can still be read. To add to them, install that version; "
            f"or fit {folder / DATA_FOLDER} afresh."
        )
    stored, present = Layout.read(folder), Layout.of(model)
    if [(v.name, v.shape) for v in stored.variables] != [(v.name, v.shape) for v in present.variables]:
        raise InputError(
            f"{folder} stores other variables than this version of the model has. Go on with salmon-mcmc "
            f"{record.versions['salmon-mcmc']}, or fit {folder / DATA_FOLDER} afresh."
        )


def revised(folder: Path, record: Record, changes: dict[str, Any]) -> Record:
    """The record with new targets or a new length. A run that stopped short may at least double its draws."""
    settings, plan = replace(record.settings, **changes), record.plan
    if "draws" in changes:
        settings = replace(settings, max_draws=None)
    elif changes.keys() & {"target_ess", "target_rhat", "max_draws"}:
        settings = replace(settings, draws=None)

    sweeps = max((batch.end for batch in list_batches(folder)), default=0)
    made = max((sweeps - record.origin) // record.thin, record.convergence.draws if record.convergence else 0)
    for name in ("draws", "max_draws"):
        if changes.get(name, made) < made:
            raise InputError(
                f"{folder} already has {made:,} draws a chain, so --{name.replace('_', '-')} "
                f"cannot be {changes[name]:,}."
            )
    going_further = record.state == "short" or settings != record.settings
    if going_further and settings.draws is None and "max_draws" not in changes:
        usual = stopping.draw_limit(replace(settings, max_draws=None))
        if record.complete:
            settings = replace(settings, max_draws=max(usual, 2 * plan.goal))
        elif stopping.draw_limit(settings) < plan.goal:
            settings = replace(settings, max_draws=plan.goal)

    goal = min(plan.goal, stopping.draw_limit(settings))
    if record.state == "short" and not changes.keys() & {"target_ess", "target_rhat"}:
        goal = stopping.next_goal(goal, 1.0, settings)
    return replace(record, settings=settings, plan=replace(plan, goal=goal))


def _versions() -> dict[str, str]:
    return {
        "salmon-mcmc": salmon_mcmc.__version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "numba": numba.__version__,
        "h5py": h5py.__version__,
        "platform": f"{platform.system()} {platform.machine()}",
    }
