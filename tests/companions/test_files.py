"""Reading, refusing and writing the companion models' data."""

import json
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from salmon_mcmc import InputError, rivers, tags
from salmon_mcmc.rivers.model import RiverModel
from salmon_mcmc.tags.model import TagModel
from tests.companions.cases import small_rivers, small_tags

FILES = {
    "rivers": {
        "rivers.toml": "[model]\n",
        "rivers.csv": "river,region\nA,west\nB,\n",
        "areas.csv": "river,year,area\nA,,100\nB,,50\nB,2002,60\n",
        "catches.csv": "year,river,sea_age,catch\n2001,A,1SW,10\n2001,A,MSW,4\n"
        "2002,A,1SW,0\n2002,B,MSW,\n2002,B,1SW,0\n",
        "seasons.csv": "river,period,year,days\nA,1,,90\nA,2,,60\nB,1,,80\nB,2,2001,50\nB,2,2002,0\n",
        "flows.csv": "year,period,flow\n2001,1,2\n2002,1,8\n",
        "counts.csv": "year,river,sea_age,kind,count,cv\n2001,A,1SW,exact,70,\n"
        "2001,A,MSW,estimate,20.5,0.1\n",
    },
    "tags": {
        "tags.toml": 'seasons = ["summer", "winter"]\nzones = ["N", "S"]\nfleets = ["nets", "rods"]\n'
        'last_year = 2002\nlast_season = "summer"\n[model]\n',
        "releases.csv": "group,year,season,zone,released\na,2001,summer,N,10\nb,2001,winter,S,20\n",
        "recaptures.csv": "group,year,season,zone,fleet,recaptured\na,2001,summer,N,nets,4\n"
        "a,2001,winter,S,rods,3\n",
        "tracks.csv": "group,year,season,zone,present\na,2001,winter,N,2\na,2001,winter,S,4\n",
        "series.csv": "year,zone,value\n2001,N,1\n2001,S,2\n2002,N,3\n2002,S,4\n",
    },
}
LOADERS = {"rivers": rivers.load, "tags": tags.load}


def written(kind, folder):
    for name, text in FILES[kind].items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def test_rivers_keep_zero_unknown_and_closed_apart(tmp_path):
    data = rivers.load(written("rivers", tmp_path)).data
    np.testing.assert_array_equal(data.areas, [[100, 50], [100, 60]])
    np.testing.assert_array_equal(data.catches, [[[10, np.nan], [0, 0]], [[4, np.nan], [np.nan, np.nan]]])
    np.testing.assert_array_equal(data.fished[0], [[True, False], [True, False]])
    np.testing.assert_allclose(data.covariates[0, 1], np.log([[0.5, 0.5], [2, 2]]))
    np.testing.assert_array_equal(data.used_terms, [[1, 1, 1], [1, 0, 1], [0, 0, 0]])
    assert data.groups == {"west": [0], "all": [0, 1]}
    assert any("period 3 has no rows" in note for note in data.notes)


def test_tags_are_laid_out_by_step(tmp_path):
    overrides = {"model.fishing": "series", "model.reporting_rate": {"rods": 0.5}}
    data = tags.load(written("tags", tmp_path), overrides=overrides).data
    assert data.step_names == ["2001 summer", "2001 winter", "2002 summer"]
    assert np.argwhere(data.recaptures).tolist() == [[0, 0, 0, 0], [0, 1, 1, 1]]
    np.testing.assert_array_equal(data.scales[..., 1], [[1, 2], [1, 2], [3, 4]])
    assert data.reporting_rates.tolist() == [1, 0.5]
    assert data.natural_mortality == 0.12


RIVER_FAULTS = [
    ("counts.csv", "exact,70", "exact,9", "counts.csv, row 2", "catch of 10 (catches.csv, row 2) is above"),
    ("counts.csv", "20.5,0.1", "2,0.1", "counts.csv, row 3", "far more than its cv allows"),
    ("counts.csv", "20.5,0.1", "20.5,", "counts.csv, row 3", "needs a cv"),
    ("counts.csv", "20.5,0.1", "0,0.1", "counts.csv, row 3", "must be above 0"),
    ("counts.csv", "70,", "70,0.2", "counts.csv, row 2", "only a count of the kind estimate"),
    ("counts.csv", "70,", "70.5,", "counts.csv, row 2", "not a whole number"),
    ("counts.csv", "exact", "exakt", "counts.csv, row 2", "Did you mean 'exact'"),
    ("catches.csv", "B,1SW,0", "B,1SW,3", "catches.csv, row 6", "has 0 days"),
    ("catches.csv", "1SW,10", "1SW,-1", "catches.csv, row 2", "out of range"),
    ("catches.csv", None, "2001,C,1SW,3", "catches.csv, row 7", "unknown river"),
    ("catches.csv", None, "2001,A,1SW,3", "catches.csv, row 7", "duplicate"),
    ("seasons.csv", "B,2,2001,50\n", "", "seasons.csv", "river B, period 2 is missing in 2001"),
    ("areas.csv", "B,,50\n", "", "areas.csv", "river B is missing in 2001"),
    ("flows.csv", "2002,1,8\n", "", "flows.csv", "open in 2002"),
    ("rivers.csv", "west", "All", "rivers.csv, row 2", "kept for the total"),
    ("rivers.toml", None, "mean_sdd = 1", "rivers.toml", "Did you mean 'mean_sd'"),
    ("rivers.toml", "[model]", "format = 2", "rivers.toml", "reads format 1"),
]
TAG_FAULTS = [
    ("recaptures.csv", "rods,3", "rods,7", "recaptures.csv, row 3", "(11 in all) than the 10 fish released"),
    ("recaptures.csv", None, "b,2001,summer,N,nets,1", "recaptures.csv, row 4", "before the group's release"),
    ("recaptures.csv", None, "b,2002,winter,N,nets,1", "recaptures.csv, row 4", "after the study's end"),
    ("recaptures.csv", None, "b,2002,summer,N,,1", "recaptures.csv, row 4", "needs a fleet"),
    ("recaptures.csv", None, "c,2002,summer,N,nets,1", "recaptures.csv, row 4", "unknown group"),
    ("releases.csv", "b,2001", "b,2003", "releases.csv, row 3", "after the study's end"),
    ("releases.csv", "S,20", "W,20", "releases.csv, row 3", "unknown zone"),
    ("tracks.csv", "S,4", "S,5", "tracks.csv, row 3", "only 6 were released and not yet recaptured"),
    ("series.csv", "2002,S,4\n", "", "series.csv", "no value for 2002 summer"),
    ("tags.toml", None, 'fishing = "sesonal"', "tags.toml", "Did you mean 'seasonal'"),
    ("tags.toml", None, "reporting_rate = 0", "tags.toml", "out of range"),
    ("tags.toml", '"S"]', '"n"]', "tags.toml, zones", "must differ"),
]


@pytest.mark.parametrize(
    ("kind", "file", "old", "new", "place", "cause"),
    [*(("rivers", *fault) for fault in RIVER_FAULTS), *(("tags", *fault) for fault in TAG_FAULTS)],
)
def test_impossible_data_exit_2_and_name_the_row(kind, file, old, new, place, cause, tmp_path, command, edit):
    edit(written(kind, tmp_path) / file, old, new)
    errors = command(kind, "fit", tmp_path, "--out", tmp_path / "run", status=2).stderr.splitlines()
    assert any(place in line and cause in line for line in errors), errors
    assert not (tmp_path / "run").exists()


def test_a_series_must_be_there_and_allow_the_recaptures(tmp_path, edit):
    edit(written("tags", tmp_path) / "series.csv", "2001,N,1", "2001,N,0")
    assert len(tags.maximum_likelihood(tmp_path).comparison) == 6
    with pytest.raises(InputError, match=r"recaptures.csv, row 2.*the series is 0"):
        tags.load(tmp_path, overrides={"model.fishing": "series"})
    (tmp_path / "series.csv").unlink()
    with pytest.raises(InputError, match=r"series.csv is missing"):
        tags.load(tmp_path, overrides={"model.fishing": "series"})


def test_rivers_without_counts_are_warned_of(tmp_path, command):
    (written("rivers", tmp_path) / "counts.csv").unlink()
    assert "rest on the priors" in command("rivers", "check", tmp_path).stderr


@settings(max_examples=80)
@given(kind=st.sampled_from(list(FILES)), choose=st.data())
def test_any_damaged_cell_is_read_or_refused(kind, choose, tmp_path_factory):
    folder = written(kind, tmp_path_factory.mktemp("damaged"))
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


@pytest.mark.parametrize("model", [RiverModel(small_rivers()[0]), TagModel(small_tags()[0])], ids=list(FILES))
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
def test_the_digest_follows_the_values_and_not_their_form(kind, file, old, new, tmp_path, command, edit):
    def digest():
        return json.loads(command(kind, "check", tmp_path, "--json").stdout)["digest"]

    path = written(kind, tmp_path) / file
    first = digest()
    header, *rows = path.read_text(encoding="utf-8").splitlines()
    path.write_text("\r\n".join([header.upper(), *rows[::-1]]).replace(",", ";"), encoding="utf-8-sig")
    assert digest() == first
    edit(path, old.replace(",", ";"), new.replace(",", ";"))
    assert digest() != first


@pytest.mark.parametrize(("kind", "name"), [("rivers", "rod_catches"), ("tags", "tags")])
def test_example_and_simulate(kind, name, bundled, tmp_path, command):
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
