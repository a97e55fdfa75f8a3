"""Wide tables and workbooks."""

import datetime
import io

import openpyxl
import pandas as pd
import pytest

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.digest import digest
from salmon_mcmc.life_cycle.data.loading import load_dataset
from salmon_mcmc.life_cycle.data.writing import write_dataset
from salmon_mcmc.life_cycle.exchange.long_export import export_long_table
from salmon_mcmc.life_cycle.exchange.long_import import import_long_table
from tests.life_cycle.data import tiny
from tests.life_cycle.data.tiny import mentions

HOME = "homewater_catches.csv"


def pivot(name, across, values, join=None):
    frame = pd.read_csv(io.StringIO(tiny.TINY[name]), dtype=str, keep_default_na=False)
    used = [*across, *([values] if isinstance(values, str) else values)]
    wide = frame.pivot(index=[c for c in frame.columns if c not in used], columns=across, values=values)
    if join:
        wide.columns = [join(*labels) for labels in wide.columns]
    return wide.to_csv(lineterminator="\n")


LOGS = ["log_mean", "log_sd"]
WIDE = {
    "units across": (HOME, pivot(HOME, ["unit"], "catch")),
    "sea ages across": (HOME, pivot(HOME, ["sea_age"], "catch")),
    "years across": (HOME, pivot(HOME, ["year"], "catch")),
    "unit and age": (HOME, pivot(HOME, ["unit", "sea_age"], "catch", "{}_{}".format)),
    "years as row names": (
        HOME,
        pivot(HOME, ["sea_age", "unit"], "catch", "X{}.{}".format).replace("year", ""),
    ),
    "two header rows": (
        HOME,
        ",1SW,,,2SW,,\nyear"
        + ",NA,01,SC_EA" * 2
        + "\n"
        + pivot(HOME, ["unit", "sea_age"], "catch").split("year,,,,,,\n")[1],
    ),
    "pivot_wider": ("returns.csv", pivot("returns.csv", ["unit"], LOGS, "{}_{}".format)),
    "all in the header": (
        "returns.csv",
        pivot("returns.csv", ["unit", "sea_age"], LOGS, "{1} {2} ({0})".format),
    ),
    "pandas": ("returns.csv", pivot("returns.csv", ["unit"], LOGS)),
    "one sd a row": ("returns.csv", pivot("returns.csv", ["unit"], "log_mean")),
    "fisheries across": (
        "sea_catches.csv",
        pivot("sea_catches.csv", ["fishery"], [*LOGS, "status"], "{1}.{0}".format),
    ),
    "groups across": ("catch_origins.csv", pivot("catch_origins.csv", ["group"], "proportion")),
}


@pytest.mark.parametrize("form", WIDE)
def test_a_wide_table_gives_the_clean_digest(form, clean):
    name, text = WIDE[form]
    data = tiny.load({name: text})
    assert digest(data) == clean and mentions(data.notes, name, "wide")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        (HOME, WIDE["units across"][1].replace("SC_EA", "SC_AE"), ["'SC_AE'", "Did you mean 'SC_EA'"]),
        (HOME, WIDE["units across"][1].replace("SC_EA", "na"), ["duplicate"]),
        (HOME, WIDE["units across"][1].replace(",500\n", ",x\n"), ["row 2, column SC_EA", "not a number"]),
        (HOME, WIDE["units across"][1].replace("NA", ""), ["numbers but no header"]),
        ("returns.csv", WIDE["units across"][1], ["does not say which"]),
        ("objectives.csv", "group,1SW,2SW\nNA,5,6\n", ["does not say which"]),
        ("sea_catches.csv", "year,cv,staus,greenland\n2001,0.1,closed,\n2002,0.1,,9\n", ["mean 'status'"]),
        ("smolt_counts.csv", "year,cv (%),01,NA,NA_cv\n2002,2,4e5,3e5,0.1\n", ["per cent in one column"]),
    ],
    ids=["misspelt", "twice", "bad cell", "no header", "no quantity", "eggs or fish", "status", "mixed"],
)
def test_a_faulty_wide_table_is_refused(name, text, words):
    assert mentions(tiny.problems({name: text}), name, *words)


def test_a_column_beside_the_wide_ones_may_be_in_per_cent():
    biology = "sea_age,prop_female,prop_delayed (%),NA,01,SC_EA\n"
    biology += "1SW,0.5,0.5,3e3,3e3,3e3\n2SW,0.5,2,5e3,5e3,5e3\n"
    data = tiny.load({"biology.csv": biology, "smolt_counts.csv": "year,cv (%),01\n2002,2.5,4e5\n"})
    assert data.prop_delayed[:, 0, 0].tolist() == [0.005, 0.02]
    assert data.smolts_log_sd[1, 1] == pytest.approx(0.025, rel=1e-3)


def test_a_fishery_without_its_wide_column_is_closed():
    data = tiny.load({HOME: "year,sea_age,NA,SC_EA,SC_EA_supplementary_catch\n2001,1SW,5,6,7\n"})
    assert data.home_catches[1, 0, 0, ::2].tolist() == [0, 7]


@pytest.mark.slow
def test_every_form_of_atlantic_has_one_digest(atlantic, tmp_path):
    forms = [
        load_dataset(write_dataset(atlantic, tmp_path / "wide", wide=True)),
        load_dataset(write_dataset(atlantic, tmp_path / "book.xlsx")),
    ]
    export_long_table(atlantic, tmp_path / "long.csv")
    forms.append(import_long_table(tmp_path / "long.csv", out=tmp_path / "imported"))
    assert {digest(data) for data in forms} == {digest(atlantic)}


@pytest.fixture
def edited_workbook(tmp_path):
    def load(edit):
        path = write_dataset(tiny.load(), tmp_path / "tiny.xlsx")
        book = openpyxl.load_workbook(path)
        edit(book)
        book.save(path)
        return load_dataset(path)

    return load


def test_a_workbook_as_people_keep_it(edited_workbook, clean):
    def edit(book):
        book["homewater_catches"].title = "Homewater catches"
        book.create_sheet("Notes", 0)["A1"] = "Ask before changing"
        book["returns"].merge_cells("A2:A4")
        for name in ("assessment", "biology"):
            book[name].insert_rows(1, 2)
            book[name].insert_cols(1)
            book[name]["A1"] = "A title"
        book["biology"]["E4"].number_format = "0.0%"
        book["biology"]["F4"] = "2 437"
        book["units"]["A3"], book["units"]["A3"].number_format = 1, "00"

    data = edited_workbook(edit)
    assert digest(data) == clean and data.units == tiny.UNITS


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("=5*2", "formula without a saved result"),
        (datetime.date(2024, 5, 12), "date"),
        (True, "not a number"),
    ],
)
def test_a_cell_that_is_no_number_is_not_taken_for_a_gap(edited_workbook, value, cause):
    with pytest.raises(InputError, match=f"sheet returns, row 2, column estimate: .*{cause}"):
        edited_workbook(lambda book: book["returns"].cell(2, 4, value))


def test_settings_beside_a_workbook_and_a_workbook_for_one_table(edited_workbook, tmp_path, clean):
    (tmp_path / "assessment.toml").write_text(tiny.TINY["assessment.toml"], encoding="utf-8")
    assert digest(edited_workbook(lambda book: book.remove(book["assessment"]))) == clean
    assert digest(load_dataset(tmp_path)) == clean
    assert (
        digest(tiny.load({"returns.csv": None, "returns.xlsx": (tmp_path / "tiny.xlsx").read_bytes()}))
        == clean
    )
