"""Runs in memory."""

import pickle
import subprocess
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc.engine.sampling import deadline
from salmon_mcmc.life_cycle.data.examples import example_path
from tests.engine.test_folder_models import LOADERS, SMALL
from tests.engine.toy import ToyModel, all_draws, assert_same_run

HERE = {"out": None, "scheduler": None, "workers": 1}
SLOW_TOY = ToyModel(correlation=0.95)  # whose first pilot is discarded


@pytest.mark.parametrize("where", [HERE, {"out": None}], ids=["one worker", "pool"])
def test_one_seed_gives_the_same_run_in_memory_and_in_a_folder(fit_toy, where, tmp_path):
    stored, held = fit_toy(SLOW_TOY, chains=20), fit_toy(SLOW_TOY, chains=20, **where)
    assert held.path is None and held.converged and held.record.plan.discarded
    np.testing.assert_array_equal(all_draws(held), all_draws(stored), strict=True)
    assert (held.fingerprint, held.convergence) == (stored.fingerprint, stored.convergence)
    pd.testing.assert_frame_equal(held.summary(), stored.summary())
    pd.testing.assert_frame_equal(held.summary("returns", by="west"), stored.summary("returns", by="west"))
    assert_same_run(pickle.loads(pickle.dumps(held)).save(tmp_path / "saved"), stored)


@pytest.mark.parametrize("kind", ["life_cycle", *LOADERS])
@pytest.mark.slow
def test_every_model_gives_the_same_draws_in_this_process_as_on_workers(kind, fit_toy, tmp_path):
    model = example_path("small") if kind == "life_cycle" else LOADERS[kind](SMALL[kind])
    options = {"draws": 8, "chains": 16}
    assert_same_run(fit_toy(model, **options, **HERE).save(tmp_path / "saved"), fit_toy(model, **options))


def test_one_worker_in_memory_needs_no_file_and_no_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sm.fit(ToyModel(), workers=1, progress=False)  # which loads the kernels from their cache
    for name in ("builtins.open", "io.open", "os.mkdir"):
        monkeypatch.setattr(name, None)
    monkeypatch.setattr(subprocess, "Popen", None)
    run = sm.fit(ToyModel(), workers=1, progress=False)
    monkeypatch.undo()
    assert run.converged and not list(tmp_path.iterdir())


def test_a_saved_run_resumes_and_has_its_results(fit_toy, pool, tmp_path):
    held, written = fit_toy(draws=40, **HERE), []
    held.results["forecast"] = SimpleNamespace(write=written.append)
    saved = held.save(tmp_path / "saved")
    assert written == [saved] and held.path is None
    assert_same_run(sm.resume(saved, draws=50, scheduler=pool, progress=False), fit_toy(draws=50))
    with pytest.raises(sm.InputError, match="already holds a run"):
        held.save(saved.path)
    with pytest.raises(sm.InputError, match=r"run\.save\(folder\)"):
        sm.resume(held)


@pytest.mark.parametrize("phase", ["warm-up", "checking"])
def test_a_run_that_is_out_of_time_goes_on_once_it_is_saved(phase, fit_toy, pool, tmp_path):
    ended = []

    def end_once(progress):
        if progress.phase == phase and not ended:
            ended.append(True)
            raise deadline.OutOfTimeError

    options = {"chains": 20, "draws": 30, "thin": 2}
    held = fit_toy(progress=end_once, **options, **HERE)
    assert (held.record.state, held.converged) == ("out of time", False)
    saved = held.save(tmp_path / "saved")
    assert saved.draws_per_chain == held.draws_per_chain
    assert_same_run(sm.resume(saved, scheduler=pool, progress=False), fit_toy(**options))


def test_targets_can_be_for_some_variables_only(fit_toy, tmp_path):
    broken = ToyModel(fault="frozen")
    (failing,) = {each.variable for each in fit_toy(broken, **HERE).convergence.shortfalls}
    others = [each.name for each in broken.variables if each.name != failing]
    run = fit_toy(broken, targets_for=others, **HERE)
    summary = run.summary()
    judged = summary[summary["variable"].isin(others) & (summary["status"] != "constant")]
    assert run.converged and "frozen" in set(summary["status"])
    assert (run.convergence.entries, run.convergence.min_ess) == (len(judged), judged["ess_bulk"].min())
    assert not fit_toy(broken, targets_for=[failing], **HERE).converged
    with pytest.raises(sm.InputError, match="only some of its variables"):
        run.save(tmp_path / "saved")
    with pytest.raises(sm.InputError, match="judged on every variable"):
        fit_toy(targets_for=others)
    with pytest.raises(sm.InputError, match="Did you mean 'trend'"):
        fit_toy(targets_for=["trends"], **HERE)
