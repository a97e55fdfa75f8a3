"""The worst effective sample size of a run, by one rule for every sampler.

The least of thousands of noisy estimates lies below the true worst ESS, and the more so the shorter the
chains, which would wrong a slow peer. So a second figure is *held out*: half of the chains pick the slowest
entries and the other half measure them. That errs the other way, since the pick may miss the true worst.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.engine.diagnostics.statistics import ess_and_rhat
from salmon_mcmc.engine.storage.settings import DEFAULT_TARGET_ESS, DEFAULT_TARGET_RHAT

_PICKED = 5  # slowest entries that each half picks
_TRUSTED_ESS = 100  # below this, an estimate of ESS says little
_SEARCH_STEP = 0.97


class Worst(NamedTuple):
    ess: float  # the least estimate
    held_out_ess: float  # never below `ess`
    r_hat: float
    entry: int  # which has the least estimate

    @property
    def converged(self) -> bool:
        """Whether the chains agree, and are long enough for the ESS to count as measured."""
        return self.r_hat < DEFAULT_TARGET_RHAT and self.ess >= _TRUSTED_ESS


def _ess_and_rhat(draws: NDArray[np.floating]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """An entry that never moved is worth one draw a chain, whatever the formula makes of it."""
    ess, r_hat = ess_and_rhat(draws)
    stuck = (draws == draws[:, :1]).all(axis=(0, 1)) | np.isnan(ess)
    return np.where(stuck, len(draws), ess), np.where(stuck, np.inf, r_hat)


def worst_ess(draws: NDArray[np.floating]) -> Worst:
    """Of draws (chain, draw, entry) from an even number of chains. Leave out entries that the data fix."""
    if len(draws) % 2:
        raise ValueError(f"Two halves need an even number of chains, not {len(draws)}.")
    ess, r_hat = _ess_and_rhat(draws)
    first, second = (_ess_and_rhat(half)[0] for half in np.split(draws, 2))
    picked = min(_PICKED, len(ess))
    measured = np.concatenate([first[np.argsort(second)[:picked]], second[np.argsort(first)[:picked]]])
    held_out = 2 / np.mean(1 / measured)
    return Worst(float(ess.min()), float(max(held_out, ess.min())), float(r_hat.max()), int(ess.argmin()))


def draws_to_converge(draws: NDArray[np.floating]) -> int | None:
    """The fewest draws a chain, to within 3%, from which on the run meets the default targets of `fit`."""
    length, enough = draws.shape[1], None
    while length >= 4:
        ess, r_hat = _ess_and_rhat(draws[:, :length])
        if not (ess.min() > DEFAULT_TARGET_ESS and r_hat.max() < DEFAULT_TARGET_RHAT):
            break
        if enough is None:  # Only the slower entries can decide the rest of the search.
            draws = draws[:, :, np.argsort(ess)[: max(500, len(ess) // 10)]]
        length, enough = int(length * _SEARCH_STEP), length
    return enough
