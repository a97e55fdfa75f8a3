import pytest

import salmon_mcmc as sm
from salmon_mcmc.engine.sampling.pool import open_pool
from tests.life_cycle.checks.fits import copied, quick_fit


@pytest.fixture(scope="package")
def pool():
    with open_pool(workers=1) as opened:
        yield opened


@pytest.fixture(scope="package")
def quietly(pool):
    return {"scheduler": pool, "progress": False}


@pytest.fixture(scope="package")
def fitted(tmp_path_factory, pool):
    """A short fit of four simulated units, with targets so lax that it meets them. Leave its folder alone."""
    data = sm.simulate(units=4, years=20, seed=3, smolt_counts=0.25).data
    return quick_fit(data, tmp_path_factory.mktemp("fitted") / "run", pool, target_ess=10, target_rhat=3)


@pytest.fixture
def run(fitted, tmp_path):
    return copied(fitted, tmp_path / "run")
