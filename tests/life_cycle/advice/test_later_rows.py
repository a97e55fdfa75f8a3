"""Rows for forecast years, objectives on returns, and futures that break. The data end in 2009."""

from dataclasses import replace

import h5py
import numpy as np
import pytest

import salmon_mcmc as sm
from salmon_mcmc.engine.fitting import run_from_draws
from salmon_mcmc.life_cycle.advice.assumptions import offspring_years
from salmon_mcmc.life_cycle.advice.options import ForecastOptions
from salmon_mcmc.life_cycle.advice.process_noise import NoiseSource
from salmon_mcmc.life_cycle.advice.projection import Projection
from salmon_mcmc.life_cycle.data.dataset import Objective
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.maths import logit
from salmon_mcmc.life_cycle.sentences.assumptions import in_lines, notes_on, recruitment
from tests.life_cycle.model.cases import case, tiny_dataset
from tests.life_cycle.runs import draws_of, made_up_run, with_rows

FULL = case("full")


def one_future(data, draws=None, **options):
    """The kept variables and the results, in one future of one draw."""
    model = sm.LifeCycleModel(data)
    checked = ForecastOptions(data, **{"quotas": {}, **options})
    projection = Projection(model.structure, checked, draws=10**4, seed=1)
    kept = projection.add(draws or draws_of(model, 1))
    return {name: values[0] for name, values in kept.items()} | projection.results()


def said(data, **settings):
    checked = ForecastOptions(data, **settings)
    return "\n".join(in_lines(notes_on(Structure(data), checked.tonnes, vars(checked))))


def test_a_given_catch_or_closure_stands_in_place_of_the_quota_or_the_recent_catch():
    rows = [
        {"year": 2010, "fishery": "feeding", "log_mean": np.log(70), "log_sd": 1e-6},
        {"year": 2011, "fishery": "feeding", "status": "closed"},
        {"year": 2011, "fishery": "local", "log_mean": np.log(9), "log_sd": 1e-6},
    ]
    options = {"quotas": {"offshore": [0.1]}, "other_fisheries": "recent"}
    usual, given = (one_future(data, **options) for data in (FULL, with_rows(FULL, sea_catches=rows)))
    expected = usual["fish_caught"].copy()
    expected[:, 0, 1], expected[:, 1, 1], expected[:, 1, 3] = 70, 0, 9
    np.testing.assert_allclose(given["fish_caught"], expected, rtol=1e-4)


def test_given_home_catches_and_biology_hold_in_their_own_year_only():
    biology = {"prop_female": 0.5, "eggs_per_female": 1000, "prespawn_survival": 0.8, "stocked": 7}
    where = {"year": 2011, "unit": "B", "sea_age": "1SW"}
    data = with_rows(FULL, biology=[where | biology], homewater_catches=[where | {"catch": 100}])
    usual, given = one_future(FULL), one_future(data)
    spawners = usual["mean_spawners"].copy()
    spawners[0, 1, 0, 1] = (usual["returns"][0, 1, 1] - 100) * 0.8 + 7
    np.testing.assert_allclose(given["mean_spawners"], spawners)
    assert given["mean_eggs"][0, 1, 0, 1] == pytest.approx(500 * spawners[0, 1, 0, 1])


def origins(year, fishery, **shares):
    return [
        {"year": year, "fishery": fishery, "split": "later", "group": group, "proportion": share}
        for group, share in shares.items()
    ]


def lost_by_unit(data, fishery):
    """(Y, R) the shares of the 2SW fish that a small catch takes, as counted when it takes them."""
    data = replace(data, quotas=(replace(data.quotas[0], fisheries={fishery: 1.0}),))
    returns = one_future(data, quotas={"offshore": [0.01]})["mean_returns"][:, :, 1]
    lost = (returns[0] - returns[1]) * np.exp(0.03 * data.return_month[1])
    return lost / np.maximum(lost.sum(axis=1, keepdims=True), 1e-9)


def test_later_origins_come_before_the_fisherys_own_last_years():
    rows = origins(2010, "winter", west=0.1, east=0.9) + origins(2011, "winter", west=0.3, east=0.7)
    assert lost_by_unit(with_rows(FULL, catch_origins=rows), "winter")[:, 2] == pytest.approx([0.9, 0.7, 0.8])


@pytest.mark.parametrize("closed_from", [0, 6])
def test_origins_of_a_closed_fishery_are_used(closed_from):
    is_open = FULL.sea_open & ((np.arange(9) < closed_from)[:, None] | (np.arange(4) != 0))
    kept = tuple(split for split in FULL.origins if is_open[split.year, split.fishery])
    catches = {
        name: np.where(is_open, getattr(FULL, name), np.nan) for name in ("sea_log_mean", "sea_log_sd")
    }
    data = replace(FULL, sea_open=is_open, origins=kept, **catches)
    data = with_rows(data, catch_origins=origins(2008, "winter", west=0.15, east=0.85))
    assert lost_by_unit(data, "winter")[:, 2] == pytest.approx([0.85] * 3)
    assert "the origins of winter since the last catch" in said(data)


def test_a_later_covariate_moves_survival_from_its_year_on():
    data = case("covariates")
    warmer = data.covariates["temperature"][-1, 0] + 2
    rows = [{"year": 2011, "covariate": "temperature", "group": "A", "value": warmer}]
    usual, given = (
        one_future(each)["post_smolt_survival"] for each in (data, with_rows(data, covariates=rows))
    )
    effect = draws_of(sm.LifeCycleModel(data), 1)["covariate_effect"][0, 0, 0]
    assert logit(given) - logit(usual) == pytest.approx(np.outer([0, 2, 2], [effect, 0, 0]), abs=1e-4)


def test_a_later_mortality_holds_for_its_pfa_year():
    data = case("mortality_table")
    given = with_rows(data, natural_mortality=[{"year": 2010, "sea_age": "1SW", "mortality": 0.1}])
    ratio = one_future(given)["returns"][0] / one_future(data)["returns"][0]
    change = 0.1 - data.mortality_table[0, -5:].mean()
    assert ratio[:, 0] == pytest.approx([np.exp(-8 * change), 1, 1])


@pytest.mark.parametrize("name", ["full", "uncertain_smolt_ages"])
def test_later_smolt_ages_hold_for_their_cohort(name):
    data = with_rows(case(name), smolt_ages=[{"year": 2010, "unit": "C", "age_1": 1.0}])
    usual, given = (one_future(each, years=4) for each in (case(name), data))
    cohort = usual["cohort_smolts"][0, 2]  # The unit's smolts otherwise all leave at age 2.
    assert (given["smolts"] - usual["smolts"])[:, 2] == pytest.approx([0, 0, cohort, -cohort], abs=1e-6)


def test_a_row_that_cannot_be_used_is_named():
    catch = {"fishery": "feeding", "log_mean": 4, "log_sd": 0.1}
    data = with_rows(
        FULL,
        smolt_counts=[{"year": 2010, "unit": "A", "log_mean": 9, "log_sd": 0.1}],
        sea_catches=[{"year": 2010, **catch}, {"year": 2014, **catch}],
    )
    assert "Taken as given: the catch of feeding (2010)." in said(data)
    assert "not used in this forecast: the catch of feeding (2014); smolt counts (2010)." in said(data)


@pytest.mark.parametrize("measure", ["fish", "eggs"])
def test_an_objective_on_returns_is_met_before_the_home_fishery(measure):
    fish = one_future(FULL)["returns"][0, 0, 1]
    if measure == "eggs":
        fish *= FULL.prop_female[0, -5:, 1].mean() * FULL.eggs_per_female[0, -5:, 1].mean()

    def chance(share, stage):
        data = replace(FULL, quotas=(), objectives=(Objective("B", "1SW", share * fish, measure, stage),))
        return one_future(data, homewater="recent")["probability"][0, 0, 0]

    assert [chance(0.999, "returns"), chance(1.001, "returns"), chance(0.999, "spawners")] == [1, 0, 0]


def test_a_unit_without_fish_leaves_the_others_as_they_were():
    draws = draws_of(sm.LifeCycleModel(FULL), 1)
    usual = one_future(FULL, draws, years=8)
    for name in ("pfa", "cohort_smolts"):
        draws[name][..., 1] = 0.0
    found = one_future(FULL, draws, years=8)
    assert not found["eggs"][:, 1].any()
    np.testing.assert_array_equal(found["eggs"][:, [0, 2]], usual["eggs"][:, [0, 2]])


def test_a_draw_that_is_not_a_number_stops_the_forecast():
    draws = draws_of(sm.LifeCycleModel(FULL), 1)
    draws["pfa"][0, -1, 1] = np.nan
    with pytest.raises(sm.InputError, match="draws of pfa are not numbers"):
        one_future(FULL, draws)


def test_a_future_that_is_not_a_number_stops_the_forecast_and_writes_nothing(tiny_run, monkeypatch):
    noise_of = NoiseSource.noise_of

    def broken(self, draws):
        futures = noise_of(self, draws)
        futures.survival[-1, 1, 1] = np.nan
        return futures

    monkeypatch.setattr(NoiseSource, "noise_of", broken)
    with pytest.raises(sm.InputError, match="River B cannot be counted in 2011: their survival"):
        sm.forecast(tiny_run)
    assert not (tiny_run.path / "advice.csv").exists()


def test_a_share_below_one_and_a_recent_home_catch_count_it_twice(tiny_run, caplog):
    sm.forecast(tiny_run, homewater="recent")
    assert "counted twice" in caplog.text and "counted twice" in sm.open_forecast(tiny_run).assumptions[0]
    assert "twice" not in said(FULL) + said(FULL, homewater="recent", quotas={})


def test_the_assumptions_are_stored_and_a_file_without_them_still_has_them(tiny_run):
    sm.forecast(tiny_run)
    stored = sm.open_forecast(tiny_run).assumptions
    with h5py.File(tiny_run.path / "forecast.h5", "r+") as file:
        assert "Missing in the last five years" in file.attrs.pop("assumptions")
        file.attrs["settings"] = file.attrs["settings"].replace('"seasons": null, ', "")
    assert sm.open_forecast(tiny_run).assumptions == stored
    assert sm.open_forecast(tiny_run).verdicts[0].seasons


def test_what_the_data_assume_is_given_in_brief():
    text = said(
        replace(FULL, assumed=("Smolt ages are the region's", *["A sentence of no small length."] * 40))
    )
    assert "\nAssumed in the data: Smolt ages are the region's. A sentence" in text
    assert text.endswith("assessment.toml lists 31 more.")


def test_a_biology_row_may_give_any_one_value_and_the_others_are_still_said_to_be_carried():
    eggs = FULL.eggs_per_female.copy()
    eggs[:, -1, 1] *= 2
    data = replace(FULL, eggs_per_female=eggs, prop_female=0 * eggs + 0.5, prespawn_survival=0 * eggs + 1)
    cells = [{"year": 2010, "unit": "B", "sea_age": age} for age in ("1SW", "2SW")]
    stocking = said(with_rows(data, biology=[cell | {"stocked": 0} for cell in cells]), years=1)
    fecundity = said(with_rows(data, biology=[cell | {"eggs_per_female": 4000} for cell in cells]), years=1)
    assert all("Taken as given: biology and stocking (2010)" in text for text in (stocking, fecundity))
    assert "which in River B is over 10%" in stocking and "Eggs per fish" not in fecundity


@pytest.mark.parametrize("survival, doubtful", [(0.1, False), (0.8, True)])
def test_a_recent_survival_too_high_to_believe_is_named_beside_the_advice(survival, doubtful, tmp_path):
    model = sm.LifeCycleModel(FULL)
    draws = {name: values.reshape(2, 4, *values.shape[1:]) for name, values in draws_of(model, 8).items()}
    draws["post_smolt_survival"] = np.full_like(draws["post_smolt_survival"], 0.1)
    draws["post_smolt_survival"][..., -6:, 1] = survival
    sm.forecast(run_from_draws(model, draws, out=tmp_path / "run"), quotas={})
    beside = " ".join(sm.open_forecast(tmp_path / "run").assumptions)
    assert (f"too high to believe in {FULL.unit_names[1]} (up to 80%)" in beside) == doubtful
    assert ("too high to believe" in beside) == doubtful


def test_hierarchical_advice_says_that_a_bad_year_is_taken_to_pass():
    assert "mostly pass" in said(case("hierarchical"), quotas={})
    assert "mostly pass" not in said(FULL, quotas={})


def test_a_home_rate_is_the_draws_mean_of_five_years_and_gives_way_to_a_given_catch():
    rates = draws_of(sm.LifeCycleModel(FULL), 1)["homewater_harvest_rate"][0, :, -5:, 1].mean(axis=1)
    data = with_rows(FULL, homewater_catches=[{"year": 2011, "unit": "B", "sea_age": "1SW", "catch": 100}])
    unfished, fished = one_future(FULL), one_future(data, homewater="rate")
    left = unfished["spawners"][:, :, 1] * (1 - rates[:, None])
    left[0, 1] = unfished["spawners"][0, 1, 1] * (1 - 100 / unfished["returns"][0, 1, 1])
    np.testing.assert_allclose(fished["spawners"][:, :, 1], left)


@pytest.mark.parametrize(
    ("settings", "years", "weight", "words"),
    [
        ({}, 3, None, ""),
        ({}, 4, "condition", "From 2013, some returns were spawned within the forecast"),
        ({}, 20, "warning", "long forecasts explode"),
        ({"density_dependence": True}, 20, "condition", "each given egg_capacity"),
        ({"preset": "hierarchical"}, 20, "condition", "in a typical unit"),
    ],
)
def test_a_forecast_that_reaches_its_own_offspring_names_its_slope(settings, years, weight, words, tmp_path):
    notes = recruitment(made_up_run(tiny_dataset(**settings), tmp_path / "run", draws=2), years)
    assert [note.weight for note in notes] == [weight] * bool(weight)
    assert all(words in note.text and "recruitment slope" in note.text for note in notes)


def test_the_first_offspring_return_in_the_year_that_is_named():
    changed = one_future(FULL, years=5, homewater="rate")["returns"] != one_future(FULL, years=5)["returns"]
    assert changed.any(axis=(0, 2)).argmax() + 1 == offspring_years(FULL)[0]
