"""Compiled kernels of the salmon models: arrays in, arrays out.

The names in `__all__` are the public interface, and check their arguments. The modules behind them check
nothing and may change. Each name is imported on first use.
"""

from importlib import import_module
from typing import Any

from salmon_kernels.moved import forward

_HOMES = {
    "Biology": "life_cycle.dynamics",
    "Fisheries": "life_cycle.dynamics",
    "Observations": "life_cycle.likelihood",
    "Origins": "life_cycle.densities",
    "Rates": "life_cycle.dynamics",
    "States": "life_cycle.dynamics",
    "advance_year": "life_cycle.checked_model",
    "draw_wishart": "life_cycle.checked_updates",
    "empty_states": "life_cycle.dynamics",
    "likelihood_terms": "life_cycle.checked_model",
    "sweep_chains": "life_cycle.checked_updates",
}

__all__ = sorted(_HOMES)

forward(__name__, {home.removeprefix("life_cycle."): home for home in _HOMES.values()})


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'salmon_kernels' has no attribute {name!r}")
    return getattr(import_module(f"salmon_kernels.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
