"""The history, and one version of it."""

import io

from flask import Blueprint, redirect, render_template, request, send_file, url_for
from werkzeug.wrappers import Response

from salmon_mcmc.web.context import number_in, workspace
from salmon_mcmc.web.differences import contents_blocks, difference_blocks
from salmon_mcmc.workspace.drafts import open_drafts
from salmon_mcmc.workspace.formats import exported
from salmon_mcmc.workspace.runs import list_runs

pages = Blueprint("versions", __name__)


@pages.get("/")
def home() -> Response:
    if (latest := workspace.latest()) is None:
        return redirect(url_for("drafts.index"))
    return redirect(url_for("tables.of_version", number=latest, table="returns"))


@pages.get("/versions")
def index() -> str:
    versions, drafts = workspace.versions(), open_drafts(workspace)
    return render_template("versions.html", versions=versions, runs=list_runs(workspace), drafts=drafts)


@pages.get("/versions/<int:number>")
def show(number: int) -> str:
    data, against = workspace.dataset(number), number_in("against", int) or number - 1
    return render_template(
        "version.html",
        version=workspace.version(number),
        versions=workspace.versions(),
        against=against,
        blocks=difference_blocks(workspace.dataset(against), data) if against else contents_blocks(data),
        runs=[entry for entry in list_runs(workspace) if entry.version == number],
    )


@pages.get("/versions/<int:number>/export")
def export(number: int) -> Response:
    name, content = exported(workspace, number, request.args.get("format", "folder"))
    return send_file(io.BytesIO(content), as_attachment=True, download_name=name)
