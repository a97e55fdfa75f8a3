"""The app as its users meet it, in headless Chromium."""

import math
import zipfile

import pytest

from salmon_mcmc.workspace.store import open_workspace
from tests.browsing import chromium
from tests.workspace.helpers import QUICK_FIT, returns, value

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture
def page():
    """At laptop width. A script error, a breach of the content policy or a dialog fails the test."""
    faults = []
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(240_000)
        expect.set_options(timeout=60_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        yield page
    assert not faults


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def assess(page):
    page.get_by_role("link", name="Assess this version").click()
    page.get_by_text("Catch options", exact=True).click()
    page.get_by_label("Seasons").fill("2")
    page.get_by_text("Sampler").click()
    for name, number in QUICK_FIT.items():
        page.fill(f"[name={name}]", str(number))
    press(page, "Start")
    expect(page.locator("progress")).to_be_visible()
    page.get_by_role("heading", name="Catch advice").wait_for()


def drawn(page):
    page.wait_for_load_state()
    page.locator(".block.chart").first.scroll_into_view_if_needed()
    page.locator(".plot .main-svg").first.wait_for()
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.slow
def test_from_import_through_an_edit_to_compared_advice(page, serve, tmp_path, bundled):
    page.goto(serve(tmp_path / "new").url)
    assert "token" not in page.url
    page.set_input_files("[name=files]", list((bundled / "small").iterdir()))
    press(page, "Check and review")
    page.get_by_label("Your name").fill("an expert")
    press(page, "Save")
    assess(page)

    page.get_by_role("link", name="Data", exact=True).click()
    page.get_by_role("link", name="IR", exact=True).click()
    page.wait_for_url("**of=IR")
    assert drawn(page)
    page.get_by_label("returns (2022, IR, 1SW), estimate").fill("900000")
    press(page, "Review changes")
    expect(page.locator(".listing tbody tr")).to_have_count(1)
    expect(page.locator(".listing tbody tr")).to_contain_text("900,000")
    page.get_by_label("What changed").fill("A recount")
    press(page, "Save")
    assess(page)
    assert float(value(open_workspace(tmp_path / "new"), returns(2022, "IR"))) == pytest.approx(math.log(9e5))
    expect(page.locator(".lead")).to_contain_text("version 2 (A recount)")
    expect(page.locator("section .finding").first).to_contain_text(
        "West Greenland: for the 2023–2024 seasons"
    )
    expect(page.locator("section").first).to_contain_text("The state of the stocks")
    expect(page.locator("section").first).to_contain_text("take nothing")
    with page.expect_download() as tables:
        page.get_by_role("link", name="tables.zip").click()
    assert "stock_status.csv" in zipfile.ZipFile(tables.value.path()).namelist()
    expect(page.locator(".flags")).to_contain_text("Simulated data.")

    press(page, "Compare")
    page.get_by_role("heading", name="Runs 1 and 2 compared").wait_for()
    expect(page.get_by_text("Ireland: 1SW returns of 2022").first).to_be_visible()
    expect(page.get_by_text("Trends side by side").first).to_be_visible()
    assert drawn(page)

    page.get_by_role("link", name="Run 2").click()
    page.get_by_role("link", name="Open the full report").click()
    page.wait_for_url("**/report.html")
    assert drawn(page)
    page.go_back()
    page.get_by_text("Try other catch options").click()
    page.get_by_label("Quota West Greenland (t)").fill("lots")
    press(page, "Forecast")
    expect(page.get_by_role("alert")).to_contain_text("neither a tonnage")
    page.get_by_label("Quota West Greenland (t)").fill("0,37")
    press(page, "Forecast")
    page.wait_for_url("**/runs/3")
    page.get_by_role("cell", name="37", exact=True).first.wait_for()


PASTE = """(field, text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  field.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
}"""


@pytest.mark.slow
def test_typing_survives_other_tables_a_new_year_and_a_dead_server(page, serve, workspace):
    server = serve(workspace.path)
    page.goto(server.url.replace("/?", "/versions/1/tables/returns?scale=log&"))
    page.get_by_label("returns (2022, LB, 1SW), log_mean").evaluate(PASTE, "11.5\t0.3\r\n6,5\t0.4\r\n")
    expect(page.get_by_text("4 cells changed")).to_be_visible()
    press(page, "Add 2023")
    page.get_by_label("returns (2023, LB, 1SW), log_mean").wait_for()
    page.wait_for_load_state()
    page.get_by_label("returns (2023, LB, 1SW), log_mean").fill("11")
    page.get_by_label("returns (2023, LB, 1SW), log_sd").fill("0.2")
    page.get_by_role("link", name="Settings").click()
    page.wait_for_url("**/drafts/1/tables/settings*")
    press(page, "Review changes")
    page.get_by_label("Your name").fill("an expert")
    page.get_by_label("What changed").fill("New counts")
    press(page, "Save")
    page.wait_for_url("**/versions/2")
    cells = (returns(2022), returns(2022, "US"), returns(2022, "US", "log_sd"), returns(2023))
    assert [value(workspace, cell) for cell in cells] == ["11.5", "6.5", "0.4", "11"]

    page.goto(f"{server.root}/versions/2/tables/units")
    page.get_by_label("units (LB), name").fill("Labrador, north")
    server.kill()
    press(page, "Review changes")
    expect(page.get_by_role("alert")).to_contain_text("The server does not answer")
    expect(page.get_by_label("units (LB), name")).to_have_value("Labrador, north")


def fish(page, year, unit="LB", age="1SW", column="estimate"):
    return page.get_by_label(f"returns ({year}, {unit}, {age}), {column}")


def changed(page):
    """The edited cells' texts, by the year or unit of their row."""
    pairs = page.locator(".edited").evaluate_all(
        "fields => fields.map(field => [field.closest('tr').cells[0].textContent, field.value])"
    )
    return {label: [text for own, text in pairs if own == label] for label, _ in pairs}


THREE_YEARS = {"2018": ["91000"], "2019": ["92000"], "2020": ["93000"]}
PASTES = [  # the text, the question that it raises, the answer, and what is pasted with the cursor in 2020
    ("2018\t91000\r\n2019\t92000\r\n2020\t93000\r\n", None, None, THREE_YEARS),
    ("93000\t2020\n91000\t2018\n92000\t2019", None, None, THREE_YEARS),
    ("2018\t2019\t2020\n91000\t92000\t93000", None, None, THREE_YEARS),
    ("Year\tFish\n2018\t91000\n2019\t92000\n2020\t93000", "has headings", "Match by year", THREE_YEARS),
    ("91000\n92000\n93000\n", "Which way", "Oldest first: 2018 to 2020", THREE_YEARS),
    ("93000\n92000\n91000\n", "Which way", "Newest first: 2020 to 2018", THREE_YEARS),
    ("91000\n92000", "Which way", "Oldest first: 2020 to 2021", {"2020": ["91000"], "2021": ["92000"]}),
    ("91000\n92000\n93000\n", "Which way", "Cancel", {}),
    ("2005\t0.9", "or values", "Match by year", {"2005": ["0.9"]}),
    ("2005\t0.9", "or values", "As values. In this order: 2020 to 2020", {"2020": ["2005", "0.9"]}),
    ("2022\t1\n2023\t2\n2024\t3", "no row for 2023, 2024. Add the year", "Match by year", {"2022": ["1"]}),
    ("2018\n2019\n2020", "These are years", "Cancel", {}),
    ("2018\t1\n2018\t2\n2019\t3\n2020\t4", "2018 comes twice", "Cancel", {}),
    ("1\t2\t3\t4\t5", "does not fit", "Cancel", {}),
]


@pytest.mark.slow
def test_the_sheet_pastes_by_year_undoes_moves_and_marks(page, serve, workspace):
    server = serve(workspace.path)
    page.goto(server.url.replace("/?", "/versions/1/tables/returns?of=LB&"))
    for text, question, answer, result in PASTES:
        fish(page, 2020).evaluate(PASTE, text)
        if question:
            expect(page.get_by_role("dialog")).to_contain_text(question)
            assert not changed(page)
            press(page, answer)
        assert changed(page) == result, text
        page.keyboard.press("Control+z")
        assert not changed(page)

    fish(page, 2020).focus()
    page.keyboard.type("9o000")
    expect(fish(page, 2020)).to_have_attribute("aria-invalid", "true")
    expect(page.locator("#remark")).to_contain_text("Returns (2020, LB, 1SW), Fish: '9o000' is not a number")
    for key in ("ArrowRight", "ArrowRight", "ArrowDown", "ArrowLeft"):
        page.keyboard.press(key)
    expect(fish(page, 2019, column="cv")).to_be_focused()
    page.keyboard.type("25")
    expect(page.locator("#remark")).to_contain_text("25 is far from the nearest years")
    press(page, "Undo")
    assert changed(page) == {"2020": ["9o000"]}
    press(page, "Undo")
    expect(page.locator("[aria-invalid], .edited")).to_have_count(0)
    page.keyboard.press("Control+y")
    assert changed(page) == {"2020": ["9o000"]}
    page.keyboard.press("Escape")

    page.goto(f"{server.root}/versions/1/tables/returns")
    fish(page, 2022).evaluate(PASTE, "ir\t5\nLabrador\t6")
    assert changed(page) == {"LB": ["6"], "IR": ["5"]}
    page.keyboard.press("Control+z")
    fish(page, 2022).evaluate(PASTE, PASTES[0][0])
    expect(page.get_by_role("dialog")).to_contain_text("the rows here are not years")
