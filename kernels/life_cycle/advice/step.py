"""The yearly step: a state, catches and process noise go in, and the next state comes out.

It goes by catch year, so last year's non-maturing fish have yet to meet the fisheries that act after their
first twelve months. Year 0 is the last year of the data. The `O` catch options lie along the last axis, where
the loops vectorise. This is a fast form of `dynamics.advance_years`, and is tested against it.
"""

import math
from typing import NamedTuple

import numpy as np

from salmon_kernels.jit import inline, internal, routine
from salmon_kernels.life_cycle.dynamics import (
    DELAYED,
    EARLY_COHORTS,
    MAIN,
    SMOLT_AGES,
    SUPPLEMENTARY,
    Biology,
    Fisheries,
    Floats,
    escape,
    lay_eggs,
    log_cohort_mean,
    mature,
    natural_survival,
    rate_for_catch,
    spawn,
    survive,
)


class State(NamedTuple):
    """The fish at the end of a year. The states of `K` trajectories have that as a first axis."""

    # What the next year starts from.
    cohorts: Floats  # (7, R, O) smolts from the eggs of the last seven years, this year's last
    smolts: Floats  # (R, O) that migrated in the year
    non_maturing: Floats  # (R, O) still at sea, counted as on 1 January of the year
    delayed: Floats  # (2, R, O) that wait to spawn next year

    # What happened in the year.
    pfa: Floats  # (R, O)
    returns: Floats  # (2, R, O), like the next two
    spawners: Floats
    eggs: Floats
    sea_catches: Floats  # (G, O)
    home_catches: Floats  # (3, 2, R, O)
    asked: Floats  # (F + 1, O) fish, by fishery; home waters come last
    missed: Floats  # (F + 1, O) fish that were asked for and were not there


class Catches(NamedTuple):
    """What a year's fisheries ask for: so many fish, plus a rate of those present. They get at most all.

    The last axis may have length 1, for the same under every option.
    """

    sea_fish: Floats  # (F, O)
    sea_shares: Floats  # (G,) each group's part of its fishery's `sea_fish`; NaN to share by abundance
    sea_rate: Floats  # (G, O)
    home_fish: Floats  # (3, 2, R, O) by kind of catch and sea age, like the next
    home_rate: Floats


class ProcessNoise(NamedTuple):
    """What nature does in `K` trajectories of `Y` years, whatever is caught."""

    survival: Floats  # (K, Y + 1, R)
    maturing: Floats  # (K, Y + 1, R)
    mortality: Floats  # (K, 2, Y + 1, R) by sea age at return and PFA year
    smolt_ages: Floats  # (K, Y + 8, R, 6) by cohort
    egg_survival: Floats  # (K, Y + 1, R)
    capacity: Floats  # (K, R), like the next
    cohort_log_sd: Floats
    cohort_noise: Floats  # (K, Y + 1, R) standard normal


class StepSpace(NamedTuple):
    """Room for a step to work in."""

    at_sea: Floats  # (3, R, O) the maturing fish, the non-maturing, and last year's non-maturing
    present: Floats  # (G, O)
    sea_rates: Floats  # (G, O)
    home_rates: Floats  # (3, 2, R, O)
    stay: Floats  # (2, R, O), like the next
    late: Floats


def empty_state(count: int, units: int, fisheries: Fisheries, options: int) -> State:
    """The states of `count` trajectories, all zero."""
    shapes = {
        "cohorts": (EARLY_COHORTS, units),
        **dict.fromkeys(("smolts", "non_maturing", "pfa"), (units,)),
        **dict.fromkeys(("delayed", "returns", "spawners", "eggs"), (2, units)),
        "sea_catches": (fisheries.first_column[-1],),
        "home_catches": (3, 2, units),
        **dict.fromkeys(("asked", "missed"), (len(fisheries.month) + 1,)),
    }
    return State(**{name: np.zeros((count, *shape, options)) for name, shape in shapes.items()})


def step_space(units: int, fisheries: Fisheries, options: int) -> StepSpace:
    groups = (fisheries.first_column[-1],)
    shapes = (3, units), groups, groups, (3, 2, units), (2, units), (2, units)
    return StepSpace(*(np.zeros((*shape, options)) for shape in shapes))


@inline
def fill(values: Floats, value: float) -> None:
    for index in range(values.size):
        values.flat[index] = value


@inline
def copy(source: Floats, target: Floats) -> None:
    for index in range(source.size):
        target.flat[index] = source.flat[index]


@inline
def add(values: Floats, weight: float, sums: Floats) -> None:
    for index in range(values.size):
        sums.flat[index] += weight * values.flat[index]


@inline
def _any(values: Floats) -> bool:
    found = False
    for index in range(values.size):
        found |= values.flat[index] != 0.0
    return found


@inline
def _under(option: int, row: Floats) -> float:
    return row[option] if len(row) > 1 else row[0]


@internal
def _take(catch: Floats, rate: Floats, present: Floats, rates: Floats, asked: Floats, missed: Floats) -> None:
    """Ask for `catch` fish plus a `rate`. Leaves the fish caught in `catch`, and their share in `rates`."""
    for option in range(len(catch)):
        catch[option] += _under(option, rate) * present[option]
    add(catch, 1.0, asked)
    for option in range(len(catch)):
        rates[option] = rate_for_catch(catch[option], present[option])
    for option in range(len(catch)):
        missed[option] += max(catch[option] - present[option], 0.0)
        catch[option] = min(catch[option], present[option])


@internal
def _go_to_sea(survival: Floats, maturing: Floats, state: State, at_sea: Floats) -> None:
    copy(state.non_maturing, at_sea[2])
    for unit in range(len(survival)):
        smolts, pfa, young, old = state.smolts[unit], state.pfa[unit], at_sea[0, unit], at_sea[1, unit]
        surviving, share = survival[unit], maturing[unit]
        for option in range(len(pfa)):
            fish = pfa[option] = survive(smolts[option], surviving)
            young[option], old[option] = mature(fish, share)


@internal
def _fish_at_sea(
    year: int,
    fishery: int,
    fisheries: Fisheries,
    mortality: Floats,
    catches: Catches,
    state: State,
    space: StepSpace,
) -> None:
    first, stop = fisheries.first_column[fishery], fisheries.first_column[fishery + 1]
    fish, column = catches.sea_fish[fishery], fisheries.column[fishery]
    if not (_any(fish) or _any(catches.sea_rate[first:stop])):
        return
    age, lag = fisheries.sea_age[fishery], int(fisheries.month[fishery] // 12)
    at_sea, present = space.at_sea[age + lag], space.present

    fill(present[first:stop], 0.0)
    for unit in range(len(column)):
        if column[unit] >= 0:
            month = fisheries.unit_month[fishery, unit]
            add(
                at_sea[unit], natural_survival(mortality[age, year - lag, unit], month), present[column[unit]]
            )
    for group in range(first, stop):
        catch, share = state.sea_catches[group], catches.sea_shares[group]
        for option in range(len(catch)):
            catch[option] = _under(option, fish) * share
        if math.isnan(share):
            for option in range(len(catch)):
                total = 0.0
                for other in range(first, stop):
                    total += present[other, option]
                part = present[group, option] / total if total > 0.0 else 1.0 / (stop - first)
                catch[option] = _under(option, fish) * part
        asked, missed = state.asked[fishery], state.missed[fishery]
        _take(catch, catches.sea_rate[group], present[group], space.sea_rates[group], asked, missed)
    for unit in range(len(column)):
        if column[unit] >= 0:
            left, rates = at_sea[unit], space.sea_rates[column[unit]]
            for option in range(len(left)):
                left[option] *= 1.0 - rates[option]


@internal
def _fish_at_home(kind: int, present: Floats, catches: Catches, state: State, rates: Floats) -> None:
    """Set the `rates` at which one kind of catch takes the fish `present` (2, R, O)."""
    if not (_any(catches.home_fish[kind]) or _any(catches.home_rate[kind])):
        fill(rates[kind], 0.0)
        fill(state.home_catches[kind], 0.0)
        return
    for age in range(2):
        for unit in range(present.shape[1]):
            at = (kind, age, unit)
            catch, fish = state.home_catches[at], catches.home_fish[at]
            for option in range(len(catch)):
                catch[option] = _under(option, fish)
            _take(
                catch, catches.home_rate[at], present[age, unit], rates[at], state.asked[-1], state.missed[-1]
            )


@internal
def _return_and_spawn(
    year: int, biology: Biology, mortality: Floats, catches: Catches, state: State, space: StepSpace
) -> None:
    """From the fish that the sea fisheries left to their eggs."""
    rates, (units, options) = space.home_rates, state.pfa.shape
    copy(space.at_sea[1], state.non_maturing)
    copy(state.delayed, space.late)
    fill(state.returns, 0.0)
    for age in range(2):
        for unit in range(units):
            surviving = natural_survival(mortality[age, year - age, unit], biology.return_month[age, unit])
            add(space.at_sea[2 * age, unit], surviving, state.returns[age, unit])

    _fish_at_home(MAIN, state.returns, catches, state, rates)
    for age in range(2):
        for unit in range(units):
            returns, stay, delayed = state.returns[age, unit], space.stay[age, unit], state.delayed[age, unit]
            rate, prop_delayed = rates[MAIN, age, unit], biology.prop_delayed[age, year - 1, unit]
            for option in range(options):
                stay[option], delayed[option] = escape(returns[option], rate[option], prop_delayed)

    _fish_at_home(SUPPLEMENTARY, space.stay, catches, state, rates)
    _fish_at_home(DELAYED, space.late, catches, state, rates)
    for age in range(2):
        for unit in range(units):
            known = (age, year - 1, unit)
            survival, stocked = biology.prespawn_survival[known], biology.stocked[known]
            prop_female, eggs_per_female = biology.prop_female[known], biology.eggs_per_female[known]
            stay, late = space.stay[age, unit], space.late[age, unit]
            of_stay, of_late = rates[SUPPLEMENTARY, age, unit], rates[DELAYED, age, unit]
            spawners, eggs = state.spawners[age, unit], state.eggs[age, unit]
            for option in range(options):
                fish = spawn(stay[option], late[option], of_stay[option], of_late[option], survival, stocked)
                spawners[option], eggs[option] = fish, lay_eggs(fish, prop_female, eggs_per_female)


@internal
def _grow_smolts(year: int, noise: ProcessNoise, trajectory: int, state: State) -> None:
    """The smolts that migrate, and the cohort from the year's eggs."""
    cohorts, smolt_ages = state.cohorts, noise.smolt_ages[trajectory]
    fill(state.smolts, 0.0)
    for age in range(1, SMOLT_AGES + 1):
        for unit in range(len(state.smolts)):
            share = smolt_ages[EARLY_COHORTS + year - age - 1, unit, age - 1]
            if share != 0.0:
                add(cohorts[-1 - age, unit], share, state.smolts[unit])

    for cohort in range(1, len(cohorts)):
        copy(cohorts[cohort], cohorts[cohort - 1])
    for unit in range(len(state.smolts)):
        at, log_sd = (trajectory, year, unit), noise.cohort_log_sd[trajectory, unit]
        log_mean = log_cohort_mean(1.0, noise.egg_survival[at], np.inf, log_sd)
        per_egg, capacity = (
            math.exp(log_mean + log_sd * noise.cohort_noise[at]),
            noise.capacity[trajectory, unit],
        )
        young, old, smolts = state.eggs[0, unit], state.eggs[1, unit], cohorts[-1, unit]
        for option in range(len(smolts)):
            eggs = young[option] + old[option]
            smolts[option] = per_egg * eggs / (1.0 + eggs / capacity)


@internal
def step(
    year: int,
    biology: Biology,
    fisheries: Fisheries,
    noise: ProcessNoise,
    trajectory: int,
    catches: Catches,
    state: State,
    space: StepSpace,
) -> None:
    """Overwrite one trajectory's `state` with that of `year`. The `biology` begins with year 1."""
    mortality = noise.mortality[trajectory]
    fill(state.sea_catches, 0.0)
    fill(state.asked, 0.0)
    fill(state.missed, 0.0)
    _go_to_sea(noise.survival[trajectory, year - 1], noise.maturing[trajectory, year], state, space.at_sea)
    for fishery in fisheries.order:
        _fish_at_sea(year, fishery, fisheries, mortality, catches, state, space)
    _return_and_spawn(year, biology, mortality, catches, state, space)
    _grow_smolts(year, noise, trajectory, state)


@inline
def state_of(states: State, k: int) -> State:
    cohorts, smolts, non_maturing, delayed, pfa, returns, spawners, eggs, sea, home, asked, missed = states
    return State(
        cohorts[k],
        smolts[k],
        non_maturing[k],
        delayed[k],
        pfa[k],
        returns[k],
        spawners[k],
        eggs[k],
        sea[k],
        home[k],
        asked[k],
        missed[k],
    )


@routine
def step_all(
    year: int,
    biology: Biology,
    fisheries: Fisheries,
    noise: ProcessNoise,
    catches: Catches,
    states: State,
    space: StepSpace,
) -> None:
    """`step` for `K` trajectories. Each array of `catches` has a first axis of `K`, or of 1 for all alike."""
    sea_fish, shares, sea_rate, home_fish, home_rate = catches
    for k in range(len(states.pfa)):
        own = Catches(
            sea_fish[k % len(sea_fish)],
            shares[k % len(shares)],
            sea_rate[k % len(sea_rate)],
            home_fish[k % len(home_fish)],
            home_rate[k % len(home_rate)],
        )
        step(year, biology, fisheries, noise, k, own, state_of(states, k), space)
