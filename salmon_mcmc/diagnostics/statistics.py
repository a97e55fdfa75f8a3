"""Statistics of every column of a source of draws, a slab at a time."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmon_kernels.diagnostics import ESS_BULK, R_HAT, STATISTICS, column_statistics
from salmon_mcmc.storage.source import SLAB_BYTES, ArraySource, Crew, DrawSource

Statistics = NDArray[np.float64]
"""Shape (column, STATISTICS), with the second axis as in `salmon_kernels.diagnostics`."""

_SLAB_COLUMNS = 512


def statistics_of(
    source: DrawSource, columns: ArrayLike, *, complete: bool = True, crew: Crew | None = None
) -> Statistics:
    """The statistics of some columns, in ascending order. Tail ESS and MCSE need `complete`."""
    chosen = np.asarray(columns, dtype=np.int64)
    out = np.empty((len(chosen), STATISTICS))
    table = _score_table(source.draws // 2 * 2 * source.chains)
    width = min(_SLAB_COLUMNS, max(1, SLAB_BYTES // (4 * source.chains * source.draws)))

    def work(rows: slice) -> None:
        span = range(chosen[rows][0], chosen[rows][-1] + 1)
        slab = np.empty((source.draws, len(span), source.chains), np.float32)
        source.read(range(source.chains), range(source.draws), span, slab.transpose(2, 0, 1))
        column_statistics(slab, chosen[rows] - span.start, table, complete, out[rows])

    starts = np.unique(chosen // width, return_index=True)[1].tolist()
    (crew or Crew()).map(work, map(slice, starts, [*starts[1:], None]))
    return out


def ess_and_rhat(draws: ArrayLike, *, threads: int = 1) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Bulk ESS and rank-normalised split R-hat of draws (chain, draw, ...), taken as float32."""
    values = np.asarray(draws)
    if values.ndim < 2 or 0 in values.shape:
        raise ValueError(f"Draws must have shape (chain, draw, ...), not {values.shape}.")
    flat = values.reshape(*values.shape[:2], -1)
    found = statistics_of(ArraySource(flat), range(flat.shape[2]), complete=False, crew=Crew(threads))
    return found[:, ESS_BULK].reshape(values.shape[2:]), found[:, R_HAT].reshape(values.shape[2:])


def load_kernel() -> None:
    """Compile or load the kernel ahead of its first use."""
    ess_and_rhat(np.zeros((1, 1)))


@lru_cache(maxsize=2)
def _score_table(size: int) -> NDArray[np.float32]:
    """Blom's normal score of each whole and half rank."""
    lower = (np.arange(size) / 2 + 1 - 3 / 8) / (size + 1 / 4)
    scores = np.fromiter(map(NormalDist().inv_cdf, lower), np.float32, size)
    return np.concatenate([scores, -scores[-2::-1]])
