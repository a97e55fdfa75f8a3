"""The preset finds the size and the correlation of true random walks, which are not its own form."""

import numpy as np
import pytest

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.data.editing import with_overrides
from salmon_mcmc.life_cycle.model.generative import draw_observations
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.simulation.truth import _grow
from tests.reference_rule import SCALES

STEP_SDS = {"survival": 0.23, "maturing": 0.17}
VARIABLES = {"survival": "post_smolt_survival", "maturing": "prob_maturing"}
WITHIN, BETWEEN = 0.45, 0.25


def same_complex(data):
    return np.equal.outer(data.unit_complexes, data.unit_complexes)


def simulated_walks(seed):
    """A full-size data set and its truth. Each walk starts where its mean will be a realistic one."""
    simulation, random = sm.simulate(units=25, years=52, seed=seed), np.random.default_rng(seed)
    structure, point = Structure(simulation.data), dict(simulation.point)
    correlation = np.where(same_complex(simulation.data), WITHIN, BETWEEN) + (1 - WITHIN) * np.eye(25)
    for series, sd in STEP_SDS.items():
        walks = random.multivariate_normal(np.zeros(25), sd**2 * correlation, 52, method="cholesky").cumsum(0)
        point[f"logit_{series}"] = point[f"logit_{series}"][0] + walks - walks.mean(axis=0)
    _grow(structure, point, np.exp(point["log_initial_pfa"]), random)
    return draw_observations(structure, point, random), point


def sd_and_correlation(covariances, data):
    """Their means over the draws, and over the units or the pairs within a complex."""
    sds = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
    pairs = same_complex(data) & ~np.eye(len(data.units), dtype=bool)
    return sds.mean(), (covariances / sds[:, :, None] / sds[:, None, :])[:, pairs].mean()


def of_series(logits, data):
    return sd_and_correlation(np.array([np.cov(np.diff(each, axis=0).T) for each in logits]), data)


def measured(run):
    """By series, and by whether it is read from the model's scales or from the drawn series."""
    structure = run.model.structure
    draws = {name: np.concatenate(run.draws(name)) for name in run.variables}
    found = {}
    for (series, variable), walk in zip(VARIABLES.items(), structure.walks, strict=True):
        covariances = structure.parts.at_sea.change_covariance(draws, walk)
        found[series, "scales"] = sd_and_correlation(covariances, structure.data)
        found[series, "drawn"] = of_series(SCALES["logit"](draws[variable]), structure.data)
    return found


def short_fit(data, preset, out):
    data = with_overrides(data, {"model.preset": preset})
    return sm.fit(data, out=out, seed=1, chains=16, warmup=600, draws=20, thin=20, workers=1, progress=False)


@pytest.mark.slow
def test_the_yearly_changes_of_true_walks_are_found(tmp_path):
    data, _ = simulated_walks(seed=1)
    for (series, source), (sd, correlation) in measured(
        short_fit(data, "hierarchical", tmp_path / "run")
    ).items():
        assert sd == pytest.approx(STEP_SDS[series], rel=0.2), (series, source)
        assert correlation == pytest.approx(WITHIN, abs=0.12), (series, source)
