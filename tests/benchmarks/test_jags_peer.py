"""The JAGS model has the same joint density as ours."""

import shutil

import numpy as np
import pytest

from benchmarks.peers import jags_model
from benchmarks.peers.jags_session import open_jags
from benchmarks.samplers import jags
from benchmarks.traces import Columns
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from tests.life_cycle.model.cases import CASES, plausible_point, tiny_dataset

pytestmark = pytest.mark.skipif(not shutil.which("jags"), reason="JAGS is not installed")


def model_of(name):
    return LifeCycleModel(tiny_dataset(**CASES[name], unobserved_rates="prior"))


def deviance(structure, point):
    """With every unknown given as data, this is −2 times the whole log density."""
    data = jags_model.data_of(structure)
    for name, values in jags_model.nodes_of(structure, point).items():
        data[name] = np.nan_to_num(values)
    with open_jags() as session:
        session.tell("load dic")
        session.load(jags_model.MODEL_FILE, data, {".RNG.name": "base::Mersenne-Twister"})
        session.tell("monitor deviance", "update 1")
        return session.monitored({"deviance": (1,)})["deviance"].item()


@pytest.mark.parametrize(
    "name", ["full", "no_fisheries", "three_independent_years", "smolt_ages_by_cohort", "harvest_by_unit"]
)
def test_deviance_is_our_density(name):
    model = model_of(name)
    point = plausible_point(model)
    expected = -2 * sum(model.log_density_terms(point).values())
    assert deviance(model.structure, point) == pytest.approx(expected, rel=1e-5)


def test_draws_come_back_in_their_places():
    model = model_of("full")
    draws, columns = jags.sample(model, 0, seconds=0.4).draws, Columns(model)
    assert not np.delete(draws, columns.free, axis=2).any()
    assert (draws[:, :, columns.free] != 0).all()
    assert np.ptp(columns.by_variable(draws)["cohort_smolts"], axis=1).all()
    returns = columns.by_variable(draws)["returns"][0, -1]
    errors = (np.log(returns) - model.data.returns_log_mean.ravel()) / model.structure.returns_log_sd.ravel()
    assert np.nanmean(errors**2) < 10


def test_a_fault_in_jags_is_raised():
    with open_jags() as session, pytest.raises(RuntimeError, match=r"missing\.bug"):
        session.tell("model in missing.bug")


def test_variants_are_refused():
    with pytest.raises(ValueError, match="variants"):
        jags_model.data_of(model_of("density_dependence").structure)
