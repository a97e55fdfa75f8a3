"""Reading and refusing the tag model's data."""

import numpy as np
import pytest

from salmon_mcmc import InputError, tags
from salmon_mcmc.tags.model import TagModel
from tests.folder_models import (
    assert_refused,
    edit,
    written,
)
from tests.tags.cases import EVERY_OPTION, FILES, small_tags


def test_tags_are_laid_out_by_step(tmp_path):
    overrides = {"model.fishing": "series", "model.reporting_rate": {"rods": 0.5}}
    data = tags.load(written(FILES, tmp_path), overrides=overrides).data
    assert data.step_names == ["2001 summer", "2001 winter", "2002 summer"]
    assert np.argwhere(data.recaptures).tolist() == [[0, 0, 0, 0], [0, 1, 1, 1]]
    np.testing.assert_array_equal(data.scales[..., 1], [[1, 2], [1, 2], [3, 4]])
    assert data.reporting_rates.tolist() == [1, 0.5]
    assert data.natural_mortality == 0.12


def test_options_are_written_and_digested_only_where_they_are_used(tmp_path):
    digests = {TagModel(small_tags()[0]).digest}
    for name, value in EVERY_OPTION.items():
        model = TagModel(small_tags(**{name: value})[0])
        model.write_data(tmp_path / name)
        assert tags.load(tmp_path / name).digest == model.digest
        digests.add(model.digest)
    assert len(digests) == 1 + len(EVERY_OPTION)
    spelt_out = tags.load(
        TagModel.example_path(), overrides={"model.tag_loss": 0, "model.reporting_rate_sd": 0}
    )
    assert spelt_out.digest == "4ffa24ef18d7ce19bad25a3c1beb7506f8a61322cecf97961ab380a32f8507d9"


FAULTS = [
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
    ("tags.toml", None, "reporting_rate_sd = 0.1", "model.reporting_rate_sd", "at most 0,"),
    ("tags.toml", None, "mixing_steps = 3", "model.mixing_steps", "no recapture would count"),
    ("tags.toml", None, "mixing_steps = 1\nreporting_rate = 0.3", "releases.csv, row 2", "leaves no tags"),
    ("tags.toml", None, "initial_tag_loss = 1", "tags.toml", "out of range"),
    ("tags.toml", None, "overdispersion = 2.6", "tags.toml", "true or false"),
    ("tags.toml", '"S"]', '"n"]', "tags.toml, zones", "must differ"),
]


@pytest.mark.parametrize(("file", "old", "new", "place", "cause"), FAULTS)
def test_impossible_data_exit_2_and_name_the_row(file, old, new, place, cause, tmp_path):
    edit(written(FILES, tmp_path) / file, old, new)
    assert_refused("tags", tmp_path, place, cause)


@pytest.mark.slow
def test_a_series_must_be_there_and_allow_the_recaptures(tmp_path):
    edit(written(FILES, tmp_path) / "series.csv", "2001,N,1", "2001,N,0")
    assert len(tags.maximum_likelihood(tmp_path).comparison) == 6
    with pytest.raises(InputError, match=r"recaptures.csv, row 2.*the series is 0"):
        tags.load(tmp_path, overrides={"model.fishing": "series"})
    (tmp_path / "series.csv").unlink()
    with pytest.raises(InputError, match=r"series.csv is missing"):
        tags.load(tmp_path, overrides={"model.fishing": "series"})


def test_a_table_by_step_has_a_row_for_each_entry(tmp_path):
    model = tags.load(written(FILES, tmp_path))
    caught = model.table_by_step(fish=model.data.recaptures)
    assert list(caught) == ["group", "year", "season", "zone", "fleet", "fish"] and len(caught) == 24
    assert caught.query("fish > 0").to_numpy().tolist() == [
        ["a", 2001, "summer", "N", "nets", 4],
        ["a", 2001, "winter", "S", "rods", 3],
    ]
    tracked = model.table_by_step(fish=model.data.tracks).query("fish > 0")
    assert tracked.to_numpy().tolist() == [["a", 2001, "winter", "N", 2], ["a", 2001, "winter", "S", 4]]
