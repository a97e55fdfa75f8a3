"""The judgement of a run, on series whose effective size is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.contest import judge
from benchmarks.efficiency import draws_to_converge, worst_ess


def series(chains, draws, entries, time, seed=0):
    """Autoregressive series that need `time` draws for an effective one."""
    noise = np.random.default_rng(seed).standard_normal((chains, draws + 200, entries))
    return lfilter([1], [1, -(time - 1) / (time + 1)], noise, axis=1)[:, 200:]


def test_held_out_ess_is_not_dragged_down_by_many_entries():
    worst = worst_ess(series(2, 600, 3000, 3))
    assert worst.ess < 0.6 * 400
    assert worst.held_out_ess == pytest.approx(400, rel=0.25)


def test_slow_entries_are_found():
    draws = series(4, 2000, 300, 1)
    draws[:, :, 100:108] = series(4, 2000, 8, 20)
    worst = worst_ess(draws)
    assert 100 <= worst.entry < 108
    assert worst.held_out_ess == pytest.approx(400, rel=0.25)
    assert worst.converged


@pytest.mark.parametrize("fault", ["frozen", "apart", "not a number"])
def test_one_bad_entry_spoils_convergence(fault):
    draws = series(2, 2000, 20, 1)
    draws[:, :, 7] = {"frozen": 1.0, "apart": draws[:, :, 7] + [[0], [5]], "not a number": np.nan}[fault]
    worst = worst_ess(draws)
    assert (worst.entry, worst.converged) == (7, False)
    assert worst.ess < 5
    assert draws_to_converge(draws) is None


def test_halves_need_an_even_number_of_chains():
    with pytest.raises(ValueError, match="even"):
        worst_ess(series(3, 10, 2, 1))


def process(draws):
    return {
        "draws": draws,
        "seconds": 0.01 * draws,
        "start_seconds": 1,
        "warmup_seconds": 4,
        "compile_seconds": 99,
    }


def test_rate_is_per_core_and_time_is_measured_where_the_targets_were_met():
    row = judge(series(2, 6000, 3, 4), [process(6000), process(9000)])
    assert row["rate"] == pytest.approx(1 / (4 * 0.01), rel=0.15)
    assert not row["extrapolated"]
    assert row["seconds_to_converge"] == pytest.approx(5 + 2000 * 0.01, rel=0.2)


def test_time_is_extrapolated_from_a_short_run():
    row = judge(series(2, 1000, 10, 4), [process(1000)] * 2)
    assert row["extrapolated"]
    assert row["seconds_to_converge"] == pytest.approx(5 + 2000 * 0.01, rel=0.2)
