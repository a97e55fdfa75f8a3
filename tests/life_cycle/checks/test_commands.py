"""The commands, and the checks' sections of the report."""

import json
from dataclasses import replace

import pandas as pd
import pytest
from click.testing import CliRunner

import salmon_mcmc as sm
from salmon_mcmc.commands import main
from salmon_mcmc.life_cycle.checks.results import load
from salmon_mcmc.life_cycle.data.dataset import Objective
from salmon_mcmc.life_cycle.report.checks.sections import sections
from tests.life_cycle.checks.fits import copied, findings_of, quick_fit
from tests.life_cycle.model.cases import FEATURES, case, tiny_dataset

TITLES = ["Residuals", "Retrospective", "Self-test", "Sensitivity", "Comparison with other runs", "Synchrony"]


def command(*words):
    return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


@pytest.fixture(scope="module")
def checked(fitted, tmp_path_factory):
    run = copied(fitted, tmp_path_factory.mktemp("checked") / "first")
    options = {
        "residuals": [],
        "retro": ["--peels", 1, "--workers", 1],
        "selftest": ["--replicates", 2, "--workers", 1, "--no-progress"],
        "sensitivity": ["--set", "model.walks=independent", "--workers", 1],
        "compare": [fitted.path],
        "synchrony": [],
    }
    results = {}
    for name, words in options.items():
        if name == "synchrony":
            sm.report(run)
        results[name] = command(name, run.path, *words)
    return run, results


@pytest.mark.slow
def test_each_command_prints_its_findings_and_writes_its_table(checked):
    run, results = checked
    for name, result in results.items():
        assert result.exit_code == 0
        assert result.stdout.startswith("Simulated data.")
        assert load(run, name).findings[0].headline in result.stdout
        assert len(pd.read_csv(run.path / f"{name}.csv")) == len(load(run, name).table) > 0


@pytest.mark.slow
def test_the_report_gains_a_section_for_each_check(checked, fitted):
    run, _ = checked
    assert [section.title for section in sections(fitted)] == TITLES[:1]
    assert [section.title for section in sections(run)] == TITLES
    page = (run.path / "report.html").read_text(encoding="utf-8")
    assert all(f">{title}<" in page for title in TITLES)


@pytest.mark.slow
def test_checks_of_earlier_draws_are_left_out_and_the_residuals_made_anew(checked, quietly, tmp_path):
    run = sm.resume(copied(checked[0], tmp_path / "run"), draws=30, **quietly)
    residuals, *others = sections(run)
    assert findings_of(residuals)[0].headline == "The residuals show no fault."
    assert len(others) == 5
    assert all(
        len(section.blocks) == 1 and "draws have changed" in section.blocks[0].detail for section in others
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [("{", "damaged"), ("[]", "damaged"), (json.dumps({"format_version": 2}), "version 2")],
)
def test_a_check_that_cannot_be_read_does_not_stop_the_report(run, content, message):
    (run.path / "checks").mkdir()
    (run.path / "checks" / "retro.json").write_text(content, encoding="utf-8")
    assert message in sections(run)[1].blocks[0].detail


@pytest.mark.slow
def test_refits_that_give_up_short_of_their_targets_exit_with_3(fitted, pool, tmp_path):
    run = quick_fit(fitted.model.data, tmp_path / "run", pool, draws=None, max_draws=4, warmup=20)
    result = command("retro", run.path, "--peels", 1, "--workers", 1)
    assert result.exit_code == 3
    assert "the peel to 1989" in result.stdout


@pytest.mark.parametrize(
    "words",
    [
        ["retro", "--peels", 99],
        ["sensitivity", "--set", "0.02"],
        ["compare"],
        ["synchrony", "--climate", "absent.csv"],
    ],
)
def test_bad_usage_exits_with_2(fitted, words):
    result = command(words[0], fitted.path, *words[1:])
    assert result.exit_code == 2
    assert "Error:" in result.stderr


@pytest.mark.parametrize("name", FEATURES)
def test_awkward_data_sets_get_their_sections(name, pool, quietly, tmp_path):
    run = quick_fit(case(name), tmp_path / "run", pool, warmup=50, draws=5, thin=2)
    sm.retro(run, peels=1, **quietly)
    found = sections(run)
    assert [section.title for section in found] == TITLES[:2]
    assert all(len(section.blocks) > 3 for section in found)
    with pytest.raises(sm.InputError, match="at least 2 units and 16 years"):
        sm.synchrony(run)


def test_codes_that_look_like_numbers_or_formulas_stay_text(pool, quietly, tmp_path):
    data, codes = tiny_dataset(fisheries=False), ("NA", "01", "=1+1")
    groups = {code: (index,) for index, code in enumerate(codes)} | {
        name: data.groups[name] for name in data.complexes
    }
    data = replace(data, units=codes, groups=groups, objectives=(Objective("NA", "total", 1e6),))
    run = quick_fit(data, tmp_path / "run", pool, warmup=50, draws=5, thin=2)
    sm.retro(run, peels=1, **quietly)
    assert set(codes) <= set(load(run, "retro").table["group"])
    assert {"NA", "01", "'=1+1"} <= set(
        pd.read_csv(run.path / "retro.csv", dtype=str, keep_default_na=False)["group"]
    )
