import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import salmon_mcmc as sm
from salmon_mcmc.commands import main


def digest(data):
    return sm.LifeCycleModel(data).digest


def test_the_command_writes_a_labelled_data_set_with_its_truth(tmp_path):
    arguments = ["simulate", str(tmp_path), "--units", "4", "--years", "12", "--seed", "3", "--gaps", "0.2"]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    data, same = sm.load_dataset(tmp_path), sm.simulate(units=4, years=12, seed=3, gaps=0.2)
    assert data.simulated and "Simulated" in data.title
    assert digest(data) == digest(same.data) != digest(sm.simulate(units=4, years=12, seed=4, gaps=0.2).data)

    truth = json.loads((tmp_path / "true_point.json").read_text(encoding="utf-8"))
    returns = sm.LifeCycleModel(data).states(truth["point"])["returns"]
    values = pd.read_csv(tmp_path / "true_values.csv", encoding="utf-8")
    row = values.query("variable == 'returns' and sea_age == '2SW' and year == 1975 and unit == 'U3'")
    assert row["value"].item() == pytest.approx(returns[1, 4, 2])

    again = CliRunner().invoke(main, arguments)
    assert again.exit_code == 2 and "--overwrite" in again.output
    assert CliRunner().invoke(main, [*arguments, "--no-fisheries", "--overwrite"]).exit_code == 0
    assert sm.load_dataset(tmp_path).fisheries == ()


def test_stocks_simulated_by_the_hierarchical_model_do_not_collapse():
    simulation = sm.simulate(units=4, years=20, overrides={"model.preset": "hierarchical"})
    eggs = sm.LifeCycleModel(simulation.data).draw_of(simulation.point)["eggs"]
    assert np.abs(np.log(eggs / simulation.data.initial_eggs)).max() < np.log(100)


def test_a_long_series_stays_realistic_and_true_to_its_stated_values():
    simulation = sm.simulate(units=6, years=520, gaps=0.2, closures=0.1, smolt_counts=0.5)
    data, point, model = simulation.data, simulation.point, sm.LifeCycleModel(simulation.data)
    draw = model.draw_of(point)
    assert np.abs(np.log(draw["eggs"] / data.initial_eggs)).max() < np.log(100)
    assert 0.01 < draw["post_smolt_survival"].min() < draw["post_smolt_survival"].max() < 0.7
    assert np.isnan(data.returns_log_mean).mean() == pytest.approx(0.2, abs=0.04)
    assert (data.home_catches[0] == 0).mean() == pytest.approx(0.1, abs=0.04)
    assert np.isfinite(data.smolts_log_mean).any(axis=0).sum() == 3
    scores = (data.returns_log_mean - np.log(draw["returns"])) / data.returns_log_sd
    assert (np.nanmean(scores), np.nanstd(scores)) == pytest.approx((0, 1), abs=0.05)
    for walk in model.structure.walks:
        steps = model.structure.parts.at_sea.steps(point, walk) @ np.linalg.cholesky(point[walk.precision])
        assert np.abs(np.cov(steps.T) - np.eye(6)).max() < 0.2


@pytest.mark.parametrize(
    "options",
    [
        {"units": 1, "years": 2},
        {"units": 2, "gaps": 0.9, "closures": 1},
        {"units": 250, "years": 4, "harvest_by_unit": True},
        {"smolt_ages_by_cohort": True, "overrides": {"model.smolt_age_sample_size": 50}},
        {
            "overrides": {
                "model.mortality": "walk",
                "model.walks": "independent",
                "model.independent_years": 3,
            }
        },
        {"overrides": {"model.mortality": "table", "model.density_dependence": True}},
        {"overrides": {"model.covariates": ["temperature", "AMO"], "model.egg_to_smolt_survival": 0.02}},
    ],
)
def test_the_truth_has_a_finite_density_under_every_option(options):
    simulation = sm.simulate(**{"units": 4, "years": 10, **options})
    assert np.isfinite(
        list(sm.LifeCycleModel(simulation.data).log_density_terms(simulation.point).values())
    ).all()
    for key, value in options.get("overrides", {}).items():
        assert np.array_equal(getattr(simulation.data.model, key.removeprefix("model.")), value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": 0}, "units must be a whole number from 1"),
        ({"years": 2.5}, "years must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"gaps": 20}, "gaps must be a share"),
        ({"closures": float("nan")}, "closures must be a share"),
        ({"units": 1000, "years": 1000}, "units times years"),
        ({"fisheries": False, "harvest_by_unit": True}, "needs fisheries"),
        ({"overrides": {"model.walk": "independent"}}, "Did you mean 'walks'"),
        ({"overrides": {"model.mortality": "walk", "model.natural_mortality": 0}}, "above 0"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(options, message, tmp_path):
    with pytest.raises(sm.InputError, match=message):
        sm.simulate(out=tmp_path / "data", **options)
    assert not (tmp_path / "data").exists()
