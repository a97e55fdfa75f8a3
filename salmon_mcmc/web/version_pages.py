"""The history, and one version of it."""

import io

from flask import Blueprint, redirect, render_template, request, send_file, url_for
from werkzeug.wrappers import Response

from salmon_mcmc.life_cycle.data.schemas import SETTINGS_FILE
from salmon_mcmc.web.context import editor_url, number_in, own_draft, workspace
from salmon_mcmc.web.differences import contents_blocks, difference_blocks
from salmon_mcmc.workspace.drafts import open_drafts
from salmon_mcmc.workspace.formats import exported
from salmon_mcmc.workspace.runs import list_runs

pages = Blueprint("versions", __name__)


@pages.get("/")
def home() -> Response:
    if (latest := workspace.latest()) is None:
        return redirect(url_for("drafts.index"))
    if draft := own_draft():
        return redirect(editor_url(draft))
    return redirect(url_for("tables.of_version", number=latest, table="returns"))


@pages.get("/versions")
def index() -> str:
    versions, drafts = workspace.versions(), open_drafts(workspace)
    return render_template("versions.html", versions=versions, runs=list_runs(workspace), drafts=drafts)


@pages.get("/versions/<int:number>")
def show(number: int) -> str:
    data, against = workspace.dataset(number), number_in("against", int) or number - 1
    if against:
        old, new = (workspace.files(each)[SETTINGS_FILE].decode() for each in (against, number))
        blocks = difference_blocks(workspace.dataset(against), data, old, new)
    else:
        blocks = contents_blocks(data)
    return render_template(
        "version.html",
        version=workspace.version(number),
        versions=workspace.versions(),
        against=against,
        blocks=blocks,
        runs=[entry for entry in list_runs(workspace) if entry.version == number],
    )


@pages.get("/versions/<int:number>/export")
def export(number: int) -> Response:
    name, content = exported(workspace, number, request.args.get("format", "folder"))
    return send_file(io.BytesIO(content), as_attachment=True, download_name=name)
