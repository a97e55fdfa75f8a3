"""The life cycle from egg to egg: the one definition that the density, simulations and forecasts run.

Small steps come first, then `advance_years`, which composes them. Nothing here allocates or checks a shape.
Shapes use `n` years, `R` units, `F` fisheries and `G` fishery groups. Sea age 0 is 1SW and 1 is 2SW.

Fish `at_sea` are counted as on 1 January of their PFA year: fisheries reduce the count, while natural
mortality is a factor applied when they are met. So the count carries over the end of a year unchanged.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.jit import inline, routine

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

SMOLT_AGES = 6
EARLY_COHORTS = SMOLT_AGES + 1  # spawned before the data; row `t + EARLY_COHORTS` is the cohort of year t
MAIN, SUPPLEMENTARY, DELAYED = 0, 1, 2  # the kinds of home catch


class Biology(NamedTuple):
    """What is taken as known about the fish."""

    return_month: Floats  # (2, R)
    prop_female: Floats  # (2, n, R), like the rest
    eggs_per_female: Floats
    prop_delayed: Floats
    prespawn_survival: Floats
    stocked: Floats


class Fisheries(NamedTuple):
    """The fisheries at sea, in the order listed. Their groups stand side by side in `G` columns."""

    order: Integers  # (F,) the fisheries in the order in which they act
    sea_age: Integers  # (F,)
    month: Floats  # (F,) from 1 January of the PFA year
    first_column: Integers  # (F + 1,) fishery f has columns first_column[f] up to first_column[f + 1]
    column: Integers  # (F, R) the column of each unit's group, or -1 where the unit escapes
    unit_month: Any = None  # (F, R) where `month` differs by unit, within one catch year


class Rates(NamedTuple):
    """All that drives the dynamics, on the natural scale."""

    cohorts: Floats  # (n + 7, R) smolts, by spawning year
    smolt_ages: Floats  # (n + 7, R, 6)
    survival: Floats  # (n, R)
    maturing: Floats  # (n, R)
    mortality: Floats  # (2, n, R) a month, by sea age at return and PFA year
    home_harvest: Floats  # (3, 2, n, R) by kind of catch
    sea_harvest: Floats  # (n, G) by catch year


class States(NamedTuple):
    """Numbers of fish and eggs. The first year's `pfa` and 2SW `returns` are inputs; the rest follow."""

    smolts: Floats  # (n, R)
    pfa: Floats  # (n, R)
    at_sea: Floats  # (2, n, R) by PFA year: what the fisheries of the n years left
    sea_catches: Floats  # (n, G) by catch year
    returns: Floats  # (2, n, R)
    home_catches: Floats  # (3, 2, n, R)
    delayed: Floats  # (2, n, R) fish that wait to spawn in the next year
    spawners: Floats  # (2, n, R)
    eggs: Floats  # (n, R)


@routine
def log_cohort_mean(eggs: float, egg_survival: float, capacity: float, log_sd: float) -> float:
    """The mean of a cohort's log smolts. An infinite `capacity` means no density dependence."""
    return np.log(egg_survival * eggs / (1.0 + eggs / capacity)) - 0.5 * log_sd * log_sd


@inline
def migrate(cohorts: Floats, smolt_ages: Floats, year: int, smolts: Floats) -> None:
    """Fill `smolts` (R,) of `year`. Fish of smolt age k were spawned k + 1 years before."""
    for unit in range(len(smolts)):
        total = 0.0
        for age in range(1, SMOLT_AGES + 1):
            cohort = EARLY_COHORTS + year - age - 1
            total += smolt_ages[cohort, unit, age - 1] * cohorts[cohort, unit]
        smolts[unit] = total


@inline
def survive(smolts: float, survival: float) -> float:
    """The next year's pre-fishery abundance."""
    return survival * smolts


@inline
def mature(pfa: float, maturing: float) -> tuple[float, float]:
    """The fish that will return as 1SW, and those that will return as 2SW."""
    return maturing * pfa, (1.0 - maturing) * pfa


@inline
def natural_survival(mortality: float, month: float) -> float:
    """The share of fish that natural mortality leaves from 1 January of the PFA year to `month`."""
    return math.exp(-mortality * month)


@inline
def count_present(at_sea: Floats, surviving: Floats, column: Integers, present: Floats) -> None:
    """Add the fish that one fishery meets to its columns of `present` (G,).

    The others have shape (R,). `surviving` is the `natural_survival` to the fishery's month.
    """
    for unit in range(len(at_sea)):
        if column[unit] >= 0:
            present[column[unit]] += at_sea[unit] * surviving[unit]


@inline
def harvest(at_sea: Floats, column: Integers, rates: Floats) -> None:
    """Take one fishery's `rates` (G,) from `at_sea` (R,). A group's catch is rate times fish present."""
    for unit in range(len(at_sea)):
        if column[unit] >= 0:
            at_sea[unit] *= 1.0 - rates[column[unit]]


@inline
def rate_for_catch(catch: float, present: float) -> float:
    """The harvest rate that takes `catch` fish, or all that are present if they are fewer."""
    if catch <= 0.0:
        return 0.0
    return catch / present if catch < present else 1.0


@inline
def escape(returns: float, rate: float, prop_delayed: float) -> tuple[float, float]:
    """Of the fish that the main home fishery leaves: those that stay to spawn, and those that wait a year."""
    left = returns * (1.0 - rate)
    return left * (1.0 - prop_delayed), left * prop_delayed


@inline
def spawn(
    stay: float, late: float, supplementary_rate: float, delayed_rate: float, survival: float, stocked: float
) -> float:
    """Spawners, from this year's fish that `stay` and last year's that are `late`."""
    return (stay * (1.0 - supplementary_rate) + late * (1.0 - delayed_rate)) * survival + stocked


@inline
def lay_eggs(spawners: float, prop_female: float, eggs_per_female: float) -> float:
    """The eggs of one sea age."""
    return spawners * prop_female * eggs_per_female


@inline
def _at_sea(year: int, biology: Biology, fisheries: Fisheries, rates: Rates, states: States) -> None:
    """Follow the fish of one PFA year through every fishery, to their returns in this year and the next."""
    years, units = states.pfa.shape
    at_sea = states.at_sea
    for unit in range(units):
        parts = mature(states.pfa[year, unit], rates.maturing[year, unit])
        at_sea[0, year, unit], at_sea[1, year, unit] = parts

    surviving = states.eggs[year]  # Room to work in: home waters fill this row afterwards.
    for fishery in fisheries.order:
        age, month, column = fisheries.sea_age[fishery], fisheries.month[fishery], fisheries.column[fishery]
        catch_year = year + int(month // 12)
        if catch_year >= years:
            continue
        catches, harvest_rates = states.sea_catches[catch_year], rates.sea_harvest[catch_year]
        groups = range(fisheries.first_column[fishery], fisheries.first_column[fishery + 1])
        for unit in range(units):
            surviving[unit] = natural_survival(
                rates.mortality[age, year, unit], fisheries.unit_month[fishery, unit]
            )
        for group in groups:
            catches[group] = 0.0
        count_present(at_sea[age, year], surviving, column, catches)
        for group in groups:
            catches[group] *= harvest_rates[group]
        harvest(at_sea[age, year], column, harvest_rates)

    for age in range(min(2, years - year)):
        for unit in range(units):
            survival = natural_survival(rates.mortality[age, year, unit], biology.return_month[age, unit])
            states.returns[age, year + age, unit] = at_sea[age, year, unit] * survival


@inline
def _in_home_waters(year: int, biology: Biology, rates: Rates, states: States) -> None:
    """From one year's returns to its catches, spawners and eggs."""
    for unit in range(states.eggs.shape[1]):
        eggs = 0.0
        for age in range(2):
            at = (age, year, unit)
            rate = rates.home_harvest[MAIN, age, year, unit]
            supplementary_rate = rates.home_harvest[SUPPLEMENTARY, age, year, unit]
            delayed_rate = rates.home_harvest[DELAYED, age, year, unit]
            stay, states.delayed[at] = escape(states.returns[at], rate, biology.prop_delayed[at])
            late = states.delayed[age, year - 1, unit] if year > 0 else 0.0
            states.home_catches[MAIN, age, year, unit] = rate * states.returns[at]
            states.home_catches[SUPPLEMENTARY, age, year, unit] = supplementary_rate * stay
            states.home_catches[DELAYED, age, year, unit] = delayed_rate * late
            states.spawners[at] = spawn(
                stay,
                late,
                supplementary_rate,
                delayed_rate,
                biology.prespawn_survival[at],
                biology.stocked[at],
            )
            eggs += lay_eggs(states.spawners[at], biology.prop_female[at], biology.eggs_per_female[at])
        states.eggs[year, unit] = eggs


@routine
def advance_years(
    first: int, stop: int, biology: Biology, fisheries: Fisheries, rates: Rates, states: States
) -> None:
    """The one-year transition, for each year from `first` up to `stop`. Earlier years must be done.

    A year fills its own row of `states`, and what its fish give later: the next `pfa` and 2SW `returns`,
    and sea catches. It reads no cohort of its own year or the one before, so those can be drawn after it.
    """
    years, units = states.pfa.shape
    for year in range(first, stop):
        migrate(rates.cohorts, rates.smolt_ages, year, states.smolts[year])
        if year + 1 < years:
            for unit in range(units):
                states.pfa[year + 1, unit] = survive(states.smolts[year, unit], rates.survival[year, unit])
        _at_sea(year, biology, fisheries, rates, states)
        _in_home_waters(year, biology, rates, states)


def empty_states(years: int, units: int, fishery_groups: int) -> States:
    """States of the right shapes, all zero."""
    return States(
        smolts=np.zeros((years, units)),
        pfa=np.zeros((years, units)),
        at_sea=np.zeros((2, years, units)),
        sea_catches=np.zeros((years, fishery_groups)),
        returns=np.zeros((2, years, units)),
        home_catches=np.zeros((3, 2, years, units)),
        delayed=np.zeros((2, years, units)),
        spawners=np.zeros((2, years, units)),
        eggs=np.zeros((years, units)),
    )
