"""Write the chains' present state as one stored draw."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.jit import inline, routine
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS
from salmon_kernels.life_cycle.sampler.block import NOW, SURVIVAL, Block
from salmon_kernels.life_cycle.sampler.density import sea_log_density, unit_log_density
from salmon_kernels.vector.grids import Grid, Record, grids
from salmon_kernels.vector.lane_math import expit
from salmon_kernels.vector.lanes import Lanes, at_least, convert

_VARIABLES = """
    cohort_smolts smolts post_smolt_survival prob_maturing pfa pfa_maturing pfa_non_maturing eggs returns
    spawners homewater_harvest_rate sea_harvest_rate early_cohort_smolts supplementary_harvest_rate
    delayed_harvest_rate
"""
# Each variable's first column in a draw, or -1 where it is not stored.
COLUMNS = np.dtype([(name, np.int64) for name in _VARIABLES.split()])


@inline
def _put(draw: Grid, first: int, index: int, value: Lanes) -> None:
    if first >= 0:
        draw[first + index] = convert(value, draw[0])


@inline
def _below_one(probability: Lanes) -> Lanes:
    """Keep a probability from rounding to 1 in storage, where its logit would be infinite."""
    return -at_least(-probability, 2.0**-24 - 1.0)


@inline
def _record_year(block: Block, columns: Record, draw: Grid, unit: int, t: int) -> None:
    years, units = block.constants[0].years, block.constants[0].units
    index, parts = t * units + unit, block.parts[unit, t]
    pfa = parts[0].abundance + parts[1].abundance
    _put(draw, columns.cohort_smolts, index, block.cohorts[unit, t + EARLY_COHORTS].size)
    _put(draw, columns.smolts, index, block.smolts[unit, t + 1])
    _put(draw, columns.post_smolt_survival, index, _below_one(expit(block.levels[unit, SURVIVAL, t + 1])))
    _put(draw, columns.prob_maturing, index, _below_one(parts[0].abundance / pfa))
    _put(draw, columns.pfa, index, pfa)
    _put(draw, columns.pfa_maturing, index, parts[0].abundance)
    _put(draw, columns.pfa_non_maturing, index, parts[1].abundance)
    eggs = 0.0
    for age in range(2):
        home, facts = block.homes[unit, t, age], block.home_facts[unit, t, age]
        by_age = age * years * units + index
        fish = home.returns * (1.0 - home.rate) * (1.0 - facts.delayed) * (1.0 - home.supplementary_rate)
        eggs += home.eggs
        delayed_rate = 0.0 * fish
        if t > 0:
            before, delayed = block.homes[unit, t - 1, age], block.home_facts[unit, t - 1, age].delayed
            delayed_rate = before.delayed_rate
            fish += before.returns * (1.0 - before.rate) * delayed * (1.0 - delayed_rate)
            eggs += before.late_eggs
        _put(draw, columns.returns, by_age, home.returns)
        _put(draw, columns.spawners, by_age, fish * facts.survival + facts.stocked)
        _put(draw, columns.homewater_harvest_rate, by_age, home.rate)
        _put(draw, columns.supplementary_harvest_rate, by_age, home.supplementary_rate)
        _put(draw, columns.delayed_harvest_rate, by_age, delayed_rate)
    _put(draw, columns.eggs, index, eggs)


@inline
def _record_sea_rates(block: Block, columns: Record, draw: Grid) -> None:
    for year in range(block.constants[0].years):
        for index in range(block.fisheries.shape[0]):
            fishery = block.fisheries[index]
            t = max(year - fishery.lag, 0)
            is_open = year >= fishery.lag and block.seasons[t, index].open != 0
            for group in range(fishery.first_group, fishery.stop_group):
                rate = block.rates[NOW, t, group].rate * is_open
                _put(draw, columns.sea_harvest_rate, year * block.rates.shape[2] + group, rate)


@routine
def record(block: Block, places: NDArray[Any], row: NDArray[Any]) -> None:
    """Fill in the variables of the dynamics, and leave their log density in `scores[0]`."""
    units, columns, draw = block.constants[0].units, grids(places)[0], grids(row)
    total = sea_log_density(block, False)
    for unit in range(units):
        total += unit_log_density(block, unit)
        for t in range(block.constants[0].years):
            _record_year(block, columns, draw, unit, t)
        for index in range(EARLY_COHORTS):
            _put(draw, columns.early_cohort_smolts, index * units + unit, block.cohorts[unit, index].size)
    _record_sea_rates(block, columns, draw)
    block.scores[0] = total
