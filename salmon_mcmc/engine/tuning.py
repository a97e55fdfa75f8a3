"""Step sizes, tuned between rounds of sweeps from the acceptance rates of all the chains of a block."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmon_kernels.vector.metropolis import STEP

BACTRIAN_ACCEPTANCE = 0.33  # best for a step that is never tiny (Yang and Rodríguez 2013)


def new_steps(shape: tuple[int, ...], size: ArrayLike) -> NDArray[Any]:
    """Steps of a first size, with nothing counted yet."""
    steps = np.zeros(shape, STEP)
    steps["size"] = size
    return steps


def tune(steps: NDArray[Any], lanes: int, target: float, gain: float, largest: float = np.inf) -> None:
    """Lengthen the steps that were accepted more often than `target`, shorten the rest, and count afresh.

    A size changes at most `1 + gain` times. Only arithmetic is used, which every machine rounds alike.
    """
    tried = steps["tried"] * lanes
    rate = np.where(tried > 0, np.maximum(steps["accepted"], 0) / np.maximum(tried, 1), target)
    longer, shorter = 1 + gain * (rate - target) / (1 - target), 1 + gain * (target - rate) / target
    size = np.where(rate > target, steps["size"] * longer, steps["size"] / np.maximum(shorter, 1))
    steps["size"] = np.minimum(size, largest)
    steps["tried"] = steps["accepted"] = 0
