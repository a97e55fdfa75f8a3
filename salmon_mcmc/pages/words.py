"""The former home of `salmon_mcmc.words`."""

from salmon_mcmc.words import *  # noqa: F403
