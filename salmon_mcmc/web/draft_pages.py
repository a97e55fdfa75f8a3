"""Making a draft, reviewing it and saving it."""

import json
from collections import defaultdict
from dataclasses import replace
from typing import Any
from urllib.parse import parse_qsl

from flask import Blueprint, jsonify, render_template, request, url_for
from werkzeug.wrappers import Response

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.examples import example_path
from salmon_mcmc.life_cycle.data.loading import load_dataset
from salmon_mcmc.life_cycle.data.new_year.rules import NEW_YEAR
from salmon_mcmc.tables.formats.limits import SETTINGS_BYTES, require_size
from salmon_mcmc.web.context import (
    VIEW_KEYS,
    editor_url,
    go_to,
    known_author,
    number_in,
    remember_place,
    workspace,
)
from salmon_mcmc.web.differences import contents_blocks, difference_blocks, shown_value
from salmon_mcmc.web.grids import unrounded
from salmon_mcmc.web.table_pages import saved_cells
from salmon_mcmc.web.wording import TOPICS, clash_titles, grid_words, place_of
from salmon_mcmc.words import listed
from salmon_mcmc.workspace import drafts, uploads
from salmon_mcmc.workspace.cells import Cell, cells_of, last_year_of
from salmon_mcmc.workspace.changes import Change
from salmon_mcmc.workspace.formats import read_long_table
from salmon_mcmc.workspace.reviewing import (
    continued,
    doubts_in,
    drafted,
    review,
    saved_sheets,
    starting_point,
)
from salmon_mcmc.workspace.runs import start_run, usual_options
from salmon_mcmc.workspace.store import LONGEST_COMMENT, checked_author

pages = Blueprint("drafts", __name__)

_DECISION = "keep-"
_GAP_YEARS = 5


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
        found = review(workspace, base, change)
        if not found.conflicts and (found.data is None or found.changes_nothing):
            raise InputError(*map(grid_words, found.obstacles), *change.remarks)
    else:
        base = workspace.version(base).number
        change = _typed(base, Change())
    return _onward(drafts.start_draft(workspace, base, change, author=known_author()))


@pages.post("/drafts/<int:number>")
def revise(number: int) -> Response:
    return _onward(drafts.revise_draft(workspace, number, _revised))


@pages.post("/drafts/check")
def check() -> Response:
    """What the review would say of each cell, with those that are typed. Nothing is kept."""
    if (number := number_in("draft", int)) is None:
        base: int | None = workspace.version(number_in("base", int)).number
        change = _typed(base, Change())
    else:
        draft = _revised(drafts.read_draft(workspace, number), as_shown=True)
        base, change = draft.base, draft.change
    sheets = drafted(workspace, base, change)
    remarks = [
        {
            "cell": message.cell,
            "place": place,
            "tone": "bad" if message in sheets.problems or message.blocks == "fit" else "warning",
            "text": text,
        }
        for message in (*sheets.problems, *doubts_in(workspace, base, change, sheets, base))
        if message.cell
        for place, _, text in [grid_words(message).partition(": ")]
    ]
    return jsonify(cells=remarks)


@pages.get("/drafts/<int:number>")
def show(number: int) -> str | Response:
    draft = drafts.read_draft(workspace, number)
    if draft.saved_as is not None:
        return go_to(url_for("versions.show", number=draft.saved_as))
    found, blocks = review(workspace, draft.base, draft.change), []
    if found.data is not None and found.latest is None:
        blocks = contents_blocks(found.data)
    elif found.data is not None and not (found.changes_nothing or found.problems):
        saved = saved_sheets(workspace, found.latest)
        blocks = difference_blocks(saved.data, found.data, saved.settings, found.settings)
    new_years = found.data is not None and draft.change.adds(int(found.data.years[-1]))
    if new_years and found.data is not None and found.latest is not None:
        new_years = found.data.years[-1] > saved_sheets(workspace, found.latest).data.years[-1]
    return render_template(
        "draft.html",
        draft=draft,
        review=found,
        blocks=blocks,
        shown_value=shown_value,
        clash_titles=clash_titles,
        new_year=NEW_YEAR if new_years else "",
        empty_cells=_empty_cells(found.data) if found.data else {},
        editor_url=editor_url(draft),
    )


def _empty_cells(data: Dataset) -> dict[tuple[str, str, str], list[str]]:
    """The observations that the last years lack, by year and table."""
    cells, empty = cells_of(data), defaultdict(list)
    for table, column in (
        ("returns", "log_mean"),
        ("homewater_catches", "catch"),
        ("sea_catches", "log_mean"),
    ):
        for (year, *labels), row in cells[table].items():
            if not row[column] and row.get("status") != "closed" and int(year) in data.years[-_GAP_YEARS:]:
                empty[year, table, TOPICS[table].title].append(" ".join(labels))
    return {place: sorted(empty[place]) for place in sorted(empty, key=lambda place: -int(place[0]))}


@pages.post("/drafts/<int:number>/save")
def save(number: int) -> Response:
    """The choices that are ticked count, whether or not they were sent before."""
    author = checked_author(request.form.get("author", ""))
    draft = drafts.read_draft(workspace, number)
    if draft.saved_as is not None:
        return go_to(url_for("versions.show", number=draft.saved_as))
    reviewed = replace(draft, revision=number_in("revision", int) or draft.revision)
    change, comment = _decided(draft.change), request.form.get("comment", "")
    try:
        if change.decisions != draft.change.decisions:
            shown, chosen = (review(workspace, draft.base, each) for each in (draft.change, change))
            if not set(chosen.warnings) <= set(shown.warnings):
                raise drafts.NotSavedError
        version = drafts.save_change(
            workspace,
            draft.base,
            change,
            author=author,
            comment=comment,
            draft=reviewed,
            reviewed_with=number_in("latest", int),
        )
    except drafts.NotSavedError:
        drafts.revise_draft(workspace, number, lambda kept: replace(kept, change=_decided(kept.change)))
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
        return uploads.replacement(workspace, uploads.whole_data_set(files), comment)
    if kind == "rows" and base is not None:
        return uploads.updated_rows(workspace.dataset(base), files)
    if kind == "long" and len(files) == 1:
        return uploads.replacement(workspace, read_long_table(workspace, base, *files.popitem()), comment)
    raise InputError("Upload a whole data set, one long table, or rows for an existing version.")


def _revised(draft: drafts.Draft, *, as_shown: bool = False) -> drafts.Draft:
    """A page that showed an earlier revision of the draft may not overwrite what it has not seen.

    If the page showed a merge, what was typed there applies to that. Until then, the choices stay open.
    """
    base, change, seen = draft.base, draft.change, number_in("revision", int)
    edits, shown = _edits()
    again = "from another window. Note what you typed, and reload the page."
    if seen != draft.revision:
        for cell, text in edits.items():
            if change.edits.get(cell, text) not in (text, shown[cell]):
                place, present = place_of(cell), change.edits[cell] or "empty"
                raise InputError(f"{place} was set to {present} in this draft {again}")
        if seen and "settings" in request.form and change.settings is not None:
            raise InputError(f"This draft has settings of its own, and was changed {again}")
    merged_with = number_in("base", int)
    has_typed = edits or {"settings", "last_year"}.intersection(request.form)
    if seen and base and merged_with and merged_with != base and (has_typed or as_shown):
        if seen != draft.revision:
            raise InputError(f"This draft was changed {again}")
        base, change = workspace.version(merged_with).number, continued(base, change)
    return replace(draft, base=base, change=_typed(base, _decided(change)))


def _decided(change: Change) -> Change:
    """The change with the choices and the comment of the review's form."""
    decisions = {
        name.removeprefix(_DECISION): side
        for name, side in request.form.items()
        if name.startswith(_DECISION) and side in ("mine", "theirs")
    }
    comment = request.form.get("comment", change.comment)[:LONGEST_COMMENT]
    return replace(change, decisions={**change.decisions, **decisions}, comment=comment)


def _typed(base: int | None, change: Change) -> Change:
    """The change with what the editor's form adds to it."""
    if (settings := request.form.get("settings")) is not None:
        require_size(len(settings), SETTINGS_BYTES, "The settings")
        change = replace(change, settings=settings.replace("\r\n", "\n"))
    if edits := Change().with_edits(_edits()[0]).edits:
        change = change.with_edits(unrounded(edits, saved_cells(base, change)))
    if year := number_in("last_year", int):
        change = change.up_to(year, last_year_of(starting_point(workspace, base, change).cells))
        saved_cells(base, change)  # which refuses a year that is too far ahead
    if (year := number_in("remove_year", int)) and change.adds(year):
        change = change.without_year(year)
    return change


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
    """To the table that the form names, or else to the review. `left` is the view that it came from."""
    if table := request.form.get("table"):
        part: dict[str, Any] = {name: request.form.get(name) or None for name in VIEW_KEYS}
        response = go_to(url_for("tables.of_draft", number=draft.number, table=table, **part))
        return remember_place(response, draft, request.form)
    response = go_to(url_for("drafts.show", number=draft.number))
    if "latest" in request.form:  # The review's own form leaves the place as it is.
        return response
    return remember_place(response, draft, dict(parse_qsl(request.form.get("left", ""))))
