"""The app as its users meet it, in headless Chromium."""

import math
import shutil
import subprocess
import zipfile

import pytest

from salmon_mcmc.workspace.changes import Change
from salmon_mcmc.workspace.drafts import open_drafts, save_change
from salmon_mcmc.workspace.formats import export_version
from salmon_mcmc.workspace.store import open_workspace
from tests.browsing import chromium
from tests.workspace.helpers import QUICK_FIT, returns, save, value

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
    page.wait_for_url("**/runs?version=*")
    if page.get_by_label("Seasons").is_hidden():  # Options that come from the last run are shown.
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
    for tick in page.get_by_label("I have checked").all():
        tick.check()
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
WITH_CVS = {"2020": ["91000", "0.3"], "2019": ["92000", "30%"], "2018": ["93000", "0,3"]}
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
    ("2020\t91000\t0.3\n2019\t92000\t30%\n2018\t93000\t0,3", None, None, WITH_CVS),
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
    expect(page.locator("#remark")).to_contain_text("looks like a number of fish or a percentage")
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


def sign_and_save(page, version):
    page.get_by_label("Your name").fill("an expert")
    page.get_by_label("What changed").fill("A recount")
    press(page, "Save")
    page.wait_for_url(f"**/versions/{version}")


def follow(page, name):
    with page.expect_navigation():
        page.get_by_role("link", name=name, exact=True).click()


def fits_the_screen(page):
    return page.evaluate(
        "[...document.querySelectorAll('body, .list td, .conflict *')]"
        ".every(each => Math.max(each.scrollWidth, each.getBoundingClientRect().right) <= innerWidth)"
    )


@pytest.mark.slow
def test_on_a_phone_the_choice_that_is_ticked_is_shown_and_saved(page, serve, workspace):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(serve(workspace.path).url.replace("/?", "/versions/1/tables/returns?of=LB&"))
    fish(page, 2020).fill("91000")
    theirs = Change().with_edits({returns(2020, column="estimate"): "80000"})
    save_change(workspace, 1, theirs, author="the other", comment="https://example.org/" + "long" * 400)
    press(page, "Review changes")
    page.get_by_label("Theirs: Fish 80,000").check()
    assert fits_the_screen(page)
    with page.expect_navigation():
        press(page, "Use these choices")
    follow(page, "Keep editing")
    expect(fish(page, 2020)).to_have_value("80000")
    with page.expect_navigation():
        press(page, "Review changes")
    page.get_by_label("Yours: Fish 91,000").check()
    with page.expect_navigation():
        press(page, "Use these choices")
    follow(page, "Keep editing")
    expect(fish(page, 2020)).to_have_value("91000")
    press(page, "Review changes")
    sign_and_save(page, 3)

    page.goto(page.url.replace("/3", "/1/tables/returns?of=LB"))
    fish(page, 2020).fill("95000")
    fish(page, 2019).fill("96000")
    press(page, "Review changes")
    page.get_by_label("Theirs: Fish 91,000").check()
    with page.expect_navigation():
        press(page, "Use these choices")
    page.get_by_label("Yours: Fish 95,000").check()
    expect(page.get_by_text("Changes to version 3")).to_be_hidden()
    sign_and_save(page, 4)
    saved = [math.exp(float(value(workspace, returns(2020), version))) for version in (3, 4)]
    assert saved == pytest.approx([91000, 95000])
    follow(page, "History")
    assert fits_the_screen(page)


@pytest.mark.slow
def test_a_draft_keeps_its_place_its_digits_and_its_comments(page, serve, workspace):
    server = serve(workspace.path)
    page.goto(server.url.replace("/?", "/versions/1/tables/returns?of=US&"))
    fish(page, 2020, "US").fill("500")
    fish(page, 2019, "US").fill("600")
    follow(page, "History")
    follow(page, "Data")
    expect(fish(page, 2020, "US")).to_have_value("500")
    fish(page, 2020, "US").press("Escape")
    with page.expect_navigation():
        page.get_by_label("Scale").select_option(label="Log mean and SD")
    expect(fish(page, 2019, "US", column="log_mean")).to_have_value("6.39693")
    follow(page, "Settings")
    page.get_by_label("Settings").press("Control+Home")
    page.keyboard.type("# Agreed in March\n")
    press(page, "Review changes")
    expect(page.get_by_role("cell", name="# Agreed in March")).to_be_visible()
    sign_and_save(page, 2)
    assert value(workspace, returns(2020, "US"), 2) == value(workspace, returns(2020, "US"), 1)
    assert workspace.files()["assessment.toml"].startswith(b"# Agreed in March\n")

    page.goto(f"{server.root}/versions/2/tables/sea_catches?of=faroes_2SW")
    catch = page.get_by_label("sea_catches (2022, faroes_2SW), estimate")
    catch.fill("900")
    expect(catch).to_have_class("edited doubtful")
    server.kill()
    page.get_by_label("Fishery").select_option(index=1)
    expect(page.get_by_role("alert")).to_contain_text("The server does not answer")
    expect(page.get_by_label("Fishery").locator(":checked")).to_contain_text("faroes_2SW")


def by_libreoffice(file, form):
    """The file, opened in Calc and saved in another form."""
    if (program := shutil.which("soffice")) is None:
        pytest.skip("LibreOffice is not installed")
    profile, out = f"-env:UserInstallation={(file.parent / 'profile').as_uri()}", file.parent / "calc"
    command = [program, profile, "--headless", "--convert-to", form, "--outdir", out, file]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    return out / f"{file.stem}.{form.partition(':')[0]}"


@pytest.mark.slow
def test_a_workbook_and_a_block_from_libreoffice(page, serve, workspace, tmp_path):
    save(workspace, 1, {returns(2000, column="log_sd"): "0.057"})
    export_version(workspace, 2, tmp_path / "data.xlsx")
    unchanged = by_libreoffice(tmp_path / "data.xlsx", "xlsx")
    book = pytest.importorskip("openpyxl").Workbook()
    for year in (2018, 2019, 2020):
        book.active.append([year, f"=({year}-1927)*1000", 18100])
    for cell in (*book.active["B"], *book.active["C"]):
        cell.number_format = "#,##0"
    book.save(tmp_path / "counts.xlsx")
    # Cells as they are shown, with tabs between them, as Calc also puts them on the clipboard
    block = by_libreoffice(
        tmp_path / "counts.xlsx", "csv:Text - txt - csv (StarCalc):9,34,76,1,,0,false,true,true"
    )

    page.goto(serve(workspace.path).url.replace("/?", "/drafts?&"))
    page.set_input_files("[name=files]", unchanged)
    for kind in ("Some rows", "A whole data set"):
        page.get_by_label(kind).check()
        with page.expect_response("**/drafts"):
            press(page, "Check and review")
        expect(page.get_by_role("alert")).to_contain_text("There is nothing to save")
    assert not open_drafts(workspace)

    follow(page, "Data")
    follow(page, "LB")
    fish(page, 2020).evaluate(PASTE, block.read_text(encoding="utf-8"))
    press(page, "Match by year, as 1SW Fish and 1SW CV")
    expect(fish(page, 2020, column="cv")).to_have_class("edited doubtful")
    press(page, "Undo")
    fish(page, 2020).evaluate(PASTE, block.read_text(encoding="utf-8"))
    press(page, "Match by year, as 1SW Fish and 2SW Fish")
    press(page, "Review changes")
    page.get_by_label("I have checked").check()
    sign_and_save(page, 3)
    fish_of_2019 = [math.exp(each) for each in workspace.dataset().returns_log_mean[:, 2019 - 1993, 0]]
    assert fish_of_2019 == pytest.approx([92000, 18100])
    assert value(workspace, returns(2000, column="log_sd")) == "0.057"
