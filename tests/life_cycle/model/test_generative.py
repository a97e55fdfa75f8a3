"""Exact draws: each kind of random number, standardised by the model's own equations, has its known law."""

import numpy as np
import pytest
from scipy import stats

from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.model.generative import draw_observations, draw_point
from salmon_mcmc.life_cycle.model.observations import modelled_at
from tests.life_cycle.model.cases import CASES, case, plausible_point, tiny_dataset


def follows(values, law):
    values = np.ravel(values)
    return stats.kstest(values[~np.isnan(values)], law.cdf).pvalue > 1e-3


@pytest.fixture(scope="module")
def prior():
    model = LifeCycleModel(tiny_dataset(**CASES["all_variants"], unobserved_rates="prior"))
    random = np.random.default_rng(1)
    with np.errstate(all="ignore"):
        points = [draw_point(model.structure, random) for _ in range(400)]
    return model, points, {name: np.array([point[name] for point in points]) for name in points[0]}


def test_the_simple_priors(prior):
    model, _, drawn = prior
    smolts = 0.007 * model.data.initial_eggs
    assert follows(drawn["log_initial_pfa"] - np.log(0.5 * smolts), stats.norm(0, 1.5))
    assert follows(drawn["log_initial_2sw_returns"] - np.log(0.1 * smolts), stats.norm(0, 2))
    assert follows(drawn["log_mortality"][:, 0], stats.norm(np.log(0.03)))
    for values in (drawn["logit_maturing"], drawn["covariate_effect"], drawn["logit_survival"][:, 0]):
        assert follows(values, stats.norm)
    assert follows(drawn["sea_harvest_rate"][:, model.structure.sea_open], stats.beta(1, 2))
    assert follows(drawn["delayed_harvest_rate"][:, model.structure.home_open[2]], stats.beta(1, 2))
    assert follows(drawn["survival_precision"].diagonal(0, 1, 2) ** -0.5, stats.uniform)
    share = model.data.smolt_ages[0, 1, 2]
    assert follows(drawn["smolt_age_shares"][:, :8, 1, 2], stats.beta(30 * share, 30 * (1 - share)))


def test_cohorts_follow_the_eggs_of_their_own_year(prior):
    model, points, _ = prior
    scores, variance = [], np.log(1.16) + np.log(1.64) * (np.arange(12) < 7)[:, None]
    for point in points:
        if np.isfinite(point["log_cohort_smolts"]).all():
            eggs = np.concatenate([np.tile(model.data.initial_eggs, (7, 1)), model.states(point)["eggs"][:5]])
            mean = np.log(0.007 * eggs / (1 + eggs / model.data.egg_capacity)) - variance / 2
            scores.append((point["log_cohort_smolts"][:12] - mean) / np.sqrt(variance))
    assert len(scores) > 350
    assert follows(scores, stats.norm)
    assert not follows(1.1 * np.array(scores), stats.norm)


@pytest.mark.parametrize(
    "settings", [{"independent_years": 2}, {"walks": "independent", "covariates": ("x",)}]
)
def test_walks_take_steps_with_their_own_precision(settings):
    structure, random = LifeCycleModel(tiny_dataset(years=5, **settings)).structure, np.random.default_rng(2)
    scores, traces = [], []
    for _ in range(300):
        with np.errstate(all="ignore"):
            point = draw_point(structure, random)
        for walk in structure.walks:
            scores.append(
                structure.parts.at_sea.steps(point, walk) @ np.linalg.cholesky(point[walk.precision])
            )
            traces.append(np.trace(point[walk.precision]))
    assert follows(scores, stats.norm)
    assert follows(traces, stats.chi2(9)) == (structure.settings.walks == "correlated")


def test_observations_keep_their_pattern_and_have_their_stated_errors():
    model, random = LifeCycleModel(case("harvest_by_unit")), np.random.default_rng(3)
    data, point = model.data, plausible_point(model)
    modelled, drawn = (
        modelled_at(model.structure, point),
        [draw_observations(model.structure, point, random) for _ in range(200)],
    )

    def stack(name):
        values = np.array([getattr(new, name) for new in drawn])
        assert np.all(np.isnan(values) == np.isnan(getattr(data, name)))
        assert np.all((values == 0) == (getattr(data, name) == 0))
        return values

    with np.errstate(all="ignore"):
        for scores in (
            (stack("returns_log_mean") - modelled.log_returns) / np.maximum(data.returns_log_sd, 0.05),
            (stack("smolts_log_mean") - modelled.log_smolts) / data.smolts_log_sd,
            (stack("sea_log_mean") - np.log(modelled.sea_catches)) / data.sea_log_sd,
            np.log(stack("home_catches") / modelled.home_catches) / np.sqrt(np.log(1.0025)),
        ):
            assert follows(scores, stats.norm)
    firsts = 100 * modelled.origin_shares[model.structure.origins.first_part[:-1]]
    proportions = [[split.proportions[0] for split in new.origins] for new in drawn]
    assert follows(stats.beta(firsts, 100 - firsts).cdf(proportions), stats.uniform)
