"""The scripts in examples/, and runs made from another sampler's points."""

import runpy
import sys
from dataclasses import replace

import numpy as np
import pytest

import salmon_mcmc as sm
from examples import mode, mortality
from tests.life_cycle.model.cases import case, plausible_point
from tests.reference_rule import agreement, assert_matches_reference


@pytest.mark.slow
def test_a_third_party_nuts_matches_the_reference_posterior(small, reference, tmp_path):
    pytest.importorskip("nutpie")
    from examples import nuts

    sm.write_dataset(small.data, tmp_path / "data")
    run = nuts.main(tmp_path / "data", tmp_path / "run")
    assert_matches_reference(run.draws, reference / "small-posterior.csv")
    biased = agreement(
        lambda name: run.draws(name) * (1.03 if name == "pfa" else 1), reference / "small-posterior.csv"
    )
    assert [name for name, found in biased.items() if not found.matches] == ["pfa"]


def test_scipy_finds_a_point_without_slope(bundled, small, monkeypatch, capsys):
    target = small.unconstrained()
    assert np.abs(target.logp_and_grad(mode.find_mode(target))[1]).max() < 0.05
    monkeypatch.setattr(sys, "argv", ["mode.py", str(bundled / "small")])
    runpy.run_path(mode.__file__, run_name="__main__")
    assert "SC_EA" in capsys.readouterr().out


def test_the_mortality_step_has_the_ratio_of_the_unconstrained_density():
    """That density is another implementation of the same coordinates, with its own Jacobian."""
    data = case("full")
    old, new = (
        sm.LifeCycleModel(replace(data, model=replace(data.model, natural_mortality=value))).unconstrained(
            keep_precisions=True
        )
        for value in (0.03, 0.05)
    )
    point = plausible_point(sm.LifeCycleModel(data))
    moved, x = mortality.with_same_returns(point, 0.02, data.return_month), old.unconstrain(point)
    assert new.unconstrain(moved) == pytest.approx(x)
    prior_change = -0.5 * (np.log(0.05 / 0.03) / 0.3) ** 2
    ratio = mortality.log_density(data, moved, 0.05) - mortality.log_density(data, point, 0.03)
    assert ratio == pytest.approx(new.logp(x) - old.logp(x) + prior_change, abs=1e-6)
    assert mortality.with_same_returns(point, 0.5, data.return_month) is None


@pytest.mark.slow
def test_the_mortality_example_moves_every_chain():
    draws = mortality.sample(case("full"), iterations=15)
    assert draws.shape == (15, 16)
    assert (np.ptp(draws, axis=0) > 0).all()
    assert 0.01 < draws.min() < draws.max() < 0.09


def test_points_become_a_run_that_later_steps_accept(tmp_path):
    model = sm.LifeCycleModel(case("full"))
    points = [[plausible_point(model, 10 * chain + draw) for draw in range(10)] for chain in range(2)]
    run = sm.open_run(sm.run_from_points(model, points, out=tmp_path / "run").path)
    assert run.draws("pfa")[1, 3] == pytest.approx(model.states(points[1][3])["pfa"], rel=1e-6)
    assert run.draws("lp")[0, 2] == pytest.approx(sum(model.log_density_terms(points[0][2]).values()))
    assert len(run.summary("pfa")) == 27
    assert sm.forecast(run, quotas={"offshore": [0, 5]})["probability"].between(0, 1).all()
    assert "simulated" in sm.report(run).read_text(encoding="utf-8").lower()


def test_faulty_points_make_no_run(tmp_path):
    model = sm.LifeCycleModel(case("full"))
    point = plausible_point(model)
    for points, message in [
        (point, "not one point"),
        ([point, point], r"pass \[points\]"),
        ([], "all of one length"),
        ([[point], [point, point]], r"lengths are \[1, 2\]"),
        ([[point], []], "Chain 1 has no points"),
        ([[point, np.zeros(3)]], "Chain 0, draw 1: A point is a mapping"),
        ([[point | {"survival_precision": -np.eye(3)}]], "outside the support of survival_walk"),
    ]:
        with pytest.raises(sm.InputError, match=message):
            sm.run_from_points(model, points, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
