"""Maximum likelihood, profiles and QAIC for the tag model."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

from salmon_mcmc import InputError, tags
from salmon_mcmc.tags import simulation
from salmon_mcmc.tags.density import log_likelihood_terms
from salmon_mcmc.tags.estimation import StructureFit, pooled_chi_square
from salmon_mcmc.tags.model import TagModel
from tests.tags.cases import small_tags, tag_design


def test_one_zone_and_one_step_is_a_binomial():
    design = tag_design(zones=1, fleets=1, tracked=0, fishing="constant", natural_mortality=0.0)
    recaptures = np.zeros(design.recaptures.shape)
    recaptures[:, 5, 0, 0] = 20, 30, 25, 45
    data = replace(
        design, release_steps=np.full(4, 5), recaptures=recaptures, reporting_rates=np.ones(1), series=None
    )
    (found,) = tags.maximum_likelihood(TagModel(data), c_hat=1).estimates.itertuples()
    assert found.estimate == pytest.approx(-math.log(0.8), rel=1e-6)
    assert found.standard_error == pytest.approx(math.sqrt(0.2 / 0.8 / 600), rel=1e-3)
    for limit in (found.lower, found.upper):
        drop = stats.binom.logpmf(120, 600, 0.2) - stats.binom.logpmf(120, 600, -math.expm1(-limit))
        assert drop == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=0.005)


@pytest.mark.slow
def test_the_maximum_and_a_profile_match_a_plain_search_of_the_definition():
    data, _ = small_tags(fleets=1, fishing="series", transfer="constant", tracked=30)
    result = tags.maximum_likelihood(TagModel(data), c_hat=1)

    def height(held=None):
        def loss(x):
            transfer = special.softmax(np.column_stack([x[3:].reshape(3, 2), np.zeros(3)]), axis=1)
            if held is not None:
                transfer[0] *= (1 - held) / (1 - transfer[0, 1])
                transfer[0, 1] = held
            point = {"fishing_multiplier": np.exp(x[:3, None]), "transfer": transfer}
            return -sum(log_likelihood_terms(data, point).values())

        return -optimize.minimize(loss, [-6, -6, -6, 1, 0, 0, 1, -1, -1], method="L-BFGS-B").fun

    assert result.converged
    assert result.log_likelihood == pytest.approx(height(), abs=1e-3)
    (row,) = result.estimates.query("zone == 'NA' and to_zone == '01'").itertuples()
    assert result.log_likelihood - height(row.upper) == pytest.approx(1.92, abs=0.02)


def test_a_rate_on_its_bound_has_an_interval_but_no_standard_error():
    design = tag_design(zones=2, fleets=1, fishing="constant", transfer="constant")
    truth = {"fishing_mortality": np.full((2, 1), 0.1), "transfer": np.array([[1, 0], [0.3, 0.7]])}
    design = replace(design, release_zones=np.zeros(4, int))
    model, _ = tags.simulate(TagModel(design), rates=truth)
    estimates = tags.maximum_likelihood(model).estimates
    (leaving,) = estimates.query("zone == 'NA' and to_zone == '01'").itertuples()
    assert (leaving.estimate, leaving.lower, leaving.on_bound) == (0, 0, True)
    assert math.isnan(leaving.standard_error)
    assert 0 < leaving.upper < 0.1
    (unseen,) = estimates.query("zone == '01' and variable == 'fishing_mortality'").itertuples()
    assert math.isnan(unseen.standard_error)
    assert (unseen.lower, unseen.upper) == (0, math.inf)


def test_qaic_shares_one_c_hat_and_finds_the_true_structure():
    design = tag_design(zones=2, fleets=1, released=3000, tracked=100, transfer="constant")
    truth = {"fishing_mortality": [[[0.2], [0.05]], [[0.05], [0.15]]], "transfer": [[0.8, 0.2], [0.1, 0.9]]}
    model, _ = tags.simulate(TagModel(replace(design, series=design.series + 1)), rates=truth)
    plain, wide = (tags.maximum_likelihood(model, c_hat=c_hat) for c_hat in (1, 4))
    table = wide.comparison
    assert len(table) == 10
    assert tuple(table.loc[0, ["fishing", "transfer", "parameters"]]) == ("seasonal", "constant", 6)
    np.testing.assert_allclose(table["qaic"], -2 * table["log_likelihood"] / 4 + 2 * table["parameters"])
    widths = [(fit.estimates["upper"] - fit.estimates["lower"]) for fit in (plain, wide)]
    np.testing.assert_allclose(widths[1] / widths[0], 2, rtol=0.03)
    with pytest.raises(InputError, match="at least 1"):
        tags.maximum_likelihood(model, c_hat=0.5)


def test_small_cells_are_pooled():
    assert pooled_chi_square(np.array([1, 0, 2, 7]), np.array([0.5, 1, 0.5, 8])) == (1 / 2 + 1 / 8, 1)
    assert pooled_chi_square(np.array([1, 0]), np.array([0.4, 0.6])) == (0, 0)


@pytest.mark.parametrize("shoal", [1, 3])
@pytest.mark.slow
def test_dispersion_is_the_size_of_the_shoals(shoal):
    design, found = tags.load(TagModel.example_path()).data, []
    design = replace(design, released=10 * design.released, tracks=10 * design.tracks)
    for seed in range(12):
        data = simulation.draw_observations(design, simulation.PUBLISHED, np.random.default_rng(seed))
        together = {name: shoal * getattr(data, name) for name in ("released", "recaptures", "tracks")}
        found.append(StructureFit(replace(data, **together)).row()["dispersion"])
    assert np.mean(found) == pytest.approx(shoal, rel=0.08)
