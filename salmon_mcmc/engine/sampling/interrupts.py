from salmon_mcmc.engine.sampling.deadline import Deadline as Alarm  # noqa: F401
