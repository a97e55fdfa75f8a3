"""A run's advice, and two runs side by side, in the report's own blocks."""

import shutil
import tempfile
import threading
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

import salmon_mcmc as sm  # Its names load on first use, so that the server starts quickly.
from salmon_mcmc.errors import InputError
from salmon_mcmc.pages.blocks import Finding, Section
from salmon_mcmc.pages.page import render_blocks
from salmon_mcmc.workspace.runs import RunEntry

TABLE_FILES = ("tables.xlsx", "tables.zip")

_WATCHED = ("run.json", "forecast.h5")
_computing = threading.Lock()  # One at a time, so that other pages stay quick.


class Results(NamedTuple):
    flags: Sequence[Finding]
    sections: Sequence[tuple[str, Markup]]  # the title and the content of each


def _rendered(flags: Sequence[Finding], sections: Sequence[Section]) -> Results:
    flags = list(dict.fromkeys([*flags, *(flag for section in sections for flag in section.flags)]))
    return Results(flags, [(each.title, render_blocks(each.blocks)) for each in sections if each.blocks])


def _stamp(*folders: Path) -> tuple[int, ...]:
    """Changes when a command has worked on one of the folders."""
    files = (folder / name for folder in folders for name in _WATCHED)
    return tuple(file.stat().st_mtime_ns for file in files if file.exists())


def advice(entry: RunEntry) -> Results:
    try:
        return _advice(entry.fit_folder, entry.folder, _stamp(entry.fit_folder, entry.folder))
    except InputError as error:
        return Results([Finding("The results cannot be read.", str(error), "bad")], [])


@lru_cache(16)
def _advice(fit_folder: Path, folder: Path, _: tuple[int, ...]) -> Results:
    from salmon_mcmc.life_cycle.paper.sample import Sample
    from salmon_mcmc.life_cycle.paper.status import Status
    from salmon_mcmc.life_cycle.report.advice import advice_section
    from salmon_mcmc.life_cycle.report.risk import risk_section
    from salmon_mcmc.life_cycle.report.shown import Shown
    from salmon_mcmc.life_cycle.report.status import status_section
    from salmon_mcmc.pages.run_sections import run_flags

    run = sm.open_run(fit_folder)
    forecast = sm.open_forecast(run, folder=folder)
    sample = Sample(run, forecast)
    shown, status = Shown(sample.data, forecast, sample.groups), Status(sample)
    return _rendered(
        run_flags(run), [advice_section(shown, status), status_section(status), risk_section(shown)]
    )


def tables(entry: RunEntry, name: str) -> bytes:
    """The working paper's tables, as one of `TABLE_FILES`."""
    with _computing:
        return _tables(entry.fit_folder, entry.folder, name, _stamp(entry.fit_folder, entry.folder))


@lru_cache(2)
def _tables(fit_folder: Path, folder: Path, name: str, _: tuple[int, ...]) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, name)
        out = file.with_suffix("") if file.suffix == ".zip" else file
        sm.write_tables(fit_folder, out, forecast_folder=folder)
        if out.is_dir():
            shutil.make_archive(str(out), "zip", out)
        return file.read_bytes()


def comparison(entries: Sequence[RunEntry]) -> Results:
    folders = tuple(entry.folder for entry in entries)
    labels = tuple(f"Run {entry.number}" for entry in entries)
    with _computing:
        return _comparison(folders, labels, _stamp(*folders))


@lru_cache(4)
def _comparison(folders: tuple[Path, ...], labels: tuple[str, ...], _: tuple[int, ...]) -> Results:
    from salmon_mcmc.life_cycle.checking import comparison_of
    from salmon_mcmc.life_cycle.report.checks.comparison import comparison_page

    runs = dict(zip(labels, map(sm.open_run, folders), strict=True))
    flags, section = comparison_page(comparison_of(runs), runs)
    return _rendered(flags, [section])
