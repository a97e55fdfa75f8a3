"""Each variant goes through fit, forecast and report, and finds its own parameters in simulated data."""

from dataclasses import replace

import numpy as np
import pytest

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.checks.selftest import scores_of
from salmon_mcmc.life_cycle.data.editing import with_overrides
from tests.life_cycle.checks.fits import quick_fit

pytestmark = pytest.mark.slow

# The arguments of `simulate`. Inputs that a variant needs are invented with it.
VARIANTS = {
    "independent_walks": {"overrides": {"model.walks": "independent"}},
    "covariates": {"overrides": {"model.covariates": ["temperature"]}},
    "density_dependence": {"overrides": {"model.density_dependence": True}},
    "mortality_table": {"overrides": {"model.mortality": "table"}},
    "mortality_walk": {"overrides": {"model.mortality": "walk"}},
    "smolt_ages_by_cohort": {"smolt_ages_by_cohort": True},
    "harvest_by_unit": {"harvest_by_unit": True},
    "uncertain_smolt_ages": {"overrides": {"model.smolt_age_sample_size": 5}},
}

# No data tell fish that die in their second year at sea from fish that were never there.
SET_BY_THE_PRIORS = {
    "mortality_walk": (
        "non_maturing_mortality",
        "prob_maturing",
        "post_smolt_survival",
        "pfa",
        "pfa_non_maturing",
    )
}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory, pool):
    """By name: the run, and the true value of each variable."""
    fits = {}

    def of(name):
        if name not in fits:
            simulation = sm.simulate(units=4, years=30, seed=2, smolt_counts=1.0, **VARIANTS[name])
            run = quick_fit(simulation.data, tmp_path_factory.mktemp(name) / "run", pool, warmup=300, thin=12)
            fits[name] = run, run.model.draw_of(simulation.point)
        return fits[name]

    return of


def mean_of(run, name):
    return run.draws(name).mean(axis=(0, 1))


def correlation(one, other):
    return np.corrcoef(np.ravel(one), np.ravel(other))[0, 1]


def errors_in_sd(draws, truth):
    return np.abs(draws.mean(axis=(0, 1)) - truth) / draws.std(axis=(0, 1))


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_goes_through_to_a_report(name, fitted):
    run, _ = fitted(name)
    advice = sm.forecast(run, quotas={"feeding": [0, 200]}).groupby("feeding_t")["probability"].mean()
    assert 1 > advice[0] > advice[200] > 0
    page = sm.report(run).read_text(encoding="utf-8")
    assert "Residuals by year" in page


def coverage(run, truth, leaving=()):
    summary = run.summary()
    return scores_of(summary[~summary["variable"].isin(leaving)], truth)["coverage_90"][0]


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_covers_its_truth(name, fitted):
    assert 0.8 < coverage(*fitted(name), leaving=SET_BY_THE_PRIORS.get(name, ())) < 0.98


def test_the_priors_pull_the_level_of_the_mortality_walk_down_as_its_caveat_says(fitted):
    run, truth = fitted("mortality_walk")
    for name in ("non_maturing_mortality", "pfa_non_maturing"):
        assert np.mean(mean_of(run, name) < truth[name]) > 0.9


def test_independent_walks_recover_the_size_of_their_steps(fitted):
    run, truth = fitted("independent_walks")
    for name in ("survival_covariance", "maturing_covariance"):
        assert not run.draws(name)[:, :, ~np.eye(4, dtype=bool)].any()
        sds = np.sqrt(run.draws(name).diagonal(axis1=2, axis2=3))
        assert errors_in_sd(sds, np.sqrt(truth[name].diagonal())).max() < 3
        assert sds.std(axis=(0, 1)).max() < 0.1  # 0.29 in the prior


def test_covariate_effects_are_recovered(fitted):
    run, truth = fitted("covariates")
    assert errors_in_sd(run.draws("covariate_effect"), truth["covariate_effect"]).max() < 3
    assert run.draws("covariate_effect").std(axis=(0, 1)).max() < 0.15  # 1 in the prior


def test_the_mortality_walk_recovers_the_changes_in_mortality(pool, tmp_path):
    """The priors of correlated walks and of sea harvest rates each drag its level down, so both are out."""
    settings = {"model.mortality": "walk", "model.walks": "independent"}
    simulation = sm.simulate(units=4, years=30, seed=2, smolt_counts=1.0, fisheries=False, overrides=settings)
    run = quick_fit(simulation.data, tmp_path / "run", pool, warmup=300, thin=20)
    truth = run.model.draw_of(simulation.point)
    assert 0.8 < coverage(run, truth) < 0.98
    draws, true = run.draws("non_maturing_mortality")[:, :, :-1], truth["non_maturing_mortality"][:-1]
    assert (
        correlation((draws - draws.mean(axis=2, keepdims=True)).mean(axis=(0, 1)), true - true.mean(axis=0))
        > 0.45
    )
    assert np.ptp(run.draws("prob_maturing"), axis=2).max() < 1e-6


def test_harvest_by_unit_recovers_the_differences_between_units(fitted):
    run, truth = fitted("harvest_by_unit")
    columns = [label.startswith("feeding:") for label in run.coords["fishery_group"]]
    found, true = (
        np.log(rates[:, columns]) for rates in (mean_of(run, "sea_harvest_rate"), truth["sea_harvest_rate"])
    )
    assert sum(columns) == 4
    assert (
        correlation(found - found.mean(axis=1, keepdims=True), true - true.mean(axis=1, keepdims=True)) > 0.5
    )


def test_uncertain_smolt_ages_are_learnt_from_smolt_counts(pool, tmp_path):
    """They can be only where the cohorts are well known."""
    settings = {"model.smolt_age_sample_size": 3, "model.egg_to_smolt_cv": 0.1}
    simulation = sm.simulate(units=2, years=30, seed=2, smolt_counts=1.0, fisheries=False, overrides=settings)
    run = quick_fit(simulation.data, tmp_path / "run", pool, warmup=300, thin=12)
    given, true = run.model.structure.smolt_ages, simulation.point["smolt_age_shares"]
    assert correlation(mean_of(run, "smolt_age_shares") - given, true - given) > 0.4


@pytest.mark.parametrize(
    ("name", "variable", "without"),
    [
        (
            "density_dependence",
            "cohort_smolts",
            lambda data: with_overrides(data, {"model.density_dependence": False}),
        ),
        (
            "mortality_table",
            "pfa_non_maturing",
            lambda data: with_overrides(data, {"model.mortality": "constant"}),
        ),
        (
            "smolt_ages_by_cohort",
            "cohort_smolts",
            lambda data: replace(data, smolt_ages=data.smolt_ages[[0] * 30]),
        ),
    ],
)
def test_a_variant_with_no_parameters_of_its_own_comes_closer_to_the_truth_than_the_default(
    name, variable, without, fitted, pool, tmp_path
):
    run, truth = fitted(name)
    default = quick_fit(without(run.model.data), tmp_path / "run", pool, warmup=300, thin=12)
    right, wrong = (
        np.mean(np.log(mean_of(each, variable) / truth[variable]) ** 2) for each in (run, default)
    )
    assert right < wrong
