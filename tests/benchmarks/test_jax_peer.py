"""The JAX model has our posterior."""

import numpy as np
import pytest
from scipy.stats import wishart

from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from tests.life_cycle.model.cases import case, plausible_point, tiny_dataset

jax = pytest.importorskip("jax")

from benchmarks.peers.jax_model import JaxModel  # noqa: E402

# Unoptimised code compiles several times faster.
HASTY = {"xla_backend_optimization_level": 0, "xla_llvm_disable_expensive_passes": True}


def compiled(function):
    return jax.jit(function, compiler_options=HASTY)


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64():
        yield


def integrated_density(model, point):
    """Our plain density, less that of each precision matrix given its walk."""
    total = sum(model.log_density_terms(point).values())
    for walk in model.structure.walks:
        steps = model.structure.parts.at_sea.steps(point, walk)
        count, units = steps.shape
        total -= wishart.logpdf(
            point[walk.precision], units + count, np.linalg.inv(np.eye(units) + steps.T @ steps)
        )
    return total


def unknowns_of(peer):
    """The function from coordinates to the unknowns in which our density is written."""
    masks = [fishery.is_open for fishery in peer.home.fisheries] + ([peer.sea.is_open] if peer.sea else [])

    def unknowns(x):
        derived = peer.derive(x)
        rates = [
            rates[mask] for rates, mask in zip([*derived.home_rates, derived.sea_rates], masks, strict=False)
        ]
        pieces = [derived.log_cohorts, derived.levels, derived.log_initial, *rates]
        return jax.numpy.concatenate([piece.ravel() for piece in pieces])

    return unknowns


@pytest.mark.parametrize(
    "options",
    [
        {"harvest_by_unit": True, "ages_by_cohort": True, "independent_years": 2},
        {"units": 5, "years": 3},
        {"units": 1, "fisheries": False},
    ],
    ids=str,
)
@pytest.mark.slow
def test_density_is_ours_with_the_jacobian(options):
    model = LifeCycleModel(tiny_dataset(**options, unobserved_rates="prior"))
    peer, random = JaxModel(model.structure), np.random.default_rng(0)
    evaluate = compiled(lambda x: (peer.log_density(x), peer.derive(x), jax.jacfwd(unknowns_of(peer))(x)))
    differences = []
    for seed in range(4):
        point = plausible_point(model, seed)
        if seed % 2:  # Where the coordinates bend.
            point["logit_survival"] += 3
            point[HOME_RATES[0]] = np.where(point[HOME_RATES[0]] > 0, 0.97, 0)
        density, derived, slopes = evaluate(peer.coordinates_of(point))
        found = peer.point_of(derived, random)
        for name in point.keys() - {"survival_precision", "maturing_precision"}:
            np.testing.assert_allclose(found[name], point[name], atol=1e-8, err_msg=name)
        slopes = np.asarray(slopes)
        _, log_jacobian = np.linalg.slogdet(slopes[:, slopes.any(axis=0)])
        differences.append(float(density) - integrated_density(model, point) - log_jacobian)
    np.testing.assert_allclose(differences, differences[0], atol=1e-5, rtol=0)


@pytest.mark.slow
def test_gradient_matches_differences():
    model = LifeCycleModel(case("beta_in_gaps"))
    peer = JaxModel(model.structure)
    evaluate = compiled(jax.value_and_grad(peer.log_density))
    x = peer.coordinates_of(plausible_point(model))
    for direction in np.random.default_rng(0).standard_normal((5, peer.dim)):
        slope = (evaluate(x + 1e-6 * direction)[0] - evaluate(x - 1e-6 * direction)[0]) / 2e-6
        assert float(evaluate(x)[1] @ direction) == pytest.approx(float(slope), abs=1e-4)


def test_variants_are_refused():
    with pytest.raises(ValueError, match="variants"):
        JaxModel(LifeCycleModel(tiny_dataset(mortality="walk", unobserved_rates="prior")).structure)
