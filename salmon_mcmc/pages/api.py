"""`report`: a run of any model as one HTML file."""

import os
from importlib import import_module
from pathlib import Path

from salmon_mcmc.engine.run import RunLike, as_run
from salmon_mcmc.engine.storage.atomic import write_text
from salmon_mcmc.errors import InputError
from salmon_mcmc.pages.convergence import convergence_section
from salmon_mcmc.pages.page import render_page
from salmon_mcmc.pages.run_sections import provenance_section, run_flags

REPORT_FILE = "report.html"

# By kind of model, the module whose `sections(run)` make its report.
_REPORTS = {
    "life_cycle": "salmon_mcmc.life_cycle.full_report",
    "rivers": "salmon_mcmc.rivers.report",
    "tags": "salmon_mcmc.tags.report",
}
# For a module with no `subtitle(run)`.
_SUBTITLES = {"rivers": "River returns from rod catches", "tags": "Movement and fishing mortality from tags"}


def report(
    run: RunLike,
    *,
    out: str | os.PathLike[str] | None = None,
    forecast_folder: str | os.PathLike[str] | None = None,
) -> Path:
    """Write the run's report, and return its path.

    Args:
        run: a fit of any model, or its folder.
        out: the file. By default it is `report.html`, beside the forecast or in the run's folder.
        forecast_folder: where `forecast(run, out=...)` wrote; by default the run's own forecast is used.
    """
    run = as_run(run)
    kind, folder = run.model.kind, run.path if forecast_folder is None else Path(forecast_folder)
    if forecast_folder is not None and kind != "life_cycle":
        raise InputError(f"A fit of the {kind} model has no forecast.")
    if out is not None:
        path = Path(out)
    elif folder is not None:
        path = folder / REPORT_FILE
    else:
        raise InputError(
            'A run in memory has no folder. Name the file, as in report(run, out="report.html").'
        )
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the name of a report must end in .html.")
    module = import_module(_REPORTS[kind])
    headline, *others = module.sections(run) if forecast_folder is None else module.sections(run, folder)
    others.insert(len(others) if run.converged else 0, convergence_section(run))  # A warning comes early.
    sections = [headline, *others, provenance_section(run)]
    subtitle = _SUBTITLES.get(kind) or module.subtitle(run)
    write_text(path, render_page(run.record.title, sections, subtitle=subtitle, flags=run_flags(run)))
    return path
