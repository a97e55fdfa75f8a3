"""Pinned processes, the profile by move, and reading assembly."""

import sys

import numpy as np
import psutil
import pytest

from benchmarks import moves
from benchmarks.builds import count_arithmetic
from benchmarks.contest import match_to_reference
from benchmarks.processes import CAN_PIN, Job, MeasurementError, run_command, run_jobs, usable_cores
from benchmarks.samplers import sweep
from benchmarks.traces import FEWEST_DRAWS, Columns
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from tests.life_cycle.model.cases import case, plausible_point


def test_jobs_get_their_arguments_and_environment():
    jobs = [Job("os:getenv", {"key": "WHICH"}, {"WHICH": str(i)}) for i in range(3)]
    assert run_jobs([*jobs, Job("os:getenv", {"key": "OMP_NUM_THREADS"})]) == ["0", "1", "2", "1"]


@pytest.mark.skipif(not CAN_PIN, reason="this system cannot pin processes")
def test_each_job_has_its_own_core():
    cores = usable_cores()
    jobs = [Job("benchmarks.processes:usable_cores")] * len(cores[:2])
    assert run_jobs(jobs) == [[core] for core in cores[:2]]
    assert usable_cores() == cores


def test_a_failed_job_is_reported_and_leaves_no_process():
    before = psutil.Process().children()
    with pytest.raises(MeasurementError, match="JSONDecodeError"):
        run_jobs(
            [
                Job("json:loads", {"s": "{"}),
                Job("subprocess:call", {"args": [sys.executable, "-c", "import time; time.sleep(60)"]}),
            ]
        )
    assert set(psutil.Process().children()) <= set(before)


def test_a_command_has_its_memory_watched_and_its_status_checked():
    finished = run_command(["-c", "import time; held = b'x' * 10**8; time.sleep(1); print('done')"], 1)
    assert finished.output.strip() == "done"
    assert 1e8 < finished.peak_bytes < 2e8
    with pytest.raises(MeasurementError, match="status 3"):
        run_command(["-c", "raise SystemExit(3)"], 1)


def test_arithmetic_is_counted_by_width():
    assembly = """
\tvfmadd213ps\t%zmm1, %zmm2, %zmm3
\tvmulps\t(%rax){1to16}, %zmm2, %zmm3
\tvaddpd\t%ymm1, %ymm2, %ymm3
\tmulps\t%xmm1, %xmm2
\tvaddss\t%xmm1, %xmm2, %xmm3
\tvmovaps\t%zmm1, %zmm2
\taddq\t$8, %rax
\tfmla\tv0.4s, v1.4s, v2.4s
\tfadd.4s\tv0, v1, v2
\tfmul\ts0, s1, s2
"""
    assert count_arithmetic(assembly) == {"512-bit": 2, "256-bit": 1, "128-bit": 3, "scalar": 2}


@pytest.fixture(scope="module")
def model():
    return LifeCycleModel(case("full"))


@pytest.mark.slow
def test_a_peers_draw_has_the_columns_of_ours(model):
    columns, ours = Columns(model), sweep.sample(model, 0, draws=20, thin=2).draws
    point = model.point_of(
        {
            name: values.reshape(model.draw_of(plausible_point(model))[name].shape)
            for name, values in columns.by_variable(ours[3, -1]).items()
        }
    )
    np.testing.assert_allclose(columns.chain_of([point])[0, 0], ours[3, -1], rtol=2e-3, atol=1e-6)
    assert np.array_equal(np.flatnonzero(np.ptp(ours, axis=(0, 1))), columns.free)
    assert columns.label(columns.spans["returns"].start + 9 * 3 + 4) == "returns[2SW, 2002, B]"


@pytest.mark.slow
def test_the_profile_knows_every_kernel_and_leaves_the_chains_where_they_are(model):
    sampler = model.sampler()
    state = sweep.warmed_up(sampler, sweeps=12)
    before = {name: array.tobytes() for name, array in state.items()}
    costs = moves.profile(sampler, state)
    assert {name: array.tobytes() for name, array in state.items()} == before
    assert set(costs) == {call.update.name for call in sampler.sweep_of(state).calls} | {moves.OTHER}


def test_a_shifted_posterior_is_a_mismatch(tmp_path):
    reference = tmp_path / "reference.csv"
    reference.write_text(
        "variable,scale,index,mean,sd,mcse\na,plain,0,0,1,0.01\nb,plain,0,0.5,1,0.01\n", "utf-8"
    )
    draws = np.random.default_rng(0).standard_normal((2, 2000, 1))
    assert match_to_reference({"a": draws, "b": draws}, reference)["mismatched"] == ["b"]


@pytest.mark.slow
def test_nuts_on_our_gradient_stops_at_its_budget(model):
    pytest.importorskip("nutpie")
    from benchmarks.samplers import our_gradient

    outcome, columns = our_gradient.sample(model, 0, seconds=1e-9, warmup=60), Columns(model)
    assert outcome.draws.shape == (1, FEWEST_DRAWS, columns.width)
    assert np.array_equal(np.flatnonzero(np.ptp(outcome.draws, axis=(0, 1))), columns.free)


@pytest.mark.slow
def test_a_warm_up_of_nuts_that_runs_out_of_time_gives_no_draws(model):
    pytest.importorskip("nutpie")
    from benchmarks.samplers import our_gradient

    outcome = our_gradient.sample(model, 0, seconds=1, warmup=10_000, most_warmup_seconds=0.05)
    assert outcome.draws.shape[1] == 0 and outcome.warmup_seconds > 0.05
