"""Reading and refusing the river model's data."""

import numpy as np
import pytest

from salmon_mcmc import rivers
from salmon_mcmc.rivers.data import EXTRAS
from tests.folder_models import (
    assert_refused,
    command,
    edit,
    written,
)
from tests.rivers.cases import FILES


def test_rivers_keep_zero_unknown_and_closed_apart(tmp_path):
    data = rivers.load(written(FILES, tmp_path)).data
    np.testing.assert_array_equal(data.areas, [[100, 50], [100, 60]])
    np.testing.assert_array_equal(data.catches, [[[10, np.nan], [0, 0]], [[4, np.nan], [np.nan, np.nan]]])
    np.testing.assert_array_equal(data.fished[0], [[True, False], [True, False]])
    np.testing.assert_allclose(data.covariates[0, 1], np.log([[0.5, 0.5], [2, 2]]))
    np.testing.assert_array_equal(data.used_terms, [[1, 1, 1], [1, 0, 1], [0, 0, 0]])
    assert data.groups == {"west": [0], "all": [0, 1]}
    assert any("period 3 has no rows" in note for note in data.notes)


OWN_SERIES = "year,river,period,flow,effort\n2001,B,,300,\n2002,B,,2700,\n2001,A,2,,5\n2002,A,2,,20\n"


def test_a_rivers_own_series_replace_the_regions_flow_and_the_days(tmp_path):
    plain = rivers.load(written(FILES, tmp_path))
    model = rivers.load(written({"river_series.csv": OWN_SERIES}, tmp_path))
    np.testing.assert_allclose(model.data.covariates[0, 1], np.log([[1 / 2, 1 / 3], [2, 3]]))
    np.testing.assert_allclose(model.data.covariates[1, 2, :, 0], np.log([1 / 2, 2]))
    np.testing.assert_array_equal(model.data.covariates[0, 2], plain.data.covariates[0, 2])
    model.write_data(tmp_path / "copy")
    assert rivers.load(tmp_path / "copy").digest == model.digest != plain.digest
    edit(tmp_path / "river_series.csv", "2002,A,2,,20\n", "")
    assert_refused(
        "rivers", tmp_path, "river_series.csv", "river A, period 2 was open in 2002, but its effort"
    )


def test_new_data_sets_have_the_extras_and_others_keep_their_digest(tmp_path):
    assert rivers.load(rivers.write_example(tmp_path / "new")).data.extras == set(EXTRAS)
    assert not rivers.load(written(FILES, tmp_path)).data.extras
    published = rivers.load(tmp_path / "new", overrides={f"model.{name}": False for name in EXTRAS})
    assert published.digest == "ddcd4087ff3a6cf177bc315df91772df3c5d9ee6ed943e71281a762cc18bb312"


FAULTS = [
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
    ("rivers.toml", None, "heavy_tails = 4", "rivers.toml", "true or false"),
    ("rivers.toml", "[model]", "format = 2", "rivers.toml", "reads format 1"),
]


@pytest.mark.parametrize(("file", "old", "new", "place", "cause"), FAULTS)
def test_impossible_data_exit_2_and_name_the_row(file, old, new, place, cause, tmp_path):
    edit(written(FILES, tmp_path) / file, old, new)
    assert_refused("rivers", tmp_path, place, cause)


def test_rivers_without_counts_are_warned_of(tmp_path):
    (written(FILES, tmp_path) / "counts.csv").unlink()
    assert "rest on the priors" in command("rivers", "check", tmp_path).stderr
