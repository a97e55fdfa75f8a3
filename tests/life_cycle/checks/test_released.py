"""Checks that a release wrote, on simulated data, still show in the report. Never remake the archives.

They lack the chains, the refits and the CSV files, and the folders in compare.json were renamed.
"""

import json
import shutil
from pathlib import Path

import pytest

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.report.checks.sections import sections
from tests.life_cycle.checks.fits import findings_of

STORED = ["retro", "selftest", "sensitivity", "compare", "synchrony"]


@pytest.mark.parametrize("release", ["5125a6b", "63d8548"])
def test_each_stored_check_keeps_its_findings_and_figures(release, tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "fixtures" / f"{release}.zip", tmp_path)
    run = sm.open_run(tmp_path / "run")
    residuals, *others = sections(run)
    assert len(residuals.blocks) > 3
    for name, section in zip(STORED, others, strict=True):
        stored = json.loads((run.path / "checks" / f"{name}.json").read_bytes())["findings"]
        shown = [finding.headline for finding in findings_of(section)]
        assert stored and all(finding["headline"] in shown for finding in stored)
        assert len(section.blocks) > len(shown)
    assert "This check is left out" not in sm.report(run).read_text(encoding="utf-8")

    sm.forecast(run, homewater="recent")
    assert "out of date" in sections(run)[3].blocks[0].detail
