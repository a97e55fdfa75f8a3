"""The pages of runs in headless Chromium: nothing that is typed is lost, changed or hidden."""

import zipfile

import pytest
from filelock import FileLock

from salmon_mcmc.engine.storage.folder import locked
from salmon_mcmc.workspace import runs
from tests.browsing import chromium
from tests.web.made_up import entered, finish
from tests.workspace.helpers import returns, save

expect = pytest.importorskip("playwright.sync_api").expect

pytestmark = pytest.mark.slow

TYPED = {"preset": "hierarchical", "quota-greenland": "0:30:10", "years": "4", "seed": "77", "author": "me"}


@pytest.fixture
def page(serve, workspace):
    """Signed in. A script error, a breach of the content policy or a request elsewhere fails the test."""
    server, faults = serve(workspace.path), []

    def only_ours(route):
        if route.request.url.startswith(f"{server.root}/"):
            return route.continue_()
        faults.append(route.request.url)
        return route.abort()

    with chromium() as browser:
        page = browser.new_page(base_url=server.root, viewport={"width": 1280, "height": 900})
        page.set_default_timeout(240_000)
        expect.set_options(timeout=120_000)
        page.route("**/*", only_ours)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        page.goto(server.url)
        yield page
    assert not faults


def field(page, name):
    return page.locator(f"form.card [name={name}]")


def start(page, workspace):
    """Press Start while another fit has its turn, and give the run that waits."""
    with FileLock(workspace.path / runs.JOBS_FOLDER / "turn.lock"):
        page.get_by_role("button", name="Start").click()
        page.get_by_role("button", name="Cancel").click()
        page.get_by_role("button", name="Resume").wait_for()
    return runs.list_runs(workspace)[0]


def test_the_form_keeps_its_values_when_the_data_change_or_a_run_ends(page, workspace):
    save(workspace, 1, {returns(2000): "9.1"})
    finish(entered(workspace, years=None))
    running = entered(workspace, draws_of=1, years=1)
    with locked(running.job_folder):
        page.goto("/runs")
        page.get_by_text("Catch options", exact=True).click()
        page.get_by_text("Sampler").click()
        field(page, "preset").select_option(TYPED["preset"])
        for name in list(TYPED)[1:]:
            field(page, name).fill(TYPED[name])
        field(page, "version").select_option("1")
        page.wait_for_url("**/runs?version=1")
        page.get_by_label("Compare run 1").check()
        finish(running)
        page.get_by_label("Compare run 2").wait_for()
    assert {name: field(page, name).input_value() for name in TYPED} == TYPED
    assert page.get_by_label("Compare run 1").is_checked()

    run = start(page, workspace)
    assert (run.version, run.overrides, run.options["fit"]) == (
        1,
        {"model.preset": "hierarchical"},
        {"seed": 77},
    )
    assert (run.options["forecast"]["quotas"], run.options["forecast"]["years"]) == (
        {"greenland": "0:30:10"},
        4,
    )


def test_inherited_and_typed_options_are_shown_as_read_before_starting(page, workspace):
    finish(entered(workspace, homewater="recent", years=1))
    page.goto("/runs")
    as_read = page.locator("[data-as-read]")
    expect(as_read).to_contain_text("Forecast for 2023. Home waters take their recent catch.")
    assert field(page, "homewater").is_visible() and page.get_by_text("filled in from run 1").is_visible()
    page.get_by_role("button", name="Use the defaults").click()
    expect(as_read).to_contain_text("Forecast for 2023–2025. Home waters take nothing.")

    for name, text in (("quota-greenland", "1,500"), ("quota-greenland", "2,5"), ("years", "2,5")):
        field(page, name).press_sequentially(text)
        expect(page.locator("[data-as-read].bad")).to_contain_text(text)
        field(page, name).clear()
    field(page, "quota-greenland").fill("1500")
    expect(as_read).to_contain_text("0 t and 1,500 t")
    field(page, "author").fill("me")
    forecast = start(page, workspace).options["forecast"]
    assert (forecast["quotas"], forecast["homewater"], forecast.get("years")) == (
        {"greenland": "1500"},
        "zero",
        None,
    )


def test_tables_show_that_they_are_being_built_and_the_report_leads_back(page, workspace):
    finish(entered(workspace, years=1))
    page.goto("/runs/1")
    held = []
    page.route("**/tables.zip", lambda route: held.append(route))
    with page.expect_download() as pending:
        with page.expect_request("**/tables.zip"):
            page.get_by_role("link", name="tables.zip").click()
        expect(page.get_by_text("Building the tables…")).to_be_visible()
        held[0].continue_()
    assert pending.value.suggested_filename == "run-1-tables.zip"
    assert "stock_status.csv" in zipfile.ZipFile(pending.value.path()).namelist()
    expect(page.get_by_role("link", name="tables.zip")).to_be_visible()

    page.get_by_role("link", name="Open the full report").click()
    page.get_by_role("link", name="Back to run 1").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("Run 1")
