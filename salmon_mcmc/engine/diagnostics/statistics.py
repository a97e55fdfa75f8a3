"""Statistics of every column of a source of draws, a slab at a time."""

from collections.abc import Callable
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmon_kernels.engine.diagnostics import ESS_BULK, R_HAT, STATISTICS, column_statistics
from salmon_kernels.engine.screening import MEASURES, column_autocorrelations
from salmon_mcmc.engine.storage.layout import Layout, pieces
from salmon_mcmc.engine.storage.source import SLAB_BYTES, ArraySource, Crew, DrawSource

Statistics = NDArray[np.float64]
"""Shape (column, STATISTICS), with the second axis as in `salmon_kernels.engine.diagnostics`."""

_SLAB_COLUMNS = 384  # few enough to stay in a cache
_PICKING_BYTES = 2**19
_LANES = 16  # chains side by side in a slab, as they lie in a batch
_ALONE = Crew()


def statistics_of(source: DrawSource, columns: ArrayLike, *, crew: Crew = _ALONE) -> Statistics:
    """The statistics of some columns, in ascending order."""
    table = _score_table(source.draws // 2 * 2 * source.chains)
    return _by_slabs(source, columns, STATISTICS, crew, column_statistics, table)


def entry_statistics(source: DrawSource, layout: Layout, crew: Crew) -> Statistics:
    """A row for each column up to the layout's last: NaN where it has no variable."""
    columns = np.concatenate([np.arange(each.first, each.columns.stop) for each in layout.variables])
    found = np.full((layout.entries, STATISTICS), np.nan)
    found[columns] = statistics_of(source, columns, crew=crew)
    return found


def slowest_columns(source: DrawSource, free: NDArray[np.bool_], count: int, crew: Crew) -> NDArray[np.intp]:
    """The `count` slowest free columns by each rough measure. The lowest ESS is nearly always among them."""
    columns = np.flatnonzero(free)
    if len(columns) <= MEASURES * count:
        return columns
    slowness = _by_slabs(source, range(len(free)), MEASURES, crew, column_autocorrelations)[columns]
    return columns[np.unique(np.argsort(-slowness, axis=0, kind="stable")[:count])]


def _by_slabs(
    source: DrawSource, columns: ArrayLike, figures: int, crew: Crew, kernel: Callable, *tables: NDArray
) -> NDArray[np.float64]:
    chosen = np.asarray(columns, dtype=np.int64)
    out = np.empty((len(chosen), figures))
    fitting = SLAB_BYTES // (4 * source.chains * source.draws)

    def work(rows: range) -> None:
        part = slice(rows.start, rows.stop)
        kernel(_slab(source, chosen[part]), source.chains, *tables, out[part])

    crew.map(work, pieces(range(len(chosen)), min(_SLAB_COLUMNS, fitting, -(-len(chosen) // crew.threads))))
    return out


def _slab(source: DrawSource, columns: NDArray[np.int64]) -> NDArray[np.float32]:
    """Shape (group, draw, column, lane). Scattered columns are picked from their span, piece by piece."""
    groups, span = pieces(range(source.chains), _LANES), range(columns[0], columns[-1] + 1)
    slab = np.empty((len(groups), source.draws, len(columns), len(groups[0])), np.float32)
    for chains, values in zip(groups, slab, strict=True):
        values[:, :, len(chains) :] = 0
        if len(span) == len(columns):
            source.read(chains, range(source.draws), span, values.transpose(2, 0, 1)[: len(chains)])
            continue
        for draws in pieces(range(source.draws), _PICKING_BYTES // (4 * len(chains) * len(span))):
            part = np.empty((len(draws), len(span), len(chains)), np.float32)
            source.read(chains, draws, span, part.transpose(2, 0, 1))
            values[draws.start : draws.stop, :, : len(chains)] = part[:, columns - span.start]
    return slab


def ess_and_rhat(draws: ArrayLike, *, threads: int = 1) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Bulk ESS and rank-normalised split R-hat of draws (chain, draw, ...), taken as float32."""
    values = np.asarray(draws)
    if values.ndim < 2 or 0 in values.shape:
        raise ValueError(f"Draws must have shape (chain, draw, ...), not {values.shape}.")
    flat = values.reshape(*values.shape[:2], -1)
    found = statistics_of(ArraySource(flat), range(flat.shape[2]), crew=Crew(threads))
    return found[:, ESS_BULK].reshape(values.shape[2:]), found[:, R_HAT].reshape(values.shape[2:])


def load_kernels() -> None:
    """Compile or load the kernels ahead of their first use."""
    ess_and_rhat(np.zeros((1, 1)))
    slowest_columns(ArraySource(np.zeros((1, 1, 1))), np.ones(1, bool), 0, _ALONE)


@lru_cache(maxsize=2)
def _score_table(size: int) -> NDArray[np.float32]:
    """Blom's normal score of each whole and half rank."""
    lower = (np.arange(size) / 2 + 1 - 3 / 8) / (size + 1 / 4)
    scores = np.fromiter(map(NormalDist().inv_cdf, lower), np.float32, size)
    return np.concatenate([scores, -scores[-2::-1]])
