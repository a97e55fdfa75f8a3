"""Fixtures for every test."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def bundled():
    """The folder of the bundled, simulated data sets."""
    return ROOT / "data"


@pytest.fixture(scope="session")
def reference():
    """The folder of reference values for the bundled sets."""
    return ROOT / "tests" / "reference"


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and their reference values, which may not be redistributed."""
    folder = Path(os.environ.get("SALMON_MCMC_SHARED", ROOT.parent / "shared"))
    if not (folder / "data" / "rivers").is_dir():
        pytest.skip("the real data are not here; set SALMON_MCMC_SHARED to their folder")
    return folder
