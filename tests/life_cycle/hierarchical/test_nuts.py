"""A default fit matches NUTS on the density that `nuts.py` writes from the docs."""

import numpy as np
import pytest

import salmon_mcmc as sm
from tests.reference_rule import Agreement, agreement, read_reference

FEW = 20  # With fewer entries, the rule would often fail by chance: such variables are judged together.


def test_a_default_fit_matches_nuts(run, nuts_reference):
    """Its home rates in gaps have the prior that is also the published preset's default."""
    assert (~np.concatenate([series.pinned for series in run.model.structure.parts.harvest.series])).sum() > 5
    assert_matches(run, nuts_reference / "nuts.csv")


@pytest.mark.slow
def test_so_does_the_model_without_jumps_lasting_levels_and_a_shared_error(nuts_reference):
    off = {
        f"model.{key}": False for key in ("harvest_jumps", "lasting_shared_levels", "shared_returns_error")
    }
    run = sm.fit(nuts_reference / "data", overrides=off, seed=1, workers=1, progress=False)
    assert_matches(run, nuts_reference / "nuts-plain.csv")


def assert_matches(run, path):
    found = agreement(run.draws, path)
    sizes = {name: len(index) for name, (_, index, *_) in read_reference(path).items()}
    few = {name: found.pop(name) for name, size in sizes.items() if size < FEW}
    assert {"typical_recruitment_slope", "persistence", "shared_sd", "harvest_excess_sd"} <= few.keys()
    rms_z, max_z, sd_ratio = np.array(list(few.values())).T
    pooled_z = np.sqrt(np.average(rms_z**2, weights=[sizes[name] for name in few]))
    found["hyperparameters"] = Agreement(pooled_z, max_z.max(), np.median(sd_ratio))
    assert not {name: each for name, each in found.items() if not each.matches}
    assert not {name: each for name, each in few.items() if each.max_z > 4 or abs(each.sd_ratio - 1) > 0.1}
