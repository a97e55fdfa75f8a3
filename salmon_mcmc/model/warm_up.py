"""What the warm-up of the life cycle sampler learns: step sizes, coordinates and slow directions."""

import numpy as np

from salmon_kernels.metropolis import GUIDED, WANDER
from salmon_kernels.sweep import block as layout
from salmon_mcmc.model.packing import Arrays
from salmon_mcmc.model.protocol import BlockState
from salmon_mcmc.model.structure import Structure
from salmon_mcmc.model.tuning import BACTRIAN_ACCEPTANCE, NORMAL_ACCEPTANCE, new_steps, tune

ROUND = 12  # sweeps between two tunings
SHIFTS = 0

_SCHEDULE = {
    "cohorts_every": 1,
    "returns_every": 1,
    "wander_every": 6,
    "home_wander_every": 4,
    "ages_every": 1,
    "maturing_every": 1,
    "sea_every": 3,
    "precisions_every": 1,
    "rebuild_every": 48,
}
_GUIDED_ACCEPTANCE = 0.5
_LONGEST_GUIDED = 1.8
_HIGH_RATE = 0.85


def untuned(structure: Structure, facts: Arrays) -> Arrays:
    """The tuning part of a `Block`, as a first guess."""
    years, units = structure.years, structure.units
    cohorts = years + layout.EARLY_COHORTS
    schedule = np.zeros(1, layout.SCHEDULE)
    for name, every in _SCHEDULE.items():
        schedule[name] = every
    by_gait = np.zeros(2)
    by_gait[[WANDER, GUIDED]] = 2.4, 1.0
    uncertain = cohorts if structure.settings.smolt_age_sample_size > 0 else 0
    return {
        "schedule": schedule,
        "cohort_steps": new_steps((2, units, cohorts), by_gait[:, None, None]),
        "share_steps": new_steps((units, uncertain, layout.SMOLT_AGES), 0.5),
        "returns_steps": new_steps((2, units, years + 1, 2), by_gait[:, None, None, None]),
        "catch_follows": np.zeros((units, years + 1, 2), np.int64),
        "home_every": np.full(units, 3),
        "home_steps": new_steps(
            facts["catch_facts"].shape, np.where(facts["catch_facts"]["status"] == layout.OBSERVED, 0.15, 2.0)
        ),
        "total_steps": new_steps(facts["hauls"].shape, 0.3),
        "group_steps": new_steps((years, structure.fishery_groups), 0.5),
        "maturing_steps": new_steps((units,), 0.05),
        "directions": np.zeros((units, SHIFTS, 3, cohorts)),
        "shift_every": np.zeros((units, SHIFTS), np.int64),
        "shift_steps": new_steps((units, SHIFTS), 1.0),
    }


def learn(state: BlockState, lanes: int, done: int, total: int) -> None:
    """Tune after a round, when `done` of the `total` sweeps of the warm-up are made."""
    gain = 1.0 if done < 0.5 * total else 0.4
    for name in ("cohort_steps", "returns_steps"):
        tune(state[name][WANDER], lanes, NORMAL_ACCEPTANCE, gain)
        tune(state[name][GUIDED], lanes, _GUIDED_ACCEPTANCE, gain / 3, _LONGEST_GUIDED)
    for name in ("share_steps", "home_steps", "total_steps", "group_steps", "maturing_steps", "shift_steps"):
        tune(state[name], lanes, BACTRIAN_ACCEPTANCE, gain)
    if done < 0.75 * total:
        state["catch_follows"][:] = state["homes"]["rate"][:-1].mean(axis=-1) > _HIGH_RATE
