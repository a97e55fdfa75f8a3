"""`forecast` on fits, and what it leaves in the run."""

import errno
import os
import tracemalloc

import h5py
import numpy as np
import pandas as pd
import pytest

import salmon_mcmc as sm
from salmon_mcmc.engine.fitting import run_from_draws
from salmon_mcmc.engine.storage import file_sets
from salmon_mcmc.engine.storage.folder import locked
from salmon_mcmc.life_cycle import forecasting
from salmon_mcmc.life_cycle.advice import projection, trajectories
from tests.life_cycle.model.cases import case
from tests.life_cycle.runs import contents, draws_of, made_up_run

KEYS = ["greenland_t", "faroes_t", "year", "group", "sea_age", "scope"]
REFERENCE_DRAWS = 5000  # The reference's Monte Carlo error is up to 0.007.


def z_scores(advice, expected):
    middle = (advice["probability"] + expected["probability"]) / 2
    reference_error = np.sqrt(middle * (1 - middle) / REFERENCE_DRAWS) + 0.0005  # It has three decimals.
    return (advice["probability"] - expected["probability"]) / np.hypot(advice["mcse"], reference_error)


@pytest.mark.parametrize("name", ["small", "atlantic"])
def test_advice_matches_the_reference(name, request, reference, tmp_path):
    run = request.getfixturevalue(f"{name}_run")
    returned = sm.forecast(run, quotas={"greenland": [100, 500], "faroes": [100, 500]}, out=tmp_path)
    advice, expected = pd.read_csv(tmp_path / "advice.csv"), pd.read_csv(reference / f"{name}-advice.csv")
    assert list(advice) == [*KEYS, "probability", "mcse"]
    pd.testing.assert_frame_equal(advice, returned, check_dtype=False)
    pd.testing.assert_frame_equal(advice[KEYS], expected[KEYS])
    z = z_scores(advice, expected)
    assert np.sqrt((z**2).mean()) < 1.3 and z.abs().max() < 5
    assert advice["mcse"].max() < 0.02


def test_the_comparison_with_the_reference_can_fail(small_run, reference, tmp_path):
    advice = sm.forecast(small_run, quotas={"greenland": [125, 625], "faroes": [125, 625]}, out=tmp_path)
    assert z_scores(advice, pd.read_csv(reference / "small-advice.csv")).abs().max() > 5


@pytest.mark.parametrize("others", ["zero", "recent"])
def test_a_larger_quota_never_raises_a_probability(small_run, tmp_path, others):
    tonnes = [1, 20, 100, 300, 1e6]
    quotas = {"greenland": tonnes, "faroes": tonnes}
    advice = sm.forecast(
        small_run,
        years=6,
        quotas=quotas,
        crossed=True,
        homewater=others,
        other_fisheries=others,
        out=tmp_path,
    )
    surface = advice["probability"].to_numpy().reshape(6, 6, -1)
    for axis in (0, 1):
        assert np.diff(surface, axis=axis).max() == 0 > np.diff(surface, axis=axis).min()
    result = sm.open_forecast(small_run, folder=tmp_path)
    assert not result.options.iloc[0].any()
    for table in (advice, result.rules, result.egg_shares, result.catches, result.abundance):
        assert np.isfinite(table.select_dtypes("number")).all(axis=None)


def test_a_quota_beyond_the_stock_is_capped_and_reported(tiny_run):
    sm.forecast(tiny_run, quotas={"offshore": [0.01, 1e6]})
    catches = pd.read_csv(tiny_run.path / "advice_catches.csv").set_index("offshore_t")
    assert catches.groupby("offshore_t")["probability_capped"].mean().tolist() == [0, 0, 1]
    assert (catches.loc[1e6, "fish_caught"] < 1e-3 * catches.loc[1e6, "fish_asked"]).all()
    result = sm.open_forecast(tiny_run)
    assert not result.abundance.query("offshore_t == 1e6 and sea_age == '2SW'")["mean_returns"].any()
    assert "capped: at 1,000,000 t, the chance of that is 100.0%" in result.verdicts[0].reasons


def test_a_rule_for_all_together_is_no_easier_than_any_of_its_parts(small_run, tmp_path):
    advice = sm.forecast(small_run, quotas={}, out=tmp_path).query("scope == 'sum'")
    rules = sm.open_forecast(small_run, folder=tmp_path).rules
    parts = advice.query("group in ['LB', 'US', 'S_NEAC'] and sea_age == '2SW'").groupby("year")[
        "probability"
    ]
    together = rules.query("quota == 'greenland'").set_index("year")["probability"]
    assert (together <= parts.min()).all() and together.max() > 0
    separate = rules.query("quota == 'faroes'").merge(advice, on=KEYS)
    assert len(separate) == 12 and separate["probability_x"].equals(separate["probability_y"])
    assert separate["passes"].equals(separate["probability_x"] >= 0.95)


def test_the_seed_decides_the_futures_and_is_the_runs_own_by_default(tiny_run):
    first = sm.forecast(tiny_run)
    assert first.equals(sm.forecast(tiny_run.path, seed=tiny_run.record.seed))
    assert not first.equals(sm.forecast(tiny_run, seed=99))
    assert sm.open_forecast(tiny_run).settings["seed"] == 99


def test_memory_does_not_grow_with_the_draws(tiny_run, tmp_path, monkeypatch):
    monkeypatch.setattr(trajectories, "_SLAB_UNIT_YEARS", 20_000)
    monkeypatch.setattr(projection, "_WANTED_TRAJECTORIES", 1)
    model = sm.LifeCycleModel(case("full"))
    few = {name: values.astype(np.float32) for name, values in draws_of(model, 4).items()}

    def peak(draws):
        many = {name: np.repeat(values[:, None], draws, axis=1) for name, values in few.items()}
        run = run_from_draws(model, many, out=tmp_path / str(draws))
        tracemalloc.start()
        try:
            sm.forecast(run, quotas={"offshore": [1]})
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    sm.forecast(tiny_run)  # Load the kernels.
    assert peak(2000) < 1.25 * peak(250)


@pytest.mark.parametrize("name", ["mortality_walk", "no_fisheries"])
def test_the_file_opens_as_netcdf(name, tmp_path):
    xarray = pytest.importorskip("xarray")
    run = made_up_run(case(name), tmp_path / "run")
    sm.forecast(run, years=2)
    result = sm.open_forecast(run)
    with xarray.open_dataset(result.path, group="predictions", engine="netcdf4") as predictions:
        assert predictions["returns"].dims == ("chain", "draw", "sea_age", "year", "unit")
        assert predictions["year"].values.tolist() == [2010, 2011]
        np.testing.assert_array_equal(predictions["pfa"], result.draws("pfa"))
    with xarray.open_dataset(result.path, group="advice", engine="netcdf4") as advice:
        assert advice["probability"].dims == ("option", "year", "target")
    # Each stored future goes on from its own draw.
    first_pfa = run.draws("smolts")[:, :, -1] * run.draws("post_smolt_survival")[:, :, -1]
    np.testing.assert_allclose(result.draws("pfa")[:, :, 0], first_pfa, rtol=1e-5)


def test_a_failed_write_leaves_the_earlier_results(tiny_run, monkeypatch):
    sm.forecast(tiny_run)
    before, write_csv = contents(tiny_run.path), forecasting.write_csv

    def fill_the_disk(table, path):
        if "catches" in path.name:
            raise OSError(errno.ENOSPC, "No space left on device")
        write_csv(table, path)

    monkeypatch.setattr(forecasting, "write_csv", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        sm.forecast(tiny_run, years=5)
    assert contents(tiny_run.path) == before


def test_a_run_that_is_being_written_can_be_forecast_only_elsewhere(tiny_run, tmp_path):
    with locked(tiny_run.path):
        with pytest.raises(sm.InputError, match="locked"):
            sm.forecast(tiny_run)
        sm.forecast(tiny_run, out=tmp_path / "trial")
    assert (tmp_path / "trial" / "advice.csv").exists() and not (tiny_run.path / "advice.csv").exists()


def test_a_forecast_never_lands_in_another_run(tiny_run, tmp_path):
    other = made_up_run(case("one_unit"), tmp_path / "other")
    with pytest.raises(sm.InputError, match="another run"):
        sm.forecast(tiny_run, out=other.path)


def test_a_missing_newer_or_damaged_forecast_is_refused_by_name(tiny_run):
    path = tiny_run.path / "forecast.h5"
    with pytest.raises(sm.InputError, match="has no forecast"):
        sm.open_forecast(tiny_run)
    sm.forecast(tiny_run)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(sm.InputError, match="format version 2"):
        sm.open_forecast(tiny_run)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(sm.InputError, match=r"forecast\.h5 is damaged"):
        sm.open_forecast(tiny_run)


def test_a_file_that_cannot_be_replaced_leaves_the_old_forecast_whole(tiny_run, monkeypatch):
    def held_open(source, target):
        if target.name == "forecast.h5":
            raise PermissionError(13, "Permission denied")
        os.replace(source, target)

    sm.forecast(tiny_run)
    before = contents(tiny_run.path)
    monkeypatch.setattr(file_sets, "replace", held_open)
    with pytest.raises(OSError, match=r"No file was changed.*forecast\.h5"):
        sm.forecast(tiny_run, years=2)
    assert contents(tiny_run.path) == before
