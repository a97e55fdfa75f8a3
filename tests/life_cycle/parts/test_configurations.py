"""The worked configurations are what their script makes, and go through to advice."""

from pathlib import Path

import pytest

import salmon_mcmc as sm
from examples.simulate_configurations import main
from tests.life_cycle.checks.fits import quick_fit

EXAMPLES = Path(__file__).parents[3] / "examples"
UNITS = {"six-regions": 6, "model-2020": 24}


def test_the_tables_are_those_that_the_script_makes(tmp_path):
    main(tmp_path)
    for name in UNITS:
        kept, made = sm.load_dataset(EXAMPLES / name), sm.load_dataset(tmp_path / name)
        assert kept.simulated
        assert not kept.warnings
        assert kept.returns_log_mean == pytest.approx(made.returns_log_mean, abs=2e-3)
        assert kept.home_catches == pytest.approx(made.home_catches, abs=1)


@pytest.mark.parametrize("name", UNITS)
@pytest.mark.slow
def test_a_configuration_gives_advice(name, pool, tmp_path):
    run = quick_fit(EXAMPLES / name, tmp_path / "run", pool, warmup=50, draws=4, thin=2)
    chances = sm.forecast(run, quotas={"greenland": [0, 500]}).groupby("greenland_t")["probability"].mean()
    assert run.draws("smolt_age_shares").shape[3] == UNITS[name]
    assert chances[0] > chances[500]
