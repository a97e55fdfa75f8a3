"""Real processes, real signals and a real Dask cluster on loopback."""

import os
import random
import signal
import sys
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count

import psutil
import pytest
from click.testing import CliRunner

from salmon_mcmc.engine.fitting import resume
from salmon_mcmc.engine.run import open_run, run_status, stop_run
from salmon_mcmc.engine.sampling import dispatch, display, steps
from salmon_mcmc.engine.sampling.base_pool import WorkerLostError
from salmon_mcmc.errors import InputError
from tests.engine.command import command, has_reached, launch, launch_fit, wait_for
from tests.engine.toy import ToyModel, assert_same_run

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or limits")

MODEL = ToyModel(correlation=0.9)
SLOWED = replace(MODEL, pause=0.002)  # the same draws


def have_ended(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
@pytest.mark.slow
def test_a_signal_stops_the_fit_and_its_workers_and_keeps_the_work(fit_toy, pool, tmp_path, name):
    out = tmp_path / "run"
    with launch_fit(SLOWED, out, "--draws", 10**6, "--thin", 1, "--workers", 2) as process:
        try:
            wait_for(lambda: has_reached(out, "sampling", draws=20))
            workers = psutil.Process(process.pid).children()
            process.send_signal(getattr(signal, name))
            _, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130
    assert "salmon-mcmc resume" in errors
    assert "Traceback" not in errors
    assert len(workers) == 2
    assert have_ended(workers)
    status = run_status(out)
    assert (status.state, status.draws >= 20) == ("interrupted", True)
    draws = status.draws + 600
    finished = resume(out, draws=draws, scheduler=pool, progress=False)
    assert_same_run(finished, fit_toy(MODEL, draws=draws, thin=1))


def test_workers_in_the_middle_of_a_long_step_do_not_outlive_a_killed_parent(tmp_path):
    out = tmp_path / "run"
    with launch_fit(ToyModel(pause=600), out, "--workers", 1) as process:
        try:
            wait_for(lambda: out.exists() and getattr(run_status(out).progress, "phase", "") == "warm-up")
            workers = psutil.Process(process.pid).children()
            assert run_status(out).state == "running"
            assert "no draws yet" in CliRunner().invoke(command, ["summary", str(out)]).stdout
        finally:
            process.kill()
    assert workers
    wait_for(lambda: have_ended(workers), seconds=30)
    assert run_status(out).state == "killed"


@pytest.mark.parametrize(("seed", "phase"), [(0, "starting"), (1, "pilot"), (2, "sampling"), (3, "writing")])
@pytest.mark.slow
def test_a_killed_fit_resumes_to_the_same_draws(fit_toy, pool, tmp_path, seed, phase):
    out, model = tmp_path / "run", replace(MODEL, years=100)
    with launch_fit(
        replace(model, pause=0.001), out, "--workers", 1, "--chains", 20, "--draws", 90
    ) as process:
        try:
            wait_for(
                lambda: process.poll() is not None or (out.exists() if seed == 0 else has_reached(out, phase))
            )
            time.sleep(random.Random(seed).uniform(0, 0.05))
        finally:
            process.kill()
    assert_same_run(resume(out, scheduler=pool, progress=False), fit_toy(model, chains=20, draws=90))


@pytest.mark.slow
def test_reading_a_run_all_the_while_does_not_disturb_it(fit_toy, tmp_path):
    out, summaries = tmp_path / "run", 0
    with launch_fit(SLOWED, out, "--workers", 2) as process:
        wait_for(out.exists)
        while process.poll() is None:
            for name in ("status", "summary"):
                result = CliRunner().invoke(command, [name, str(out)], catch_exceptions=False)
                assert result.exit_code == 0, result.stderr
            summaries += "is unfinished" in result.stderr
            time.sleep(0.03)
    assert (process.returncode, summaries > 0) == (0, True)
    assert_same_run(open_run(out), fit_toy(MODEL))


@posix_only
@pytest.mark.slow
def test_a_write_that_the_system_refuses_exits_2_and_can_be_resumed(fit_toy, tmp_path):
    import resource

    out = tmp_path / "run"
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (120_000, 120_000))
    with launch_fit(MODEL, out, "--workers", 1, preexec_fn=limit) as process:
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 2
    assert "posterior.h5: File too large" in errors
    assert "Traceback" not in errors
    with launch("resume", out) as process:
        process.communicate(timeout=120)
    assert process.returncode == 0
    assert_same_run(open_run(out), fit_toy(MODEL))


def kill_once_sampling(find_process):
    turns = count()
    return lambda now: now.phase == "sampling" and next(turns) == 0 and psutil.Process(find_process()).kill()


def test_a_worker_that_dies_is_replaced(fit_toy, pool, caplog):
    pid = pool.submit(os.getpid).result()
    run = fit_toy(SLOWED, progress=kill_once_sampling(lambda: pid))
    assert "A worker died" in caplog.text
    assert_same_run(run, fit_toy(MODEL))


def test_a_worker_that_always_dies_is_given_up_on(fit_toy, tmp_path, monkeypatch):
    monkeypatch.setattr(dispatch, "MAX_RESTARTS", 1)
    with pytest.raises(WorkerLostError, match=r"died 2 times.*status 9"):
        fit_toy(ToyModel(fault="crash"), out=tmp_path / "run", chains=16)
    assert run_status(tmp_path / "run").state == "failed"


def test_a_worker_of_another_version_is_refused(fit_toy, monkeypatch):
    monkeypatch.setattr(steps.salmon_mcmc, "__version__", "0.0.0")
    with pytest.raises(InputError, match=r"A worker has salmon-mcmc .* needs salmon-mcmc 0\.0\.0"):
        fit_toy()


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_draws(fit_toy, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(display, "_UPDATE_SECONDS", 0)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options, local_directory=tmp_path) as cluster:
        victim = cluster.workers[0].pid
        kill = kill_once_sampling(lambda: victim)
        run = fit_toy(
            SLOWED,
            chains=64,
            draws=90,
            scheduler=cluster.scheduler_address,
            progress=lambda now: now.draws > 40 and kill(now),
        )
        assert cluster.workers[0].pid != victim
    assert_same_run(run, fit_toy(MODEL, chains=64, draws=90))


def test_a_fit_that_waits_for_dask_workers_can_be_stopped(fit_toy, tmp_path, caplog):
    distributed = pytest.importorskip("distributed")
    out = tmp_path / "run"
    with (
        distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        with pytest.raises(KeyboardInterrupt):
            fit_toy(out=out, scheduler=client, progress=lambda _: stop_run(out))
        assert client.status == "running"
    assert "no workers yet" in caplog.text
