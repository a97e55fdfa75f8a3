"""The one set of doubts that `check`, the web sheet and uploads share."""

import io
import json
import math
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.loading import load_dataset, load_files
from salmon_mcmc.life_cycle.data.reading.jumps import jumps
from salmon_mcmc.life_cycle.data.reading.slips import refusals, require_usable
from salmon_mcmc.tables.findings import Findings, in_brief
from salmon_mcmc.tables.source import Source
from tests.life_cycle.data import tiny
from tests.life_cycle.data.tiny import TINY, mentions

FIRST_RETURNS, LAST_RETURNS = "2001,NA,1SW,10,0.125", "2006,NA,1SW,10.375,0.125"
IN_FISH = "year,unit,estimate,cv\n2002,01,50000,0.1\n2003,01,52000,0.1\n2004,01,{},{}\n"
STEADY = np.log([900, 1100, 1000, 1200, 800, 1000, 950, 1300, 1000, 900, 1100, 1000])


def cells(changes):
    return [warning.cell for warning in tiny.load(changes).warnings]


@pytest.mark.parametrize("factor", [100, 0.01])
def test_a_hundredfold_value_in_the_last_year_is_doubted_on_either_scale(factor):
    row = f"2006,NA,1SW,{10.375 + math.log(factor)},0.125"
    assert ("returns", ("2006", "NA", "1SW"), "log_mean") in cells({"returns.csv": (LAST_RETURNS, row)})
    assert cells({"smolt_counts.csv": IN_FISH.format(51000 * factor, 0.1)}) == [
        ("smolt_counts", ("2004", "01"), "estimate")
    ]


def test_a_hundredfold_catch_of_a_forecast_year_is_doubted():
    later = TINY["sea_catches.csv"] + "2007,greenland,13.2,0.2,open\n"
    assert cells({"sea_catches.csv": later}) == [("sea_catches", ("2007", "greenland"), "log_mean")]


@given(st.integers(0, 11), st.integers(1, 3), st.sampled_from([100, 0.01]))
def test_up_to_three_years_with_the_same_slip_are_found_and_no_other(start, length, factor):
    slipped = np.isin(np.arange(12), range(start, start + length))
    found = jumps(STEADY + slipped * math.log(factor)) != 0
    assert found[slipped].all()
    # Too few years before or after the slip could as well be the slip themselves.
    assert not found[~slipped][3:-3].any()


@given(st.integers(4, 8), st.sampled_from([1000, 0.001]))
def test_a_lasting_change_of_level_is_no_slip(start, factor):
    assert not jumps(STEADY + (np.arange(12) >= start) * math.log(factor)).any()


@pytest.mark.parametrize(
    ("name", "change", "column"),
    [
        ("returns.csv", (FIRST_RETURNS, "2001,NA,1SW,180000,0.125"), "log_mean"),
        ("returns.csv", (FIRST_RETURNS, "2001,NA,1SW,10,18100"), "log_sd"),
        ("smolt_counts.csv", IN_FISH.format(51000, 18100), "cv"),
        ("smolt_counts.csv", IN_FISH.format(5e14, 0.1), "estimate"),
        ("homewater_catches.csv", (",250\n", ",2e14\n"), "catch"),
    ],
)
def test_an_absurd_value_opens_for_mending_but_is_refused(name, change, column, command, tmp_path):
    data = tiny.load({name: change})
    assert [(doubt.cell.table, doubt.cell.column) for doubt in refusals(data)] == [(name[:-4], column)]
    with pytest.raises(InputError, match=f"{name}, row ., column {column}"):
        require_usable(data, for_advice=False)
    assert command("check", tiny.write(tmp_path, {name: change})).exit_code == 2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"objectives.csv": "group,sea_age,eggs,fish\nNA,2SW,5e7,\n01,2SW,4e7,\nSC_EA,2SW,,9000\n"},
            "all in eggs",
        ),
        (
            {
                "assessment.toml": TINY["assessment.toml"]
                + "[quota.Greenland]\nmean_weight_kg = 3\nfisheries = { greenland = 1 }\n"
            },
            "only in case",
        ),
    ],
)
def test_check_refuses_what_gives_no_advice_though_it_can_be_fitted(changes, words, command, tmp_path):
    require_usable(tiny.load(changes), for_advice=False)
    result = command("check", tiny.write(tmp_path, changes))
    assert result.exit_code == 2 and result.stderr.count(words) == 1


def test_an_objective_of_0_is_doubted():
    assert cells({"objectives.csv": ("40000000", "0")}) == [("objectives", ("01", "2SW"), "eggs")]


def test_the_catch_of_a_closed_fishery_is_doubted_in_its_cell():
    changes = {"sea_catches.csv": ("2003,faroes,,", "2003,faroes,6.5,0.2")}
    assert cells(changes) == [("sea_catches", ("2003", "faroes"), "log_mean")]


@pytest.mark.parametrize(("errors", "doubted"), [(1.9, False), (2.1, True)])
def test_a_catch_may_exceed_its_returns_within_their_errors(errors, doubted):
    catch = math.exp(10.375 + errors * math.hypot(0.125, 0.05))
    warnings = tiny.load({"homewater_catches.csv": ("2006,NA,1SW,3750", f"2006,NA,1SW,{catch:.0f}")}).warnings
    assert mentions(warnings, "exceeds the estimated returns") == doubted


def test_the_example_has_no_warning(atlantic):
    assert atlantic.warnings == ()


def test_each_kind_has_one_line_unless_all_are_asked_for(command, tmp_path):
    tiny.write(tmp_path, {"returns.csv": TINY["returns.csv"].replace(",0.125", ",12.5")})
    brief, whole = command("check", tmp_path), command("check", tmp_path, "--all-warnings")
    assert brief.stderr.count("Warning") == 1 and "there are 36 doubtful values" in brief.stderr
    assert "--all-warnings lists all 36" in brief.stdout
    assert whole.stderr.count("Warning") == 36
    assert len(json.loads(command("check", tmp_path, "--json").stdout)["warnings"]) == 36


def test_warnings_keep_their_cells_in_another_process():
    warnings = tiny.load({"objectives.csv": ("40000000", "0")}).warnings
    assert [each.cell for each in pickle.loads(pickle.dumps(warnings))] == [warnings[0].cell]
    assert in_brief(["plain", *warnings]) == ["plain", *warnings]


def zipped(name, content):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
    return file.getvalue()


STRAYS = [
    ("report.pdf", b"%PDF-1.7\n\0", "a PDF document"),
    ("figure.png", b"\x89PNG\r\n\x1a\n\0\0", "an image"),
    ("data.xls", b"\xd0\xcf\x11\xe0\0\0", "an old .xls file"),
    ("data.ods", zipped("mimetype", "application/vnd.oasis.opendocument.spreadsheet"), "OpenDocument"),
    ("paper.docx", zipped("word/document.xml", ""), "a Word document"),
    ("export.csv", b"year;age;area;value;var_mod\n2001;1SW;LB;10;log_N6_mu\n", "long table"),
]


@pytest.mark.parametrize(("name", "content", "kind"), STRAYS, ids=[stray[0] for stray in STRAYS])
def test_a_file_of_another_kind_is_named_as_such(name, content, kind, tmp_path):
    (tmp_path / name).write_bytes(content)
    for load in (lambda: load_files({name: content}), lambda: load_dataset(tmp_path / name)):
        with pytest.raises(InputError) as refusal:
            load()
        assert mentions(refusal.value.problems, name, kind)
    assert mentions(tiny.problems({"returns.csv": content}), "returns.csv", kind)
    assert tiny.load({name: content}).years.size == 6  # Beside a data set, it does no harm.


def test_the_only_sheet_of_a_table_is_not_listed_as_unread():
    book = pytest.importorskip("openpyxl").Workbook()
    for row in tiny.rows_of("returns.csv"):
        book.active.append(row)
    book.save(content := io.BytesIO())
    source = Source({"returns.xlsx": content.getvalue()}, findings := Findings())
    assert len(source.grid("returns").rows) == 37
    source.report_unused(["returns"])
    assert list(findings.notes) == []


def test_a_stray_later_row_is_named_by_its_row():
    stray = {"returns.csv": TINY["returns.csv"] + "2008,NA,1SW,10.4,0.1\n"}
    (warning,) = tiny.load(stray).warnings
    assert warning.cell == ("returns", ("2008", "NA", "1SW"), "year") and "row 38" in warning
    header, *rows = tiny.rows_of("biology.csv")
    by_year = tiny.text_of([["year", *header], *([year, *row] for year in tiny.YEARS for row in rows)])
    (problem,) = tiny.problems(stray | {"biology.csv": by_year})
    assert mentions([problem], "returns.csv, row 38", "biology.csv ends in 2006", "rows for 2007-2008")
