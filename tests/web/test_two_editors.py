"""Two people edit, upload, restore and choose at random, through the pages and nothing else."""

import html
import io
import json
import re
import tempfile
from functools import cache
from pathlib import Path
from random import Random

import pytest
from hypothesis import HealthCheck, Phase, event, example, given, settings
from hypothesis import strategies as st

from salmon_mcmc.life_cycle.data.editing import up_to_year
from salmon_mcmc.life_cycle.data.examples import example_path
from salmon_mcmc.life_cycle.data.loading import load_dataset
from salmon_mcmc.workspace.cells import SETTINGS, Cell, cells_of, value_in
from salmon_mcmc.workspace.store import open_workspace
from salmon_mcmc.workspace.uploads import replacement
from tests.web.serving import JSON, signed_in
from tests.workspace.helpers import save

LAST = 1997
FISH, CV = (Cell("returns", (str(LAST), "LB", "1SW"), column) for column in ("estimate", "cv"))
NEW_FISH, NEW_CV = (cell._replace(key=(str(LAST + 1), "LB", "1SW")) for cell in (FISH, CV))
FEMALES = [Cell("biology", ("1995", "LB", age), "prop_female") for age in ("1SW", "2SW")]
AGES = [Cell("smolt_ages", ("", "LB"), f"age_{age}") for age in (1, 2, 3, 4, 5, 6)]
CATCH, STATUS = (Cell("sea_catches", (str(LAST), "greenland"), column) for column in ("estimate", "status"))
MONTHS = {"greenland": ("9.5", "10.0"), "faroes_2SW": ("13.0", "15.0")}


@cache
def short():
    return up_to_year(load_dataset(example_path("small")), LAST)


def shares():
    keys = [key for key in cells_of(short())["catch_origins"] if key[:2] == (str(LAST), "greenland")]
    return [Cell("catch_origins", key, "proportion") for key in keys[:2]]


TYPING = st.one_of(  # on few cells, so that they clash often
    st.sampled_from(["70000", "80000", "0", "7o000"]).map(lambda text: {FISH: text}),
    st.sampled_from(["0.2", "0.057", ""]).map(lambda text: {CV: text}),
    st.sampled_from([{FISH: "", CV: ""}, {STATUS: "closed"}, {CATCH: "50000"}]),
    st.sampled_from(["70000", "80000"]).map(lambda text: {NEW_FISH: text, NEW_CV: "0.2"}),
    st.dictionaries(st.sampled_from(FEMALES), st.sampled_from(["0", "0.4"]), min_size=1, max_size=1),
    st.permutations(["0.5", "0.3", "0.2"]).map(
        lambda ages: dict(zip(AGES, ["0", *ages, "0", "0"], strict=True))
    ),
    st.deferred(
        lambda: st.dictionaries(st.sampled_from(shares()), st.sampled_from(["0.25", "0.6"]), min_size=1)
    ),
)
ACTS = st.one_of(
    *[st.tuples(st.just("type"), TYPING)] * 2,
    st.tuples(st.just("type"), TYPING.map(dict)),
    st.tuples(st.just("set_month"), st.sampled_from([(name, to) for name in MONTHS for to in MONTHS[name]])),
    st.tuples(st.just("restore"), st.integers(0, 5)),
    st.tuples(st.just("upload"), st.tuples(st.integers(0, 5), st.sampled_from(["rows", "whole"]))),
    st.tuples(st.just("choose"), st.randoms()),
)


def hidden(page):
    return dict(re.findall(r'<input type="hidden" name="(\w+)" value="(\d*)">', page))


def sheet(page):
    """The text and the saved text of each field."""
    found = re.findall(r"""data-cell='(.*?)'.*? data-shown="(.*?)" data-saved="(.*?)\"""", page)
    return {
        Cell(table, tuple(key), column): (text, saved)
        for cell, text, saved in found
        for table, key, column in [json.loads(cell)]
    }


def listed_changes(page):
    return re.findall(r"(?s)<td.*?</td>", re.split(r"<h2>Changes (?:to|from) version", page)[1])


def whole_of(cell):
    """The values that go together: a row, a split, a unit's smolt ages or a fishery's settings."""
    part = {"catch_origins": slice(3), "smolt_ages": slice(1, 2), SETTINGS: slice(2)}
    return cell.table, cell.key[part.get(cell.table, slice(None))]


class Editor:
    def __init__(self, workspace):
        self.workspace, self.client = workspace, signed_in(workspace)
        self.start(None)

    def start(self, draft, restored=None):
        self.draft, self.restored, self.touched, self.meant = draft, restored, set(), {}

    def get(self, path):
        response = self.client.get(path)
        assert response.status_code == 200
        return response.text

    def post(self, path, form):
        answer = self.client.post(path, data=form, headers=JSON).json
        assert "location" in answer, answer
        return answer["location"].partition("?")[0]

    def view(self, cell):
        place = self.draft or f"/versions/{self.workspace.latest()}"
        return self.get(f"{place}/tables/{cell.table}?of={cell.key[1]}")

    def send(self, page, **form):
        self.draft = self.post(self.draft or "/drafts", hidden(page) | form)

    def type(self, texts):
        page = self.view(first := next(iter(texts)))
        if first not in sheet(page):
            self.send(page, last_year=LAST + 1)
            page = self.view(first)
        fields = sheet(page)
        self.send(page, edits=json.dumps([[*cell, text, fields[cell][0]] for cell, text in texts.items()]))
        self.touched |= set(map(whole_of, texts))
        self.meant = {cell: text for cell, text in self.meant.items() if cell not in texts}
        self.meant |= {cell: text for cell, text in texts.items() if text not in fields[cell]}

    def set_month(self, setting):
        name, month = setting
        page = self.view(Cell(SETTINGS, ("fishery", name), "value"))
        text = html.unescape(re.search(r"(?s)<textarea.*?>\n(.*)</textarea>", page)[1])
        self.send(page, settings=re.sub(rf'(?s)(name = "{name}".*?month = )[\d.]+', rf"\g<1>{month}", text))
        self.touched.add((SETTINGS, ("fishery", name)))

    def restore(self, choice):
        number = choice % self.workspace.latest() + 1
        self.start(self.post("/drafts", {"restore": number}), number)

    def upload(self, how):
        """The workbook of some version, with one number changed."""
        import openpyxl

        number, kind = how[0] % self.workspace.latest() + 1, how[1]
        book = openpyxl.load_workbook(
            io.BytesIO(self.client.get(f"/versions/{number}/export?format=workbook").data)
        )
        cell = Cell("homewater_catches", ("1993", "LB", "1SW"), "catch")
        (row,) = (row for row in book[cell.table] if tuple(str(each.value) for each in row[:3]) == cell.key)
        row[3].value = 9000 + 10 * self.workspace.latest() + number
        book.save(content := io.BytesIO())
        form = {"upload": kind, "base": number, "files": (io.BytesIO(content.getvalue()), "data.xlsx")}
        self.start(self.post("/drafts", form))
        self.touched, self.meant = {whole_of(cell)}, {cell: str(row[3].value)}

    def ticks(self, page, random):
        """A choice for each conflict. What was typed into a row stands unless Theirs was ever ticked."""
        ticks = {name: random.choice(["mine", "theirs"]) for name in re.findall(r'name="(keep-\w+)"', page)}
        for side in ticks.values():
            event(f"chose {side}")
        if "theirs" in ticks.values():
            self.meant = {}
        return ticks

    def choose(self, random):
        if self.draft:
            page = self.get(self.draft)
            self.send(page, **self.ticks(page, random))

    def mend(self):
        """Press Escape in the cells of the rows that are marked."""
        event("mended a fault")
        for cell in (FISH, FEMALES[0], CATCH, AGES[0], *shares()[:1]):
            page = self.view(cell)
            marks = self.client.post(
                f"/drafts/check?draft={self.draft.rpartition('/')[2]}", data=hidden(page)
            )
            rows = {
                (*each["cell"][:1], *each["cell"][1][:2])
                for each in marks.json["cells"]
                if each["tone"] == "bad"
            }
            if texts := {c: saved for c, (_, saved) in sheet(page).items() if (c.table, *c.key[:2]) in rows}:
                self.type(texts)
                return
        pytest.fail("The review has a fault that no cell shows.")

    def finish(self, random):
        for _ in range(8):
            page = self.get(self.draft)
            if "There is nothing to save" in page:
                return self.start(None)
            if ">Save</button>" in page:
                return self.save(page)
            if page.count('type="radio"') > 2 * page.count(" checked>"):
                self.choose(random)
            else:
                self.mend()
        pytest.fail("This is a dead end.")

    def save(self, page):
        workspace, previous = self.workspace, self.workspace.latest()
        shown = sheet(self.view(FISH))
        version = self.post(f"{self.draft}/save", hidden(page) | {"author": "someone", "comment": "why"})
        assert version == f"/versions/{previous + 1}"
        assert listed_changes(page) == listed_changes(self.get(version))
        saved = sheet(self.get(f"{version}/tables/returns?of=LB"))
        for cell, (text, _) in shown.items():
            is_fixed = cell.column == "cv" and shown[cell._replace(column="estimate")][0] in ("0", "")
            assert is_fixed or saved[cell][0] == text
        before, after = cells_of(workspace.dataset(self.restored or previous)), cells_of(workspace.dataset())
        for table, rows in before.items():
            for key, row in rows.items():
                if whole_of(Cell(table, key, "")) not in self.touched:
                    assert after[table][key] == row
        for cell, text in self.meant.items():
            if cell.column in ("catch", "prop_female") or (cell in (FISH, NEW_FISH) and text):
                assert value_in(after[cell.table][cell.key], cell.column) == pytest.approx(float(text))
        self.start(None)


@pytest.mark.slow
@settings(max_examples=6, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
@example(
    [
        ([("upload", (0, "rows"))], True),
        ([("type", {FISH: "", CV: ""})], False),
        ([("type", {FISH: "70000"})], False),
    ],
    Random(1),
)
@given(
    st.lists(st.tuples(st.lists(ACTS, min_size=1, max_size=2), st.booleans()), min_size=3, max_size=4),
    st.randoms(),
)
def test_what_is_saved_is_what_was_shown_and_there_is_always_a_way_on(turns, random):
    """In each turn one editor works, and then the other, whose draft is older, may save."""
    with tempfile.TemporaryDirectory() as folder:
        workspace = open_workspace(Path(folder), create=True)
        save(workspace, None, replacement(workspace, short()))
        one, other = Editor(workspace), Editor(workspace)
        for acts, waits in turns:
            for name, argument in acts:
                getattr(one, name)(argument)
            if other.draft and not waits:
                other.finish(random)
            one, other = other, one
        for editor in (one, other):
            if editor.draft:
                editor.finish(random)
