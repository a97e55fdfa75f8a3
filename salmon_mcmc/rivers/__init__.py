"""Returns by river and sea age from rod catches. Fit a model with `salmon_mcmc.fit`, like any other."""

from importlib import import_module
from typing import Any

__all__ = ["RiverModel", "cross_validate", "export", "load", "p_values", "simulate", "write_example"]


def __getattr__(name: str) -> Any:
    """The names are imported on first use, so that a worker loads the sampler without pandas."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.api"), name)


def __dir__() -> list[str]:
    return __all__
