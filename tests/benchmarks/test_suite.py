"""The command, and the page that it writes."""

import json
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from benchmarks import records
from benchmarks.__main__ import main
from benchmarks.fits import in_turns, row_of, seconds_text
from benchmarks.markdown import number
from benchmarks.options import ROOT, Options
from benchmarks.parts import samplers
from benchmarks.parts.release import ROWS
from benchmarks.processes import MeasurementError, run_command
from benchmarks.programs import Program, earlier_commit


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), env={"SALMON_MCMC_SHARED": "nowhere"})


def row(rate, *, converged=True, **details):
    return {
        **{"chains": 2, "draws": 500, "ess": 300.0, "r_hat": 1.01 if converged else float("inf")},
        **{"slowest": "pfa[1990, LB]", "converged": converged, "rate": rate, "held_out_rate": 2 * rate},
        **{"seconds_to_converge": 1000 / rate, "extrapolated": True},
        "processes": [{"seconds": 10.0, "warmup_seconds": 2.0, "details": details or {"thin": 4}}],
        **(
            {"reference": {"rms_z": 1.0, "max_z": 3.0, "sd_ratio": 1.0, "mismatched": []}}
            if converged
            else {}
        ),
    }


@pytest.mark.parametrize(
    ("value", "text"), [(0.04567, "0.0457"), (9.996, "10.0"), (12345, "12,300"), (0, "0"), (None, "∞")]
)
def test_numbers(value, text):
    assert number(value) == text


def fit(seconds, **changes):
    facts = {"peak_bytes": 3e8, "total_bytes": 5e8, "phases": {"sampling": 6}, "thin": 4, "draws": 90}
    return {"seconds": seconds, "converged": True, "extrapolated": False, **facts, **changes}


def test_pages_give_cautious_ratios_and_mark_bounds(tmp_path):
    peers = {"nuts": row(5, gradients_per_draw=31, divergent_share=0), "jags": row(0.01, converged=False)}
    size = {"units": 25, "years": 52, "seconds": 0.001, "bytes": 1e6, "moves": {"cohorts": 3, "sea": 1}}
    fits, stopped = [fit(9), fit(4), fit(5, reference=row(1)["reference"])], {"converged": False}
    commands = {"atlantic": fits, "small": [fit(1, **stopped)]}
    hierarchical = {
        "norway-25": {"units": 25, "years": 32, "fits": [fit(10)], "published": [fit(8)]},
        "norway-rivers": {"units": 107, "years": 32, "fits": [fit(300, extrapolated=True, **stopped)]},
    }
    against = {
        "atlantic": {"ours": fits, "peer": peers["nuts"] | {"seconds": 200}},
        "small": {"ours": fits, "peer": peers["jags"] | {"seconds": 1e5, "extrapolated": False}},
        "rivers": {"ours": fits, "peer": {"seconds": 60, "draws": 0, "extrapolated": False, **stopped}},
    }
    parts = {
        "cold": {"data_set": "small", "caches": {"Empty": [fit(40)], "Warm": [fit(8)]}},
        "release": {
            "rows": [{"what": "`report`", "beside": "old", "now": fits, "other": [fit(20, **stopped)]}]
        },
        "command": {"data_sets": commands, "absent": []},
        "hierarchical": {"data_sets": hierarchical, "absent": []},
        "nutpie": {"data_sets": against, "absent": [], "seconds": 30},
        "samplers": {"data_sets": {"atlantic": {"sweep": row(400), **peers}}, "absent": ["rivers"]},
        "scaling": {"sizes": [size, {**size, "years": 520, "seconds": 0.011}]},
        "workers": {"skipped": "this needs 2 cores"},
    }
    for name, results in parts.items():
        records.save(Options(tmp_path, False, 1, 1), name, results, run="then", seconds=1)
    manual = Path(shutil.copy(ROOT / "docs" / "speed.md", tmp_path))
    words = manual.read_text(encoding="utf-8").partition("<!--")[0]
    for _ in range(2):
        page = run("--page-only", "--out", tmp_path, "--manual", manual).stdout
    written = manual.read_text(encoding="utf-8")
    assert written.startswith(words)
    assert "| old | ≥ 20.0 | ≥ **4.00×** |" in page and "| old |" not in written
    for expected in (
        "| Empty | 40.0 | 300 / 500 |",
        "| 5.00 (4.00 to 9.00) | 0.0 / 0.0 / 0.0 / 6.0 / 0.0 / 0.0 | 90 × 4 | 300 / 500 | yes",
        "| 90 × 4 | 300 / 500 | not converged |",
        "| ≥ 60.0 | ≥ **12.0×** | still warming up |",
        "| 25 × 32 | 10.0 |  | **1.25×** |",
        "| 107 × 32 | 300\\* | **30.0×**\\* |  |",
        "| 200\\* | **40.0×**\\* |",
        "| ≥ 100,000 | ≥ **20,000×** |",
        "| 5.00 | 10.0 | **40.0×** | yes",
        "| not converged | ≤ 0.0200 | ≥ **20,000×** |",
        "| 11.0 | 11.0× | 1.00 | 1.00× | cohorts 75%, sea 25% |",
        "`rivers` was skipped",
        "Skipped: this needs 2 cores",
    ):
        assert page.count(expected) == written.count(expected) == 1, expected


def test_a_command_that_had_to_compile_is_timed_again(tmp_path, monkeypatch):
    times = iter([60, 5, 6])
    monkeypatch.setattr(Program, "run", lambda *_: (tmp_path / "sweep.nbc").touch() or next(times))
    assert [Program(None, tmp_path).run_warm([]) for _ in range(2)] == [5, 6]


def test_seeds_take_turns_and_a_long_command_can_be_made_once(tmp_path):
    made = []

    def measure(seconds):
        return lambda seed: made.append((seconds, seed)) or fit(seconds)

    in_turns(Options(tmp_path, False, 1, 1, once_over=30), measure(5), measure(50), measure(7))
    assert made == [(5, 1), (50, 1), (7, 1), (5, 2), (7, 2), (5, 3), (7, 3)]


def test_a_command_is_stopped_at_its_limit_and_gives_a_bound():
    finished = run_command(["-c", "import time; time.sleep(600)"], 1, most_seconds=0.3)
    assert seconds_text([row_of(finished)]).startswith("≥")


def test_a_row_that_fails_costs_no_other(tmp_path, monkeypatch):
    monkeypatch.setitem(ROWS, "real-growth", lambda _: [("few", "many", [fit(2)], [fit(8)])])
    done = run("--row", "assess", "--row", "real-growth", "--earlier", "nowhere", "--out", tmp_path)
    assert done.exit_code == 1
    assert "| assess | failed: git finds no commit" in done.stdout and "**4.00×**" in done.stdout


def test_an_unknown_earlier_commit_fails_its_part(tmp_path):
    with pytest.raises(MeasurementError, match="no commit nowhere"):
        earlier_commit(tmp_path, "nowhere")


def test_missing_peers_and_data_are_skipped(tmp_path, monkeypatch):
    monkeypatch.setattr(samplers, "find_spec", lambda _: None)
    monkeypatch.setattr(samplers.shutil, "which", lambda _: None)
    done = run("samplers", "--sampler", "nuts", "--sampler", "jags", "--out", tmp_path)
    assert done.exit_code == 0
    for expected in (
        "skipped: numpyro is not installed",
        "skipped: jags is not installed",
        "`rivers` was skipped",
    ):
        assert expected in done.stdout
    record = json.loads((tmp_path / "samplers.json").read_text(encoding="utf-8"))
    assert record["machine"]["cores"] >= 1
    assert "numba" in record["versions"]


@pytest.mark.parametrize("fault", ["crash", "mismatch"])
def test_a_fault_is_shown_and_fails_the_command(tmp_path, monkeypatch, fault):
    def measure_sampler(*_):
        if fault == "crash":
            raise MeasurementError("it ended badly:\nMemoryError")
        return row(5) | {"reference": {"rms_z": 3.0, "max_z": 9.0, "sd_ratio": 1.0, "mismatched": ["eggs"]}}

    monkeypatch.setattr(samplers, "measure_sampler", measure_sampler)
    monkeypatch.setattr(samplers, "sweep_settings", lambda *_: {})
    done = run("samplers", "--sampler", "sweep", "--data", "small", "--out", tmp_path)
    assert done.exit_code == 1
    assert ("failed: MemoryError" if fault == "crash" else "**no**: eggs") in done.stdout


@pytest.mark.parametrize(
    "arguments",
    [["--data", "rivers"], ["--page-only"], ["--nuts-seconds", "0"], ["speed"], ["--manual", "none.md"]],
)
def test_bad_usage_is_refused(tmp_path, arguments):
    assert run(*arguments, "--out", tmp_path / "out").exit_code == 2
    assert not (tmp_path / "out").exists()
