"""Runs chosen years of stored draws through the dynamics again, for the catches that a draw omits."""

from typing import NamedTuple

from salmon_kernels.jit import inline, routine
from salmon_kernels.life_cycle.dynamics import (
    Biology,
    Fisheries,
    Floats,
    Integers,
    Rates,
    States,
    advance_years,
)


class Past(NamedTuple):
    """`S` draws in `m` chosen years."""

    pfa: Floats  # (S, m, R)
    maturing: Floats  # (S, m, R)
    mortality: Floats  # (S, 2, m, R)
    home_harvest: Floats  # (S, m, 3, 2, R)
    sea_harvest: Floats  # (S, n, G) in every year
    initial_2sw_returns: Floats  # (S, R)


class Replayed(NamedTuple):
    """What the draws imply. A value holds only if the PFA years of its fish were among those chosen."""

    sea_catches: Floats  # (S, n, G) by catch year
    home_catches: Floats  # (S, m, 3, 2, R)
    non_maturing: Floats  # (S, R) of the last year, still at sea, counted as on its 1 January
    delayed: Floats  # (S, 2, R) of the last year


@inline
def _copy(source: Floats, target: Floats) -> None:
    """Copy a row. Slice assignment takes Numba seconds to compile."""
    for index in range(len(source)):
        target[index] = source[index]


@routine
def replay_years(
    years: Integers,
    past: Past,
    biology: Biology,
    fisheries: Fisheries,
    rates: Rates,
    states: States,
    out: Replayed,
) -> None:
    """Fill `out` from the rising `years`, which end with the last. Overwrites `rates` and `states`."""
    for draw in range(len(past.pfa)):
        _copy(past.initial_2sw_returns[draw], states.returns[1, 0])
        for year in range(len(rates.sea_harvest)):
            _copy(past.sea_harvest[draw, year], rates.sea_harvest[year])

        for index, year in enumerate(years):
            _copy(past.pfa[draw, index], states.pfa[year])
            _copy(past.maturing[draw, index], rates.maturing[year])
            for age in range(2):
                _copy(past.mortality[draw, age, index], rates.mortality[age, year])
            for kind in range(3):
                for age in range(2):
                    _copy(past.home_harvest[draw, index, kind, age], rates.home_harvest[kind, age, year])
            advance_years(year, year + 1, biology, fisheries, rates, states)
            for kind in range(3):
                for age in range(2):
                    _copy(states.home_catches[kind, age, year], out.home_catches[draw, index, kind, age])

        for year in range(len(states.sea_catches)):
            _copy(states.sea_catches[year], out.sea_catches[draw, year])
        _copy(states.at_sea[1, -1], out.non_maturing[draw])
        for age in range(2):
            _copy(states.delayed[age, -1], out.delayed[draw, age])
