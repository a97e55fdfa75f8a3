"""Mohn's rho, the peels' independence of what was peeled off, and forecast skill."""

import numpy as np
import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc import retro
from salmon_mcmc.life_cycle.checks.retro import mohns_rho
from salmon_mcmc.life_cycle.checks.skill.scores import crps, scores_by_group
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.tidy import clean_files, tidy_tables
from salmon_mcmc.life_cycle.sentences.record import record_sentence
from salmon_mcmc.tables.writing import table_files
from tests.cases import load_case
from tests.life_cycle.checks.fits import copied, quick_fit
from tests.life_cycle.model.cases import case


@pytest.fixture(scope="module")
def peeled(fitted, tmp_path_factory, quietly):
    run = copied(fitted, tmp_path_factory.mktemp("peeled") / "run")
    return run, retro(run, peels=3, **quietly)


def test_mohns_rho_matches_a_case_worked_by_hand():
    pfa = pd.DataFrame({"median": [500, 180, 190, 0.2], "median_whole": [400, 200, 100, 0.5]})
    pairs = pd.concat([pfa.assign(quantity="pfa"), pfa.assign(quantity="eggs", median=pfa["median_whole"])])
    table = mohns_rho(pairs.assign(group="A").reset_index()).set_index("quantity")
    assert table.loc["pfa", ["mohns_rho", "lowest", "highest", "peels"]].tolist() == pytest.approx(
        [(0.25 - 0.1 + 0.9) / 3, -0.1, 0.9, 3]
    )
    assert table["flagged"].to_dict() == {"pfa": True, "eggs": False}
    assert table.loc["eggs", "mohns_rho"] == 0


def test_the_written_rho_sets_each_peels_last_year_against_the_runs_draws(peeled):
    run, check = peeled
    ends = check.tables["retro_peels"].query("quantity == 'eggs' and group == 'West' and year == last_year")
    whole = np.median(run.draws("eggs")[..., :2].sum(axis=-1), axis=(0, 1))
    revisions = [row.median / whole[row.year - 1971] - 1 for row in ends.itertuples() if row.year < 1990]
    table = pd.read_csv(run.path / "retro.csv").set_index(["quantity", "group"])
    assert run.model.data.groups["West"] == (0, 1) and len(revisions) == 3
    assert table.loc[("eggs", "West"), "mohns_rho"] == pytest.approx(np.mean(revisions), abs=1e-5)
    assert set(table.index.levels[0]) == {"pfa", "returns_1SW", "returns_2SW", "eggs"}


@pytest.mark.slow
def test_peels_in_which_a_unit_has_no_data_are_left_out_and_named(pool, quietly, tmp_path):
    data = load_case("late-start", overrides={"model.preset": "hierarchical"})
    run = quick_fit(data, tmp_path / "run", pool, warmup=400)
    check = retro(run, peels=5, **quietly)
    assert check.table.groupby("group")["peels"].max()[["Alder", "Birch"]].tolist() == [5, 2]
    assert check.table.query("quantity == 'eggs'")["mohns_rho"].abs().max() < 0.05
    assert not check.table["flagged"].any()
    assert "no observed returns. Birch in the peels to 2017–2019." in str(check)


@pytest.mark.slow
def test_zeros_are_not_scored_and_are_named(pool, quietly, tmp_path):
    check = retro(quick_fit(load_case("zero-returns"), tmp_path / "run", pool), peels=3, **quietly)
    assert set(check.tables["retro_forecasts"]["unit"]) == {"Alder"}
    assert check.tables["retro_rivals"]["mase"].max() < 6
    assert check.table.query("group == 'Birch'")["mohns_rho"].isna().all()
    assert "Birch (1SW and 2SW) in 2020–2022" in str(check)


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
        check = retro(run, peels=2, target_ess=10, target_rhat=3, **quietly)
        peels.append(check.tables["retro_peels"].query("last_year < 2009"))
        eggs.append(changed.initial_eggs[0])
    assert eggs[0] != eggs[1]
    assert set(peels[0]["last_year"]) == {2007, 2008}  # One began cold, and the other from it.
    assert peels[0].equals(peels[1])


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


def test_the_record_of_past_chances_is_told_only_while_the_retro_holds(peeled, fitted, tmp_path):
    run, check = peeled
    row = check.tables["retro_decisions"].query("forecaster == 'published' and years_ahead == 1").iloc[0]
    sentence = record_sentence(run)
    assert sentence.startswith("Forecasting 1988–1990 a year ahead")
    assert f"mean chance of {row.mean_probability:.0%}" in sentence
    assert f"of {row.forecasts} cases ({row.frequency:.0%})" in sentence
    assert sentence.endswith(f"at 75% ({row.surplus_met:.0%}).")
    assert record_sentence(fitted) is None

    other = copied(run, tmp_path / "run")
    stored = other.path / "checks" / "retro.json"
    text = stored.read_text(encoding="utf-8")
    for changed in (text.replace(run.fingerprint, "older"), text.replace('"record"', '"none"'), text[:99]):
        stored.write_text(changed, encoding="utf-8")
        assert record_sentence(other) is None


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
