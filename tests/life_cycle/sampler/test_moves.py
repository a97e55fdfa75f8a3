"""Each fast update against the plain log density, which is the definition."""

import numpy as np
import pytest
from scipy import stats

from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from tests.life_cycle.model.cases import CASES, case, plausible_point
from tests.life_cycle.sampler.harness import by_variable, model_and_sampler, run_only, use_every_move

# Each precision, and each of these forms, has kernels that take long to compile.
_SLOW = ("independent_walks", "mortality_walk", "uncertain", "all_variants")
cases = pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * any(slow in name for slow in _SLOW)) for name in CASES],
)
precisions = pytest.mark.parametrize(
    ("real", "error"), [pytest.param(np.float64, 1e-7, marks=pytest.mark.slow), (np.float32, 5e-3)]
)


def started(name, real):
    model, sampler = model_and_sampler(case(name), real)
    state = sampler.start(1, 0)
    sampler.set_points(state, [plausible_point(model)] * sampler.lanes)
    use_every_move(model, state)
    sampler.draw(state, 1, 10)
    return model, sampler, state


def series_density(state, lane, series):
    """Of survival and maturing (2, n, R), as normals with the hidden levels integrated out."""
    total, years = 0.0, series.shape[1]
    for unit, walk in np.ndindex(series.shape[2], 2):
        at, spread = np.s_[unit, walk, int(walk == 0) : years, lane], state["spreads"][unit, walk]
        values = series[walk, int(walk == 0) :, unit] - state["shared"]["lanes"][at] - spread["start"][lane]
        t = np.arange(len(values))
        carried = np.tril(float(spread["persistence"][lane]) ** np.abs(t[:, None] - t))
        steps = np.r_[
            spread["start_variance"][lane], (spread["drift"][lane] * state["widths"]["drift"][at])[1:]
        ]
        covariance = carried * steps @ carried.T + np.diag(
            spread["passing"][lane] * state["widths"]["passing"][at]
        )
        covariance += spread["start_variance"][lane] * np.outer(1 - carried[:, 0], 1 - carried[:, 0])
        total += stats.multivariate_normal.logpdf(values, cov=covariance)
    return total


def log_density(model, state, lane, point, move):
    """The plain density with the last survival integrated out, as in the sweep, up to a constant."""
    if (
        "survival_level" in point
    ):  # The moves are given the hidden levels' part, as the sweep's priors hold it.
        terms = model.log_density_terms(point)
        levels = np.stack(
            [np.vstack([point["log_initial_pfa"], point["logit_survival"][:-1]]), point["logit_maturing"]]
        )
        if move == "shift":  # This one integrates them out.
            return (
                sum(terms.values()) - terms["levels_and_year_effects"] + series_density(state, lane, levels)
            )
        mean, ar, precision = (
            state["level_priors"][name][:, :, :-1, lane].transpose(1, 2, 0)
            for name in ("mean", "ar", "precision")
        )
        squares = precision * (levels - mean - ar * np.roll(levels, 1, axis=1)) ** 2
        return (
            sum(terms.values()) - terms["levels_and_year_effects"] - (squares.sum() - squares[0, 0].sum()) / 2
        )
    survival, at_mode = point["logit_survival"].copy(), 0.0
    if model.structure.years > model.structure.independent_years:
        survival[-1] = survival[-2]
        survival[-1] += model.structure.parts.at_sea.drift(point, model.structure.walks[0])[-1]
        at_mode = 0.5 * np.linalg.slogdet(point["survival_precision"])[1]
    return sum(model.log_density_terms({**point, "logit_survival": survival}).values()) - at_mode


def log_jacobian(model, state, point, move):
    """From the coordinates in which the move walks to those of a point, up to what the move leaves alone."""
    total = 0.0
    if move in ("cohorts", "returns", "home", "move_smolt_ages", "sea"):
        total += np.logaddexp(0, point["logit_survival"][:-1]).sum()
        total -= np.sum(point.get("log_mortality", 0.0))
    if move == "move_smolt_ages":
        total += np.log(point["smolt_age_shares"][model.structure.smolt_ages > 0]).sum()
    if move in ("returns", "sea"):
        rates = point["sea_harvest_rate"][model.structure.sea_open]
        total += np.log(rates * (1 - rates)).sum()
    if (
        move == "shift"
        and "survival_precision" in point
        and model.data.model.walks == "correlated"
        and "wishart_scale" not in model.data.inputs
    ):
        for walk, last in zip(
            model.structure.walks, (-1, None), strict=True
        ):  # It integrates the precisions out.
            steps, units = model.structure.parts.at_sea.steps(point, walk)[:last], model.structure.units
            given_steps = stats.wishart(units + len(steps), np.linalg.inv(np.eye(units) + steps.T @ steps))
            total -= given_steps.logpdf(point[walk.precision])
    held = np.isfinite(model.structure.log_home_catches)  # The log catch is the coordinate, not the rate.
    if move != "home":
        held[0] &= ~state["catch_follows"][:, :-1].T.astype(bool)
    return total + np.log(np.stack([point[name] for name in HOME_RATES])[held]).sum()


def moves_of(model):
    settings = model.data.model
    optional = {
        "sea": model.data.fisheries,
        "move_smolt_ages": settings.smolt_age_sample_size,
        "move_constant_maturing": settings.mortality == "walk",
        "scale_walks": settings.walks == "independent",
    }
    return ["cohorts", "returns", "home", "shift", *(move for move, used in optional.items() if used)]


@cases
@precisions
def test_each_move_knows_its_change_in_log_density(name, real, error):
    model, sampler, state = started(name, real)
    state["schedule"]["audit"] = 1
    for move in moves_of(model):
        state["ledger"]["lanes"] = 0
        before = sampler.points(state)
        run_only(sampler, state, move, 2)  # One sweep in each proposal.
        ends = [before, sampler.points(state)]
        old, new = (
            np.array(
                [
                    log_density(model, state, lane, point, move) + log_jacobian(model, state, point, move)
                    for lane, point in enumerate(points)
                ]
            )
            for points in ends
        )
        assert np.abs(new - old).max() > 0.1, f"{move} did not move"
        np.testing.assert_allclose(state["ledger"]["lanes"][0], new - old, atol=error, err_msg=move)


@cases
@precisions
def test_a_stored_draw_is_what_the_plain_dynamics_give(name, real, error):
    model, sampler, state = started(name, real)
    draws = sampler.draw(state, 1, 3)
    stored = by_variable(model, draws)
    for lane, point in enumerate(sampler.points(state)[:3]):
        assert draws[0, -1, lane] == pytest.approx(
            sum(model.log_density_terms(point).values()), abs=error + 1e-4
        )
        for variable, values in model.draw_of(point).items():
            floor = 1e-5 * np.abs(values).max() * variable.endswith("covariance")
            np.testing.assert_allclose(
                stored[variable][0, lane], values, rtol=1e-4, atol=floor, err_msg=variable
            )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["full", "all_variants", "hierarchical"])
@pytest.mark.parametrize(("real", "sweeps", "error"), [(np.float64, 3000, 1e-8), (np.float32, 59, 1e-3)])
def test_caches_equal_a_recomputation(name, real, sweeps, error):
    """Single precision must last between two of the sweep's own rebuilds; double for thousands of sweeps."""
    model, sampler, state = started(name, real)
    state["schedule"]["rebuild_every"] = 0
    sampler.draw(state, 1, sweeps)
    fresh = {key: array.copy() for key, array in state.items()}
    sampler.set_points(fresh, sampler.points(state))
    units, years = model.structure.units, model.structure.years
    live = {
        **dict.fromkeys(("cohorts", "smolts", "parts", "takes"), np.s_[:units]),
        **dict.fromkeys(("catches", "likelihoods"), np.s_[0]),
        "homes": np.s_[:units, :years],
        "steps": np.s_[:],
    }
    for key, part in live.items():
        for field in state[key].dtype.names:
            cached, derived = state[key][field][part], fresh[key][field][part]
            np.testing.assert_allclose(cached, derived, rtol=error, atol=error, err_msg=f"{key}.{field}")
