"""The runner with the real sampler, and the runs that earlier versions left."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import salmon_mcmc as sm
from salmon_mcmc.engine.run import run_status, stop_run
from salmon_mcmc.engine.sampling.pool import LocalPool
from tests.cases import load_case
from tests.engine.toy import all_draws, assert_same_run

STORED = Path(__file__).parent / "fixtures"
FIXTURES = sorted(STORED.glob("format*"))
SHORT = {"warmup": 120, "draws": 40, "thin": 3}


@pytest.fixture(scope="module")
def data(bundled):
    return sm.load_dataset(bundled / "small")


@pytest.mark.slow
def test_stops_in_warm_up_and_later_and_other_step_lengths_change_no_draw(
    data, fit_toy, pool, tmp_path, monkeypatch
):
    unbroken, out = fit_toy(data, **SHORT), tmp_path / "stopped"
    monkeypatch.setattr(LocalPool, "step_seconds", 0.01)
    with pytest.raises(KeyboardInterrupt):
        fit_toy(data, out=out, progress=lambda now: now.phase == "warm-up" and stop_run(out), **SHORT)
    with pytest.raises(KeyboardInterrupt):
        sm.resume(out, scheduler=pool, progress=lambda now: now.phase == "checking" and stop_run(out))
    assert_same_run(sm.resume(out, scheduler=pool, progress=False), unbroken)


@pytest.mark.slow
def test_chains_and_neighbouring_seeds_share_no_stream(data, fit_toy):
    """Chains on one stream would make the same moves, so their steps would be correlated."""
    draws = np.concatenate([fit_toy(data, seed=seed, **SHORT).draws("returns") for seed in (1, 2)])
    steps = np.diff(np.log(draws), axis=1)
    correlations = np.corrcoef((steps / steps.std(axis=(0, 1))).reshape(64, -1))
    assert np.abs(correlations[~np.eye(64, dtype=bool)]).max() < 0.3


def test_there_are_runs_from_earlier_versions():
    assert FIXTURES


@pytest.mark.parametrize("state", ["finished", "interrupted"])
@pytest.mark.parametrize("home", [*FIXTURES, STORED / "hierarchical-sampler2"], ids=lambda path: path.name)
def test_a_stored_run_still_opens_and_goes_on_or_says_why_not(home, state, pool, tmp_path):
    expected = json.loads((home / "expected.json").read_bytes())
    run = sm.open_run(shutil.copytree(home / state, tmp_path / "run"))
    assert run_status(run.path).state == state
    assert run.draws("returns")[:, :, 0, -1, 0].tolist() == expected["returns"]
    summary = run.summary("returns")
    last_year = summary[summary["year"] == summary["year"].max()]
    assert last_year["mean"].iloc[0] == pytest.approx(np.mean(expected["returns"]))

    assert sm.forecast(run, out=tmp_path / "forecast")["probability"].between(0, 1).all()

    sampler = run.model.sampler()
    if sampler.version != run.record.sampler_version and not hasattr(sampler, "adopt"):
        with pytest.raises(sm.InputError, match=f"sampler version {run.record.sampler_version}"):
            sm.resume(run, draws=14, scheduler=pool, progress=False)
        return
    before = all_draws(run)
    assert sm.resume(run, scheduler=pool, progress=False).fingerprint == expected["fingerprint"]
    after = all_draws(sm.resume(run, draws=14, scheduler=pool, progress=False))
    np.testing.assert_array_equal(after[:, :10], before)
    assert np.isfinite(after).all()


@pytest.mark.parametrize("state", ["finished", "warming-up"])
def test_a_run_stored_before_gaps_had_a_rule_goes_on_under_its_own_prior(state, pool, tmp_path):
    """Birch has no returns after 2017. Beta(1, 2) makes 800 1SW fish of its catch, and the rule 5,000."""
    folder = shutil.copytree(STORED / "with-gaps-sampler1" / state, tmp_path / "run")
    run = sm.resume(folder, draws=150, scheduler=pool, progress=False)
    assert run.model.data.model.unobserved_rates == "prior"
    assert run.record.digest == sm.digest(load_case("returns-missing"))
    assert 500 < np.median(run.draws("returns")[:, 10:, 0, -1, 1]) < 1300
    sm.forecast(run)
    assert (
        "For Birch and offshore the harvest rates rest on the prior Beta(1, 2)"
        in sm.open_forecast(folder).assumptions[1]
    )
