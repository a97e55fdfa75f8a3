"""Mohn's rho, the peels' independence of what was peeled off, and forecast skill."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.checks.retro.api import mohns_rho, retro
from salmon_mcmc.life_cycle.checks.skill.hindcast import catches_met, returns_ahead
from salmon_mcmc.life_cycle.checks.skill.scores import crps, scores_by_group
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.tidy import clean_files, tidy_tables
from salmon_mcmc.tables.writing import table_files
from tests.life_cycle.checks.fits import copied, quick_fit
from tests.life_cycle.model.cases import case


@pytest.fixture(scope="module")
def peeled(fitted, tmp_path_factory, quietly):
    run = copied(fitted, tmp_path_factory.mktemp("peeled") / "run")
    return run, retro(run, peels=3, **quietly)


def test_mohns_rho_matches_a_case_worked_by_hand():
    medians = {
        2023: [100, 200, 400, 500],
        2022: [101, 190, 500],  # (500 − 400) / 400 = 0.25
        2021: [70, 180],  # (180 − 200) / 200 = −0.1
        2020: [190],  # (190 − 100) / 100 = 0.9
    }
    rows = [(last, 2020 + at, value) for last, values in medians.items() for at, value in enumerate(values)]
    pfa = pd.DataFrame(rows, columns=["last_year", "year", "median"]).assign(quantity="pfa", group="A")
    steady = pfa.assign(quantity="eggs", median=pfa["year"])
    table = mohns_rho(pd.concat([pfa, steady], ignore_index=True).sample(frac=1, random_state=1)).set_index(
        "quantity"
    )
    assert table.loc["pfa", ["mohns_rho", "lowest", "highest", "peels"]].tolist() == pytest.approx(
        [0.35, -0.1, 0.9, 3]
    )
    assert table["flagged"].to_dict() == {"pfa": True, "eggs": False}
    assert table.loc["eggs", "mohns_rho"] == 0


def test_the_written_rho_is_that_of_the_peels_own_draws(peeled):
    run, _ = peeled

    def eggs(fit, year):
        return np.median(fit.draws("eggs")[:, :, year - 1971, :2].sum(axis=-1))

    revisions = [
        eggs(sm.open_run(run.path / "checks" / "retro" / str(year)), year) / eggs(run, year) - 1
        for year in (1989, 1988, 1987)
    ]
    table = pd.read_csv(run.path / "retro.csv").set_index(["quantity", "group"])
    assert run.model.data.groups["West"] == (0, 1)
    assert table.loc[("eggs", "West"), "mohns_rho"] == pytest.approx(np.mean(revisions), abs=1e-5)
    assert set(table.index.levels[0]) == {"pfa", "returns_1SW", "returns_2SW", "eggs"}


@pytest.mark.slow
def test_changing_the_peeled_years_leaves_a_peel_unchanged(pool, quietly, tmp_path):
    data = case("all_variants")
    peels, eggs = [], []
    for factor in (1.0, 1.5):
        tables = tidy_tables(data)
        tables["units"]["initial_eggs"] = np.nan
        # Five observed years of unit A, from which its initial eggs are derived, reach into the last.
        returns = tables["returns"]
        tables["returns"] = returns[(returns["unit"] != "A") | (returns["year"] > 2005)].copy()
        changes = {
            "returns": "log_mean",
            "smolt_counts": "log_mean",
            "sea_catches": "log_mean",
            "homewater_catches": "catch",
            "biology": "eggs_per_female",
            "natural_mortality": "mortality",
            "covariates": "value",
        }
        for name, column in changes.items():
            if name in tables:
                tables[name].loc[tables[name]["year"] == 2009, column] *= factor ** (
                    0.1 if column == "log_mean" else 1
                )
        changed = load_files(clean_files(data) | table_files(tables))
        run = quick_fit(changed, tmp_path / str(factor), pool, warmup=50, draws=6)
        retro(run, peels=1, **quietly)
        peels.append(sm.open_run(run.path / "checks" / "retro" / "2008"))
        eggs.append(changed.initial_eggs[0])
    assert eggs[0] != eggs[1]
    assert peels[0].record.digest == peels[1].record.digest
    assert np.array_equal(peels[0].draws("pfa"), peels[1].draws("pfa"))


def test_each_fishery_takes_the_catch_of_the_year_in_which_it_meets_the_fish():
    data = case(
        "no_gaps"
    )  # winter (2SW, a year on), feeding (2SW), coast (1SW, closed at the end), local (1SW)
    catches = np.exp(data.sea_log_mean)
    assert catches_met(data, 5, 6) == pytest.approx([catches[6, 0], 0, catches[6, 2], catches[6, 3]])
    assert catches_met(data, 5, 8) == pytest.approx([catches[8, 0], catches[7, 1], 0, catches[8, 3]])
    unseen = data.sea_log_mean.copy()
    unseen[8, 3] = np.nan
    assert catches_met(replace(data, sea_log_mean=unseen), 5, 8)[3] == pytest.approx(catches[1:6, 3].mean())


def test_forecast_returns_fall_by_the_catch_less_those_that_would_have_died(fitted):
    unfished = returns_ahead(fitted, 2, np.zeros(3)).sum(axis=2)
    fished = returns_ahead(fitted, 2, np.array([100.0, 0.0, 50.0])).sum(axis=2)
    expected = [100 * np.exp(-0.03 * (8 - 7)), 50 * np.exp(-0.03 * (17.5 - 14))]
    assert unfished - fished == pytest.approx(np.broadcast_to(expected, fished.shape), rel=1e-6)


def test_each_forecast_stands_beside_the_observation_of_its_own_year(peeled):
    run, check = peeled
    data, forecasts = run.model.data, check.tables["retro_forecasts"]
    assert forecasts.groupby("years_ahead").size().tolist() == [24, 16, 8]
    row = forecasts.query(
        "last_year == 1987 and years_ahead == 2 and unit == 'U3' and sea_age == '2SW'"
    ).iloc[0]
    assert row[["year", "observed", "naive"]].tolist() == pytest.approx(
        [1989, *np.exp(data.returns_log_mean[1, [18, 16], 2])]
    )
    assert forecasts["observed"].between(forecasts["q5"], forecasts["q95"]).mean() >= 0.75
    assert np.log(forecasts["median"] / forecasts["observed"]).abs().mean() < 0.5


def test_the_model_is_set_beside_the_simple_forecasters_on_the_same_observations(peeled):
    _, check = peeled
    rivals = check.tables["retro_rivals"].query("level == 'units'")
    assert rivals["forecaster"].unique().tolist() == [
        "published",
        "last value",
        "five-year mean",
        "time series",
    ]
    assert rivals["forecasts"].tolist() == [24, 16, 8] * 4
    assert "On these data the published model forecast returns" in str(check)


def test_skill_matches_a_case_worked_by_hand():
    logs = pd.DataFrame({"observed": [1, 2, 3], "median": [1.1, 1.7, 3.8], "naive": [1.5, 2.3, 3.4]})
    logs = logs.assign(
        **{
            name: logs["median"] + by
            for name, by in {"q5": -0.5, "q25": -0.2, "q75": 0.2, "q95": 0.5}.items()
        }
    )
    table = scores_by_group(
        np.exp(logs).assign(unit="A", sea_age="1SW", years_ahead=1, crps=0.0), case("one_unit")
    )
    found = table.iloc[0][["forecasts", "coverage_50", "coverage_90", "mase", "bias"]]
    assert found.tolist() == pytest.approx(
        [3, 1 / 3, 2 / 3, (0.1 + 0.3 + 0.8) / (0.5 + 0.3 + 0.4), np.expm1(0.2)]
    )


def test_crps_matches_its_definition():
    draws = np.random.default_rng(1).normal(size=50)
    expected = np.abs(draws - 0.3).mean() - np.abs(draws[:, None] - draws).mean() / 2
    assert crps(draws, np.array(0.3)) == pytest.approx(expected)


@pytest.mark.parametrize("peels", [0, 19, 1.5, True])
def test_a_bad_number_of_peels_is_refused_before_any_work(run, peels):
    with pytest.raises(sm.InputError, match="from 1 to 18"):
        retro(run, peels=peels)
    assert not (run.path / "checks").exists()


def test_real_rivers_with_long_gaps_can_be_peeled_and_scored(shared, pool, quietly, tmp_path):
    run = quick_fit(
        sm.load_dataset(shared / "data" / "rivers"), tmp_path / "run", pool, warmup=100, draws=6, thin=4
    )
    check = retro(run, peels=1, **quietly)
    assert np.isfinite(check.table["mohns_rho"]).all()
    assert len(check.tables["retro_forecasts"]) == np.isfinite(run.model.data.returns_log_mean[:, -1]).sum()
