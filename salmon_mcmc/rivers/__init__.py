"""Returns by river and sea age from rod catches. Fit a model with `salmon_mcmc.fit`, like any other."""

from salmon_kernels.moved import lazily

__all__ = [
    "RiverModel",
    "counter_worth",
    "cross_validate",
    "export",
    "load",
    "p_values",
    "simulate",
    "write_example",
]
# On first use, so that a worker loads the sampler without pandas.
__getattr__, __dir__ = lazily(__name__, dict.fromkeys(__all__, "api"))
