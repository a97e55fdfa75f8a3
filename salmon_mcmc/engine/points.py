"""Points, which hold a value for each stored variable of a model, singly and in stacks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from salmon_mcmc.engine.run import Run

Floats = NDArray[np.float64]
Point = dict[str, Floats]

_SAMPLES = 2000  # are read of a long run, at least


def logistic(logits: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return 1.0 / (1.0 + np.exp(-logits))


def logit(shares: Floats) -> Floats:
    return np.log(shares) - np.log1p(-shares)


def stacked(points: Sequence[Point]) -> Point:
    """One point a chain, as arrays whose last axis is the chain."""
    return {name: np.stack([point[name] for point in points], axis=-1) for name in points[0]}


def samples(run: Run, names: Sequence[str]) -> Point:
    """Evenly spaced draws of all chains as arrays (sample, ...), few enough that memory stays bounded."""
    slabs = list(run.iter_draws(names, step=max(1, run.chains * run.draws_per_chain // _SAMPLES)))
    return {name: np.concatenate([slab[name] for slab in slabs], dtype=float) for name in names}
