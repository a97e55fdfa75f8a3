"""What a run gives its readers, from Python and through other libraries."""

import json
import os
import tracemalloc

import arviz
import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

from salmon_mcmc.engine.diagnostics import statistics, totals
from salmon_mcmc.engine.fitting import resume
from salmon_mcmc.engine.run import open_run, stop_run
from salmon_mcmc.engine.sampling import stores
from salmon_mcmc.engine.storage import hdf5, posterior
from salmon_mcmc.engine.storage.batches import write_batch
from salmon_mcmc.engine.storage.source import read_box
from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.formats.safe_csv import unescape
from tests.engine.toy import TUNING, UNITS, ToyModel, all_draws


def test_the_posterior_opens_in_arviz_xarray_and_netcdf(fit_toy):
    run = fit_toy(seed=2**62, chains=18)
    path, returns = run.path / "posterior.h5", run.draws("returns")
    data = arviz.from_netcdf(path)
    assert data.posterior["returns"].dims == ("chain", "draw", "year", "unit")
    np.testing.assert_array_equal(data.posterior["returns"].sel(year=2001, unit="NA"), returns[:, :, 1, 0])
    np.testing.assert_array_equal(data.sample_stats["lp"], run.draws("lp"))
    np.testing.assert_array_equal(open_run(run.path).draws("returns"), returns)  # beside an open reader
    for engine in ("h5netcdf", "netcdf4"):
        with xarray.open_dataset(path, group="posterior", engine=engine) as dataset:
            assert tuple(dataset["unit"].values) == UNITS
            np.testing.assert_array_equal(dataset["returns"], returns)
    with netCDF4.Dataset(path) as file:
        assert (int(file.seed), file.data_digest) == (2**62, run.model.digest)
        assert json.loads(file.settings)["chains"] == 18
        assert "numba" in json.loads(file.versions)


def test_no_attribute_has_a_type_that_r_cannot_read(fit_toy):
    with h5py.File(fit_toy(draws=4).path / "posterior.h5") as file:
        names = ["/"]
        file.visit(names.append)
        types = {file[name].attrs.get_id(key).dtype.name for name in names for key in file[name].attrs}
    assert "int32" in types
    assert not types & {"bool", "int64", "uint64"}


def test_the_summary_file_has_a_row_for_each_entry_with_its_labels(fit_toy):
    run = fit_toy()
    table = pd.read_csv(run.path / "summary.csv", dtype={"unit": str}, keep_default_na=False, na_values=[""])
    assert list(table.columns[:5]) == ["variable", "year", "unit", "mean", "sd"]
    assert table["variable"].value_counts().to_dict() == {"returns": 12, "harvest_rate": 4, "trend": 1}
    assert table["unit"][:4].tolist() == ["NA", "01", "'=Å", "north"]
    row = table[(table["year"] == 2001) & (table["unit"].fillna("").map(unescape) == "=Å")].iloc[0]
    draws = run.draws("returns")[:, :, 1, 2].astype(float)
    expected = [draws.mean(), np.quantile(draws, 0.95), float(arviz.ess(draws)), float(arviz.rhat(draws))]
    assert row[["mean", "q95", "ess_bulk", "r_hat"]].tolist() == pytest.approx(expected, rel=1e-5)


def test_a_summary_is_the_same_without_its_saved_statistics(fit_toy, monkeypatch):
    run = fit_toy()
    saved = run.summary()
    (run.path / "checkpoints" / "statistics.npz").write_bytes(b"damaged")
    monkeypatch.setattr(statistics, "_SLAB_COLUMNS", 5)
    pd.testing.assert_frame_equal(open_run(run.path).summary(), saved, check_exact=True)


def test_a_group_is_summed_draw_by_draw(fit_toy, monkeypatch):
    run = fit_toy()
    monkeypatch.setattr(totals, "SLAB_BYTES", 9000)
    table = run.summary("returns", by=["all", "west"])
    west = table[table["unit"] == "west"]
    summed = run.draws("returns")[..., [0, 2]].sum(axis=-1, dtype=float)
    assert west["year"].tolist() == [2000, 2001, 2002]
    np.testing.assert_allclose(west["q5"], np.quantile(summed, 0.05, axis=(0, 1)), rtol=1e-6)
    assert set(run.summary(by="west")["variable"]) == {"returns"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"var": "retruns"}, "Did you mean 'returns'"),
        ({"var": "returns", "by": "east"}, "no group 'east'.*west, all"),
        ({"var": "harvest_rate", "by": "west"}, "only counts can be added up.*returns"),
    ],
)
def test_a_summary_that_makes_no_sense_is_refused(fit_toy, arguments, message):
    with pytest.raises(InputError, match=message):
        fit_toy(draws=4).summary(**arguments)


@pytest.mark.parametrize(("size", "step"), [(1, 1), (7, 1), (7, 3), (50, 20), (1000, 2)])
def test_draws_come_in_pieces_chain_after_chain(fit_toy, size, step):
    run = fit_toy(draws=11, chains=18)
    parts = list(run.iter_draws(["returns", "trend"], size, step=step))
    assert {len(part["trend"]) for part in parts[:-1]} <= {size}
    joined = np.concatenate([part["returns"] for part in parts])
    np.testing.assert_array_equal(joined, run.draws("returns")[:, ::step].reshape(-1, 3, 4))


def test_a_run_that_was_overwritten_is_not_read_as_the_old_one(fit_toy):
    old = fit_toy(draws=4)
    fit_toy(out=old.path, overwrite=True, seed=2, draws=4)
    with pytest.raises(InputError, match="replaced"):
        old.draws("trend")


def test_a_posterior_is_checked_once_it_is_touched_and_refused_if_its_draws_changed(fit_toy, monkeypatch):
    path = fit_toy(draws=4).path / "posterior.h5"
    with monkeypatch.context() as patch:
        patch.delattr(posterior.Posterior, "is_sound")
        written = open_run(path.parent).draws("returns")
    os.utime(path, (0, 0))
    np.testing.assert_array_equal(open_run(path.parent).draws("returns"), written)

    with h5py.File(path, "r+") as file:
        file["posterior/returns"][20:] = 0
    run = open_run(path.parent)
    for read in (run.draws, run.iter_draws, lambda name: run.summary(name, by="west")):
        with pytest.raises(InputError, match=r"posterior\.h5 is damaged \(its draws are not those"):
            read("returns")


@pytest.mark.parametrize("skip_bytes", [0, 2**14])
def test_any_box_of_draws_reads_the_same_from_batches_and_the_posterior(
    fit_toy, pool, monkeypatch, skip_bytes
):
    monkeypatch.setattr(hdf5, "_SKIP_BYTES", skip_bytes)
    monkeypatch.setattr(hdf5, "_BUFFER_BYTES", 3000)
    monkeypatch.setattr(stores, "BATCH_BYTES", 7 * 18 * 64)
    whole = all_draws(fit_toy(chains=20, draws=30, thin=1))
    run = fit_toy(chains=20, draws=10, thin=1)
    with pytest.raises(KeyboardInterrupt):
        resume(
            run, draws=30, scheduler=pool, progress=lambda now: now.phase == "writing" and stop_run(run.path)
        )
    stored = open_run(run.path)._stored
    assert (stored.assembled, stored.draws) == (10, 30)

    @given(st.tuples(*(st.sets(st.integers(0, size), min_size=2, max_size=2) for size in whole.shape)))
    def check(ends):
        box = [range(*sorted(pair)) for pair in ends]
        np.testing.assert_array_equal(read_box(stored, *box), whole[np.ix_(*box)])

    check()


def test_a_checkpoint_restores_every_dtype_exactly(tmp_path):
    nested = np.dtype([("flag", "?"), ("inner", TUNING, (2,))], align=True)
    state = {
        "nested": np.frombuffer(np.random.default_rng(1).bytes(3 * nested.itemsize), nested),
        "packed": np.ones((2, 3), [("a", "u1"), ("b", "f8")]),
        "number": np.array(2**63, np.uint64),
        "empty": np.zeros((0, 16), np.float32),
    }
    (tmp_path / "checkpoints").mkdir()
    restored = write_batch(tmp_path, 0, range(0), state, 1, []).state()
    assert list(restored) == list(state)
    for name, array in state.items():
        facts = [(a.dtype, a.dtype.isalignedstruct, a.shape, a.tobytes()) for a in (array, restored[name])]
        assert facts[0] == facts[1]


@pytest.mark.slow
def test_memory_does_not_grow_with_the_draws(fit_toy, monkeypatch):
    for module, name in [(statistics, "SLAB"), (totals, "SLAB"), (stores, "BATCH"), (posterior, "_PIECE")]:
        monkeypatch.setattr(module, f"{name}_BYTES", 2**20)
    model = ToyModel(years=100)
    fit_toy(model, draws=4)

    def peak(draws):
        tracemalloc.start()
        try:
            run = fit_toy(model, draws=draws, thin=1)
            run.summary("returns", by="all")
            assert sum(len(part["returns"]) for part in run.iter_draws(["returns"])) == 32 * draws
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    added_bytes = 900 * 32 * 400 * 4
    assert peak(1000) - peak(100) < added_bytes / 8
