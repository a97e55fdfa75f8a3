"""What the warm-up of the life cycle sampler learns: step sizes, where to spend updates, slow directions.

All of it is pooled over the chains of a block, and frozen when the warm-up ends.
"""

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, SMOLT_AGES
from salmon_kernels.life_cycle.sampler import block as layout
from salmon_kernels.life_cycle.sampler import records
from salmon_kernels.life_cycle.sampler.move_cohorts import TO_PFA_YEAR
from salmon_kernels.vector.metropolis import GUIDED, RANDOM_WALK, STEP
from salmon_mcmc.engine.protocol import BlockState
from salmon_mcmc.engine.tuning import BACTRIAN_ACCEPTANCE, new_steps, tune
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Arrays
from salmon_mcmc.life_cycle.sampler.joint_steps import choose_joint_steps
from salmon_mcmc.life_cycle.sampler.slow_directions import autocorrelations, slow_directions

ROUND = 12  # sweeps between two tunings

_SCHEDULE = {
    "cohorts_every": 1,
    "returns_every": 1,
    "random_walk_every": 5,
    "home_random_walk_every": 4,
    "rebuild_every": 60,
}
_GUIDED_ACCEPTANCE = 0.75
_LONGEST_GUIDED = 1.8
_LONGEST_RARE = 1.2  # for a step that is seldom made, since little depends on it
_HIGH_HOME_RATE = 0.8  # above it, a catch is tied closely to its returns and needs a step in every turn
_HIGHEST_HOME_RATE = 0.93  # above it, so few fish are left that the catch must move with the returns
_FEW_SAMPLED = 8  # fish of one origin in a sample, below which its share has a long tail

# The shares of the warm-up between which the chains are watched. Each watch ends in help for the slow.
_WATCHES = (0.2, 0.5, 0.8)
_FEWEST_SNAPSHOTS, _MOST_SNAPSHOTS = 6, 48
_SNAPSHOTS = ("unit_snapshots", "rate_snapshots")
# Autocorrelations over one round that count as slow.
_SLOW_UNIT, _SLOW_RATE, _SLOW_DIRECTION, _VERY_SLOW_DIRECTION = 0.4, 0.35, 0.55, 0.75
# Under the hierarchical sea the shared scales are slower than that, and gain from every turn of every unit.
_SLOW_BESIDE_SCALES = 0.5  # the power of those autocorrelations that counts there
_SLOW_YEAR = 0.6  # of the autocorrelation of a unit's slowest year
_MOST_WHOLE_TURNS = 8  # that a unit's rounds may cost in a sweep
_COST_OF_A_TURN = 0.1  # with no year to move, as a share of a whole one
_MOST_PASSES = 4
_HIGH_LOGIT_SURVIVAL = 0.8
_DIRECTIONS, _DIRECTIONS_A_WATCH = 12, 8


def untuned(structure: Structure, facts: Arrays) -> Arrays:
    """The tuning part of a `Block`, as a first guess."""
    years, units, rate_sets = structure.years, structure.units, facts["rate_sets"]
    cohorts = years + EARLY_COHORTS
    schedule = np.zeros(1, records.Schedule.dtype())
    for name, every in _SCHEDULE.items():
        schedule[name] = every
    by_proposal = np.zeros((2, 1, 1))
    by_proposal[RANDOM_WALK], by_proposal[GUIDED] = 0.25, 1.0
    unobserved = facts["catch_facts"]["status"] == layout.UNOBSERVED
    return {
        "schedule": schedule,
        "unit_every": np.ones(units, np.int64),
        "unit_rounds": np.ones(units, np.int64),
        "slow_years": np.ones((units, cohorts + 1), np.int64),
        "home_every": np.where(unobserved.any(axis=(1, 2, 3)), 1, 3).astype(np.int64),
        "cohort_steps": new_steps((2, units, cohorts), by_proposal),
        "returns_steps": new_steps((2, units, years + 1, 2), by_proposal[..., None]),
        "catch_follows": np.zeros((units, years + 1, 2), np.int64),
        "sea_follows": np.zeros((units, years + 1, 2), np.int64),
        "cohort_follows": np.zeros((units, years + 1), np.int64),
        "home_steps": new_steps(unobserved.shape, np.where(unobserved, 2.0, 0.15)),
        "sea_every": facts["seasons"]["open"][:, rate_sets["fishery"]].copy(),
        "sea_random_walk_every": np.full((years, len(rate_sets)), 2, np.int64),
        "sea_steps": new_steps((2, years, len(rate_sets)), by_proposal),
        "directions": np.zeros((units, _DIRECTIONS, 3, cohorts)),
        "counted_sizes": np.zeros((units, cohorts)),
        "trailing": np.zeros((units, cohorts, 2)),
        "shift_passes": np.ones(units, np.int64),
        "shift_every": np.zeros((units, _DIRECTIONS), np.int64),
        "shift_steps": new_steps((units, _DIRECTIONS), 1.0),
        **dict.fromkeys(_SNAPSHOTS, np.zeros(0, np.float32)),
        **{name: new_steps(*plan) for form in structure.forms for name, plan in form.sampler_steps().items()},
    }


def inherit(state: BlockState, earlier: BlockState, structure: Structure, facts: Arrays) -> None:
    """Take over the tuning of another fit. A new year has that of a recent one, and is in no direction."""
    added = state["smolts"].shape[1] - earlier["smolts"].shape[1]
    for name in untuned(structure, facts).keys() & earlier.keys() - {"sea_every", *_SNAPSHOTS}:
        old, growth = earlier[name], np.subtract(state[name].shape, earlier[name].shape)
        if np.isin(growth, (0, added)).all() and old.size:
            if name in ("directions", "counted_sizes", "trailing"):
                state[name][tuple(map(slice, old.shape))] = old
            else:
                state[name] = old[np.ix_(*map(_lengthened, old.shape, growth, strict=True))]
    state["home_every"][(facts["catch_facts"]["status"] == layout.UNOBSERVED).any(axis=(1, 2, 3))] = 1
    _schedule_sea(state, facts)
    had = earlier["sea_every"]
    if had.shape[1] == state["sea_every"].shape[1]:  # Keep the turns that slow rates were given.
        np.minimum(state["sea_every"][: len(had)], had, out=state["sea_every"][: len(had)], where=had > 0)


def _lengthened(length: int, added: int) -> NDArray[np.intp]:
    """Positions along an axis, with a recent one repeated. The last two have fewer data, and stay last."""
    return np.sort(np.r_[:length, [max(length - 3, 0)] * added]).astype(np.intp)


def learn(state: BlockState, facts: Arrays, done: int, total: int) -> None:
    """Tune after a round, when `done` of the `total` sweeps of the warm-up are made.

    Chains that have made more sweeps than that have inherited their tuning, and are not watched again.
    """
    lanes = state["ledger"]["lanes"].shape[-1]
    gain = 1.0 if done < 0.5 * total else 0.4
    for name in (name for name, array in state.items() if array.dtype == STEP):
        if name in ("cohort_steps", "returns_steps", "sea_steps"):
            tune(state[name][RANDOM_WALK], lanes, BACTRIAN_ACCEPTANCE, gain)
            tune(state[name][GUIDED], lanes, _GUIDED_ACCEPTANCE, gain / 3, _LONGEST_GUIDED)
        else:
            tune(state[name], lanes, BACTRIAN_ACCEPTANCE, 0.7 if name == "shift_steps" else gain)
    guided = state["sea_steps"]["size"][GUIDED]
    np.minimum(guided, _LONGEST_RARE, out=guided, where=state["sea_every"] > 2)

    edges = [int(share * total) // ROUND * ROUND for share in _WATCHES]
    if done <= edges[1]:
        rates = state["homes"]["rate"][:-1].mean(axis=-1)
        state["catch_follows"][:] = rates > _HIGHEST_HOME_RATE
        if done >= edges[0]:
            state["home_every"][(rates > _HIGH_HOME_RATE).any(axis=(1, 2))] = 1
    if state["schedule"]["sweeps"][0] > done:
        if done <= edges[1]:
            choose_joint_steps(state, facts)
        return
    if done <= edges[0]:
        _schedule_sea(state, facts)
        choose_joint_steps(state, facts)
    if done == edges[0]:
        state["unit_every"][:] = 1 if _has_scales(state) else 2  # until a unit proves slow
        _mark_counted_cohorts(state, facts)
    elif edges[0] < done <= edges[-1]:
        if min(edge for edge in edges if edge >= done) - done < _MOST_SNAPSHOTS * ROUND:
            rates = np.moveaxis(state["rates"]["logit"][layout.NOW], -1, 0)
            for name, now in [("unit_snapshots", _coordinates(state)), ("rate_snapshots", rates)]:
                state[name] = np.concatenate(
                    [state[name], now[None]] if len(state[name]) else [now[None]], dtype="f4"
                )
        if done in edges:
            if len(state["unit_snapshots"]) >= _FEWEST_SNAPSHOTS:
                _help_slow_units(state)
                _help_slow_rates(state, facts)
            state.update(dict.fromkeys(_SNAPSHOTS, np.zeros(0, np.float32)))


def _has_scales(state: BlockState) -> bool:
    return state["spreads"].size > 0


def _schedule_sea(state: BlockState, facts: Arrays) -> None:
    """A high rate is tied to its units' returns, and needs frequent steps. A rare origin has a long tail."""
    rates = state["rates"]["rate"][layout.NOW].mean(axis=-1)
    catches = state["catches"]["lanes"][layout.NOW].mean(axis=-1)
    for index, rate_set in enumerate(facts["rate_sets"]):
        groups = slice(rate_set["first_group"], rate_set["stop_group"])
        fishery = facts["fisheries"][rate_set["fishery"]]
        seasons, rate = facts["seasons"][:, rate_set["fishery"]], rates[:, groups].max(axis=1)
        total = catches[:, fishery["first_group"] : fishery["stop_group"]].sum(axis=1)
        sampled = seasons["sample_size"] * catches[:, groups].sum(axis=1) / np.maximum(total, 1e-30)
        long_tail = (sampled < _FEW_SAMPLED) | (seasons["precision"] == 0)
        every = np.select([rate > 0.25, rate > 0.1, long_tail], [1, 2, 2], 6)
        if rate_set["stop_group"] - rate_set["first_group"] > 1:
            every = np.maximum(every, 6)
        state["sea_every"][:, index] = every * seasons["open"]
        state["sea_random_walk_every"][:, index] = np.where(long_tail, 2, _SCHEDULE["random_walk_every"])


def _mark_counted_cohorts(state: BlockState, facts: Arrays) -> None:
    """Note the typical size of each cohort of which a large share migrates in a year whose smolts are pinned.

    A count pins them, and so do the returns where nearly all survive.
    """
    ages = facts["smolt_ages"] / facts["smolt_ages"].sum(axis=2, keepdims=True)
    years = np.arange(ages.shape[1])[:, None] + np.arange(SMOLT_AGES) + TO_PFA_YEAR
    survive = np.median(state["levels"]["lanes"][:-1, layout.SURVIVAL], axis=-1) > _HIGH_LOGIT_SURVIVAL
    survive[:, [0, -1]] = False  # These are the first PFA, and a survival that leads to no data.
    counted = np.pad(survive | (facts["smolt_counts"]["precision"] > 0), [(0, 0), (0, 1)])
    seen = counted[:, years.clip(0, counted.shape[1] - 1)] & (ages > 0.2)
    state["counted_sizes"][:] = state["cohorts"]["size"][:-1].mean(axis=-1) * seen.any(axis=2)


def _coordinates(state: BlockState) -> Floats:
    """(unit, chain, coordinate) where the chains are, in the logarithms of returns and cohorts."""
    cohorts = state["cohorts"][:-1]
    units, count, lanes = cohorts["size"].shape
    place, years = np.zeros((units, 3, count, lanes)), count - EARLY_COHORTS
    for age in range(2):
        place[:, age, :years] = state["homes"]["log_returns"][:-1, age : years + age, age]
    place[:, layout.COHORTS] = cohorts["log_size"]
    return place.reshape(units, -1, lanes).swapaxes(1, 2)


def _along_directions(state: BlockState, unit: int, snapshots: NDArray[np.floating]) -> NDArray[np.floating]:
    """A unit's snapshots in the coordinates of `Block.directions`. Sets `trailing` the first time."""
    place = snapshots.reshape(*snapshots.shape[:2], 3, -1).copy()
    sized = np.flatnonzero(state["counted_sizes"][unit])
    spawned = sized[(sized > EARLY_COHORTS) & (sized < place.shape[-1] - 1)]
    cohorts = place[..., layout.COHORTS, spawned]
    cohorts -= cohorts.mean(axis=(0, 1))
    for age in range(2):
        years, trailing = spawned - EARLY_COHORTS - age, state["trailing"][unit, :, age]
        if not state["shift_every"][unit].any():
            slopes = (place[..., age, years] * cohorts).sum(axis=(0, 1)) / (cohorts**2).sum(axis=(0, 1))
            trailing[spawned] = np.nan_to_num(slopes).clip(0, 1)
        place[..., age, years] -= trailing[spawned] * cohorts
    place[..., layout.COHORTS, sized] = (
        np.exp(place[..., layout.COHORTS, sized]) / state["counted_sizes"][unit, sized]
    )
    return place.reshape(snapshots.shape)


def _slow_years(autocorrelation: Floats) -> NDArray[np.bool_]:
    """Like `Block.slow_years`, from the autocorrelation (R, 3, n + 7) of each coordinate."""
    years = autocorrelation.shape[2] - EARLY_COHORTS
    by_year = np.pad(autocorrelation[:, layout.COHORTS], [(0, 0), (0, 1)])
    for age in range(2):
        own = by_year[:, EARLY_COHORTS + age :][:, :years]
        np.maximum(own, autocorrelation[:, age, :years], out=own)
    slow = by_year > _SLOW_YEAR * by_year.max(axis=1, keepdims=True)
    return slow | np.roll(slow, 1, axis=1) | np.roll(slow, -1, axis=1)


def _share_out_turns(state: BlockState, autocorrelation: Floats, slow_years: NDArray[np.bool_]) -> None:
    """In proportion to the turns that each unit takes to forget, so that none holds up the others."""
    rounds = state["unit_rounds"]
    turns = rounds / state["unit_every"] * np.log(_SLOW_UNIT) / np.log(autocorrelation.clip(0.01, 0.98))
    # Where all are slow the cause lies in what they share, and more turns would not help.
    turns /= max(1.0, np.median(turns))
    state["unit_every"][turns > 0.5] = 1
    state["slow_years"][:] = slow_years | (state["slow_years"] * (rounds > 1)[:, None])
    most = _MOST_WHOLE_TURNS / (state["slow_years"].mean(axis=1) + _COST_OF_A_TURN)
    rounds[:] = np.maximum(rounds // 2, np.rint((1.4 * turns).clip(1, most)))
    state["shift_passes"][:] = np.maximum(
        layout.SHIFT_SWEEPS // state["unit_every"], rounds.clip(max=_MOST_PASSES)
    )


def _help_slow_units(state: BlockState) -> None:
    """Give a slow unit more turns and, if one a sweep will not do, steps along its slow directions."""
    by_unit, laziness = state["unit_snapshots"].swapaxes(0, 1), state["unit_every"].copy()
    each = np.array([autocorrelations(snapshots) for snapshots in by_unit])
    power = _SLOW_BESIDE_SCALES if _has_scales(state) else 1.0
    of_unit = np.sort(each, axis=1)[:, -5:].mean(axis=1).clip(0) ** (1 / power)
    _share_out_turns(state, of_unit, _slow_years(each.reshape(len(each), 3, -1)))
    for unit, (snapshots, autocorrelation, lazy) in enumerate(zip(by_unit, of_unit, laziness, strict=True)):
        if autocorrelation**lazy > _SLOW_UNIT:
            used = int(np.count_nonzero(state["shift_every"][unit]))
            most = min(_DIRECTIONS - used, _DIRECTIONS_A_WATCH)
            directions, lasting = slow_directions(
                _along_directions(state, unit, snapshots), _SLOW_DIRECTION ** (power / lazy), most
            )
            places = slice(used, used + len(directions))
            state["directions"][unit, places] = directions.reshape(-1, *state["directions"].shape[2:])
            state["shift_every"][unit, places] = np.where(lasting**lazy > _VERY_SLOW_DIRECTION, 3, 6)


def _help_slow_rates(state: BlockState, facts: Arrays) -> None:
    """Give the rate sets of slow sea harvest rates more turns."""
    autocorrelation = autocorrelations(state["rate_snapshots"])
    for index, rate_set in enumerate(facts["rate_sets"]):
        slow = autocorrelation[:, rate_set["first_group"] : rate_set["stop_group"]].max(axis=1) > _SLOW_RATE
        every = state["sea_every"][:, index]
        every[slow & (every > 1)] = np.maximum(every[slow & (every > 1)] // 3, 1)
