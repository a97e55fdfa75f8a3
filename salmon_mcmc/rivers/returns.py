"""Exact draws of the returns, which the sampler sums out, given everything else."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc, gammaincinv

from salmon_kernels.rivers import layout
from salmon_mcmc.engine.points import Floats

LARGEST_MEAN = 1e18  # NumPy's limit for a Poisson draw


def draw_returns(sites: NDArray[Any], cells: NDArray[Any], random: np.random.Generator) -> Floats:
    """The catch, the uncaught fish that a count proves, and a Poisson number of others, by cell."""
    kind, catch, count = sites["kind"], sites["catch"][..., None], sites["count"][..., None]
    unseen = cells["expected_uncaught"].copy()
    proven = np.zeros_like(unseen)

    for counted, known in ((layout.EXACT, count - catch), (layout.WITH_CV, cells["uncaught"])):
        proven[kind == counted], unseen[kind == counted] = known[kind == counted], 0.0

    # Seen as arrivals at a rate of 1, enough fish came by some moment, and any number may have come after it.
    bounded = kind == layout.LOWER_BOUND
    least, mean = (count - catch)[bounded], unseen[bounded]
    moment = gammaincinv(least, random.random(mean.shape) * gammainc(least, mean))
    proven[bounded], unseen[bounded] = least, np.maximum(mean - moment, 0.0)

    for site in map(tuple, np.argwhere(kind == layout.PARTIAL)):
        unseen[site] *= -np.expm1(cells["log_efficiency"][site])
        proven[site] = count[site] - _draw_overlap(
            catch[site].item(), count[site].item(), unseen[site], random
        )
    return catch + proven + random.poisson(np.minimum(unseen, LARGEST_MEAN))


def _draw_overlap(
    catch: float, count: float, unseen: Floats, random: np.random.Generator
) -> NDArray[np.intp]:
    """How many fish were both caught and counted, where `unseen` are expected to have been neither."""
    j, log_unseen = np.arange(min(catch, count))[:, None], np.log(np.maximum(unseen, np.finfo(float).tiny))
    log_weights = np.zeros((len(j) + 1, len(unseen)))
    np.cumsum(np.log((catch - j) * (count - j) / (j + 1)) - log_unseen, axis=0, out=log_weights[1:])
    cumulative = np.exp(log_weights - log_weights.max(axis=0)).cumsum(axis=0)
    return (cumulative < random.random(len(unseen)) * cumulative[-1]).sum(axis=0)
