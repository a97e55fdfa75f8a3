"""The tidy tables, against a computation from the stored files that shares no code with them."""

from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import salmon_mcmc as sm
from salmon_mcmc.commands.tables import tables_command
from salmon_mcmc.engine.fitting import run_from_draws
from salmon_mcmc.life_cycle.advice.results import Forecast
from tests.life_cycle.model.cases import case
from tests.life_cycle.runs import made_up_run

MEMBERS = {"A": [0], "B": [1], "C": [2], "west": [0, 1], "east": [2], "All units": [0, 1, 2]}
AGES = {"1SW": [0], "2SW": [1], "total": [0, 1]}


@pytest.fixture(scope="module")
def written(full_run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    sm.write_tables(full_run, folder)
    return {path.stem: pd.read_csv(path) for path in folder.iterdir()}


@pytest.fixture(scope="module")
def draws(full_run):
    """As (draw, ...), on into the forecast."""
    with h5py.File(full_run.path / "posterior.h5") as past, h5py.File(full_run.path / "forecast.h5") as ahead:
        found = {
            name: past["posterior"][name][...]
            for name in past["posterior"]
            if past["posterior"][name].ndim > 2
        }
        for name in set(found) & set(ahead["predictions"]):
            found[name] = np.concatenate([found[name], ahead["predictions"][name]], axis=-2)
    return {name: values.reshape(-1, *values.shape[2:]).astype(float) for name, values in found.items()}


def eggs_per_fish(data):
    parts = (data.prop_female, data.eggs_per_female)
    female, eggs = (
        np.concatenate([each, *[each[:, -5:].mean(axis=1, keepdims=True)] * 3], axis=1) for each in parts
    )
    return female * eggs


def total(values, group, age=None):
    by_group = values[..., MEMBERS[group]].sum(axis=-1)
    return by_group if age is None else by_group[:, AGES[age]].sum(axis=1)


def parts_and_wholes(draws, data):
    pfa = np.stack([draws["pfa_maturing"], draws["pfa_non_maturing"]], axis=1)
    returns = draws["returns"][:, :, :9]
    main = returns * draws["homewater_harvest_rate"]
    waiting = np.roll((returns - main) * data.prop_delayed, 1, axis=2)
    caught = (
        main
        + (returns - main) * (1 - data.prop_delayed) * draws["supplementary_harvest_rate"]
        + waiting * draws["delayed_harvest_rate"]
    )
    unfished = pfa[:, :, :9] * np.exp(-0.03 * data.return_month[:, None])
    unfished[:, 1] = np.roll(unfished[:, 1], 1, axis=1)
    unfished[:, 1, 0] = np.nan
    return {
        "returns": (draws["returns"], None),
        "spawners": (draws["spawners"], None),
        "eggs": (draws["spawners"] * eggs_per_fish(data), None),
        "pfa": (pfa, None),
        "survival": (draws["smolts"] * draws["post_smolt_survival"], draws["smolts"]),
        "maturing": (draws["pfa"] * draws["prob_maturing"], draws["pfa"]),
        "exploitation": (caught, returns),
        "exploitation_at_sea": (unfished - returns, unfished),
    }


@pytest.mark.parametrize(
    "name",
    ["returns", "spawners", "eggs", "pfa", "survival", "maturing", "exploitation", "exploitation_at_sea"],
)
def test_each_series_agrees_with_the_draws(name, written, draws, full_run):
    part, whole = parts_and_wholes(draws, full_run.model.data)[name]
    table, ages = written[name], list(AGES) if part.ndim == 4 else [None]
    assert len(table) == len(MEMBERS) * len(ages) * part.shape[-2]
    assert (table["forecast"] == (table["year"] > 2009)).all()
    for group in MEMBERS:
        for age in ages:
            rows = table[(table["group"] == group) & (table["sea_age"] == age if age else True)]
            values = total(part, group, age) / (1 if whole is None else total(whole, group, age))
            assert rows["year"].tolist() == list(range(2001, 2001 + values.shape[1]))
            expected = np.quantile(values, [0.5, 0.05, 0.95], axis=0).T
            np.testing.assert_allclose(rows[["median", "q5", "q95"]], expected, rtol=1e-5, atol=1e-6)


def test_the_eggs_are_those_that_the_run_and_its_forecast_store(written, draws):
    rows = written["eggs"].query("group == 'west' and sea_age == 'total'")
    np.testing.assert_allclose(rows["median"], np.median(total(draws["eggs"], "west"), axis=0), rtol=1e-5)


def test_the_status_agrees_with_the_draws(written, draws, full_run):
    data, table = full_run.model.data, written["stock_status"]
    assert len(table) == 9 * 5 * 2 * 2 and table["status"].nunique() == 3
    for (group, age, stage), rows in table.groupby(["group", "sea_age", "stage"]):
        limit = {"2SW": 0.25, "total": 0.5}[age] * data.initial_eggs[MEMBERS[group]].sum()
        eggs = total(draws[stage] * eggs_per_fish(data), group, age)[:, :9]
        np.testing.assert_allclose(rows["probability"], (eggs >= limit).mean(axis=0))
        low, middle = np.quantile(eggs, [0.05, 0.5], axis=0)
        expected = np.where(low > limit, "full", np.where(middle > limit, "at", "suffering"))
        assert rows["status"].str.split().str[0].tolist() == expected.tolist()


def test_the_reserve_follows_the_biology_of_the_year_of_return(written, draws, full_run):
    data = full_run.model.data
    rows = written["pfa_status"].query("group == 'west' and sea_age == '2SW' and year < 2012")
    reserve = (0.25 * data.initial_eggs / eggs_per_fish(data)[1, 1:] * np.exp(0.03 * 18))[:, :2].sum(axis=1)
    np.testing.assert_allclose(rows["reserve"], reserve, rtol=1e-6)
    reached = total(draws["pfa_non_maturing"], "west")[:, :11] >= reserve
    np.testing.assert_allclose(rows["probability"], reached.mean(axis=0))


def test_the_options_gaps_and_settings_are_those_of_the_run(written, full_run):
    data, gaps = full_run.model.data, written["gaps"]
    pd.testing.assert_frame_equal(written["catch_options"], pd.read_csv(full_run.path / "advice.csv"))
    missing = gaps.query("input == 'returns' and code == 'B' and sea_age == '2SW'")["year"]
    assert missing.tolist() == data.years[np.isnan(data.returns_log_mean[1, :, 1])].tolist() != []
    assert (gaps["input"] == "sea catch").sum() == (np.isnan(data.sea_log_mean) & data.sea_open).sum() > 0
    settings = written["settings"].set_index("setting")["value"]
    assert settings[["digest", "natural_mortality", "converged"]].tolist() == [
        full_run.record.digest,
        "0.03",
        "False",
    ]
    warnings = written["notes"].query("kind == 'warning'")["note"]
    assert [note.split(".")[0] for note in warnings] == ["Simulated data", "Not converged"]


@pytest.mark.parametrize("name", ["all_variants", "mortality_walk", "one_unit", "fewer_years_than_units"])
def test_variants_and_odd_data_have_whole_tables(name, tmp_path):
    run = made_up_run(case(name), tmp_path / "run")
    sm.forecast(run, homewater="recent")
    tables = sm.write_tables(run, tmp_path / "tables")
    for key in ("returns", "survival", "exploitation", "stock_status", "pfa_status", "limits"):
        assert len(tables[key]) and tables[key].notna().all(axis=None), key


def test_a_run_without_objectives_or_a_forecast_has_the_other_tables(tmp_path, caplog):
    run = made_up_run(replace(case("no_fisheries"), objectives=()), tmp_path / "run")
    tables = sm.write_tables(run, tmp_path / "tables")
    assert (
        tmp_path / "tables" / "stock_status.csv"
    ).read_text() == "year,group,sea_age,stage,probability,status\n"
    assert tables["returns"]["year"].max() == 2009 and "has no forecast" in caplog.text
    sm.write_tables(run, tmp_path / "tables.xlsx")


def test_a_forecast_of_older_draws_is_left_out_with_a_warning(full_run, tmp_path, monkeypatch, caplog):
    sm.write_tables(full_run, tmp_path)
    monkeypatch.setattr(Forecast, "out_of_date", True)
    tables = sm.write_tables(full_run, tmp_path, overwrite=True)
    assert not tables["returns"]["forecast"].any() and not (tmp_path / "catch_options.csv").exists()
    assert "older than the draws" in caplog.text


def test_the_command_replaces_nothing_unasked_and_never_a_data_set(full_run, tmp_path):
    def tables(out, *options):
        return CliRunner().invoke(tables_command, [str(full_run.path), "--out", str(out), *options])

    assert tables(tmp_path).exit_code == 0
    assert "--overwrite" in str(tables(tmp_path).exception)
    assert tables(tmp_path, "--overwrite").exit_code == 0
    assert "holds a data set" in str(tables(full_run.path / "data", "--overwrite").exception)
    assert "give a folder" in str(tables(tmp_path / "tables.csv").exception)


def test_rows_for_forecast_years_set_the_eggs_and_the_reserve(tmp_path):
    data = case("mortality_table")
    folder = sm.write_dataset(data, tmp_path / "data")
    for name, row in (
        ("natural_mortality", {"year": 2011, "sea_age": "2SW", "mortality": 0.1}),
        (
            "biology",
            {"year": 2012, "unit": "A", "sea_age": "2SW", "prop_female": 0.5, "eggs_per_female": 9000},
        ),
    ):
        table = pd.read_csv(folder / f"{name}.csv")
        pd.concat([table, pd.DataFrame([row])]).to_csv(folder / f"{name}.csv", index=False)
    run = made_up_run(sm.load_dataset(folder), tmp_path / "run")
    sm.forecast(run)
    tables = sm.write_tables(run, tmp_path / "tables")
    eggs = tables["eggs"].query("group == 'A' and sea_age == 'total' and forecast")["median"]
    np.testing.assert_allclose(
        eggs, np.median(sm.open_forecast(run).draws("eggs")[..., 0], axis=(0, 1)), rtol=1e-5
    )
    reserve = tables["pfa_status"].query("group == 'A' and sea_age == '2SW' and year == 2011")["reserve"]
    assert reserve.item() == pytest.approx(0.25 * data.initial_eggs[0] / 4500 * np.exp(0.1 * 18))


def test_a_run_in_memory_gives_the_status_and_the_tables_of_a_stored_one(full_run, tmp_path):
    draws = {name: full_run.draws(name) for name in full_run.variables}
    run = run_from_draws(full_run.model, draws)
    assert run.path is None
    pd.testing.assert_frame_equal(sm.stock_status(run), sm.stock_status(full_run))
    stored = sm.write_tables(full_run, tmp_path / "stored")["returns"].query("not forecast")
    pd.testing.assert_frame_equal(
        sm.write_tables(run, tmp_path / "memory")["returns"], stored.reset_index(drop=True)
    )
