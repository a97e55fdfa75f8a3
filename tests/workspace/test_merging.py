import re
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import groupby

import pytest

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.tidy import settings_text
from salmon_mcmc.life_cycle.exchange.differences import diff
from salmon_mcmc.tables.writing import toml_text
from salmon_mcmc.workspace import drafts
from salmon_mcmc.workspace.cells import Cell, cells_of
from salmon_mcmc.workspace.changes import Change
from salmon_mcmc.workspace.reviewing import review
from salmon_mcmc.workspace.uploads import replacement, restoration
from tests.workspace.helpers import changed_data, returns, save, value


def decided(workspace, base, change, side):
    conflicts = review(workspace, base, change).conflicts
    return replace(change, decisions={conflict.name: side for conflict in conflicts})


def test_edits_to_different_cells_merge_even_in_one_row(workspace):
    edits = {returns(2000): "11.5", returns(2000, column="log_sd"): "0.33", returns(2001, "US"): "6"}
    for cell, text in edits.items():
        save(workspace, 1, {cell: text})
    assert {cell: value(workspace, cell) for cell in edits} == edits


@pytest.mark.slow
def test_the_second_editor_of_a_cell_is_told_who_changed_it(workspace):
    save(workspace, 1, {returns(1999): "11"}, author="earlier")
    save(workspace, 1, {returns(2000): "11.5"}, author="the other")
    save(workspace, 1, {returns(2001): "11"}, author="later")
    with pytest.raises(
        InputError, match=r"the other changed it from .* to 11.5 in version 3, and you have 12"
    ):
        save(workspace, 1, {returns(2000): "12"})
    assert workspace.latest() == 4


def test_fish_and_their_logarithm_are_one_cell(workspace):
    save(workspace, 1, {returns(2000): "11.5"})
    assert review(
        workspace, 1, Change().with_edits({returns(2000, column="estimate"): "50000"})
    ).open_conflicts


def test_the_stages_of_different_objectives_merge(workspace):
    stages = [Cell("objectives", ("LB", sea_age), "stage") for sea_age in ("2SW", "total")]
    for cell in stages:
        save(workspace, 1, {cell: "returns"})
    assert [value(workspace, cell) for cell in stages] == ["returns", "returns"]


def test_the_same_edit_twice_is_no_conflict(workspace):
    save(workspace, 1, {returns(2000): "11.5"})
    assert save(workspace, 1, {returns(2000): "11.50", returns(2001): "11"}).number == 3


@pytest.mark.parametrize(("side", "kept"), [("mine", "12"), ("theirs", "11.5")])
def test_a_decision_settles_one_cell_and_keeps_the_other_edits(workspace, side, kept):
    save(workspace, 1, {returns(2000): "11.5", returns(2001): "11.1"})
    mine = Change().with_edits({returns(2000): "12", returns(2002): "11.2"})
    save(workspace, 1, decided(workspace, 1, mine, side))
    assert [value(workspace, returns(year)) for year in (2000, 2001, 2002)] == [kept, "11.1", "11.2"]


def test_a_decision_lapses_when_the_cell_changes_again(workspace):
    save(workspace, 1, {returns(2000): "11.5"})
    mine = decided(workspace, 1, Change().with_edits({returns(2000): "12"}), "mine")
    save(workspace, 2, {returns(2000): "11.6"})
    with pytest.raises(InputError, match="in version 3"):
        save(workspace, 1, mine)


def test_two_people_add_the_same_year_for_their_own_units(workspace):
    edits = {}
    for unit in ("LB", "US"):
        own = {returns(2023, unit): "9", returns(2023, unit, "log_sd"): "0.2"}
        own[Cell("biology", ("2023", unit, "1SW"), "prop_female")] = "0.123"
        save(workspace, 1, Change(last_year=2023).with_edits(own))
        edits |= own
    assert {cell: value(workspace, cell) for cell in edits} == edits


@pytest.mark.parametrize("first", [None, "the year", "the edit"])
def test_a_new_year_that_keeps_a_revised_value_is_warned_of(workspace, first):
    def eggs(year):
        return Cell("biology", (year, "US", "2SW"), "eggs_per_female")

    changes = {"the year": Change(last_year=2023), "the edit": Change().with_edits({eggs("2022"): "7000"})}
    if first:
        save(workspace, 1, changes.pop(first))
    mine = changes.popitem()[1] if first else replace(changes["the edit"], last_year=2023)
    assert review(workspace, 1, mine).warnings == (
        "biology (2023, US, 2SW), column eggs_per_female: 8005 was copied from 2022, which is now 7000. "
        "Change it too, if it should follow.",
    )
    assert not review(workspace, 1, replace(mine, last_year=2023).with_edits({eggs("2023"): "8005"})).warnings


def test_settings_merge_key_by_key(workspace):
    def setting(old, new):
        return Change(settings=settings_text(workspace.dataset(1)).replace(old, new))

    save(workspace, 1, setting("natural_mortality = 0.03", "natural_mortality = 0.02"))
    save(workspace, 1, setting("share = 0.4", "share = 0.5"))
    assert (workspace.dataset().model.natural_mortality, workspace.dataset().quotas[0].share) == (0.02, 0.5)
    with pytest.raises(InputError, match=r"setting model\.natural_mortality"):
        save(workspace, 1, setting("natural_mortality = 0.03", "natural_mortality = 0.04"))


@pytest.mark.slow
def test_an_upload_made_from_an_old_export_keeps_later_work(workspace):
    save(workspace, 1, {returns(2000): "11.5"})
    worked_on = workspace.dataset(2)
    save(workspace, 2, restoration(workspace, 1))
    save(workspace, 3, {returns(2001): "11.1"})
    save(workspace, 3, replacement(workspace, worked_on))
    assert [value(workspace, returns(year)) for year in (2000, 2001)] == ["11.5", "11.1"]


@pytest.mark.slow
def test_removing_a_year_that_someone_filled_in_is_a_conflict(workspace):
    save(workspace, 1, Change(last_year=2023))
    save(workspace, 2, {returns(2023): "11", returns(2023, column="log_sd"): "0.2"})
    mine = replacement(workspace, workspace.dataset(1))
    assert len(review(workspace, 2, mine).open_conflicts) == 1
    assert save(workspace, 2, decided(workspace, 2, mine, "mine")).files == workspace.version(1).files


def test_edits_that_are_sound_only_apart_are_refused(workspace):
    def barren(sea_age):
        return {Cell("biology", ("2000", "LB", sea_age), "prop_female"): "0"}

    save(workspace, 1, barren("1SW"))
    with pytest.raises(InputError, match=r"(?s)not together with version 2.*can lay no eggs"):
        save(workspace, 1, barren("2SW"))


def test_a_save_that_is_overtaken_is_checked_again(workspace, monkeypatch):
    def overtaken(*arguments):
        found = review(*arguments)
        monkeypatch.undo()
        save(workspace, 1, {returns(2001): "11.1"})
        return found

    monkeypatch.setattr(drafts, "review", overtaken)
    save(workspace, 1, {returns(2000): "11.5"})
    assert [value(workspace, returns(year), 3) for year in (2000, 2001)] == ["11.5", "11.1"]


@pytest.mark.slow
def test_of_simultaneous_saves_to_one_cell_exactly_one_wins(workspace):
    with ThreadPoolExecutor(3) as pool:
        tries = {text: pool.submit(save, workspace, 1, {returns(2000): text}) for text in ("11", "12", "13")}
    (winner,) = (text for text, future in tries.items() if not future.exception())
    assert (workspace.latest(), value(workspace, returns(2000))) == (2, winner)
    assert sum(isinstance(future.exception(), drafts.NotSavedError) for future in tries.values()) == 2


@pytest.mark.parametrize("side", ["mine", "theirs"])
def test_an_emptied_estimate_clashes_together_with_its_cv(workspace, side):
    fish, cv = returns(2000, column="estimate"), returns(2000, column="cv")
    save(workspace, 1, {fish: "", cv: ""})
    save(workspace, 1, decided(workspace, 1, Change().with_edits({fish: "90000", returns(2001): "11"}), side))
    spread = returns(2000, column="log_sd")
    assert value(workspace, spread) == (value(workspace, spread, 1) if side == "mine" else "")


def test_a_value_in_a_year_that_was_removed_brings_the_year_back(workspace):
    save(workspace, 1, Change(last_year=2023))
    save(workspace, 2, restoration(workspace, 1))
    mine = Change().with_edits({returns(2023): "11", returns(2023, column="log_sd"): "0.2"})
    save(workspace, 2, decided(workspace, 2, mine, "mine"))
    assert value(workspace, returns(2023)) == "11"


def test_different_shares_of_one_catch_merge_as_if_one_person_had_typed_both(workspace):
    splits = groupby(cells_of(workspace.dataset())["catch_origins"], lambda key: key[:3])
    keys = next(keys for _, group in splits if len(keys := list(group)) > 2)
    first, second = (Cell("catch_origins", key, "proportion") for key in keys[:2])
    both = changed_data(workspace.dataset(), Change().with_edits({first: "0.25", second: "0.3"}))
    save(workspace, 1, {first: "0.25"})
    (conflict,) = review(workspace, 1, Change().with_edits({first: "0.35"})).conflicts
    assert (conflict.cells, conflict.theirs, conflict.mine) == ((first,), ("0.25",), ("0.35",))
    save(workspace, 1, {second: "0.3"})
    assert diff(both, workspace.dataset()).empty


def test_the_months_of_two_fisheries_merge_and_comments_stay_in_their_places(workspace):
    def setting(old, new):
        return Change(settings=settings_text(workspace.dataset(1)).replace(old, new))

    save(workspace, 1, setting("month = 9.0", "month = 10.0  # from the '#2' logbooks"))
    save(workspace, 1, setting("month = 14.0", "# Moved in 2021\nmonth = 15.0"))
    save(workspace, 1, setting("[model]", "# As agreed\n[model]"))
    save(workspace, 1, {returns(2000): "11.5"})
    settings = workspace.files()["assessment.toml"].decode()
    assert "# from the '#2' logbooks\nmonth = 10.0" in settings
    assert "# Moved in 2021\nmonth = 15.0" in settings
    assert "# As agreed\n[model]" in settings
    save(workspace, 5, Change(settings=settings.replace("# As agreed\n", "")))
    assert b"As agreed" not in workspace.files()["assessment.toml"]


def test_a_restore_is_that_version_and_names_what_it_undoes(workspace):
    save(workspace, 1, {returns(2000): "11.5"})
    mine = restoration(workspace, 1)
    save(workspace, 2, {returns(2001): "11.1"}, author="the other")
    assert review(workspace, 2, mine).warnings == (
        "This also undoes version 3, which the other saved meanwhile.",
    )
    assert save(workspace, 2, mine).files == workspace.version(1).files


def test_changes_to_a_fishery_that_was_removed_are_named_and_left_out(workspace):
    files = {
        name: b"".join(line for line in content.splitlines(True) if b",labrador_2SW_own," not in line)
        for name, content in workspace.files().items()
    }
    settings = tomllib.loads(files["assessment.toml"].decode())
    settings["fishery"] = [each for each in settings["fishery"] if each["name"] != "labrador_2SW_own"]
    files["assessment.toml"] = toml_text(settings).encode()
    save(workspace, 1, replacement(workspace, load_files(files)))
    catch = Cell("sea_catches", ("2000", "labrador_2SW_own"), "log_sd")
    found = review(workspace, 1, Change(last_year=2023).with_edits({catch: "0.3"}))
    assert not found.obstacles
    assert ["(2000, labrador_2SW_own): its change is left out" in each for each in found.warnings] == [True]


@pytest.mark.parametrize("way", ["edit", "upload"])
def test_derived_initial_eggs_follow_the_returns_and_given_ones_stay(workspace, way):
    eggs = Cell("units", ("LB",), "initial_eggs")
    save(workspace, 1, {eggs: ""})
    before, files = workspace.dataset().initial_eggs, workspace.files()
    files["returns.csv"] = re.sub(rb"(1993,(LB|US),1SW),[\d.]+", rb"\1,12.5", files["returns.csv"])
    changes = {"edit": {returns(1993): "12.5", returns(1993, "US"): "12.5"}}
    save(workspace, 2, changes.get(way) or replacement(workspace, load_files(files)))
    assert (workspace.dataset().initial_eggs > before).tolist() == [True, *[False] * 5]
