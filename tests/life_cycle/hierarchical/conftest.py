from pathlib import Path

import pytest

import salmon_mcmc as sm


@pytest.fixture(scope="package")
def nuts_reference():
    """The folder of three simulated stocks, and of their posterior by NUTS."""
    return Path(__file__).parent / "reference"


@pytest.fixture(scope="package")
def run(nuts_reference, tmp_path_factory):
    """A default fit of them."""
    out = tmp_path_factory.mktemp("hierarchical") / "run"
    return sm.fit(sm.load_dataset(nuts_reference / "data"), out=out, seed=1, workers=1, progress=False)
