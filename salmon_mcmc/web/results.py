"""A run's advice, and two runs side by side, in the report's own blocks."""

import shutil
import tempfile
import threading
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

import salmon_mcmc as sm  # Its names load on first use, so that the server starts quickly.
from salmon_mcmc.errors import InputError
from salmon_mcmc.pages.blocks import Finding, Section
from salmon_mcmc.pages.page import render_blocks
from salmon_mcmc.web.run_options import options_in_words
from salmon_mcmc.workspace.runs import RunEntry

REPORT_FILE = "report.html"
TABLE_FILES = ("tables.xlsx", "tables.zip")

_WATCHED = ("run.json", "forecast.h5", "surplus.json")
IN_THE_FORM = ("--set model.preset=hierarchical", "the hierarchical model")  # which Runs offers
_computing = threading.Lock()  # One at a time, so that other pages stay quick.


class RunResults(NamedTuple):
    flags: Sequence[Finding]
    sections: Sequence[tuple[str, Markup]]  # the title and the content of each


class Summary(NamedTuple):
    """What a finished run's folder says today. A command may have forecast or resumed it since it ended."""

    headlines: Sequence[str]
    options: str
    converged: bool
    doubts: Sequence[str] = ()


def _rendered(flags: Sequence[Finding], sections: Sequence[Section]) -> RunResults:
    flags = list(dict.fromkeys([*flags, *(flag for section in sections for flag in section.flags)]))
    shown = [(each.title, render_blocks(each.blocks)) for each in sections if each.blocks]
    return RunResults(flags, [(title, content.replace(*IN_THE_FORM)) for title, content in shown])


def _stamp(*folders: Path) -> tuple[int, ...]:
    """Changes when a command has worked on one of the folders."""
    files = (folder / name for folder in folders for name in _WATCHED)
    return tuple(file.stat().st_mtime_ns for file in files if file.exists())


def summary(entry: RunEntry) -> Summary | None:
    if entry.stage != "finished":
        return None
    try:
        return _summary(entry.fit_folder, entry.folder, _stamp(entry.fit_folder, entry.folder))
    except InputError:
        return Summary(["The results cannot be read."], "", entry.outcome["converged"])


@lru_cache(1024)
def _summary(fit_folder: Path, folder: Path, _: tuple[int, ...]) -> Summary:
    from salmon_mcmc.life_cycle.advice.results import life_cycle_of
    from salmon_mcmc.life_cycle.surplus import surplus_of

    run = sm.open_run(fit_folder)
    forecast = sm.open_forecast(run, folder=folder)
    options = options_in_words(life_cycle_of(run).data, forecast.options.to_numpy(float), forecast.settings)
    if forecast.out_of_date:
        return Summary(["The forecast is older than the draws."], options, run.converged)
    headlines = [verdict.headline for verdict in forecast.verdicts]
    if surplus := surplus_of(run, forecast):
        headlines.append(surplus.headline)
    return Summary(headlines, options, run.converged, [doubt.headline for doubt in forecast.doubts])


def renew_report(entry: RunEntry) -> None:
    """Write the report if the run has none, or one that is older than its draws or its forecast."""
    path = entry.folder / REPORT_FILE
    with _computing:
        if not path.exists() or path.stat().st_mtime_ns < max(
            _stamp(entry.fit_folder, entry.folder), default=0
        ):
            sm.report(entry.fit_folder, forecast_folder=entry.folder)


def advice(entry: RunEntry) -> RunResults:
    try:
        return _advice(entry.fit_folder, entry.folder, _stamp(entry.fit_folder, entry.folder))
    except InputError as error:
        return RunResults([Finding("The results cannot be read.", str(error), "bad")], [])


@lru_cache(16)
def _advice(fit_folder: Path, folder: Path, _: tuple[int, ...]) -> RunResults:
    from salmon_mcmc.life_cycle.paper.sample import Sample
    from salmon_mcmc.life_cycle.paper.status import StockStatus
    from salmon_mcmc.life_cycle.report.advice import advice_section
    from salmon_mcmc.life_cycle.report.risk import risk_section
    from salmon_mcmc.life_cycle.report.shown import Shown
    from salmon_mcmc.life_cycle.report.status import status_section
    from salmon_mcmc.pages.run_sections import run_flags

    run = sm.open_run(fit_folder)
    forecast = sm.open_forecast(run, folder=folder)
    sample = Sample(run, forecast)
    shown, status = Shown(sample.data, forecast, sample.groups), StockStatus(sample)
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


def comparison(entries: Sequence[RunEntry]) -> RunResults:
    folders = tuple((entry.fit_folder, entry.folder) for entry in entries)
    labels = tuple(f"Run {entry.number}" for entry in entries)
    with _computing:
        return _comparison(folders, labels, _stamp(*chain(*folders)))


@lru_cache(4)
def _comparison(
    folders: tuple[tuple[Path, Path], ...], labels: tuple[str, ...], _: tuple[int, ...]
) -> RunResults:
    from salmon_mcmc.life_cycle.checking import comparison_of
    from salmon_mcmc.life_cycle.report.checks.comparison import comparison_page

    runs, forecasts = {}, {}
    for label, (fit_folder, folder) in zip(labels, folders, strict=True):
        runs[label] = sm.open_run(fit_folder)
        forecasts[label] = sm.open_forecast(runs[label], folder=folder)
    flags, section = comparison_page(comparison_of(runs, forecasts), runs)
    return _rendered(flags, [section])
