"""Looking at one table of a version or a draft, and typing into it."""

from typing import Any

from flask import Blueprint, render_template, request, url_for

from salmon_mcmc.life_cycle.data.dataset import EARLY_YEARS, Dataset
from salmon_mcmc.life_cycle.data.new_year.rules import NEW_YEAR
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS
from salmon_mcmc.tables.findings import quoted
from salmon_mcmc.tables.formats.limits import YEARS
from salmon_mcmc.web.context import VIEW_KEYS, own_draft, workspace
from salmon_mcmc.web.figures import input_figure
from salmon_mcmc.web.grids import grid, is_lognormal, subjects
from salmon_mcmc.web.wording import TOPICS
from salmon_mcmc.workspace.cells import SETTINGS, Cells, last_year_of
from salmon_mcmc.workspace.changes import Change, Sheets, cells_up_to, first_year
from salmon_mcmc.workspace.database import NotFoundError
from salmon_mcmc.workspace.drafts import Draft, read_draft
from salmon_mcmc.workspace.reviewing import as_shown, drafted, saved_sheets, starting_point

pages = Blueprint("tables", __name__)

_ONLY_WHERE_GIVEN = ("sea_catches", "catch_origins", "natural_mortality", "covariates", "wishart_scale")
_NO_OVERVIEW = ("catch_origins", "covariates", "wishart_scale")
_LATER_YEARS = 3  # that are offered on request


@pages.get("/versions/<int:number>/tables/<table>")
def of_version(number: int, table: str) -> str:
    sheets = saved_sheets(workspace, number)
    return _page(table, sheets, sheets.cells, number, None, Change())


@pages.get("/drafts/<int:number>/tables/<table>")
def of_draft(number: int, table: str) -> str:
    draft = read_draft(workspace, number)
    if draft.saved_as is not None:
        return of_version(draft.saved_as, table)
    base, change = as_shown(workspace, draft.base, draft.change)
    return _page(table, drafted(workspace, base, change), saved_cells(base, change), base, draft, change)


def saved_cells(base: int | None, change: Change) -> Cells:
    """What the sheet says that each cell was, before it was edited."""
    start = starting_point(workspace, base, change)
    saved = saved_sheets(workspace, base) if change.earlier else start
    return cells_up_to(saved.cells, max(last_year_of(start.cells), change.last_year or 0))


def _page(
    table: str, sheets: Sheets, saved: Cells, base: int | None, draft: Draft | None, change: Change
) -> str:
    data, cells = sheets.data, sheets.cells
    topics = {name: topic for name, topic in TOPICS.items() if cells[name] or name not in _ONLY_WHERE_GIVEN}
    if not data.origins and not cells["origin_samples"]:
        del topics["origin_samples"]
    if table not in topics:
        raise NotFoundError(f"These data have no table {quoted(table)}.")
    start = starting_point(workspace, base, change)
    last_year = max(last_year_of(start.cells), change.last_year or 0)
    without_additions = saved_sheets(workspace, base) if change.earlier else start
    is_new = change.adds(last_year) and last_year > last_year_of(without_additions.cells)

    def link(table: str = table, **changes: str | None) -> str:
        """To another table or part, keeping the unit or fishery in view."""
        kept = {name: request.args.get(name) for name in VIEW_KEYS} | changes
        endpoint, number = ("tables.of_draft", draft.number) if draft else ("tables.of_version", base)
        query: dict[str, Any] = {name: value for name, value in kept.items() if value}
        return url_for(endpoint, number=number, table=table, **query)

    part = {"settings": sheets.settings} if table == SETTINGS else _part(table, data, cells, saved, last_year)
    return render_template(
        "table.html",
        table=table,
        topics=topics,
        data=data,
        base=base,
        draft=draft,
        problems=sheets.problems,
        open_draft=None if draft else own_draft(),
        year_is_new=is_new,
        link=link,
        last_year=last_year,
        new_year=NEW_YEAR,
        **part,
    )


def _latest_label(cells: Cells, table: str) -> str:
    """The fishery or covariate with the most recent row."""
    return max(cells[table], key=lambda key: key[0].zfill(4))[1]


def _part(table: str, data: Dataset, cells: Cells, saved: Cells, last_year: int) -> dict[str, Any]:
    """One unit or fishery through the years, or all of them in one year."""
    key, names = subjects(data, cells, table)
    dated = SCHEMAS[table].keys[0] == "year"
    may_be_later = dated and table != "returns" and (bool(key) or table != "smolt_ages")
    later = may_be_later and "later" in request.args
    given = [int(row[0]) for row in cells[table] if dated and row[0].isdecimal()]
    earliest = max(min([first_year(data, table), *given]), int(data.years[0]) - EARLY_YEARS)
    years = range(min(max([last_year + _LATER_YEARS * later, *given]), last_year + YEARS), earliest - 1, -1)
    label = request.args.get("of")
    if label not in names:
        label = None if table not in _NO_OVERVIEW else _latest_label(cells, table) if dated else data.units[0]
    year = request.args.get("year", type=int)
    year = year if year is not None and year in years else last_year
    fixed = {key: label} if label is not None else {"year": str(year)} if key else {}
    log_scale = request.args.get("scale") == "log"
    figure = input_figure(data, table, key, names, label)
    return {
        "key": key,
        "names": names,
        "label": label,
        "has_overview": table not in _NO_OVERVIEW,
        "years": years,
        "year": year,
        "later": later if may_be_later else None,
        "scale": ("log" if log_scale else "natural") if is_lognormal(table) else None,
        "grid": grid(data, cells, saved, table, fixed, years, log_scale=log_scale),
        "figures": [figure] if figure else [],
    }
