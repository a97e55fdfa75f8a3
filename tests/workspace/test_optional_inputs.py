"""Later rows, the optional inputs, names and assumptions: edited, merged, compared and never lost."""

import numpy as np
import pytest

from salmon_mcmc.life_cycle.data.loading import load_dataset
from salmon_mcmc.life_cycle.data.new_year.adding import add_year
from salmon_mcmc.life_cycle.data.tidy import clean_files
from salmon_mcmc.life_cycle.data.writing import write_dataset
from salmon_mcmc.life_cycle.exchange.differences import diff, summary_lines
from salmon_mcmc.workspace.cells import Cell
from salmon_mcmc.workspace.changes import Change
from salmon_mcmc.workspace.reviewing import review
from salmon_mcmc.workspace.uploads import replacement, updated_rows
from tests.workspace.helpers import changed_data, returns, save, with_everything


@pytest.mark.slow
def test_an_edit_and_a_merge_lose_nothing(workspace):
    data = with_everything()
    assert clean_files(changed_data(data, Change())) == clean_files(data)
    save(workspace, 1, replacement(workspace, data))
    save(workspace, 2, {Cell("egg_to_smolt", ("1987", "US"), "survival"): "2%"})
    save(workspace, 2, {Cell("sea_catches", ("2023", "greenland"), "estimate"): "9900"})
    assert summary_lines(diff(data, workspace.dataset())) == [
        "sea_catches: 1 changed (year 2023; fishery greenland; fish +10.0%)",
        "egg_to_smolt: 1 changed (year 1987; unit US; survival +100.0%)",
    ]


def test_diff_names_every_kind_of_input(workspace):
    changes = diff(workspace.dataset(), with_everything())
    assert set(changes["table"]) == {
        *("assessment", "units", "returns", "homewater_catches", "biology", "smolt_ages", "sea_catches"),
        *("objectives", "egg_to_smolt", "origin_samples", "wishart_scale"),
    }
    assert changes.query("table == 'returns' and measure == 'fish'")[
        ["after", "percent"]
    ].to_numpy().tolist() == [[0, -100]]
    assert changes.query("table == 'objectives'")[["old", "new"]].to_numpy().tolist() == [
        ["spawners", "returns"]
    ]
    assert set(changes.query("table == 'assessment'")["column"]) == {"assumed", "names.NAC"}


def test_a_year_is_added_as_add_year_does_it(tmp_path):
    data = with_everything()
    add_year(write_dataset(data, tmp_path / "data"))
    longer = changed_data(data, Change(last_year=2023))
    assert summary_lines(diff(load_dataset(tmp_path / "data"), longer)) == []
    assert (longer.home_catches[0, 0, -1, 0], longer.eggs_per_female[0, -1, 0]) == (700, 3000)


def test_only_returns_add_a_year_and_an_emptied_later_row_is_gone(workspace):
    file = b"year,unit,sea_age,prop_female,eggs_per_female\n2023,LB,1SW,0.2,3000\n"
    save(workspace, 1, updated_rows(workspace.dataset(), {"biology.csv": file}))
    data = workspace.dataset()
    assert (data.years[-1], data.later.eggs_per_female[0, 0, 0]) == (2022, 3000)
    columns = ("prop_female", "eggs_per_female", "prop_delayed", "prespawn_survival", "stocked")
    save(workspace, 2, {Cell("biology", ("2023", "LB", "1SW"), column): "" for column in columns})
    assert workspace.files(3) == workspace.files(1)


def test_a_survival_without_a_year_reaches_the_years_before_the_data(workspace):
    save(workspace, 1, updated_rows(workspace.dataset(), {"egg_to_smolt.csv": b"unit,survival\nLB,0.01\n"}))
    np.testing.assert_array_equal(workspace.dataset().inputs["egg_to_smolt_survival"][:, 0], [0.01] * 37)


@pytest.mark.parametrize(
    ("change", "doubt"), [(Change(last_year=2023), "missing values"), (Change(comment="no edit"), "warning")]
)
def test_empty_cells_and_old_warnings_do_not_pass_every_check(workspace, change, doubt):
    save(workspace, 1, {returns(2000, column="estimate"): "5"})
    found = review(workspace, 2, change.with_edits({returns(2001): "11.5"}))
    assert not found.warnings
    assert doubt in found.conclusion
    assert any("returns are missing in 2023" in gap for gap in found.gaps) == bool(change.last_year)
