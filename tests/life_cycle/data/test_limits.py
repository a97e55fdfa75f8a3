"""Oversized input is refused cheaply, and large input costs in proportion."""

import json
import subprocess
import sys
import tracemalloc
import zipfile

import pytest

from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.writing import write_dataset
from salmon_mcmc.tables.formats import limits
from tests.life_cycle.data import tiny

# Each refusal must fit in what is left of 20 CPU seconds, and in 400 MB above what the imports take.
CAPPED = """
import json, resource, sys
import openpyxl, psutil
from salmon_mcmc.life_cycle.data.loading import load_dataset
from salmon_mcmc.errors import InputError
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 400_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for path in sys.argv[1:]:
    try:
        load_dataset(path)
    except InputError as error:
        print(json.dumps(str(error)))
"""


def workbook_with(path, rows):
    """The tiny workbook, with more XML among the rows of its returns."""
    with zipfile.ZipFile(write_dataset(tiny.load(), path)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet3.xml"
    parts[sheet] = parts[sheet].replace(b"</sheetData>", rows + b"</sheetData>")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
@pytest.mark.slow
def test_refusals_under_a_cap_on_time_and_memory(tmp_path):
    def folder(label, name, change):
        return tiny.write(tmp_path / label, {name: change})

    huge = folder("huge", "returns.csv", "")
    with open(huge / "returns.csv", "wb") as file:
        file.truncate(5_000_000_000)
    units = "".join(f"U{number},,West,5\n" for number in range(limits.UNITS))
    cases = {
        huge: "limit is 50 MB",
        folder("rows", "returns.csv", "1,2\n" * 600_000): "500,000 rows",
        folder("cells", "returns.csv", "1," * 6_000_000 + "1"): "5,000,000 cells",
        folder("columns", "returns.csv", "1," * 6_000 + "1"): "5,000 columns",
        folder("cell", "returns.csv", "year,unit\n" + "9" * 10_000_000): "too long",
        folder("years", "returns.csv", ("2001", "9001")): "1,000 years",
        folder("units", "units.csv", tiny.TINY["units.csv"] + units): "1,000 units",
        folder("settings", "assessment.toml", "#" * 2_000_000): "limit is 1 MB",
        folder("nested", "assessment.toml", "a = " + "[" * 100_000): "nested too deeply",
        folder("dotted", "assessment.toml", "a." * 400_000 + "a = 1"): "nested too deeply",
        workbook_with(tmp_path / "bomb.xlsx", b" " * 101_000_000): "limit is 100 MB",
        workbook_with(tmp_path / "cells.xlsx", b"<c/>" * 6_000_000): "2,500,000 cells",
        workbook_with(tmp_path / "row.xlsx", b"<row>" + b"<c/>" * 4_000_000 + b"</row>"): "columns",
        workbook_with(tmp_path / "far.xlsx", b'<row r="999999999"><c><v>1</v></c></row>'): "rows",
    }
    result = subprocess.run(
        [sys.executable, "-c", CAPPED, *cases], capture_output=True, text=True, check=True
    )
    for expected, line in zip(cases.values(), result.stdout.splitlines(), strict=True):
        assert expected in json.loads(line)


def test_a_million_empty_rows_from_a_spreadsheet_are_no_fault():
    data = tiny.load({"returns.csv": tiny.TINY["returns.csv"] + ",,,,\r\n" * 1_000_000})
    assert len(data.years) == 6


@pytest.mark.parametrize("grown", ["units", "years"])
def test_work_and_memory_grow_linearly(grown):
    """Work is counted in calls, which do not depend on the machine."""

    def cost(factor):
        units, years = (5 * factor, 10) if grown == "units" else (5, 10 * factor)
        keys = [f"{1900 + y},U{u},{a}" for y in range(years) for u in range(units) for a in ("1SW", "2SW")]
        texts = {
            "assessment.toml": ["[return_month]", "1SW = 8", "2SW = 18"],
            "units.csv": ["unit,complex,initial_eggs", *(f"U{u},All,1e8" for u in range(units))],
            "smolt_ages.csv": [
                "unit,age_1,age_2,age_3,age_4,age_5,age_6",
                *(f"U{u},1,0,0,0,0,0" for u in range(units)),
            ],
            "returns.csv": [
                "year,unit,sea_age,log_mean,log_sd",
                *(f"{k},10.{i},0.1" for i, k in enumerate(keys)),
            ],
            "homewater_catches.csv": [
                "year,unit,sea_age,catch",
                *(f"{k},{99 + i}" for i, k in enumerate(keys)),
            ],
            "biology.csv": [
                "year,unit,sea_age,prop_female,eggs_per_female",
                *(f"{k},0.5,4000" for k in keys),
            ],
        }
        files, events = {name: "\n".join(lines).encode() for name, lines in texts.items()}, 0

        def count(*_):
            nonlocal events
            events += 1

        load_files(files)  # so that imports and caches do not count
        tracemalloc.start()
        sys.setprofile(count)
        try:
            load_files(files)
            return events, tracemalloc.get_traced_memory()[1]
        finally:
            sys.setprofile(None)
            tracemalloc.stop()

    for small, large in zip(cost(1), cost(10), strict=True):
        assert large < 11 * small
