"""Fitting to the targets, and falling short of them."""

import json
import os
import signal
import subprocess
import sys
from functools import partial

import arviz
import numpy as np
import pytest

from salmon_mcmc.engine.fitting import fit, resume, run_from_draws
from salmon_mcmc.engine.run import open_run
from salmon_mcmc.engine.sampling import stopping, stores
from salmon_mcmc.engine.sampling.pool import LocalPool, open_pool
from salmon_mcmc.errors import InputError
from tests.engine.command import ROOT
from tests.engine.toy import ToyInPieces, ToyModel, all_draws, assert_same_run, note_process


def test_a_default_fit_meets_the_targets_by_arviz_and_finds_the_posterior(fit_toy):
    run = fit_toy()
    assert run.converged
    posterior = arviz.convert_to_dataset({"returns": run.draws("returns"), "trend": run.draws("trend")})
    assert arviz.ess(posterior).to_dataarray().min() == pytest.approx(run.convergence.min_ess, rel=0.1)
    assert arviz.ess(posterior).to_dataarray().min() > 1000
    assert arviz.rhat(posterior).to_dataarray().max() < 1.05
    returns = run.summary("returns")
    assert (abs(returns["mean"] - 1000 * np.exp(0.02)) < 4 * returns["mcse"]).all()


@pytest.mark.slow
def test_on_average_a_fit_stops_with_a_true_ess_above_its_target(fit_toy):
    """Of an autoregression it is known. With few entries, no noise in their minimum hides an early stop."""
    model = ToyModel(years=1, correlation=0.3)
    runs = [fit_toy(model, seed=seed, thin=1, out=None, scheduler=None, workers=1) for seed in range(20)]
    true = np.array([run.chains * run.draws_per_chain for run in runs]) * (1 - 0.3) / (1 + 0.3)
    assert true.mean() > 1000 and np.mean(true < 950) <= 0.1


def test_the_stored_draws_are_those_of_the_sampler_run_by_hand(fit_toy):
    model = ToyModel(correlation=0.95)
    run = fit_toy(model, chains=20)
    assert run.record.plan.discarded
    blocks = []
    for block in range(2):
        state = model.start(1, block)
        model.warm_up(state, 0, model.warmup, model.warmup)
        for thin, draws in run.record.plan.discarded:
            model.draw(state, draws, thin)
        blocks.append(model.draw(state, run.draws_per_chain, run.record.thin).transpose(2, 0, 1))
    np.testing.assert_array_equal(all_draws(run), np.concatenate(blocks)[:20])


def test_slow_chains_are_thinned_so_that_files_stay_small(fit_toy):
    run = fit_toy(ToyModel(correlation=0.99))
    assert run.converged
    assert run.record.thin > 25
    assert run.draws_per_chain < 250


def test_the_watched_columns_do_not_stand_in_for_the_rest(fit_toy, monkeypatch):
    monkeypatch.setattr(stopping, "worst_columns", lambda *_: [0])
    monkeypatch.setattr(stopping, "slowest_columns", lambda *_: np.array([0]))
    run = fit_toy(ToyModel(years=100, correlation=0.7))
    assert run.converged
    assert run.summary()["ess_bulk"].min() > 1000


def test_a_strict_r_hat_target_is_met_too(fit_toy):
    assert fit_toy(target_rhat=1.002).summary()["r_hat"].max() < 1.002


def test_a_vast_r_hat_target_leaves_the_ess_to_decide(fit_toy):
    run = fit_toy(target_rhat=1e200)
    assert run.converged and run.summary()["ess_bulk"].min() > 1000


@pytest.mark.parametrize("draws", [1, 5, 77])
def test_a_fixed_length_is_kept_exactly_and_only_reported_on(fit_toy, draws):
    run = fit_toy(draws=draws, chains=3)
    assert run.draws("returns").shape == (3, draws, 3, 4)
    assert (run.record.state, run.converged) == ("finished", False)


@pytest.mark.slow
def test_one_seed_gives_the_same_draws_on_any_number_of_workers(fit_toy):
    model = ToyModel(correlation=0.9)
    on_two = fit_toy(model, chains=64)
    for workers in (1, 4):
        assert_same_run(fit_toy(model, chains=64, scheduler=None, workers=workers), on_two)


def test_draws_do_not_depend_on_how_the_work_is_cut_up(fit_toy, monkeypatch):
    model = ToyModel(correlation=0.9)
    usual = fit_toy(model)
    monkeypatch.setattr(stores, "BATCH_BYTES", 7 * 18 * 64)
    monkeypatch.setattr(LocalPool, "step_seconds", 1e-4)
    assert_same_run(fit_toy(model), usual)


def test_a_drawn_seed_is_recorded_and_reproduces_the_run(fit_toy):
    first, second = fit_toy(seed=None, draws=5), fit_toy(seed=None, draws=5)
    assert first.fingerprint != second.fingerprint
    assert_same_run(fit_toy(seed=first.record.seed, draws=5), first)


def test_a_closed_fishery_is_constant_and_raises_no_alarm(fit_toy):
    run = fit_toy()
    assert run.summary("harvest_rate")["status"].tolist() == ["constant", "ok", "ok", "ok"]
    assert run.converged


@pytest.mark.parametrize(("fault", "status"), [("frozen", "frozen"), ("nan", "not a number")])
def test_a_free_entry_that_is_stuck_raises_the_alarm_without_a_long_wait(fit_toy, fault, status):
    run = fit_toy(ToyModel(fault=fault))
    assert (run.record.state, run.converged) == ("short", False)
    assert [(s.variable, s.status) for s in run.convergence.shortfalls] == [("trend", status)]
    assert run.draws_per_chain < 100


def test_chains_that_never_agree_use_a_bounded_effort_which_resume_doubles(fit_toy, pool, monkeypatch):
    monkeypatch.setattr(stopping, "MAX_THIN", 4)
    run = fit_toy(ToyModel(fault="apart"))
    assert (run.record.state, run.record.thin, run.draws_per_chain) == ("short", 4, 640)
    assert [shortfall.worst for shortfall in run.convergence.shortfalls] == ["trend"]
    assert resume(run, scheduler=pool, progress=False).draws_per_chain == 1280


def test_progress_reaches_a_callback(fit_toy):
    seen = []
    fit_toy(ToyModel(correlation=0.8, pause=0.002), progress=seen.append)
    assert {"starting", "warm-up", "pilot", "checking", "sampling", "writing"} <= {p.phase for p in seen}
    assert any(p.worst and p.seconds_left and p.ess_bulk for p in seen)
    assert seen[-1].fraction == 1


def test_one_worker_compiles_before_any_samples_and_another_compiles_ahead(fit_toy, tmp_path):
    seen, log = [], tmp_path / "compiled"
    ahead = partial(note_process, tmp_path / "ahead")
    model = ToyModel(cache=str(log))
    fit_toy(model, draws=4, chains=64, max_time=300, progress=seen.append, while_compiling=ahead)
    assert len(log.read_text().split()) == 1
    assert log.read_text() != (tmp_path / "ahead").read_text()
    assert "compiling" in {progress.phase for progress in seen}

    seen, ahead = [], partial(note_process, tmp_path / "again")
    fit_toy(ToyModel(cache=str(log), years=4), draws=4, progress=seen.append, while_compiling=ahead)
    assert not (tmp_path / "again").exists()
    assert "compiling" not in {progress.phase for progress in seen}


def test_a_sampler_in_pieces_is_compiled_by_several_workers_at_once(fit_toy, tmp_path):
    assert fit_toy(ToyInPieces(cache=str(tmp_path / "kernel")), draws=4, max_time=300).record.complete
    assert len({(tmp_path / f"kernel{piece}").read_text() for piece in range(2)}) == 2
    assert not (tmp_path / "kernel").read_text()


def test_a_signal_too_late_to_stop_the_fit_still_stops_the_caller(fit_toy, tmp_path, monkeypatch):
    handler = signal.getsignal(signal.SIGINT)
    monkeypatch.setattr(stores.FolderStore, "keep_only_states", lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        fit_toy(out=tmp_path / "run")
    assert open_run(tmp_path / "run").converged
    assert signal.getsignal(signal.SIGINT) is handler


def test_all_bad_options_are_listed_and_nothing_is_written(tmp_path):
    with pytest.raises(InputError) as refusal:
        fit(ToyModel(), out=tmp_path / "run", seed=-1, chains=0, draws=2.5, target_rhat=1, max_time=np.nan)
    flags = [problem.split()[0] for problem in refusal.value.problems]
    assert flags == ["--seed", "--chains", "--draws", "--target-rhat", "--max-time"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("workers", [0, -1, 1.5])
def test_a_pool_refuses_an_impossible_number_of_workers(workers):
    with pytest.raises(InputError, match="--workers must be a whole number from 1"):
        open_pool(workers=workers)


def test_an_error_in_the_sampler_reaches_the_caller_and_spares_the_pool(fit_toy):
    with pytest.raises(ZeroDivisionError, match="a fault in the sampler"):
        fit_toy(ToyModel(fault="raise"))
    assert fit_toy().converged


def test_draws_from_elsewhere_make_the_same_run(fit_toy, tmp_path):
    run = fit_toy(chains=20)
    given = {name: run.draws(name).astype(float) for name in [*run.variables, "lp"]}
    made = run_from_draws(run.model, given, out=tmp_path / "made")
    assert_same_run(made, run)
    assert made.converged
    with pytest.raises(InputError, match="another sampler"):
        resume(made)
    with pytest.raises(InputError, match=r"trend must be numbers of shape"):
        run_from_draws(run.model, given | {"trend": given["trend"].T}, out=tmp_path / "bad")
    with pytest.raises(InputError, match="lack harvest_rate, trend"):
        run_from_draws(run.model, {"returns": given["returns"]}, out=tmp_path / "bad")


@pytest.mark.slow
def test_a_script_needs_no_main_guard_posix_call_or_cache_and_its_workers_stay_light(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        f"""
import functools, json, multiprocessing, os, signal, sys
import numpy, filelock
sys.path.insert(0, {str(ROOT)!r})
multiprocessing.set_start_method("spawn")
for module, names in [(os, "fork sched_getaffinity killpg setsid"), (signal, "SIGHUP")]:
    for name in names.split():
        vars(module).pop(name, None)
sys.modules["fcntl"] = None
import salmon_mcmc as sm
from salmon_mcmc.engine.sampling.pool import open_pool
from tests.engine.toy import ToyInPieces, ToyModel, describe_process
print("ran")
with open_pool() as pool:
    print(sm.fit(ToyModel(), out="run", chains=16, scheduler=pool).converged)
    print(json.dumps(pool.submit(describe_process).result()))
""",
        encoding="utf-8",
    )
    no_cache = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(script / "x"),
    }
    done = subprocess.run(
        [sys.executable, script],
        cwd=tmp_path,
        env=os.environ | no_cache | {"OPENBLAS_NUM_THREADS": "8"},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.stdout.splitlines()[:-1] == ["ran", "True"], done.stderr
    worker = json.loads(done.stdout.splitlines()[-1])
    assert not {"pandas", "h5py", "click", "scipy.linalg"} & set(worker["modules"])
    assert worker["threads"] == 2  # one that works, and one that waits for the parent to end
