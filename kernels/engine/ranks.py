"""Sorting and normal scores of float32 draws.

An item is one 64-bit integer: above, a key that orders like the value; below, the value's place in a series.
Indices are unsigned throughout, which spares Numba a test for negative ones in each loop.
"""

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.jit import inline

Items = NDArray[np.uint64]

MAX_DIGIT_BITS = 11  # three digits cover a key
_ONE = np.uint64(1)
_HALF = np.uint64(32)
_SIGN = np.uint32(0x80000000)


@inline
def key_of(value: np.float32) -> np.uint32:
    """An integer that orders like the value. Both zeros get one key."""
    bits = np.float32(value + np.float32(0.0)).view(np.uint32)
    return np.uint32(~bits if bits & _SIGN else bits | _SIGN)


@inline
def item_of(key: np.uint32, place: int) -> np.uint64:
    return (np.uint64(key) << _HALF) | np.uint64(place)


@inline
def value_of(item: np.uint64) -> np.float32:
    key = np.uint32(item >> _HALF)
    return np.uint32(key ^ _SIGN if key & _SIGN else ~key).view(np.float32)


@inline
def place_of(item: np.uint64) -> np.uint32:
    return np.uint32(item)


@inline
def _distribute(
    source: Items, target: Items, starts: NDArray, base: np.uint64, shift: np.uint64, mask: np.uint64
) -> None:
    for item in source:
        digit = ((item - base) >> shift) & mask
        target[starts[digit]] = item
        starts[digit] += np.uint32(1)


@inline
def sort_items(items: Items, ordered: Items, counts: NDArray[np.uint32]) -> None:
    """Radix sort by key into `ordered`. Overwrites `items`, and `counts` of shape (3, 2**MAX_DIGIT_BITS).

    Only the bits in which the keys differ are sorted, so the usual digit is short enough to stay in cache.
    """
    lowest = highest = items[0]
    for i in range(items.size):
        lowest = min(lowest, items[i])
        highest = max(highest, items[i])
    base = (lowest >> _HALF) << _HALF
    bits = _ONE
    while ((highest - base) >> _HALF) >> (bits + bits + bits):
        bits += _ONE
    mask = (_ONE << bits) - _ONE
    low, middle, high = _HALF, _HALF + bits, _HALF + bits + bits

    counts[:, : mask + _ONE] = 0
    for item in items:
        counts[0, ((item - base) >> low) & mask] += np.uint32(1)
        counts[1, ((item - base) >> middle) & mask] += np.uint32(1)
        counts[2, ((item - base) >> high) & mask] += np.uint32(1)
    for row in range(3):
        start = 0
        for digit in range(mask + _ONE):
            start, counts[row, digit] = start + counts[row, digit], start
    _distribute(items, ordered, counts[0], base, low, mask)
    _distribute(ordered, items, counts[1], base, middle, mask)
    _distribute(items, ordered, counts[2], base, high, mask)


@inline
def normal_scores(values: NDArray, places: NDArray[np.uint32], table: NDArray, series: NDArray) -> None:
    """Put the normal score of each of the ascending `values` at its place in `series`.

    Equal values share their mean rank: those from index i to j get `table[i + j]`.
    """
    size = np.uint64(values.size)
    ties = np.int64(0)
    for i in range(_ONE, size):
        ties += values[i] == values[i - _ONE]
    for i in range(size):
        series[places[i]] = table[i + i]
    first = np.uint64(0)
    while ties:
        while values[first] != values[first + _ONE]:
            first += _ONE
        last = first + _ONE
        while last + _ONE < size and values[last + _ONE] == values[first]:
            last += _ONE
        for i in range(first, last + _ONE):
            series[places[i]] = table[first + last]
        ties -= np.int64(last - first)
        first = last + _ONE


@inline
def fold(values: NDArray, places: NDArray, distances: NDArray, folded_places: NDArray) -> None:
    """From an even number of ascending values, their distances from the median, also ascending.

    This is a merge of the two halves, run from the middle and from the ends at once, and without branches.
    """
    size = np.uint64(values.size)
    half = size >> _ONE
    median = (values[half - _ONE] + values[half]) / 2
    below, above = half - _ONE, half
    lowest, highest = np.uint64(0), size - _ONE
    for near in range(half):
        left, right = median - values[below], values[above] - median
        take_left = np.uint64(left <= right)
        distances[near] = min(left, right)
        folded_places[near] = places[above - take_left * (above - below)]
        below -= take_left
        above += _ONE - take_left

        far = size - _ONE - near
        left, right = median - values[lowest], values[highest] - median
        take_left = np.uint64(left > right)
        distances[far] = max(left, right)
        folded_places[far] = places[highest - take_left * (highest - lowest)]
        lowest += take_left
        highest -= _ONE - take_left
