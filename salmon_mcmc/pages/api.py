"""`report`: a run of any model as one HTML file."""

import os
from importlib import import_module
from pathlib import Path

from salmon_mcmc.engine.run import Run, as_run
from salmon_mcmc.engine.storage.atomic import write_text
from salmon_mcmc.errors import InputError
from salmon_mcmc.pages.convergence import convergence_section
from salmon_mcmc.pages.page import render_page
from salmon_mcmc.pages.run_sections import provenance_section, run_flags

REPORT_FILE = "report.html"

# By kind of model: what its report is called, and the function that makes its sections from a run.
_REPORTS = {
    "life_cycle": ("Salmon stock assessment", "salmon_mcmc.life_cycle.full_report:sections"),
    "rivers": ("River returns from rod catches", "salmon_mcmc.rivers.report:sections"),
    "tags": ("Movement and fishing mortality from tags", "salmon_mcmc.tags.report:sections"),
}


def report(run: Run | str | os.PathLike[str], *, out: str | os.PathLike[str] | None = None) -> Path:
    """Write the run's report to `out`, or to `report.html` in its folder, and return that path."""
    run = as_run(run)
    path = run.path / REPORT_FILE if out is None else Path(out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the name of a report must end in .html.")
    subtitle, builder = _REPORTS[run.model.kind]
    module, function = builder.split(":")
    headline, *others = getattr(import_module(module), function)(run)
    others.insert(len(others) if run.converged else 0, convergence_section(run))  # A warning comes early.
    sections = [headline, *others, provenance_section(run)]
    write_text(path, render_page(run.record.title, sections, subtitle=subtitle, flags=run_flags(run)))
    return path
