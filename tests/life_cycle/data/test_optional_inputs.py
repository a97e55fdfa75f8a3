"""Optional inputs, and rows for the years before and after the returns."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from salmon_mcmc.life_cycle.data.digest import digest
from salmon_mcmc.life_cycle.data.editing import up_to_year
from salmon_mcmc.life_cycle.data.loading import load_dataset, load_files
from salmon_mcmc.life_cycle.data.tidy import clean_files
from salmon_mcmc.life_cycle.data.writing import write_dataset
from tests.cases import load_case
from tests.life_cycle.data import tiny
from tests.life_cycle.data.tiny import TINY, mentions, with_column

NAN = np.nan
SETTINGS = "assessment.toml"
ORIGINS = "{0},greenland,continent,West,0.2\n{0},greenland,continent,East,0.8\n"
EXTRAS = {
    "units.csv": "unit,complex,initial_eggs,egg_to_smolt_cv,initial_eggs_cv,initial_2sw_log_mean,"
    "initial_2sw_log_sd\nNA,West,9e7,0.3,,9.5,1\n01,East,8e7,,0.5,,\nSC_EA,East,7e7,,,,\n",
    "egg_to_smolt.csv": "year,unit,survival\n,01,0.01\n1994,NA,0.005\n2006,NA,0.006\n2008,01,0.02\n",
    "origin_samples.csv": "year,sample_size\n2002,250\n",
    "wishart_scale.csv": "unit,unit2,value\nNA,NA,2\nNA,SC_EA,0.5\n",
    "smolt_ages.csv": with_column("smolt_ages.csv", "year") + "NA,1,0,0,0,0,0,2000\n01,0,1,0,0,0,0,2007\n",
    "biology.csv": with_column("biology.csv", "year") + "NA,2SW,0.9,5000,0,2008\n",
    "homewater_catches.csv": TINY["homewater_catches.csv"] + "2007,NA,2SW,4000\n2007,01,2SW,\n",
    "sea_catches.csv": TINY["sea_catches.csv"] + "2007,greenland,7.5,0.1,\n2008,faroes,,,closed\n",
    "catch_origins.csv": TINY["catch_origins.csv"] + ORIGINS.format(2008),
    "smolt_counts.csv": TINY["smolt_counts.csv"] + "2007,01,13,0.2\n",
    "objectives.csv": with_column("objectives.csv", "stage", "returns"),
    SETTINGS: ("month = 9", "month = { West = 8, East = 9.5 }"),
}


@pytest.fixture(scope="module")
def full():
    return tiny.load(EXTRAS)


def test_what_is_not_given_is_absent():
    data = tiny.load()
    assert (data.inputs, data.later, data.assumed, data.fisheries[0].unit_months) == ({}, None, (), None)


def test_optional_inputs_land_in_their_places(full):
    inputs = full.inputs
    assert_array_equal(inputs["egg_to_smolt_cv"], [0.3, NAN, NAN])
    assert_array_equal(inputs["initial_2sw_log_mean"], [9.5, NAN, NAN])
    assert_array_equal(inputs["egg_to_smolt_survival"][:, 0], [0.005, *[NAN] * 11, 0.006])
    assert_array_equal(inputs["egg_to_smolt_survival"][:, 1], [0.01] * 13)
    assert_array_equal(inputs["origin_sample_size"], [NAN, 250, NAN, NAN, NAN, NAN])
    assert_array_equal(inputs["wishart_scale"], [[2, NAN, 0.5], [NAN, NAN, NAN], [0.5, NAN, NAN]])
    assert inputs["early_smolt_ages"].shape == (7, 3, 6)
    assert np.argwhere(inputs["early_smolt_ages"] > 0).tolist() == [[6, 0, 0]]
    assert (full.fisheries[0].unit_months, full.fisheries[0].month) == ((8, 9.5, 9.5), 9)
    assert [objective.stage for objective in full.objectives] == ["returns", "spawners", "spawners"]
    assert not full.warnings


def test_the_wishart_scale_may_be_a_matrix_as_r_saves_it():
    matrix = '"","NA","01","SC_EA"\n"NA",2,0,0.5\n"01",0,1,0\n"SC_EA",0.5,0,3\n'
    scale = tiny.load({"wishart_scale.csv": matrix}).inputs["wishart_scale"]
    assert scale.tolist() == [[2, 0, 0.5], [0, 1, 0], [0.5, 0, 3]]


def test_later_rows_hold_only_what_they_say(full):
    later = full.later
    assert later.years.tolist() == [2007, 2008] and full.years[-1] == 2006
    assert np.argwhere(~np.isnan(later.prop_female)).tolist() == [[1, 1, 0]]
    assert (later.prop_female[1, 1, 0], later.prop_delayed[1, 1, 0]) == (0.9, 0)
    assert np.isnan(later.stocked).all()
    assert_array_equal(later.home_catches[:, 1, 0, :2], [[4000, NAN], [0, NAN], [0, NAN]])
    assert_array_equal(later.sea_log_mean, [[7.5, NAN], [NAN, NAN]])
    assert (later.sea_open.tolist(), later.sea_closed.tolist()) == ([[1, 0], [0, 0]], [[0, 0], [0, 1]])
    assert [(split.year, split.proportions) for split in later.origins] == [(7, (0.2, 0.8))]
    assert (later.smolt_ages[0, 1, 1], later.smolts_log_mean[0, 1]) == (1, 13)
    assert_array_equal(later.inputs["egg_to_smolt_survival"][:, 1], [NAN, 0.02])
    assert mentions(full.notes, "sea_catches.csv, row 11", "2007-2008", "forecast only")


def test_a_catch_already_taken_is_kept():
    later = load_case("catch-already-taken").later
    assert (later.years.tolist(), later.sea_log_mean.tolist()) == ([2023], [[8.5172]])


def test_origins_after_the_last_catch_are_kept_for_the_forecast():
    data = tiny.load(
        {
            "sea_catches.csv": ("8.6,0.2,open", ",,closed"),
            "catch_origins.csv": TINY["catch_origins.csv"] + ORIGINS.format(2006),
        }
    )
    assert [split.year for split in data.origins] == [0, 1] and not data.warnings
    assert [split.year for split in data.later.origins] == [5] and not len(data.later.years)
    assert digest(load_files(clean_files(data))) == digest(up_to_year(data, 2006)) == digest(data)
    assert up_to_year(data, 2005).later is None


def test_each_extra_changes_the_digest(clean):
    digests = {digest(tiny.load({name: change})) for name, change in EXTRAS.items()}
    assert len(digests - {clean}) == len(EXTRAS)


def test_rows_that_say_nothing_or_are_not_used_keep_the_digest(clean):
    changes = {
        "homewater_catches.csv": TINY["homewater_catches.csv"] + "2007,01,2SW,\n",
        "egg_to_smolt.csv": "year,unit,survival\n2003,NA,\n",
    }
    assert tiny.load(changes).later is None
    changes["covariates.csv"] = "year,covariate,value\n2006,amo,1\n2009,amo,2\n"
    changes["natural_mortality.csv"] = "year,sea_age,mortality\n2008,2SW,0.02\n"
    data = tiny.load(changes)
    assert digest(data) == clean
    assert (data.later.covariates["amo"][2, 0], data.later.mortality_table[1, 1]) == (2, 0.02)


@pytest.mark.parametrize(("name", "wide"), [("folder", False), ("folder", True), ("book.xlsx", True)])
def test_the_extras_are_written_and_read_back(full, tmp_path, name, wide):
    again = load_dataset(write_dataset(full, tmp_path / name, wide=wide))
    assert digest(again) == digest(full) and again.fisheries == full.fisheries


def test_a_peel_sees_nothing_of_later_years(full):
    def kept(text):
        rows = [line.split(",") for line in text.splitlines()]
        return tiny.text_of(row for row in rows if not {*row} & {*map(str, range(2005, 2009))})

    texts = {name: content.decode() for name, content in tiny.files(EXTRAS).items()}
    shorter = tiny.load({name: kept(text) if name != SETTINGS else text for name, text in texts.items()})
    peel = up_to_year(full, 2004)
    assert peel.later is None and peel.inputs["egg_to_smolt_survival"].shape == (11, 3)
    assert digest(peel) == digest(shorter)


def test_names_and_assumptions_are_kept_but_do_not_count(clean):
    text = 'assumed = ["The weights are guesses."]\n' + TINY[SETTINGS]
    data = tiny.load({SETTINGS: text + '[names]\nwest = "The west"\ngreenland = "Greenland"\n01 = "Teno"\n'})
    for one in (data, load_files(clean_files(data))):
        names = [one.name_of(code) for code in ("West", "greenland", "NA", "01", "East")]
        assert names == ["The west", "Greenland", "Trinité", "Teno", "East"]
        assert one.assumed == ("The weights are guesses.",) and digest(one) == clean


def test_the_bundled_sets_name_their_complexes_and_quotas(atlantic):
    assert [atlantic.name_of(code) for code in ("NAC", "greenland")] == ["North America", "West Greenland"]
