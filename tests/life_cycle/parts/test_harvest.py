"""A jump in fishing is not read as one in fish, and a rate that origins cannot tell follows a neighbour."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.data.dataset import OriginSplit
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.harvest.leaders import sea_leaders
from tests.cases import load_case, write_case
from tests.life_cycle.model.cases import plausible_point, tiny_dataset

HIERARCHICAL = {"model.preset": "hierarchical"}


def fit(data, **options):
    return sm.fit(data, seed=1, workers=1, progress=False, **options)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["published", "hierarchical"])
def test_an_empty_added_year_moves_no_chance_by_over_a_tenth(preset, tmp_path):
    folder, chances = write_case("catch-already-taken", tmp_path / "data"), []
    for _ in range(2):
        run = fit(folder, overrides={"model.preset": preset})
        assert run.converged
        advice = sm.forecast(run, quotas={"offshore": [0, 4, 10]})
        chances.append(advice.set_index(["offshore_t", "year", "group", "sea_age", "scope"])["probability"])
        sm.add_year(folder)
    moves = (chances[1] - chances[0]).dropna()
    assert len(moves) > 30 and moves.abs().max() < 0.1


def test_a_river_whose_anglers_stop_has_not_collapsed():
    data = load_case("control", overrides=HIERARCHICAL)
    catches, log_mean = data.home_catches.copy(), data.returns_log_mean.copy()
    catches[0, :, -1, 1] /= 50
    log_mean[:, -1, 1] = np.nan
    stopped = replace(data, home_catches=catches, returns_log_mean=log_mean)
    returns = fit(stopped, chains=16, draws=60, thin=10).draws("returns")[..., -1, 1]
    np.testing.assert_allclose(np.median(returns, axis=(0, 1)), [6000, 4000], rtol=0.2)


def test_a_step_is_a_mixture_where_its_catch_was_observed():
    data = tiny_dataset(units=1, years=3, fisheries=False, gaps=False)
    catches, log_mean = np.zeros_like(data.home_catches), data.returns_log_mean.copy()
    catches[0, 0, :, 0], log_mean[0, 1] = [100, 100, np.nan], np.nan
    model = sm.LifeCycleModel(replace(data, home_catches=catches, returns_log_mean=log_mean))
    point = plausible_point(model)
    rates = point["homewater_harvest_rate"][0, :, 0] = np.array([0.1, 0.6, 0.5])
    _, second, third = np.log(rates / (1 - rates)) - np.log(0.1 / 0.9)
    steps = 0.95 * stats.norm.pdf(second, 0, 0.5) + 0.05 * stats.norm.pdf(second, 0, 3)
    steps *= stats.norm.pdf(third, 0.85 * second, 0.5)
    expected = np.log(stats.beta.pdf(0.1, 1, 2) * steps / (0.6 * 0.4 * 0.5 * 0.5))
    assert model.log_density_terms(point)["harvest"] == pytest.approx(expected)


def test_a_tiny_stock_has_its_neighbours_rate_and_closing_does_not_save_it():
    run = fit(load_case("tiny-stock", overrides=HIERARCHICAL), chains=16, draws=100, thin=10)
    np.testing.assert_allclose(run.draws("sea_harvest_rate").mean(axis=(0, 1, 2)), 0.1, atol=0.02)
    sm.forecast(run, quotas={"offshore": "0:120:20"})
    result = sm.open_forecast(run)
    assert result.verdicts[0].largest is None
    assert np.median(result.draws("returns")[:, :, 1, 1, 1]) == pytest.approx(45, abs=5)
    assert "offshore:Birch (that of offshore:Alder)" in " ".join(result.assumptions)


def followers(eggs, splits):
    """In a fishery with a group for each unit. C and F are in the east, and the others in the west."""
    data = tiny_dataset(units=6, harvest_by_unit=True)
    origins = tuple(OriginSplit(1, 0, "origin", tuple(split), tuple(split.values())) for split in splits)
    data = replace(
        data,
        fisheries=data.fisheries[1:2],
        sea_open=data.sea_open[:, 1:2],
        origins=origins,
        initial_eggs=1e6 * np.array(eggs),
    )
    return {data.units[one]: data.units[other] for one, other in sea_leaders(Structure(data)).items()}


@pytest.mark.parametrize(
    ("eggs", "splits", "expected"),
    [
        pytest.param([5, 1, 9, 2, 3, 4], [], dict.fromkeys("AF", "C") | dict.fromkeys("BDE", "A"), id="none"),
        pytest.param(
            [5, 1, 9, 2, 3, 4],
            [{"west": 0.5, "east": 0.5}],
            {"F": "C"} | dict.fromkeys("BDE", "A"),
            id="by complex",
        ),
        pytest.param(
            [50, 1, 90, 20, 1, 1],
            [dict(zip("ABCDEF", [0.7, 0.001, 0.002, 0.196, 0.1, 0.001], strict=True))],
            {"B": "A", "F": "C"},
            id="a large stock that is seldom caught and a small one that often is are both told",
        ),
        pytest.param(
            [2, 1.5, 90, 1.8, 1.2, 9],
            [dict(zip("ABCDEF", [0.02, 0.02, 0.8, 0.02, 0.02, 0.12], strict=True))],
            dict.fromkeys("BDE", "A"),
            id="small stocks that are told as a whole",
        ),
    ],
)
def test_who_follows_whom(eggs, splits, expected):
    assert followers(eggs, splits) == expected


def test_a_fixed_slope_is_a_constant_of_the_run_and_needs_its_model():
    slope = {"model.recruitment_slope": 0.3}
    estimated = fit(load_case("control", overrides=HIERARCHICAL), chains=16, draws=4, thin=1)
    run = fit(load_case("control", overrides=HIERARCHICAL | slope), start=estimated, chains=16, draws=4)
    for name in ("recruitment_slope", "typical_recruitment_slope"):
        np.testing.assert_allclose(run.draws(name), 0.3, rtol=1e-5)
    with pytest.raises(sm.InputError, match="recruitment_slope needs the hierarchical model"):
        load_case("control", overrides=slope)
