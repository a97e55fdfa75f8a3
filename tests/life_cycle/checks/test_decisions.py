"""Past chances, surpluses and eggs: cases worked by hand, and calibration where the model is true."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.checks.skill.decisions import (
    decision_scores,
    decisions_by_share,
    decisions_of,
    judged_groups,
    reliability,
)
from salmon_mcmc.life_cycle.checks.skill.hindcast import hindcast
from salmon_mcmc.life_cycle.checks.skill.scores import Prediction, eggs_beside_observed
from salmon_mcmc.life_cycle.data.dataset import Objective

COLUMNS = ["probability", "met", "surplus", "observed_surplus"]
FUTURES = np.array([[20.0, 100, 200, 300], [10, 25, 50, 75]])  # of 40,000, 150,000, 300,000 and 450,000 eggs


@pytest.fixture(scope="module")
def data():
    """Each year 80 1SW fish bring 1,000 eggs each, and 20 2SW fish 2,000. U1 needs 100,000 eggs."""
    data = sm.simulate(units=2, years=14, seed=1, fisheries=False).data
    ones = np.ones_like(data.prop_female)
    return replace(
        data,
        returns_log_mean=np.log([80, 20])[:, None, None] * ones,
        prop_female=ones / 2,
        eggs_per_female=np.array([2000, 4000])[:, None, None] * ones,
        prop_delayed=0 * ones,
        prespawn_survival=ones,
        stocked=0 * ones,
        objectives=(Objective("U1", "total", 100_000),),
    )


def changed(data, name, at, value):
    values = getattr(data, name).copy()
    values[at] = value
    return replace(data, **{name: values})


def foreseen():
    return Prediction(12, 1, np.log(np.stack([FUTURES, FUTURES], axis=1)))


def test_a_chance_and_a_surplus_match_a_case_worked_by_hand(data):
    (row,) = decisions_of(foreseen(), data)[COLUMNS].to_numpy().tolist()
    assert row == pytest.approx([3 / 4, True, 125 * (1 - 100 / 150), 100 * (1 - 100 / 120)])


def test_the_years_own_biology_decides_the_outcome_and_is_hidden_from_the_forecast(data):
    barren = changed(data, "prop_female", np.s_[:, 13], 0.25)
    (row,) = decisions_of(foreseen(), barren)[COLUMNS].to_numpy().tolist()
    assert row == pytest.approx([3 / 4, False, 125 / 3, 0])
    eggs = eggs_beside_observed(foreseen(), barren).iloc[0]
    assert eggs[["observed", "naive"]].tolist() == pytest.approx([60_000, 120_000])


def test_a_run_is_judged_if_it_failed_or_lacks_a_sea_age_but_not_if_one_was_missed(data):
    failed = changed(data, "returns_log_mean", np.s_[:, 13], np.log(0.5))
    assert decisions_of(foreseen(), failed)["met"].tolist() == [False]
    for years in (13, slice(13)):
        missed = changed(data, "returns_log_mean", np.s_[1, years, 0], np.nan)
        assert decisions_of(foreseen(), missed).empty and decisions_by_share(missed, 12, 1).empty
        assert "U1" not in set(eggs_beside_observed(foreseen(), missed)["group"])
    grilse = changed(changed(data, "returns_log_mean", 1, np.nan), "home_catches", np.s_[:, 1], 0)
    assert decisions_of(foreseen(), grilse)["met"].tolist() == [False]
    assert eggs_beside_observed(foreseen(), grilse)["observed"].iloc[0] == pytest.approx(80_000)


def test_the_share_is_of_the_last_ten_observed_runs_of_the_peel(data):
    grilse = [1, 1, 50, 160, 160, np.nan, 160, 160, 160, 160, 160, 160, 160, 1]
    data = changed(data, "returns_log_mean", np.s_[0, :, 0], np.log(grilse))
    (row,) = decisions_by_share(data, 12, 1)[COLUMNS].to_numpy().tolist()
    assert row == pytest.approx([0.9, False, 180 * (1 - 100 / 200), 0])


def test_no_fish_are_judged_twice_and_no_objective_means_no_rows(data):
    whole = replace(data, groups={**data.groups, "Both": (0, 1)}, objectives=(Objective("Both", "total", 1),))
    assert judged_groups(replace(whole, objectives=whole.objectives + data.objectives)) == ["U1"]
    assert len(judged_groups(whole)) == 1
    check = sm.skill(replace(data, objectives=()), peels=1, presets=[])
    assert check.tables["skill_decisions"].empty and "No chance or surplus could be scored" in str(check)


def test_eggs_are_summed_over_the_ages_draw_by_draw(data):
    row = eggs_beside_observed(foreseen(), data).iloc[0]
    logs = np.log([40, 150, 300, 450])
    crps = np.abs(logs - np.log(120)).mean() - np.abs(logs[:, None] - logs).mean() / 2
    assert row[["observed", "median", "crps"]].tolist() == pytest.approx(
        [120e3, (150e3 * 300e3) ** 0.5, crps]
    )


def test_the_scores_of_decisions_match_a_case_worked_by_hand():
    rows = [
        (0.9, True, 30, 40),
        (0.8, True, 60, 10),
        (1.0, False, 90, 0),
        (0.3, True, 0, 5),
        (0.4, False, 0, 0),
    ]
    rows = pd.DataFrame(rows, columns=COLUMNS).assign(
        forecaster="a", years_ahead=1, year=2000, group=range(5)
    )
    brier = (0.01 + 0.04 + 1 + 0.49 + 0.16) / 5
    assert decision_scores(rows).iloc[0, 2:].tolist() == pytest.approx([5, brier, 0.68, 0.6, 1 / 3, 60])
    classes = reliability(rows)[["forecasts", "mean_probability", "frequency"]].to_numpy()
    assert classes == pytest.approx(np.array([[2, 0.35, 0.5], [1, 0.8, 1], [2, 0.95, 0.5]]))


@pytest.mark.slow
def test_the_models_chances_come_true_in_its_own_simulated_years_and_a_broken_ones_do_not(fitted):
    random, data, rows = np.random.default_rng(1), fitted.model.data, []
    usual = (np.exp(data.returns_log_mean) * data.prop_female * data.eggs_per_female)[:, -1].sum(axis=0)
    for draw in range(0, fitted.chains * fitted.draws_per_chain, 3):
        needed = usual * random.lognormal(-0.3, 0.4, len(usual))
        objectives = tuple(
            Objective(unit, "total", eggs) for unit, eggs in zip(data.units, needed, strict=True)
        )
        future = replace(sm.simulate_from(fitted, draw=draw, seed=draw + 2).step(), objectives=objectives)
        (sound,) = hindcast(fitted, future)
        for name, shift in {"sound": 0.0, "hopeful": 0.25}.items():
            decisions = decisions_of(replace(sound, draws=sound.draws + shift), future)
            rows.append(decisions.assign(forecaster=name, year=draw))
    rows = pd.concat(rows, ignore_index=True)
    scores, classes = decision_scores(rows).set_index("forecaster"), reliability(rows)
    assert scores.loc["sound", "surplus_met"] == pytest.approx(0.75, abs=0.08)
    assert scores.loc["hopeful", "surplus_met"] < 0.65
    assert scores.loc["sound", "brier"] < scores.loc["hopeful", "brier"]
    chance, count = classes["mean_probability"], classes["forecasts"]
    errors = (classes["frequency"] - chance).abs() / np.sqrt(chance * (1 - chance) / count)
    worst = errors.groupby(classes["forecaster"]).max()
    assert worst["sound"] < 3 < worst["hopeful"]
