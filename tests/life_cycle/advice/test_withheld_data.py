"""Full-size data sets, from which recent observations are withheld."""

from dataclasses import replace

import numpy as np
import pytest

import salmon_mcmc as sm

pytestmark = pytest.mark.slow

OPTIONS = {"greenland": [0, 100], "faroes": [0, 100]}


def without_last_sea_catches(data):
    gone = np.arange(len(data.years))[:, None] == len(data.years) - 1
    return replace(
        data,
        sea_log_mean=np.where(gone, np.nan, data.sea_log_mean),
        sea_log_sd=np.where(gone, np.nan, data.sea_log_sd),
        origins=tuple(split for split in data.origins if not gone[split.year, 0]),
    )


def without_last_home_catches(data):
    """As when the rows have not come in: zeros go too, but a kind of catch without a column stays closed."""
    catches = data.home_catches.copy()
    catches[catches.any(axis=(1, 2, 3)), :, -1] = np.nan
    return replace(data, home_catches=catches)


@pytest.mark.parametrize("withhold", [without_last_sea_catches, without_last_home_catches])
def test_catches_that_have_not_come_in_move_no_chance_by_much_over_a_tenth(withhold, atlantic_run, tmp_path):
    """The largest move is about 0.1 itself, so the bound allows for Monte Carlo error."""
    whole = sm.forecast(atlantic_run, quotas=OPTIONS, out=tmp_path / "whole")
    run = sm.fit(withhold(atlantic_run.model.data), out=tmp_path / "run", seed=2, progress=False)
    advice = sm.forecast(run, quotas=OPTIONS)
    moves = (advice["probability"] - whole["probability"]).abs()
    assert run.converged and moves.mean() < 0.02
    assert (moves < 0.1 + 2.5 * np.hypot(advice["mcse"], whole["mcse"])).all()
    assert "(2022)" in sm.open_forecast(run).assumptions[1]


@pytest.fixture(scope="module")
def scores(shared, tmp_path_factory):
    """By prior in gaps: the mean absolute error in logs, and the cover of the 90% intervals.

    Each quarter of the rivers in turn loses its last four years of returns, and keeps its catches.
    """
    data, found = sm.load_dataset(shared / "data" / "norway-25"), {}
    short = {"seed": 1, "chains": 16, "warmup": 500, "draws": 25, "thin": 20, "progress": False}
    with sm.open_pool(workers=1) as pool:
        for prior in ("neighbours", "prior"):
            errors = []
            for quarter in range(4):
                gone = np.zeros(data.returns_log_mean.shape, bool)
                gone[:, -4:, quarter::4] = ~np.isnan(data.returns_log_mean[:, -4:, quarter::4])
                fewer = replace(
                    data,
                    model=replace(data.model, unobserved_rates=prior),
                    returns_log_mean=np.where(gone, np.nan, data.returns_log_mean),
                    returns_log_sd=np.where(gone, np.nan, data.returns_log_sd),
                )
                run = sm.fit(fewer, out=tmp_path_factory.mktemp(prior) / "run", scheduler=pool, **short)
                errors.append(np.log(run.draws("returns")[:, :, gone]) - data.returns_log_mean[gone])
            low, median, high = np.quantile(np.concatenate(errors, axis=2), [0.05, 0.5, 0.95], axis=(0, 1))
            found[prior] = np.abs(median).mean(), ((low < 0) & (high > 0)).mean()
    return found


def test_the_neighbouring_years_find_withheld_returns_of_real_rivers_better_than_the_prior(scores):
    (error, cover), (prior_error, prior_cover) = scores["neighbours"], scores["prior"]
    assert error < 0.85 * prior_error and cover > prior_cover


@pytest.mark.xfail(strict=True, reason="Harvest rates fell in those years: see Gaps in docs/model.md.")
def test_their_error_is_under_0_4_and_their_intervals_cover_80_percent(scores):
    error, cover = scores["neighbours"]
    assert error < 0.4 and cover >= 0.8
