import pytest

from tests.life_cycle.model.cases import case
from tests.life_cycle.projection.projecting import run_of


@pytest.fixture(scope="package")
def run():
    """Three units with every kind of fishery. Unit A has delayed spawners and smolts of age 1."""
    return run_of(case("full"))
