"""Skill: the time series against dense algebra, the scores by hand, and no sight of the future."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

import salmon_mcmc as sm
from salmon_mcmc import skill
from salmon_mcmc.commands.skill import skill_command
from salmon_mcmc.life_cycle.checks.skill.differences import differences, interval
from salmon_mcmc.life_cycle.checks.skill.scores import Prediction, beside_observed, scores_by_group
from salmon_mcmc.life_cycle.checks.skill.simple import simple_predictions
from salmon_mcmc.life_cycle.checks.skill.tables import compared, simple_forecasts
from salmon_mcmc.life_cycle.checks.skill.time_series import TimeSeriesModel
from salmon_mcmc.life_cycle.report.checks.skill import against_rivals
from tests.cases import load_case
from tests.life_cycle.model.cases import case

SEEN = 8


@pytest.fixture(scope="module")
def data():
    """Two complexes of two units, with gaps."""
    data = sm.simulate(units=4, years=11, seed=3).data
    logs = data.returns_log_mean.copy()
    logs[0, 3, 1] = logs[1, 7, 2] = logs[1, 9, 0] = np.nan
    complexes = ("West", "West", "East", "East")
    groups = {**data.groups, "West": (0, 1), "East": (2, 3)}
    return replace(data, returns_log_mean=logs, unit_complexes=complexes, groups=groups)


def simple_returns(data, peels):
    return {
        name: own["forecasts"] for name, own in simple_forecasts(data, peels, 1).items() if "forecasts" in own
    }


def some_scales(seed):
    return np.tril(np.random.default_rng(seed).uniform(0.05, 0.3, (3, 2, 2, 2)))


def dense(data, scales):
    """The time series written out in full: which returns are seen, their means, and the covariance of all."""
    age, year, unit = np.indices(data.returns_log_mean.shape).reshape(3, -1)
    time = year - age + 1
    shared = [np.equal.outer(unit, unit), np.equal.outer(unit // 2, unit // 2), 1.0]
    covariance = 100.0 * shared[0] * np.equal.outer(age, age)
    for (drift, effect), together in zip(scales, shared, strict=True):
        covariance += together * (drift @ drift.T)[np.ix_(age, age)] * np.minimum.outer(time, time)
        covariance += together * (effect @ effect.T)[np.ix_(age, age)] * np.equal.outer(time, time)
    logs = data.returns_log_mean.ravel()
    seen = (year < SEEN) & ~np.isnan(logs)
    means = np.nanmean(data.returns_log_mean[:, :SEEN], axis=1)[age, unit]
    errors = np.diag(np.maximum(data.returns_log_sd.ravel()[seen], 0.05) ** 2)
    return seen, (logs - means)[seen], means, covariance, covariance[np.ix_(seen, seen)] + errors


def test_the_time_series_likelihood_and_gradient_are_those_of_the_full_normal(data):
    def full(scales):
        _, values, _, _, covariance = dense(data, np.tril(scales.reshape(3, 2, 2, 2)))
        return multivariate_normal(cov=covariance).logpdf(values)

    model, first, second = TimeSeriesModel(data, SEEN), some_scales(1), some_scales(2)
    value, gradient = model.log_likelihood(first)
    assert value - model.log_likelihood(second)[0] == pytest.approx(full(first) - full(second), abs=1e-5)
    assert gradient.ravel() == pytest.approx(approx_fprime(first.ravel(), full, 1e-5), rel=1e-2, abs=0.02)


def test_the_time_series_forecasts_are_the_conditional_normal(data):
    scales = some_scales(1)
    seen, values, means, covariance, of_seen = dense(data, scales)
    wanted = np.arange(len(seen)).reshape(2, -1, 4)[:, SEEN:].swapaxes(0, 1).ravel()
    gain = np.linalg.solve(of_seen, covariance[np.ix_(seen, wanted)]).T
    draws = (
        TimeSeriesModel(data, SEEN, 3)
        .forecast(scales, 40_000, np.random.default_rng(1))
        .reshape(len(wanted), -1)
    )
    assert draws.mean(axis=1) == pytest.approx(means[wanted] + gain @ values, abs=0.02)
    expected = covariance[np.ix_(wanted, wanted)] - gain @ covariance[np.ix_(seen, wanted)]
    assert np.cov(draws) == pytest.approx(expected, abs=0.025)


def test_no_simple_forecaster_sees_the_years_that_it_forecasts(data):
    logs = data.returns_log_mean.copy()
    logs[:, -2:] += 1.0
    first, second = (simple_returns(each, 3) for each in (data, replace(data, returns_log_mean=logs)))
    for name in first:
        blind, columns = first[name]["last_year"] <= data.years[-3], ["naive", "q5", "median", "q95"]
        assert np.array_equal(first[name][blind][columns], second[name][blind][columns])
        assert not np.allclose(first[name][~blind]["median"], second[name][~blind]["median"])


def test_the_last_value_and_the_mean_skip_gaps(data):
    found = simple_returns(data, 3)
    row = f"last_year == {data.years[7]} and years_ahead == 1 and sea_age == '2SW' and group == 'U3'"
    series = data.returns_log_mean[1, :, 2]
    assert np.log(found["last value"].query(row)["median"].item()) == pytest.approx(series[6])
    assert np.log(found["five-year mean"].query(row)["median"].item()) == pytest.approx(series[2:7].mean())
    assert found["last value"]["median"].to_numpy() == pytest.approx(found["last value"]["naive"], rel=1e-4)


def test_a_sum_is_taken_draw_by_draw_over_the_units_that_were_observed(data):
    fish = np.broadcast_to([[1.0, 2, 3], [30, 20, 10], [1, 2, 3], [30, 10, 20]], (2, 4, 3))
    table = beside_observed(Prediction(8, 1, np.log(fish)), data).query("level == 'complexes'")
    assert table["median"].tolist() == pytest.approx([22, 23, 20, 23])
    assert table["observed"].iloc[2] == pytest.approx(np.exp(data.returns_log_mean[1, 9, 1]))


@pytest.mark.parametrize("years", [4, 11])
def test_a_simple_forecasters_errors_are_correlated_between_the_ages_as_they_were(data, years):
    logs = 5 + np.random.default_rng(1).normal(size=(11, 4)) * np.array([0.3, 0.6])[:, None, None]
    prediction = next(simple_predictions(replace(data, returns_log_mean=logs), [years - 2], 1)["last value"])
    assert np.corrcoef(prediction.draws[:, 0])[0, 1] == pytest.approx(1)


def losses(by_forecaster):
    """From arrays (year, group)."""
    rows = [(name, *at, 1, loss) for name, own in by_forecaster.items() for at, loss in np.ndenumerate(own)]
    return pd.DataFrame(rows, columns=["forecaster", "year", "group", "years_ahead", "loss"])


def test_a_difference_and_its_interval_match_a_case_worked_by_hand():
    """With one unit it is Student's: a mean of 3, an error of √(2.5 / 5), and 4 degrees of freedom."""
    table = differences({"crps": losses({"a": np.arange(2.0, 7)[:, None], "b": np.ones((5, 1))})})
    assert table["years_ahead"].tolist() == ["1", "all"]
    found = table.iloc[1][["forecasts", "own_score", "rival_score", "difference", "lower", "upper"]]
    assert found.tolist() == pytest.approx([5, 4, 1, 3, 3 - 2.132 * 0.5**0.5, 3 + 2.132 * 0.5**0.5], abs=0.06)


@pytest.mark.parametrize("shape", [(8, 1), (1, 12)], ids=["years", "units"])
def test_luck_that_a_year_or_a_unit_shares_is_seldom_taken_for_skill(shape):
    random, rows = np.random.default_rng(1), losses({"a": np.zeros((8, 12))})
    luck = (random.normal(size=shape) + 0.3 * random.normal(size=(8, 12)) for _ in range(150))
    ends = np.array([interval(rows, pd.Series(each.ravel()))[1:] for each in luck])
    assert 0.02 < (ends.prod(axis=1) > 0).mean() < 0.16


@pytest.mark.parametrize(
    ("preset", "own", "words", "tone"),
    [
        (
            "published",
            [0.35] * 6,
            "worse than a time series model, and better than the last value",
            "warning",
        ),
        ("published", [0.2] * 6, "returns better than the last value and a time series model", "good"),
        ("published", [0.0, 0.5] * 3, "not clearly better or worse than a time series model", "good"),
        ("published", [0.2] * 2, "returns not clearly better or worse than the last value and", "neutral"),
        ("hierarchical", [0.6] * 6, "returns worse than the last value", "warning"),
    ],
)
def test_better_is_said_only_beyond_noise_and_the_other_preset_is_named_on_a_loss(preset, own, words, tone):
    own = np.array(own)[:, None]
    table = losses({preset: own, "last value": 0 * own + 0.55, "time series": 0 * own + 0.3})
    (finding,) = against_rivals(differences({"crps": table, "crps_of_sums": table}), preset)
    assert words in finding.headline and finding.tone == tone
    assert ("model.preset=hierarchical" in finding.detail) == (tone == "warning" and preset == "published")


def test_the_command_scores_the_simple_forecasters_without_a_fit(tmp_path):
    sm.write_example(tmp_path / "data", name="small")
    arguments = [str(tmp_path / "data"), "--out", str(tmp_path / "out"), "--preset", "none", "--peels", "3"]
    result = CliRunner().invoke(skill_command, arguments, catch_exceptions=False)
    assert "time series" in result.output and result.output.startswith("Simulated data.")
    tables = ["forecasts", "not_scored", "eggs", "decisions", "chances", "reliability", "differences"]
    files = {"skill.csv", "skill.html", *(f"skill_{name}.csv" for name in tables)}
    assert {path.name for path in (tmp_path / "out").iterdir()} == files
    header, *rows = (tmp_path / "out" / "skill_decisions.csv").read_text(encoding="utf-8-sig").splitlines()
    assert (
        header == "forecaster,years_ahead,forecasts,brier,mean_probability,frequency,surplus_met,surplus_fish"
    )
    assert len(rows) == 4 * 3 and "Surpluses borne" in result.output
    page = (tmp_path / "out" / "skill.html").read_text(encoding="utf-8")
    assert "Reliability of the chances" in page and "Simulated data." in page


@pytest.mark.slow
def test_the_time_series_scores_as_an_independent_one_did_on_real_rivers(shared, tmp_path):
    table = skill(shared / "data" / "rivers", out=tmp_path, presets=[]).table
    rows = table.query("level == 'units' and forecaster == 'time series'")
    assert rows["mase"].tolist() == pytest.approx([0.80, 0.83, 0.83], abs=0.015)
    assert rows["crps"].tolist() == pytest.approx([0.333, 0.383, 0.418], abs=0.005)


@pytest.mark.parametrize("name", ["one_unit", "fewer_years_than_units"])
def test_the_smallest_data_sets_can_be_scored(name, tmp_path):
    table = skill(case(name), out=tmp_path, peels=1, presets=[]).table
    assert len(table) == 6 and np.isfinite(table[["mase", "crps"]]).all(axis=None)


def test_years_without_returns_leave_nothing_to_score(data, tmp_path):
    logs = data.returns_log_mean.copy()
    logs[:, -1] = np.nan
    empty = replace(data, returns_log_mean=logs)
    with pytest.raises(sm.InputError, match="No series of returns"):
        skill(empty, out=tmp_path, peels=1, presets=[])
    simple = simple_forecasts(empty, 1, 1)
    found, rows = compared({"published": simple["last value"], **simple}), simple["last value"]["forecasts"]
    assert not list(against_rivals(found["differences"], "published"))
    assert scores_by_group(rows.rename(columns={"group": "unit"}), empty).empty


@pytest.mark.slow
def test_a_second_call_keeps_the_refits_unless_told_to_overwrite(fitted, quietly, tmp_path):
    data = fitted.model.data
    options = {"peels": 2, "presets": ["published"], "chains": 16, "warmup": 50, "thin": 2, "draws": 8}
    first = skill(data, out=tmp_path, **options, **quietly)
    peel = tmp_path / "checks" / "skill" / f"published-{data.years[-2]}.json"
    written = peel.stat().st_mtime_ns
    pd.testing.assert_frame_equal(first.table, skill(data, out=tmp_path, **options, **quietly).table)
    pd.testing.assert_frame_equal(first.table, skill(data, **options, **quietly).table)
    assert peel.stat().st_mtime_ns == written
    skill(data, out=tmp_path, overwrite=True, **options, **quietly)
    assert peel.stat().st_mtime_ns != written


def test_zeros_are_named_and_count_for_no_more_than_gaps():
    data = load_case("zero-returns")
    check = skill(data, peels=6, presets=[])
    assert set(check.tables["skill_forecasts"].query("level == 'units' and year > 2017")["group"]) == {
        "Alder"
    }
    assert "Birch (1SW and 2SW) in 2018–2022" in str(check)
    gaps = replace(data, returns_log_mean=np.where(data.returns_log_mean < 0, np.nan, data.returns_log_mean))
    pd.testing.assert_frame_equal(check.table, skill(gaps, peels=6, presets=[]).table)
