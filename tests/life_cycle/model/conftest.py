import json

import pytest

from salmon_mcmc import load_dataset
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel


def as_in_the_references(folder):
    return LifeCycleModel(load_dataset(folder, overrides={"model.unobserved_rates": "prior"}))


@pytest.fixture(scope="session")
def small(bundled):
    return as_in_the_references(bundled / "small")


@pytest.fixture(params=["small", "rivers"])
def known(request, reference):
    """A model, with the point, terms and states that an independent implementation gave."""
    if request.param == "small":
        model, path = request.getfixturevalue("small"), reference / "small-point.json"
    else:
        shared = request.getfixturevalue("shared")
        model = as_in_the_references(shared / "data" / "rivers")
        path = shared / "reference" / "rivers-point.json"
    return model, json.loads(path.read_text(encoding="utf-8"))
