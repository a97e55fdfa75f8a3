"""What every page needs of its request."""

import hashlib
from collections.abc import Callable, Mapping
from typing import Any, cast
from urllib.parse import parse_qsl, quote, unquote, urlencode

from flask import current_app, jsonify, redirect, request, url_for
from werkzeug.local import LocalProxy
from werkzeug.wrappers import Response

from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.findings import quoted
from salmon_mcmc.workspace.drafts import Draft, read_draft
from salmon_mcmc.workspace.store import LONGEST_NAME, Workspace

_AUTHOR_COOKIE = "salmon-author"
_COOKIE_SECONDS = 365 * 24 * 3600

VIEW_KEYS = ("of", "year", "scale", "later")  # in the query: which part of a table is shown, and how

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
        _remember(response, _AUTHOR_COOKIE, quote(author[:LONGEST_NAME]))
    return response


def _remember(response: Response, name: str, text: str) -> None:
    path = request.script_root or "/"
    response.set_cookie(name, text, max_age=_COOKIE_SECONDS, path=path, httponly=True, samesite="Lax")


def _draft_cookie() -> str:
    """Browsers share cookies between ports, so each workspace has a name of its own."""
    return "salmon-draft-" + hashlib.sha256(bytes(workspace.path)).hexdigest()[:8]


def remember_place(response: Response, draft: Draft, view: Mapping[str, str]) -> Response:
    """Note that this browser works on the draft, and on which part of which table."""
    kept = {name: view[name] for name in ("table", *VIEW_KEYS) if view.get(name)}
    _remember(response, _draft_cookie(), urlencode({"draft": draft.number, **kept}))
    return response


def _place() -> dict[str, str]:
    return dict(parse_qsl(request.cookies.get(_draft_cookie(), "")))


def own_draft() -> Draft | None:
    """The draft on which this browser last worked, unless that is saved or discarded."""
    try:
        draft = read_draft(workspace, int(_place().get("draft", 0)))
    except ValueError:  # which a NotFoundError is too
        return None
    return draft if draft.saved_as is None else None


def editor_url(draft: Draft) -> str:
    """Where this browser left the draft, or else the table of its last edit."""
    place = _place() if _place().get("draft") == str(draft.number) else {}
    edited = next((cell.table for cell in reversed(draft.change.all_edits)), "returns")
    view: dict[str, Any] = {name: place.get(name) for name in VIEW_KEYS}
    return url_for("tables.of_draft", number=draft.number, table=place.get("table", edited), **view)


def number_in[Number: (int, float)](name: str, kind: Callable[[str], Number]) -> Number | None:
    """A field of the form or the query as a number, or None if it is absent or empty."""
    text = request.values.get(name, "").strip()
    try:
        return kind(text) if text else None
    except ValueError:
        what = "a whole number" if kind is int else "a number"
        raise InputError(f"The field {name} must be {what}, not {quoted(text)}.") from None
