"""Fits that begin from another run's chains."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import salmon_mcmc as sm
from salmon_mcmc.commands.fit import fit_command
from salmon_mcmc.engine.run import stop_run
from salmon_mcmc.life_cycle.data.editing import up_to_year, with_overrides
from salmon_mcmc.life_cycle.data.examples import example_path
from tests.cases import load_case
from tests.engine.test_life_cycle import FIXTURES
from tests.engine.toy import ToyModel, assert_same_run

HERE = {"workers": 1, "progress": False}


@pytest.fixture(scope="module")
def data():
    return sm.load_dataset(example_path("small"))


@pytest.fixture(scope="module")
def earlier(data):
    return sm.fit(up_to_year(data, data.years[-2]), seed=1, draws=8, **HERE)


def revised(data, by):
    """With other returns for the first unit."""
    log_mean = data.returns_log_mean.copy()
    log_mean[:, :, 0] += by
    return replace(data, returns_log_mean=log_mean)


def largest_z(one, other):
    """Of the differences between the means of two runs, in Monte Carlo errors."""
    one, other = one.summary(), other.summary()
    return ((one["mean"] - other["mean"]) / np.hypot(one["mcse"], other["mcse"])).abs().max()


@pytest.mark.parametrize("by", [0, 0.05, 1.5], ids=["one more year", "revised", "revised beyond recall"])
@pytest.mark.slow
def test_a_warm_start_matches_a_cold_fit(data, earlier, by):
    later = revised(data, by)
    warm, cold = sm.fit(later, start=earlier, seed=2, **HERE), sm.fit(later, seed=3, **HERE)
    assert warm.converged and warm.record.settings.warmup < cold.record.settings.warmup
    assert largest_z(warm, cold) < 5


def test_chains_that_remember_the_earlier_posterior_do_not_pass(data, earlier, monkeypatch):
    """With the large revision unnoticed and no time to move, the fresh chains give the others away."""
    monkeypatch.setattr("salmon_mcmc.life_cycle.sampler.carrying._LARGE_REVISION", np.inf)
    run = sm.fit(revised(data, 1.5), start=earlier, seed=2, warmup=0, draws=4, thin=1, **HERE)
    first = np.log(run.draws("returns")[:, 0, 0, 3, 0])
    assert first[::4].min() > np.median(np.delete(first, np.s_[::4]))
    assert not run.converged


@pytest.mark.slow
def test_a_warm_start_is_recorded_and_resumes_to_the_same_draws(data, earlier, pool, tmp_path):
    options = {"seed": 2, "draws": 8, "chains": 40}
    held, stored = sm.fit(data, start=earlier, **options, **HERE), earlier.save(tmp_path / "earlier")
    out = tmp_path / "later"
    with pytest.raises(KeyboardInterrupt):
        sm.fit(data, out=out, start=stored.path, scheduler=pool, progress=lambda _: stop_run(out), **options)
    shutil.rmtree(stored.path)
    resumed = sm.resume(out, scheduler=pool, progress=False)
    assert_same_run(resumed, held.save(tmp_path / "saved"))
    assert (resumed.record.start["run"], resumed.record.start["digest"]) == (
        str(stored.path),
        earlier.record.digest,
    )


@pytest.mark.parametrize("home", FIXTURES, ids=lambda path: path.name)
def test_the_command_starts_from_the_runs_of_earlier_releases(home, tmp_path):
    start = home / "finished"
    arguments = [start / "data", "--start", start, "--out", tmp_path / "run", "--draws", 8, "--workers", 1]
    result = CliRunner().invoke(fit_command, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    run = sm.open_run(tmp_path / "run")
    assert run.record.start["run"] == str(start) and np.isfinite(run.draws("lp")).all()


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda data: up_to_year(data, data.years[-3]), "years can only be added at the end"),
        (lambda data: with_overrides(data, {"model.preset": "hierarchical"}), "another preset or variant"),
        (lambda data: load_case("control"), "other units or fisheries"),
        (lambda data: ToyModel(), "only the life cycle model"),
    ],
)
def test_a_start_that_does_not_suit_is_refused_before_any_file(data, earlier, make, reason, tmp_path):
    with pytest.raises(sm.InputError, match=reason):
        sm.fit(make(data), out=tmp_path / "run", start=earlier, **HERE)
    assert not list(tmp_path.iterdir())
