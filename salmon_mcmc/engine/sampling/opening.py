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
from salmon_mcmc.engine.protocol import LANES, BlockState, Model, Sampler
from salmon_mcmc.engine.sampling import recovery, stopping
from salmon_mcmc.engine.sampling.stores import FolderStore
from salmon_mcmc.engine.storage.batches import list_batches, write_batch
from salmon_mcmc.engine.storage.folder import DATA_FOLDER, SUMMARY_FILE, created, data_checksums
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.storage.record import DrawPlan, Record
from salmon_mcmc.engine.storage.settings import Settings
from salmon_mcmc.engine.storage.source import Crew
from salmon_mcmc.errors import InputError


def new_record(
    model: Model, sampler: Sampler | None, settings: Settings, plan: DrawPlan, start: Any = None
) -> Record:
    """Without a sampler, the draws are given."""
    return Record(
        kind=model.kind,
        title=model.title,
        simulated=bool(model.simulated),
        digest=model.digest,
        data_files={},
        settings=settings,
        versions=_versions(),
        sampler_version=sampler.version if sampler else None,
        lanes=sampler.lanes if sampler else LANES,
        created=datetime.now(UTC).isoformat(timespec="milliseconds"),
        plan=plan,
        start=start,
    )


@contextmanager
def new_run(
    folder: Path,
    model: Model,
    record: Record,
    starts: list[BlockState] | None,
    *,
    overwrite: bool,
    threads: int = 1,
) -> Iterator[FolderStore]:
    """Make the folder with the data, the record and the states of any warm start, and hold its lock."""

    def fill(staged: Path) -> None:
        (staged / DATA_FOLDER).mkdir()
        model.write_data(staged / DATA_FOLDER)
        Layout.of(model).write(staged)
        for block, state in enumerate(starts or ()):
            write_batch(staged, block, range(0), state, record.sampler_version or 0, [])
        replace(record, data_files=data_checksums(staged), state="running", convergence=None).write(staged)

    with created(folder, fill, overwrite=overwrite):
        yield FolderStore(folder, Record.read(folder), threads)


def reopened(
    folder: Path, record: Record, model: Model, sampler: Sampler, changes: dict[str, Any], crew: Crew
) -> Record | None:
    """Check a run and mark it as running again. None if it is finished, sound, and asked for nothing more."""
    wanted = _revised(folder, record, changes)
    is_sound = recovery.posterior_is_sound(folder, record, crew)
    if record.complete and wanted == record and is_sound and (folder / SUMMARY_FILE).exists():
        return None
    _check_resumable(folder, record, model, sampler)
    if not is_sound:
        recovery.set_posterior_aside(folder)
    recovery.drop_damaged_batches(folder, crew)
    running = replace(wanted, state="running", sampler_version=sampler.version)
    running.write(folder)
    return running


def _check_resumable(folder: Path, record: Record, model: Model, sampler: Sampler) -> None:
    """Refuse to go on with any sampler but the run's own, or a later one that can adopt its states."""
    adopts = hasattr(sampler, "adopt") and sampler.version > (record.sampler_version or 0)
    if not (adopts or sampler.version == record.sampler_version) or sampler.lanes != record.lanes:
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


def _revised(folder: Path, record: Record, changes: dict[str, Any]) -> Record:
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
    retargeted = bool(changes.keys() & {"target_ess", "target_rhat"})
    going_further = record.state == "short" or settings != record.settings
    if going_further and settings.draws is None and "max_draws" not in changes:
        room = 2 * plan.goal if record.complete else max(plan.goal, settings.max_draws or 0)
        settings = replace(settings, max_draws=None)
        if stopping.draw_limit(settings) < room:
            settings = replace(settings, max_draws=room)

    if record.state == "short" and not retargeted:
        plan = replace(plan, goal=stopping.next_goal(plan.goal, 1.0, settings))
    return replace(record, settings=settings, plan=stopping.within_limit(plan, settings))


def _versions() -> dict[str, str]:
    return {
        "salmon-mcmc": salmon_mcmc.__version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "numba": numba.__version__,
        "h5py": h5py.__version__,
        "platform": f"{platform.system()} {platform.machine()}",
    }
