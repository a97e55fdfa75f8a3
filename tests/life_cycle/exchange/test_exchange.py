"""The commands `example`, `check`, `diff`, `import` and `export`."""

import json
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from salmon_mcmc.life_cycle.data.digest import digest
from salmon_mcmc.life_cycle.data.loading import load_dataset
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS, SMOLT_AGE_COLUMNS
from salmon_mcmc.life_cycle.data.writing import write_dataset
from salmon_mcmc.life_cycle.exchange.differences import cell_lines, diff
from salmon_mcmc.life_cycle.exchange.long_mapping import read_mapping
from tests.life_cycle.data import tiny


@pytest.mark.parametrize("arguments", [["folder"], ["book.xlsx", "--wide"]])
@pytest.mark.slow
def test_an_example_passes_check_and_is_not_overwritten(arguments, command, tmp_path, bundled):
    path = tmp_path / arguments[0]
    assert command("example", path, "--name", "small", *arguments[1:]).exit_code == 0
    again = command("example", path)
    assert again.exit_code == 2 and "--overwrite" in again.stderr
    report = json.loads(command("check", path, "--json").stdout)
    assert report["digest"] == digest(load_dataset(bundled / "small")) and report["simulated"]
    assert report["observations"]["returns"] == {"observed": 328, "missing": 32, "closed": 0}


def test_overwriting_leaves_no_table_of_the_old_set(tmp_path):
    lean = tiny.load({"smolt_counts.csv": None})
    (tiny.write(tmp_path) / "notes.md").write_text("mine", encoding="utf-8")
    assert digest(load_dataset(write_dataset(lean, tmp_path, overwrite=True))) == digest(lean)
    assert (tmp_path / "notes.md").exists()


def test_check_lists_faults_and_exits_2(command, tmp_path):
    tiny.write(tmp_path, {"biology.csv": None, "returns.csv": ("0.125", "x")})
    result = command("check", tmp_path, "--json")
    assert (
        result.exit_code == 2
        and result.stderr.count("Error:") == len(json.loads(result.stdout)["errors"]) == 2
    )
    assert (
        command("check", tmp_path / "nowhere").exit_code
        == command("check", tmp_path / "units.csv").exit_code
        == 2
    )


def test_check_starts_without_the_heavy_libraries(tmp_path, clean):
    code = (
        "import sys; from salmon_mcmc.commands import main; main(standalone_mode=False); "
        "assert not {'numba', 'pandas', 'h5py'} & set(sys.modules)"
    )
    result = subprocess.run(
        [sys.executable, "-c", code, "check", tiny.write(tmp_path)], capture_output=True, check=True
    )
    assert f"digest: {clean}".encode() in result.stdout


def test_diff_names_each_changed_cell():
    changes = {
        "assessment.toml": ("month = 14", "month = 15"),
        "returns.csv": ("10.025", "10.5"),
        "homewater_catches.csv": ("2002,01,1SW,", "2002,01,1SW,0"),
        "sea_catches.csv": ("2004,faroes,,,open", "2004,faroes,,,closed\n2005,faroes,,,open"),
        "objectives.csv": ("SC_EA,total,45000000\n", ""),
        "smolt_counts.csv": tiny.TINY["smolt_counts.csv"].upper().replace(",", ";"),
    }
    found = diff(tiny.load(), tiny.load(changes))
    assert list(cell_lines(found)) == [
        "assessment, fishery.faroes.month: 14 -> 15",
        "returns, year 2001, unit 01, sea_age 1SW, log_mean: 10.025 -> 10.5",
        "homewater_catches, year 2002, unit 01, sea_age 1SW, catch: (none) -> 0",
        "sea_catches, year 2004, fishery faroes, status: open -> closed",
        "objectives, sea_age total, group SC_EA, eggs: 45000000 -> (none)",
    ]
    assert found["change"].tolist() == ["changed", "changed", "added", "changed", "removed"]


def test_diff_of_tables_with_other_keys(with_variants):
    found = diff(tiny.load(), with_variants).set_index(["table", "year", "unit", "column"]).sort_index()
    assert found.loc[("smolt_ages", 2004, "NA", "age_2"), ["old", "new"]].to_numpy().ravel().tolist() == [
        0.5,
        0.4,
    ]


def test_the_diff_command(command, tmp_path):
    old, new = tiny.write(tmp_path / "a"), tiny.write(tmp_path / "b", {"biology.csv": ("0.505", "0.6")})
    assert command("diff", old, old).stdout == "No differences.\n"
    printed = command("diff", old, new, "--limit", 2, "--csv", tmp_path / "changes.csv").stdout
    assert "biology: 4 more" in printed and "biology: 6 changed (years 2001-2006; unit NA;" in printed
    assert pd.read_csv(tmp_path / "changes.csv")["new"].tolist() == [0.6] * 6


@pytest.fixture
def long_table(tmp_path):
    """Laid out as the working group's is said to be, with none of our own rows."""
    rows = [
        ("_", "_", "_", 0.1, "CV_hw"),
        (2001, "_", "WG", "n.k.", "C8_mystery"),
        ("_", "_", "coun_Lab", 5e6, "cons_lim"),
    ]
    for year in (2001, 2002, 2003, 2004, 2005):
        rows += [
            (year, "_", "Lab", value, name)
            for name, value in [("log_N6_mu", 9), ("log_N6_sd", 0.1), ("log_N9_mu", 8), ("log_N9_sd", 0.2)]
        ]
        rows += [(year, "_", "Lab", math.log(1250), "log_C6_mu"), (year, "_", "Lab", "-Inf", "log_C9_mu")]
        rows += [
            (year, age, "Lab", value, name)
            for age in ("1SW", "2SW")
            for name, value in [("eggs", 3000), ("prop_female", 0.5)]
        ]
        rows += [(year, 2, "Lab", 0.25, "p_smolt"), (year, 3, "Lab", 0.75, "p_smolt")]
    path = tmp_path / "long.csv"
    lines = [
        f"7,{year},_,{age},{area},_,_,{value},{name},2023-04-01\n" for year, age, area, value, name in rows
    ]
    path.write_text(
        "version,year,type,age,area,location,metric,value,var_mod,date_time\n" + "".join(lines),
        encoding="utf-8",
    )
    return path


def test_import_says_what_it_does_not_know(long_table, command, tmp_path):
    result = command("import", long_table, "--out", tmp_path / "out")
    for words in (
        "not been tried on an official export",
        "'C8_mystery' (1 rows)",
        "sea fisheries",
        "complexes",
    ):
        assert words in result.stderr
    data = load_dataset(tmp_path / "out")
    assert (data.model.homewater_catch_cv, data.model.independent_years) == (0.1, 5)
    assert data.home_catches[0, :, 2, 0].tolist() == [1250, 0] and data.returns_log_sd[:, 0, 0].tolist() == [
        0.1,
        0.2,
    ]
    assert data.smolt_ages[0, 0].tolist() == [0, 0.25, 0.75, 0, 0, 0]
    assert (data.objectives[0].group, data.objectives[0].sea_age) == ("Lab", "total")


def test_import_with_an_edited_mapping_and_a_base(long_table, command, tmp_path):
    mapping = command("import", "--print-mapping").stdout.replace("[areas]", '[areas]\nLab = "NA"')
    new_line = 'C8_mystery = { table = "sea_catches", column = "log_mean", fishery = "greenland" }\n'
    sd_line = new_line.replace("mystery", "sd").replace("log_mean", "log_sd")
    (tmp_path / "mine.toml").write_text(
        mapping.replace("[variables]\n", "[variables]\n" + new_line + sd_line), encoding="utf-8"
    )
    long_table.write_text(
        long_table.read_text("utf-8").replace("n.k.", "6.5") + "7,2001,_,_,_,_,_,0.3,C8_sd,_\n",
        encoding="utf-8",
    )
    settings = """return_month = { 1SW = 8, 2SW = 18 }
    fishery = [{ name = "greenland", returns_as = "2SW", month = 9, groups = ["NA"] }]"""
    base = tiny.write(
        tmp_path / "base",
        dict.fromkeys(tiny.TINY)
        | {"assessment.toml": settings, "units.csv": "unit,complex,initial_eggs\nNA,West,2e7"},
    )
    result = command(
        "import", long_table, "--out", tmp_path / "out", "--mapping", tmp_path / "mine.toml", "--base", base
    )
    assert result.exit_code == 0 and "does not cover" not in result.stderr
    data = load_dataset(tmp_path / "out")
    assert (data.units, data.complexes, data.objectives[0].group) == (("NA",), ("West",), "NA")
    np.testing.assert_equal(data.sea_log_mean[:2, 0], [6.5, np.nan])


def test_import_does_not_mix_versions(long_table, command, tmp_path):
    long_table.write_text(
        long_table.read_text("utf-8") + "8,2001,_,_,Lab,_,_,9.5,log_N6_mu,_\n", encoding="utf-8"
    )
    refused = command("import", long_table, "--out", tmp_path / "out")
    assert refused.exit_code == 2 and "--version" in refused.stderr and not (tmp_path / "out").exists()
    assert command("import", long_table, "--out", tmp_path / "out", "--version", 7).exit_code == 0


def test_the_built_in_mapping_covers_every_column():
    covered = {(variable.table, variable.column) for variable in read_mapping(None).variables.values()}
    columns = {(name, column) for name, schema in SCHEMAS.items() for column in schema.values}
    # These go by the smolt age, as logarithms, or in the rows of the units.
    assert {column for _, column in columns - covered} == {
        *SMOLT_AGE_COLUMNS,
        "estimate",
        "cv",
        "name",
        "complex",
    }


def test_export_lists_what_its_mapping_leaves_out(command, tmp_path):
    mapping = tmp_path / "mine.toml"
    mapping.write_text(
        command("export", "--print-mapping").stdout.replace("log_N9_sd =", "# "), encoding="utf-8"
    )
    result = command(
        "export", tiny.write(tmp_path / "data"), "--out", tmp_path / "long.csv", "--mapping", mapping
    )
    assert result.stderr.count("left out") == 1 and "returns.log_sd" in result.stderr
    long = pd.read_csv(tmp_path / "long.csv", keep_default_na=False).query(
        "var_mod == 'log_C6_mu' and area == '01'"
    )
    assert float(long["value"].iloc[0]) == pytest.approx(math.log(250))
