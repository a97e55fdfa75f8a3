"""Starting runs, following them, and reading and comparing their results."""

import io
from pathlib import Path
from typing import Any

from flask import Blueprint, jsonify, render_template, request, send_file, url_for
from markupsafe import Markup
from werkzeug.wrappers import Response

from salmon_mcmc.engine.storage import settings as defaults
from salmon_mcmc.engine.storage.progress import Progress
from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.findings import quoted
from salmon_mcmc.web import results
from salmon_mcmc.web.context import go_to, number_in, workspace
from salmon_mcmc.web.results import REPORT_FILE
from salmon_mcmc.web.run_options import as_read, requested_options
from salmon_mcmc.web.wording import PRESETS
from salmon_mcmc.words import duration
from salmon_mcmc.workspace import runs
from salmon_mcmc.workspace.database import NotFoundError
from salmon_mcmc.workspace.runs import RunEntry

pages = Blueprint("runs", __name__)

_FIT_FIELDS = {
    "seed": int,
    "chains": int,
    "warmup": int,
    "draws": int,
    "target_ess": float,
    "target_rhat": float,
}
_FILES = {
    REPORT_FILE: "text/html",
    "advice.csv": "text/csv",
    "advice_rules.csv": "text/csv",
    "surplus.csv": "text/csv",
    "summary.csv": "text/csv",
    "forecast.h5": "application/x-hdf5",
    "posterior.h5": "application/x-hdf5",
}
# A report carries its own scripts. The sandbox keeps them from reaching the app.
_REPORT_POLICY = (
    "sandbox allow-scripts allow-downloads allow-modals; default-src 'none'; frame-ancestors 'none'; "
    "script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"
)
_DOING = {
    "waiting": "Waiting for its turn",
    "fitting": "Fitting the model",
    "forecasting": "Forecasting the catch options",
    "reporting": "Writing the report",
}


@pages.get("/runs")
def index() -> str:
    versions = workspace.versions()
    version = workspace.version(number_in("version", int)) if versions else None
    return render_template(
        "runs.html",
        runs=runs.list_runs(workspace),
        versions={each.number: each for each in versions},
        version=version,
        data=workspace.dataset(version.number) if version else None,
        usual=runs.usual_options(workspace, version.number) if version else None,
        last=runs.last_assessment(workspace),
        presets=PRESETS,
        defaults=defaults,
        summary_of=results.summary,
    )


@pages.get("/runs/options")
def options() -> Response:
    """How the fields of a form would be read."""
    return jsonify(options=as_read(workspace.dataset(_requested_version()), requested_options()))


@pages.post("/runs")
def create() -> Response:
    form = request.form
    entry = runs.start_run(
        workspace,
        _requested_version(),
        author=form.get("author", ""),
        fit={name: number_in(name, kind) for name, kind in _FIT_FIELDS.items()},
        forecast=requested_options(),
        overrides={"model.preset": form["preset"]} if form.get("preset") else None,
        draws_of=number_in("draws_of", int),
    )
    return go_to(url_for("runs.show", number=entry.number))


@pages.get("/runs/<int:number>")
def show(number: int) -> str:
    entry = runs.read_run(workspace, number)
    data, finished = workspace.dataset(entry.version), entry.stage == "finished"
    others = [
        each for each in runs.list_runs(workspace) if each.stage == "finished" and each.number != number
    ]
    return render_template(
        "run.html",
        run=entry,
        status=_status(entry),
        version=workspace.version(entry.version),
        data=data,
        results=results.advice(entry) if finished else None,
        files=[name for name in _FILES if finished and (name == REPORT_FILE or _file(entry, name))],
        summary=results.summary(entry),
        planned=as_read(data, entry.options["forecast"]) if entry.active else "",
        model=_model_of(entry),
        others=others,
        duration=duration,
    )


@pages.get("/runs/<int:number>/status")
def status(number: int) -> Response:
    return jsonify(_status(runs.read_run(workspace, number)))


@pages.post("/runs/<int:number>/cancel")
def cancel(number: int) -> Response:
    runs.cancel_run(workspace, number)
    return go_to(url_for("runs.show", number=number))


@pages.post("/runs/<int:number>/resume")
def resume(number: int) -> Response:
    runs.resume_run(workspace, number)
    return go_to(url_for("runs.show", number=number))


@pages.get("/runs/<int:number>/files/<name>")
def file(number: int, name: str) -> Response:
    entry = runs.read_run(workspace, number)
    if name in results.TABLE_FILES and entry.stage == "finished":
        content = io.BytesIO(results.tables(entry, name))
        return send_file(content, as_attachment=True, download_name=f"run-{number}-{name}")
    if name == REPORT_FILE and entry.stage == "finished":
        results.renew_report(entry)
    path = _file(entry, name)
    if path is None:
        raise NotFoundError(f"Run {number} has no file {quoted(name)}.")
    is_shown = name == REPORT_FILE and "download" not in request.args
    response = send_file(
        _with_way_back(path, number) if is_shown else path,
        _FILES[name],
        as_attachment=not is_shown,
        download_name=f"run-{number}-{name}",
    )
    response.headers["Content-Security-Policy"] = _REPORT_POLICY
    return response


@pages.get("/runs/compare")
def compare() -> str:
    numbers = sorted(set(request.args.getlist("run", type=int)))
    entries = [runs.read_run(workspace, number) for number in numbers]
    if len(entries) != 2 or not all(entry.stage == "finished" for entry in entries):
        raise InputError("Choose two finished runs to compare.")
    return render_template(
        "compare.html",
        runs=entries,
        versions={entry.version: workspace.version(entry.version) for entry in entries},
        results=results.comparison(entries),
        summary_of=results.summary,
        model_of=_model_of,
    )


def _requested_version() -> int:
    draws_of = number_in("draws_of", int)
    if draws_of is not None:
        return runs.read_run(workspace, draws_of).version
    return workspace.version(number_in("version", int)).number


def _model_of(entry: RunEntry) -> str:
    from salmon_mcmc.life_cycle.data.editing import with_overrides
    from salmon_mcmc.life_cycle.paper.inputs import model_name

    return model_name(with_overrides(workspace.dataset(entry.version), entry.overrides).model)


def _with_way_back(report: Path, number: int) -> io.BytesIO:
    """The link is in the page as it is shown, and not in the file, which may be mailed."""
    contents = b'<nav aria-label="Contents">'
    link = Markup('<p><a href="{}">← Back to run {}</a></p>').format(
        url_for("runs.show", number=number), number
    )
    flag, in_the_form = map(str.encode, results.IN_THE_FORM)
    page = report.read_bytes().replace(flag, in_the_form)
    return io.BytesIO(page.replace(contents, contents + link.encode(), 1))


def _file(entry: RunEntry, name: str) -> Path | None:
    """Only a known result, and never through a link that leads out of the workspace."""
    if name not in _FILES:
        return None
    path = (entry.folder / name).resolve()
    return path if path.is_relative_to(entry.workspace) and path.is_file() else None


def _status(entry: RunEntry) -> dict[str, Any]:
    progress = Progress.read(entry.folder) if entry.stage == "fitting" else None
    stopping = entry.active and entry.cancel_file.exists()
    return {
        "stage": entry.stage,
        "active": entry.active,
        "doing": "Stopping" if stopping else _DOING.get(entry.stage, entry.stage.capitalize()),
        "fraction": progress.fraction if progress else None,
        "detail": str(progress or ""),
    }
