"""`compare` and `sensitivity`."""

from dataclasses import replace

import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.checks.comparison.compare import compare
from salmon_mcmc.life_cycle.checks.comparison.findings import on_rules
from salmon_mcmc.life_cycle.checks.comparison.sensitivity import sensitivity
from salmon_mcmc.life_cycle.checks.comparison.side_by_side import same_observations
from salmon_mcmc.life_cycle.checks.sections import sections
from salmon_mcmc.life_cycle.data.editing import up_to_year, with_overrides
from tests.life_cycle.checks.fits import copied, findings_of, quick_fit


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


def test_only_runs_of_the_same_observations_are_scored(run, pool, tmp_path):
    twin = copied(run, tmp_path / "again" / "run")
    shorter = quick_fit(up_to_year(run.model.data, 1988), tmp_path / "shorter", pool)
    check = compare([run, twin.path, shorter])
    scores = check.tables["compare_scores"]
    assert scores["run"].tolist() == [f"{tmp_path.name}/run", "again/run"]
    assert scores["difference"].tolist() == [0, 0]
    assert f"no predictive score for {tmp_path.name}/shorter" in str(check)
    assert check.table.groupby("run", sort=False)["year"].min().tolist() == [1991, 1991, 1989]
    assert not (twin.path / "advice.csv").exists()

    assert findings_of(sections(run)[-1])[0].headline != "This check is left out."
    sm.resume(shorter, draws=30, scheduler=pool, progress=False)
    assert "shorter have changed" in findings_of(sections(run)[-1])[0].detail


def test_settings_are_no_observations_but_catches_are(fitted):
    data = fitted.model.data
    assert same_observations(data, with_overrides(data, {"model.walks": "independent"}))
    assert not same_observations(data, replace(data, home_catches=data.home_catches * 1.01))
    assert not same_observations(data, replace(data, origins=data.origins[1:]))


def test_runs_of_other_units_without_quotas_or_objectives_can_be_compared(run, pool, tmp_path):
    bare = replace(sm.simulate(units=1, years=6, first_year=2000, fisheries=False).data, objectives=())
    other = quick_fit(bare, tmp_path / "other", pool, draws=5)
    for first, second in ((run, other), (other, run)):
        check = compare({"first": first, "second": second})
        assert set(check.tables["compare_trends"]["run"]) == {"first", "second"}
        assert check.tables["compare_scores"].empty
        assert "Comparison with other runs" in sm.report(first).read_text(encoding="utf-8")


def test_a_change_of_advice_is_a_warning():
    rules = pd.DataFrame(
        {
            "run": [*"aabbcc"],
            "quota": "west",
            "tonnes": [0, 50] * 3,
            "passes": [True, True, True, False, False, False],
            "largest_passing": [False, True, True, False, False, False],
        }
    )
    (finding,) = on_rules(rules)
    assert (finding.tone, finding.detail) == (
        "warning",
        "The largest option that passes: 50 t or more for a; 0 t for b; none for c.",
    )


def test_fewer_than_two_different_runs_are_refused(run):
    for runs in ([run], str(run.path), [run, run.path]):
        with pytest.raises(sm.InputError, match=r"two or more|twice"):
            compare(runs)
