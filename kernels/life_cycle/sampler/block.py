"""The arrays that a sweep works on: a block of chains, the facts of the data, and the tuning.

Shapes use `n` years, `R` units, `F` fisheries, `G` fishery groups and at most `K` fisheries a unit. Arrays
of a unit's states have one more row, the *spare*, in which moves stage what they propose. Everything at sea
is indexed by PFA year, and everything in home waters by return year.

Level `[SURVIVAL, t]` is the logit survival that leads to the PFA of year `t`; for `t = 0` it is the log PFA
itself. The last year's survival leads to no data, so the sweep integrates it out. Level `[SECOND, t]` is
logit maturing or, under the mortality walk, the log mortality of non-maturing fish.
"""

from typing import Any, NamedTuple

import numpy as np

from salmon_kernels.jit import inline
from salmon_kernels.vector.lane_math import log
from salmon_kernels.vector.lanes import Lanes, Mask, where

SURVIVAL, SECOND = 0, 1  # the walks
COHORTS = 2  # after the two sea ages in a direction
NOW, TRIAL = 0, 1  # the first index of the arrays at sea
CLOSED, UNOBSERVED, OBSERVED = 0, 1, 2


def _record(integers: str, reals: str = "") -> np.dtype:
    fields = [(name, np.int64) for name in integers.split()]
    return np.dtype([*fields, *((name, np.float64) for name in reals.split())], align=True)


# Records of lanes.
COHORT = "log_size size expected"  # `expected` is the prior mean of `log_size`
SHARE = "log_share share"
PART = "abundance mortality"
# Fish that delay spawning are fished and spawn a year later, but stay in the record of their return.
HOME = "log_returns returns rate supplementary_rate delayed_rate eggs late_eggs"
RATE = "logit rate escape"
PULL = "mean precision"

# Records of plain numbers. A precision of 0 stands for a missing observation.
CONSTANTS = _record(
    "years units independent_years independent_walks mortality_walk uncertain_ages",
    "cohort_offset cohort_precision early_precision catch_precision origin_sample_size log_normaliser",
)
UNIT_FACTS = _record("complex youngest oldest delays", "early_mean inverse_capacity")
# The members are the units that shared harvest rates join to this one, and the links are those rates.
AGE_FACTS = _record(
    "first_exposure stop_exposure first_member stop_member first_link stop_link", "return_month"
)
NORMAL = _record("", "mean precision")
# Eggs for each fish that the first home fishery leaves, laid this year and next.
HOME_FACTS = _record("", "mean precision fecundity late_fecundity stocked_eggs delayed survival stocked")
CATCH_FACTS = _record("status", "log_catch")  # the catch as if no fish, or all fish, delayed
EXPOSURE = _record("fishery group", "month")
FISHERY = _record("age lag first_group stop_group")
# The groups of a fishery whose rates one step moves together, and their units.
LEVER = _record("fishery first_group stop_group first_member stop_member")
MEMBER = _record("unit group exposure")
HAUL = _record("open first_split stop_split", "mean precision")
SPLIT = _record("first_origin stop_origin")
ORIGIN = _record("first_group stop_group", "proportion log_proportion")
# `sweeps` counts those made. A move runs in every so many sweeps, or never for 0.
SCHEDULE = _record(
    "sweeps audit cohorts_every returns_every wander_every home_wander_every ages_every maturing_every "
    "scale_every precisions_every rebuild_every"
)


class Block(NamedTuple):
    """Arrays in Python, grids in compiled code."""

    # The chains. Those marked * follow from the others: see `rebuild`.
    stream: Any  # (1,)
    cohorts: Any  # (R+1, n+7) COHORT
    shares: Any  # (R+1, n+7, 6) SHARE, or empty where smolt ages are known
    smolts: Any  # * (R+1, n+1), by the PFA year that they lead to
    levels: Any  # (R+1, 2, n+1)
    maturing: Any  # (R+1,) the constant logit maturing of the mortality walk
    parts: Any  # (R+1, n, 2) PART: the maturing and the non-maturing PFA
    takes: Any  # * (R+1, n, K) a unit's catch in each fishery that it meets
    homes: Any  # (R+1, n+1, 2) HOME
    rates: Any  # (2, n, G) RATE
    catches: Any  # * (2, n, G)
    likelihoods: Any  # * (2, n, F)
    steps: Any  # * (2, n+1, R) the walks' steps, less their drift; 0 outside the walk
    precisions: Any  # (2, R, R)
    effects: Any  # (covariates, complexes)
    ledger: Any  # (1,) while `audit` is on, the sum of the accepted changes in log density

    # Working space.
    pulls: Any  # (2, n+1) PULL: one unit's walks, given the other units
    matrices: Any  # (2, R, R)
    vectors: Any  # (6, R)
    year_parts: Any  # (R, 2) PART
    year_takes: Any  # (R, K)

    # The data.
    constants: Any  # (1,) CONSTANTS
    unit_facts: Any  # (R,) UNIT_FACTS
    age_facts: Any  # (R, 2) AGE_FACTS
    smolt_ages: Any  # (R, n+7, 6) the given shares, times the sample size where they are uncertain
    smolt_counts: Any  # (R, n+1) NORMAL
    level_priors: Any  # (R, 2, n+1) NORMAL, before the walks begin
    covariates: Any  # (covariates, n+1, R) changes from the year before
    home_facts: Any  # (R, n+1, 2) HOME_FACTS
    catch_facts: Any  # (R, n+1, 2, 3) CATCH_FACTS
    exposures: Any  # (R, K) EXPOSURE, by sea age and then in the order of fishing
    fisheries: Any  # (F,) FISHERY
    members: Any  # MEMBER: the units of each fishery, and then each set of units that rates join
    levers: Any  # (L,) LEVER
    links: Any  # for each set of joined units, the levers of its groups, latest fishery first
    disturbs: Any  # (L, F) whether a lever changes a fishery's catch
    hauls: Any  # (n, F) HAUL: one fishery in one year
    splits: Any  # SPLIT
    origins: Any  # ORIGIN
    origin_groups: Any  # the fishery groups that each origin unites

    # The tuning.
    schedule: Any  # (1,) SCHEDULE
    unit_every: Any  # (R,)
    home_every: Any  # (R,) of the unit's turns
    cohort_steps: Any  # (2 gaits, R, n+7) STEP
    share_steps: Any  # like `shares`, STEP
    returns_steps: Any  # (2 gaits, R, n+1, 2) STEP
    catch_follows: Any  # (R, n+1, 2) where a step in returns keeps the home rate, not the catch
    sea_follows: Any  # (R, n+1, 2) where a step in returns keeps the catches at sea, not their rates
    cohort_follows: Any  # (R, n+1) where a step that changes the eggs changes their cohort alike
    home_steps: Any  # (R, n+1, 2, 3) STEP
    sea_every: Any  # (n, L)
    sea_wander_every: Any  # (n, L) of the lever's turns
    sea_steps: Any  # (2 gaits, n, L) STEP
    maturing_steps: Any  # (R, 2) STEP
    scale_steps: Any  # (R, 2) STEP
    directions: Any  # (R, shifts, 3, n+7) changes of each age's log returns by PFA year, and of log cohorts
    counted_sizes: Any  # (R, n+7) where not 0, a direction changes the cohort's size, in units of this
    shift_every: Any  # (R, shifts)
    shift_steps: Any  # (R, shifts) STEP


@inline
def audit(block: Block, accepted: Mask, log_change: Lanes, factor: Lanes) -> None:
    """Record what a move takes to be its change in log density, for tests to hold against the definition."""
    if block.schedule[0].audit:
        block.ledger[0] = block.ledger[0] + where(accepted, log_change + log(factor), 0.0)
