"""Arithmetic and random numbers on lanes, against NumPy and SciPy."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from salmon_kernels.vector.grids import aligned, grids, lanes_dtype
from salmon_kernels.vector.lane_math import exp, log, log_gamma
from salmon_kernels.vector.streams import bactrian, bits, log_gamma_draw, new_stream, normal, uniform

WIDTH = 16
precisions = pytest.mark.parametrize("real", [np.float32, np.float64])


@numba.njit
def _functions(values, results):
    x, out = grids(values)[0], grids(results)
    out[0], out[1], out[2] = exp(x), log(x), log_gamma(x)


def functions(values, real):
    dtype = lanes_dtype(real, WIDTH)
    results = np.zeros(3, dtype)
    _functions(np.resize(np.asarray(values, real), WIDTH).view(dtype), results)
    return results["lanes"][:, : len(values)]


def floats(low, high):
    return st.lists(st.floats(low, high), min_size=1, max_size=WIDTH)


@precisions
@given(values=floats(-80, 80))
def test_exp(real, values):
    exact = np.exp(np.asarray(values, real).astype(float))
    np.testing.assert_allclose(functions(values, real)[0], exact, rtol=4 * np.finfo(real).eps)


@precisions
@given(values=floats(1e-30, 1e30) | floats(0.5, 2))
def test_log(real, values):
    exact = np.log(np.asarray(values, real).astype(float))
    np.testing.assert_allclose(functions(values, real)[1], exact, rtol=4 * np.finfo(real).eps)


@pytest.mark.parametrize(("real", "error"), [(np.float32, 3e-6), (np.float64, 1e-9)])
@given(values=floats(1e-12, 1e6) | floats(0.01, 10))
def test_log_gamma(real, error, values):
    exact = special.gammaln(np.asarray(values, real).astype(float))
    np.testing.assert_allclose(functions(values, real)[2], exact, rtol=error, atol=error)


@precisions
def test_impossible_values_give_nan_and_extremes_saturate(real):
    assert np.isnan(functions([0.0, -0.0, -1.0, np.nan, np.inf, -np.inf], real)[1]).all()
    low, high, nan = functions([-np.inf, np.inf, np.nan], real)[0]
    assert 0 < low < 1e-37
    assert 1e37 < high < np.inf
    assert np.isnan(nan)


@numba.njit
def _draw(streams, shape, draws):
    stream, out = grids(streams)[0], grids(draws)
    for i in range(out.shape[1]):
        out[0, i], out[1, i], out[2, i] = uniform(stream), normal(stream), bactrian(stream)
        out[3, i] = log_gamma_draw(stream, shape)


def draw(real, shape=2.0, seed=1, block=0):
    draws = np.zeros((4, 20_000), lanes_dtype(real, WIDTH))
    _draw(new_stream(seed, block, real, WIDTH), shape, draws)
    return draws["lanes"].astype(float)


@precisions
@pytest.mark.parametrize("shape", [0.05, 0.5, 1.0, 38.5])
def test_distributions(real, shape):
    flat, bell, step, log_of_gamma = draw(real, shape).reshape(4, -1)
    assert stats.kstest(flat, "uniform").pvalue > 1e-3
    assert stats.kstest(bell, "norm").pvalue > 1e-3
    assert stats.kstest(step - 0.5 * np.sign(step), "uniform", (-1, 2)).pvalue > 1e-3
    assert stats.kstest(log_of_gamma, "loggamma", (shape,)).pvalue > 1e-3


def test_streams_are_uncorrelated_across_lanes_blocks_and_neighbouring_seeds():
    draws = np.hstack([draw(np.float32, seed=seed, block=block)[1] for seed in (1, 2) for block in (0, 1)])
    correlation = np.corrcoef(draws.T) - np.eye(draws.shape[1])
    assert np.abs(correlation).max() < 4.5 / np.sqrt(len(draws))


def test_bits_follow_the_scalar_recurrence():
    @numba.njit
    def fill(streams, words):
        for i in range(len(words)):
            grids(words)[i] = bits(grids(streams)[0])

    def rotate(x, k):
        return (x << k | x >> 32 - k) % 2**32

    stream, words = new_stream(3, 0, np.float32, WIDTH), np.zeros(50, lanes_dtype(np.uint32, WIDTH))
    state = [int(stream[f"word{i}"][0, 5]) for i in range(4)]
    fill(stream, words)
    for word in words["lanes"][:, 5]:
        assert word == (rotate((state[0] + state[3]) % 2**32, 7) + state[0]) % 2**32
        carried = (state[1] << 9) % 2**32
        for target, source in [(2, 0), (3, 1), (1, 2), (0, 3)]:
            state[target] ^= state[source]
        state[2:] = state[2] ^ carried, rotate(state[3], 11)


def test_aligned_copies_only_when_it_must():
    first = aligned(np.arange(33.0)[1:])
    assert first.ctypes.data % 64 == 0
    assert first.tolist() == list(range(1, 33))
    assert aligned(first) is first
