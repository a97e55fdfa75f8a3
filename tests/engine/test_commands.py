"""What the commands print, and their exit statuses."""

import json
from types import SimpleNamespace

import pandas as pd
import pytest
from click.testing import CliRunner

from salmon_mcmc.commands import fit as fit_commands
from salmon_mcmc.engine import fitting
from salmon_mcmc.engine.run import open_run, run_status
from salmon_mcmc.engine.sampling import deadline, stores
from tests.engine.command import command
from tests.engine.toy import ToyModel


@pytest.fixture
def call(pool, monkeypatch):
    monkeypatch.setattr(fitting, "open_pool", lambda **_: fitting.nullcontext(pool))
    return lambda *words: CliRunner().invoke(command, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def call_fit(call, tmp_path):
    def run(model, *words):
        model.write_data(tmp_path)
        return call("toy", tmp_path, "--out", tmp_path / "my run", "--seed", 1, *words)

    return run


def test_results_go_to_stdout_and_a_few_lines_of_progress_to_stderr(call_fit):
    result = call_fit(ToyModel(correlation=0.9))
    assert result.exit_code == 0
    assert result.stdout.startswith("Converged")
    assert "warm-up" in result.stderr
    assert len(result.stderr.splitlines()) <= 8
    assert "\r" not in result.stderr


def test_a_fit_that_falls_short_names_the_variables_and_the_remedy(call_fit, call, tmp_path):
    result = call_fit(ToyModel(), "--max-draws", 10)
    assert result.exit_code == 3
    assert result.stdout.startswith("Not converged")
    assert "returns, in 12 entries: returns[" in result.stderr
    assert "salmon-mcmc resume" in result.stderr
    assert "has not converged" in call("summary", tmp_path / "my run").stderr
    assert call("resume", tmp_path / "my run").exit_code == 0


def test_a_fixed_length_exits_0_with_a_warning(call_fit):
    result = call_fit(ToyModel(fault="frozen"), "--draws", 8)
    assert result.exit_code == 0
    assert "trend never moves" in result.stderr


@pytest.mark.parametrize(
    ("fault", "flags", "cause"),
    [
        ("frozen", (), "trend never moves"),
        ("", ("--draws", 40, "--target-ess", 9000), "(target 9,000, missed)"),
        ("", ("--draws", 90, "--target-rhat", 1.0001), "(target 1.0001, missed)"),
    ],
)
def test_not_converged_stands_above_its_cause(call_fit, fault, flags, cause):
    said = call_fit(ToyModel(fault=fault), *flags).stdout
    assert said.startswith("Not converged") and cause in said and said.count("missed") == (not fault)


def test_out_of_time_exits_3_with_results_so_far_and_resumes_to_the_same_draws(
    call_fit, call, fit_toy, tmp_path, monkeypatch
):
    out = tmp_path / "my run"

    def clock():
        """Stands still until there are some draws, and then leaves a second and a half."""
        return 598.5 if out.exists() and run_status(out).draws else 0.0

    with monkeypatch.context() as patch:
        patch.setattr(stores, "BATCH_BYTES", 5 * 18 * 64)
        for module in (fitting, deadline):
            patch.setattr(module, "time", SimpleNamespace(monotonic=clock))
        result = call_fit(ToyModel(), "--max-time", "10m", "--draws", 200, "--thin", 1)
    assert result.exit_code == 3
    assert f"salmon-mcmc resume '{out}'" in result.stderr.replace('"', "'")
    partial = open_run(out)
    assert (partial.record.state, partial.converged) == ("out of time", False)
    assert 4 <= partial.draws_per_chain < 200
    assert (out / "posterior.h5").exists()
    assert len(pd.read_csv(out / "summary.csv")) == 17
    assert call("resume", out).exit_code == 0
    assert open_run(out).fingerprint == fit_toy(draws=200, thin=1).fingerprint


def test_summary_prints_and_saves(call, fit_toy, tmp_path):
    run = fit_toy()
    overview = [line.split() for line in call("summary", run.path).stdout.splitlines()]
    assert overview[2][:4] == ["harvest_rate", "4", "1", "0"]
    rows = [line.split() for line in call("summary", run.path, "--var", "returns").stdout.splitlines()]
    assert [row[:3] for row in rows[1:3]] == [["returns", "2000", "NA"], ["returns", "2000", "01"]]
    call("summary", run.path, "--var", "returns", "--by", "west", "--csv", tmp_path / "west.csv")
    saved = pd.read_csv(tmp_path / "west.csv")["mean"]
    assert saved.tolist() == pytest.approx(run.summary("returns", by="west")["mean"].tolist())
    assert call("summary", run.path, "--var", "trout").exit_code == 2


def test_status_of_a_finished_run(call, fit_toy):
    run = fit_toy()
    assert call("status", run.path).stdout.startswith("State: finished")
    facts = json.loads(call("status", run.path, "--json").stdout)
    assert (facts["state"], facts["draws"], facts["settings"]["seed"]) == ("finished", run.draws_per_chain, 1)
    (run.path / "posterior.h5").unlink()
    said = call("status", run.path).stdout
    assert "has lost its posterior.h5" in said and "Converged" not in said


@pytest.mark.parametrize("name", ["status", "summary", "resume"])
def test_a_missing_run_exits_2(call, tmp_path, name):
    result = call(name, tmp_path / "nothing")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "does not exist" in result.stderr


@pytest.mark.parametrize(
    "words", [("--max-time", "soon"), ("--max-time", "0"), ("--chains", "0"), ("--set", "natural_mortality")]
)
def test_a_bad_option_exits_2(call, bundled, tmp_path, words):
    result = call("fit", bundled / "small", "--out", tmp_path / "run", *words)
    assert result.exit_code == 2
    assert words[0] in result.stderr
    assert not (tmp_path / "run").exists()


def test_times_and_settings_are_read_as_people_write_them():
    times = {"90": 90, "1.5h": 5400, "10 min": 600, "48:00:30": 172830}
    assert {text: fit_commands._seconds(None, None, text) for text in times} == times
    pairs = ("model.a=0.02", "model.b = independent", "model.c=true", 'model.d=["sst"]')
    expected = {"model.a": 0.02, "model.b": "independent", "model.c": True, "model.d": ["sst"]}
    assert fit_commands._overrides(None, None, pairs) == expected
