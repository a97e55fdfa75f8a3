"""Default fits converge, and match the posteriors of an independent implementation."""

import pytest

import salmon_mcmc as sm
from tests.life_cycle.model.cases import case, tiny_dataset
from tests.life_cycle.sampler.test_sampler import with_excess_catches
from tests.reference_rule import assert_matches_reference


def fit_with_beta_in_gaps(data, out):
    return sm.fit(data, out=out, seed=1, overrides={"model.unobserved_rates": "prior"}, progress=False)


def test_small(small_run, reference):
    assert small_run.converged
    assert_matches_reference(small_run.draws, reference / "small-posterior.csv")


def test_atlantic(atlantic_run, reference):
    assert atlantic_run.converged
    assert_matches_reference(atlantic_run.draws, reference / "atlantic-posterior.csv")


@pytest.mark.slow
def test_rivers(shared, tmp_path):
    run = fit_with_beta_in_gaps(shared / "data" / "rivers", tmp_path / "run")
    assert run.converged
    assert_matches_reference(run.draws, shared / "reference" / "rivers-posterior.csv")


def identical_units():
    data = tiny_dataset(fisheries=False, gaps=False)
    for name in ("returns_log_mean", "returns_log_sd", "home_catches", "prop_delayed", "initial_eggs"):
        values = getattr(data, name)
        values[:] = values[..., :1]
    return data


AWKWARD = {
    "one unit": lambda: case("one_unit"),
    "fewer years than units": lambda: case("fewer_years_than_units"),
    "identical units": identical_units,
    "catches above returns": with_excess_catches,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data_converge(name, tmp_path):
    assert sm.fit(AWKWARD[name](), out=tmp_path / "run", seed=1, workers=1, progress=False).converged
