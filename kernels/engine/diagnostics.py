"""Moments, quantiles, rank-normalised split R-hat and effective sample sizes (Vehtari et al. 2021).

Each column is sorted once, and everything else follows from that order. A series holds the split chains side
by side, as (half the draws, twice the chains), so that an autocovariance is one long dot product.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from salmon_kernels.engine.ranks import (
    MAX_DIGIT_BITS,
    fold,
    item_of,
    key_of,
    normal_scores,
    place_of,
    sort_items,
    value_of,
)
from salmon_kernels.jit import inline, kernel, routine

Series = NDArray[np.float32]

PROBABILITIES = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
MEAN, SD, QUANTILES, MCSE, R_HAT, ESS_BULK, ESS_TAIL, MOVES = 0, 1, 2, 9, 10, 11, 12, 13
STATISTICS = 14
MIN_DRAWS = 4
_DOT_PIECE = 4096  # float32 sums stay accurate over this many terms


@intrinsic
def _add(typing_context: Any, total: Any, term: Any) -> Any:
    """An addition that LLVM may reorder, so that a sum runs in vector lanes."""
    if isinstance(total, types.Float) and total == term:
        return total(total, term), lambda _, builder, __, terms: builder.fadd(*terms, flags=("reassoc",))
    return None


@inline
def _lagged_sum(series: Series, shift: int) -> float:
    total = 0.0
    for start in range(0, series.size - shift, _DOT_PIECE):
        early, late = series[start:], series[start + shift : start + shift + _DOT_PIECE]
        piece = np.float32(0.0)
        for i in range(late.size):
            piece = _add(piece, early[i] * late[i])
        total += float(piece)
    return total


@routine
def _centre(series: Series, means: NDArray[np.float64]) -> tuple[float, float]:
    """Subtract each chain's mean. Returns the mean variance within chains, and the variance of the means."""
    chains = means.size
    draws = series.size // chains
    means[:] = 0.0
    for start in range(0, series.size, chains):
        row = series[start:]
        for chain in range(chains):
            means[chain] += row[chain]
    grand_mean = between = 0.0
    for chain in range(chains):
        means[chain] /= draws
        grand_mean += means[chain]
    grand_mean /= chains
    for chain in range(chains):
        between += (means[chain] - grand_mean) ** 2
    for start in range(0, series.size, chains):
        row = series[start:]
        for chain in range(chains):
            row[chain] -= np.float32(means[chain])
    return _lagged_sum(series, 0) / (chains * (draws - 1)), between / (chains - 1)


@inline
def _r_hat(draws: int, within: float, between: float) -> float:
    return np.sqrt(between / within + (draws - 1) / draws)


@routine
def _effective_size(centred: Series, chains: int, within: float, between: float) -> float:
    """Sum autocorrelations in pairs while they are positive, keeping them monotone (Geyer 1992)."""
    size = centred.size
    draws = size // chains
    variance = within * (draws - 1) / draws + between
    if variance == 0.0:
        return float(size)
    even = 1.0
    odd = 1.0 - (within - _lagged_sum(centred, chains) / size) / variance
    lag, total, smallest = 2, 0.0, np.inf
    while lag < draws - 2 and even + odd > 0.0:
        smallest = min(smallest, even + odd)
        total += smallest
        even = 1.0 - (within - _lagged_sum(centred, lag * chains) / size) / variance
        odd = 1.0 - (within - _lagged_sum(centred, (lag + 1) * chains) / size) / variance
        lag += 2
    last = even if even > 0.0 or even + odd >= 0.0 else 0.0
    return size / max(2.0 * total - 1.0 + last, 1.0 / np.log10(size))


@inline
def _size_of(series: Series, means: NDArray[np.float64]) -> float:
    within, between = _centre(series, means)
    return _effective_size(series, means.size, within, between)


@inline
def _gather(slab: Series, column: int, chains: int, raw: Series) -> bool:
    """Copy a column into a series, with the middle draw of an odd number last. Says whether a chain moves."""
    groups, draws, _, lanes = slab.shape
    half = draws // 2
    changes = 0
    for draw in range(draws):
        if draw < half:
            row = raw[2 * draw * chains :]
        elif draw >= draws - half:
            row = raw[(2 * (draw - draws + half) + 1) * chains :]
        else:
            row = raw[2 * half * chains :]
        for group in range(groups):
            source, target = slab[group, draw, column], row[group * lanes :]
            for lane in range(min(lanes, chains - group * lanes)):
                target[lane] = source[lane]
        if not changes:
            for chain in range(chains):
                changes += row[chain] != raw[chain]
    return changes > 0


@inline
def _is_one_number(values: Series) -> bool:
    spread = 0.0
    for value in values:
        spread += abs(value - values[0])
    return spread == 0.0


@inline
def _describe(values: NDArray[np.float64], out: NDArray[np.float64]) -> None:
    """The mean, the standard deviation and R's default quantiles of ascending values."""
    size = values.size
    total = squares = 0.0
    for i in range(size):
        total = _add(total, values[i])
    mean = total / size
    for i in range(size):
        squares = _add(squares, (values[i] - mean) ** 2)
    out[MEAN], out[SD] = mean, np.sqrt(squares / (size - 1))
    for i, probability in enumerate(PROBABILITIES):
        position = probability * (size - 1)
        index = int(position)
        low, high = values[index], values[min(index + 1, size - 1)]
        out[QUANTILES + i] = low if low == high else low + (position - index) * (high - low)


@kernel
def column_statistics(slab: Series, chains: int, table: Series, out: NDArray[np.float64]) -> None:
    """Fill a row of `out` (column, STATISTICS) for each column of `slab` (group, draw, column, lane).

    Chains fill the groups in turn. `table[i]` is the normal score of rank 1 + i / 2 among the split draws.
    All is NaN for a column that holds NaN. MOVES is 1 if any chain changes its value.
    """
    _, draws, columns, _ = slab.shape
    size, half = draws * chains, draws // 2
    split = 2 * half * chains
    raw, series = np.empty(size, np.float32), np.empty(split, np.float32)
    items, ordered = np.empty(size, np.uint64), np.empty(size, np.uint64)
    counts = np.empty((3, 2**MAX_DIGIT_BITS), np.uint32)
    values, places = np.empty(size), np.empty(size, np.uint32)
    distances, folded_places = np.empty(split), np.empty(split, np.uint32)
    means = np.empty(2 * chains)

    for column in range(columns):
        row = out[column]
        for i in range(STATISTICS):
            row[i] = np.nan
        row[MOVES] = _gather(slab, column, chains, raw)
        if not row[MOVES] and draws >= MIN_DRAWS and _is_one_number(raw[:chains]):  # as a fifth of all are
            for i in range(MCSE):
                row[i] = raw[0] + 0.0
            row[SD] = row[MCSE] = 0.0
            row[ESS_BULK] = row[ESS_TAIL] = split
            continue
        for i in range(size):
            items[i] = item_of(key_of(raw[i]), i)
        sort_items(items, ordered, counts)
        for i in range(size):
            values[i], places[i] = value_of(ordered[i]), place_of(ordered[i])
        if np.isnan(values[0]) or np.isnan(values[-1]):
            continue
        _describe(values, row)
        if draws < MIN_DRAWS:
            continue

        if split < size:  # Ranks leave out the middle draw.
            kept = np.uint64(0)
            for i in range(size):
                values[kept], places[kept] = values[i], places[i]
                kept += np.uint64(places[i] < split)
        normal_scores(values[:split], places, table, series)
        within, between = _centre(series, means)
        row[ESS_BULK] = _effective_size(series, 2 * chains, within, between)
        row[R_HAT] = _r_hat(half, within, between)
        if np.isfinite(values[split // 2 - 1] + values[split // 2]):
            fold(values[:split], places, distances, folded_places)
            normal_scores(distances, folded_places, table, series)
            within, between = _centre(series, means)
            folded = _r_hat(half, within, between)
            if folded > row[R_HAT]:
                row[R_HAT] = folded

        row[ESS_TAIL] = np.inf
        for quantile in (row[QUANTILES + 1], row[QUANTILES + 5]):
            for i in range(split):
                series[i] = raw[i] <= quantile
            row[ESS_TAIL] = min(row[ESS_TAIL], _size_of(series, means))
        if row[SD] == 0.0:
            row[MCSE] = 0.0
        elif np.isfinite(row[SD]):
            mean, scale = row[MEAN], 1.0 / row[SD]
            for i in range(split):
                series[i] = (raw[i] - mean) * scale
            row[MCSE] = row[SD] / np.sqrt(_size_of(series, means))
