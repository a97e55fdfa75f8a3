"""The hierarchical model finds the terms that were put into simulated data."""

from dataclasses import replace

import numpy as np
import pytest

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.model.generative import draw_observations, grow_cohorts
from tests.life_cycle.model.cases import plausible_point, tiny_dataset

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def run():
    """Temperature has effects of 0.6 and −0.4, and the estimates share twice their stated error."""
    data = tiny_dataset(
        units=9, years=30, fisheries=False, preset="hierarchical", covariates=("temperature",)
    )
    model, random = (
        sm.LifeCycleModel(replace(data, covariates={"temperature": 4 * data.covariates["temperature"]})),
        np.random.default_rng(1),
    )
    structure = model.structure
    point = plausible_point(model)
    point.update(covariate_effect=np.array([[0.6, -0.4]]), log_shared_error_ratio=np.log(2.0))
    point["logit_survival"][:], point["logit_maturing"][:] = -2.3, 0.0
    structure.parts.at_sea.invent(point, random)
    grow_cohorts(structure, point, random.standard_normal(point["log_cohort_smolts"].shape))
    data = draw_observations(structure, point, random)
    return sm.fit(data, seed=1, workers=1, chains=16, draws=40, thin=10, progress=False)


def test_the_effects_of_a_covariate(run):
    effects = run.draws("covariate_effect")[:, :, 0]
    sds = effects.std(axis=(0, 1))
    assert (sds < 0.15).all() and (np.abs(effects.mean(axis=(0, 1)) - [0.6, -0.4]) < 3 * sds).all()


def test_the_shared_error(run):
    logs = np.log(run.draws("shared_error_ratio"))
    assert logs.std() < 0.15 and abs(logs.mean() - np.log(2)) < 3 * logs.std()
