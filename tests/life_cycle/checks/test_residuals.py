"""The residuals are what they claim to be, find planted faults, and leave clean data alone."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmon_mcmc as sm
from salmon_kernels.life_cycle.likelihood import Modelled
from salmon_mcmc import residuals
from salmon_mcmc.engine.fitting import run_from_draws
from salmon_mcmc.life_cycle.checks import one_step
from salmon_mcmc.life_cycle.checks.noise import NoiseDraws, noise_at, noise_draws, noise_rows
from salmon_mcmc.life_cycle.checks.one_step import left_out_scores, unit_residuals
from salmon_mcmc.life_cycle.checks.residuals.series import ResidualSeries, catch_series
from salmon_mcmc.life_cycle.checks.residuals.significance import judged, series_tests
from salmon_mcmc.life_cycle.checks.residuals.tables import residuals_of
from salmon_mcmc.life_cycle.model.generative import draw_observations, draw_point
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.report.checks.residuals import findings, flags
from tests.cases import load_case
from tests.life_cycle.checks.fits import quick_fit
from tests.life_cycle.model.cases import CASES, case, plausible_point


def sample_at(structure, centre, points):
    noise, modelled = zip(*(noise_at(structure, point) for point in points), strict=True)
    return NoiseDraws(
        structure, centre, np.array(noise), Modelled(*map(np.array, zip(*modelled, strict=True)))
    )


def flagged(check):
    tests = pd.concat([check.tables["residuals_tests"], check.tables["residuals_bias"]])
    return tests[tests["flagged"]]


@pytest.mark.parametrize("name", CASES)
def test_the_noise_behind_a_point_from_the_prior_is_standard_normal(name):
    structure, random = Structure(case(name)), np.random.default_rng(1)
    with np.errstate(all="ignore"):
        noise = np.array([noise_at(structure, draw_point(structure, random))[0][:, 0] for _ in range(120)])
    noise = noise[np.isfinite(noise).all(axis=1)]
    assert len(noise) > 100
    assert stats.kstest(noise.ravel(), "norm").pvalue > 1e-3
    assert np.abs(noise.mean(axis=0)).max() < 4.2 / np.sqrt(len(noise))
    assert np.abs(noise.std(axis=0) - 1).max() < 0.3


def test_origins_are_judged_by_the_sample_size_of_their_own_year():
    data = case("full")
    point, sizes = plausible_point(sm.LifeCycleModel(data)), np.where(data.years % 2, 400.0, 100.0)

    def origins(data):
        series = catch_series(sample_at(Structure(data), point, [point]))
        return np.hstack([(each.years, each.errors[0]) for each in series if each.kind == "catch_origin"])

    years, by_year = origins(replace(data, inputs={"origin_sample_size": sizes}))
    small, large = (
        origins(replace(data, model=replace(data.model, origin_sample_size=n)))[1] for n in (100, 400)
    )
    np.testing.assert_allclose(by_year, np.where(years % 2, large, small))
    assert np.abs(large - small).max() > 1


def test_at_the_truth_every_kind_of_residual_is_standard_normal_and_returns_are_uncorrelated():
    model, random = sm.LifeCycleModel(case("independent_walks")), np.random.default_rng(2)
    centre, by_kind, pairs = plausible_point(model), {}, []
    for _ in range(60):
        truth = draw_point(model.structure, random)
        sample = sample_at(Structure(draw_observations(model.structure, truth, random)), centre, [truth])
        for unit in unit_residuals(sample):
            by_kind.setdefault("one step", []).extend(unit.residuals[0])
            pairs += zip(unit.residuals[0, 1:], unit.residuals[0, :-1], strict=True)
        for series in catch_series(sample):
            by_kind.setdefault(series.kind, []).extend(series.residuals[0])
    assert len(by_kind) == 6
    assert all(stats.kstest(values, "norm").pvalue > 1e-3 for values in by_kind.values())
    assert abs(np.corrcoef(np.transpose(pairs))[0, 1]) < 3 / np.sqrt(len(pairs))


@pytest.mark.parametrize("name", ["independent_walks", "all_variants", "hierarchical"])
def test_moving_the_states_changes_the_errors_but_not_the_one_step_residuals(name):
    model, random = sm.LifeCycleModel(case(name)), np.random.default_rng(3)
    centre = plausible_point(model)
    moved = centre | {
        key: centre[key] + 1e-4 * random.standard_normal(centre[key].shape)
        for key in noise_rows(model.structure, centre)
    }
    for unit in unit_residuals(sample_at(model.structure, centre, [centre, moved])):
        assert np.abs(np.diff(unit.errors / unit.log_sd, axis=0)).max() > 5e-4
        assert np.abs(np.diff(unit.residuals, axis=0)).max() < 1e-5


def test_taking_the_units_a_few_at_a_time_changes_nothing(fitted, monkeypatch):
    together = residuals_of(fitted).table
    monkeypatch.setattr(one_step, "_MOST_DERIVATIVES", 1)
    pd.testing.assert_frame_equal(residuals_of(fitted).table, together)


def test_left_out_scores_agree_with_a_refit_that_lacks_those_observations(fitted, pool, tmp_path):
    data, places = fitted.model.data, [(0, 8, 0), (1, 11, 1), (0, 14, 2), (1, 17, 3)]
    log_mean, log_sd = data.returns_log_mean.copy(), data.returns_log_sd.copy()
    for place in places:
        log_mean[place] = log_sd[place] = np.nan
    fewer = replace(data, returns_log_mean=log_mean, returns_log_sd=log_sd)
    same_priors = {"model.unobserved_rates": "prior"}  # By default, a gap changes its harvest rate's prior.
    refit = quick_fit(fewer, tmp_path / "refit", pool, draws=100, overrides=same_priors)
    for (age, year, index), unit in zip(places, unit_residuals(noise_draws(fitted)), strict=True):
        place = age, year, index
        predicted = np.log(refit.draws("returns")[(..., *place)])
        exact = np.log(
            stats.norm.pdf(data.returns_log_mean[place], predicted, data.returns_log_sd[place]).mean()
        )
        (score,) = left_out_scores(unit)[(unit.year == year) & (unit.seen == 1 - age)]
        assert score == pytest.approx(exact, abs=0.3)


@pytest.mark.parametrize("name", ["small_run", "atlantic_run"])
def test_clean_simulated_data_are_not_flagged(name, request):
    run = request.getfixturevalue(name)
    check = residuals_of(run)
    assert flagged(check).empty
    assert [finding.tone for finding in findings(check, run.model.data)] == ["good"]


@pytest.mark.parametrize(("unit", "factor"), [("IR", 2.0), ("NO_MI", 1 / 3)])
@pytest.mark.slow
def test_a_bias_in_one_units_recent_returns_is_flagged_there_and_nowhere_else(
    unit, factor, bundled, pool, tmp_path
):
    data = sm.load_dataset(bundled / "small")
    biased = data.returns_log_mean.copy()
    biased[:, -5:, data.units.index(unit)] += np.log(factor)
    check = residuals(quick_fit(replace(data, returns_log_mean=biased), tmp_path / "run", pool, thin=15))
    worst = flagged(check).iloc[0]
    assert set(flagged(check)["unit"]) == {unit}
    assert (worst["test"], worst["sea_age"], worst["year"]) == ("shift", "both", 2018)
    assert 0.65 < np.log(worst["size"]) / np.log(factor) < 1.2
    assert f"returns of {data.name_of(unit)} do not fit. From 2018 on" in str(check)


def test_a_slipped_decimal_and_an_impossible_catch_are_flagged(fitted, pool, tmp_path):
    data = fitted.model.data
    returns, catches = data.returns_log_mean.copy(), data.home_catches.copy()
    returns[0, 9, 1] += np.log(10)
    catches[0, 1, 12, 3] = 4 * np.exp(returns[1, 12, 3])
    run = quick_fit(replace(data, returns_log_mean=returns, home_catches=catches), tmp_path / "run", pool)
    outliers = flagged(residuals_of(run)).query("test == 'outlier'")
    found = set(zip(outliers["unit"], outliers["year"], strict=True))
    assert {("U2", 1980), ("U4", 1983)} <= found


def p_values(values):
    series = ResidualSeries(
        "sea_catch", np.arange(len(values)), values, values, values[None], values[None], fishery="f"
    )
    return {test["test"]: test["p_value"] for test in series_tests(series)}


def test_each_test_finds_its_own_fault_and_keeps_its_level():
    random = np.random.default_rng(4)
    clean = pd.DataFrame([p_values(random.standard_normal(40)) for _ in range(1500)])
    assert (clean < 0.05).mean().between(0.02, 0.065).all()
    assert p_values(np.sin(np.arange(40) / 4 + 0.1))["runs"] < 1e-5
    assert p_values(2 * random.standard_normal(40))["spread"] < 1e-5
    assert p_values(np.r_[random.standard_normal(39), 6])["outlier"] < 1e-5


def test_the_allowance_for_many_tests_is_shared_between_shifts_and_the_rest():
    rows = [{"test": "shift", "p_value": p} for p in (0.01, 0.02)] + [
        {"test": "runs", "p_value": p} for p in (0.002, *[0.01] * 9)
    ]
    table = judged(rows)
    assert table["adjusted_p_value"][:4].tolist() == pytest.approx([0.04, 0.04, 0.08, 0.2])
    assert table["flagged"].sum() == 2


def test_the_table_has_a_row_for_every_observation(run):
    data, check = run.model.data, residuals(run)
    table = pd.read_csv(run.path / "residuals.csv")
    assert table["kind"].value_counts().to_dict() == {
        "returns": np.isfinite(data.returns_log_mean).sum(),
        "smolt_counts": np.isfinite(data.smolts_log_mean).sum(),
        "homewater_catch": (data.home_catches > 0).sum(),
        "sea_catch": np.isfinite(data.sea_log_mean).sum(),
        "catch_origin": sum(len(split.groups) for split in data.origins),
    }
    row = check.table.query("kind == 'returns' and unit == 'U3' and sea_age == '2SW' and year == 1980").iloc[
        0
    ]
    logs, observed = np.log(run.draws("returns")[:, :, 1, 9, 2]), data.returns_log_mean[1, 9, 2]
    assert (row["observed"], row["fitted"]) == pytest.approx(np.exp([observed, logs.mean()]), rel=1e-4)
    assert row["p_value"] == pytest.approx(
        stats.norm.sf(observed, logs, data.returns_log_sd[1, 9, 2]).mean(), abs=1e-3
    )


def test_draws_that_are_not_finite_are_left_out_and_never_pass_for_a_good_fit(fitted, tmp_path):
    draws = {name: fitted.draws(name) for name in fitted.variables}
    draws["pfa_non_maturing"][0, :, 3, 1] = 0
    check = residuals_of(run_from_draws(fitted.model, draws, out=tmp_path / "some"))
    assert check.settings["draws"] == 15 * 25
    assert np.isfinite(check.table["residual"]).all()
    draws["pfa_non_maturing"][:, :, 3, 1] = 0
    with pytest.raises(sm.InputError, match="not finite"):
        residuals_of(run_from_draws(fitted.model, draws, out=tmp_path / "all"))


def test_returns_that_the_priors_overrule_are_flagged_and_the_precise_unit_is_not(pool, tmp_path):
    data = load_case("imprecise-unit")
    check = residuals(quick_fit(data, tmp_path / "run", pool))
    worst = flagged(check).set_index("sea_age").loc["2SW"]
    assert set(flagged(check)["unit"]) == {"Birch"}
    assert (worst["test"], worst["size"]) == ("bias", pytest.approx(4000 / 1270, rel=0.25))
    assert "hold the fit below them" in str(check)
    (flag,) = flags(check, data)
    assert (flag.headline, flag.tone) == ("The model does not fit the 2SW returns of Birch.", "warning")


def test_one_outlier_is_named_as_that_on_the_first_page(fitted):
    check = residuals_of(fitted)
    assert flags(check, fitted.model.data) == []
    test = {
        "kind": "returns",
        "unit": "U2",
        "sea_age": "1SW",
        "test": "outlier",
        "year": 1978,
        "p_value": 1e-6,
    }
    check = replace(check, tables={**check.tables, "residuals_tests": judged([test])})
    (flag,) = flags(check, fitted.model.data)
    assert flag.headline.startswith(f"An outlier among {len(check.table)} observations: the 1SW returns of")
    assert flag.headline.endswith("in 1978.") and flag.tone == "neutral"
