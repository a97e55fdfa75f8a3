import json

import pytest

from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel


@pytest.fixture(scope="session")
def small(bundled):
    return LifeCycleModel.from_folder(bundled / "small")


@pytest.fixture(params=["small", "rivers"])
def known(request, reference):
    """A model, with the point, terms and states that an independent implementation gave."""
    if request.param == "small":
        model, path = request.getfixturevalue("small"), reference / "small-point.json"
    else:
        shared = request.getfixturevalue("shared")
        model = LifeCycleModel.from_folder(shared / "data" / "rivers")
        path = shared / "reference" / "rivers-point.json"
    return model, json.loads(path.read_text(encoding="utf-8"))
