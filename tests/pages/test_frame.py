"""The model-independent blocks and page."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from salmon_mcmc.pages.blocks import Bullets, Finding, Heading, Key, NamedValues, Section, Table
from salmon_mcmc.pages.encoding import encode_table, paged
from salmon_mcmc.pages.figure import Axis, Bars, Figure, Guide, Heatmap, Line, Picker, Points
from salmon_mcmc.pages.page import render_page
from salmon_mcmc.tables.formats.safe_csv import csv_text
from tests.browsing import opened, saved

MARKUP = '<a href="x">a</a><b>&amp;</script><img src=x>'


def page_of(blocks, folder, title="Title", **options):
    path = folder / "page.html"
    path.write_text(render_page(title, [Section(title, blocks)], **options), encoding="utf-8")
    return path


@given(st.lists(st.floats(), max_size=8))
def test_numbers_keep_six_digits_and_are_always_valid_json(numbers):
    [column] = json.loads(
        json.dumps(encode_table(pd.DataFrame({"x": numbers}, dtype=float)), allow_nan=False)
    )
    for number, stored in zip(numbers, column["values"], strict=True):
        assert stored == (pytest.approx(number, rel=1e-5, abs=1e-290) if np.isfinite(number) else None)


def test_whole_numbers_booleans_and_missing_values_keep_their_kind():
    table = pd.DataFrame({"n": pd.array([123456789, None]), "yes": [True, False], "unit": ["NA", None]})
    assert json.dumps(encode_table(table)) == json.dumps(
        [
            {"name": "n", "values": [123456789, None]},
            {"name": "yes", "values": [True, False]},
            {"name": "unit", "codes": [0, -1], "levels": ["NA"]},
        ]
    )


def test_a_figure_cannot_show_what_its_table_lacks():
    with pytest.raises(KeyError, match="high"):
        Figure("F", pd.DataFrame({"x": [1], "y": [1]}), x="x", layers=[Line("y", bands=[("y", "high")])])


def test_many_panels_come_a_page_at_a_time_and_none_is_lost():
    table = pd.DataFrame({"x": 1, "y": 2, "river": [f"River {number}" for number in range(107)]})
    figure = Figure("F", table, x="x", layers=[Line("y")], panels="river")
    found = paged(figure)
    assert found.table.groupby("page").size().to_dict() == {"1": 30, "2": 30, "3": 30, "4": 17}
    assert found.pickers[0].choices["4"] == "River 90 to River 106 (4 of 4)"
    assert not paged(Figure("F", table[:25], x="x", layers=[Line("y")], panels="river")).pickers


@pytest.mark.slow
def test_markup_stays_text_in_every_place(browser, tmp_path):
    table = pd.DataFrame({"x": [1, 2], "y": [3.0, 4.0], MARKUP: MARKUP})
    everywhere = {
        "caption": MARKUP,
        "x_axis": Axis(MARKUP),
        "y_axis": Axis(MARKUP),
        "panels": MARKUP,
        "guides": [Guide("x", 1, MARKUP)],
        "pickers": [Picker(MARKUP, MARKUP, {MARKUP: MARKUP}, {MARKUP: MARKUP})],
    }
    layers = [Line("y", colour=MARKUP, name=MARKUP), Points("y", split=MARKUP), Bars("y", name=MARKUP)]
    blocks = [
        Figure(MARKUP, table, x="x", layers=layers, **everywhere),
        Figure("Cells", table, x=MARKUP, layers=[Heatmap("x", value="y", text=MARKUP, name=MARKUP)]),
        Figure("Classes", table, x="x", layers=[Heatmap("y", value=MARKUP, classes={MARKUP: "bad"})]),
        Table(MARKUP, table, caption=MARKUP, headings={"x": (MARKUP, MARKUP)}),
        *(Bullets([MARKUP]), Key({"good": (MARKUP, MARKUP)})),
        *(MARKUP, Heading(MARKUP), Finding(MARKUP, MARKUP), NamedValues({MARKUP: MARKUP})),
    ]
    path = page_of(blocks, tmp_path, MARKUP, subtitle=MARKUP, flags=[Finding(MARKUP)])
    with opened(browser, path) as page:
        page.evaluate("SalmonBlocks.drawAll()")
        page.evaluate("Plotly.Fx.hover(document.querySelector('.plot'), [{curveNumber: 0, pointNumber: 0}])")
        page.locator(".hovertext").wait_for()
        assert page.title() == page.locator("h1").inner_text() == MARKUP
        assert page.locator("main a, main b, img").count() == 0
        for place in (".legendtext", ".annotation-text", ".hovertext", ".heatmap-label", ".cbtitle", "td"):
            assert any(MARKUP in text for text in page.locator(place).all_text_contents()), place
        assert "<a " not in saved(page.locator(".chart").first, "svg", tmp_path).read_text(
            encoding="utf-8"
        ).replace("&lt;a ", "")


@pytest.mark.slow
def test_saved_numbers_are_those_of_the_one_csv_writer(browser, tmp_path):
    names = ["=1+1", "+x", "-x", "@x", " =x", "'=x", "\tx", 'a,"b"', "NA", "01", "Québec"]
    table = pd.DataFrame({"=unit": names, "kind": "shown", "value": -1.5})
    table = pd.concat([table, table.assign(kind="other", value=np.nan)])
    picker = Picker("kind", "Kind", {"shown": "Shown", "other": "Other"})
    figure = Figure("Some values", table, x="value", layers=[Points("=unit")], pickers=[picker])
    with opened(browser, page_of([figure], tmp_path, flags=[Finding("Simulated data.")])) as page:
        block = page.locator(".chart")
        for button, name, rows in (
            ("csv", "some-values-shown.csv", table[:11]),
            ("all", "some-values.csv", table),
        ):
            path = saved(block, button, tmp_path)
            assert path.name == name
            assert path.read_text(encoding="utf-8-sig") == csv_text(rows)
        assert {"NA", "01"} <= set(block.locator(".ytick").all_text_contents())
        assert saved(block, "png", tmp_path).read_bytes().startswith(b"\x89PNG")
        image = saved(block, "svg", tmp_path).read_text(encoding="utf-8")
        assert "Some values: Shown" in image and "Simulated data." in image

        with zipfile.ZipFile(saved(block, "zip", tmp_path)) as archive:
            assert archive.namelist() == [
                f"some-values-shown.{kind}" for kind in ("svg", "png", "csv", "txt")
            ]
            assert archive.testzip() is None and archive.read("some-values-shown.png").startswith(b"\x89PNG")
        with page.expect_download() as pending:
            page.locator("[data-save-page]").click()
        with zipfile.ZipFile(pending.value.path()) as archive:
            assert archive.read("01-some-values-shown.svg").startswith(b"<svg")
            numbers = archive.read("01-some-values-shown.csv").decode("utf-8-sig")
            assert numbers.replace("\r\n", "\n") == csv_text(table[:11])


@pytest.mark.slow
def test_figures_are_drawn_when_scrolled_to_and_all_for_print(browser, tmp_path):
    table = pd.DataFrame({"x": [1, 2], "y": [3, 4]})
    figures = [Figure(f"Figure {number}", table, x="x", layers=[Line("y")]) for number in range(14)]
    with opened(browser, page_of(figures, tmp_path)) as page:
        page.locator(".chart").first.locator(".trace").wait_for()
        assert page.locator(".chart").last.locator("svg").count() == 0
        page.locator(".chart").last.scroll_into_view_if_needed()
        page.locator(".chart").last.locator(".trace").wait_for()
        assert page.locator(".trace").count() < 14
        page.pdf()
        assert page.locator(".trace").count() == 14


@pytest.mark.slow
def test_the_browser_checks_can_fail(browser, tmp_path):
    path = tmp_path / "page.html"
    path.write_text("<img src='missing.png'><script>nothing()</script>", encoding="utf-8")
    with pytest.raises(AssertionError, match=r"missing\.png|nothing"), opened(browser, path):
        pass
