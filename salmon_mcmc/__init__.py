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
    "compare": "checks.compare",
    "diff": "data.differences",
    "digest": "data.digest",
    "fit": "fitting",
    "forecast": "forecasting.api",
    "load_dataset": "data.loading",
    "open_forecast": "forecasting.results",
    "open_pool": "sampling.pool",
    "open_run": "run",
    "open_workspace": "workspace.store",
    "read_table": "data.any_table",
    "reconstruct": "data.reconstruction",
    "report": "reporting.api",
    "residuals": "checks.residuals",
    "resume": "fitting",
    "retro": "checks.retro",
    "run_from_points": "foreign_draws",
    "run_status": "run",
    "selftest": "checks.selftest",
    "sensitivity": "checks.sensitivity",
    "simulate": "model.simulation",
    "stop_run": "run",
    "synchrony": "checks.synchrony",
    "write_dataset": "data.writing",
    "write_example": "data.examples",
}

_MODULES = ("rivers", "tags")

__all__ = sorted([*_HOMES, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"salmon_mcmc.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'salmon_mcmc' has no attribute {name!r}")
    return getattr(import_module(f"salmon_mcmc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
