"""The sweep keeps the joint distribution, and the test that says so can fail."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import salmon_kernels
from tests.life_cycle.model.cases import HIERARCHICAL, UNCERTAIN_MORTALITY, VARIANTS
from tests.life_cycle.sampler.joint import LIMIT, z_scores

pytestmark = pytest.mark.slow

REPLICATES = 150


@pytest.mark.parametrize(
    "name",
    [
        "full",
        "one_unit",
        "three_independent_years",
        "beta_in_gaps",
        "varying_inputs",
        *VARIANTS,
        *HIERARCHICAL,
        *UNCERTAIN_MORTALITY,
        "all_variants",
    ],
)
def test_sweeps_keep_the_joint_distribution(name):
    scores = z_scores(name, REPLICATES)
    assert len(scores) > 50
    assert not {key: score for key, score in scores.items() if not abs(score) < LIMIT}


def test_a_kernel_without_the_survival_jacobian_fails(tmp_path):
    broken = tmp_path / "salmon_kernels"
    shutil.copytree(
        Path(salmon_kernels.__file__).parent, broken, ignore=shutil.ignore_patterns("__pycache__")
    )
    file, jacobian = broken / "life_cycle" / "sampler" / "move_cohorts.py", "shape.weight * jacobian"
    source = file.read_text(encoding="utf-8")
    assert source.count(jacobian) == 1
    file.write_text(source.replace(jacobian, "shape.weight"), encoding="utf-8")
    result = subprocess.run(
        [sys.executable, "-m", "tests.life_cycle.sampler.joint", "full", str(REPLICATES)],
        cwd=Path(__file__).parents[3],
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert float(result.stdout.split()[0]) > LIMIT, result.stdout
