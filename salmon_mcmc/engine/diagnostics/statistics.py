"""Statistics of every column of a source of draws, a slab at a time."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmon_kernels.engine.diagnostics import ESS_BULK, R_HAT, STATISTICS, column_statistics
from salmon_mcmc.engine.storage.layout import pieces
from salmon_mcmc.engine.storage.source import SLAB_BYTES, ArraySource, Crew, DrawSource

Statistics = NDArray[np.float64]
"""Shape (column, STATISTICS), with the second axis as in `salmon_kernels.engine.diagnostics`."""

_SLAB_COLUMNS = 896
_PICKING_BYTES = 2**21


def statistics_of(
    source: DrawSource, columns: ArrayLike, *, complete: bool = True, crew: Crew | None = None
) -> Statistics:
    """The statistics of some columns, in ascending order. Tail ESS and MCSE need `complete`."""
    chosen = np.asarray(columns, dtype=np.int64)
    out = np.empty((len(chosen), STATISTICS))
    table = _score_table(source.draws // 2 * 2 * source.chains)
    width = min(_SLAB_COLUMNS, SLAB_BYTES // (4 * source.chains * source.draws))

    def work(rows: range) -> None:
        slab = _slab(source, chosen[rows.start : rows.stop])
        column_statistics(slab, table, complete, out[rows.start : rows.stop])

    (crew or Crew()).map(work, pieces(range(len(chosen)), width))
    return out


def _slab(source: DrawSource, columns: NDArray[np.int64]) -> NDArray[np.float32]:
    """Shape (draw, column, chain). Scattered columns are picked from their span, a few draws at a time."""

    def read(draws: range, span: range) -> NDArray[np.float32]:
        values = np.empty((len(draws), len(span), source.chains), np.float32)
        source.read(range(source.chains), draws, span, values.transpose(2, 0, 1))
        return values

    span = range(columns[0], columns[-1] + 1)
    if len(span) == len(columns):
        return read(range(source.draws), span)
    slab = np.empty((source.draws, len(columns), source.chains), np.float32)
    for draws in pieces(range(source.draws), _PICKING_BYTES // (4 * source.chains * len(span))):
        read(draws, span).take(columns - span.start, 1, slab[draws.start : draws.stop], mode="clip")
    return slab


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
