"""Runs of both companion models that a release wrote, on simulated data. Never remake the archives.

Each run has four draws. lp.json holds the log densities after that release itself took it on to eight.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import salmon_mcmc as sm


@pytest.mark.parametrize("kind", ["rivers", "tags"])
@pytest.mark.parametrize("release", ["5125a6b", "63d8548"])
@pytest.mark.slow
def test_a_released_run_goes_on_as_its_release_would(release, kind, tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "fixtures" / f"{release}.zip", tmp_path)
    assert len(sm.open_run(tmp_path / kind).summary("fishing_mortality"))
    run = sm.resume(tmp_path / kind, draws=8, progress=False)
    np.testing.assert_allclose(
        run.draws("lp"), json.loads((tmp_path / "lp.json").read_bytes())[kind], rtol=1e-6
    )
