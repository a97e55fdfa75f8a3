"""`compare` and `sensitivity`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import salmon_mcmc as sm
from salmon_mcmc import compare, sensitivity
from salmon_mcmc.commands import main
from salmon_mcmc.engine.fitting import run_from_draws
from salmon_mcmc.life_cycle.checking import comparison_of
from salmon_mcmc.life_cycle.checks.comparison.revisions import revisions, status_changes
from salmon_mcmc.life_cycle.checks.comparison.side_by_side import same_observations
from salmon_mcmc.life_cycle.data.editing import up_to_year, with_overrides
from salmon_mcmc.life_cycle.paper.status import AT_RISK, FULL, REDUCED
from salmon_mcmc.life_cycle.report.checks.changes import on_advice, on_rules
from salmon_mcmc.life_cycle.report.checks.comparison import _objectives
from salmon_mcmc.life_cycle.report.checks.revisions import _on_revisions, on_status, what_changed
from salmon_mcmc.life_cycle.report.checks.sections import sections
from salmon_mcmc.pages.page import render_blocks
from tests.life_cycle.checks.fits import copied, findings_of, quick_fit

CONTROL = Path(__file__).parents[2] / "cases" / "control"


@pytest.mark.slow
def test_more_mortality_means_more_fish_before_it_and_the_same_eggs(run, quietly):
    own = sm.forecast(run, years=2, quotas={"feeding": [0, 7]})
    check = sensitivity(run, {"model.natural_mortality": "0.03, .05,0.05"}, **quietly)
    assert check.table["run"].unique().tolist() == ["the run", "natural_mortality = 0.05"]
    pd.testing.assert_frame_equal(check.table.query("run == 'the run'").drop(columns="run"), own)
    medians = (
        check.tables["sensitivity_trends"]
        .query("group == 'All units'")
        .groupby(["quantity", "run"])["median"]
        .mean()
    )
    ratios = medians[:, "natural_mortality = 0.05"] / medians[:, "the run"]
    assert 1.17 < ratios["pfa"] < 1.44  # exp(0.02 × 8) and exp(0.02 × 18)
    assert ratios["eggs"] == pytest.approx(1, abs=0.03)
    assert sm.open_forecast(run).advice.equals(own)


@pytest.mark.slow
def test_a_wrong_setting_predicts_worse(run, quietly):
    check = sensitivity(run, {"model.min_returns_log_sd": [1.0]}, **quietly)
    wrong = check.tables["sensitivity_scores"].iloc[1]
    assert wrong["difference"] < -5 * wrong["difference_se"] < 0
    assert "predicted better by the run than by min_returns_log_sd = 1." in str(check)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model.natural_mortalty": [0.02]}, "natural_mortality"),
        ({"model.natural_mortality": "0.02,7"}, "out of range"),
        ({"model.natural_mortality": [0.03]}, "nothing to refit"),
        ({"model.covariates": "[amo,nao],[]"}, "no series 'nao'"),
        ({}, "Give a setting"),
    ],
)
def test_bad_settings_are_refused_before_any_fit(run, settings, message):
    with pytest.raises(sm.InputError, match=message):
        sensitivity(run, settings)
    assert not (run.path / "checks").exists()


@pytest.mark.slow
def test_only_runs_of_the_same_observations_are_scored(run, pool, tmp_path):
    twin = copied(run, tmp_path / "again" / "run")
    shorter = quick_fit(up_to_year(run.model.data, 1988), tmp_path / "shorter", pool)
    check = compare([run, twin.path, shorter])
    scores = check.tables["compare_scores"]
    assert scores["run"].tolist() == [f"{tmp_path.name}/run", "again/run"]
    assert scores["difference"].tolist() == [0, 0]
    assert f"no predictive score for {tmp_path.name}/shorter" in str(check)
    assert check.table.groupby("run", sort=False)["year"].min().tolist() == [1991, 1991, 1989]
    assert check.settings["base"] == f"{tmp_path.name}/shorter"
    assert check.tables["compare_revisions"]["year"].max() == 1988
    assert not (twin.path / "advice.csv").exists()

    assert findings_of(sections(run)[-1])[0].headline != "This check is left out."
    sm.resume(shorter, draws=30, scheduler=pool, progress=False)
    assert "shorter have changed" in findings_of(sections(run)[-1])[0].detail


def test_settings_are_no_observations_but_catches_are(fitted):
    data = fitted.model.data
    assert same_observations(data, with_overrides(data, {"model.walks": "independent"}))
    assert not same_observations(data, replace(data, home_catches=data.home_catches * 1.01))
    assert not same_observations(data, replace(data, origins=data.origins[1:]))


@pytest.mark.slow
def test_runs_of_other_units_without_quotas_or_objectives_can_be_compared(run, pool, tmp_path):
    bare = replace(sm.simulate(units=1, years=6, first_year=2000, fisheries=False).data, objectives=())
    other = quick_fit(bare, tmp_path / "other", pool, draws=5)
    for first, second in ((run, other), (other, run)):
        check = compare({"first": first, "second": second})
        assert set(check.tables["compare_trends"]["run"]) == {"first", "second"}
        assert check.tables["compare_scores"].empty
        assert "Comparison with other runs" in sm.report(first).read_text(encoding="utf-8")


def test_a_change_of_advice_is_a_warning_that_names_the_seasons(fitted):
    rules = pd.DataFrame(
        {
            "run": [*"aabbcc"],
            "quota": "west",
            "tonnes": [0, 50] * 3,
            "passes": [True, True, True, False, False, False],
            "largest_passing": [False, True, True, False, False, False],
            "seasons": ["2020"] * 4 + ["2021"] * 2,
            "close_call": False,
        }
    )
    (finding,) = on_rules(rules, dict.fromkeys("abcd", fitted.model.data))
    assert finding.tone == "warning"
    cases = "50 t or more for 2020 in a; 0 t for 2020 in b; none for 2021 in c; no verdict in d."
    assert f"{cases} The seasons differ" in finding.detail


@pytest.mark.slow
def test_only_the_returns_that_a_quota_reaches_are_compared(run, fitted):
    sm.forecast(run, seasons=1, years=4)
    own = sm.open_forecast(run)
    rules = compare([run, fitted]).tables["compare_rules"].groupby(["run", "quota"], sort=False).first()
    for verdict in own.verdicts:
        judged = own.rules.query("judged and quota == @verdict.quota")
        assert 0 < judged["year"].nunique() < 4
        lowest = judged[(judged[list(own.options)] == 0).all(axis=1)]["probability"].min()
        rows = rules.xs(verdict.quota, level="quota")
        assert rows["lowest_probability"].tolist() == [lowest] * 2
        assert rows["seasons"].tolist() == [str(*verdict.seasons)] * 2


@pytest.mark.slow
def test_one_units_raised_returns_lead_the_revisions_and_no_report_is_touched(run, pool, tmp_path):
    data = run.model.data
    unit, raised = data.returns_log_sd[:, -5:].mean(axis=(0, 1)).argmin(), data.returns_log_mean.copy()
    raised[:, -5:, unit] += np.log(1.15)
    later = quick_fit(replace(data, returns_log_mean=raised), tmp_path / "later", pool)
    (run.path / "report.html").write_text("last year's")
    printed = CliRunner().invoke(main, ["compare", str(run.path), str(later.path)]).stdout
    assert (run.path / "report.html").read_text() == "last year's"

    name = data.name_of(data.units[unit])
    places = [printed.index(text) for text in ("Quota", "Stock status", f"\n{name}: ", "Inputs:")]
    assert places == sorted(places)
    assert "Its inputs: returns: 10 changed (years 1986-1990; fish +15.0%)." in printed
    table = pd.read_csv(run.path / "compare_revisions.csv").query("beyond_error")
    assert (table["unit"].iloc[0], table["inputs_changed"].iloc[0]) == (data.units[unit], True)
    returns = table[table["quantity"].str.startswith("returns") & table["inputs_changed"]]
    assert 0.08 < returns.query("year >= 1986")["change"].median() < 0.18

    printed = CliRunner().invoke(main, ["diff", str(run.path), str(later.path)]).stdout
    assert printed.count("(+15.0%)") == 10
    assert sm.diff(run, later)["percent"].tolist() == pytest.approx([15] * 10)


@pytest.mark.slow
def test_another_seed_revises_nothing_and_a_folder_of_its_own_leaves_the_runs_alone(run, pool, tmp_path):
    again = quick_fit(run.model.data, tmp_path / "again", pool, seed=2)
    files = sorted(run.path.rglob("*"))
    check = compare([run, again], out=tmp_path / "changes")
    assert "No estimate of any unit and year is revised" in str(check)
    assert sorted(run.path.rglob("*")) == files
    assert "settings are the same" in (tmp_path / "changes" / "compare.html").read_text("utf-8")


@pytest.mark.slow
def test_presets_are_compared_and_named_as_the_cause(run, pool, quietly, tmp_path):
    check = sensitivity(run, {"model.preset": "hierarchical"}, **quietly)
    assert check.tables["sensitivity_status"]["run"].unique().tolist() == ["the run", "preset = hierarchical"]
    other = quick_fit(run.model.data, tmp_path / "other", pool, overrides={"model.preset": "hierarchical"})
    check = compare([run, other])
    assert "model.preset published -> hierarchical" in str(check)
    assert not check.tables["compare_revisions"]["inputs_changed"].any()
    assert np.isfinite(check.tables["compare_scores"]["difference"]).tolist() == [True, True]


def test_fewer_than_two_different_runs_are_refused(run):
    for runs in ([run], str(run.path), [run, run.path]):
        with pytest.raises(sm.InputError, match=r"two or more|twice"):
            compare(runs)


def test_returns_that_fall_to_none_or_rise_from_it_are_the_largest_revision(fitted, tmp_path):
    draws = {name: fitted.draws(name) for name in fitted.variables}
    draws["returns"][:, :, 1, -1, 2] = 0.0
    emptied = run_from_draws(fitted.model, draws, out=tmp_path / "run")
    fish = np.median(fitted.draws("returns")[:, :, 1, -1, 2])
    for runs, change in (((fitted, emptied), 1 / fish - 1), ((emptied, fitted), fish - 1)):
        table = revisions(*runs)
        findings = what_changed(table, fitted.model.data, fitted.model.data)
        (row,) = table.query("beyond_error").itertuples()
        assert (row.quantity, row.unit, row.year) == ("returns_2SW", "U3", 1990)
        assert row.change == pytest.approx(change, rel=1e-4)
        assert "2SW returns of 1990" in findings[0].headline


def test_units_whose_inputs_alone_changed_are_not_counted_as_revised(fitted):
    row = {"quantity": "pfa", "year": 1990, "before": 10, "after": 20, "change": 1.0, "beyond_error": True}
    table = pd.DataFrame({"unit": [*"ABCDE"], **row})
    findings = _on_revisions(table, dict.fromkeys("ABCDEFG", "returns"), fitted.model.data)
    assert findings[-1].headline == "1 more unit is revised too."


def test_chances_are_rounded_down_as_in_the_advice(fitted):
    target = {"year": 1991, "group": "U1", "sea_age": "2SW", "scope": "sum", "mcse": 0.01}
    advice, data = pd.DataFrame({"run": [*"ab"], "probability": [0.746, 0.948], **target}), fitted.model.data
    assert "74% for a and 94% for b" in on_advice(advice, dict.fromkeys("ab", data))[0].detail
    assert ">74%<" in render_blocks([_objectives(advice, data)])


def test_a_close_call_and_a_lone_option_are_called_so(fitted):
    rules = pd.DataFrame(
        {
            "run": [*"aaabbbc"],
            "tonnes": [0, 5, 10, 0, 5, 10, 0],
            "passes": [True, True, False, True, True, False, True],
            "largest_passing": [False, True, False, False, True, False, True],
            "close_call": [False, False, True, False, False, False, False],
        }
    ).assign(quota="west", seasons="2020")
    (finding,) = on_rules(rules, dict.fromkeys("abc", fitted.model.data))
    assert "0 t (no other was tried) for 2020 in c. In a, that result is within Monte Carlo" in finding.detail


@pytest.mark.slow
def test_each_fits_advice_keeps_its_assumptions_and_its_reasons(run, pool, tmp_path):
    overrides = {"model.natural_mortality_cv": 0.3}
    other = quick_fit(run.model.data, tmp_path / "other", pool, warmup=50, draws=5, overrides=overrides)
    check = compare([other, run])
    sm.forecast(other)
    own = sm.open_forecast(other)
    assert "uncertain natural mortality" in own.assumptions[0]
    assert f"Behind the advice of other: {own.assumptions[0]}" in str(check)
    notes = check.tables["compare_notes"].query("run == 'other' and kind == 'advice'")
    assert notes["note"].tolist() == [str(verdict) for verdict in own.verdicts] != []


@pytest.mark.slow
def test_another_seed_at_fine_steps_is_a_close_call(pool, tmp_path):
    runs = [quick_fit(CONTROL, tmp_path / name, pool, seed=ord(name)) for name in "ab"]
    sm.forecast(runs[0], quotas={"offshore": "0:12:0.25"})
    check = compare(runs)
    assert "In a and b, that result is within Monte Carlo error" in check.findings[0].detail
    assert 1 <= check.tables["compare_rules"].query("run == 'a'")["close_call"].sum() <= 2


def on_chances(data, old, new, groups=("U1",)):
    def status(chances):
        labels = {"year": range(2000, 2000 + len(chances)), "sea_age": "2SW", "stage": "spawners"}
        classes = [FULL if chance > 0.95 else AT_RISK if chance > 0.5 else REDUCED for chance in chances]
        table = pd.DataFrame({**labels, "probability": chances, "status": classes, "mcse": 0.015})
        return pd.concat([table.assign(group=group) for group in groups], ignore_index=True)

    tables = status(old), status(new)
    return on_status(*tables, status_changes(*tables), data)


def test_status_is_compared_in_each_last_year_and_chance_is_no_change(fitted):
    data = fitted.model.data
    now, past = on_chances(data, [0.51, 0.3, 0.99], [0.49, 0.7, 0.99, 0.6])
    assert now.headline == "Stock status from 2002 to 2003: a class changes for 1 of 1 stock."
    assert now.detail.endswith(", 2SW spawners: full (99%) to at risk (60%).")
    assert past.detail == f"{data.name_of('U1')}, 2SW spawners of 2001: suffering (30%) to at risk (70%)."
    (seed_alone,) = on_chances(data, [0.52], [0.48])
    assert seed_alone.headline == "Stock status in 2000: no class changes beyond Monte Carlo error."


def test_complexes_are_not_counted_as_stocks(fitted):
    (finding,) = on_chances(fitted.model.data, [0.9], [0.1], ["U1", "U2", "West"])
    assert finding.headline.endswith("for 2 of 2 stocks and 1 of 1 complex.")


@pytest.fixture(scope="module")
def control(pool, tmp_path_factory):
    run = quick_fit(CONTROL, tmp_path_factory.mktemp("control") / "run", pool, draws=60)
    sm.forecast(run, quotas={"offshore": "0:20:1"})
    return run


def test_each_run_gives_its_own_advice_and_the_options_that_differ_are_named(control, tmp_path):
    closed, fished = (copied(control, tmp_path / name) for name in ("closed", "fished"))
    sm.forecast(fished, quotas={"offshore": "0:20:1"}, homewater="recent")
    more, less = (sm.open_forecast(run).verdicts[0].largest for run in (closed, fished))
    assert more > less
    advice, options, *_ = compare([closed, fished]).findings
    assert f"is {more:g} t in closed and {less:g} t in fished, under different options" in advice.headline
    assert (
        options.detail
        == "In closed, home waters take nothing. In fished, home waters take their recent catch."
    )
    one_fit = comparison_of({"closed": closed, "fished": closed}, {"fished": sm.open_forecast(fished)})
    assert one_fit.findings[0] == advice

    assert advice in findings_of(sections(closed)[-1])
    sm.forecast(fished, quotas={"offshore": "0:20:1"})
    assert "out of date: fished now has" in sections(closed)[-1].blocks[0].detail


@pytest.mark.slow
def test_a_sensitivity_made_before_the_last_forecast_is_out_of_date(control, quietly, tmp_path):
    run, values = copied(control, tmp_path / "run"), {"model.natural_mortality": 0.04}
    before = sensitivity(run, values, **quietly)
    assert before.findings[0] in sections(run)[-1].blocks
    sm.forecast(run, homewater="recent", seasons=3)
    (notice,) = sections(run)[-1].blocks
    assert "out of date" in notice.detail
    after = sensitivity(run, values, **quietly)
    assert before.findings[0] != after.findings[0] in sections(run)[-1].blocks
    assert after.table.groupby("run")["year"].max().nunique() == 1
