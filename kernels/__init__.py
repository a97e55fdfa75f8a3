"""Compiled kernels of the salmon models: arrays in, arrays out.

The names in `__all__` are the public interface, and check their arguments. The modules behind them check
nothing and may change. Each name is imported on first use.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Biology": "dynamics",
    "Fisheries": "dynamics",
    "Observations": "likelihood",
    "Origins": "densities",
    "Rates": "dynamics",
    "States": "dynamics",
    "advance_year": "checked_model",
    "draw_wishart": "checked_updates",
    "empty_states": "dynamics",
    "likelihood_terms": "checked_model",
    "sweep_chains": "checked_updates",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'salmon_kernels' has no attribute {name!r}")
    return getattr(import_module(f"salmon_kernels.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
