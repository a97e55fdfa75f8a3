"""The first `assess` on a machine."""

import os
import subprocess
import sys

import pytest


@pytest.mark.slow
def test_workers_compile_all_that_an_assessment_needs_and_the_fit_says_so(bundled, tmp_path):
    words = [
        "assess",
        bundled / "small",
        "--out",
        tmp_path / "run",
        "--workers",
        2,
        "--warmup",
        24,
        "--draws",
        8,
    ]
    done = subprocess.run(
        [sys.executable, "-m", "salmon_mcmc", *map(str, words)],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    assert "compiling, 0%, needed only on first use" in done.stderr
    assert (tmp_path / "run" / "report.html").exists()
    assert "Compiling code" not in done.stderr  # as the forecast or the report would say
