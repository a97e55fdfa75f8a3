"""The unconstrained density: against the plain one, against finite differences, and through every entry."""

import ctypes
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import salmon_mcmc as sm
from salmon_kernels.life_cycle.parts.hierarchical_sea import START_SD
from tests.life_cycle.model.cases import CASES, case, plausible_point, tiny_dataset

UNSUPPORTED = {
    "mortality_walk": "mortality walk",
    "uncertain_smolt_ages": "smolt ages",
    "all_variants": "walk",
    "uncertain_mortality": "natural_mortality_cv",
    "hierarchical_uncertain_mortality": "natural_mortality_cv",
}
SUPPORTED = [name for name in CASES if name not in UNSUPPORTED]


def gradient_error(target, x, step=1e-5):
    """As a share of the gradient's norm."""
    differences, moved = np.empty(target.dim), x.copy()
    for i in range(target.dim):
        moved[i] = x[i] + step
        above = target.logp(moved)
        moved[i] = x[i] - step
        differences[i], moved[i] = (above - target.logp(moved)) / (2 * step), x[i]
    gradient = target.logp_and_grad(x)[1]
    return np.linalg.norm(gradient - differences) / np.linalg.norm(gradient)


def with_some_high_rates(point):
    for kind in ("homewater", "supplementary", "delayed"):
        rates = point[f"{kind}_harvest_rate"]
        rates[rates > 0.2] += 0.65
    return point


def log_jacobian(model, point):
    """From the coordinates, with the precisions kept, to the unknowns of the plain density."""
    structure, total = model.structure, np.logaddexp(0, point["logit_survival"][:-1]).sum()
    home = np.stack([point[f"{kind}_harvest_rate"] for kind in ("homewater", "supplementary", "delayed")])
    by_logit = np.concatenate(
        [
            home[structure.home_open & np.isnan(model.data.home_catches)],
            point["sea_harvest_rate"][structure.sea_open],
        ]
    )
    by_catch = home[model.data.home_catches > 0]
    total += np.log(np.minimum(by_catch, 3 * (1 - by_catch))).sum() + np.log(by_logit * (1 - by_logit)).sum()
    if "log_unit_sd" in point:  # The hidden levels are non-centred.
        years, scopes = structure.years, [1, len(model.data.complexes)]
        total += (point["log_shared_sd"] @ scopes @ [years - 1, years]).sum()
        total += 2 * structure.units * np.log(START_SD).sum()
        return total + (years - 1) * point["log_unit_sd"][:, 0].sum()
    for walk in structure.walks:
        diagonal = np.linalg.cholesky(point[walk.precision]).diagonal()
        if model.data.model.walks == "independent":
            total += np.log((1 - 1 / diagonal) / diagonal).sum()
        else:
            total += (np.log(2) + np.arange(structure.units + 1, 1, -1) * np.log(diagonal)).sum()
    return total


def assert_agrees_with_the_plain_density(model, point):
    plain, structure = sum(model.log_density_terms(point).values()), model.structure
    kept, integrated = model.unconstrained(keep_precisions=True), model.unconstrained()
    expected = plain + log_jacobian(model, point)
    assert kept.logp(kept.unconstrain(point)) == pytest.approx(expected, rel=1e-9, abs=1e-6)
    if model.data.model.walks == "correlated" and "survival_precision" in point:
        # p(x) = p(x, precision) / p(precision | x)
        identity = np.eye(structure.units)
        expected = plain + log_jacobian(model, point | {walk.precision: identity for walk in structure.walks})
        for walk in structure.walks:
            steps = structure.parts.at_sea.steps(point, walk)
            given_steps = stats.wishart(
                structure.units + len(steps), np.linalg.inv(structure.parts.at_sea.scale + steps.T @ steps)
            )
            expected -= given_steps.logpdf(point[walk.precision]) + structure.units * np.log(2)
    assert integrated.logp(integrated.unconstrain(point)) == pytest.approx(expected, rel=1e-9, abs=1e-6)


@pytest.fixture(scope="module")
def target():
    return sm.LifeCycleModel(case("full")).unconstrained()


def test_the_density_at_the_reference_points(known):
    model, expected = known
    assert_agrees_with_the_plain_density(
        model, {key: np.array(value) for key, value in expected["point"].items()}
    )


@pytest.mark.parametrize("name", SUPPORTED)
def test_density_gradient_and_inverse_on_every_feature(name):
    model = sm.LifeCycleModel(case(name))
    point, kept = with_some_high_rates(plausible_point(model, 1)), model.unconstrained(keep_precisions=True)
    if "log_unit_sd" in point:  # A tiny sd from the prior would put these levels' scores beyond ±200.
        point["log_unit_sd"] = np.maximum(point["log_unit_sd"], np.log(0.03))
    assert_agrees_with_the_plain_density(model, point)
    for target in (kept, model.unconstrained()):
        assert gradient_error(target, target.unconstrain(point)) < 1e-6
        assert len(set(target.names)) == target.dim
    back = kept.constrain(kept.unconstrain(point))
    assert back.keys() == point.keys()
    for key in point:
        assert_allclose(back[key], point[key], atol=1e-9)


@settings(max_examples=25)
@given(
    units=st.sampled_from([1, 2, 4]),
    years=st.integers(2, 42),
    first=st.integers(1, 42),
    seed=st.integers(0, 99),
)
def test_any_number_of_years(units, years, first, seed):
    """The years fill whole vector registers, or leave any number of lanes over."""
    model = sm.LifeCycleModel(
        tiny_dataset(units=units, years=years, seed=seed, independent_years=min(first, years))
    )
    point, target = plausible_point(model, seed), model.unconstrained()
    assert_agrees_with_the_plain_density(model, point)
    assert gradient_error(target, target.unconstrain(point)) < 1e-6


@pytest.mark.parametrize("keep", [False, True])
def test_many_units_with_gaps_and_closures(keep):
    simulation = sm.simulate(
        units=18, years=12, gaps=0.3, closures=0.3, smolt_counts=0.5, harvest_by_unit=True
    )
    model = sm.LifeCycleModel(simulation.data)
    target = model.unconstrained(keep_precisions=keep)
    assert_agrees_with_the_plain_density(model, simulation.point)
    assert gradient_error(target, target.unconstrain(simulation.point)) < 1e-6


def test_two_splits_of_one_year_may_name_the_same_groups():
    data = case("full")
    twin = replace(data.origins[0], name="second sample", proportions=(0.4, 0.6))
    model = sm.LifeCycleModel(replace(data, origins=(*data.origins, twin)))
    assert_agrees_with_the_plain_density(model, plausible_point(model))


@pytest.mark.parametrize("name", ["small", "atlantic", "rivers"])
def test_the_gradient_on_whole_data_sets(name, bundled, request):
    folder = request.getfixturevalue("shared") / "data" if name == "rivers" else bundled
    target = sm.LifeCycleModel.from_folder(folder / name).unconstrained()
    assert gradient_error(target, target.initial(seed=1)) < 1e-6
    assert np.isfinite(target.logp([target.initial(seed) for seed in range(10)])).all()


@pytest.mark.parametrize("preset", ["published", "hierarchical"])
def test_the_jacobian_is_that_of_constrain(preset):
    model = sm.LifeCycleModel(tiny_dataset(units=2, years=4, preset=preset))
    target, point = model.unconstrained(keep_precisions=True), with_some_high_rates(plausible_point(model))
    free = {key: values != 0 for key, values in point.items()}
    free |= {key: np.tri(2, dtype=bool) for key in point if key.endswith("precision")}

    def unknowns(x):
        return np.concatenate([values[free[key]] for key, values in target.constrain(x).items()])

    x = target.unconstrain(point)
    jacobian = [(unknowns(x + step) - unknowns(x - step)) / 2e-6 for step in 1e-6 * np.eye(target.dim)]
    expected = sum(model.log_density_terms(point).values()) + np.linalg.slogdet(jacobian).logabsdet
    assert target.logp(x) == pytest.approx(expected, abs=1e-5)


def test_constrain_draws_the_precisions_that_were_integrated_out(target):
    model, x = sm.LifeCycleModel(case("full")), target.initial(1)
    point = target.constrain(x)
    assert_array_equal(point["survival_precision"], target.constrain(x.copy())["survival_precision"])
    steps = model.structure.parts.at_sea.steps(point, model.structure.walks[0])
    scatter = np.eye(3) + steps.T @ steps
    nearby = [target.constrain(x + 1e-12 * i)["survival_precision"] for i in range(200)]
    seeded = [target.constrain(x, seed=i)["survival_precision"] for i in range(200)]
    for precisions in (nearby, seeded):
        traces = [np.trace(scatter @ precision) for precision in precisions]
        assert stats.kstest(traces, stats.chi2(3 * (3 + len(steps))).cdf).pvalue > 1e-3


def test_a_harvest_rate_has_no_edge(target):
    x = target.initial(1)
    x[target.names.index("log_catch[B, 1SW, 2003]")] += 4
    assert np.isfinite(target.logp(x))
    assert 0.99 < target.constrain(x)["homewater_harvest_rate"][0, 2, 1] < 1


def test_a_survival_above_one_is_outside_the_support(target):
    x = target.initial(1)
    x[target.names.index("log_returns[B, 1SW, 2005]")] += 8
    logp, gradient = target.logp_and_grad(x)
    assert logp == target.logp(x) == -np.inf
    assert not gradient.any()
    with pytest.raises(sm.InputError, match="outside the support"):
        target.constrain(x)


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 244), st.floats() | st.floats(-250, 250)), min_size=1, max_size=4))
def test_no_vector_gives_nan(target, changes):
    x = target.initial(1)
    for index, value in changes:
        x[index] = value
    logp, gradient = target.logp_and_grad(x)
    assert logp < np.inf
    assert np.isfinite(gradient).all()
    assert np.isfinite(x).all() or logp == -np.inf


def test_batches_layouts_threads_and_pickles_agree(target):
    batch = np.array([target.initial(seed) for seed in range(6)])
    values, gradients = map(np.array, zip(*map(target.logp_and_grad, batch), strict=True))
    frozen = np.asfortranarray(batch.reshape(2, 3, -1))
    frozen.flags.writeable = False
    assert_array_equal(target.logp(frozen), values.reshape(2, 3))
    assert_array_equal(target.logp_and_grad(frozen)[1], gradients.reshape(2, 3, -1))
    assert target.logp(batch[:0]).shape == (0,)
    assert_array_equal(pickle.loads(pickle.dumps(target.logp))(batch.tolist()), values)
    with ThreadPoolExecutor(4) as pool:
        for _, again in pool.map(target.logp_and_grad, [batch] * 200):
            assert_array_equal(again, gradients)


@pytest.mark.parametrize(
    "x", [np.zeros(5), 1.0, np.zeros((245, 2)), np.zeros(245, complex), ["1"] * 245, [[1], []]]
)
def test_a_wrong_vector_is_refused(target, x):
    for method in (target.logp, target.logp_and_grad, target.constrain):
        with pytest.raises(sm.InputError, match="245 real numbers"):
            method(x)


@pytest.mark.slow
def test_from_numba_and_from_c(target):
    x, jitted = target.initial(1), target.jitted
    logp, gradient = target.logp_and_grad(x)

    @numba.njit
    def users_own(x, gradient):
        return jitted(x), jitted(x, gradient)

    filled = np.empty_like(x)
    assert users_own(x, filled) == pytest.approx((logp, logp), rel=1e-12)
    assert_allclose(filled, gradient, rtol=1e-9, atol=1e-9)
    for arguments in ((x[1:], filled), (x, filled[1:])):
        with pytest.raises(ValueError, match="one entry for every coordinate"):
            users_own(*arguments)
    for wrong in (x.astype(np.float32), np.repeat(x, 2)[::2]):
        with pytest.raises(TypeError):
            jitted(wrong)

    kind = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_size_t, ctypes.c_void_p, ctypes.c_void_p)
    call, filled = kind(target.c_function.address), np.empty_like(x)
    assert call(target.dim, x.ctypes.data, filled.ctypes.data) == pytest.approx(logp, rel=1e-12)
    assert_allclose(filled, gradient, rtol=1e-9, atol=1e-9)
    assert call(target.dim, x.ctypes.data, None) == pytest.approx(logp, rel=1e-12)
    assert np.isnan([call(3, x.ctypes.data, None), call(target.dim, None, None)]).all()
    assert pickle.loads(pickle.dumps(target)).logp(x) == logp


@pytest.mark.parametrize("name", UNSUPPORTED)
def test_an_unsupported_variant_is_refused_by_name(name):
    with pytest.raises(sm.InputError, match=UNSUPPORTED[name]):
        sm.LifeCycleModel(case(name)).unconstrained()
