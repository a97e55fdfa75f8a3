"""The main path in a stock Firefox, which Playwright cannot drive."""

import math
import shutil

import pytest

from tests.workspace.helpers import QUICK_FIT, returns, save, value, wait_for

marionette = pytest.importorskip("marionette_driver.marionette")
Keys = pytest.importorskip("marionette_driver.keys").Keys

IS_LOADED = "return document.readyState === 'complete'"
SELECT_TEXT = "const [field, text] = arguments; field.value = text ?? field.defaultValue; field.select();"


@pytest.fixture
def firefox(tmp_path):
    if (program := shutil.which("firefox-esr") or shutil.which("firefox")) is None:
        pytest.skip("Firefox is not installed")
    browser = marionette.Marionette(
        bin=program, port=0, headless=True, workspace=str(tmp_path), gecko_log=str(tmp_path / "firefox.log")
    )
    browser.start_session()
    browser.timeout.implicit = 240
    yield browser
    browser.quit(in_app=False, clean=True)
    browser.cleanup()


@pytest.mark.slow
def test_from_a_paste_through_a_conflict_to_advice(firefox, serve, workspace):
    def find(path):
        wait_for(lambda: firefox.find_element("xpath", path) and firefox.execute_script(IS_LOADED))
        return firefox.find_element("xpath", path)

    def press(name):
        find(f"//*[self::button or self::a or self::summary][normalize-space()='{name}']").click()

    def fish(year):
        return find(f"//input[@aria-label='returns ({year}, LB, 1SW), estimate']")

    firefox.navigate(serve(workspace.path).url.replace("/?", "/versions/1/tables/settings?of=LB&"))
    block = "2018\t91000\n2019\t92000\n2020\t93000\n"
    firefox.execute_script(SELECT_TEXT, [find("//textarea"), block])
    find("//textarea").send_keys(Keys.CONTROL, "c")
    firefox.execute_script(SELECT_TEXT, [find("//textarea"), None])
    press("Returns")
    fish(2020).send_keys(Keys.CONTROL, "v")
    assert fish(2018).get_property("value") == "91000"
    fish(2017).send_keys("x")
    find("//input[@aria-invalid]").send_keys(Keys.ESCAPE)

    save(workspace, 1, {returns(2020, column="estimate"): "80000"})
    press("Review changes")
    find("//input[@value='mine']").click()
    press("Use these choices")
    find("//input[@name='author']").send_keys("an expert")
    find("//input[@name='comment']").send_keys("A recount")
    press("Save")
    press("Assess this version")
    assert [math.exp(float(value(workspace, returns(year)))) for year in (2018, 2020)] == pytest.approx(
        [91000, 93000]
    )
    assert value(workspace, returns(2017)) == value(workspace, returns(2017), 1)

    press("Sampler")
    for name, number in QUICK_FIT.items():
        find(f"//input[@name='{name}']").send_keys(str(number))
    press("Start")
    assert "West Greenland" in find("//section//*[contains(@class, 'finding')]").text
    firefox.execute_script("document.querySelector('.block.chart').scrollIntoView()")
    assert find("//*[@class='main-svg']").is_displayed()
