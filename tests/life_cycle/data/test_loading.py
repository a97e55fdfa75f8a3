"""Clean files give the right values."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.digest import digest
from salmon_mcmc.life_cycle.data.editing import up_to_year, with_overrides
from salmon_mcmc.life_cycle.data.loading import load_dataset
from tests.life_cycle.data import tiny

NO_EGGS = {"units.csv": ("90000000", "")}


def test_values_land_in_their_places():
    data = tiny.load()
    assert (data.units, data.complexes, data.years.tolist()) == (
        tiny.UNITS,
        ("West", "East"),
        list(tiny.YEARS),
    )
    assert data.groups["Both"] == (0, 1, 2)
    assert data.returns_log_mean[1, 2, 1] == 10 + 25 / 40
    assert data.return_month.tolist() == [[8, 8, 8], [18, 17.5, 17.5]]
    assert data.eggs_per_female[0, :, 1].tolist() == [3400] * 6
    assert (data.prespawn_survival == 1).all() and (data.stocked == 0).all()
    assert_allclose(data.smolt_ages[3, 1], [0, 0, 1 / 3, 1 / 3, 1 / 3, 0], rtol=1e-14)
    assert data.smolts_log_mean[2, 1] == 13.25 and np.isfinite(data.smolts_log_mean).sum() == 3
    assert (data.origins[1].year, data.origins[1].proportions) == (1, (0.35, 0.65))
    assert not data.warnings and not data.notes


def test_zero_is_closed_and_empty_is_unobserved():
    data = tiny.load({"homewater_catches.csv": ("2002,SC_EA,1SW,1250\n", "")})
    assert_array_equal(data.home_catches[0, 0, :2], [[0, 250, 500], [750, np.nan, np.nan]])
    assert (data.home_catches[1:] == 0).all()
    # The first year's fish of the second fishery have a PFA year before the data.
    assert data.sea_open[:, 1].tolist() == [False, True, False, True, True, True]
    assert np.isfinite(data.sea_log_mean[:, 1]).sum() == 1


def test_an_unobserved_delayed_catch_is_open_only_where_fish_were_delayed():
    data = tiny.load({"homewater_catches.csv": tiny.with_column("homewater_catches.csv", "delayed_catch")})
    assert np.argwhere(np.isnan(data.home_catches[2])).tolist() == [[0, year, 1] for year in range(1, 6)]


def test_estimate_and_cv_give_the_same_digest(clean):
    rows = [
        [*row[:3], repr(math.exp(float(row[3]))), repr(math.sqrt(math.expm1(float(row[4]) ** 2)))]
        for row in tiny.rows_of("returns.csv")[1:]
    ]
    assert digest(tiny.load({"returns.csv": "year,unit,sea_age,estimate,cv\n" + tiny.text_of(rows)})) == clean


def test_initial_eggs_come_from_the_first_five_observed_years():
    data = tiny.load(NO_EGGS)
    by_age = [
        np.mean([math.exp(10 + row / 40) - row * 250 for row in range(first, first + 15, 3)]) * eggs
        for first, eggs in ((0, 0.505 * 2437), (18, 0.8 * 5500))
    ]
    assert data.initial_eggs[0] == pytest.approx(sum(by_age), rel=1e-5)
    assert tiny.mentions(data.warnings, "row 2", "derived for NA")


def test_a_dated_row_overrules_one_without_a_year():
    data = tiny.load({"biology.csv": tiny.with_column("biology.csv", "year") + "NA,1SW,0.9,2437,0,2003\n"})
    assert data.prop_female[0, :, 0].tolist() == [0.505, 0.505, 0.9, 0.505, 0.505, 0.505]


def test_a_group_inside_another_overrules_its_return_month():
    data = tiny.load({"assessment.toml": ("West = 18, East = 17.5", '"01" = 16, Both = 18')})
    assert data.return_month[1].tolist() == [18, 16, 18]


def test_the_inputs_of_the_variants(with_variants):
    data = with_variants
    assert data.model.covariates == ("sst",) and data.model.density_dependence is True
    assert data.covariates["sst"][:2].tolist() == [[1, 1, 1], [2, -7.5, 9]]
    assert data.mortality_table[:, 4].tolist() == [0.03, 0.05]
    assert data.egg_capacity.tolist() == [1e8, 2e8, 3e8] and data.locations[2].tolist() == [57.7, -3.1]
    assert data.smolt_ages[3, 0, 1:3].tolist() == [0.4, 0.6]
    assert data.fisheries[1].groups == ("01", "SC_EA")
    assert [(objective.measure, objective.value) for objective in data.objectives] == [
        ("eggs", 5e7),
        ("fish", 9000),
    ]


def test_overrides_are_typed_and_checked():
    data = tiny.load()
    model = with_overrides(
        data, {"model.natural_mortality": ".02", "model.independent_years": np.int64(3)}
    ).model
    assert (model.natural_mortality, model.independent_years) == (0.02, 3)
    with pytest.raises(InputError, match=r"natural_mortality\.csv"):
        with_overrides(data, {"model.mortality": "table"})


def test_dropping_years_equals_never_having_had_them():
    def kept(name):
        return tiny.text_of(row for row in tiny.rows_of(name) if row[0] not in ("2004", "2005", "2006"))

    shorter = tiny.load({name: kept(name) for name in tiny.TABLES} | NO_EGGS)
    assert digest(up_to_year(tiny.load(NO_EGGS), 2003)) == digest(shorter)
    with pytest.raises(InputError, match="from 2002 to 2006"):
        up_to_year(tiny.load(), 2001)


def test_dropping_years_cuts_the_variants_too(with_variants):
    data = up_to_year(with_variants, 2004)
    assert (data.covariates["sst"].shape, data.mortality_table.shape) == ((4, 3), (2, 4))


def test_the_real_rivers(shared):
    data = load_dataset(shared / "data" / "rivers")
    assert data.returns_log_mean.shape == (2, 40, 11) and not data.fisheries
    assert data.returns_log_sd[0, 0, 0] == 0.006 and np.isnan(data.home_catches[0, 0, 0, 0])
    assert not data.warnings
