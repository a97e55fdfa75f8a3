"""Each fault is refused with its place and cause, and each slip gets a warning."""

import pytest

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.reading.slips import require_logarithms
from tests.life_cycle.data import tiny
from tests.life_cycle.data.tiny import TINY, mentions, with_column

SETTINGS, HOME, ORIGINS = "assessment.toml", "homewater_catches.csv", "catch_origins.csv"
FIRST_RETURNS = "2001,NA,1SW,10,0.125"

FAULTS = [
    ("returns.csv", None, ["returns.csv is missing"]),
    ("sea_catches.csv", None, ["sea_catches.csv is missing"]),
    (SETTINGS, None, ["assessment.toml is missing"]),
    ("returns.csv", "", ["returns.csv is empty"]),
    ("returns.csv", "year,unit,sea_age,log_mean,log_sd\n", ["no rows"]),
    ("returns.csv", ("log_sd", "logs_sd"), ["row 1", "'log_sd' is missing", "logs_sd"]),
    ("returns.csv", with_column("returns.csv", "Log Mean"), ["duplicate column"]),
    ("returns.csv", ("2001,SC_EA", "2001,SC_AE"), ["row 4", "unknown unit 'SC_AE'", "'SC_EA'"]),
    ("returns.csv", TINY["returns.csv"] + "2001.0,na,1,9,0.1\n", ["row 38", "duplicate of row 2"]),
    ("returns.csv", (FIRST_RETURNS, "2001,NA,1SW,10,-0.1"), ["row 2, column log_sd", "out of range"]),
    ("returns.csv", (FIRST_RETURNS, "2001,NA,1SW,10,"), ["row 2, column log_sd", "uncertainty"]),
    ("returns.csv", (FIRST_RETURNS, "2001,NA,1SW,inf,0.1"), ["row 2", "not a number"]),
    ("returns.csv", (FIRST_RETURNS, "2001,NA,1SW,1e999,0.1"), ["row 2", "not a finite"]),
    ("returns.csv", (FIRST_RETURNS, "2001,NA,1SW,TRUE,0.1"), ["row 2", "not a number"]),
    ("returns.csv", (FIRST_RETURNS, "2001.5,NA,1SW,10,0.1"), ["row 2", "whole number"]),
    ("returns.csv", (FIRST_RETURNS, "2001,NA,3SW,10,0.1"), ["row 2", "unknown sea_age"]),
    ("returns.csv", with_column("returns.csv", "estimate", "500"), ["row 2", "disagrees"]),
    ("smolt_counts.csv", ("13.1,0.1", "13.1,0"), ["row 2", "above 0"]),
    ("units.csv", ("90000000", "-5"), ["row 2, column initial_eggs", "above 0"]),
    ("units.csv", TINY["units.csv"] + "sc ea,,East,5\n", ["row 5", "duplicate of row 4"]),
    ("biology.csv", ("0.505", "50.5"), ["row 2, column prop_female", "percentage, write 0.505"]),
    ("biology.csv", ("0.505", ""), ["row 2, column prop_female", "the cell is empty"]),
    ("biology.csv", ("NA,2SW,0.8,5500,0\n", ""), ["unit NA, sea_age 2SW is missing"]),
    ("biology.csv", ("0.505,2437,0\nNA,2SW,0.8", "0,2437,0\nNA,2SW,0"), ["NA can lay no eggs in 2001-2006"]),
    ("biology.csv", ("2437,0\nNA,2SW,0.8,5500,0", "2437,1\nNA,2SW,0.8,5500,1"), ["no eggs in 2001."]),
    ("biology.csv", ("prop_delayed", "prop_delyed"), ["prop_delyed", "Did you mean 'prop_delayed'"]),
    ("biology.csv", with_column("biology.csv", "stocked (thousands)", "5"), ["Did you mean 'stocked'"]),
    ("smolt_ages.csv", ("0.5,0.5", "0.5,0.47"), ["row 2", "sum to 0.97"]),
    (HOME, (",250", ",-250"), ["row 3, column catch", "at least 0"]),
    (HOME, with_column(HOME, "delayed_catch", 0, 0, 0, 7), ["row 5", "impossible", "year before"]),
    ("sea_catches.csv", ("closed", "shut"), ["row 9", "unknown status"]),
    (ORIGINS, ("continent,East", "continent,01"), ["row 3", "not a union"]),
    (ORIGINS, ("continent,East", "continent,Both"), ["row 2", "overlap"]),
    (ORIGINS, ("0.6\n2001,greenland,continent,East,0.4", "0\n2001,greenland,continent,East,0"), ["scaled"]),
    ("objectives.csv", ("NA,2SW", "NA,1SW"), ["quota.greenland.rule", "'NA' has no 2SW objective"]),
    ("objectives.csv", with_column("objectives.csv", "fish", 5), ["row 2", "not in both"]),
    (SETTINGS, ("natural_mortality", "natural_mortalty"), ["Did you mean 'natural_mortality'"]),
    (SETTINGS, ("title", "titel"), ["Did you mean 'title'"]),
    (SETTINGS, ("together", "togther"), ["Did you mean 'together'"]),
    (SETTINGS, ("0.03", "nan"), ["model.natural_mortality", "out of range"]),
    (SETTINGS, ("0.03", "true"), ["model.natural_mortality", "must be a number"]),
    (SETTINGS, ("0.03", "0,03"), ["not valid TOML", "line 6"]),
    (SETTINGS, ("format = 1", "format = 2"), ["reads format 1, not 2"]),
    (SETTINGS, ("[groups]", '[groups]\nA = ["B"]\nB = ["A"]'), ["contains itself"]),
    (SETTINGS, ("[groups]", '[groups]\nEast = ["NA"]'), ["already a unit or complex"]),
    (SETTINGS, ('groups = ["East"]', 'groups = ["East", "01"]'), ["faroes", "overlap"]),
    (SETTINGS, ('groups = ["East"]', "groups = [1]"), ["faroes", "in quotes"]),
    (SETTINGS, ("month = 14", "month = 17.75"), ["after the return_month of 01, SC_EA"]),
    (SETTINGS, ('"2SW"\nmonth = 14', '"1SW"\nmonth = 14'), ["below 12"]),
    (SETTINGS, ("month = 9", "month = { West = 9, East = 13 }"), ["not in one catch year"]),
    (SETTINGS, ("month = 9", "month = { West = 9 }"), ["greenland", "no month is given for 01, SC_EA"]),
    ("objectives.csv", with_column("objectives.csv", "stage", "smolts"), ["row 2", "unknown stage"]),
    ("egg_to_smolt.csv", "year,unit,survival\n2001,NA,0\n", ["row 2, column survival", "above 0"]),
    ("wishart_scale.csv", "unit,unit2,value\nNA,01,0.1\n01,NA,0.2\n", ["symmetric"]),
    ("wishart_scale.csv", "unit,unit2,value\nNA,01,1.5\n", ["positive definite"]),
    (SETTINGS, ("West = 18, ", ""), ["return_month.2SW", "no month is given for NA"]),
    (SETTINGS, ("West = 18", "West = 6"), ["return_month.2SW.West", "at least 12"]),
    (SETTINGS, ("greenland = 1.0", "greenland = 0.5"), ["sum to 0.5"]),
]
OVERRIDE_FAULTS = [
    ({"model.independent_years": 0}, ["independent_years", "at least 1"]),
    ({"model.independent_years": 7}, ["independent_years", "number of years, 6"]),
    ({"model.independent_years": 1.5}, ["whole number"]),
    ({"model.walks": "independant"}, ["Did you mean 'independent'"]),
    ({"walks": "independent"}, ["Did you mean 'model.walks'"]),
    ({"model.mortality": "table"}, ["natural_mortality.csv"]),
    ({"model.mortality": "walk", "model.natural_mortality": 0}, ["needs a natural_mortality above 0"]),
    ({"model.density_dependence": True}, ["egg_capacity"]),
    ({"model.covariates": ["amo"]}, ["no series 'amo'"]),
]
SEA_TEMPERATURES = "year,covariate,value\n2001,sst,9.9\n2002,sst,{}\n2003,sst,8\n2004,sst,10\n"
SLIPS = [
    (HOME, (",6000\n", ",6000000\n"), ["row 26, column catch", "800 times larger"]),
    (HOME, (",6000\n", ",6\n"), ["row 26, column catch", "1,000 times smaller"]),
    (HOME, (",750\n", ",75000\n"), ["row 5", "year 2002, unit NA", "exceeds"]),
    (HOME, with_column(HOME, "delayed_catch", 0, 5), ["row 3", "first year"]),
    (HOME, (",1250", ",1.251"), ["row 7", "read as 1.251", "thousands"]),
    ("objectives.csv", "group,sea_age,,eggs\nNA,2SW,7,5e7\n01,2SW,8,4e7\n", ["column 3 has no header"]),
    (HOME, "year,unit,sea_age,catch\n", ["no rows"]),
    ("returns.csv", (FIRST_RETURNS, "2001,NA,1SW,22026,0.1"), ["row 2, column log_mean", "natural number"]),
    ("returns.csv", (FIRST_RETURNS, "2001,NA,1SW,10,15"), ["row 2, column log_sd", "percentage"]),
    ("returns.csv", (FIRST_RETURNS, "1901,NA,1SW,10,0.1"), ["row 2, column year", "1901 is far"]),
    ("smolt_counts.csv", ("2002", "2020"), ["row 2, column year", "2020 are long after"]),
    ("smolt_counts.csv", ("2002", "2200"), ["row 2, column year", "2200 are left out"]),
    ("smolt_counts.csv", ("2002", "2000"), ["row 2, column year", "2000 are left out"]),
    (SETTINGS, ("[groups]", '[names]\nWets = "x"\n[groups]'), ["names.Wets", "Did you mean 'West'"]),
    ("egg_to_smolt.csv", "unit,survival\nNA,0.7\n", ["row 2, column survival", "looks like a percentage"]),
    ("biology.csv", ("2437", "2437000"), ["row 2, column eggs_per_female"]),
    ("biology.csv", ("0.3\n", "30\n"), ["row 4, column prop_delayed", "divided by 100"]),
    ("units.csv", ("90000000", "90000"), ["row 2, column initial_eggs", "far from"]),
    ("objectives.csv", ("50000000", "50000000000"), ["row 2, column eggs", "far from"]),
    ("objectives.csv", ("50000000", "50"), ["row 2, column eggs", "mean returns, 1.85e+08 eggs"]),
    ("objectives.csv", "group,sea_age,fish\nNA,2SW,5e7\n01,2SW,9e3\n", ["row 2", "returns, 4.2e+04 fish"]),
    ("objectives.csv", "group,sea_age,fish\nNA,2SW,9e3\nEast,2SW,12\n", ["row 3", "mean returns"]),
    (SETTINGS, ("3.0", "3000"), ["quota.greenland.mean_weight_kg", "3000 is far"]),
    (SETTINGS, ("3.0", "0.003"), ["quota.greenland.mean_weight_kg", "0.003 is far"]),
    (SETTINGS, ("0.03", "0.36"), ["model.natural_mortality", "a month"]),
    (SETTINGS, ("natural_mortality = 0.03", "egg_to_smolt_survival = 0.7"), ["written 0.007"]),
    ("units.csv", with_column("units.csv", "egg_capacity", 90), ["row 2, column egg_capacity", "far below"]),
    ("returns.csv", with_column("returns.csv", "cv", 0.9), ["row 2, column cv", "disagrees with log_sd"]),
    ("biology.csv", ("prop_female", "prop_female (%)"), ["prop_female", "0.8, was read as 0.008"]),
    *(
        (HOME, f"Catches {measure}\n{TINY[HOME]}", ["row 1", "read unscaled", measure])
        for measure in ("(×1000)", "(1000 fish)", "in 1000s", "(thousand fish)", "in metric tons")
    ),
    ("smolt_ages.csv", ("0.5,0.5", "50,50"), ["row 2", "percentages"]),
    (ORIGINS, ("0.6", "60"), ["row 2, column proportion", "percentage"]),
    (ORIGINS, ("0.6", "0"), ["row 2", "raised to 0.001"]),
    ("sea_catches.csv", ("8.1,0.2,open", ",,closed"), ["catch_origins.csv, row 2", "closed"]),
    ("sea_catches.csv", ("0.25,open", "0.25,closed"), ["row 8", "status is closed"]),
    ("objectives.csv", None, ["rule is left out"]),
    ("covariates.csv", SEA_TEMPERATURES.format("-99.99"), ["row 3, column value", "marks a gap", "-99.99"]),
    ("covariates.csv", SEA_TEMPERATURES.format("999"), ["row 3, column value", "marks a gap", "999"]),
    ("covariate.csv", "year,sst\n", ["Should it be called 'covariates'"]),
]


def last_words(cases):
    return [case[-1][-1] for case in cases]


@pytest.mark.parametrize(("name", "change", "words"), FAULTS, ids=last_words(FAULTS))
def test_a_fault_is_named_and_causes_no_other(name, change, words):
    found = tiny.problems({name: change})
    assert mentions(found, *words), found
    assert len(found) == 1, found


@pytest.mark.parametrize(("overrides", "words"), OVERRIDE_FAULTS, ids=last_words(OVERRIDE_FAULTS))
def test_a_setting_that_cannot_be_served_is_refused_by_name(overrides, words):
    assert mentions(tiny.problems(overrides=overrides), *words)


@pytest.mark.parametrize(("name", "change", "words"), SLIPS, ids=last_words(SLIPS))
def test_a_slip_gets_a_warning_that_names_its_cell(name, change, words):
    warnings = tiny.load({name: change}).warnings
    assert mentions(warnings, *words), warnings


def test_every_fault_is_listed_in_one_go():
    changes = {
        SETTINGS: ("natural_mortality", "natural_mortalty"),
        "units.csv": ("90000000", "many"),
        "returns.csv": ("2001,SC_EA", "2001,XX"),
        "biology.csv": ("NA,2SW,0.8,5500,0\n", ""),
        HOME: None,
        "smolt_ages.csv": ("0.5,0.5", "0.5,0.4"),
        ORIGINS: ("continent,East", "continent,01"),
    }
    found = tiny.problems(changes)
    assert sorted(problem.split()[0].strip(",:") for problem in found) == sorted(changes)


def test_many_faults_of_a_kind_hide_no_other():
    found = tiny.problems({"returns.csv": TINY["returns.csv"].replace("0.125", "x"), HOME: (",250", ",-1")})
    assert mentions(found, "16 more", "log_sd") and mentions(found, HOME, "row 3")


def test_no_fish_stay_for_a_supplementary_catch_when_all_are_delayed():
    changes = {"biology.csv": ("0.3\n", "1\n"), HOME: with_column(HOME, "supplementary_catch", 0, 9)}
    assert mentions(tiny.problems(changes), "row 3", "prop_delayed is 1")
    data = tiny.load(changes | {HOME: with_column(HOME, "supplementary_catch")})
    assert (data.home_catches[1, 0, :, 1] == 0).all()


def test_a_lone_year_is_offered_as_the_cause_of_missing_rows():
    dated = "".join(
        f"{year},{','.join(row)}\n" for year in tiny.YEARS for row in tiny.rows_of("biology.csv")[1:]
    )
    header = "year," + TINY["biology.csv"].split("\n")[0] + "\n"
    found = tiny.problems({"biology.csv": header + dated, "returns.csv": ("2001,NA", "2101,NA")})
    assert mentions(found, "missing in 2007-2101") and mentions(found, "row 2", "2101 is far")


def test_a_natural_number_in_a_log_column_is_not_fitted():
    require_logarithms(tiny.load())
    with pytest.raises(InputError, match="NA in 2001 is 22026"):
        require_logarithms(tiny.load({"returns.csv": (FIRST_RETURNS, "2001,NA,1SW,22026,0.1")}))
    with pytest.raises(InputError, match="log_sd of greenland in 2001 is 2e-16"):
        require_logarithms(tiny.load({"sea_catches.csv": ("8.1,0.2", "8.1,2e-16")}))


def test_nines_among_values_of_their_size_are_no_code_for_a_gap():
    assert not tiny.load({"covariates.csv": SEA_TEMPERATURES.format("9.99")}).warnings
