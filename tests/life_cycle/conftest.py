import pytest

import salmon_mcmc as sm
from tests.life_cycle.model.cases import case
from tests.life_cycle.runs import made_up_run


@pytest.fixture
def tiny_run(tmp_path):
    return made_up_run(case("full"), tmp_path / "run")


@pytest.fixture(scope="session")
def full_run(tmp_path_factory):
    """A short run with every kind of fishery, and its forecast. Copy it before writing to it."""
    run = made_up_run(case("full"), tmp_path_factory.mktemp("paper") / "run", draws=20)
    sm.forecast(run, quotas={"offshore": [0, 1, 5]})
    return run
