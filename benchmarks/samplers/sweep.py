"""Our sampler: one block of chains."""

from time import process_time

import numpy as np

from benchmarks.samplers.outcome import Outcome
from benchmarks.traces import Columns, Draws
from salmon_mcmc.engine.diagnostics.statistics import ess_and_rhat
from salmon_mcmc.engine.protocol import BlockState, Sampler
from salmon_mcmc.life_cycle.life_cycle_model import LifeCycleModel

_BATCH = 16  # draws a call
_PILOTS, _PILOT_DRAWS = 4, 96
_DRAWS_PER_EFFECTIVE_DRAW = 3.0  # of the slowest entry: thinning then loses under 5% of its ESS


def warmed_up(sampler: Sampler, block: int = 0, sweeps: int | None = None) -> BlockState:
    state, sweeps = sampler.start(1, block), sweeps or sampler.warmup
    sampler.warm_up(state, 0, sweeps, sweeps)
    return state


def _draw(sampler: Sampler, state: BlockState, width: int, count: int, thin: int) -> tuple[Draws, float]:
    """The draws, and the seconds spent in the sampler's own calls."""
    draws, seconds = np.empty((sampler.lanes, count, width), np.float32), 0.0
    for first in range(0, count, _BATCH):
        began = process_time()
        batch = sampler.draw(state, min(_BATCH, count - first), thin)
        seconds += process_time() - began
        draws[:, first : first + _BATCH] = batch[:, :width].transpose(2, 0, 1)
    return draws, seconds


def choose_thin(data: str) -> int:
    """From pilot runs: as much thinning as leaves the slowest entry's ESS well below the number of draws."""
    model = LifeCycleModel.from_folder(data)
    sampler, columns = model.sampler(), Columns(model)
    state, thin = warmed_up(sampler), sampler.thin
    for _ in range(_PILOTS):
        draws, _ = _draw(sampler, state, columns.width, _PILOT_DRAWS, thin)
        slowest = sampler.lanes * _PILOT_DRAWS / np.nanmin(ess_and_rhat(draws)[0][columns.free])
        thin = max(1, int(thin * slowest / (1.3 * _DRAWS_PER_EFFECTIVE_DRAW)))  # A pilot is too gloomy.
        if slowest < 2.5 * _DRAWS_PER_EFFECTIVE_DRAW:
            break
    return thin


def sample(model: LifeCycleModel, chain: int, *, draws: int, thin: int) -> Outcome:
    """The default warm-up, and then so many draws a chain."""
    sampler = model.sampler()
    before = process_time()
    sampler.compile()
    compiled = process_time()
    state = warmed_up(sampler, chain)
    warm = process_time()
    found, seconds = _draw(sampler, state, Columns(model).width, draws, thin)
    details = {"thin": thin, "seconds_per_sweep": seconds / (draws * thin)}
    return Outcome(found, seconds, before, compiled - before, warm - compiled, details)
