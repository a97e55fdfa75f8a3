import html
import io
import math
import mimetypes
import re

import numpy as np
import pytest

from salmon_mcmc.life_cycle.data.schemas import SCHEMAS
from salmon_mcmc.life_cycle.data.tidy import settings_text
from salmon_mcmc.web.wording import TOPICS, grid_words
from salmon_mcmc.workspace.cells import Cell
from salmon_mcmc.workspace.drafts import open_drafts, read_draft
from salmon_mcmc.workspace.store import open_workspace
from salmon_mcmc.workspace.uploads import replacement
from tests.life_cycle.model.cases import case
from tests.web.serving import JSON, edits, signed_in
from tests.workspace.helpers import returns, save, value, with_everything

MARKUP = "\"'></script><img src=x onerror=alert(1)>{{7*7}}"


def propose(client, changes, base=1):
    return client.post("/drafts", data={"base": base, "edits": edits(changes)}).location


def confirm(client, draft, **form):
    return client.post(f"{draft}/save", data={"author": "an editor", "comment": "why"} | form).location


def text_of(client, path):
    response = client.get(path)
    assert response.status_code == 200, path
    return html.unescape(response.text)


def test_an_empty_workspace_offers_the_example_and_an_upload(tmp_path):
    workspace = open_workspace(tmp_path, create=True)
    client = signed_in(workspace)
    assert "Use the 25-unit data set" in client.get("/", follow_redirects=True).text
    assert "Import a data set" in text_of(client, "/runs")
    first, second = (client.post("/drafts", data={"example": "small"}).location for _ in range(2))
    assert "1993–2022" in text_of(client, first)
    assert confirm(client, first) == "/versions/1"
    assert "an editor has imported a data set meanwhile" in text_of(client, confirm(client, second))


def test_every_table_has_its_page(client):
    for table in set(TOPICS) - {"covariates", "natural_mortality", "wishart_scale"}:
        for query in ("?year=x", "?of=greenland" if "sea" in table else "?of=US&scale=log"):
            assert f"<h1>{TOPICS[table].title}</h1>" in text_of(client, f"/versions/1/tables/{table}{query}")
    page = text_of(client, "/versions/1/tables/returns?year=1993")
    assert 'value="119934"' in page  # exp(11.6947)
    assert page.count("<input data-cell") == 6 * 4


@pytest.mark.parametrize("name", ["mortality_table", "all_variants"])
def test_the_tables_of_the_variants_have_their_pages(tmp_path, name):
    workspace = open_workspace(tmp_path, create=True)
    save(workspace, None, replacement(workspace, case(name)))
    client = signed_in(workspace)
    menu = re.findall(r'data-table="(\w+)"', text_of(client, "/versions/1/tables/smolt_ages"))
    assert ("covariates" in menu) == bool(case(name).covariates)
    for table in {"covariates", "natural_mortality", "smolt_counts"}.intersection(menu):
        assert "<input data-cell" in text_of(client, f"/versions/1/tables/{table}")


@pytest.mark.slow
def test_later_rows_and_optional_inputs_are_shown_for_editing(client, workspace):
    assert set(TOPICS) == {*SCHEMAS, "settings"}
    assert "(2023, greenland)" not in text_of(client, "/versions/1/tables/sea_catches?of=greenland")
    assert "(2025, greenland)" in text_of(client, "/versions/1/tables/sea_catches?of=greenland&later=1")
    save(workspace, 1, replacement(workspace, with_everything()))
    for view, cell, text in (
        ("sea_catches?year=2023", "sea_catches (2023, greenland), estimate", "9000"),
        ("returns?of=US", "returns (1995, US, 1SW), estimate", "0"),
        ("egg_to_smolt?of=US", "egg_to_smolt (1987, US), survival", "0.01"),
        ("smolt_ages?of=US", "smolt_ages (1992, US), age_6", "0"),
        ("origin_samples", "origin_samples (2022), sample_size", "250"),
        ("wishart_scale?of=US", "wishart_scale (US, US), value", "1"),
        ("units", "units (LB), egg_to_smolt_cv", "0.3"),
    ):
        assert f'data-saved="{text}" aria-label="{cell}"' in text_of(client, f"/versions/2/tables/{view}")
    assert "The fecundities are guesses." in text_of(client, "/versions/2/tables/settings")
    assert "Wishart scale: 36 values" in text_of(client, "/versions/2")


def test_the_difference_is_shown_in_fish_before_anything_is_saved(client, workspace):
    draft = propose(client, {returns(1993, column="estimate"): "60000"})
    page = text_of(client, draft)
    assert all(text in page for text in (">119,934<", ">60,000<", "-50.0%"))
    assert workspace.latest() == 1
    assert confirm(client, draft) == confirm(client, draft) == "/versions/2"
    assert "+99.9%" in text_of(client, "/versions/1?against=2")
    assert not open_drafts(workspace)


@pytest.mark.parametrize(("column", "text"), [("log_mean", "180000"), ("cv", "18100")])
def test_an_impossible_value_cannot_be_saved(client, workspace, column, text):
    draft = propose(client, {returns(2000, column=column): text})
    assert re.search(f"(?s)must be mended.*{text} .* looks like a n", text_of(client, draft))
    assert 'value="inf"' not in text_of(client, f"{draft}/tables/returns?of=LB")
    confirm(client, draft)
    assert workspace.latest() == 1


def test_a_faulty_draft_is_explained_kept_and_mended(client, workspace):
    draft = propose(client, {returns(2000, column="estimate"): "5o000"})
    assert "Returns (2000, LB, 1SW), Fish: '5o000' is not a number" in text_of(client, draft)
    assert confirm(client, draft).startswith(draft)
    assert 'value="5o000"' in text_of(client, f"{draft}/tables/returns?of=LB")
    client.post(draft, data={"edits": edits({returns(2000, column="estimate"): "50000"}, shown="5o000")})
    assert confirm(client, draft) == "/versions/2"


def test_faults_are_told_in_the_words_of_the_grid(client):
    changes = {returns(2000, column="estimate"): "90000", returns(2000, column="cv"): ""}
    page = text_of(client, propose(client, changes))
    assert "Returns (2000, LB, 1SW), CV: the cell is empty" in page
    assert "log_sd" not in page
    assert grid_words("biology.csv, column prop_female: 'log_sd' of sea_age 1SW") == (
        "Biology, Female share: 'log_sd' of sea age 1SW"
    )
    assert grid_words("assessment.toml: initial_eggs is unknown") == "Settings: initial_eggs is unknown"


def marks(client, changes, draft=None):
    query = f"?draft={draft.rpartition('/')[2]}" if draft else ""
    return client.post(f"/drafts/check{query}", data={"edits": edits(changes)}).json["cells"]


def test_typed_cells_are_judged_and_nothing_is_kept(client, workspace):
    typed = {2000: "5o", 2001: "-1", 2002: "31.000", 2003: "9000000", 2004: "90000", 2005: ""}
    changes = {returns(year, column="estimate"): text for year, text in typed.items()}
    changes |= {returns(year, "US", "cv"): "" for year in range(1993, 2023)}
    tones = {(int(each["cell"][1][0]), each["cell"][1][1]): each["tone"] for each in marks(client, changes)}
    assert tones == {
        **{(2000, "LB"): "bad", (2001, "LB"): "bad", (2002, "LB"): "warning", (2003, "LB"): "warning"},
        **{(year, "US"): "bad" for year in range(1993, 2023) if year not in (2013, 2018)},
    }
    assert not open_drafts(workspace)


@pytest.mark.parametrize(
    ("changes", "last_year", "doubt"),
    [
        ({returns(2010, column="estimate"): "9000000"}, "", "times larger"),
        ({returns(2010): "16"}, "", "times larger"),
        (
            {returns(2023, column="estimate"): "9000000", returns(2023, column="cv"): "0.2"},
            2023,
            "times larger",
        ),
        ({Cell("sea_catches", ("2022", "faroes_2SW"), "estimate"): "900"}, 2023, "its status is closed"),
        ({Cell("objectives", ("US", "total"), "eggs"): "228171920"}, "", "that it replaces"),
    ],
)
def test_the_sheet_and_the_review_have_the_same_doubts(client, changes, last_year, doubt):
    draft = client.post("/drafts", data={"edits": edits(changes), "last_year": last_year}).location
    (mark,) = marks(client, {}, draft)
    assert doubt in mark["text"]
    assert "Log mean" not in mark["place"]
    page = text_of(client, draft)
    assert f"{mark['place']}: {mark['text']}" in page
    assert "I have checked" in page


def upload(client, kind, name, content):
    form = {"upload": kind, "base": 1, "files": (io.BytesIO(content), name)}
    return client.post("/drafts", data=form, headers=JSON).json


def test_an_uploaded_slip_is_marked_in_the_sheet(client):
    row = b"year,unit,sea_age,estimate,cv\n2010,LB,1SW,9000000,0.2\n"
    (mark,) = marks(client, {}, upload(client, "rows", "returns.csv", row)["location"])
    assert mark["cell"][1] == ["2010", "LB", "1SW"]


@pytest.mark.parametrize("kind", ["rows", "whole", "long"])
def test_a_file_in_the_wrong_place_is_named_and_leaves_no_draft(client, workspace, kind):
    files = {
        "report.pdf": (b"%PDF-1.7\n\0", "a PDF document"),
        "map.png": (b"\x89PNG\r\n\x1a\n\0", "an image"),
        "returns.xls": (b"\xd0\xcf\x11\xe0\0", "an old .xls file"),
        "database.csv": (client.get("/versions/1/export?format=long").data, "long table"),
        "returns.csv": (
            workspace.files()["returns.csv"],
            "nothing to save" if kind == "rows" else "some rows",
        ),
    }
    if kind == "long":
        del files["database.csv"]
    for name, (content, cause) in files.items():
        problems = " ".join(upload(client, kind, name, content)["problems"])
        assert cause in problems, problems
        assert name in problems or cause == "nothing to save", problems
    assert not open_drafts(workspace)


def test_an_uploaded_row_that_skips_a_year_is_named(client):
    row = b"year,unit,sea_age,estimate,cv\n2024,LB,1SW,90000,0.2\n"
    (problem,) = upload(client, "rows", "returns.csv", row)["problems"]
    assert "year 2024, unit LB" in problem


def test_a_year_is_added_and_removed_and_its_forecast_catch_stays(client, workspace):
    catch = Cell("sea_catches", ("2023", "faroes_2SW"), "estimate")
    draft = propose(client, {catch: "900", catch._replace(column="cv"): "0.2"})
    client.post(draft, data={"last_year": 2023})
    page = text_of(client, draft)
    assert ">900<" in page
    assert "left out" not in page
    assert "Returns, 2023</a>: IR 1SW, IR 2SW, LB 1SW" in page
    assert "Remove 2023" in text_of(client, f"{draft}/tables/returns")
    client.post(draft, data={"edits": edits({returns(2023): "11"}), "remove_year": 2023})
    confirm(client, draft)
    data = workspace.dataset(2)
    assert (data.years[-1], math.exp(np.nanmax(data.later.sea_log_mean))) == (2022, pytest.approx(900))


def test_scripts_are_served_as_scripts_whatever_the_system_calls_them(workspace):
    mimetypes.add_type("text/plain", ".js")
    client = signed_in(workspace)
    for path in ("/static/app.js", "/assets/blocks.js"):
        with client.get(path) as response:
            assert response.mimetype == "text/javascript"


@pytest.mark.slow
def test_the_second_editor_of_a_cell_is_told_and_keeps_what_they_typed(workspace):
    first, second = signed_in(workspace), signed_in(workspace)
    theirs = propose(first, {returns(2000): "11.5"})
    mine = propose(second, {returns(2000): "12", returns(2001): "11.1"})
    assert "Someone else" not in text_of(second, mine)
    confirm(first, theirs, author="the quick one")

    page = text_of(second, confirm(second, mine, comment="my reasons"))
    assert all(
        text in page for text in ("Not saved yet", "the quick one, version 2", "Fish 98,716", "Fish 162,755")
    )
    assert workspace.latest() == 2
    second.post(mine, data={re.search(r'name="(keep-\w+)"', page)[1]: "mine"})
    assert 'value="my reasons"' in text_of(second, mine)
    assert confirm(second, mine) == "/versions/3"
    assert [value(workspace, returns(year)) for year in (2000, 2001)] == ["12", "11.1"]


def test_a_fault_of_the_merge_is_marked_and_mended_in_the_editor(client, workspace):
    young, old = (Cell("biology", ("2000", "LB", age), "prop_female") for age in ("1SW", "2SW"))
    draft = propose(client, {old: "0"})
    save(workspace, 1, {young: "0"})
    assert "not together with version 2" in text_of(client, draft)
    form = dict(
        re.findall(r'name="(base|revision)" value="(\d+)"', text_of(client, f"{draft}/tables/biology"))
    )
    (mark,) = client.post("/drafts/check?draft=1", data=form).json["cells"]
    assert "can lay no eggs" in mark["text"]
    client.post(draft, data=form | {"edits": edits({young: value(workspace, young, 1)}, shown="0")})
    assert confirm(client, draft) == "/versions/3"
    assert (value(workspace, young), value(workspace, old)) == (value(workspace, young, 1), "0")


def test_a_review_that_was_overtaken_is_shown_again(client, workspace):
    draft = propose(client, {returns(2000): "11.5"})
    save(workspace, 1, {returns(2001): "11.1"})
    assert "Not saved yet" in text_of(client, confirm(client, draft, latest=1))
    assert confirm(client, draft, latest=2) == "/versions/3"


def test_two_windows_on_one_draft_overwrite_nothing(client, workspace):
    draft = propose(client, {returns(2000): "11.5"})
    assert client.post(draft, data={"edits": edits({returns(2000): "12"}, shown="11.9")}).status_code == 400
    assert client.post(draft, data={"edits": edits({returns(2001): "12"})}).status_code == 303
    assert confirm(client, draft, revision=1).startswith(draft)
    assert list(read_draft(workspace, 1).change.edits.values()) == ["11.5", "12"]


def test_a_cell_can_be_typed_again_however_it_was_first_written(client):
    cell = returns(2000, column="estimate")
    draft = propose(client, {cell: "52,000"})
    page = text_of(client, f"{draft}/tables/returns?of=LB")
    assert 'data-shown="52000"' in page
    revision = re.search(r'name="revision" value="(\d+)"', page)[1]
    client.post(draft, data={"edits": edits({cell: "53000"}, shown="52000"), "revision": revision})
    assert ">53,000<" in text_of(client, draft)


def test_two_windows_do_not_overwrite_each_others_settings(client, workspace):
    draft = propose(client, {returns(2000): "11.5"})
    first, second = (
        settings_text(workspace.dataset()).replace("share = 0.4", f"share = {to}") for to in (0.5, 1)
    )
    assert client.post(draft, data={"settings": first, "revision": 1}).status_code == 303
    assert "another window" in client.post(draft, data={"settings": second, "revision": 1}).text
    assert read_draft(workspace, 1).change.settings == first
    assert client.post(draft, data={"settings": second, "revision": 2}).status_code == 303


@pytest.mark.parametrize(("form", "kind"), [("folder", "whole"), ("workbook", "whole"), ("long", "long")])
def test_an_export_uploads_to_the_same_values(client, workspace, form, kind):
    save(workspace, 1, {returns(2000): "11.5"})
    with client.get(f"/versions/1/export?format={form}") as export:
        file = (io.BytesIO(export.data), export.headers["Content-Disposition"].split("=")[1])
    draft = client.post("/drafts", data={"upload": kind, "base": 2, "files": file}).location
    assert confirm(client, draft) == "/versions/3"
    assert workspace.version(3).digest == workspace.version(1).digest


def test_rows_are_uploaded_a_version_restored_and_a_draft_discarded(client, workspace):
    file = (io.BytesIO(b"year,unit,sea_age,log_mean,log_sd\n2023,LB,1SW,11,0.2\n"), "returns.csv")
    draft = client.post("/drafts", data={"upload": "rows", "base": 1, "files": file}).location
    assert "The data now run to 2023" in text_of(client, draft)
    confirm(client, draft)
    confirm(client, client.post("/drafts", data={"restore": 1}).location)
    assert (value(workspace, returns(2023), 2), workspace.files(3)) == ("11", workspace.files(1))
    draft = propose(client, {returns(2000): "11.5"}, base=3)
    client.post(f"{draft}/discard")
    assert client.get(draft).status_code == 404


def test_users_text_stays_text_on_every_page(client, workspace):
    settings = settings_text(workspace.dataset(1)).replace('title = "', 'title = "</textarea><img src=x>')
    form = {"edits": edits({Cell("units", ("LB",), "name"): MARKUP}), "settings": settings, "author": MARKUP}
    draft = client.post("/drafts", data=form).location
    pages = [client.get(path).text for path in (draft, f"{draft}/tables/settings")]
    confirm(client, draft, author=MARKUP, comment=MARKUP)
    faulty = propose(client, {returns(2000): MARKUP}, base=2)
    for path in (
        faulty,
        f"{faulty}/tables/returns?of=LB",
        "/versions",
        "/versions/2",
        "/versions/2/tables/units",
        "/runs",
        "/drafts",
    ):
        pages.append(client.get(path).text)
    pages.append(client.get("/versions/1/tables/<img src=x>").text)
    for page in pages:
        assert "&lt;img src=x" in page
        assert "<img src=x" not in page
    assert workspace.version(2).author == workspace.dataset(2).unit_names[0] == MARKUP


def test_odd_requests_are_refused_with_a_reason(client):
    huge = 10**30
    for path in (
        *(f"/{kind}/{huge}" for kind in ("versions", "drafts", "runs")),
        "/versions/1?against=x",
        "/versions/1/export?format=pdf",
        "/versions/1/tables/covariates",
        "/runs/compare",
        "/runs?version=9",
    ):
        assert client.get(path, headers=JSON).json["problems"], path
    for path, form in (
        *(("/drafts", {"edits": text}) for text in ("{", "5", "[[1,2,3,4,5]]", "[" * 100_000)),
        ("/drafts", {"edits": edits({Cell("returns", ("2000",), "cv"): "1"})}),
        ("/drafts", {"edits": edits({returns(2000): "\ud800"})}),
        ("/drafts", {"example": "../small"}),
        ("/drafts", {"upload": "whole"}),
        ("/drafts", {"example": "small", "base": 9}),
        ("/runs", {"author": ""}),
        ("/runs", {"author": "me", "target_ess": "nan"}),
        ("/runs", {"author": "me", "draws_of": -huge}),
    ):
        assert client.post(path, data=form, headers=JSON).status_code in (400, 404), (path, form)
