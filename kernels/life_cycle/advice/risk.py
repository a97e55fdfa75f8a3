"""Runs every catch option through every trajectory, and counts how often the objectives are met."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.jit import inline, internal, routine
from salmon_kernels.life_cycle.advice.step import (
    Catches,
    ProcessNoise,
    State,
    StepSpace,
    add,
    fill,
    state_of,
    step,
)
from salmon_kernels.life_cycle.dynamics import Biology, Fisheries, Floats, Integers, lay_eggs

EGGS, SPAWNERS, RETURNS, EGGS_OF_RETURNS = MEASURES = range(4)  # what an objective counts
BOTH_AGES = 2


class Fishing(NamedTuple):
    """The catches that `S` draws meet in `Y` years."""

    quota_fish: Floats  # (Y, Q, F, O) the fish that each of `Q` quotas asks of each fishery
    quota_errors: Floats  # (S, Y, Q) the factors by which those are out
    other_fish: Floats  # (S, Y, F) those that it takes outside any quota
    sea_shares: Floats  # (S, Y, G) as in `Catches`
    home_fish: Floats  # (S, Y, 3, 2, R, 1), like the next
    home_rate: Floats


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
    """Sums over trajectories, for the `Y` forecast years and `O` options, and room to work them out."""

    met: NDArray[np.int32]  # (batches, Y, T, O)
    egg_share: Floats  # (Y, P, O) from 2SW fish; a trajectory without eggs adds 0
    returns: Floats  # (Y, 2, R, O), like the next two
    spawners: Floats
    eggs: Floats
    asked: Floats  # (Y, F + 1, O), like the next two
    missed: Floats
    capped: Floats
    totals: Floats  # (M, 3, P, O) by measure and sea age
    reached: NDArray[np.int32]  # (O,)


class Kept(NamedTuple):
    """Each draw's first trajectory under option 0."""

    cohorts: Floats  # (S, Y, R), like the next two
    smolts: Floats
    pfa: Floats
    returns: Floats  # (S, 2, Y, R), like the next two
    spawners: Floats
    eggs: Floats


@internal
def _sum_groups(year: int, state: State, biology: Biology, goals: Goals, totals: Floats) -> None:
    for index, measure in enumerate(goals.measures):
        by_unit = state.eggs if measure == EGGS else state.spawners if measure == SPAWNERS else state.returns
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
                    add(by_unit[age, unit], weight, total)
                add(total, 1.0, totals[index, BOTH_AGES, group])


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
def _add_year(year: int, state: State, tallies: Tallies) -> None:
    row, by_group = year - 1, tallies.totals[EGGS]
    for group in range(tallies.egg_share.shape[1]):
        shares, of_old, of_all = tallies.egg_share[row, group], by_group[1, group], by_group[BOTH_AGES, group]
        for option in range(len(shares)):
            shares[option] += of_old[option] / of_all[option] if of_all[option] > 0.0 else 0.0
    add(state.returns, 1.0, tallies.returns[row])
    add(state.spawners, 1.0, tallies.spawners[row])
    add(state.eggs, 1.0, tallies.eggs[row])
    add(state.asked, 1.0, tallies.asked[row])
    add(state.missed, 1.0, tallies.missed[row])
    capped = tallies.capped[row]
    for index in range(capped.size):
        capped.flat[index] += state.missed.flat[index] > 0.0


@internal
def _keep(draw: int, year: int, state: State, kept: Kept) -> None:
    for unit in range(len(state.pfa)):
        kept.cohorts[draw, year - 1, unit] = state.cohorts[-1, unit, 0]
        kept.smolts[draw, year - 1, unit] = state.smolts[unit, 0]
        kept.pfa[draw, year - 1, unit] = state.pfa[unit, 0]
        for age in range(2):
            kept.returns[draw, age, year - 1, unit] = state.returns[age, unit, 0]
            kept.spawners[draw, age, year - 1, unit] = state.spawners[age, unit, 0]
            kept.eggs[draw, age, year - 1, unit] = state.eggs[age, unit, 0]


@inline
def _spread(source: Floats, target: Floats) -> None:
    """Give every option the value of the source's one."""
    options = target.shape[-1]
    for index in range(source.size):
        value = source.flat[index]
        for option in range(options):
            target.flat[index * options + option] = value


@routine
def tally_trajectories(
    biology: Biology,
    fisheries: Fisheries,
    initial: State,
    noise: ProcessNoise,
    fishing: Fishing,
    goals: Goals,
    batches: Integers,
    room: tuple[State, Catches, StepSpace],
    tallies: Tallies,
    kept: Kept,
) -> None:
    """Add the trajectories of `S` draws to `tallies`, and fill `kept`.

    The `initial` states have one option, and `batches` (S,) says where each draw counts. The trajectories of
    a draw are neighbours in `noise`. The `room` to work in is for one trajectory, and starts as zeros.
    """
    state, (sea_fish, _, sea_rate, _, _), space = room
    replicates = len(noise.survival) // len(batches)
    for trajectory in range(len(noise.survival)):
        draw = trajectory // replicates
        start = state_of(initial, draw)
        _spread(start.cohorts, state.cohorts)
        _spread(start.smolts, state.smolts)
        _spread(start.non_maturing, state.non_maturing)
        _spread(start.delayed, state.delayed)
        for year in range(1, len(fishing.quota_fish) + 1):
            at = (draw, year - 1)
            _spread(fishing.other_fish[at], sea_fish)
            for quota in range(fishing.quota_fish.shape[1]):
                add(
                    fishing.quota_fish[year - 1, quota], fishing.quota_errors[draw, year - 1, quota], sea_fish
                )
            catches = Catches(
                sea_fish, fishing.sea_shares[at], sea_rate, fishing.home_fish[at], fishing.home_rate[at]
            )
            step(year, biology, fisheries, noise, trajectory, catches, state, space)
            _sum_groups(year, state, biology, goals, tallies.totals)
            _count_targets(year, goals, tallies, tallies.met[batches[draw], year - 1])
            _add_year(year, state, tallies)
            if trajectory % replicates == 0:
                _keep(draw, year, state, kept)
