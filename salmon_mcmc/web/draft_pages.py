"""Making a draft, reviewing it and saving it."""

import json
from dataclasses import replace
from typing import Any

from flask import Blueprint, jsonify, render_template, request, url_for
from werkzeug.wrappers import Response

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.examples import example_path
from salmon_mcmc.life_cycle.data.loading import load_dataset, load_files
from salmon_mcmc.life_cycle.data.new_year.rules import NEW_YEAR
from salmon_mcmc.tables.formats.limits import SETTINGS_BYTES, require_size
from salmon_mcmc.web.context import go_to, known_author, number_in, workspace
from salmon_mcmc.web.differences import contents_blocks, difference_blocks, shown_value
from salmon_mcmc.web.table_pages import VIEW_KEYS
from salmon_mcmc.web.wording import grid_words, place_of
from salmon_mcmc.words import listed
from salmon_mcmc.workspace import drafts, uploads
from salmon_mcmc.workspace.cells import Cell, cells_of
from salmon_mcmc.workspace.changes import Change
from salmon_mcmc.workspace.formats import read_long_table
from salmon_mcmc.workspace.reviewing import review, starting_point
from salmon_mcmc.workspace.runs import start_run, usual_options
from salmon_mcmc.workspace.store import checked_author
from salmon_mcmc.workspace.typed import lacking, read_typed

pages = Blueprint("drafts", __name__)

_DECISION = "keep-"


@pages.get("/drafts")
def index() -> str:
    return render_template("upload.html", versions=workspace.versions(), drafts=drafts.open_drafts(workspace))


@pages.post("/drafts")
def create() -> Response:
    base = number_in("base", int)
    if example := request.form.get("example"):
        data = load_dataset(example_path(example))
        change = uploads.replacement(workspace, data, "Start from the simulated example")
    elif (number := number_in("restore", int)) is not None:
        base, change = workspace.version(base).number, uploads.restoration(workspace, number)
    elif kind := request.form.get("upload"):
        change = _uploaded(kind, base)
    else:
        base, change = workspace.version(base).number, _typed(Change(), _edits()[0])
    return _onward(drafts.start_draft(workspace, base, change, author=known_author()))


@pages.post("/drafts/<int:number>")
def revise(number: int) -> Response:
    return _onward(drafts.revise_draft(workspace, number, _revised))


@pages.post("/drafts/check")
def check() -> Response:
    """What is wrong or doubtful in each typed cell. Nothing is kept."""
    number = number_in("draft", int)
    if number is None:
        start = workspace.dataset(number_in("base", int))
    else:
        draft = drafts.read_draft(workspace, number)
        start = starting_point(workspace, draft.base, draft.change)
    edits, saved, remarks = Change().with_edits(_edits()[0]).edits, cells_of(start), []
    for cell, reading in read_typed(edits, saved).items():
        fault = reading.fault or lacking(cell, edits, saved)
        if text := grid_words(fault or reading.guess or reading.doubt):
            tone = "bad" if fault else "warning"
            remarks.append({"cell": cell, "place": place_of(cell), "tone": tone, "text": text})
    return jsonify(cells=remarks)


@pages.get("/drafts/<int:number>")
def show(number: int) -> str | Response:
    draft = drafts.read_draft(workspace, number)
    if draft.saved_as is not None:
        return go_to(url_for("versions.show", number=draft.saved_as))
    found, blocks = review(workspace, draft.base, draft.change), []
    if found.data is not None and found.latest is None:
        blocks = contents_blocks(found.data)
    elif found.data is not None and not found.changes_nothing:
        blocks = difference_blocks(workspace.dataset(found.latest), found.data)
    return render_template(
        "draft.html",
        draft=draft,
        review=found,
        blocks=blocks,
        shown_value=shown_value,
        new_year=NEW_YEAR,
        table=next((cell.table for cell in reversed(list(draft.change.edits))), "returns"),
    )


@pages.post("/drafts/<int:number>/save")
def save(number: int) -> Response:
    author = checked_author(request.form.get("author", ""))
    draft = drafts.read_draft(workspace, number)
    if draft.saved_as is not None:
        return go_to(url_for("versions.show", number=draft.saved_as))
    reviewed = replace(draft, revision=number_in("revision", int) or draft.revision)
    comment = request.form.get("comment", "")
    try:
        version = drafts.save_change(
            workspace, draft.base, draft.change, author=author, comment=comment, draft=reviewed
        )
    except drafts.NotSavedError:
        drafts.revise_draft(workspace, number, lambda kept: replace(kept.change, comment=comment))
        return go_to(url_for("drafts.show", number=number, refused=1))
    if "assess" not in request.form:
        return go_to(url_for("versions.show", number=version.number))
    try:
        run = start_run(workspace, version.number, author=author, **usual_options(workspace, version.number))
    except InputError as error:
        raise InputError(f"Version {version.number} is saved, but not assessed.", *error.problems) from None
    return go_to(url_for("runs.show", number=run.number))


@pages.post("/drafts/<int:number>/discard")
def discard(number: int) -> Response:
    drafts.discard_draft(workspace, number)
    return go_to(url_for("versions.home"))


def _uploaded(kind: str, base: int | None) -> Change:
    sent = [(file.filename, file.read()) for file in request.files.getlist("files") if file.filename]
    files, comment = uploads.unpacked(sent), f"Import {listed((name for name, _ in sent), 3)}"
    if kind == "whole":
        return uploads.replacement(workspace, load_files(files), comment)
    if kind == "rows" and base is not None:
        return uploads.updated_rows(workspace.dataset(base), files)
    if kind == "long" and len(files) == 1:
        return uploads.replacement(workspace, read_long_table(workspace, base, *files.values()), comment)
    raise InputError("Upload a whole data set, one long table, or rows for an existing version.")


def _revised(draft: drafts.Draft) -> Change:
    """A page that showed an earlier revision of the draft may not overwrite what it has not seen."""
    change, seen = draft.change, number_in("revision", int)
    edits, shown = _edits()
    again = "from another window. Note what you typed, and reload the page."
    if seen != draft.revision:
        for cell, text in edits.items():
            if change.edits.get(cell, text) not in (text, shown[cell]):
                place, present = place_of(cell), change.edits[cell] or "empty"
                raise InputError(f"{place} was set to {present} in this draft {again}")
        if seen and "settings" in request.form and change.settings is not None:
            raise InputError(f"This draft has settings of its own, and was changed {again}")
    return _typed(change, edits)


def _typed(change: Change, edits: dict[Cell, str]) -> Change:
    """The change with what the form adds to it."""
    if (settings := request.form.get("settings")) is not None:
        require_size(len(settings), SETTINGS_BYTES, "The settings")
        change = replace(change, settings=settings.replace("\r\n", "\n"))
    decisions = {
        name.removeprefix(_DECISION): side
        for name, side in request.form.items()
        if name.startswith(_DECISION) and side in ("mine", "theirs")
    }
    return replace(
        change.with_edits(edits),
        last_year=number_in("last_year", int) or change.last_year,
        decisions={**change.decisions, **decisions},
    )


def _edits() -> tuple[dict[Cell, str], dict[Cell, str]]:
    """What was typed into each cell, and what the page had shown there."""
    edits, shown = {}, {}
    try:
        for table, key, column, text, before in json.loads(request.form.get("edits") or "[]"):
            if not isinstance(key, list) or not all(
                isinstance(part, str) for part in (table, *key, column, text)
            ):
                raise TypeError
            cell = Cell(table, tuple(key), column)
            edits[cell], shown[cell] = text, before
    except ValueError, TypeError, RecursionError:
        raise InputError(
            "The edits must be a JSON list of [table, keys, column, text, text before]."
        ) from None
    return edits, shown


def _onward(draft: drafts.Draft) -> Response:
    """To the table that the form names, or else to the review."""
    if table := request.form.get("table"):
        part: dict[str, Any] = {name: request.form.get(name) or None for name in VIEW_KEYS}
        return go_to(url_for("tables.of_draft", number=draft.number, table=table, **part))
    return go_to(url_for("drafts.show", number=draft.number))
