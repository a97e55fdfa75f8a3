"""Starting runs, following them, and reading and comparing their results."""

import io
from pathlib import Path
from typing import Any

from flask import Blueprint, jsonify, render_template, request, send_file, url_for
from werkzeug.wrappers import Response

from salmon_mcmc.engine.storage import settings as defaults
from salmon_mcmc.engine.storage.progress import Progress, duration
from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.findings import quoted
from salmon_mcmc.web import results
from salmon_mcmc.web.context import go_to, number_in, workspace
from salmon_mcmc.web.wording import PRESETS
from salmon_mcmc.workspace import runs
from salmon_mcmc.workspace.database import NotFoundError
from salmon_mcmc.workspace.runs import RunEntry

pages = Blueprint("runs", __name__)

_QUOTA = "quota-"
_FIT_FIELDS = {
    "seed": int,
    "chains": int,
    "warmup": int,
    "draws": int,
    "target_ess": float,
    "target_rhat": float,
}
_FILES = {
    "report.html": "text/html",
    "advice.csv": "text/csv",
    "advice_rules.csv": "text/csv",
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
        presets=PRESETS,
        defaults=defaults,
    )


@pages.post("/runs")
def create() -> Response:
    form = request.form
    version, draws_of = number_in("version", int), number_in("draws_of", int)
    source = None if draws_of is None else runs.read_run(workspace, draws_of)
    version = source.version if source else workspace.version(version).number
    given = {name.removeprefix(_QUOTA): text for name, text in form.items() if name.startswith(_QUOTA)}
    forecast = {
        "years": number_in("years", int),
        "seasons": number_in("seasons", int),
        "quotas": {name: text for name, text in given.items() if text.strip()} or None,
        "crossed": "crossed" in form,
        "homewater": form.get("homewater"),
        "other_fisheries": form.get("other_fisheries"),
    }
    entry = runs.start_run(
        workspace,
        version,
        author=form.get("author", ""),
        fit={name: number_in(name, kind) for name, kind in _FIT_FIELDS.items()},
        forecast={name: value for name, value in forecast.items() if value is not None},
        overrides={"model.preset": form["preset"]} if form.get("preset") else None,
        draws_of=draws_of,
    )
    return go_to(url_for("runs.show", number=entry.number))


@pages.get("/runs/<int:number>")
def show(number: int) -> str:
    entry = runs.read_run(workspace, number)
    finished = entry.stage == "finished"
    others = [each for each in runs.list_runs(workspace) if each.comparable and each.number != number]
    return render_template(
        "run.html",
        run=entry,
        status=_status(entry),
        version=workspace.version(entry.version),
        data=workspace.dataset(entry.version),
        results=results.advice(entry) if finished else None,
        files=[name for name in _FILES if finished and _file(entry, name)],
        presets=PRESETS,
        others=others if entry.comparable else [],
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
    path = _file(entry, name)
    if path is None:
        raise NotFoundError(f"Run {number} has no file {quoted(name)}.")
    is_page = _FILES[name] == "text/html"
    response = send_file(
        path,
        _FILES[name],
        as_attachment=not is_page or "download" in request.args,
        download_name=f"run-{number}-{name}",
    )
    response.headers["Content-Security-Policy"] = _REPORT_POLICY
    return response


@pages.get("/runs/compare")
def compare() -> str:
    numbers = sorted(set(request.args.getlist("run", type=int)))
    entries = [runs.read_run(workspace, number) for number in numbers]
    if len(entries) != 2 or not all(entry.comparable for entry in entries):
        raise InputError("Choose two finished assessments to compare.")
    return render_template(
        "compare.html",
        runs=entries,
        versions={entry.version: workspace.version(entry.version) for entry in entries},
        results=results.comparison(entries),
    )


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
