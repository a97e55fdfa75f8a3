"""docs/river-advice.md: its commands are run on a short fit, and what it says of each river is checked."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from salmon_mcmc.commands import main

PAGE = (Path(__file__).parent.parent / "docs" / "river-advice.md").read_text(encoding="utf-8")
SHORT_FIT = "--chains 16 --draws 32 --thin 10 --target-ess 10 --target-rhat 2 --workers 1 --no-progress"
ROW = re.compile(r"^(\S.*?) +(\d+)% +(\d+) +\d+ +([\d.]+)% +(\d+)(  too high)?$", re.M)


def rows_of(text):
    return {name: (*map(float, figures), mark) for name, *figures, mark in ROW.findall(text)}


@pytest.mark.slow
def test_the_tutorial_runs_as_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed, tables = [], []
    for line in "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.S)).splitlines():
        _, command, *words = shlex.split(line)
        words += SHORT_FIT.split() * (command == "assess")
        result = CliRunner().invoke(main, [command, *words], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        if command in ("assess", "surplus"):
            printed.append(result.stdout)
            tables.append(pd.read_csv("run/surplus.csv", index_col="group"))

    quoted, found = rows_of(PAGE), rows_of(printed[0])
    assert len(quoted) == 4
    for name, (chance, fish, rate, recent, mark) in quoted.items():  # A short fit knows a chance to 3 points.
        assert found[name][0] == pytest.approx(chance, abs=12) and found[name][2] == pytest.approx(
            rate, abs=10
        )
        assert found[name][1] == pytest.approx(fish, abs=0.15 * recent if fish else 0, rel=0.2)
        assert found[name][3:] == (recent, mark)
    assert "South has one while some of its stocks have none" in printed[0]

    usual, released, cautious = tables
    assert all(f"`{column}`" in PAGE for column in usual.reset_index())
    assert (
        released["harvest_rate"]["Larch"] > usual["harvest_rate"]["Larch"] > cautious["harvest_rate"]["Larch"]
    )
    report = Path("run/report.html").read_text(encoding="utf-8")
    assert "a chance of 90% of meeting" in report and "Where the objectives are likely to be met" in report
