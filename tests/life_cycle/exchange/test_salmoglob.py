"""The working group's own table. All the values are simulated, apart from the real limits."""

import math
import re
import shutil
from dataclasses import replace
from datetime import date, datetime
from itertools import count

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import salmon_mcmc as sm
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.exchange.dates import read_dates, read_day
from salmon_mcmc.life_cycle.exchange.long_export import export_long_table, export_official
from salmon_mcmc.life_cycle.exchange.long_import import import_long_table
from salmon_mcmc.life_cycle.exchange.salmoglob.choices import Choices
from salmon_mcmc.life_cycle.exchange.salmoglob.export import official_rows
from salmon_mcmc.life_cycle.exchange.salmoglob.variables import VARIABLES
from tests.life_cycle.data.tiny import mentions

FIRST, LAST = 1990, 1998  # in which Newfoundland, Greenland, the Faroes and the USA all close
SECOND_YEAR = "log_C8_N.C_[34]|p_C8_NEC_3"
SEA, HOME = r"log_C[58]_.*_mu", r"log_C[69]_.*mu"


@pytest.fixture(scope="module")
def table(atlantic):
    """Nine years of `atlantic` in their layout, entered on one day."""
    rows = official_rows(atlantic).reset_index(drop=True).assign(date_time="2020-11-24 18:32:04")
    rows["year"] = pd.to_numeric(rows["year"], errors="coerce") + (FIRST - 1971) * of(rows, ".*_pr")
    too_early = rows["year"] < FIRST + of(rows, "log_C8_N.C_[34].*")
    rows = rows[~(too_early & ~of(rows, ".*_pr")) & ~(rows["year"] > LAST)]
    rows = put(put(rows, "date_begin", FIRST), "date_end_hindcast", LAST)
    return put(rows, "log_C._delSp_mu", math.log(0.01), year=FIRST)


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    folder, numbers = tmp_path_factory.mktemp("imports"), count()

    def read(rows, *, as_of=None, base=None, csv=(), **choices):
        path = folder / f"{next(numbers)}.csv"
        rows.astype({"year": "Int64"}).to_csv(path, index=False, na_rep="NA", **dict(csv))
        read.out = path.with_suffix("")
        return import_long_table(path, out=read.out, as_of=as_of, base=base, choices=Choices(**choices))

    return read


@pytest.fixture(scope="module")
def plain(table, imported):
    return imported(table)


def of(rows, pattern, **labels):
    chosen = rows["var_mod"].str.fullmatch(pattern)
    for column, label in labels.items():
        chosen &= rows[column].isin(np.ravel(label))
    return chosen


def put(rows, pattern, value, **labels):
    return rows.assign(value=rows["value"].mask(of(rows, pattern, **labels), value))


def moved(rows, pattern, years):
    return rows.assign(year=rows["year"] + years * of(rows, pattern))


def revised(rows, pattern, change, day="2023-03-14 09:12:40", version=2, **labels):
    new = rows[of(rows, pattern, version=1, **labels)]
    return pd.concat(
        [rows, new.assign(value=new["value"] + change, version=version, date_time=day)], ignore_index=True
    )


def closed(rows):
    return of(rows, SEA) & (rows["value"] == 0) | of(rows, HOME) & (rows["value"] < 0)


def changes(old, new):
    return sm.diff(old, new).query("table != 'assessment'")


def test_the_values_are_those_of_atlantic(plain, atlantic):
    years = slice(FIRST - 1971, LAST - 1970)
    assert (plain.units, plain.fisheries, plain.quotas) == (
        atlantic.units,
        atlantic.fisheries,
        atlantic.quotas,
    )
    assert (plain.objectives, plain.model, plain.inputs) == (atlantic.objectives, atlantic.model, {})
    for name in ("returns_log_mean", "returns_log_sd", "eggs_per_female", "prop_delayed", "stocked"):
        np.testing.assert_equal(getattr(plain, name), getattr(atlantic, name)[:, years])
    np.testing.assert_equal(plain.home_catches[:2], atlantic.home_catches[:2, :, years])
    np.testing.assert_equal(plain.sea_log_mean[1:], atlantic.sea_log_mean[years][1:])
    assert (
        not plain.simulated and mentions(plain.assumed, "weights") and mentions(plain.assumed, "by sea age")
    )


def test_the_account_covers_every_variable(table, imported):
    imported(pd.concat([revised(table, "log_N6_mu", 0.1, area="IR"), table[:1].assign(var_mod="<b>new")]))
    account = (imported.out / "import-account.md").read_text("utf-8")
    left_out = account.partition("## Left out")[2].partition("##")[0]
    rows = [line.strip("| ").split(" | ") for line in account.splitlines() if line.startswith("| ")][1:]
    assert len(rows) == len(VARIABLES) == 81 and rows[0][:3] == [
        "log_N6_mu",
        "1; 2 for IR",
        "2020-11-24, 2023-03-14",
    ]
    excused = {name for line in left_out.split("\n- ")[1:] for name in line.split(": ")[0].split(", ")}
    assert {name for name, *_, use in rows if use in ("left out", "missing")} == excused & set(VARIABLES)
    assert "- greenland: 1993-1994." in account and r"\<b\>new" in left_out


def other_labels(rows):
    at_sea = of(rows, "log_C[58]_.*")
    area = rows["area"].mask(at_sea, "GLD fishery").replace({"LB": "Labrador", "NEC": "NEAC"})
    location = rows["location"].where(of(rows, "omega"), "elsewhere")
    age = rows["age"].replace({"1SW": "1SW post-return", "2SW": "MSW", "3FW": "3"})
    return rows.assign(type="Sea catches", area=area, location=location, age=age)


REWRITTEN = {
    "shuffled": lambda rows: rows.sample(frac=1, random_state=1)[["metric", *rows.columns.drop("metric")]],
    "other labels": other_labels,
    "rows twice": lambda rows: pd.concat([rows, rows[of(rows, "CV_hw|eggs")]]),
    "closed as no fish": lambda rows: rows.assign(value=rows["value"].mask(closed(rows), -np.inf)),
    "closed as 1 fish": lambda rows: rows.assign(value=rows["value"].mask(closed(rows), 0)),
    "closed as 10 fish": lambda rows: rows.assign(value=rows["value"].mask(closed(rows), 2.302585)),
    "sea catches by PFA year": lambda rows: moved(rows, f"({SECOND_YEAR}).*", -1),
    "sea catches by return year": lambda rows: moved(rows, "(log|p)_C8_(2|N.C_1).*", 1),
    "2SW returns by PFA year": lambda rows: moved(rows, "log_N9_..", -1),
    "no first year for delayed catches": lambda rows: rows[~of(rows, "log_C._delSp_..", year=FIRST)],
    "numbered years": lambda rows: moved(moved(rows, ".*", 1 - FIRST), ".*_pr", 8),
    "early years filed under the first": lambda rows: moved(rows, ".*_pr", 8),
    "logarithms of eggs": lambda rows: put(rows, "mu_N1_pr", np.log(rows["value"].clip(1))),
}


@pytest.mark.parametrize("form", REWRITTEN)
def test_other_habits_give_the_same_data(form, table, imported, plain):
    assert sm.digest(imported(REWRITTEN[form](table))) == sm.digest(plain)


@pytest.mark.parametrize("absent", [True, False])
@pytest.mark.slow
def test_gaps_are_closures_where_nothing_else_is(absent, table, imported, plain):
    rows = table[~closed(table)] if absent else table.assign(value=table["value"].mask(closed(table)))
    data = imported(rows[~of(rows, "log_C6_sup_mu", year=[1997, 1998])])
    # A gap in the last year, or after a variable's last, may be a figure that is late.
    assert set(changes(plain, data)[["year", "unit"]].itertuples(index=False, name=None)) == {
        (1997, "SC_WE"), (1997, "SC_EA"), (1998, "SC_WE"), (1998, "SC_EA"), (1998, "SF")
    }  # fmt: skip
    assert changes(plain, data)["new"].isna().all() and mentions(data.warnings, "at sea", "--gaps")


@pytest.mark.slow
def test_options_overrule_what_is_inferred(table, imported, plain):
    odd = table.assign(value=table["value"].mask(closed(table), math.log(4)))
    odd = moved(moved(odd, ".*", 1 - FIRST), "log_C6_..", 3).replace({"area": {"IR": "Eire"}})
    data = imported(
        odd[~of(odd, "date_begin")],
        closed_at_sea=4,
        closed_at_home=4,
        first_year=FIRST,
        shift={"log_C6_mu": -3},
        area={"eire": "IR"},
    )
    assert sm.digest(data) == sm.digest(plain)
    later = imported(table, sea_years="pfa")
    np.testing.assert_equal(later.sea_log_mean[2:, -1], plain.sea_log_mean[1:-1, -1])
    assert later.later.sea_log_mean[0, -1] == plain.sea_log_mean[-1, -1]


@pytest.mark.parametrize("style", ["%d.%m.%Y %H:%M", pytest.param("%d/%m/%Y %H:%M", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_as_of_gives_exactly_the_older_values_of_a_table_from_excel(style, table, imported, plain):
    rows = revised(revised(table, "log_N6_mu", 0.25, area=["IR", "NF"]), "log_C8_2_gld_tot_mu", 0.25)
    rows = revised(rows, "log_N6_mu", 0.5, "2024-04-03 10:00:00", 3, area="IR")
    rows["date_time"] = pd.to_datetime(rows["date_time"]).dt.strftime(style)
    excel = {"sep": ";", "decimal": ",", "encoding": "cp1252", "lineterminator": "\r\n"}
    old, middle, new = (imported(rows, as_of=day, csv=excel) for day in ("2023-03-13", "2023-03-14", None))
    assert sm.digest(old) == sm.digest(plain)
    found = sm.diff(old, middle)
    assert (found["new"] - found["old"]).tolist() == pytest.approx([0.25] * (2 * 9 + 7))
    assert sm.diff(middle, new)["unit"].tolist() == ["IR"] * 9


def test_a_version_is_whole_unless_it_only_corrects(table, imported, plain):
    rows = revised(table, "log_N6_mu", 0, area="LB", year=range(FIRST + 1, LAST + 1))
    data = imported(revised(rows, "log_N9_mu", 1, area="US", year=1995))
    found = changes(plain, data).query("column == 'log_mean'")
    assert set(zip(found["year"], found["unit"], found["change"], strict=True)) == {
        (FIRST, "LB", "removed"),
        (1995, "US", "changed"),
    }
    assert mentions(data.warnings, "log_N6_mu", "withdrawn") and mentions(
        data.warnings, "log_N9_mu", "correction"
    )


@pytest.mark.slow
def test_an_archive_is_a_history(table, command, tmp_path, plain):
    rows = revised(table, "log_N6_mu", 0.25, area="IR").astype({"year": "Int64"})
    rows.loc[of(rows, "CV_hw"), "date_time"] = "2019-01-01 00:00:00"
    arguments = ("import", tmp_path / "archive.csv", "--workspace", tmp_path / "w")
    rows.to_csv(arguments[1], index=False)
    assert "2019-01-01 are passed over" in command(*arguments).stderr
    revised(rows, "eggs", 5, "2024-03-01").to_csv(arguments[1], index=False)
    assert command(*arguments).stdout == "Saved version 3: The database as of 2024-03-01\n"
    versions = sm.open_workspace(tmp_path / "w").versions()
    assert len({version.digest for version in versions}) == 3 and versions[-1].digest == sm.digest(plain)


@pytest.fixture(scope="module")
def varied(table):
    rows = put(put(table, "E_theta1", 0.01, area="FI", year=1995), "E_theta1_pr", 0.02, area="LB", year=1989)
    rows = put(put(rows, "CV_theta1", 0.5, area="NF"), "N_Sample", 40, year=1991)
    rows = put(put(rows, "CV_N1_pr", 0.6), "omega", 2.0, area="QC", location="QC")
    rows = put(put(rows, "min_log_N9", 9, area="LB"), "max_log_N9", 12, area="LB")
    rows = put(put(rows, "deltat8_1", 1.5, area="IR"), "deltat5_2", 2, area="US")
    rows = put(
        put(rows, "p_smolt_pr", 0.083, area="FR", age="1FW"), "p_smolt_pr", 0.917, area="FR", age="2FW"
    )
    rows = put(
        put(rows, "p_smolt", 0.2, area="IR", age="1FW", year=1993),
        "p_smolt",
        0.05,
        area="IR",
        age="3FW",
        year=1993,
    )
    later = rows[of(rows, "Stocking_2SW|log_C8_2_gld_tot_..", year=LAST)].assign(year=LAST + 1)
    return pd.concat([rows, later], ignore_index=True)


def test_what_varies_reaches_the_data_set(varied, imported):
    data = imported(varied)
    inputs, unit = data.inputs, data.units.index
    survival = inputs["egg_to_smolt_survival"]
    assert (survival[7 + 5, unit("FI")], survival[6, 0], (survival != 0.007).sum()) == (0.01, 0.02, 2)
    assert inputs["egg_to_smolt_cv"][:3].tolist() == [0.4, 0.5, 0.4] and set(inputs["initial_eggs_cv"]) == {
        0.6
    }
    assert inputs["origin_sample_size"][:3].tolist() == [100, 40, 100]
    assert inputs["wishart_scale"].diagonal()[:4].tolist() == [1, 1, 2, 1]
    np.testing.assert_allclose(inputs["initial_2sw_log_mean"][:2], [10.5, np.nan])
    assert inputs["initial_2sw_log_sd"][0] == pytest.approx(3 / 12**0.5)
    assert inputs["early_smolt_ages"][0, unit("FR"), 1] == 0.917 and data.smolt_ages[3, unit("IR"), 0] == 0.2
    greenland = data.fisheries[6].unit_months
    assert (greenland[unit("IR")], greenland[unit("EW")]) == (10, 9)
    assert (data.return_month[0, unit("US")], data.return_month[1, unit("IR")]) == (9, 18.5)
    assert data.later.stocked[1, 0, unit("US")] == data.stocked[1, -1, unit("US")]
    assert data.later.sea_open[0].tolist() == [f.name == "greenland" for f in data.fisheries]


@pytest.mark.parametrize("export", [export_official, export_long_table])
@pytest.mark.parametrize("model", ["2023", pytest.param("2020", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_import_export_and_import_keep_the_digest(export, model, varied, imported, tmp_path):
    data = imported(varied[~of(varied, "log_C9_mu|log_N6_mu", area="FI", year=1992)], model=model)
    assert export(data, tmp_path / "long.csv") == []
    choices = Choices(model=model) if export is export_official else None
    again = import_long_table(tmp_path / "long.csv", out=tmp_path / "again", choices=choices)
    assert sm.digest(again) == sm.digest(data)


def test_mortality_by_year_becomes_a_table(table, imported):
    one_year = table[of(table, "E_M")].assign(year=1991, value=0.04)
    data = imported(pd.concat([table, one_year]))
    assert (
        data.model.mortality == "table" and data.mortality_table[:, :3].tolist() == [[0.03, 0.04, 0.03]] * 2
    )


def test_the_2020_model_takes_what_the_2023_model_dropped(table, imported):
    data = imported(put(table, "N_Sample_sm", 50), model="2020")
    model = data.model
    assert (model.natural_mortality_cv, model.smolt_age_sample_size, model.independent_years) == (0.03, 50, 5)
    sizes = {split.name: len(split.groups) for split in data.origins}
    assert sizes == {"origin": 19, "continent": 2, "europe": 19, "america": 6}


@pytest.mark.slow
def test_an_official_export_says_what_it_cannot_hold(plain, bundled, tmp_path):
    heavier = replace(plain, quotas=(replace(plain.quotas[0], mean_weight_kg=3.3), plain.quotas[1]))
    (lost,) = export_official(heavier, tmp_path / "long.csv")
    assert "quota.greenland.mean_weight_kg" in lost
    with pytest.raises(InputError, match="25 units"):
        export_official(sm.load_dataset(bundled / "small"), tmp_path / "small.csv")


def test_every_variable_that_is_missing_is_named(table, imported):
    needed = "log_N._mu|eggs|prop_female|p_smolt"
    data = imported(table[of(table, f"{needed}|log_C8_2_gld_tot_mu")])
    for name in table["var_mod"][~of(table, f"{needed}|log_C8_2_gld_tot_mu")].unique():
        assert any(text.startswith(f"{name} is missing, ") for text in data.warnings), name
    assert mentions(data.assumed, "log_C8_NEC_3_far_mu", "closed") and not data.sea_open[:, 7].any()
    with pytest.raises(InputError) as refusal:
        imported(table[~of(table, "log_N9_mu|eggs|p_smolt")])
    assert [problem.split()[0] for problem in refusal.value.problems[:3]] == ["log_N9_mu", "eggs", "p_smolt"]


def test_a_delayed_catch_needs_its_share_of_delayed_fish(table, imported):
    data = imported(table[~of(table, "theta6_delSp")])
    assert data.home_catches[2].any(axis=(1, 2)).tolist() == [False, True]
    assert mentions(data.warnings, "theta6_delSp", "delayed catch is left out")


def test_short_returns_move_no_other_series(table, imported, plain):
    data = imported(table[~of(table, "log_N6_mu", year=LAST) & ~of(table, "log_C._delSp_..", year=FIRST)])
    np.testing.assert_equal(data.home_catches, plain.home_catches)


def test_short_and_unknown_variables_are_named(table, imported, plain):
    rows = table[~of(table, "eggs|log_C8_2_gld_tot_mu|log_N6_sd", year=[1997, 1998])]
    data = imported(put(rows.replace({"var_mod": {"theta6_surv": "theta6_survival"}}), "N", 24))
    for words in (
        ("eggs is missing in 1997-1998", "last value before"),
        ("log_C8_2_gld_tot_mu is missing in 1997-1998", "open", "not observed"),
        ("log_N6_sd is missing in 1997-1998", "median"),
        ("'theta6_survival' is not known", "left out", "Did you mean 'theta6_surv'"),
        ("N is 24", "25"),
    ):
        assert mentions(data.warnings, *words), words
    np.testing.assert_equal(data.eggs_per_female[:, -1], plain.eggs_per_female[:, -3])
    assert data.sea_open[-1, 6] and np.isnan(data.sea_log_mean[-1, 6])


@pytest.mark.parametrize(
    ("spoil", "options", "cause"),
    [
        (lambda rows: rows.replace({"area": {"IR": "Eire"}}), {}, "(?s)no returns for IR.*'Eire'.*--area"),
        (lambda rows: pd.concat([rows, rows[:1].assign(value=3)]), {}, "log_N6_mu another value than row 2"),
        (lambda rows: rows.assign(date_time="03/04/2021"), {"as_of": "2022"}, "row 2.*told apart"),
        (lambda rows: rows, {"as_of": "2019-01-01"}, "2020-11-24"),
        (lambda rows: rows[of(rows, "cons_lim")], {}, "log_N6_mu.*--base"),
    ],
)
def test_what_cannot_be_read_is_refused(spoil, options, cause, table, imported):
    with pytest.raises(InputError, match=cause):
        imported(spoil(table), **options)
    assert not imported.out.exists()


@pytest.mark.slow
def test_a_base_keeps_its_quotas_but_lends_nothing_simulated(table, imported, plain, tmp_path):
    mine = replace(plain, quotas=(replace(plain.quotas[0], mean_weight_kg=3.3),))
    base = sm.write_dataset(mine, tmp_path / "mine")
    assert sm.digest(imported(table, base=base)) == sm.digest(mine)
    patched = imported(put(table[of(table, "log_C8_2_gld_tot_..")], ".*mu", 9.0, year=LAST), base=base)
    assert sm.diff(mine, patched)[["year", "fishery", "new"]].to_numpy().tolist() == [[LAST, "greenland", 9]]
    data = imported(table, base=sm.write_dataset(replace(mine, simulated=True), tmp_path / "simulated"))
    assert sm.digest(data) == sm.digest(plain) and not data.simulated


def test_the_settings_of_a_base_are_read_as_on_loading(table, imported, plain, tmp_path):
    file = sm.write_dataset(replace(plain, assumed=()), tmp_path) / "assessment.toml"
    file.write_text('assumed\xa0= "My own guess."\n' + file.read_text("utf-8"), encoding="utf-8")
    assert imported(table[of(table, "CV_hw")], base=tmp_path).assumed == ("My own guess.",)


@pytest.mark.slow
def test_an_assumption_lasts_as_long_as_the_values_of_the_base(table, imported, plain):
    short = table[~of(table, "cons_lim|log_C8_NEC_3_far_..")]
    first, base = imported(short), imported.out
    assert len(first.assumed) == 3 and imported(short, base=base).assumed == first.assumed
    assert imported(table, base=base).assumed == plain.assumed
    limits = table[of(table, "cons_lim")]
    by_age = pd.concat([limits.assign(age=age, value=limits["value"] / 2) for age in ("1SW", "2SW")])
    assert imported(by_age, base=imported.out).assumed == plain.assumed[:1]


@pytest.mark.parametrize("model", ["2020", "2023"])
def test_a_base_may_spell_a_fishery_otherwise(model, table, imported, plain, tmp_path):
    base = sm.write_dataset(plain, tmp_path)
    expected = imported(table, base=base, model=model)
    file = base / "assessment.toml"
    settings = file.read_text("utf-8").replace('name = "greenland"', 'name = "Greenland"')
    file.write_text(re.sub(r'(name = "Greenland"\n.*\nmonth = ).*', r"\g<1>7", settings), encoding="utf-8")
    data = imported(table, base=base, model=model)
    assert "Greenland" in [fishery.name for fishery in data.fisheries]
    assert sm.digest(data) == sm.digest(expected)


def test_a_base_keeps_the_origins_that_the_table_lacks(table, imported, plain, tmp_path):
    rows = table[of(table, "log_C8_2_gld_tot_..|p_C8_2_NECNAC_gld_mu")]
    assert sm.digest(imported(rows, base=sm.write_dataset(plain, tmp_path))) == sm.digest(plain)


def test_an_observation_of_no_year_or_unit_is_named(table, imported, plain):
    total = table[:1].assign(area="Atlantic")
    undated = table[of(table, "log_C8_2_gld_tot_mu", year=LAST)].assign(year=np.nan)
    warnings = imported(pd.concat([total, undated, table])).warnings
    assert mentions(warnings, "log_N6_mu, row 2:", "total") and mentions(warnings, "gld_tot_mu, row 3:")
    assert not mentions(plain.warnings, "without a year")


def test_a_base_that_overrules_a_variable_says_so(table, imported, plain, tmp_path):
    model = replace(plain.model, mortality="table", smolt_age_sample_size=50)
    base = sm.write_dataset(replace(plain, model=model, mortality_table=np.full((2, 9), 0.04)), tmp_path)
    warnings = imported(table[of(table, "E_M|CV_M|N_Sample_sm")], base=base).warnings
    assert [text.split()[-1] for text in warnings if "is kept" in text] == ["E_M.", "N_Sample_sm."]


def test_a_history_without_a_known_row_is_refused(table, command, tmp_path):
    table[of(table, "cons_lim")].assign(area="Mars").to_csv(tmp_path / "archive.csv", index=False)
    result = command("import", tmp_path / "archive.csv", "--workspace", tmp_path / "w")
    assert result.exit_code == 2 and "'Mars' is not known" in result.stderr and not (tmp_path / "w").exists()


def test_simulated_values_do_not_pass_for_real_in_silence(table, imported, plain):
    assert mentions(plain.warnings, "simulated = true")
    assert not mentions(imported(table.assign(type="Returns")).warnings, "simulated")


@given(
    st.datetimes(datetime(2000, 1, 1), datetime(2099, 1, 1)),
    st.sampled_from(
        ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%d.%m.%y", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"]
    ),
)
def test_dates_are_read_as_they_were_written(moment, style):
    text, proof = moment.strftime(style), datetime(2020, 11, 24).strftime(style)
    assert read_dates([text, proof])[text] == moment.date()


@pytest.mark.parametrize(
    "text", ["24 Nov 2020 18:32:04", "24-nov-20", "November 24, 2020", "Tue, 24th Nov. 2020 6:32 PM"]
)
def test_a_month_may_have_its_name(text):
    assert read_day(text) == date(2020, 11, 24)
    assert read_dates(["24 Nvo 2020", "31 Nov 2020"]) == {"24 Nvo 2020": None, "31 Nov 2020": None}


def test_dates_that_a_spreadsheet_counts_or_that_are_none():
    assert read_dates(["44999,38", "2023-13-01"]) == {"44999,38": date(2023, 3, 14), "2023-13-01": None}
    assert read_day("2022") == date(2022, 12, 31)
    with pytest.raises(InputError, match="one way"):
        read_day("03/04/2023")


@pytest.fixture(scope="module")
def archive(shared):
    return shared / "data" / "official-layout" / "archive.csv"


@pytest.fixture(scope="module")
def whole(archive, tmp_path_factory):
    return import_long_table(archive, out=tmp_path_factory.mktemp("archive"))


@pytest.mark.slow
def test_the_archive_is_atlantic_but_for_the_years_that_it_lacks(whole, atlantic, tmp_path):
    found = sm.diff(atlantic, whole)
    assert set(found["column"]) == {"title", "simulated", "assumed", "supplementary_catch"}
    assert set(found["year"].dropna()) == {2020, 2021, 2022} and len(found) == 3 + 12
    assert export_official(whole, tmp_path / "long.csv") == []


@pytest.mark.slow
def test_an_export_has_the_rows_and_labels_of_the_archive(archive, atlantic):
    keys = ["var_mod", "year", "age", "area", "location", "metric"]
    theirs = pd.read_csv(archive, dtype=str, keep_default_na=False)
    ours = official_rows(atlantic).query("not (var_mod.str.contains('_sup_') and year in [2020, 2021, 2022])")
    assert set(ours[keys].astype(str).itertuples(index=False)) == set(theirs[keys].itertuples(index=False))


@pytest.mark.slow
def test_the_archives_first_meeting(archive, whole, tmp_path):
    found = sm.diff(import_long_table(archive, out=tmp_path, as_of="2022-12-31"), whole)
    returns = found.query("table == 'returns'")
    assert set(returns.query("sea_age == '1SW'")["unit"]) == {"IR", "NF"}
    assert set(found.query("table != 'returns'")["fishery"]) == {"greenland"}
    assert set(found.query("change != 'changed'")["year"]) == {2022}
    assert len(found.query("change == 'changed'")) == (25 + 2) * 51 + 49


def test_the_real_limits_reach_their_groups(archive, bundled, atlantic, tmp_path):
    data = import_long_table(archive.with_name("real-rows.csv"), out=tmp_path, base=bundled / "atlantic")
    real = pd.read_csv(archive.with_name("real-rows.csv")).query("var_mod == 'cons_lim'")["value"]
    groups = "EW FI FR GF IC_NE IC_SW IR LB NF Northern_Ireland Norway QC Russia SF Scotland SW US"
    limits = {(o.group, o.sea_age): o.value for o in data.objectives}
    assert [limits[group, "total"] for group in groups.split()] == real.tolist()
    assert limits["Scotland", "1SW"] + limits["Scotland", "2SW"] == limits["Scotland", "total"]
    assert set(changes(atlantic, data)["table"]) == {"objectives"} and data.simulated
    assert mentions(data.warnings, "cons_lim", "US", "2SW objective")


@pytest.mark.slow
def test_the_archive_gives_the_advice_of_atlantic(whole, atlantic_run, tmp_path):
    runs = [
        sm.fit(whole, out=tmp_path / "run", seed=2, progress=False),
        sm.open_run(shutil.copytree(atlantic_run.path, tmp_path / "atlantic")),
    ]
    ours, theirs = (sm.forecast(run, quotas={"greenland": [0, 200]}, seed=1) for run in runs)
    assert ours.drop(columns=["probability", "mcse"]).equals(theirs.drop(columns=["probability", "mcse"]))
    error = np.hypot(ours["mcse"], theirs["mcse"]).clip(lower=0.002)
    gap = ours["probability"] - theirs["probability"]
    # The archive lacks Scotland's last three supplementary catches, which also bear on its returns.
    scores = (gap / error)[~ours["group"].isin(["Scotland", "S_NEAC"])]
    assert scores.abs().max() < 4.5 and (scores**2).mean() < 2 and gap.abs().max() < 0.09
