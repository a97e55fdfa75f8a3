"""Forms with unknowns of their own, some without dimensions, go through all that takes a run."""

import numpy as np
import pytest

import salmon_mcmc as sm
from salmon_mcmc.engine.run import stop_run
from tests.engine.toy import all_draws
from tests.life_cycle.runs import copy_of

pytestmark = pytest.mark.slow

SETTINGS = {
    "hierarchical": {"model.preset": "hierarchical"},
    "uncertain_mortality": {"model.natural_mortality_cv": 0.2},
}
WITHOUT_DIMENSIONS = {"hierarchical": "typical_cohort_sd", "uncertain_mortality": "natural_mortality"}
SHORT = {"seed": 1, "chains": 16, "warmup": 200, "draws": 20, "thin": 3}


@pytest.fixture(scope="module", params=SETTINGS)
def form(request):
    return request.param


@pytest.fixture(scope="module")
def quietly(pool):
    return {"scheduler": pool, "progress": False}


@pytest.fixture(scope="module")
def assessed(form, bundled, quietly, tmp_path_factory):
    out = tmp_path_factory.mktemp(form) / "run"
    return sm.assess(bundled / "small", out=out, overrides=SETTINGS[form], **SHORT, **quietly)


@pytest.fixture
def run(assessed, tmp_path):
    return copy_of(assessed, tmp_path / "run")


def test_the_advice_the_report_and_the_tables(form, run, tmp_path):
    assert all(verdict.seasons for verdict in sm.open_forecast(run).verdicts)
    title = {"hierarchical": "Egg-to-smolt survival", "uncertain_mortality": "Natural mortality at sea"}[form]
    assert title in (run.path / "report.html").read_text(encoding="utf-8")
    assert all(len(table) for table in sm.write_tables(run, tmp_path / "tables").values())


def test_a_variable_without_dimensions_is_summarised_and_opens_in_arviz(form, run):
    name = WITHOUT_DIMENSIONS[form]
    draws = run.draws(name)
    assert draws.shape == (16, 20)
    assert run.summary(name)["mean"].item() == pytest.approx(draws.mean(), rel=1e-4)
    posterior = pytest.importorskip("arviz").from_netcdf(run.path / "posterior.h5").posterior
    assert set(posterior) >= set(run.variables) - {"lp"}
    np.testing.assert_array_equal(posterior[name], draws)


def test_the_checks_that_need_no_refit(run):
    assert np.isfinite(sm.residuals(run).table["residual"]).all()
    assert np.isfinite(sm.synchrony(run).tables["synchrony_shares"]["share"]).all()


def test_the_checks_that_refit(form, run, quietly):
    assert WITHOUT_DIMENSIONS[form] in sm.selftest(run, replicates=2, **quietly).table["variable"].tolist()
    check = sm.sensitivity(run, {"model.natural_mortality": [0.02]}, **quietly)
    assert check.table["probability"].between(0, 1).all()
    assert np.isfinite(sm.retro(run, peels=1, **quietly).table["mohns_rho"]).all()
    assert "Self-test" in sm.report(run).read_text(encoding="utf-8")


def test_simulated_data_have_the_true_value_of_every_variable(form, tmp_path):
    simulation = sm.simulate(units=3, years=12, seed=1, overrides=SETTINGS[form], out=tmp_path)
    values = simulation.true_values()
    assert (values["variable"] == WITHOUT_DIMENSIONS[form]).sum() == 1 and np.isfinite(values["value"]).all()
    assert sm.digest(sm.load_dataset(tmp_path)) == sm.digest(simulation.data)


def test_stored_draws_make_points_and_these_the_same_run(run, tmp_path):
    draws = {name: run.draws(name)[:2, :4] for name in run.variables}
    points = [
        [
            run.model.point_of({name: values[chain, draw] for name, values in draws.items()})
            for draw in range(4)
        ]
        for chain in range(2)
    ]
    again = sm.run_from_points(run.model, points, out=tmp_path / "again")
    for name, values in draws.items():
        np.testing.assert_allclose(again.draws(name), values, rtol=2e-3, atol=1e-4, err_msg=name)
    assert sm.forecast(again)["probability"].between(0, 1).all()


def test_a_fit_that_is_stopped_twice_and_ends_on_dask_has_the_same_draws(run, pool, tmp_path):
    distributed, out = pytest.importorskip("distributed"), tmp_path / "stopped"
    with pytest.raises(KeyboardInterrupt):
        stop = lambda now: now.phase == "warm-up" and stop_run(out)  # noqa: E731
        sm.fit(run.model.data, out=out, scheduler=pool, progress=stop, **SHORT | {"draws": 8})
    sm.resume(out, scheduler=pool, progress=False)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        resumed = sm.resume(out, draws=20, scheduler=cluster.scheduler_address, progress=False)
    np.testing.assert_array_equal(all_draws(resumed), all_draws(run))
