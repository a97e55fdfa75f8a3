"""The public names of `salmon_kernels`."""

import copy
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import salmon_kernels as sk
import salmon_mcmc as sm
from tests.cases import load_case
from tests.life_cycle.model.cases import case, plausible_point


@pytest.fixture(scope="module")
def model():
    return sm.LifeCycleModel(case("full"))


@pytest.fixture
def inputs(model):
    return model.kernel_inputs(plausible_point(model))


@pytest.fixture
def chains(model):
    return model.chains(seed=1, warmup=48)


def run(inputs):
    for year in range(9):
        sk.advance_year(year, inputs.biology, inputs.fisheries, inputs.rates, inputs.states)
    return sk.likelihood_terms(inputs.states, inputs.observations)


def test_the_kernels_import_alone():
    code = (
        "import sys, salmon_kernels as sk; assert 'numba' not in sys.modules;"
        "[getattr(sk, name) for name in sk.__all__];"
        "print(*{'pandas', 'h5py', 'click', 'salmon_mcmc'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_transition_and_likelihoods_are_those_of_the_model(model, inputs):
    point = plausible_point(model)
    terms = run(
        inputs._replace(rates=inputs.rates._replace(survival=np.asfortranarray(inputs.rates.survival)))
    )
    assert len(terms) == 5
    assert terms.items() <= model.log_density_terms(point).items()
    assert_array_equal(inputs.states.eggs, model.states(point)["eggs"])
    inputs.rates.mortality[:] = 0
    assert terms.items() <= model.log_density_terms(point).items()


def spoilt(parts, spoil, path=""):
    """Each array's name, with a copy of the nested tuples in which `spoil` has changed that array."""
    for name, part in parts._asdict().items():
        if isinstance(part, tuple):
            yield from ((inner, parts._replace(**{name: new})) for inner, new in spoilt(part, spoil, name))
        elif isinstance(part, np.ndarray) and (new := spoil(part)) is not None:
            yield f"{path}.{name}", parts._replace(**{name: new})


def with_last(value):
    def spoil(array):
        if array.dtype == np.int64:
            array = array.copy()
            array.flat[-1] = value
            return array

    return spoil


@pytest.mark.parametrize(
    "spoil",
    [
        lambda array: array[:-1],
        lambda array: array[..., :-1],
        lambda array: array[None],
        lambda array: array.astype(np.float32),
        lambda array: array.astype(array.dtype.newbyteorder()),
        np.ndarray.tolist,
        np.ma.masked_array,
        with_last(-2),
        with_last(10**6),
    ],
)
def test_every_wrong_array_is_refused(inputs, spoil):
    tried = list(spoilt(inputs, spoil))
    assert len(tried) >= 9
    for name, wrong in tried:
        with pytest.raises((TypeError, ValueError), match="must"):
            run(wrong)
            pytest.fail(f"{name} was accepted")


def test_other_wrong_arguments_are_refused(inputs):
    biology, fisheries, rates, states, _ = inputs
    for year in (-1, 9, 1.0):
        with pytest.raises((TypeError, ValueError), match="year must"):
            sk.advance_year(year, biology, fisheries, rates, states)
    for month in (-12.0, np.nan, 1e30):
        with pytest.raises(ValueError, match="month must"):
            sk.advance_year(0, biology, fisheries._replace(month=np.full(4, month)), rates, states)
    with pytest.raises(ValueError, match="each fishery once"):
        sk.advance_year(0, biology, fisheries._replace(order=np.zeros(4, np.int64)), rates, states)
    with pytest.raises(ValueError, match="the same fishery"):
        sk.advance_year(0, biology, fisheries._replace(column=fisheries.column[::-1]), rates, states)
    with pytest.raises(ValueError, match="changed in place"):
        sk.advance_year(0, biology, fisheries, rates, states._replace(eggs=np.asfortranarray(states.eggs)))
    with pytest.raises(TypeError, match="biology must be a Biology"):
        sk.advance_year(0, rates, fisheries, biology, states)


def test_wishart_draws():
    scatter = np.array([[2.0, 0.8, 0.1], [0.8, 1.0, -0.3], [0.1, -0.3, 3.0]])
    random, before, direction = np.random.default_rng(1), scatter.copy(), np.array([1.0, -2.0, 0.5])
    draws = np.array([sk.draw_wishart(5, scatter, random) for _ in range(1500)])
    scale = direction @ np.linalg.solve(scatter, direction)
    assert stats.kstest(direction @ draws @ direction / scale, stats.chi2(5).cdf).pvalue > 1e-3
    assert stats.kstest(np.trace(scatter @ draws, axis1=1, axis2=2), stats.chi2(15).cdf).pvalue > 1e-3
    assert_array_equal(scatter, before)
    assert_array_equal(sk.draw_wishart(5, scatter, np.random.default_rng(1)), draws[0])


@pytest.mark.parametrize(
    ("degrees", "scatter", "random", "message"),
    [
        (1, np.eye(2), np.random.default_rng(0), "degrees must be from 2"),
        (3, np.ones((2, 3)), np.random.default_rng(0), "shape"),
        (3, np.tri(2), np.random.default_rng(0), "symmetric"),
        (3, np.ones((2, 2)), np.random.default_rng(0), "positive definite"),
        (3, -np.eye(2), np.random.default_rng(0), "positive definite"),
        (3, np.eye(2), 1, "random must be a Generator"),
    ],
)
def test_wrong_wishart_arguments_are_refused(degrees, scatter, random, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sk.draw_wishart(degrees, scatter, random)


def plain(model, point):
    return sum(model.log_density_terms(point).values())


def test_a_sweep_depends_only_on_its_state_and_generator(model, chains):
    twin, other, before = pickle.loads(pickle.dumps(chains)), copy.deepcopy(chains), chains.points()
    found = sk.sweep_chains(chains, np.random.default_rng(1), sweeps=12)
    assert_array_equal(found, sk.sweep_chains(twin, np.random.default_rng(1), sweeps=12))
    assert (found != sk.sweep_chains(other, np.random.default_rng(2), sweeps=12)).all()
    assert_allclose(found, [plain(model, point) for point in chains.points()], atol=0.05)
    for name, values in before[0].items():
        assert (chains.points()[0][name] != values).any(), name


def test_each_chain_sweeps_under_its_own_mortality(model, chains):
    mortality = np.linspace(0.02, 0.04, len(chains))
    chains.set_points(chains.points(), mortality=mortality)
    found = sk.sweep_chains(chains, np.random.default_rng(1), sweeps=60)
    for value, point, logp in zip(mortality, chains.points(), found, strict=True):
        data = replace(model.data, model=replace(model.data.model, natural_mortality=value))
        assert logp == pytest.approx(plain(sm.LifeCycleModel(data), point), abs=0.05)


def test_wrong_points_leave_the_chains_where_they_were(chains):
    points, twin = chains.points(), copy.deepcopy(chains)
    outside = points[3] | {"survival_precision": -np.eye(3)}
    for wrong, mortality, message in [
        (points[1:], None, "16 points"),
        ([*points[:3], outside, *points[4:]], np.full(16, 0.05), "chain 3 is outside"),
        (points, np.ones(3), "must have shape"),
        (points, np.full(16, np.nan), "finite"),
    ]:
        with pytest.raises(sm.InputError, match=message):
            chains.set_points(wrong, mortality=mortality)
    assert_array_equal(*(sk.sweep_chains(each, np.random.default_rng(1)) for each in (chains, twin)))
    with pytest.raises(TypeError, match="LifeCycleModel"):
        sk.sweep_chains({}, np.random.default_rng(1))


@pytest.mark.slow
def test_chains_stop_by_the_rule_of_a_fit_with_a_step_of_ones_own():
    model, steps = sm.LifeCycleModel(load_case("control")), []
    run = model.chains(seed=1).sample(steps.append, progress=False)
    fitted = sm.fit(model, seed=1, workers=1, progress=False)
    assert run.converged and run.path is None and len(steps) >= run.draws_per_chain
    means = [each.draws("returns").mean(axis=(0, 1)) for each in (run, fitted)]
    np.testing.assert_allclose(*means, rtol=0.02)
