"""The sweep keeps the joint distribution, and the test that says so can fail."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import salmon_kernels
from tests.life_cycle.model.cases import HIERARCHICAL, UNCERTAIN_MORTALITY, VARIANTS
from tests.life_cycle.sampler.joint import LIMIT, largest, z_scores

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


def without_jumps(facts):
    facts["rate_links"]["jump"] = facts["jumps"][:] = 0


def with_loose_followers(facts):
    facts["rate_links"]["precision"][facts["rate_links"]["level_weight"] == 0] /= 10


def with_independent_errors(facts):
    facts["home_facts"]["score_weight"] = 0


def with_fading_levels(facts):
    facts["lasting"][:] = 0
    facts["mean_sds"][0] = 0.05


def without_covariates(facts):
    facts["covariate_values"][:] = 0


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("hierarchical_without_shared_error", without_jumps),
        ("shared_sea_rates", with_loose_followers),
        ("hierarchical", with_independent_errors),
        ("hierarchical", with_fading_levels),
        ("hierarchical_covariates", without_covariates),
    ],
)
def test_a_sweep_that_lacks_a_term_fails(name, spoil):
    assert largest(z_scores(name, 2 * REPLICATES // 3, spoil=spoil)) > LIMIT


# A move with the updates that must follow it, its file, and a piece of that with what breaks it.
_LEVELS = "update_shared,fill"
BREAKS = {
    "full:move_units": ("sampler/move_cohorts.py", "shape.weight * jacobian", "shape.weight"),
    f"hierarchical:move_along_ridges,{_LEVELS}": (
        "parts/all_units.py",
        "- change * (ridge == SLOPE)",
        "+ change",
    ),
    f"hierarchical:leap_in_gaps,{_LEVELS}": (
        "parts/leaps.py",
        "= level + block.shared",
        "= level + 1.0 + block.shared",
    ),
    f"hierarchical:scale_year_effects,{_LEVELS}": (
        "parts/year_effects.py",
        "log(scale) - change",
        "log(scale)",
    ),
    f"hierarchical:shift_units,{_LEVELS}": (
        "sampler/move_unit.py",
        "log_change += there - series_log_density(block, unit, unit, walk)",
        "log_change -= there - series_log_density(block, unit, unit, walk)",
    ),
}


@pytest.mark.parametrize("move", list(BREAKS)[1:])
def test_a_move_alone_keeps_the_joint_distribution(move):
    name, _, only = move.partition(":")
    assert largest(z_scores(name, REPLICATES, only=only.split(","))) < LIMIT


def test_each_kernel_that_is_broken_on_purpose_fails(tmp_path):
    broken = tmp_path / "salmon_kernels"
    shutil.copytree(
        Path(salmon_kernels.__file__).parent, broken, ignore=shutil.ignore_patterns("__pycache__")
    )
    for name, right, wrong in BREAKS.values():
        file = broken / "life_cycle" / name
        source = file.read_text(encoding="utf-8")
        assert source.count(right) == 1
        file.write_text(source.replace(right, wrong), encoding="utf-8")
    result = subprocess.run(
        [sys.executable, "-m", "tests.life_cycle.sampler.joint", str(REPLICATES), *BREAKS],
        cwd=Path(__file__).parents[3],
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    scores = dict(zip(BREAKS, map(float, result.stdout.split()), strict=True))
    assert min(scores.values()) > LIMIT, scores
