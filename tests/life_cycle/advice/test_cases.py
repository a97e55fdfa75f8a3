"""The advice on the small cases, each of which once went wrong without a word."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.advice.doubts import doubtful_stocks
from salmon_mcmc.life_cycle.advice.options import ForecastOptions
from salmon_mcmc.life_cycle.full_report import own_sections
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.sentences.assumptions import notes_on
from salmon_mcmc.pages.blocks import Table
from tests.cases import load_case
from tests.life_cycle.runs import with_rows

OPTIONS = {"offshore": "0:20:2"}


@pytest.fixture(scope="module")
def default_fit(tmp_path_factory):
    with sm.open_pool(workers=1) as pool:
        quietly = {"seed": 1, "scheduler": pool, "progress": False}
        yield lambda data, **more: sm.fit(
            data, out=tmp_path_factory.mktemp("case") / "run", **quietly, **more
        )


@pytest.fixture(scope="module")
def fit(default_fit):
    return partial(default_fit, chains=16, draws=300, thin=10)


@pytest.fixture(scope="module")
def control(fit):
    return fit(load_case("control"))


def advised(run, **options):
    sm.forecast(run, **{"quotas": OPTIONS, **options})
    return sm.open_forecast(run)


def chance(result, year):
    return result.rules.query("offshore_t == 0 and year == @year")["probability"].item()


def test_steady_rivers_can_bear_a_small_catch(control):
    result = advised(control)
    (verdict,) = result.verdicts
    assert verdict.largest in (4, 6) and verdict.seasons == (2023, 2024)  # 6 t is at the very edge
    (assumed,) = result.assumptions
    assert assumed.startswith("In the forecast for 2023–2025, home waters take nothing. In the last five")
    assert advised(control, seasons=3).verdicts[0].seasons == (2023, 2024, 2025)


def test_a_catch_that_reaches_no_forecast_year_gets_no_verdict(control):
    (verdict,) = advised(control, years=1, quotas={"offshore": [0, 100]}).verdicts
    assert (verdict.largest, verdict.seasons) == (None, ())
    assert "no verdict" in verdict.headline and "those of 2024" in verdict.reasons


def test_a_year_that_no_quota_can_change_is_reported_and_has_no_vote(fit):
    data = load_case("control")
    catches = data.sea_log_mean.copy()
    catches[-1] = np.log(6000)
    result = advised(fit(replace(data, sea_log_mean=catches)))
    assert chance(result, 2023) < 0.75 and result.verdicts[0].largest >= 4
    assert result.rules.query("judged")["year"].unique().tolist() == [2024, 2025]


def test_a_catch_already_taken_is_used(fit, control):
    result = advised(fit(load_case("catch-already-taken")))
    as_a_quota = advised(control).rules.query("offshore_t == 20 and year == 2024")  # 5,000 fish of 4 kg
    assert chance(result, 2024) == pytest.approx(as_a_quota["probability"].item(), abs=0.02)
    assert 0.33 < chance(result, 2024) < 0.45
    assert result.verdicts[0].seasons == (2024,) and "From 0 t" not in result.verdicts[0].reasons
    assert "Taken as given: the catch of offshore (2023)." in result.assumptions[0]


@pytest.mark.slow
def test_stocking_that_is_carried_forward_is_said_and_rows_end_it(fit):
    data = load_case("stocking-ended")
    carried = advised(fit(data))
    assert "8,000 fish a year in Alder and Birch, where 2022 had 0" in carried.assumptions[0]
    rows = [
        {
            "year": year,
            "unit": unit,
            "sea_age": age,
            "prop_female": share,
            "eggs_per_female": eggs,
            "stocked": 0,
        }
        for year in (2023, 2024, 2025)
        for unit in data.units
        for age, share, eggs in (("1SW", 0.5, 3000), ("2SW", 0.7, 7500))
    ]
    ended = advised(fit(with_rows(data, biology=rows)))
    assert "Stocking goes on" not in ended.assumptions[0]
    assert (ended.verdicts[0].largest or 0) <= 8 < carried.verdicts[0].largest


def chances(run):
    """Of each objective under each option, by group."""
    advice = sm.forecast(run, quotas=OPTIONS).query("scope == 'sum'")
    return advice.set_index(["group", "sea_age", "year", "offshore_t"])["probability"].sort_index()


def last_returns(run, unit):
    """(quantile, sea age) the 5%, 50% and 95% points."""
    return np.quantile(run.draws("returns")[:, :, :, -1, unit], [0.05, 0.5, 0.95], axis=(0, 1))


def assert_alder_is_as_in(control, run):
    """With no quota: a catch that Birch cannot share rightly falls on Alder."""
    np.testing.assert_allclose(last_returns(run, 0), last_returns(control, 0), rtol=0.03)
    unfished = (chances(run)["Alder"] - chances(control)["Alder"]).xs(0, level="offshore_t")
    assert unfished.abs().max() < 0.05


def test_returns_that_are_missing_follow_from_the_catch_with_wider_intervals(fit, control):
    run = fit(load_case("returns-missing"))
    (low, median, high), (usual_low, _, usual_high) = last_returns(run, 1), last_returns(control, 1)
    assert median == pytest.approx([6000, 4000], rel=0.25)
    assert (high / low > 2 * usual_high / usual_low).all()
    gaps = advised(run).assumptions[1]
    assert "the returns of Birch (2018–2022)" in gaps and "follow the neighbouring years" in gaps
    assert_alder_is_as_in(control, run)


def test_a_catch_that_has_not_come_in_changes_little_and_is_named(fit, control):
    run = fit(load_case("sea-catch-missing"))
    assert (chances(run) - chances(control)).abs().max() < 0.1
    assert advised(run).assumptions[1] == (
        "Missing in the last five years: the catch of offshore (2022). "
        "The harvest rates there follow the neighbouring years."
    )


def test_returns_of_zero_are_next_to_no_fish(default_fit, control):
    run = default_fit(load_case("zero-returns"))
    assert run.converged and last_returns(run, 1).max() < 5
    assert chances(run)["Birch"].max() < 0.01
    assert_alder_is_as_in(control, run)


def test_a_river_with_one_sea_age_converges_and_leaves_the_other_alone(default_fit, control):
    run = default_fit(load_case("one-sea-age"))
    assert run.converged and last_returns(run, 1)[:, 1].max() < 5
    assert advised(run).assumptions[1] == (
        "No 2SW fish were ever estimated or caught in Birch, so there are taken to be next to none."
    )
    assert_alder_is_as_in(control, run)


@pytest.mark.slow
def test_a_river_whose_data_start_late_converges(default_fit, control):
    run = default_fit(load_case("late-start"))
    assert run.converged
    np.testing.assert_allclose(last_returns(run, 1)[1], last_returns(control, 1)[1], rtol=0.05)
    assert_alder_is_as_in(control, run)


def test_steady_rivers_raise_no_doubt(control):
    assert advised(control).doubts == [] and doubtful_stocks(control) == {}


def test_the_advice_says_that_a_prior_pulls_an_imprecise_unit_down(fit):
    run = fit(load_case("imprecise-unit"))
    stocks, (doubt,) = doubtful_stocks(run), advised(run).doubts
    assert stocks.keys() == {"Birch", "Coast"}
    assert stocks["Birch"][-1].fitted == pytest.approx(1270, rel=0.15)
    assert stocks["Birch"][-1].reference == pytest.approx(4000, rel=0.05)
    assert doubt.headline == "A prior pulls Birch down, so the chances there are too low."
    assert "the verdict on quota offshore" in doubt.detail


def test_the_advice_says_that_the_sea_rate_of_a_tiny_stock_rests_on_a_prior(fit):
    run = fit(load_case("tiny-stock"))
    ((rate,),), (doubt,) = doubtful_stocks(run).values(), advised(run).doubts
    assert rate.unit == "Birch" and (rate.fitted, rate.reference) == pytest.approx((0.41, 0.1), rel=0.15)
    assert "Birch at sea rests on a prior" in doubt.headline and "too high" in doubt.headline


def test_a_catch_that_the_fish_cannot_supply_is_never_advised(fit):
    run = fit(load_case("more-than-the-fish"))
    result = advised(run, quotas={"offshore": [0, 10, 1000]})
    assert (
        result.verdicts[0].largest == 10 and "too few fish to supply 1,000 t" in result.verdicts[0].headline
    )
    vast = result.rules.query("offshore_t == 1000 and judged")
    assert (vast["probability"] > 0.75).all() and not vast["passes"].any()
    tables = [block for block in own_sections(run)[0].blocks if isinstance(block, Table)]
    options = next(table for table in tables if table.title.startswith("Catch options for"))
    assert options.table.iloc[-1].tolist() == ["Meets the rule", "yes", "yes", "too few fish"]


@pytest.mark.parametrize("level", ["zero", "recent", "rate"])
def test_the_second_answer_is_that_of_a_forecast_with_the_other_home_catch(control, level):
    second = advised(control, homewater=level).other_rules
    own = advised(control, homewater="rate" if level == "zero" else "zero").rules
    pd.testing.assert_frame_equal(second, own)


def test_a_unit_without_an_objective_adds_nothing_to_the_chance_of_its_complex(fit):
    data = load_case("control")
    alder = tuple(each for each in data.objectives if each.group == "Alder")
    zeros = tuple(replace(each, group="Birch", value=0.0) for each in alder)
    for objectives in (alder, alder + zeros):
        result = advised(fit(replace(data, objectives=objectives), draws=20))
        sums = result.advice.query("scope == 'sum'").groupby("group")["probability"].agg(list)
        assert sums["Coast"] == sums["Alder"] and min(sums["Alder"]) < 0.9
        assert "Coast (2SW and total) is judged without Birch" in result.assumptions[0] and not result.doubts


@pytest.mark.slow
def test_norway_has_room_at_sea_only_if_its_home_fishing_stops(shared):
    data = sm.load_dataset(
        shared / "data" / "norway-regions-quota", overrides={"model.preset": "hierarchical"}
    )
    run = sm.fit(data, seed=1, workers=1, progress=False)
    result = advised(run, quotas={"sea": "0:800:25"}, seasons=1)
    (verdict,) = result.verdicts
    assert 25 <= verdict.largest <= 150 and verdict.other.largest is None and not result.doubts
    assert "if all fishing in home waters stops" in verdict.headline
    assert verdict.headline.endswith("not even zero. The catch is limited by NO_MI.")
    detail = own_sections(run)[0].blocks[0].detail
    assert "With no catch at sea and the recent harvest rates in home waters, the lowest chance is" in detail


@pytest.mark.slow
@pytest.mark.parametrize("name", ["atlantic", "norway-25", "norway-regions"])
def test_no_stock_of_the_large_data_sets_is_said_to_rest_on_a_prior(shared, name):
    run = sm.fit(shared / "data" / name, seed=1, workers=1, progress=False, chains=16, draws=20, thin=10)
    assert {doubt.kind for doubts in doubtful_stocks(run).values() for doubt in doubts} <= {"survival"}


def gaps_said(data):
    plan = ForecastOptions(data)
    return " ".join(
        note.text for note in notes_on(Structure(data), plan.tonnes, vars(plan)) if note.subject != "forecast"
    )


def with_birch_catches(last_years):
    data = load_case("control")
    catches = data.home_catches.copy()
    catches[0, :, -len(last_years) :, 1] = last_years
    return replace(data, home_catches=catches)


def test_a_home_fishery_that_stays_closed_is_said():
    assert gaps_said(with_birch_catches([0, np.nan, np.nan])) == (
        "After a catch of 0, the home catch of Birch (2021–2022) is missing and taken as closed."
    )


def test_a_kind_of_catch_that_a_river_never_had_is_not_called_closed():
    data = with_birch_catches([np.nan])
    data.home_catches[1:, :, -1] = np.nan
    assert "the home catch of Birch (2022)" in gaps_said(data) and "closed" not in gaps_said(data)


def test_a_rate_that_rests_on_its_prior_is_flagged():
    never_given = gaps_said(with_birch_catches([np.nan] * 20))
    asked_for = gaps_said(load_case("sea-catch-missing", overrides={"model.unobserved_rates": "prior"}))
    for name, gaps in (("Birch", never_given), ("offshore", asked_for)):
        assert f"For {name} the harvest rates rest on the prior Beta(1, 2)" in gaps
        assert "neighbouring" not in gaps


def test_the_hierarchical_model_names_its_own_stand_in():
    gaps = gaps_said(load_case("sea-catch-missing", overrides={"model.preset": "hierarchical"}))
    assert gaps.endswith("follow the other years of their series.")
