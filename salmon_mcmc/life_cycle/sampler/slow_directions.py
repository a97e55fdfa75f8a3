"""Find the directions in which a block's chains move slowly, from snapshots of them."""

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.engine.sampling.cores import one_thread
from salmon_mcmc.life_cycle.data.dataset import Floats

_COMPONENTS = 40  # the principal components that are searched


def autocorrelations(snapshots: NDArray[np.floating]) -> Floats:
    """Each coordinate's correlation from one snapshot to the next, from (time, chain, coordinate)."""
    centred = snapshots - snapshots.mean(axis=(0, 1), dtype=float)
    return np.mean(centred[1:] * centred[:-1], axis=(0, 1)) / np.maximum(
        np.mean(centred**2, axis=(0, 1)), 1e-30
    )


def slow_directions(snapshots: NDArray[np.floating], least: float, most: int) -> tuple[Floats, Floats]:
    """Up to `most` directions, slowest first and one posterior sd long, and the autocorrelation of each.

    Directions with less than `least` are left out. This is time-lagged independent component
    analysis (Molgedey and Schuster 1994).
    """
    times, chains, size = snapshots.shape
    centred = snapshots - snapshots.mean(axis=(0, 1), dtype=float)
    with one_thread():
        scores, lengths, axes = np.linalg.svd(centred.reshape(-1, size), full_matrices=False)
        kept = min(_COMPONENTS, times * chains // 8, np.sum(lengths > 1e-4 * lengths[0]))
        scores = scores[:, :kept]
        lagged = scores[chains:].T @ scores[:-chains] * times / (times - 1)
        lasting, mixtures = np.linalg.eigh((lagged + lagged.T) / 2)
        slow = np.flatnonzero(lasting > least)[::-1][:most]
        directions = mixtures[:, slow].T * lengths[:kept] @ axes[:kept] / np.sqrt(times * chains)
    return directions, lasting[slow]
