"""Movement and fishing mortality from tags. Fit with `salmon_mcmc.fit`, or by `maximum_likelihood`."""

from importlib import import_module
from typing import Any

__all__ = ["MaximumLikelihood", "TagModel", "load", "maximum_likelihood", "simulate", "write_example"]


def __getattr__(name: str) -> Any:
    """The names are imported on first use, so that a worker loads the sampler without pandas."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.api"), name)


def __dir__() -> list[str]:
    return __all__
