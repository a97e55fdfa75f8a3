"""Finds a model by the names that `salmon_mcmc.models` gives."""

from collections.abc import Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from salmon_mcmc.engine.protocol import Model
from salmon_mcmc.errors import InputError
from salmon_mcmc.models import MODEL_OF_DATA, MODELS


def load_model(kind: str, folder: Path) -> Model:
    """The model of this kind on the data that its `write_data` put in `folder`."""
    if kind not in MODELS:
        raise InputError(f"{folder.parent}: this version of salmon-mcmc has no model called {kind!r}.")
    model = resolve_name(MODELS[kind])
    return getattr(model, "of_stored_run", model.from_folder)(folder)


def model_of(data: Any, overrides: Mapping[str, Any] | None) -> Model:
    """The model that `fit` takes `data` to mean."""
    if not hasattr(data, "sampler"):
        return resolve_name(MODEL_OF_DATA)(data, overrides)
    if overrides:
        raise InputError("`overrides` applies to a data set. Change the data before making a model of it.")
    return data
