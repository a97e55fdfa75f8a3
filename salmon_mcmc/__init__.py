"""The Atlantic salmon life cycle model, from data to catch advice.

The names in `__all__` are the public interface. Each is imported on first use, so that a worker process
or `--help` pays only for what it needs.
"""

from salmon_kernels.moved import forward, lazily
from salmon_mcmc.moved import MOVED

__version__ = "0.1.0"

forward(__name__, MOVED)

_HOMES = {
    "Dataset": "life_cycle.data.dataset",
    "InputError": "errors",
    "LifeCycleModel": "life_cycle.life_cycle_model",
    "Run": "engine.run",
    "add_year": "life_cycle.data.new_year.adding",
    "assess": "life_cycle.assessment",
    "compare": "life_cycle.checking",
    "diff": "life_cycle.exchange.differences",
    "digest": "life_cycle.data.digest",
    "fit": "engine.fitting",
    "forecast": "life_cycle.forecasting",
    "load_dataset": "life_cycle.data.loading",
    "open_forecast": "life_cycle.sentences.forecast",
    "open_pool": "engine.sampling.pool",
    "open_run": "engine.run",
    "open_workspace": "workspace.store",
    "project": "life_cycle.projection.api",
    "read_table": "tables.any_table",
    "reconstruct": "life_cycle.exchange.reconstruction.api",
    "report": "pages.api",
    "residuals": "life_cycle.checking",
    "resume": "engine.fitting",
    "retro": "life_cycle.checking",
    "rivers": "rivers",
    "run_from_points": "life_cycle.foreign_draws",
    "run_status": "engine.run",
    "selftest": "life_cycle.checking",
    "sensitivity": "life_cycle.checking",
    "simulate": "life_cycle.simulation.api",
    "simulate_from": "life_cycle.simulation.onward",
    "skill": "life_cycle.checking",
    "stock_status": "life_cycle.paper.api",
    "stop_run": "engine.run",
    "surplus": "life_cycle.surplus",
    "synchrony": "life_cycle.checking",
    "tags": "tags",
    "write_dataset": "life_cycle.data.writing",
    "write_example": "life_cycle.data.examples",
    "write_tables": "life_cycle.paper.api",
}

__all__ = sorted(_HOMES)
__getattr__, __dir__ = lazily(__name__, _HOMES)
