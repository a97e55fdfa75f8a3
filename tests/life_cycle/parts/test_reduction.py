"""Each variant is the default model where its own part is switched off or constant."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import salmon_mcmc as sm
from salmon_mcmc.life_cycle.data.editing import with_overrides
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.tidy import clean_files, tidy_tables
from salmon_mcmc.tables.writing import table_files
from tests.life_cycle.checks.fits import quick_fit
from tests.life_cycle.model.cases import case, plausible_point

DATA = case("full")
YEARS, UNITS = DATA.smolts_log_mean.shape
NEUTRAL = {
    "constant_covariate": (
        {"covariates": {"flat": np.full((YEARS, UNITS), 3.0)}},
        {"model.covariates": ["flat"]},
    ),
    "vast_capacity": ({"egg_capacity": 1e12 * DATA.initial_eggs}, {"model.density_dependence": True}),
    "constant_mortality_table": (
        {"mortality_table": np.full((2, YEARS), 0.03)},
        {"model.mortality": "table"},
    ),
    "nearly_certain_smolt_ages": ({}, {"model.smolt_age_sample_size": 1e5}),
}


def neutral(name):
    inputs, settings = NEUTRAL[name]
    return with_overrides(replace(DATA, **inputs), settings)


def differences(data, point, default_point):
    """The terms of the density that differ from the default model's. The states must not."""
    model, default = sm.LifeCycleModel(data), sm.LifeCycleModel(DATA)
    for name, values in default.states(default_point).items():
        assert model.states(point)[name] == pytest.approx(values, rel=1e-10)
    terms, usual = model.log_density_terms(point), default.log_density_terms(default_point)
    return {name for name in terms | usual if terms.get(name) != pytest.approx(usual.get(name), abs=1e-7)}


@pytest.fixture
def point():
    return plausible_point(sm.LifeCycleModel(DATA))


@pytest.fixture(scope="module")
def default_run(tmp_path_factory, pool):
    return quick_fit(DATA, tmp_path_factory.mktemp("default") / "run", pool, draws=60, thin=20)


def test_neutral_inputs_leave_the_density_as_it_is(point):
    assert differences(neutral("vast_capacity"), point, point) == set()
    assert differences(neutral("constant_mortality_table"), point, point) == set()
    assert differences(neutral("constant_covariate"), point | {"covariate_effect": [[0.7, -2]]}, point) == {
        "covariate_effect"
    }
    given = sm.LifeCycleModel(DATA).structure.smolt_ages
    assert differences(neutral("nearly_certain_smolt_ages"), point | {"smolt_age_shares": given}, point) == {
        "smolt_ages"
    }


def test_independent_walks_differ_only_in_the_prior_of_a_diagonal_matrix(point):
    point |= {name: np.diag(point[name].diagonal()) for name in ("survival_precision", "maturing_precision")}
    assert differences(with_overrides(DATA, {"model.walks": "independent"}), point, point) == {
        "precision_prior"
    }


def test_a_mortality_walk_that_stands_still_is_the_default_with_constant_maturing(point):
    point["logit_maturing"][:] = point["logit_maturing"][0]
    walking = point | {
        "logit_maturing": point["logit_maturing"][0],
        "log_mortality": np.full((YEARS, UNITS), np.log(0.03)),
    }
    walking["mortality_precision"] = walking.pop("maturing_precision")
    found = differences(with_overrides(DATA, {"model.mortality": "walk"}), walking, point)
    assert found == {"initial", "maturing_walk", "mortality_walk"}


def test_equal_rates_by_unit_are_one_rate_for_their_complex(point):
    feeding = replace(DATA.fisheries[1], groups=DATA.units)
    by_unit = replace(DATA, fisheries=(DATA.fisheries[0], feeding, *DATA.fisheries[2:]))
    shared = {
        f"feeding:{unit}": f"feeding:{of}" for unit, of in zip(DATA.units, DATA.unit_complexes, strict=True)
    }
    columns = [DATA.fishery_groups.index(shared.get(label, label)) for label in by_unit.fishery_groups]
    assert differences(
        by_unit, point | {"sea_harvest_rate": point["sea_harvest_rate"][:, columns]}, point
    ) == {"harvest"}


def test_the_same_smolt_ages_in_every_year_are_the_same_data():
    tables = tidy_tables(DATA, expanded=True)
    assert "year" in tables["smolt_ages"]
    assert sm.digest(load_files(clean_files(DATA) | table_files(tables))) == sm.digest(DATA)


@pytest.mark.parametrize("name", NEUTRAL)
@pytest.mark.slow
def test_neutral_inputs_give_the_default_posterior_and_advice(name, default_run, pool, tmp_path):
    run = quick_fit(neutral(name), tmp_path / "run", pool, draws=60, thin=20, seed=2)
    for variable in ("pfa", "post_smolt_survival", "eggs"):
        one, other = run.summary(variable), default_run.summary(variable)
        assert ((one["mean"] - other["mean"]).abs() / np.hypot(one["mcse"], other["mcse"])).max() < 4.5
    one, other = (sm.forecast(each, quotas={"offshore": [0, 1]}) for each in (run, default_run))
    assert (
        (one["probability"] - other["probability"]).abs() < 4.5 * np.hypot(one["mcse"], other["mcse"]) + 0.005
    ).all()
    if name == "constant_covariate":  # The data say nothing of its effect, which keeps its prior.
        assert stats.kstest(run.draws("covariate_effect").ravel(), "norm").pvalue > 1e-3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"model.mortality": "walk", "model.natural_mortality": 0},
            "needs a natural_mortality above 0",
        ),
        ({"model.mortality": "table"}, "needs the table natural_mortality.csv"),
        ({"model.mortality": ["table", "walk"]}, "mortality"),
        ({"model.density_dependence": True}, "needs an egg_capacity"),
        ({"model.covariates": ["amo"]}, "no series 'amo'"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(settings, message):
    with pytest.raises(sm.InputError, match=message):
        with_overrides(DATA, settings)
