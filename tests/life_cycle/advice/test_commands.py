import shutil

import pandas as pd
import pytest
from click.testing import CliRunner

import salmon_mcmc as sm
from salmon_mcmc.commands import main
from salmon_mcmc.life_cycle import assessment
from tests.life_cycle.model.cases import case
from tests.life_cycle.runs import contents, copy_of, made_up_run

QUICK = ["--chains", "16", "--warmup", "60", "--thin", "2", "--workers", "1", "--no-progress"]


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_forecast_prints_the_answer_under_its_flags(small_run, tmp_path):
    run = copy_of(small_run, tmp_path / "run")
    result = invoke("forecast", run.path, "--quota", "greenland=50:100:50", "--years", 2)
    assert result.exit_code == 0
    assert result.stdout.startswith("Simulated data.") and "Not converged" not in result.stdout
    assert "Quota West Greenland: for the 2023 season, no catch option meets the rule" in result.stdout
    advice = pd.read_csv(run.path / "advice.csv")
    assert advice[["greenland_t", "faroes_t", "year"]].drop_duplicates().to_numpy().tolist() == [
        [tonnes, 0, year] for tonnes in (0, 50, 100) for year in (2023, 2024)
    ]


def test_without_a_quota_the_chances_are_printed(tmp_path):
    run = made_up_run(case("no_fisheries"), tmp_path / "run")
    lines = invoke("forecast", run.path).stdout.splitlines()
    (line,) = [line for line in lines if line.startswith("River B (total)")]
    chances = pd.read_csv(run.path / "advice.csv").query("group == 'B' and sea_age == 'total'")["probability"]
    assert line.split()[-3:] == [f"{int(100 * chance)}%" for chance in chances]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--quota", "ofshore=0:5:1"], "Did you mean 'offshore'?"),
        (["--quota", "offshore=-5"], "cannot be negative"),
        (["--quota", "offshore=-5:5:1"], "cannot be negative"),
        (["--quota", "offshore=0:5"], "FROM:TO:STEP"),
        (["--quota", "offshore"], "NAME=TONNES"),
        (["--quota", "offshore=1", "--quota", "offshore=2"], "given twice"),
        (["--years", "0"], "at least 1"),
        (["--seasons", "0"], "at least 1"),
        (["--seed", "-1"], "--seed"),
        (["--homewater", "most"], "recent"),
    ],
)
def test_a_bad_option_exits_2_and_leaves_earlier_results(tiny_run, options, cause):
    assert "Not converged." in invoke("forecast", tiny_run.path).stdout
    before = contents(tiny_run.path)
    result = invoke("forecast", tiny_run.path, *options)
    assert (result.exit_code, result.stdout) == (2, "") and cause in result.stderr
    assert contents(tiny_run.path) == before


@pytest.mark.parametrize("command", ["forecast", "report"])
def test_a_folder_that_is_no_run_exits_2(command, tmp_path):
    result = invoke(command, tmp_path)
    assert result.exit_code == 2 and "not a run" in result.stderr and not list(tmp_path.iterdir())


def test_a_report_never_replaces_another_kind_of_file(tiny_run):
    before = contents(tiny_run.path)
    assert invoke("report", tiny_run.path, "--out", tiny_run.path / "posterior.h5").exit_code == 2
    assert contents(tiny_run.path) == before


def test_a_new_forecast_says_that_the_report_is_older(tiny_run):
    assert invoke("report", tiny_run.path).stdout.strip() == str(tiny_run.path / "report.html")
    assert "from before this forecast" in invoke("forecast", tiny_run.path).stderr


def test_assess_checks_the_forecast_options_before_it_touches_a_run(tiny_run, bundled):
    before = contents(tiny_run.path)
    result = invoke(
        "assess", bundled / "small", "--out", tiny_run.path, "--overwrite", "--quota", "x=1", *QUICK
    )
    assert result.exit_code == 2 and "no quota 'x'" in result.stderr
    assert contents(tiny_run.path) == before


def test_assess_does_not_overwrite_the_run_that_holds_its_data(tiny_run):
    edited = shutil.copytree(tiny_run.path / "data", tiny_run.path / "edited")
    with pytest.raises(sm.InputError, match="The data lie in"):
        sm.assess(edited, out=tiny_run.path, overwrite=True)
    assert (edited / "returns.csv").exists()


@pytest.mark.slow
def test_assess_carries_a_short_fit_through_with_a_flag_and_resume_outdates_it(bundled, tmp_path):
    out = tmp_path / "run"
    options = ["--max-draws", 8, "--seed", 4, "--set", "model.natural_mortality=0.02", "--quota", "faroes=10"]
    result = invoke("assess", bundled / "small", "--out", out, *options, *QUICK)
    assert result.exit_code == 3
    assert "Do not base advice on them.\nQuota West Greenland:" in result.stdout
    assert sm.open_run(out).model.data.model.natural_mortality == 0.02
    assert set(pd.read_csv(out / "advice.csv")["faroes_t"]) == {0, 10}
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<strong>Not converged." in page and "forecast is out of date" not in page

    longer = sm.resume(out, max_draws=12, progress=False)
    header = sm.report(longer).read_text(encoding="utf-8").partition("</header>")[0]
    assert "The forecast is out of date." in header


@pytest.mark.slow
def test_demo_assesses_the_bundled_set_with_a_fixed_seed(bundled, tmp_path, monkeypatch, atlantic_run):
    run, calls = copy_of(atlantic_run, tmp_path / "demo-run"), []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(assessment, "fit", lambda model, **options: calls.append((model, options)) or run)
    result = invoke("demo", "--workers", 1)
    [(model, options)] = calls
    assert (model.digest, options["seed"], str(options["out"])) == (run.record.digest, 1, "demo-run")
    assert result.exit_code == 0 and "Quota Faroe Islands:" in result.stdout
    assert pd.read_csv(run.path / "advice.csv").groupby(["greenland_t", "faroes_t"]).ngroups == 21
    assert (run.path / "report.html").exists()
