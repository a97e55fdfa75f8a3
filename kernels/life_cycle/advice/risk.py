"""Runs every catch option through every future, and counts how often the objectives are met."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.jit import internal, routine
from salmon_kernels.life_cycle.advice.forecast import Course, Futures, Origin, Setting, add, fill, run_future
from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, Biology, Floats, Integers, lay_eggs

EGGS, SPAWNERS, RETURNS, EGGS_OF_RETURNS = MEASURES = range(4)  # what an objective counts
BOTH_AGES = 2


class Goals(NamedTuple):
    """`C` objectives on `P` groups of units, and `T` targets: each is to meet some of them at once."""

    first_member: Integers  # (P + 1,) group p has members[first_member[p] : first_member[p + 1]]
    members: Integers
    group: Integers  # (C,)
    measures: Integers  # (M,) those of MEASURES that are needed, with EGGS first
    measure: Integers  # (C,) an index into `measures`
    sea_age: Integers  # (C,) 0, 1 or BOTH_AGES
    value: Floats  # (C,)
    first_part: Integers  # (T + 1,) target t needs parts[first_part[t] : first_part[t + 1]]
    parts: Integers
    needed: NDArray[np.bool_]  # (Y, len(parts)) False where a year's target does without that part


class Tallies(NamedTuple):
    """Sums over futures, for the `Y` forecast years and `O` options, and room to work them out."""

    met: NDArray[np.int32]  # (batches, Y, T, O)
    egg_share: Floats  # (Y, P, O) from 2SW fish; a future without eggs adds 0
    returns: Floats  # (Y, 2, R, O), like the next two
    spawners: Floats
    eggs: Floats
    asked: Floats  # (Y, F + 1, O), like the next two
    missed: Floats
    capped: Floats
    totals: Floats  # (M, 3, P, O) by measure and sea age
    reached: NDArray[np.int32]  # (O,)


class Kept(NamedTuple):
    """Each draw's first future under option 0."""

    cohorts: Floats  # (S, Y, R), like the next two
    smolts: Floats
    pfa: Floats
    returns: Floats  # (S, 2, Y, R), like the next two
    spawners: Floats
    eggs: Floats


@internal
def _sum_groups(year: int, course: Course, biology: Biology, goals: Goals, totals: Floats) -> None:
    for index, measure in enumerate(goals.measures):
        by_unit = (
            course.eggs if measure == EGGS else course.spawners if measure == SPAWNERS else course.returns
        )
        for group in range(totals.shape[2]):
            fill(totals[index, BOTH_AGES, group], 0.0)
            for age in range(2):
                total = totals[index, age, group]
                fill(total, 0.0)
                for member in range(goals.first_member[group], goals.first_member[group + 1]):
                    unit, weight = goals.members[member], 1.0
                    if measure == EGGS_OF_RETURNS:
                        known = (age, year - 1, unit)
                        weight = lay_eggs(1.0, biology.prop_female[known], biology.eggs_per_female[known])
                    row = by_unit[age, year, unit]
                    for option in range(len(total)):
                        total[option] += weight * row[option]
                add(total, totals[index, BOTH_AGES, group])


@internal
def _count_targets(year: int, goals: Goals, tallies: Tallies, met: NDArray[np.int32]) -> None:
    totals, reached = tallies.totals, tallies.reached
    for target in range(len(met)):
        for option in range(len(reached)):
            reached[option] = 1
        for part in range(goals.first_part[target], goals.first_part[target + 1]):
            if not goals.needed[year - 1, part]:
                continue
            objective = goals.parts[part]
            total = totals[goals.measure[objective], goals.sea_age[objective], goals.group[objective]]
            value = goals.value[objective]
            for option in range(len(reached)):
                reached[option] &= total[option] >= value
        counts = met[target]
        for option in range(len(reached)):
            counts[option] += reached[option]


@internal
def _add_year(year: int, course: Course, tallies: Tallies) -> None:
    row, by_group = year - 1, tallies.totals[EGGS]
    for group in range(by_group.shape[1]):
        shares, of_old, of_all = tallies.egg_share[row, group], by_group[1, group], by_group[BOTH_AGES, group]
        for option in range(len(shares)):
            shares[option] += of_old[option] / of_all[option] if of_all[option] > 0.0 else 0.0
    for age in range(2):
        for unit in range(course.pfa.shape[1]):
            add(course.returns[age, year, unit], tallies.returns[row, age, unit])
            add(course.spawners[age, year, unit], tallies.spawners[row, age, unit])
            add(course.eggs[age, year, unit], tallies.eggs[row, age, unit])
    for fishery in range(course.asked.shape[1]):
        missed, capped = course.missed[year, fishery], tallies.capped[row, fishery]
        add(course.asked[year, fishery], tallies.asked[row, fishery])
        add(missed, tallies.missed[row, fishery])
        for option in range(len(missed)):
            capped[option] += missed[option] > 0.0


@internal
def _keep(draw: int, year: int, course: Course, kept: Kept) -> None:
    for unit in range(course.pfa.shape[1]):
        kept.cohorts[draw, year - 1, unit] = course.cohorts[unit, EARLY_COHORTS + year, 0]
        kept.smolts[draw, year - 1, unit] = course.smolts[year, unit, 0]
        kept.pfa[draw, year - 1, unit] = course.pfa[year, unit, 0]
        for age in range(2):
            kept.returns[draw, age, year - 1, unit] = course.returns[age, year, unit, 0]
            kept.spawners[draw, age, year - 1, unit] = course.spawners[age, year, unit, 0]
            kept.eggs[draw, age, year - 1, unit] = course.eggs[age, year, unit, 0]


@routine
def tally_futures(
    setting: Setting,
    goals: Goals,
    origin: Origin,
    futures: Futures,
    batches: Integers,
    course: Course,
    tallies: Tallies,
    kept: Kept,
) -> None:
    """Add the futures of `S` draws to `tallies`, and fill `kept`. `batches` (S,) says where each draw counts.

    `course` is room to work in, and must start as zeros.
    """
    replicates = len(futures.survival) // len(batches)
    for future in range(len(futures.survival)):
        draw = future // replicates
        run_future(setting, origin, draw, futures, future, course)
        for year in range(1, len(course.pfa)):
            _sum_groups(year, course, setting.biology, goals, tallies.totals)
            _count_targets(year, goals, tallies, tallies.met[batches[draw], year - 1])
            _add_year(year, course, tallies)
            if future % replicates == 0:
                _keep(draw, year, course, kept)
