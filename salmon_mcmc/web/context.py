"""What every page needs of its request."""

from collections.abc import Callable
from typing import cast
from urllib.parse import quote, unquote

from flask import current_app, jsonify, redirect, request
from werkzeug.local import LocalProxy
from werkzeug.wrappers import Response

from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.findings import quoted
from salmon_mcmc.workspace.store import LONGEST_NAME, Workspace

_AUTHOR_COOKIE = "salmon-author"
_AUTHOR_SECONDS = 365 * 24 * 3600

workspace = cast(Workspace, LocalProxy(lambda: current_app.config["WORKSPACE"]))  # that of the app at hand


def known_author() -> str:
    """The name that this browser last gave."""
    return unquote(request.cookies.get(_AUTHOR_COOKIE, ""))[:LONGEST_NAME]


def wants_json() -> bool:
    """Our script sends forms itself, so that a refusal leaves the page, and all that was typed, in place."""
    return request.accept_mimetypes.best == "application/json"


def go_to(url: str) -> Response:
    """The answer to a form that was accepted."""
    response = jsonify(location=url) if wants_json() else redirect(url, 303)
    if author := request.form.get("author", "").strip():
        response.set_cookie(
            _AUTHOR_COOKIE,
            quote(author[:LONGEST_NAME]),
            max_age=_AUTHOR_SECONDS,
            path=request.script_root or "/",
            httponly=True,
            samesite="Lax",
        )
    return response


def number_in[Number: (int, float)](name: str, kind: Callable[[str], Number]) -> Number | None:
    """A field of the form or the query as a number, or None if it is absent or empty."""
    text = request.values.get(name, "").strip()
    try:
        return kind(text) if text else None
    except ValueError:
        what = "a whole number" if kind is int else "a number"
        raise InputError(f"The field {name} must be {what}, not {quoted(text)}.") from None
