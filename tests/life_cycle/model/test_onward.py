"""Simulations that go on from a posterior draw, and the data that they add."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import salmon_mcmc as sm
from salmon_mcmc.engine.fitting import run_from_draws
from salmon_mcmc.life_cycle.advice.options import fish_per_tonne
from salmon_mcmc.life_cycle.advice.trajectories import TrajectorySource
from salmon_mcmc.life_cycle.data.editing import up_to_year
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.tidy import clean_files
from salmon_mcmc.life_cycle.simulation.observing import Observer
from tests.life_cycle.model.cases import case
from tests.life_cycle.runs import draws_of, with_rows


def run_of(data, draws=2):
    model = sm.LifeCycleModel(data)
    return run_from_draws(model, {name: values[None] for name, values in draws_of(model, draws).items()})


@pytest.fixture(scope="module")
def run():
    return run_of(case("full"))


@pytest.mark.parametrize("name", ["full", "no_fisheries", "varying_inputs", "hierarchical", "all_variants"])
def test_the_longer_data_are_a_sound_data_set_that_keeps_its_past(name):
    data = case(name)
    truth = sm.simulate_from(run_of(data))
    for tonnes in (0.5, 0, 0.5):
        longer = truth.step(quotas={quota.name: tonnes for quota in data.quotas}, home_rate=0.2)
    assert longer.simulated and longer.title.endswith("with 3 simulated years")
    assert longer.years.tolist() == list(range(data.years[0], data.years[-1] + 4))
    assert sm.digest(load_files(clean_files(longer))) == sm.digest(longer)
    assert sm.digest(up_to_year(longer, data.years[-1])) == sm.digest(data)


def test_the_catches_are_those_asked_for(run):
    truth, quota = sm.simulate_from(run), run.model.data.quotas[0]
    rates = np.array([[0.1, 0.2, 0.3], [0.4, 0.5, 0.0]])
    truth.step(quotas={quota.name: 0.01}, home_rate=rates)
    assert truth.trajectory.state.sea_catches.sum() == pytest.approx(0.01 * fish_per_tonne(quota))
    data = truth.step(home_fish=2)
    first, second = (rows for _, rows in truth.true_values().groupby("year"))
    np.testing.assert_allclose(first["home_catch"], rates.ravel() * first["returns"])
    np.testing.assert_allclose(second["home_catch"], 2)
    assert data.sea_open[-2].any() and not data.sea_open[-1].any()
    assert data.home_catches[0, 1, -2, 2] == 0


def test_the_truth_without_fishing_is_the_forecast_of_its_draw():
    run = run_of(case("full"), draws=1)
    sm.forecast(run, years=4, quotas={}, seed=3)
    truth = sm.simulate_from(run, seed=3)
    for _ in range(4):
        truth.step()
    found = truth.true_values()["spawners"].to_numpy().reshape(4, 2, -1).swapaxes(0, 1)
    np.testing.assert_allclose(found, sm.open_forecast(run).draws("spawners")[0, 0], rtol=1e-5)


def test_a_draw_is_counted_chain_after_chain(run):
    for draw in (0, 1):
        cohorts = sm.simulate_from(run, draw=draw).trajectory.state.cohorts
        np.testing.assert_array_equal(cohorts[0, -1, :, 0], run.draws("cohort_smolts")[0, draw, -1])


def test_other_catches_meet_the_same_errors(run):
    def errors(**catches):
        truth = sm.simulate_from(run, seed=4)
        observed = [truth.step(**catches).returns_log_mean[:, -1] for _ in range(6)]
        return np.ravel(observed) - np.log(truth.true_values()["returns"])

    fished = errors(quotas={run.model.data.quotas[0].name: 0.01}, home_rate=0.5)
    assert fished.std() > 0.02
    np.testing.assert_allclose(fished, errors(), atol=1e-12)


def test_a_series_goes_on_with_its_recent_error_unless_it_has_ended():
    data = case("no_gaps")
    log_sd = np.full_like(data.returns_log_sd, 0.9)
    log_sd[:, -5:] = 0.2
    log_sd[0, -5:, 0], log_sd[1, -5:, 0], log_sd[0, -4:, 1] = np.nan, 0.01, np.nan
    data = replace(data, returns_log_sd=log_sd, returns_log_mean=data.returns_log_mean + 0 * log_sd)
    model = sm.LifeCycleModel(data)
    structure = model.structure
    state = TrajectorySource(structure, 1, 0).start(draws_of(model, 1)).step(home_rate=0.3, sea_rate=0.1)
    sets = [Observer(structure, 1, seed).observe(state) for seed in range(300)]
    np.testing.assert_allclose(sets[0].returns_log_sd[:, -1], [[np.nan, 0.2, 0.2], [0.01, 0.2, 0.2]])

    at_sea = np.bincount(structure.fishery_of_column, state.sea_catches[0, :, 0])
    for observed, true, sd in [
        (lambda d: d.returns_log_mean[:, -1, 1:], state.returns[0, :, 1:, 0], 0.2),
        (lambda d: d.returns_log_mean[1, -1, 0], state.returns[0, 1, 0, 0], data.model.min_returns_log_sd),
        (lambda d: np.log(d.home_catches[0, :, -1]), state.home_catches[0, 0, ..., 0], 0.05),
        (lambda d: d.sea_log_mean[-1], at_sea, sets[0].sea_log_sd[-1]),
    ]:
        scores = (np.array([observed(each) for each in sets]) - np.log(true)) / sd
        assert abs(scores.mean()) < 4 / np.sqrt(scores.size)
        assert abs(scores.std() - 1) < 4 / np.sqrt(2 * scores.size)

    longer = sm.LifeCycleModel(sets[0]).structure.origins
    split = int(np.flatnonzero(longer.year == len(data.years))[0])
    parts = range(*longer.first_part[split : split + 2])
    caught = [
        state.sea_catches[0, longer.members[slice(*longer.first_member[p : p + 2])]].sum() for p in parts
    ]
    shares = np.mean([each.origins[split].proportions for each in sets], axis=0)
    np.testing.assert_allclose(shares, caught / np.sum(caught), atol=4 * 0.05 / np.sqrt(len(sets)))


def test_rows_for_later_years_hold_and_wait_for_their_year():
    data = case("full")
    year, unit = data.years[-1] + 2, data.units[0]
    rows = [{"year": year, "unit": unit, "sea_age": "1SW", "catch": 3.0}]
    truth = sm.simulate_from(run_of(with_rows(data, homewater_catches=rows)))
    assert truth.step().later.home_catches[0, 0, 0, 0] == 3
    assert truth.step(home_rate=0.9).later is None
    assert truth.true_values().set_index(["year", "sea_age", "unit"])["home_catch"][year, "1SW", unit] == 3


@pytest.mark.parametrize(
    ("catches", "said"),
    [
        ({"home_rate": 30}, "a share from 0 to 1"),
        ({"home_fish": -1}, "0 or more"),
        ({"home_fish": [1, 2]}, "by sea age and unit"),
        ({"quotas": {"nowhere": 1}}, "has no quota"),
        ({"quotas": 5}, "one tonnage"),
    ],
)
def test_a_bad_catch_is_refused_and_costs_no_year(run, catches, said):
    truth = sm.simulate_from(run)
    with pytest.raises(sm.InputError, match=said):
        truth.step(**catches)
    assert truth.step().years[-1] == run.model.data.years[-1] + 1


def test_a_draw_that_the_run_lacks_is_refused(run):
    with pytest.raises(sm.InputError, match="from 0 to 1, not"):
        sm.simulate_from(run, draw=2)


@pytest.mark.slow
def test_the_example_advises_three_times_with_no_file(tmp_path, monkeypatch, capsys):
    script = Path(__file__).parents[3] / "examples" / "yearly_advice.py"
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(script))
    years = [line.partition(":")[0] for line in capsys.readouterr().out.splitlines()]
    assert years == [f"With data to {year}" for year in (1996, 1997, 1998)]
    assert found["run"].path is None and found["run"].converged and not list(tmp_path.iterdir())
    assert found["data"].sea_open[-1].any(), "the advised quota was fished"
    assert len(script.read_text().splitlines()) < 25
