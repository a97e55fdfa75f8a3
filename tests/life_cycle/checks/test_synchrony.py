"""Synchrony is found where it was put, and not where it was not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import salmon_mcmc as sm
from salmon_mcmc import synchrony
from salmon_mcmc.engine.fitting import run_from_draws
from salmon_mcmc.life_cycle.checks.synchrony.climate import association, read_climate
from salmon_mcmc.life_cycle.checks.synchrony.covariation import common_trend, distances_km
from salmon_mcmc.life_cycle.checks.synchrony.tables import SLOPE


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    """Draws in which the survival of the two western units follows one walk. All else is unrelated."""
    simulation, random = (
        sm.simulate(units=6, years=120, first_year=1901, fisheries=False),
        np.random.default_rng(1),
    )
    places = np.array([[50.0, east] for east in (-60, -59, -20, -10, 10, 30)])
    model = sm.LifeCycleModel(replace(simulation.data, locations=places))
    walks = 0.1 * random.standard_normal((2, 120, 6)).cumsum(axis=1)
    walks[0, :, 1] = walks[0, :, 0]
    draws = {
        name: np.broadcast_to(values, (2, 10, *values.shape))
        for name, values in model.draw_of(simulation.point).items()
    }
    for name, walk in zip(("post_smolt_survival", "prob_maturing"), walks, strict=True):
        draws[name] = expit(walk + 0.01 * random.standard_normal((2, 10, 120, 6)))
    climate = pd.DataFrame(
        {"year": model.data.years, "cold": -walks[0, :, 0], "noise": random.standard_normal(120).cumsum()}
    )
    return synchrony(
        run_from_draws(model, draws, out=tmp_path_factory.mktemp("planted") / "run"), climate=climate
    )


def test_a_shared_walk_shows_within_its_complex_and_at_short_distances(planted):
    table = planted.table.query("measure == 'changes'").set_index(["walk", "scope"])["correlation"]
    assert table["survival", "within West"] > 0.95
    assert table["survival", SLOPE] < -0.04
    assert table["survival", "within complexes"] == pytest.approx(1 / 3, abs=0.12)
    assert abs(table["survival", "between complexes"]) < 0.1
    assert table["maturing"].abs().max() < 0.25
    assert "Maturing shows no clear synchrony" in str(planted)


def test_the_climate_behind_the_trend_is_found_and_an_unrelated_walk_is_not(planted):
    links = planted.tables["synchrony_climate"].set_index(["series", "walk", "group", "measure"])
    assert links.loc[("cold", "survival", "West", "levels"), "correlation"] < -0.99
    assert "cold goes with a common trend" in str(planted)
    assert "noise does not clearly go" in str(planted)


def test_the_common_trend_is_the_first_principal_component_with_one_sign_in_all_draws():
    random = np.random.default_rng(2)
    signal = random.standard_normal(40).cumsum()
    levels = signal[:, None] * [1, 2, 3, -1] + random.standard_normal((30, 40, 4))
    trend, share, loadings = common_trend(levels)
    assert share[0] == pytest.approx(np.linalg.eigvalsh(np.corrcoef(levels[0].T))[-1] / 4)
    assert loadings[0] == pytest.approx(np.corrcoef(trend[0], levels[0].T)[0, 1:])
    assert np.corrcoef(signal, trend)[0, 1:].min() > 0.9


def test_the_second_component_sets_two_sets_of_units_against_each_other_in_every_draw(planted):
    random = np.random.default_rng(2)
    shared, contrast = np.linspace(-3, 3, 40), np.cos(np.linspace(0, 4 * np.pi, 40))
    levels = (
        shared[:, None] + contrast[:, None] * [1.5, 1, -1, -1] + 0.2 * random.standard_normal((30, 40, 4))
    )
    trend, share, loadings = common_trend(levels, 2)
    assert share[0] == pytest.approx(np.linalg.eigvalsh(np.corrcoef(levels[0].T))[-2] / 4)
    assert (np.sign(loadings) == [1, 1, -1, -1]).all() and np.corrcoef(contrast, trend)[0, 1:].min() > 0.9
    shares = planted.tables["synchrony_shares"]
    assert (shares["second_share"] < shares["share"]).all()


def test_autocorrelation_raises_few_false_alarms_where_a_plain_test_raises_many():
    random = np.random.default_rng(3)
    found = [association(*random.standard_normal((2, 40)).cumsum(axis=1), random) for _ in range(200)]
    assert (
        np.mean([abs(each.correlation) > 0.312 for each in found]) > 0.4
    )  # p < 0.05 for 40 independent years
    assert np.mean([each.p_value < 0.05 for each in found]) < 0.07
    white = [association(*random.standard_normal((2, 40))) for _ in range(1000)]
    assert 0.025 < np.mean([each.p_value < 0.05 for each in white]) < 0.07


def test_distances_are_along_the_great_circle():
    assert distances_km(np.array([[0, 0], [90, 0], [0, 359]])) == pytest.approx(
        [10007.5, 111.2, 10007.5], abs=0.1
    )


@pytest.mark.parametrize(
    "text",
    [
        "year,amo\n2001,0.5\n2000,-1.25\n",
        "Année;amo\n2000;-1,25\n2001;0,5\n2002;\n",
        "Year,amo\n2000,-1.25\n2001,0.5\n",
        "year,covariate,value\n2000,amo,-1.25\n2001,amo,0.5\n",
    ],
)
def test_climate_is_read_wide_or_long(text, tmp_path):
    (tmp_path / "climate.csv").write_text(text, encoding="utf-8")
    found = read_climate(tmp_path / "climate.csv")
    assert {name: series.dropna().to_dict() for name, series in found.items()} == {
        "amo": {2000: -1.25, 2001: 0.5}
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1980,0.5\n1981,0.7\n", "needs a header row"),
        ("year,amo\n1980,0.5\n1980,0.7\n", "row 3"),
        ("year,amo\n1980,warm\n", "row 2"),
        ("year,amo\n1880,0.5\n1881,0.7\n", "at least 8 of the years 1971 to 1989"),
        ("year,amo\n1980,0.5\n1981,-99.99\n1982,-0.3\n", "'amo' is -99.99 in 1981, far from"),
        ("year,covariate,value\n1980,amo,1\n1981,amo,999\n1982,amo,2\n", "'amo' is 999 in 1981"),
        ("year,amo,amo\n1980,1,2\n", "amo"),
    ],
)
def test_a_bad_climate_table_is_refused(fitted, text, message, tmp_path):
    (tmp_path / "climate.csv").write_text(text, encoding="utf-8")
    with pytest.raises(sm.InputError, match=message):
        synchrony(fitted, climate=tmp_path / "climate.csv")


def test_series_keep_the_names_of_their_columns():
    frame = pd.DataFrame(
        {"AMO index": [0.5], "=NAO (winter)": [1.5], "value": [2.5]}, pd.Index([2000], name="year")
    )
    assert {name: series[2000] for name, series in read_climate(frame).items()} == frame.loc[2000].to_dict()


def test_nines_among_values_of_their_size_are_values():
    frame = pd.DataFrame({"year": [2000, 2001, 2002], "ice": [80, 99, 120], "sst": [8.1, 9.9, 9.4]})
    assert [series[2001] for series in read_climate(frame).values()] == [99, 9.9]
