"""The tag model against a case worked by hand, and its sampler against the definition, JAGS and the truth."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from salmon_mcmc import tags
from salmon_mcmc.engine.protocol import LANES
from salmon_mcmc.tags import simulation
from salmon_mcmc.tags.data import FISHING_STRUCTURES, TRANSFER_STRUCTURES, TagSettings
from salmon_mcmc.tags.model import TagModel
from tests.folder_models import LIMIT, draws_of, joint_test, lane, written
from tests.reference_rule import assert_matches_reference
from tests.tags.cases import EVERY_OPTION, REFERENCE, draw_tag_point, small_tags, tag_design

designs = st.fixed_dictionaries(
    {
        "zones": st.integers(1, 3),
        "fleets": st.integers(1, 2),
        "fishing": st.sampled_from(list(FISHING_STRUCTURES)),
        "transfer": st.sampled_from(list(TRANSFER_STRUCTURES)),
        "natural_mortality": st.sampled_from([0.0, 0.24, 3.0]),
        "transfer_prior_weight": st.sampled_from([0.5, 1.0, 3.0]),
    },
    optional={name: st.just(value) for name, value in EVERY_OPTION.items()},
)


def test_a_case_worked_by_hand(tmp_path):
    """M is log 2 a step. F is log 2 in A and log 4 in B: 1/4 and 1/8 survive, 3/8 and 7/12 are caught."""
    files = {
        "tags.toml": 'seasons = ["s", "w"]\nzones = ["A", "B"]\nlast_year = 2000\n[model]\n'
        f"natural_mortality = {2 * math.log(2)}\nreporting_rate = 0.5",
        "releases.csv": "group,year,season,zone,released\none,2000,s,A,3\ntwo,2000,w,B,1",
        "recaptures.csv": "group,year,season,zone,recaptured\none,2000,s,A,1\none,2000,w,B,1",
        "tracks.csv": "group,year,season,zone,present\none,2000,w,A,1\none,2000,w,B,1",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    model = tags.load(tmp_path)
    point = {
        "fishing_mortality": [[math.log(2)], [2 * math.log(2)]],
        "transfer": [[[0.8, 0.2], [0.4, 0.6]], [[1.0, 0.0], [0.1, 0.9]]],
    }
    # Group one moves to (0.8, 0.2). Then (0.2, 0.025) survive, and move as in summer to (0.17, 0.055).
    first = np.array([[0.8 * 3 / 16, 0.2 * 7 / 24], [0.17 * 3 / 16, 0.055 * 7 / 24]])
    second = np.array([[0, 0], [0.1 * 3 / 16, 0.9 * 7 / 24]])
    found = model.chances(point)
    np.testing.assert_allclose(found.recaptured[..., 0], [first, second])
    np.testing.assert_allclose(found.never_recaptured, [0.74375, 0.71875])
    np.testing.assert_allclose(found.present[0], [[0.8, 0.2], [34 / 45, 11 / 45]])
    terms = model.log_density_terms(point)
    assert terms["recaptures"] == pytest.approx(math.log(6 * first[0, 0] * first[1, 1] * 0.74375 * 0.71875))
    assert terms["tracks"] == pytest.approx(math.log(2 * 34 / 45 * 11 / 45))


@given(design=designs, seed=st.integers(0, 1000))
def test_cell_probabilities_sum_to_one(design, seed):
    data = tag_design(**design)
    found = TagModel(data).chances(draw_tag_point(data, np.random.default_rng(seed)))
    assert found.recaptured.min() >= 0
    np.testing.assert_allclose(found.recaptured.sum(axis=(1, 2, 3)) + found.never_recaptured, 1, atol=1e-14)
    np.testing.assert_allclose(
        found.present.sum(axis=2), np.arange(6) >= data.release_steps[:, None], atol=1e-14
    )


@given(design=designs, seed=st.integers(0, 1000))
def test_the_kernels_density_is_the_definitions(design, seed):
    model = TagModel(small_tags(seed, **design)[0])
    sampler = model.sampler()
    state = sampler.start(seed, 0)
    fast, points = sampler.sweep(state, 2), sampler.points(state)
    plain = []
    for point in (lane(points, 0), lane(points, 1)):
        rates = point.get("reporting_rate", np.empty(0))[model.data.uncertain_fleets]
        positive = [point[model.data.fishing_name], point.get("transfer", 1), rates * (1 - rates)]
        log_jacobian = sum(np.log(values).sum() for values in [*positive, point.get("overdispersion", 2) - 1])
        plain.append(sum(model.log_density_terms(point).values()) + log_jacobian)
    assert fast[1] - fast[0] == pytest.approx(plain[1] - plain[0], abs=1e-6)


def test_the_options_worked_by_hand(tmp_path):
    """Of 100 fish, 80 keep their tags. Half last a year; or if fished 1/4, and 3/8 are caught."""
    files = {
        "tags.toml": 'seasons = ["y"]\nzones = ["A", "B"]\nlast_year = 2002\n[model]\ntransfer = "constant"\n'
        f"natural_mortality = 0.5\ntag_loss = {math.log(2) - 0.5}\ninitial_tag_loss = 0.2\nmixing_steps = 1\n"
        "reporting_rate = 0.5\nmove_at_release = false\nmax_years_at_liberty = 2\noverdispersion = true",
        "releases.csv": "group,year,season,zone,released\none,2000,y,A,100",
        "recaptures.csv": "group,year,season,zone,recaptured\none,2000,y,A,5\none,2001,y,A,3\n"
        "one,2001,y,B,1\none,2002,y,B,7",
    }
    model = tags.load(written(files, tmp_path))
    point = {"fishing_mortality": [[math.log(2)]] * 2, "transfer": [[0.8, 0.2], [0.4, 0.6]]}
    point["overdispersion"] = 3
    mixed = (80 / 2 - 5 / 0.5 * math.sqrt(0.5)) / 95  # The 5 stand for 10, caught in the middle of the year.
    caught = mixed * 3 / 16
    np.testing.assert_allclose(
        model.chances(point).recaptured[0, ..., 0], np.outer([0, caught, 0], [0.8, 0.2])
    )
    when = stats.betabinom.logpmf(4, 95, 95 / 2 * caught, 95 / 2 * (1 - caught))
    where = stats.betabinom.logpmf(3, 4, 4 / 2 * 0.8, 4 / 2 * 0.2)
    assert model.log_density_terms(point)["recaptures"] == pytest.approx(when + where)


def draw_case(random, **options):
    priors = {"fishing_prior_shape": 2.0, "fishing_prior_mean": 0.3}
    design = tag_design(**{"released": 25, "tracked": 3, "fishing": "seasonal_series"} | priors | options)
    point = draw_tag_point(design, random)
    return TagModel(simulation.draw_observations(design, point, random)), point


def statistics(data, points):
    logs = [np.log(points[name]).reshape(-1, LANES) for name in sorted(points)]
    caught = data.recaptures.sum(axis=(0, 1))[..., None]
    fit = ((caught - caught.mean()) * np.log(points["fishing_multiplier"])).reshape(-1, LANES).sum(axis=0)
    return np.vstack([*logs, *(part.sum(axis=0) for part in logs), fit])


with_options = partial(
    draw_case, released=110, tracked=3, fishing="series", transfer="constant", **EVERY_OPTION
)


@pytest.mark.slow
def test_moves_keep_the_joint_distribution_under_every_option():
    largest_z, memory = joint_test(with_options, statistics, replicates=300, sweeps=10)
    assert largest_z < LIMIT
    assert memory < 0.75


def forgetting(name):
    def spoil(sampler):
        settings = replace(sampler.data.settings, **{name: getattr(TagSettings, name)})
        sampler.data = replace(sampler.data, settings=settings)

    return spoil


def narrow_the_reporting_prior(sampler):
    sampler.reporting_priors["weight"] *= 10


@pytest.mark.parametrize("option", list(EVERY_OPTION))
@pytest.mark.slow
def test_moves_that_get_an_option_wrong_do_not(option):
    spoil, draw = forgetting(option), with_options
    if option == "reporting_sd":
        spoil = narrow_the_reporting_prior
    elif option == "overdispersion":

        def draw(random):  # The data scatter more than the point says.
            model, point = with_options(random)
            wider = point | {"overdispersion": 2 * point["overdispersion"]}
            return TagModel(simulation.draw_observations(model.data, wider, random)), point

        spoil = id
    assert joint_test(draw, statistics, replicates=100, sweeps=6, spoil=spoil)[0] > LIMIT


@pytest.mark.slow
def test_moves_keep_the_joint_distribution():
    largest_z, memory = joint_test(draw_case, statistics, replicates=600, sweeps=10)
    assert largest_z < LIMIT
    assert memory < 0.75


@pytest.mark.parametrize("field", ["fishing_shape", "transfer_weight"])
@pytest.mark.slow
def test_moves_that_drop_half_a_jacobian_do_not(field):
    def spoil(sampler):
        sampler.prior[field] -= 0.5

    assert joint_test(draw_case, statistics, replicates=150, sweeps=10, spoil=spoil)[0] > LIMIT


@pytest.mark.slow
def test_agrees_with_jags():
    draws = draws_of(tags.load(REFERENCE / "data"), draws=400, thin=3, warmup=300)
    assert_matches_reference(draws, REFERENCE / "jags.csv")


@pytest.mark.slow
def test_intervals_cover_fixed_rates_at_about_their_nominal_rate():
    design, hits = tags.load(TagModel.example_path()).data, []
    truth = {
        **simulation.PUBLISHED,
        "transfer": np.array([[[0.88, 0.12], [0.1, 0.9]], [[0.85, 0.15], [0.2, 0.8]]]),
    }
    for seed in range(60):
        model = TagModel(simulation.draw_observations(design, truth, np.random.default_rng(seed)))
        draws = draws_of(model, draws=25, thin=2, warmup=60, seed=seed)
        levels = [(draws[name] < truth[name]).mean(axis=(0, 1)) for name in truth]
        hits.append(np.mean([np.mean(abs(level - 0.5) < 0.45) for level in levels]))
    assert abs(np.mean(hits) - 0.9) < 3 * stats.sem(hits) < 0.06


@pytest.mark.slow
def test_only_with_overdispersion_do_intervals_cover_the_rates_of_shoals():
    """Four fish share each fate, which is not how the model makes its scatter."""
    design = tag_design(zones=2, fleets=1, released=500, tracked=0, fishing="constant", transfer="constant")
    truth = {"fishing_mortality": np.array([[0.1], [0.06]]), "transfer": np.array([[0.85, 0.15], [0.1, 0.9]])}
    hits = {False: [], True: []}
    for seed in range(40):
        shoals = simulation.draw_observations(design, truth, np.random.default_rng(seed))
        fish = replace(shoals, released=4 * shoals.released, recaptures=4 * shoals.recaptures)
        for scatter, found in hits.items():
            model = TagModel(replace(fish, settings=replace(fish.settings, overdispersion=scatter)))
            draws = draws_of(model, draws=20, thin=2, warmup=60, seed=seed)
            found += [abs((draws[name] < truth[name]).mean(axis=(0, 1))[:, 0] - 0.5) < 0.45 for name in truth]
    assert np.mean(hits[False]) < 0.7
    assert 0.83 < np.mean(hits[True]) < 0.98


@pytest.mark.slow
def test_no_chain_stays_on_the_low_peak_where_fish_swap_zones(shared):
    sampler = tags.load(shared / "data" / "sablefish", overrides={"model.mixing_steps": 1}).sampler()
    state = sampler.start(1, 0)
    sampler.warm_up(state, 0, 200, 200)
    assert np.ptp(sampler.sweep(state, 0)) < 20


@pytest.mark.slow
def test_without_data_the_posterior_is_the_prior():
    data = replace(tag_design(zones=2, fleets=1, tracked=0), reporting_rates=np.array([1e-12]))
    draws = draws_of(TagModel(data), draws=100, thin=30, warmup=300)
    assert stats.kstest(draws["fishing_mortality"].ravel(), "gamma", (0.5, 0, 1.0)).pvalue > 1e-3
    assert stats.kstest(draws["transfer"][..., 0].ravel(), "uniform").pvalue > 1e-3
