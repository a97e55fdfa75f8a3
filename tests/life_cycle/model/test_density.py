"""The plain density and the dynamics, against reference values, SciPy and hand-worked numbers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.model.observations import modelled_at
from salmon_mcmc.life_cycle.model.points import states_of
from salmon_mcmc.life_cycle.parts.maths import logistic
from tests.life_cycle.model.cases import case, plausible_point, tiny_dataset


def with_settings(data, **settings):
    return LifeCycleModel(replace(data, model=replace(data.model, **settings)))


def model_and_point(name):
    model = LifeCycleModel(case(name))
    return model, plausible_point(model)


def test_terms_and_states_match_the_reference(known):
    model, expected = known
    assert model.log_density_terms(expected["point"]) == pytest.approx(expected["terms"], rel=1e-10)
    states = model.states(expected["point"])
    assert states.keys() == expected["states"].keys()
    for name, values in expected["states"].items():
        assert_allclose(states[name], values, rtol=1e-10)


@given(units=st.integers(1, 6), steps=st.integers(0, 8), seed=st.integers(0, 1000))
def test_matrix_terms_match_scipy(units, steps, seed):
    random = np.random.default_rng(seed)
    model = LifeCycleModel(tiny_dataset(units=units, years=steps + 2, fisheries=False))
    root, other = random.normal(size=(2, units, units + 2))
    precision, scale = root @ root.T, other @ other.T
    model = LifeCycleModel(replace(model.data, inputs={"wishart_scale": scale}))
    point = plausible_point(model, seed) | dict.fromkeys(
        ("survival_precision", "maturing_precision"), precision
    )
    terms, normal = model.log_density_terms(point), stats.multivariate_normal(cov=np.linalg.inv(precision))
    assert terms["survival_walk"] == pytest.approx(
        sum(map(normal.logpdf, np.diff(point["logit_survival"], axis=0)))
    )
    assert terms["precision_prior"] == pytest.approx(
        2 * stats.wishart(units, np.linalg.inv(scale)).logpdf(precision)
    )


@given(seed=st.integers(0, 1000))
def test_without_natural_deaths_every_fish_is_accounted_for(seed):
    model = with_settings(case("full"), natural_mortality=0.0)
    structure, states = model.structure, states_of(model.structure, plausible_point(model, seed))
    later_returns = states.returns[0].sum() + states.returns[1, 1:].sum() + states.at_sea[1, -1].sum()
    assert states.sea_catches.sum() + later_returns == pytest.approx(states.pfa.sum())
    survivors = (states.spawners - structure.biology.stocked) / structure.biology.prespawn_survival
    assert states.home_catches.sum() + survivors.sum() + states.delayed[:, -1].sum() == pytest.approx(
        states.returns.sum()
    )


def test_fisheries_act_by_month_then_as_listed_and_lag_by_whole_years():
    model, point = model_and_point("full")
    rate = dict(zip(model.data.fishery_groups, point["sea_harvest_rate"].T, strict=True))
    caught = dict(zip(rate, modelled_at(model.structure, point).group_catches.T, strict=True))
    pfa, maturing = model.states(point)["pfa"][2], logistic(point["logit_maturing"][2])
    local = pfa[0] * maturing[0] * np.exp(-0.03 * 7) * (1 - rate["coast:west"][2]) * rate["local:A"][2]
    winter = (
        pfa[2]
        * (1 - maturing[2])
        * np.exp(-0.03 * 14)
        * (1 - rate["feeding:east"][2])
        * rate["winter:east"][3]
    )
    assert (caught["local:A"][2], caught["winter:east"][3]) == pytest.approx((local, winter))


def test_a_split_takes_shares_among_the_groups_that_it_names():
    model, point = model_and_point("harvest_by_unit")
    modelled, expected = modelled_at(model.structure, point), []
    caught = dict(zip(model.data.fishery_groups, modelled.group_catches.T, strict=True))
    caught |= {"feeding:west": caught["feeding:A"] + caught["feeding:B"], "feeding:east": caught["feeding:C"]}
    for split in model.data.origins:
        fishery = model.data.fisheries[split.fishery].name
        parts = np.array([caught[f"{fishery}:{group}"][split.year] for group in split.groups])
        expected.extend(parts / parts.sum())
    assert {"pair", "complex"} < {split.name for split in model.data.origins}
    assert_allclose(modelled.origin_shares, expected)


@pytest.mark.parametrize(
    ("name", "at", "value", "term"),
    [
        ("homewater_harvest_rate", (0, 1, 0), 1.2, "harvest"),
        ("sea_harvest_rate", (1, 0), -0.1, "harvest"),
        ("survival_precision", (0, 0), -1.0, "precision_prior"),
        ("log_cohort_smolts", (3, 0), 900.0, "returns"),
    ],
)
def test_outside_the_support_a_term_is_minus_infinity_and_none_is_nan(name, at, value, term):
    model, point = model_and_point("full")
    point[name][at] = value
    terms = model.log_density_terms(point)
    assert terms[term] == -np.inf
    assert not np.isnan(list(terms.values())).any()


def test_independent_walks():
    model, point = model_and_point("independent_walks")
    terms, sd = model.log_density_terms(point), point["survival_precision"].diagonal() ** -0.5
    assert terms["precision_prior"] == 0
    assert terms["survival_walk"] == pytest.approx(
        stats.norm(0, sd).logpdf(np.diff(point["logit_survival"].T).T).sum()
    )
    point["maturing_precision"][1, 1] = 0.99
    assert model.log_density_terms(point)["precision_prior"] == -np.inf


def test_covariates_shift_the_survival_steps():
    data = tiny_dataset(covariates=("heat",), independent_years=2)
    model = LifeCycleModel(data)
    point = plausible_point(model)
    terms, effect = model.log_density_terms(point), point.pop("covariate_effect")
    point["logit_survival"] -= effect[0, [0, 0, 1]] * data.covariates["heat"]
    assert terms["survival_walk"] == pytest.approx(
        with_settings(data, covariates=()).log_density_terms(point)["survival_walk"]
    )
    assert terms["covariate_effect"] == pytest.approx(stats.norm.logpdf(effect).sum())


def test_density_dependence_lowers_the_mean_of_every_cohort():
    model, point = model_and_point("density_dependence")
    eggs = np.concatenate([np.tile(model.data.initial_eggs, (7, 1)), model.states(point)["eggs"]])
    variance = np.log(1.16) + np.log(1.64) * (np.arange(len(eggs)) < 7)[:, None]
    mean = np.log(0.007 * eggs / (1 + eggs / model.data.egg_capacity)) - variance / 2
    terms, default = model.log_density_terms(point), with_settings(model.data, density_dependence=False)
    expected = stats.norm(mean, np.sqrt(variance)).logpdf(point["log_cohort_smolts"]).sum()
    assert terms == pytest.approx(default.log_density_terms(point) | {"egg_to_smolt": expected})


def test_a_mortality_table_goes_by_sea_age_and_pfa_year():
    model, point = model_and_point("mortality_table")
    ratio = (
        model.states(point)["returns"]
        / with_settings(model.data, mortality="constant").states(point)["returns"]
    )
    extra = model.data.mortality_table - 0.03
    assert_allclose(ratio[0, :, 0], np.exp(-8 * extra[0]))
    assert_allclose(ratio[1, 1:, 2], np.exp(-17.5 * extra[1, :-1]))


def test_the_mortality_walk_drives_only_non_maturing_fish():
    model, point = model_and_point("mortality_walk")
    terms, returns = model.log_density_terms(point), model.states(point)["returns"]
    log_mortality, precision = point.pop("log_mortality"), point.pop("mortality_precision")
    default = with_settings(model.data, mortality="constant")
    point |= {"logit_maturing": np.tile(point["logit_maturing"], (9, 1)), "maturing_precision": precision}
    ratio = returns / default.states(point)["returns"]
    assert_allclose(ratio[0], 1)
    assert_allclose(ratio[1, 1:], np.exp((0.03 - np.exp(log_mortality[:-1])) * model.data.return_month[1]))
    start = stats.norm(np.log(0.03)).logpdf(log_mortality[0]).sum()
    assert terms["initial"] == pytest.approx(default.log_density_terms(point)["initial"] + start)
    steps = stats.multivariate_normal(cov=np.linalg.inv(precision)).logpdf(np.diff(log_mortality, axis=0))
    assert terms["mortality_walk"] == pytest.approx(steps.sum())


def test_smolt_ages_belong_to_the_spawning_year():
    model, point = model_and_point("smolt_ages_by_cohort")
    cohorts, ages = np.exp(point["log_cohort_smolts"][:, 1]), model.data.smolt_ages[:, 1]
    expected = sum(ages[max(5 - k - 1, 0), k - 1] * cohorts[7 + 5 - k - 1] for k in range(1, 7))
    assert model.states(point)["smolts"][5, 1] == pytest.approx(expected)


def test_uncertain_smolt_ages_are_dirichlet_over_the_ages_in_use():
    model, point = model_and_point("uncertain_smolt_ages")
    shares, given_ages = point["smolt_age_shares"], model.data.smolt_ages[0]
    expected = sum(
        stats.dirichlet(30 * given_ages[unit, used]).logpdf(shares[:, unit, used].T).sum()
        for unit, used in enumerate(given_ages[:2] > 0)
    )
    assert model.log_density_terms(point)["smolt_ages"] == pytest.approx(expected)
    cohorts = np.exp(point["log_cohort_smolts"][:, 0])
    assert model.states(point)["smolts"][0, 0] == pytest.approx(
        sum(shares[5 - k, 0, k] * cohorts[5 - k] for k in range(6))
    )
