"""`compare`: what changed from one assessment to another, and why."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from salmon_mcmc.engine.run import Run, RunLike
from salmon_mcmc.engine.storage.atomic import write_text
from salmon_mcmc.engine.storage.record import is_run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.results import life_cycle_of
from salmon_mcmc.life_cycle.checks.comparison.revisions import what_changed
from salmon_mcmc.life_cycle.checks.comparison.section import blocks
from salmon_mcmc.life_cycle.checks.comparison.side_by_side import catch_options, side_by_side
from salmon_mcmc.life_cycle.checks.results import Check, opened, save, unconverged, write_csv_files
from salmon_mcmc.life_cycle.paper.tidy import stacked
from salmon_mcmc.pages.blocks import Finding, Section
from salmon_mcmc.pages.page import render_page
from salmon_mcmc.pages.run_sections import run_flags

PAGE_FILE = "compare.html"


def compare(
    runs: Sequence[RunLike] | Mapping[str, RunLike], *, out: str | os.PathLike[str] | None = None
) -> Check:
    """How the advice, the status and the estimates of two or more runs differ, and which inputs changed.

    Changes are measured from the run whose data end first, or from the first given of several such. Runs
    are called after their folders, unless a mapping gives them names. All are forecast under the catch
    options of the first run's own forecast. Their own forecasts and reports are left as they are.

    The tables and the page `compare.html` go to the folder `out`, or else to the first run.
    """
    if isinstance(runs, str | os.PathLike | Run) or len(runs) < 2:
        raise InputError("`compare` needs two or more runs.")
    fits = [opened(run)[0] for run in (runs.values() if isinstance(runs, Mapping) else runs)]
    paths = [fit.path.resolve() for fit in fits]
    if twice := [path for path in paths if paths.count(path) > 1]:
        raise InputError(f"{twice[0]} is given twice.")
    named = dict(zip(map(str, runs) if isinstance(runs, Mapping) else _names(paths), fits, strict=True))
    folder = fits[0].path if out is None else Path(out)
    if folder.suffix.lower() in (".csv", ".html", ".xlsx") or folder.is_file():
        raise InputError(f"{folder}: give a folder for the comparison's tables and page.")
    owner = next((fit for fit in fits if fit.path.resolve() == folder.resolve()), None)
    if owner is None and is_run(folder):
        raise InputError(f"{folder} holds another run. Choose a folder of its own for this comparison.")

    check = comparison_of(named)
    if owner:
        save(owner, check)
    else:
        folder.mkdir(parents=True, exist_ok=True)
        write_csv_files(check, folder)
    flags, section = comparison_page(check, named)
    page = render_page(" and ".join(named), [section], subtitle="Assessments compared", flags=flags)
    write_text(folder / PAGE_FILE, page)
    return check


def comparison_of(runs: Mapping[str, Run]) -> Check:
    """The result of `compare`, with nothing written."""
    data = {label: life_cycle_of(run).data for label, run in runs.items()}
    base = min(runs, key=lambda label: data[label].years[-1])
    options = catch_options(next(iter(runs.values())))
    tables, leading, trailing = side_by_side("compare", runs, options, base)
    revised, findings = {}, []
    for label in (label for label in runs if label != base):
        revised[label], found = what_changed(runs[base], runs[label], base)
        findings += [replace(each, headline=f"{label}. " * (len(runs) > 2) + each.headline) for each in found]
    tables["compare_revisions"] = stacked("run", revised)
    about = {
        label: {
            "path": str(run.path.resolve()),
            "fingerprint": run.fingerprint,
            "simulated": run.record.simulated,
        }
        for label, run in runs.items()
    }
    settings = {"forecast": options, "runs": about, "base": base}
    return Check("compare", tables, [*leading, *findings, *trailing], settings, unconverged(runs))


def comparison_page(check: Check, runs: Mapping[str, Run]) -> tuple[list[Finding], Section]:
    """The flags of all the runs, and the comparison for a page of its own."""
    latest = max((life_cycle_of(run).data for run in runs.values()), key=lambda data: data.years[-1])
    introduction, *rest = blocks(check, latest)
    flags = list(dict.fromkeys(flag for run in runs.values() for flag in run_flags(run)))
    return flags, Section("What changed", [introduction, *check.conclusions, *rest])


def _names(paths: Sequence[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart."""
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(paths):
        depth += 1
    return [Path(*path.parts[-depth:]).as_posix() for path in paths]
