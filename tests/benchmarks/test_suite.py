"""The command, and the page that it writes."""

import json

import pytest
from click.testing import CliRunner

from benchmarks import records
from benchmarks.__main__ import main
from benchmarks.markdown import number
from benchmarks.options import Options
from benchmarks.page import write_page
from benchmarks.parts import samplers
from benchmarks.processes import MeasurementError

pytest.importorskip("matplotlib")


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), env={"SALMON_MCMC_SHARED": None})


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


def test_page_gives_cautious_ratios_and_marks_bounds(tmp_path):
    peers = {"nuts": row(5, gradients_per_draw=31, divergent_share=0), "jags": row(0.01, converged=False)}
    fit = {
        "seconds": 10,
        "peak_bytes": 3e8,
        "phases": {"sampling": 6},
        "converged": True,
        "thin": 4,
        "draws": 90,
    }
    size = {"units": 25, "years": 52, "seconds": 0.001, "bytes": 1e6, "moves": {"cohorts": 3, "sea": 1}}
    parts = {
        "samplers": {"data_sets": {"atlantic": {"sweep": row(400), **peers}}, "absent": ["rivers"]},
        "command": {
            "data_sets": {"atlantic": {"fits": [fit], "peers": peers}},
            "absent": [],
            "peers_run": "then",
        },
        "scaling": {"sizes": [size, {**size, "years": 520, "seconds": 0.011}]},
        "workers": {"skipped": "this needs 2 cores"},
    }
    for name, results in parts.items():
        records.save(Options(tmp_path, False, 1, 1), name, results, run="then", seconds=1)
    page = write_page(tmp_path)
    for expected in (
        "| 5.00 | 10.0 | **40.0×** | yes",
        "| not converged | ≤ 0.0200 | ≥ **20,000×** |",
        "| 200 | extrapolated | **20.0×** |",
        "| ≥ 100,000 | extrapolated | ≥ **10,000×** |",
        "| 11.0 | 11.0× | 1.00 | 1.00× | cohorts 75%, sea 25% |",
        "`rivers` was skipped",
        "Skipped: this needs 2 cores",
    ):
        assert expected in page
    assert (tmp_path / "results.png").read_bytes().startswith(b"\x89PNG")
    assert run("--page-only", "--out", tmp_path).stdout.strip() == page.strip()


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
    "arguments", [["--data", "rivers"], ["--page-only"], ["--nuts-seconds", "0"], ["speed"]]
)
def test_bad_usage_is_refused(tmp_path, arguments):
    assert run(*arguments, "--out", tmp_path / "out").exit_code == 2
    assert not (tmp_path / "out").exists()
