"""The Atlantic salmon life cycle model, from data to catch advice.

The names in `__all__` are the public interface. Each is imported on first use, so that a worker process
or `--help` pays only for what it needs.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Dataset": "data.dataset",
    "InputError": "errors",
    "LifeCycleModel": "model.life_cycle",
    "Run": "run",
    "assess": "assessment",
    "fit": "fitting",
    "forecast": "forecasting.api",
    "load_dataset": "data.loading",
    "open_forecast": "forecasting.results",
    "open_run": "run",
    "report": "reporting.api",
    "resume": "fitting",
    "simulate": "model.simulation",
    "write_dataset": "data.writing",
    "write_example": "data.examples",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'salmon_mcmc' has no attribute {name!r}")
    return getattr(import_module(f"salmon_mcmc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
