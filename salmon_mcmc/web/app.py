"""The Flask application: its pages, its assets and its errors."""

import mimetypes

from flask import Flask, Response, abort, jsonify, make_response, render_template, send_file
from jinja2 import StrictUndefined
from werkzeug.exceptions import HTTPException, InternalServerError, RequestEntityTooLarge

from salmon_mcmc.errors import InputError
from salmon_mcmc.pages.page import assets, render_blocks
from salmon_mcmc.tables.formats.limits import MEGABYTE
from salmon_mcmc.web import draft_pages, run_pages, table_pages, version_pages
from salmon_mcmc.web.context import known_author, wants_json
from salmon_mcmc.web.guards import Access, guard
from salmon_mcmc.web.wording import grid_words
from salmon_mcmc.workspace.database import NotFoundError
from salmon_mcmc.workspace.store import Workspace

UPLOAD_BYTES = 25 * MEGABYTE
TOO_MUCH = f"That is too much to send. An upload may be at most {UPLOAD_BYTES // MEGABYTE} MB."

# The registry of Windows may call a script text/plain, which the browser then refuses to run.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def create_app(workspace: Workspace, access: Access) -> Flask:
    for suffix, kind in _MEDIA_TYPES.items():
        mimetypes.add_type(kind, suffix)
    app = Flask(__name__)
    app.config.update(
        WORKSPACE=workspace,
        MAX_CONTENT_LENGTH=UPLOAD_BYTES,
        MAX_FORM_MEMORY_SIZE=5 * MEGABYTE,
        MAX_FORM_PARTS=20_000,
    )
    app.url_map.merge_slashes = False
    app.jinja_options = {"undefined": StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
    app.jinja_env.globals.update(
        render_blocks=render_blocks,
        assets=list(assets()),
        workspace=workspace,
        known_author=known_author,
        upload_bytes=UPLOAD_BYTES,
    )
    app.jinja_env.filters["grid_words"] = grid_words
    guard(app, access)
    for module in (version_pages, table_pages, draft_pages, run_pages):
        app.register_blueprint(module.pages)
    app.add_url_rule("/assets/<name>", "asset", _asset)
    app.register_error_handler(InputError, _refused)
    app.register_error_handler(HTTPException, _failed)
    return app


def _asset(name: str) -> Response:
    """The scripts and styles of the report's figures."""
    return send_file(assets().get(name) or abort(404))


def _refused(error: InputError) -> Response:
    if isinstance(error, NotFoundError):
        return _problem_page(404, "Not found", error.problems)
    return _problem_page(400, "That cannot be done", error.problems)


def _failed(error: HTTPException) -> Response:
    reason = error.description or error.name
    if isinstance(error, RequestEntityTooLarge):
        reason = TOO_MUCH
    elif isinstance(error, InternalServerError):
        reason = (
            "Something went wrong in salmon-mcmc. Saved versions are safe. The server has logged the cause."
        )
    return _problem_page(error.code or 500, error.name.capitalize(), (reason,))


def _problem_page(status: int, title: str, problems: tuple[str, ...]) -> Response:
    if wants_json():
        return make_response(jsonify(problems=problems), status)
    return make_response(render_template("problem.html", title=title, problems=problems), status)
