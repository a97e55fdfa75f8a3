"""One future under every catch option, by the steps of `dynamics`, with catches given in place of rates.

Year 0 is the last year of the data, and years 1 to `Y` are forecast. The forecast goes by catch year: the
non-maturing fish of year 0 have yet to meet the fisheries that act after their first twelve months.

The `O` options lie along the last axis, so that the loops over them vectorise. A step that works on a row of
units is given one unit's row of options instead.
"""

import math
from typing import NamedTuple

from salmon_kernels.jit import inline, internal
from salmon_kernels.life_cycle.dynamics import (
    DELAYED,
    EARLY_COHORTS,
    MAIN,
    SUPPLEMENTARY,
    Biology,
    Fisheries,
    Floats,
    Integers,
    count_present,
    escape,
    harvest,
    lay_eggs,
    log_cohort_mean,
    mature,
    migrate,
    natural_survival,
    rate_for_catch,
    spawn,
    survive,
)


class Setting(NamedTuple):
    """What all futures share."""

    biology: Biology  # of the Y forecast years
    fisheries: Fisheries  # `order` holds only those that take fish under some option
    quota_fish: Floats  # (Y, F, O) the fish that each option asks of each fishery
    options: Integers  # (O,) 0, 1, 2, ...: each option as a column of its own


class Origin(NamedTuple):
    """Where each of `S` draws leaves off, and the catches that it meets under every option."""

    cohorts: Floats  # (S, 8, R) those of year 0 and the seven before
    non_maturing: Floats  # (S, R) of year 0, still at sea
    delayed: Floats  # (S, 2, R)
    group_shares: Floats  # (S, Y, G) of each fishery's catch; NaN to share it by abundance
    other_fish: Floats  # (S, Y, F) the fish that a fishery takes outside any quota
    home_catches: Floats  # (S, Y, 3, 2, R) the same in home waters


class Futures(NamedTuple):
    """The chance in `K` futures, which every option shares. Those of one draw are neighbours."""

    survival: Floats  # (K, Y + 1, R)
    maturing: Floats  # (K, Y + 1, R)
    mortality: Floats  # (K, 2, Y + 1, R) by sea age at return and PFA year
    smolt_ages: Floats  # (K, R, Y + 8, O, 6), a view that repeats along O
    egg_survival: Floats  # (K, Y + 1, R)
    capacity: Floats  # (K, R), like the next
    cohort_log_sd: Floats
    cohort_noise: Floats  # (K, Y + 1, R) standard normal


class Course(NamedTuple):
    """The fish in one future."""

    cohorts: Floats  # (R, Y + 8, O)
    smolts: Floats  # (Y + 1, R, O)
    pfa: Floats  # (Y + 1, R, O)
    at_sea: Floats  # (2, Y + 1, R, O) by PFA year
    returns: Floats  # (2, Y + 1, R, O), like the next three
    delayed: Floats
    spawners: Floats
    eggs: Floats
    asked: Floats  # (Y + 1, F + 1, O) fish, by fishery; home waters come last
    missed: Floats  # (Y + 1, F + 1, O) fish that were asked for and were not there
    present: Floats  # (G, O) room to work in, like the rest
    rates: Floats  # (G, O)
    row: Floats  # (O,)


@inline
def fill(row: Floats, value: float) -> None:
    for option in range(len(row)):
        row[option] = value


@inline
def add(row: Floats, sums: Floats) -> None:
    for option in range(len(row)):
        sums[option] += row[option]


@inline
def _set_rates(asked: Floats, share: float, present: Floats, rates: Floats, missed: Floats) -> None:
    """The rates that take a `share` of the fish `asked` from those `present`, as far as they are there."""
    for option in range(len(rates)):
        catch = asked[option] * share
        rates[option] = rate_for_catch(catch, present[option])
        missed[option] += max(catch - present[option], 0.0)


@internal
def _fish_at_sea(
    year: int, fishery: int, shares: Floats, mortality: Floats, setting: Setting, course: Course
) -> None:
    """Take the fish that are asked of one fishery, split among its groups by `shares` (G,)."""
    fisheries = setting.fisheries
    age, month, column = fisheries.sea_age[fishery], fisheries.month[fishery], fisheries.column[fishery]
    first, stop = fisheries.first_column[fishery], fisheries.first_column[fishery + 1]
    pfa_year = year - int(month // 12)
    at_sea, asked, missed = (
        course.at_sea[age, pfa_year],
        course.asked[year, fishery],
        course.missed[year, fishery],
    )
    by_abundance = math.isnan(shares[first])  # Then all units count as the first group.

    fill(missed, 0.0)
    for group in range(first, stop):
        fill(course.present[group], 0.0)
    for unit in range(len(column)):
        if column[unit] >= 0:
            fill(
                course.row,
                natural_survival(mortality[age, pfa_year, unit], fisheries.unit_month[fishery, unit]),
            )
            count_present(
                at_sea[unit],
                course.row,
                setting.options,
                course.present[first if by_abundance else column[unit]],
            )
    for group in range(first, first + 1 if by_abundance else stop):
        _set_rates(
            asked, 1.0 if by_abundance else shares[group], course.present[group], course.rates[group], missed
        )
    for unit in range(len(column)):
        if column[unit] >= 0:
            harvest(at_sea[unit], setting.options, course.rates[first if by_abundance else column[unit]])


@internal
def _return_and_spawn(
    year: int, catches: Floats, mortality: Floats, biology: Biology, course: Course
) -> None:
    """From the fish that the sea fisheries left to eggs, taking the home `catches` (3, 2, R) on the way."""
    asked, missed = 0.0, course.missed[year, -1]
    fill(missed, 0.0)
    for age in range(2):
        for unit in range(catches.shape[2]):
            at, known = (age, year, unit), (age, year - 1, unit)
            main, extra, of_late = (
                catches[MAIN, age, unit],
                catches[SUPPLEMENTARY, age, unit],
                catches[DELAYED, age, unit],
            )
            surviving = natural_survival(mortality[age, year - age, unit], biology.return_month[age, unit])
            prop_delayed, survival, stocked = (
                biology.prop_delayed[known],
                biology.prespawn_survival[known],
                biology.stocked[known],
            )
            prop_female, eggs_per_female = biology.prop_female[known], biology.eggs_per_female[known]
            at_sea, late = course.at_sea[age, year - age, unit], course.delayed[age, year - 1, unit]
            returns, delayed, spawners, eggs = (
                course.returns[at],
                course.delayed[at],
                course.spawners[at],
                course.eggs[at],
            )
            stay = course.row
            asked += main + extra + of_late

            for option in range(len(stay)):
                fish = returns[option] = at_sea[option] * surviving
                stay[option], delayed[option] = escape(fish, rate_for_catch(main, fish), prop_delayed)
            for option in range(len(stay)):
                extra_rate, late_rate = (
                    rate_for_catch(extra, stay[option]),
                    rate_for_catch(of_late, late[option]),
                )
                fish = spawners[option] = spawn(
                    stay[option], late[option], extra_rate, late_rate, survival, stocked
                )
                eggs[option] = lay_eggs(fish, prop_female, eggs_per_female)
            if main + extra + of_late > 0.0:
                for option in range(len(stay)):
                    missed[option] += (
                        max(main - returns[option], 0.0)
                        + max(extra - stay[option], 0.0)
                        + max(of_late - late[option], 0.0)
                    )
    fill(course.asked[year, -1], asked)


@internal
def _grow_smolts(year: int, futures: Futures, future: int, course: Course) -> None:
    """The year's cohort, and the smolts that migrate.

    The first forecast eggs migrate in year 3 and return in year 4. So until then the options have the same
    smolts, and young that cannot return within the forecast are worked out only for option 0, which is kept.
    """
    years, units, options = course.smolts.shape
    noise, smolt_ages = futures.cohort_noise[future, year], futures.smolt_ages[future]
    for unit in range(units):
        survival, log_sd = futures.egg_survival[future, year, unit], futures.cohort_log_sd[future, unit]
        if year > 0:
            for option in range(options if year + 3 < years else 1):
                eggs = course.eggs[0, year, unit, option] + course.eggs[1, year, unit, option]
                mean = log_cohort_mean(eggs, survival, futures.capacity[future, unit], log_sd)
                course.cohorts[unit, EARLY_COHORTS + year, option] = math.exp(mean + log_sd * noise[unit])
        smolts, distinct = course.smolts[year, unit], options if 3 <= year < years - 1 else 1
        migrate(course.cohorts[unit], smolt_ages[unit], year, smolts[:distinct])
        fill(smolts[distinct:], smolts[0])


@internal
def run_future(
    setting: Setting, origin: Origin, draw: int, futures: Futures, future: int, course: Course
) -> None:
    """Fill `course`, in which the fisheries that never take fish must stand at zero."""
    years, units, options = course.pfa.shape
    mortality = futures.mortality[future]
    for unit in range(units):
        for cohort in range(EARLY_COHORTS + 1):
            fill(course.cohorts[unit, cohort], origin.cohorts[draw, cohort, unit])
        fill(course.at_sea[1, 0, unit], origin.non_maturing[draw, unit])
        for age in range(2):
            fill(course.delayed[age, 0, unit], origin.delayed[draw, age, unit])

    for year in range(years):
        if year > 0:
            for unit in range(units):
                survival, maturing = (
                    futures.survival[future, year - 1, unit],
                    futures.maturing[future, year, unit],
                )
                smolts, pfa = course.smolts[year - 1, unit], course.pfa[year, unit]
                young, old = course.at_sea[0, year, unit], course.at_sea[1, year, unit]
                for option in range(options):
                    fish = pfa[option] = survive(smolts[option], survival)
                    young[option], old[option] = mature(fish, maturing)
            for fishery in setting.fisheries.order:
                fill(course.asked[year, fishery], origin.other_fish[draw, year - 1, fishery])
                add(setting.quota_fish[year - 1, fishery], course.asked[year, fishery])
                _fish_at_sea(year, fishery, origin.group_shares[draw, year - 1], mortality, setting, course)
            _return_and_spawn(year, origin.home_catches[draw, year - 1], mortality, setting.biology, course)
        _grow_smolts(year, futures, future, course)
