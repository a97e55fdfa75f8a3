"""Finds the model of a stored run."""

from importlib import import_module
from pathlib import Path

from salmon_mcmc.engine.protocol import Model
from salmon_mcmc.errors import InputError

MODELS = {
    "life_cycle": "salmon_mcmc.life_cycle.life_cycle_model:LifeCycleModel",
    "rivers": "salmon_mcmc.rivers.model:RiverModel",
    "tags": "salmon_mcmc.tags.model:TagModel",
}


def load_model(kind: str, folder: Path) -> Model:
    """The model of this kind on the data that its `write_data` put in `folder`."""
    if kind not in MODELS:
        raise InputError(f"{folder.parent}: this version of salmon-mcmc has no model called {kind!r}.")
    module, name = MODELS[kind].split(":")
    return getattr(import_module(module), name).from_folder(folder)
