"""Fixtures for every test."""

import os
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

import salmon_mcmc as sm
from tests.browsing import chromium

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
os.environ.pop("COLUMNS", None)  # Parallel test processes inherit one, and tables would drop columns to fit.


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


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def _fit_once(name, tmp_path_factory, overrides=None):
    """A default fit of a bundled set, made once for all the test processes."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    with FileLock(folder / f"{name}.lock"):
        if not (folder / name).exists():
            sm.fit(
                sm.load_dataset(ROOT / "data" / name, overrides=overrides),
                out=folder / name,
                seed=1,
                progress=False,
            )
    return sm.open_run(folder / name)


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    """A finished fit of `small`, with the references' prior in gaps. Copy it before writing to it."""
    return _fit_once("small", tmp_path_factory, {"model.unobserved_rates": "prior"})


@pytest.fixture(scope="session")
def atlantic_run(tmp_path_factory):
    """A finished fit of `atlantic`. Copy its folder before writing to it."""
    return _fit_once("atlantic", tmp_path_factory)
