import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.loading import load_dataset, load_files
from salmon_mcmc.life_cycle.data.tidy import clean_files
from salmon_mcmc.life_cycle.exchange.differences import diff
from salmon_mcmc.workspace.cells import Cell, cells_of, load_cells
from salmon_mcmc.workspace.changes import Change
from salmon_mcmc.workspace.formats import exported
from salmon_mcmc.workspace.reviewing import review
from salmon_mcmc.workspace.uploads import replacement, unpacked, updated_rows
from tests.life_cycle.model.cases import case
from tests.workspace.helpers import changed_data, returns, save, value


@pytest.fixture(scope="module")
def small(bundled):
    return load_dataset(bundled / "small")


def edited(data, edits, **parts):
    return changed_data(data, Change(**parts).with_edits(edits))


@pytest.mark.parametrize("name", ["mortality_table", "all_variants"])
def test_cells_hold_all_of_a_data_set_and_can_gain_a_year(name):
    data = load_cells(cells_of(case(name)))
    assert diff(case(name), data).empty
    longer = edited(data, {}, last_year=int(data.years[-1]) + 1)
    assert len(longer.years) == len(data.years) + 1


def test_no_edit_changes_no_byte(small):
    assert clean_files(edited(small, {})) == clean_files(small)


@pytest.mark.parametrize("text", ["52,000", "52.000", "5.2e4", " 52 000,0 "])
def test_fish_become_a_log_mean_and_nothing_else_changes(small, text):
    (change,) = diff(small, edited(small, {returns(2000, column="estimate"): text})).to_dict("records")
    assert (change["year"], change["unit"], change["column"]) == (2000, "LB", "log_mean")
    assert change["new"] == pytest.approx(math.log(52000), abs=1e-12)


@pytest.mark.parametrize("text", ["31.000", "31,000"])
def test_a_number_with_two_readings_is_settled_by_its_series_or_refused(small, text):
    data = edited(small, {returns(2000, column="estimate"): text, returns(2000, column="cv"): "0.2"})
    assert math.exp(data.returns_log_mean[0, 7, 0]) == pytest.approx(31000)
    assert f"'{text}' has two readings, and was read as 31000" in data.warnings[0]

    def smolts(year, column="estimate"):
        return Cell("smolt_counts", (str(year), "US"), column)

    first_count = {smolts(2000): text, smolts(2000, "cv"): "0.2"}
    with pytest.raises(InputError, match=r"is ambiguous.* Write 31000 or 31\.$"):
        edited(small, first_count)
    data = edited(small, first_count | {smolts(2001): "950", smolts(2001, "cv"): "0.2"})
    assert np.exp(data.smolts_log_mean[7:9, 1]) == pytest.approx([31000, 950])


def test_a_number_that_a_file_has_settled_is_not_read_again(small):
    file = b"year,unit,sea_age,estimate,cv\n2000,LB,1SW,31.125,0.2\n"
    data = changed_data(small, updated_rows(small, {"returns.csv": file}))
    assert math.exp(data.returns_log_mean[0, 7, 0]) == pytest.approx(31.125)


def test_the_later_of_two_forms_of_a_value_holds(small):
    change = Change().with_edits({returns(2000, column="cv"): "0.5"})
    assert changed_data(small, change).returns_log_sd[0, 7, 0] == pytest.approx(math.log(1.25) ** 0.5)
    change = change.with_edits({returns(2000, column="log_sd"): "0.3"})
    assert changed_data(small, change).returns_log_sd[0, 7, 0] == 0.3


def test_a_decimal_comma_leaves_its_neighbours_alone(small):
    def eggs(year):
        return Cell("biology", (str(year), "LB", "1SW"), "eggs_per_female")

    data = edited(edited(small, {eggs(1993): "486.123"}), {eggs(1994): "2400,5"})
    assert data.eggs_per_female[0, :2, 0].tolist() == [486.123, 2400.5]


def test_zero_and_empty_stay_distinct(small):
    catch = {year: Cell("homewater_catches", (str(year), "LB", "1SW"), "catch") for year in (1993, 1994)}
    data = edited(small, {catch[1993]: "0", catch[1994]: "", returns(1993, column="estimate"): ""})
    assert data.home_catches[0, 0, 0, 0] == 0
    assert np.isnan([data.home_catches[0, 0, 1, 0], data.returns_log_mean[0, 0, 0]]).all()


def test_a_table_that_was_absent_can_be_started(small):
    counts = {
        Cell("smolt_counts", ("2000", "US"), column): text
        for column, text in (("estimate", "9000"), ("cv", "0.1"))
    }
    assert np.argwhere(~np.isnan(edited(small, counts).smolts_log_mean)).tolist() == [[7, 1]]


def test_faults_name_the_row_by_its_keys(small):
    with pytest.raises(InputError) as refusal:
        edited(small, {returns(2000, "IR"): "many", Cell("smolt_ages", ("", "US"), "age_1"): "0.9"})
    assert len(refusal.value.problems) == 2
    assert "returns (2000, IR, 1SW), column log_mean: 'many' is not a number" in str(refusal.value)
    assert "smolt_ages (US): the shares" in str(refusal.value)


@settings(max_examples=15)
@given(st.text(max_size=12) | st.from_regex(r"[-+=']?[0-9.,e% \"]{1,8}", fullmatch=True))
@pytest.mark.slow
def test_any_text_is_refused_or_changes_only_its_cell(small, text):
    with suppress(InputError):
        data = edited(small, {returns(2000, column="log_sd"): text})
        data.returns_log_sd[0, 7, 0] = small.returns_log_sd[0, 7, 0]
        assert clean_files(data) == clean_files(small)


def test_a_new_year_is_unobserved_and_keeps_closures_and_biology(small):
    data = edited(small, {}, last_year=2023)
    assert np.isnan(data.returns_log_mean[:, -1]).all()
    assert np.isnan(data.sea_log_mean[-1]).all()
    np.testing.assert_array_equal(
        data.home_catches[:, :, -1], np.where(small.home_catches[:, :, -1] == 0, 0, np.nan)
    )
    np.testing.assert_array_equal(data.sea_open[-1], small.sea_open[-1])
    np.testing.assert_array_equal(data.eggs_per_female[:, -1], small.eggs_per_female[:, -1])


@pytest.mark.parametrize("year", [9000, 10**30])
def test_a_far_year_is_refused(small, year):
    with pytest.raises(InputError, match="too far ahead"):
        edited(small, {}, last_year=year)


def test_a_file_of_some_rows_changes_those_and_adds_its_year(workspace):
    file = b"Year;Unit;Sea age;Estimate;CV\n2022;us;1SW;700;0,2\n2023;US;1SW;800;0,25\n"
    save(workspace, 1, updated_rows(workspace.dataset(1), {"Returns.csv": file}))
    changes = diff(workspace.dataset(1), workspace.dataset(2)).query(
        "table == 'returns' and column == 'log_mean'"
    )
    assert changes[["year", "unit"]].to_numpy().tolist() == [[2022, "US"], [2023, "US"]]
    assert np.exp(changes["new"].to_numpy(float)) == pytest.approx([700, 800])


def test_a_row_without_a_year_is_for_all_years(workspace):
    file = b"unit,sea_age,prop_female,eggs_per_female\nUS,2SW,0.5,7000\n"
    save(workspace, 1, updated_rows(workspace.dataset(1), {"biology.csv": file}))
    assert set(workspace.dataset().eggs_per_female[1, :, 1]) == {7000}


def test_uploaded_covariates_of_groups_are_read_as_in_a_data_set(small):
    rows = {"covariates.csv": b"year,covariate,group,value\n2000,sst,LB,1\n2000,sst,NAC,2\n2000,sst,,3\n"}
    assert changed_data(small, updated_rows(small, rows)).covariates["sst"][7].tolist() == [1, 2, 3, 3, 3, 3]
    data = replace(small, groups={**small.groups, "middle": (1, 2)})
    with pytest.raises(InputError, match="sst in 2000: 'NAC' and 'middle' overlap"):
        updated_rows(data, {"covariates.csv": rows["covariates.csv"] + b"2000,sst,middle,4\n"})


@pytest.mark.parametrize("form", ["folder", "workbook"])
def test_settings_among_some_rows_are_not_dropped_in_silence(workspace, form):
    change = updated_rows(workspace.dataset(), unpacked([exported(workspace, 1, form)]))
    assert change.remarks[0].startswith("The settings among these files were not read")
    assert not updated_rows(workspace.dataset(), {"returns.csv": workspace.files()["returns.csv"]}).remarks


def test_a_file_is_refused_in_its_own_terms(small):
    with pytest.raises(InputError, match=r"returns.csv, row 2, column unit: unknown unit 'XX'"):
        updated_rows(small, {"returns.csv": b"year,unit,sea_age,log_mean,log_sd\n2000,XX,1SW,9,0.1\n"})
    with pytest.raises(InputError, match="must have the name of its table"):
        updated_rows(small, {"numbers.csv": b"a,b\n"})


def test_a_review_shows_only_new_warnings_and_each_once(workspace):
    save(workspace, 1, {returns(2000, column="estimate"): "5"})
    found = review(workspace, 2, Change(last_year=2023).with_edits({returns(2010, column="estimate"): "5"}))
    assert found.warnings
    assert all("2010" in warning for warning in found.warnings)
    assert workspace.dataset(2).warnings
    assert not replacement(workspace, workspace.dataset(2)).remarks


def test_a_change_of_nothing_is_not_saved(workspace):
    with pytest.raises(InputError, match="nothing to save"):
        save(workspace, 1, {returns(2000): value(workspace, returns(2000))})


def test_a_whole_data_set_in_fish_has_each_doubt_once_and_no_impossible_cv(workspace):
    def imported(row):
        others = (f"{year},US,5000,0.1\n" for year in range(2001, 2008))
        counts = "".join(["year,unit,estimate,cv\n", *others, row]).encode()
        return replacement(workspace, load_files(workspace.files() | {"smolt_counts.csv": counts}))

    change = imported("2008,US,500000,0.1")
    assert (change.remarks, len(review(workspace, 1, change).warnings)) == ((), 1)
    with pytest.raises(InputError, match=r"smolt_counts\.csv, row 9, column cv: 18100"):
        imported("2008,US,5000,18100")
