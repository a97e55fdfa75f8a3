"""The first `assess` on a machine."""

import os
import subprocess
import sys

import numpy as np
import pytest

import salmon_mcmc as sm
from salmon_kernels.life_cycle.advice.history import replay_years
from salmon_kernels.life_cycle.advice.risk import tally_trajectories
from salmon_mcmc.engine.fitting import run_from_draws
from salmon_mcmc.life_cycle.advice.options import ForecastOptions
from salmon_mcmc.life_cycle.assessment import compile_forecast
from tests.life_cycle.model.cases import case, plausible_point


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


@pytest.mark.parametrize("name", ["no_fisheries", "all_variants", "hierarchical"])
def test_what_is_compiled_ahead_is_what_a_forecast_of_any_variant_calls(name):
    data = case(name)
    compile_forecast(data, ForecastOptions(data, None, None, None, False, "zero", "zero"))
    model = sm.LifeCycleModel(data)
    draw = model.draw_of(plausible_point(model))
    sm.forecast(run_from_draws(model, {name: np.stack([[values] * 4] * 2) for name, values in draw.items()}))
    assert len(replay_years.signatures) == len(tally_trajectories.signatures) == 1
