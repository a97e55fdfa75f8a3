"""docs/annual-update.md: its commands are run, its tables typed in, and what it quotes looked for."""

import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from salmon_mcmc.commands import main
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS

PAGE = Path(__file__).parent.parent / "docs" / "annual-update.md"
STEP = re.compile(
    r"```sh\n(?P<commands>.*?)```|```text\n(?P<quoted>.*?)```|(?P<table>^\| year .*?)\n\n", re.S | re.M
)


def type_in(table, path):
    """Each value goes to the one sheet that has its column and a row with its keys."""
    book = pytest.importorskip("openpyxl").load_workbook(path)
    header, _, *lines = ([cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines())
    for given in (dict(zip(header, line, strict=True)) for line in lines):
        left = {name for name, text in given.items() if text}
        for name in ("returns", "homewater_catches", "sea_catches"):
            titles, *rows = book[name].rows
            for row in rows:
                cells = {title.value: cell for title, cell in zip(titles, row, strict=True)}
                if all(str(cells[key].value) == given.get(key) for key in SCHEMAS[name].keys):
                    for column in left.intersection(SCHEMAS[name].values):
                        cells[column].value = float(given[column])
                    left -= set(cells)
        assert not left, given
    book.save(path)


def pattern(line):
    """A line on the inputs is exact. One that rests on draws may have other figures."""
    return (
        re.escape(line)
        if "returns," in line or "changed" in line
        else re.sub(r"\d+(?:(?:,|\\\.)\d+)*", r"[\\d,.]+", re.escape(line))
    )


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_the_tutorial_runs_as_written(tmp_path, monkeypatch):
    openpyxl = pytest.importorskip("openpyxl")
    monkeypatch.chdir(tmp_path)
    printed, last_year = {}, None
    for step in STEP.finditer(PAGE.read_text(encoding="utf-8")):
        if step["table"]:
            type_in(step["table"], "data-2023.xlsx")
        for line in (step["commands"] or "").splitlines():
            program, *words = shlex.split(line)
            result = CliRunner().invoke(main, words, catch_exceptions=False)
            assert (program, result.exit_code) == ("salmon-mcmc", 0), result.output
            printed[words[0]] = latest = result.stdout
            last_year = last_year or files_of(tmp_path / "run-2022")
        for line in (step["quoted"] or "").splitlines():
            assert line == "..." or re.search(pattern(line.strip()), latest), (line, latest)

    assert re.search(r"Ireland: 2SW returns of 20\d\d \+1[3-7]%", printed["compare"])
    assert "pass every check" not in printed["check"]
    assert "sea catches are missing in 2023" in printed["check"]
    assert files_of(tmp_path / "run-2022") == last_year
    assert "Comparison with other runs" in Path("run-2023/report.html").read_text(encoding="utf-8")
    assert len(openpyxl.load_workbook("tables-2023.xlsx").sheetnames) > 5
    assert printed["summary"].count("forecast") == 6
