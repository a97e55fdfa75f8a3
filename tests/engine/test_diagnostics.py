"""Our statistics against ArviZ's and NumPy's."""

import arviz
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from salmon_kernels.engine import diagnostics as kernel
from salmon_mcmc.engine.diagnostics import statistics
from salmon_mcmc.engine.diagnostics.statistics import ess_and_rhat, slowest_columns, statistics_of
from salmon_mcmc.engine.storage.source import ArraySource, Crew

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def autoregression(rng, shape, correlation):
    values = rng.standard_normal(shape)
    for draw in range(1, shape[1]):
        values[:, draw] = correlation * values[:, draw - 1] + np.sqrt(1 - correlation**2) * values[:, draw]
    return values


def with_first_chain(values, replacement):
    values[0] = replacement
    return values


KINDS = {
    "independent": lambda rng, shape: rng.standard_normal(shape),
    "slow": lambda rng, shape: autoregression(rng, shape, 0.97),
    "antithetic": lambda rng, shape: autoregression(rng, shape, -0.8),
    "heavy tails": lambda rng, shape: rng.standard_cauchy(shape),
    "huge": lambda rng, shape: 1e30 * np.exp(autoregression(rng, shape, 0.5)),
    "narrow": lambda rng, shape: 1e6 + autoregression(rng, shape, 0.5),
    "counts": lambda rng, shape: np.round(autoregression(rng, shape, 0.6)),
    "two values": lambda rng, shape: rng.random(shape) < 0.5,
    "saturated": lambda rng, shape: np.minimum(1.0, 1.5 + autoregression(rng, shape, 0.5)),
    "chains apart": lambda rng, shape: rng.standard_normal(shape) + np.arange(shape[0])[:, None],
    "one chain wide": lambda rng, shape: with_first_chain(rng.normal(size=shape), rng.normal(0, 9, shape[1])),
    "one chain frozen": lambda rng, shape: with_first_chain(rng.standard_normal(shape), 0.3),
    "constant": lambda rng, shape: np.full(shape, 0.25),
}


def ours(values):
    return statistics_of(ArraySource(values[:, :, None]), [0])[0]


@pytest.mark.parametrize("shape", [(32, 64), (4, 501), (2, 4), (3, 7), (5, 14), (2, 3000)])
@pytest.mark.parametrize("kind", KINDS)
def test_diagnostics_agree_with_arviz(kind, shape):
    values = KINDS[kind](np.random.default_rng(7), shape).astype(np.float32)
    found, exact = ours(values), values.astype(float)
    expected = {
        kernel.R_HAT: arviz.rhat(exact),
        kernel.ESS_BULK: arviz.ess(exact, method="bulk"),
        kernel.ESS_TAIL: arviz.ess(exact, method="tail", prob=(0.05, 0.95)),
        kernel.MCSE: arviz.mcse(exact - exact.mean()),  # Its one-pass variance suffers from a large mean.
        kernel.MEAN: exact.mean(),
        kernel.SD: exact.std(ddof=1),
    }
    np.testing.assert_allclose(
        found[list(expected)], np.hstack(list(expected.values())), rtol=1e-4, atol=1e-12
    )


@given(
    arrays(
        np.float32,
        st.tuples(st.integers(1, 5), st.integers(1, 30)),
        elements=st.floats(width=32, allow_nan=False, allow_infinity=False),
    )
)
def test_quantiles_are_those_of_numpy_for_any_finite_values(values):
    expected = np.quantile(values.astype(float), kernel.PROBABILITIES)
    found = ours(values)[kernel.QUANTILES : kernel.MCSE]
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12 * float(np.abs(values).max()))


def test_infinite_draws_are_ranked_like_any_other():
    values = autoregression(np.random.default_rng(1), (4, 100), 0.5).astype(np.float32)
    values[values > 2], values[values < -2] = np.inf, -np.inf
    np.testing.assert_allclose(ess_and_rhat(values), [arviz.ess(values), arviz.rhat(values)], rtol=1e-4)


@pytest.mark.parametrize("nan", [np.nan, -np.nan])
def test_one_nan_spoils_only_its_own_column(nan):
    values = np.random.default_rng(1).standard_normal((4, 51, 3))
    values[2, 25, 1] = nan
    for figure in ess_and_rhat(values):
        assert np.isnan(figure).tolist() == [False, True, False]


def test_chains_frozen_in_different_places_do_not_move():
    found = ours(np.repeat(np.arange(4, dtype=np.float32)[:, None], 51, axis=1))
    assert found[kernel.MOVES] == 0
    assert found[kernel.R_HAT] > 100


def test_a_single_chain_is_compared_with_itself():
    noise = np.random.default_rng(1).standard_normal((1, 400))
    assert ess_and_rhat(noise)[1] < 1.02
    assert ess_and_rhat(noise + np.linspace(0, 4, 400))[1] > 1.2


@pytest.mark.parametrize("chains", [3, 16, 20])
@pytest.mark.parametrize(
    "scale", [lambda x: x, lambda x: np.exp(5 * x), lambda x: 1e6 + x, lambda x: -np.exp(x)]
)
def test_the_rough_look_finds_the_slow_columns(chains, scale):
    rng = np.random.default_rng(1)
    values = rng.standard_normal((chains, 100, 400))
    values[:, :, [7, 300]] = autoregression(rng, (chains, 100, 2), 0.8)
    values[:, :, 150] += np.linspace(-0.7, 0.7, chains)[:, None]
    values[:, :, 8], values[0, 0, 9] = 1.0, np.nan
    found = slowest_columns(ArraySource(scale(values)), np.arange(400) != 7, 2, Crew(2))
    assert {150, 300} <= set(found) and not {7, 8} & set(found)


def test_slabs_and_threads_do_not_change_the_result(monkeypatch):
    source = ArraySource(np.random.default_rng(1).standard_normal((4, 20, 50)))
    whole = statistics_of(source, range(50))
    monkeypatch.setattr(statistics, "SLAB_BYTES", 4 * 80 * 7)
    chosen = [0, 6, 7, 8, 30, 49]
    np.testing.assert_array_equal(statistics_of(source, chosen, crew=Crew(3)), whole[chosen])
