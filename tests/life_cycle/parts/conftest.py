import pytest

from salmon_mcmc.engine.sampling.pool import open_pool


@pytest.fixture(scope="package")
def pool():
    with open_pool(workers=1) as opened:
        yield opened
