"""Compiled kernels of the salmon models: arrays in, arrays out.

The names in `__all__` are the public interface, and check their arguments. The modules behind them check
nothing and may change. Each name is imported on first use.
"""

from salmon_kernels.moved import forward, lazily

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
__getattr__, __dir__ = lazily(__name__, _HOMES)

forward(__name__, {home.removeprefix("life_cycle."): home for home in _HOMES.values()})
