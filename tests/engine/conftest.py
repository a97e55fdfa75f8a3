import pytest

from salmon_mcmc.engine import registry
from salmon_mcmc.engine.fitting import fit
from salmon_mcmc.engine.sampling.pool import open_pool
from tests.engine.toy import REGISTRY_ENTRY, ToyModel


@pytest.fixture(autouse=True)
def toy_is_registered(monkeypatch):
    monkeypatch.setitem(registry.MODELS, "toy", REGISTRY_ENTRY)


@pytest.fixture(scope="package")
def pool():
    with open_pool(workers=2) as shared_pool:
        yield shared_pool


@pytest.fixture
def fit_toy(pool, tmp_path):
    """Fits into a new folder each time, on workers that are already running."""
    folders = (tmp_path / f"run{number}" for number in range(1000))

    def run(model=None, **options):
        defaults = {"out": next(folders), "seed": 1, "scheduler": pool, "progress": False}
        return fit(model or ToyModel(), **defaults | options)

    return run
