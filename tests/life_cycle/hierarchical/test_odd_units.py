"""Default fits converge when one unit is very unlike the other."""

from dataclasses import replace

import numpy as np
import pytest

import salmon_mcmc as sm
from tests.cases import load_case

pytestmark = pytest.mark.slow


def hardly_known(data):
    log_sd = data.returns_log_sd.copy()
    log_sd[..., 1] = 3.0
    return replace(data, returns_log_sd=log_sd)


def collapsed(data):
    log_mean, catches = data.returns_log_mean.copy(), data.home_catches.copy()
    log_mean[:, -4:, 1] -= np.log(100)
    catches[:, :, -4:, 1] /= 100
    return replace(data, returns_log_mean=log_mean, home_catches=catches)


@pytest.mark.parametrize("change", [hardly_known, collapsed])
def test_it_converges(change):
    data = change(load_case("control", overrides={"model.preset": "hierarchical"}))
    assert sm.fit(data, seed=1, workers=1, progress=False).converged
