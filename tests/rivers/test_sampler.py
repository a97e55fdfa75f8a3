"""The river model's sampler against its definition, against JAGS, and against the truth."""

import copy
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import special, stats

from salmon_kernels.rivers import layout
from salmon_mcmc import rivers
from salmon_mcmc.engine.protocol import LANES
from salmon_mcmc.rivers import simulation
from salmon_mcmc.rivers.data import EXTRA_EFFECTS, EXTRAS, RiverPriors
from salmon_mcmc.rivers.density import (
    expected_log_mortality,
    expected_returns,
    fishing_scales,
    terms_of_returns,
)
from salmon_mcmc.rivers.model import RiverModel
from tests.folder_models import (
    LARGEST_SHARE,
    LIMIT,
    draws_of,
    joint_test,
    lane,
)
from tests.reference_rule import assert_matches_reference
from tests.rivers.cases import REFERENCE, draw_river_parameters, river_design, small_rivers

TIGHT = RiverPriors(mean_sd=0.7, precision_shape=4.0, precision_rate=1.0)


def log_weights_of_returns(data, point):
    """(number of fish, sea age, year, river): the definition's terms at every number that matters."""
    most = 3 * max(point["returns"].max(), expected_returns(data, point["density"], point["share_1sw"]).max())
    numbers = np.arange(int(most) + 60.0)[:, None, None, None]
    return sum(terms_of_returns(data, {**point, "returns": numbers}).values())


def summed_out_density(model, point):
    """The definition with the returns summed out by brute force, in the sampler's coordinates."""
    data = model.data
    own = sum(terms_of_returns(data, point).values())
    summed = special.logsumexp(log_weights_of_returns(data, point), axis=0)
    sds = np.concatenate([np.ravel(point[name]) for name in point if name.endswith("_sd")])
    efficiency = point["counter_efficiency"]
    log_jacobian = np.log(sds[sds > 0] ** -2.0).sum() + np.log(efficiency[efficiency > 0]).sum()
    return (
        sum(model.log_density_terms(point).values())
        + (summed - own)[~data.counted("estimate")].sum()
        + log_jacobian
    )


def without_covariates(data):
    """No third period, no flows, and a first period of one length."""
    days = np.stack([90.0 * data.open[0], data.days[1], 0 * data.days[2]])
    design = replace(data, days=days, flows=data.flows * np.nan)
    return replace(design, catches=np.where(design.exploited, data.catches, 0))


@settings(max_examples=8)
@given(
    seed=st.integers(0, 1000),
    area=st.sampled_from([2.0, 30.0, 200.0]),
    lean=st.booleans(),
    extras=st.sets(st.sampled_from(EXTRAS)),
)
@example(seed=1, area=30.0, lean=False, extras=EXTRAS)
@example(seed=1, area=30.0, lean=True, extras=EXTRAS)
def test_the_kernels_density_is_the_definitions(seed, area, lean, extras):
    data, _ = small_rivers(seed, area=area, extras=extras)
    model = RiverModel(without_covariates(data) if lean else data)
    sampler = model.sampler()
    state = sampler.start(seed, 0)
    fast, points = sampler.sweep(state, 3), sampler.points(state)
    plain = [summed_out_density(model, lane(points, index)) for index in range(3)]
    np.testing.assert_allclose(np.diff(fast[:3]), np.diff(plain), atol=1e-6)


@pytest.mark.parametrize("times_expected", [0.01, 0.8, 1.0, 1.3, 4.0])
@pytest.mark.slow
def test_a_lower_bound_is_exact_however_hard_it_presses(times_expected):
    data, point = small_rivers(area=600.0)
    bounded = data.counted("lower_bound")
    expected = expected_returns(data, point["density"], point["share_1sw"])
    model = RiverModel(
        replace(data, counts=np.where(bounded, np.round(times_expected * expected), data.counts))
    )
    point["returns"] = np.where(bounded, np.maximum(point["returns"], model.data.counts), point["returns"])
    other = {**point, "density": 1.05 * point["density"]}
    sampler = model.sampler()
    state = sampler.empty_state(0, 0)
    sampler.set_points(state, [point, other] * (LANES // 2))
    fast = sampler.sweep(state, 0)
    assert fast[1] - fast[0] == pytest.approx(
        summed_out_density(model, other) - summed_out_density(model, point), abs=1e-6
    )


@pytest.mark.slow
def test_caches_equal_a_recomputation_after_many_sweeps():
    sampler = RiverModel(small_rivers()[0]).sampler()
    state = sampler.start(1, 0)
    sampler.warm_up(state, 0, 100, 100)
    cached, fresh = sampler.sweep(state, 1000), copy.deepcopy(state)
    values = sampler.points(state)
    sampler.set_points(fresh, [{name: values[name][..., lane] for name in values} for lane in range(LANES)])
    np.testing.assert_allclose(sampler.sweep(fresh, 0), cached, atol=1e-8)
    for field in ("log_rate", "expected_uncaught", "log_likelihood"):
        np.testing.assert_allclose(fresh["cells"][field], state["cells"][field], atol=1e-9)


@pytest.mark.slow
def test_returns_are_drawn_from_their_exact_conditional():
    data, point = small_rivers()
    sampler = RiverModel(data).sampler()
    state = sampler.empty_state(1, 0)
    sampler.set_points(state, [point] * LANES)
    drawn = np.concatenate([sampler.points(state)["returns"] for _ in range(250)], axis=-1).astype(int)
    chances = special.softmax(log_weights_of_returns(data, point), axis=0)
    random = np.random.default_rng(1)
    for cell in map(tuple, np.argwhere(~data.counted("estimate"))):
        chance = chances[:, *cell]
        assert chance[drawn[cell]].min() > 0
        levels = chance.cumsum()[drawn[cell]] - random.random(drawn.shape[-1]) * chance[drawn[cell]]
        assert stats.kstest(levels, "uniform").pvalue > 1e-4


def draw_case(random, extras=()):
    design = river_design(years=4, rivers=3, area=15.0, priors=TIGHT, extras=extras)
    point = simulation.draw_point(design, draw_river_parameters(TIGHT, random, extras), random)
    return RiverModel(simulation.draw_observations(design, point, random)), point


def noise(data, point):
    """Of the log mortalities, in units of their scale."""
    residuals = np.log(point["fishing_mortality"] + ~data.open) - expected_log_mortality(data, point)
    return (residuals / fishing_scales(point))[data.open]


def statistics(data, points):
    """Every variable, the sds together, and how well the catches and the returns fit."""
    scaled = {
        name: values
        if "mean" in name or "effect" in name or name in ("coefficient", *EXTRA_EFFECTS)
        else np.log(values + 1e-3)
        for name, values in points.items()
    }
    caught = points["returns"] * points["exploitation_rate"]
    misfit = np.abs(np.sqrt(caught) - np.sqrt(np.nan_to_num(data.catches))[..., None])[data.fished]
    parts = [
        *(scaled[name] for name in sorted(scaled)),
        scaled["coefficient_sd"].sum(axis=(0, 1)),
        misfit.sum(axis=0),
        *(np.square(points[name]).sum(axis=0) for name in data.extra_effects),
        np.array([np.log(np.abs(noise(data, lane(points, index)))).mean() for index in range(LANES)]),
    ]
    return np.concatenate([part.reshape(-1, LANES) for part in parts])


@pytest.mark.slow
def test_moves_keep_the_joint_distribution():
    largest_z, memory = joint_test(draw_case, statistics, replicates=500, sweeps=15)
    assert largest_z < LIMIT
    assert memory < 0.75


def drop_a_precisions_jacobian(sampler):
    sampler.facts["governed"][layout.SHARE] -= 2


def forget_the_order_of_efficiencies(sampler):
    sampler.facts["sites"]["below_1sw"] = 0


@pytest.mark.parametrize("spoil", [drop_a_precisions_jacobian, forget_the_order_of_efficiencies])
@pytest.mark.slow
def test_spoilt_moves_do_not(spoil):
    assert joint_test(draw_case, statistics, replicates=200, sweeps=15, spoil=spoil)[0] > LIMIT


with_extras = partial(draw_case, extras=EXTRAS)


@pytest.mark.slow
def test_moves_keep_the_joint_distribution_with_every_extra():
    largest_z, memory = joint_test(with_extras, statistics, replicates=400, sweeps=15)
    assert largest_z < LIMIT
    assert memory < 0.75


@pytest.mark.parametrize("extra", EXTRAS)
@pytest.mark.slow
def test_moves_that_spoil_an_extra_do_not(extra):
    def spoil(sampler):
        if extra == "heavy_tails":
            sampler.facts["prior"]["freedom"] = 0
        else:  # Its precision is told of six values too many.
            sampler.facts["governed"][getattr(layout, extra.upper())] += 6

    assert joint_test(with_extras, statistics, replicates=100, sweeps=10, spoil=spoil)[0] > LIMIT


@pytest.mark.slow
def test_agrees_with_jags():
    draws = draws_of(rivers.load(REFERENCE / "data"), draws=400, thin=10, warmup=200)
    draws["exploitation_rate"] = np.minimum(draws["exploitation_rate"], LARGEST_SHARE)
    assert_matches_reference(draws, REFERENCE / "jags.csv")


@pytest.mark.slow
def test_intervals_cover_the_truth_at_their_nominal_rate():
    random, shares = np.random.default_rng(2), []
    for seed in range(40):
        model, point = draw_case(random)
        draws = draws_of(model, draws=15, thin=8, warmup=80, seed=seed)
        hits = []
        for variable in model.variables[1:]:  # A whole number of fish has no interval of exactly 90%.
            low, high = np.quantile(draws[variable.name], [0.05, 0.95], axis=(0, 1))
            inside = np.ravel((low <= point[variable.name]) & (point[variable.name] <= high))
            hits += list(inside if variable.constant is None else inside[~variable.constant.ravel()])
        shares.append(np.mean(hits))
    assert abs(np.mean(shares) - 0.9) < 3 * stats.sem(shares) < 0.04


@pytest.mark.parametrize("area", [0.5, 30.0, 30_000.0])
def test_starts_are_possible_and_differ(area):
    for seed in range(7):
        sampler = RiverModel(small_rivers(seed, area=area)[0]).sampler()
        densities = sampler.sweep(sampler.start(seed, 0), 0)
        assert np.isfinite(densities).all()
        assert len(set(densities)) == LANES
