"""Movement and fishing mortality from tags. Fit with `salmon_mcmc.fit`, or by `maximum_likelihood`."""

from salmon_kernels.moved import lazily

__all__ = ["MaximumLikelihood", "TagModel", "load", "maximum_likelihood", "simulate", "write_example"]
# On first use, so that a worker loads the sampler without pandas.
__getattr__, __dir__ = lazily(__name__, dict.fromkeys(__all__, "api"))
