"""What is made from a run of the river model."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc import rivers
from salmon_mcmc.rivers import report, verdicts
from salmon_mcmc.rivers.data import EXTRAS
from salmon_mcmc.rivers.model import RiverModel
from salmon_mcmc.rivers.refits import assign_folds
from tests.browsing import opened
from tests.folder_models import QUICK, command, edit, written
from tests.rivers.cases import FILES, REFERENCE, small_rivers


@pytest.fixture(scope="module")
def river_run(tmp_path_factory):
    """A finished fit of the small river case."""
    out = tmp_path_factory.mktemp("rivers") / "run"
    return sm.fit(rivers.load(REFERENCE / "data"), out=out, seed=1, chains=16, workers=1, progress=False)


@pytest.mark.slow
def test_regional_totals_are_summed_draw_by_draw(river_run):
    totals = river_run.draws("returns")[..., 2:].sum(axis=-1)
    np.testing.assert_allclose(
        river_run.summary("returns", by="west")["sd"], totals.std(axis=(0, 1), ddof=1).ravel(), rtol=1e-4
    )


@pytest.mark.slow
def test_p_values_pass_the_true_model_and_fail_a_wrong_one(river_run, tmp_path):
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


@pytest.mark.slow
def test_cross_validation_predicts_unseen_counts_and_enters_the_report(river_run, tmp_path, browser):
    run = shutil.copytree(river_run.path, tmp_path / "run")
    assert "held-out counts" in command("rivers", "cross-validate", run, "--workers", 1).stdout
    table = pd.read_csv(run / "cross_validation.csv")
    assert len(table) == river_run.model.data.counted("exact", "estimate").sum()
    assert set(table["fold"]) == {1, 2, 3, 4, 5}
    assert (table["q95"] > 1.5 * table["q5"]).all()
    assert table["covered"].mean() > 0.7
    figure = report.sections(sm.open_run(run))[3].blocks[-1]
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


def quick_fit(data, **options):
    return sm.fit(RiverModel(data), **{"chains": 16, "draws": 30, **QUICK, **options})


@pytest.mark.slow
def test_a_river_that_is_left_out_lends_no_count_of_any_kind():
    data, phases = small_rivers(extras=EXTRAS)[0], set()
    options = {"by": "river", "workers": 1, "progress": lambda progress: phases.add(progress.phase)}
    table = rivers.cross_validate(quick_fit(data), **options)
    assert table.groupby("river")["fold"].agg(set).to_dict() == {"01": {1}, "NA": {2}, "Élorn": {3}}
    assert phases == {"refit 1 of 3", "refit 2 of 3", "refit 3 of 3"}
    doubled = replace(data, counts=data.counts * [1, 2, 1, 1])
    same = table["median"] == rivers.cross_validate(quick_fit(doubled), **options)["median"]
    assert same[table["river"] == "NA"].all()
    assert not same.all()


@pytest.mark.slow
def test_a_counter_is_worth_more_than_an_idle_bound_and_enters_the_report(tmp_path):
    data, _ = small_rivers(extras=EXTRAS)
    kinds, counts = data.count_kinds.copy(), data.counts.copy()
    kinds[0, 0, 3], counts[0, 0, 3] = 3, 1  # At least one fish, in a river that has no other count.
    run = quick_fit(replace(data, count_kinds=kinds, counts=counts), out=tmp_path / "run", draws=150, thin=5)
    table = rivers.counter_worth(run, workers=1, progress=False)
    worth = table[table["total"] == "region"].set_index("river")
    assert worth.loc["01", "narrowing"] > 4 * worth.loc["01", "error"]
    assert abs(worth.loc["=Scorff", "narrowing"]) < 3 * worth.loc["=Scorff", "error"]
    (section,) = [section for section in report.sections(run) if section.title == "Worth of the counters"]
    assert set(section.blocks[1].table["river"]) == set(data.rivers)


def test_the_only_counter_has_no_finite_worth_and_cannot_be_left_out(tmp_path):
    run = quick_fit(rivers.load(written(FILES, tmp_path)).data, draws=10)
    table = rivers.counter_worth(run, workers=1, progress=False)
    assert table["total"].tolist() == ["all", "region", "uncounted"]
    assert "counts of A, the returns would rest on the priors" in verdicts.worth_verdict(table)
    with pytest.raises(sm.InputError, match="at least two"):
        rivers.cross_validate(run, by="river")
    assert "river_scatter" in verdicts.too_sure(run.model.data)
    assert verdicts.too_sure(replace(run.model.data, extras=frozenset(EXTRAS))) is None


@pytest.mark.slow
def test_withheld_norwegian_rivers_are_covered(shared):
    model = rivers.load(shared / "data" / "norway-rods", overrides={f"model.{name}": True for name in EXTRAS})
    run = quick_fit(model.data, warmup=120, draws=20, thin=4)
    table = rivers.cross_validate(run, folds=3, by="river", workers=1, progress=False)
    assert 0.83 <= table["covered"].mean() <= 0.95
    assert np.log(table["median"] / table["count"]).abs().mean() < 0.6


@pytest.mark.slow
def test_the_export_holds_the_regional_totals(river_run, tmp_path):
    command("rivers", "export", river_run.path, "--out", tmp_path / "data", "--starter")
    data, catches = sm.load_dataset(tmp_path / "data"), river_run.model.data.catches
    assert data.units == ("east", "west")
    assert data.simulated
    logs = np.log(river_run.draws("returns")[..., 2:].sum(axis=-1))
    np.testing.assert_allclose(data.returns_log_mean[..., 1], logs.mean(axis=(0, 1)), atol=0.02)
    np.testing.assert_allclose(data.returns_log_sd[..., 1], logs.std(axis=(0, 1)), atol=0.02)
    np.testing.assert_array_equal(data.home_catches[0, ..., 1], catches[..., 2:].sum(axis=-1))


@pytest.mark.slow
def test_the_export_is_fitted_by_the_life_cycle_model(river_run, tmp_path):
    data = sm.load_dataset(rivers.export(river_run, out=tmp_path / "data", starter=True))
    run = sm.fit(tmp_path / "data", out=tmp_path / "run", seed=1, workers=1, progress=False)
    assert run.converged
    fitted = np.log(run.draws("returns")).mean(axis=(0, 1))
    assert (np.abs(fitted - data.returns_log_mean) < 3 * np.maximum(data.returns_log_sd, 0.05)).all()


@pytest.mark.slow
def test_the_export_replaces_nothing_unasked(river_run, tmp_path):
    (tmp_path / "units.csv").write_text("mine", encoding="utf-8")
    command("rivers", "export", river_run.path, "--out", tmp_path, "--starter", status=2)
    command("rivers", "export", river_run.path, "--out", tmp_path, "--by", "river")
    command("rivers", "export", river_run.path, "--out", tmp_path, status=2)
    command("rivers", "export", river_run.path, "--out", river_run.path / "data", status=2)
    assert (tmp_path / "units.csv").read_text(encoding="utf-8") == "mine"
    units = pd.read_csv(tmp_path / "returns.csv", dtype=str, keep_default_na=False)["unit"]
    assert list(units[:4]) == ["01", "NA", "Élorn", "'=Scorff"]


def test_a_run_of_no_fish_is_exported_as_a_zero_and_not_as_a_gap(tmp_path):
    edit(written(FILES, tmp_path) / "counts.csv", None, "2002,A,1SW,exact,0,")
    run = sm.fit(rivers.load(tmp_path), out=tmp_path / "run", chains=16, draws=10, **QUICK)
    data = sm.load_dataset(rivers.export(run, out=tmp_path / "out", by="river", starter=True))
    assert data.returns_log_mean[0, :, 0] == pytest.approx(np.log([70, 0.5]), abs=1e-4)
    assert data.returns_log_sd[0, :, 0].tolist() == [0, 0.5]


@pytest.mark.slow
def test_a_cohort_that_no_data_bound_leaves_the_checks_standing(tmp_path):
    model = rivers.load(written(FILES, tmp_path))
    run = sm.fit(
        model, out=tmp_path / "run", chains=16, draws=500, seed=1, thin=15, workers=1, progress=False
    )
    assert 1e30 < run.draws("density").max() < np.inf
    table = rivers.p_values(run).set_index(["data", "sea_age"])
    assert 0.2 < table.loc[("exact counts", "1SW"), "p_value"] < 0.8
    assert "Not converged" in sm.report(run).read_text(encoding="utf-8")


def test_returns_that_rest_on_the_priors_are_flagged_in_the_report_and_the_export(tmp_path, caplog):
    edit(written(FILES, tmp_path) / "counts.csv", "estimate,20.5,0.1", "lower_bound,20,")
    run = sm.fit(rivers.load(tmp_path), out=tmp_path / "run", chains=16, draws=10, **QUICK)
    (flag,) = report.sections(run)[0].flags
    rivers.export(run, out=tmp_path / "out")
    for text in (flag.detail, caplog.text):
        assert "no catch of MSW fish" in text
        assert "no catch of 1SW fish" not in text
