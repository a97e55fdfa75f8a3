"""Values that lie far from those of the years around them."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from salmon_mcmc.life_cycle.data.dataset import Floats

_REACH = 5  # observations on each side, whose median is the level there
_FEWEST = 3  # a side with fewer says nothing, as they may have been pasted with the same slip
_LEAST, _MOST = math.log(7), math.log(30)  # below, no value is far; above, any is
_STEPS = 8  # between those, a value is far at so many of its series' usual yearly steps


def jumps(series: Floats) -> Floats:
    """By how much each value of a series of logarithms lies beyond the levels before and after it.

    It is 0 where that is not far, and at a lasting change of level, as when a fishery is cut back.
    """
    found, observed = np.zeros(len(series)), np.isfinite(series)
    values = series[observed]
    if len(values) < _FEWEST or np.ptp(values) < _LEAST:
        return found
    windows = sliding_window_view(np.pad(values, _REACH, constant_values=np.nan), 2 * _REACH + 1)
    sides = np.stack([windows[:, :_REACH], windows[:, _REACH + 1 :]])
    ordered, counts = np.sort(sides, axis=2), (~np.isnan(sides)).sum(axis=2)
    middle = np.stack([(counts - 1) // 2, counts // 2], axis=2)
    gaps = values - np.take_along_axis(ordered, middle, axis=2).mean(axis=2)
    telling = counts >= np.minimum(_FEWEST, counts.max(axis=0))
    before, after = np.where(telling, gaps, gaps[::-1])
    beyond = np.where(before * after > 0, np.where(abs(before) < abs(after), before, after), 0)
    if len(values) > 2 * _FEWEST:  # A level that holds from either end to further in is a lasting one.
        for end, bounds in ((slice(_FEWEST), [0, _FEWEST]), (slice(-_FEWEST, None), [-1, -_FEWEST - 1])):
            beyond[end] *= abs(values[end, None] - values[bounds]).max(axis=1) > abs(beyond[end]) / 2
    far = np.clip(_STEPS * np.median(abs(np.diff(values))), _LEAST, _MOST)
    found[observed] = np.where(abs(beyond) > far, beyond, 0)
    return found
