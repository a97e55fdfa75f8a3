"""The companion models on the shared runner, and what is made from their runs."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc import rivers, tags
from salmon_mcmc.rivers import report as river_report
from salmon_mcmc.rivers.checks import assign_folds
from salmon_mcmc.rivers.model import RiverModel
from salmon_mcmc.tags.model import TagModel
from tests.companions.cases import small_rivers, small_tags
from tests.life_cycle.advice.browsing import chromium, opened

QUICK = {"seed": 3, "warmup": 42, "thin": 2, "workers": 1, "progress": False}
both_models = pytest.mark.parametrize("module", [rivers, tags], ids=["rivers", "tags"])


def small(module, cases):
    return module.load(cases / module.__name__.rpartition(".")[2])


@pytest.mark.parametrize(("kind", "name"), [("rivers", "rod_catches"), ("tags", "tags")])
def test_a_default_fit_of_the_bundled_set_converges_near_the_truth(kind, name, bundled, tmp_path, command):
    command(kind, "fit", bundled / name, "--out", tmp_path / "run", "--seed", 1)
    summary = (
        sm.open_run(tmp_path / "run")
        .summary()
        .assign(truth=pd.read_csv(bundled / name / "truth.csv")["value"])
    )
    free = summary[summary["status"] != "constant"]
    assert free["r_hat"].max() < 1.05
    assert free["ess_bulk"].min() > 1000
    assert ((free["mean"] - free["truth"]).abs() < 3 * free["sd"]).mean() > 0.97
    if kind == "rivers":
        assert free["truth"].between(free["q5"], free["q95"]).mean() == pytest.approx(0.9, abs=0.05)


@both_models
def test_draws_do_not_depend_on_how_the_work_is_split(module, cases):
    sampler = small(module, cases).sampler()
    whole, parts = sampler.start(1, 0), sampler.start(1, 0)
    sampler.warm_up(whole, 0, 160, 160)
    for first, count in ((0, 3), (3, 99), (102, 58)):
        sampler.warm_up(parts, first, count, 160)
        parts = {name: array.copy() for name, array in parts.items()}
    np.testing.assert_array_equal(
        sampler.draw(whole, 5, 2), np.vstack([sampler.draw(parts, count, 2) for count in (2, 3)])
    )


@both_models
def test_resume_status_summary_and_dask_need_no_code_of_their_own(module, cases, tmp_path, command):
    distributed = pytest.importorskip("distributed")
    model = small(module, cases)
    with distributed.Client(
        processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None
    ) as client:
        unbroken = sm.fit(model, out=tmp_path / "unbroken", draws=12, scheduler=client, **QUICK)
    sm.fit(model, out=tmp_path / "run", draws=6, **QUICK)
    command("resume", tmp_path / "run", "--draws", 12)
    for name in [*unbroken.variables, "lp"]:
        np.testing.assert_array_equal(sm.open_run(tmp_path / "run").draws(name), unbroken.draws(name))
    assert "12" in command("status", tmp_path / "run").stdout
    assert "fishing_mortality" in command("summary", tmp_path / "run", "--var", "fishing_mortality").stdout
    command("forecast", tmp_path / "run", status=2)


def test_regional_totals_are_summed_draw_by_draw(river_run):
    totals = river_run.draws("returns")[..., 2:].sum(axis=-1)
    np.testing.assert_allclose(
        river_run.summary("returns", by="west")["sd"], totals.std(axis=(0, 1), ddof=1).ravel(), rtol=1e-4
    )


def test_p_values_pass_the_true_model_and_fail_a_wrong_one(river_run, tmp_path, command):
    command("rivers", "p-values", river_run.path, "--csv", tmp_path / "p.csv")
    table = pd.read_csv(tmp_path / "p.csv")
    assert set(table["data"]) == {"catches", "exact counts", "estimated counts", "partial counts"}
    assert table["p_value"].between(0.03, 0.97).all()

    data = river_run.model.data
    rigid = replace(data.priors, precision_shape=1000.0, precision_rate=0.1)  # It allows almost no variation.
    run = sm.fit(RiverModel(replace(data, priors=rigid)), out=tmp_path / "run", chains=16, draws=40, **QUICK)
    assert rivers.p_values(run).query("data == 'catches'")["p_value"].min() < 0.01


def test_folds_hold_each_counted_year_out_once():
    data, _ = small_rivers()
    folds = assign_folds(data, 5)
    np.testing.assert_array_equal(folds >= 0, data.counted("exact", "estimate").any(axis=0))
    assert np.ptp(np.bincount(folds[folds >= 0], minlength=5)) <= 1
    for wrong in (1, 100):
        with pytest.raises(sm.InputError, match="folds"):
            assign_folds(data, wrong)


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def test_cross_validation_predicts_unseen_counts_and_enters_the_report(river_run, tmp_path, command, browser):
    run = shutil.copytree(river_run.path, tmp_path / "run")
    assert "held-out counts" in command("rivers", "cross-validate", run, "--workers", 1).stdout
    table = pd.read_csv(run / "cross_validation.csv")
    assert len(table) == river_run.model.data.counted("exact", "estimate").sum()
    assert set(table["fold"]) == {1, 2, 3, 4, 5}
    assert (table["q95"] > 1.5 * table["q5"]).all()
    assert table["covered"].mean() > 0.7
    figure = river_report.sections(sm.open_run(run))[3].blocks[-1]
    assert set(figure.table["river"]) == {"01", "NA", "Élorn"}
    with opened(browser, sm.report(run)) as page:
        text = page.inner_text("body")
    for title in (
        "Simulated data",
        "Total returns",
        "Exploitation rate",
        "Effect of flow",
        "Cross-validation of",
    ):
        assert title in text


@pytest.mark.parametrize(
    "settings", [{"zones": 2, "fleets": 1}, {"zones": 1, "fleets": 1, "tracked": 0, "fishing": "series"}]
)
def test_tag_pages(settings, tmp_path, command, browser):
    TagModel(small_tags(**settings)[0]).write_data(tmp_path / "data")
    command("tags", "fit", tmp_path / "data", "--out", tmp_path / "run", "--workers", 1, "--seed", 1)
    assert "delta_qaic" in command("tags", "mle", tmp_path / "data", "--out", tmp_path / "mle").stdout
    assert pd.read_csv(tmp_path / "mle" / "profiles.csv")["drop"].min() > -0.01
    for path in (sm.report(tmp_path / "run"), tmp_path / "mle" / "likelihood.html"):
        with opened(browser, path) as page:
            text = page.inner_text("body")
        for title in ("Simulated data", "Likelihood profiles", "Comparison by QAIC", "Recaptures"):
            assert title in text
    assert "not of the rivers model" in command("rivers", "p-values", tmp_path / "run", status=2).stderr


def test_the_export_is_fitted_by_the_life_cycle_model(river_run, tmp_path, command):
    command("rivers", "export", river_run.path, "--out", tmp_path / "data", "--starter")
    data, catches = sm.load_dataset(tmp_path / "data"), river_run.model.data.catches
    assert data.units == ("east", "west")
    assert data.simulated
    logs = np.log(river_run.draws("returns")[..., 2:].sum(axis=-1))
    np.testing.assert_allclose(data.returns_log_mean[..., 1], logs.mean(axis=(0, 1)), atol=0.02)
    np.testing.assert_allclose(data.returns_log_sd[..., 1], logs.std(axis=(0, 1)), atol=0.02)
    np.testing.assert_array_equal(data.home_catches[0, ..., 1], catches[..., 2:].sum(axis=-1))

    run = sm.fit(tmp_path / "data", out=tmp_path / "run", seed=1, workers=1, progress=False)
    assert run.converged
    fitted = np.log(run.draws("returns")).mean(axis=(0, 1))
    assert (np.abs(fitted - data.returns_log_mean) < 3 * np.maximum(data.returns_log_sd, 0.05)).all()


def test_the_export_replaces_nothing_unasked(river_run, tmp_path, command):
    (tmp_path / "units.csv").write_text("mine", encoding="utf-8")
    command("rivers", "export", river_run.path, "--out", tmp_path, "--starter", status=2)
    command("rivers", "export", river_run.path, "--out", tmp_path, "--by", "river")
    command("rivers", "export", river_run.path, "--out", tmp_path, status=2)
    command("rivers", "export", river_run.path, "--out", river_run.path / "data", status=2)
    assert (tmp_path / "units.csv").read_text(encoding="utf-8") == "mine"
    units = pd.read_csv(tmp_path / "returns.csv", dtype=str, keep_default_na=False)["unit"]
    assert list(units[:4]) == ["01", "NA", "Élorn", "'=Scorff"]
