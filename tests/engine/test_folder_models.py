"""What the river and the tag model get from the engine: files, digests, sampling and runs."""

import json
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import salmon_mcmc as sm
from salmon_mcmc import InputError, rivers, tags
from salmon_mcmc.rivers.model import RiverModel
from salmon_mcmc.tags.model import TagModel
from tests.folder_models import (
    QUICK,
    command,
    edit,
    written,
)
from tests.rivers import cases as river_cases
from tests.tags import cases as tag_cases

FILES = {"rivers": river_cases.FILES, "tags": tag_cases.FILES}
LOADERS = {"rivers": rivers.load, "tags": tags.load}
SMALL = {"rivers": river_cases.REFERENCE / "data", "tags": tag_cases.REFERENCE / "data"}

both_models = pytest.mark.parametrize("kind", list(LOADERS))


@settings(max_examples=80)
@given(kind=st.sampled_from(list(FILES)), choose=st.data())
@pytest.mark.slow
def test_any_damaged_cell_is_read_or_refused(kind, choose, tmp_path_factory):
    folder = written(FILES[kind], tmp_path_factory.mktemp("damaged"))
    name = choose.draw(st.sampled_from(list(FILES[kind])))
    rows = [line.split(",") for line in FILES[kind][name].splitlines()]
    row = choose.draw(st.sampled_from(rows))
    row[choose.draw(st.integers(0, len(row) - 1))] = choose.draw(
        st.sampled_from(["", "0", "-1", "0.5", "1e30", "NA", "x", "1999", "2003", "A", "partial", "winter"])
    )
    (folder / name).write_text(
        "\n".join(map(",".join, rows[: choose.draw(st.sampled_from([None, None, 1]))])), encoding="utf-8"
    )
    try:
        model = LOADERS[kind](folder)
    except InputError as error:
        assert all(".csv" in problem or ".toml" in problem for problem in error.problems)
    else:
        sampler = model.sampler()
        assert np.isfinite(sampler.sweep(sampler.start(1, 0), 1)).all()


@pytest.mark.parametrize(
    "model", [RiverModel(river_cases.small_rivers()[0]), TagModel(tag_cases.small_tags()[0])], ids=list(FILES)
)
def test_written_data_read_back_with_their_digest_and_labels(model, tmp_path):
    model.write_data(tmp_path)
    read = LOADERS[model.kind](tmp_path)
    assert read.digest == model.digest
    assert read.coords == model.coords
    assert not any(
        cell.startswith("=")
        for file in tmp_path.glob("*.csv")
        for cell in file.read_text("utf-8").replace("\n", ",").split(",")
    )


@pytest.mark.parametrize(
    ("kind", "file", "old", "new"),
    [("rivers", "catches.csv", "1SW,10", "1SW,11"), ("tags", "tracks.csv", "N,2", "N,1")],
)
def test_the_digest_follows_the_values_and_not_their_form(kind, file, old, new, tmp_path):
    def digest():
        return json.loads(command(kind, "check", tmp_path, "--json").stdout)["digest"]

    path = written(FILES[kind], tmp_path) / file
    first = digest()
    header, *rows = path.read_text(encoding="utf-8").splitlines()
    path.write_text("\r\n".join([header.upper(), *rows[::-1]]).replace(",", ";"), encoding="utf-8-sig")
    assert digest() == first
    edit(path, old.replace(",", ";"), new.replace(",", ";"))
    assert digest() != first


@pytest.mark.parametrize(("kind", "name"), [("rivers", "rod_catches"), ("tags", "tags")])
def test_example_and_simulate(kind, name, bundled, tmp_path):
    command(kind, "example", tmp_path / "example")
    example = LOADERS[kind](tmp_path / "example")
    assert example.simulated
    assert example.digest == LOADERS[kind](bundled / name).digest
    assert (example.data.warnings, example.data.notes) == ((), ())
    assert "--overwrite" in command(kind, "example", tmp_path / "example", status=2).stderr

    digests = []
    for seed in (2, 2, 3):
        command(kind, "simulate", tmp_path / "example", "--out", tmp_path / "new", "--seed", seed)
        digests.append(LOADERS[kind](tmp_path / "new").digest)
        assert (tmp_path / "new" / "truth.csv").is_file()
        shutil.rmtree(tmp_path / "new")
    assert digests[0] == digests[1] != digests[2]
    command(kind, "simulate", "--out", tmp_path / "new", "--seed", -1, status=2)


@pytest.mark.parametrize(("kind", "key"), [("rivers", "mean_sd"), ("tags", "fishing_prior_mean")])
def test_a_misplaced_override_is_offered_the_models_own_key(kind, key):
    with pytest.raises(InputError, match=f"Did you mean 'model.{key}'"):
        LOADERS[kind](SMALL[kind], overrides={key: 2})


@both_models
def test_a_worker_loads_the_sampler_without_pandas_or_another_model(kind):
    code = "import pickle, sys; pickle.load(sys.stdin.buffer); print(*sys.modules)"
    sampler = pickle.dumps(LOADERS[kind](SMALL[kind]).sampler())
    output = subprocess.run(
        [sys.executable, "-c", code], input=sampler, capture_output=True, check=True
    ).stdout
    watched = {"pandas", "salmon_mcmc.life_cycle", "salmon_mcmc.rivers", "salmon_mcmc.tags"}
    assert watched.intersection(output.decode().split()) == {f"salmon_mcmc.{kind}"}


@pytest.mark.parametrize(("kind", "name"), [("rivers", "rod_catches"), ("tags", "tags")])
@pytest.mark.slow
def test_a_default_fit_of_the_bundled_set_converges_near_the_truth(kind, name, bundled, tmp_path):
    command(kind, "fit", bundled / name, "--out", tmp_path / "run", "--seed", 1)
    summary = (
        sm.open_run(tmp_path / "run")
        .summary()
        .assign(truth=pd.read_csv(bundled / name / "truth.csv")["value"])
    )
    free = summary[summary["status"] != "constant"]
    assert free["r_hat"].max() < 1.05
    assert free["ess_bulk"].min() > 1000
    assert ((free["mean"] - free["truth"]).abs() < 3 * free["sd"]).mean() > 0.97
    if kind == "rivers":
        assert free["truth"].between(free["q5"], free["q95"]).mean() == pytest.approx(0.9, abs=0.05)


@both_models
@pytest.mark.slow
def test_draws_do_not_depend_on_how_the_work_is_split(kind):
    sampler = LOADERS[kind](SMALL[kind]).sampler()
    whole, parts = sampler.start(1, 0), sampler.start(1, 0)
    sampler.warm_up(whole, 0, 160, 160)
    for first, count in ((0, 3), (3, 99), (102, 58)):
        sampler.warm_up(parts, first, count, 160)
        parts = {name: array.copy() for name, array in parts.items()}
    np.testing.assert_array_equal(
        sampler.draw(whole, 5, 2), np.vstack([sampler.draw(parts, count, 2) for count in (2, 3)])
    )


@both_models
@pytest.mark.slow
def test_resume_status_summary_and_dask_need_no_code_of_their_own(kind, tmp_path):
    distributed = pytest.importorskip("distributed")
    model = LOADERS[kind](SMALL[kind])
    with distributed.Client(
        processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None
    ) as client:
        unbroken = sm.fit(model, out=tmp_path / "unbroken", draws=12, scheduler=client, **QUICK)
    sm.fit(model, out=tmp_path / "run", draws=6, **QUICK)
    command("resume", tmp_path / "run", "--draws", 12)
    for name in [*unbroken.variables, "lp"]:
        np.testing.assert_array_equal(sm.open_run(tmp_path / "run").draws(name), unbroken.draws(name))
    assert "12" in command("status", tmp_path / "run").stdout
    assert "fishing_mortality" in command("summary", tmp_path / "run", "--var", "fishing_mortality").stdout
    command("forecast", tmp_path / "run", status=2)
