"""A rough look at how slowly each column mixes, some twenty times as quick as its ESS."""

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.engine.ranks import key_of
from salmon_kernels.jit import kernel

MEASURES = 2


@kernel
def column_autocorrelations(slab: NDArray[np.float32], chains: int, out: NDArray[np.float64]) -> None:
    """Fill `out` (column, MEASURES) from `slab` (group, draw, column, lane). NaN for a column that is flat.

    The measures are the correlation of successive draws, and the share of the variance that lies between
    chains. They are taken of the sorting keys, which grow like a logarithm, so no outlier dominates them.
    """
    groups, draws, columns, lanes = slab.shape
    sums, squares, steps = np.empty(lanes), np.empty(lanes), np.empty(lanes)
    previous = np.empty(lanes)
    for column in range(columns):
        origin = float(key_of(slab[0, 0, column, 0]))
        total = total_squares = total_steps = chain_squares = 0.0
        for group in range(groups):
            for lane in range(lanes):
                sums[lane] = squares[lane] = steps[lane] = 0.0
                previous[lane] = float(key_of(slab[group, 0, column, lane])) - origin
            for draw in range(draws):
                for lane in range(lanes):
                    value = float(key_of(slab[group, draw, column, lane])) - origin
                    sums[lane] += value
                    squares[lane] += value * value
                    steps[lane] += (value - previous[lane]) ** 2
                    previous[lane] = value
            for lane in range(min(lanes, chains - group * lanes)):
                total += sums[lane]
                total_squares += squares[lane]
                total_steps += steps[lane]
                chain_squares += sums[lane] ** 2 / draws
        centring = total * total / (draws * chains)
        out[column, 0] = 1.0 - total_steps / (2.0 * (total_squares - centring))
        out[column, 1] = (chain_squares - centring) / (total_squares - centring)
