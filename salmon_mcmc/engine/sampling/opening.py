"""Beginning a run, taking one up again, and writing what users take from it."""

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
from salmon_mcmc.engine.diagnostics.convergence import Targets, judge
from salmon_mcmc.engine.diagnostics.statistics import Statistics, statistics_of
from salmon_mcmc.engine.protocol import Model, Sampler
from salmon_mcmc.engine.sampling import recovery, stopping
from salmon_mcmc.engine.storage.atomic import write_text
from salmon_mcmc.engine.storage.batches import list_batches
from salmon_mcmc.engine.storage.folder import DATA_FOLDER, SUMMARY_FILE, created, data_checksums
from salmon_mcmc.engine.storage.layout import Layout
from salmon_mcmc.engine.storage.posterior import new_posterior, write_statistics
from salmon_mcmc.engine.storage.record import Convergence, Plan, Record
from salmon_mcmc.engine.storage.settings import Settings
from salmon_mcmc.engine.storage.source import Crew, DrawSource
from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.formats.safe_csv import csv_text

_LANES_WITHOUT_A_SAMPLER = 16


@contextmanager
def new_run(
    folder: Path, model: Model, sampler: Sampler | None, settings: Settings, *, overwrite: bool
) -> Iterator[Record]:
    """Make the folder with the data and settings, and hold its lock. Without a sampler, draws are given."""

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
            plan=stopping.first_plan(settings, sampler.thin) if sampler else Plan(1, settings.draws or 0),
        ).write(staged)

    with created(folder, fill, overwrite=overwrite):
        yield Record.read(folder)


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


def write_results(
    folder: Path, source: DrawSource, record: Record, crew: Crew, found: Statistics | None = None
) -> Convergence:
    """`posterior.h5` and `summary.csv`. `found` holds the statistics of every entry, if they are at hand."""
    from salmon_mcmc.engine.diagnostics.table import FLOAT_FORMAT, summary_table

    layout = Layout.read(folder)
    found = statistics_of(source, range(layout.entries), crew=crew) if found is None else found
    with new_posterior(folder, source, layout, record, crew) as fingerprint:
        table = summary_table(found, layout.variables, layout, Targets.of(record.settings))
        summary = csv_text(table, float_format=FLOAT_FORMAT)
    write_statistics(folder, found, fingerprint)
    write_text(folder / SUMMARY_FILE, summary)
    return judge(found, layout, record.settings, source.draws)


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
