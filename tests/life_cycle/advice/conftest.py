import pytest

from tests.life_cycle.advice.browsing import chromium
from tests.life_cycle.advice.runs import made_up_run
from tests.life_cycle.model.cases import case


@pytest.fixture
def tiny_run(tmp_path):
    return made_up_run(case("full"), tmp_path / "run")


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started
