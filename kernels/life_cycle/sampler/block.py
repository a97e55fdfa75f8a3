"""The arrays that a sweep works on: a block of chains, the facts of the data, and the tuning.

Shapes use `n` years, `R` units, `F` fisheries, `G` fishery groups and at most `K` fisheries a unit. Arrays
of a unit's states have one more row, the *spare*, in which moves stage what they propose. Everything at sea
is indexed by PFA year, and everything in home waters by return year.

Level `[SURVIVAL, t]` is the logit survival that leads to the PFA of year `t`; for `t = 0` it is the log PFA
itself. The last year's survival leads to no data, so the sweep integrates it out. Level `[SECOND, t]` is
logit maturing or, under the mortality walk, the log mortality of non-maturing fish.

The moves here know no prior by name. They read means and precisions from the arrays under "The priors", which
the forms of the model fill: once, or in their own updates, which stand in `parts`.
"""

from typing import Any, NamedTuple

import numpy as np

from salmon_kernels.jit import inline
from salmon_kernels.vector.lane_math import log
from salmon_kernels.vector.lanes import Lanes, Mask, where

type Own = Any  # the `Bundle` of the arrays that belong to one form

SURVIVAL, SECOND = 0, 1  # the walks
COHORTS = 2  # after the two sea ages in a direction
NOW, TRIAL = 0, 1  # the first index of the arrays at sea
SHIFT_SWEEPS = 2  # from one sweep with shifts to the next. A draw of Wishart precisions must follow each.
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
# A log cohort has the mean log(egg survival · eggs / (1 + crowding · eggs)) + offset.
CURVE = "offset crowding precision early_offset early_precision"
# A level has the mean `mean + ar · the level before`.
LEVEL_PRIOR = "mean ar precision"
# A series as a hidden level seen through passing noise. The level keeps `persistence` of its distance from a
# long-run mean each year. That mean and the first level are each normal around `start`.
SPREAD = "start start_variance persistence drift passing"
WIDTH = "drift passing"  # one year's factors on those two variances
# A rate's logit has the mean `centre`: `mean`, plus the weighted distances from it of the rates linked to it.
RATE_PRIOR = "mean precision centre"

# Records of plain numbers. A precision of 0 stands for a missing observation.
CONSTANTS = _record(
    "years units independent_years mortality_walk uncertain_ages crowded drifts", "catch_precision"
)
UNIT_FACTS = _record("complex youngest oldest delays", "early_eggs")
# The members are the units that shared harvest rates join to this one, and the links are those rates.
AGE_FACTS = _record(
    "first_exposure stop_exposure first_member stop_member first_link stop_link", "return_month"
)
NORMAL = _record("", "mean precision")
# Eggs for each fish that the first home fishery leaves, laid this year and next.
HOME_FACTS = _record("tied", "mean precision fecundity late_fecundity stocked_eggs delayed survival stocked")
# The catch is as if no fish, or all fish, delayed. A `prior` of -1 is Beta(1, 2) and no more.
CATCH_FACTS = _record("status prior", "log_catch")
RATE_FACTS = _record("first_link stop_link", "replaces")  # 1 where the normal term takes the Beta's place
RATE_LINK = _record("year", "weight")
EXPOSURE = _record("fishery group", "month")
FISHERY = _record("age lag first_group stop_group")
# The groups of a fishery whose rates one step moves together, and their units.
RATE_SET = _record("fishery first_group stop_group first_member stop_member")
MEMBER = _record("unit group exposure")
SEASON = _record("open first_split stop_split", "mean precision sample_size")
SPLIT = _record("first_origin stop_origin")
ORIGIN = _record("first_group stop_group", "proportion log_proportion")
# `sweeps` counts those made, and `round` the `rounds`, or passes over the units, of this one.
# A move runs in every so many of a unit's turns, or never for 0.
SCHEDULE = _record(
    "sweeps round rounds audit cohorts_every returns_every "
    "random_walk_every home_random_walk_every rebuild_every"
)


class Block(NamedTuple):
    """The names in a sweep's `Bundle`."""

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
    ledger: Any  # (1,) while `audit` is on, the sum of the accepted changes in log density

    # The priors.
    curves: Any  # (R,) CURVE
    level_priors: Any  # (R, 2, n+1) LEVEL_PRIOR, with a precision of 0 past the data
    precisions: Any  # (2, R, R) where the units' steps are coupled, and in place of their own; or else empty
    steps: Any  # * (2, n+1, R) coupled steps, less their means; 0 outside the walk
    spreads: Any  # (R, 2) SPREAD where they are not coupled: each series as a whole, given its `shared` part
    widths: Any  # (R, 2, n+1) WIDTH
    shared: Any  # (complexes, 2, n+1)
    rate_priors: Any  # (P,) RATE_PRIOR

    # Working space.
    conditionals: Any  # (2, n+1) LEVEL_PRIOR: one unit's walks, given the other units
    factors: Any  # (2, n, n) where `wishart_weights` are given
    scores: Any  # (n,)
    vectors: Any  # (6, R)
    year_parts: Any  # (R, 2) PART
    year_takes: Any  # (R, K)

    # The data.
    constants: Any  # (1,) CONSTANTS
    unit_facts: Any  # (R,) UNIT_FACTS
    age_facts: Any  # (R, 2) AGE_FACTS
    smolt_ages: Any  # (R, n+7, 6) the given shares, times the sample size where they are uncertain
    smolt_counts: Any  # (R, n+1) NORMAL
    log_egg_survival: Any  # (R, n+7)
    wishart_weights: Any  # (R,) the scale of the precisions' Wishart prior, if that is diagonal; or empty
    rate_facts: Any  # (P,) RATE_FACTS
    rate_links: Any  # RATE_LINK: other rates of the same series
    sea_priors: Any  # (n, G) indices like `CATCH_FACTS.prior`
    home_facts: Any  # (R, n+1, 2) HOME_FACTS
    catch_facts: Any  # (R, n+1, 2, 3) CATCH_FACTS
    exposures: Any  # (R, K) EXPOSURE, by sea age and then in the order of fishing
    fisheries: Any  # (F,) FISHERY
    members: Any  # MEMBER: the units of each fishery, and then each set of units that rates join
    rate_sets: Any  # (L,) RATE_SET
    links: Any  # for each set of joined units, the rate_sets of its groups, latest fishery first
    disturbs: Any  # (L, F) whether a rate_set changes a fishery's catch
    seasons: Any  # (n, F) SEASON: one fishery in one year
    splits: Any  # SPLIT
    origins: Any  # ORIGIN
    origin_groups: Any  # the fishery groups that each origin unites

    # The tuning.
    schedule: Any  # (1,) SCHEDULE
    unit_every: Any  # (R,) sweeps from one with a turn to the next
    unit_rounds: Any  # (R,) turns in such a sweep
    slow_years: Any  # (R, n+8) by cohort: the only years that move in the rounds after the first
    home_every: Any  # (R,) of the unit's turns
    cohort_steps: Any  # (2 proposals, R, n+7) STEP
    returns_steps: Any  # (2 proposals, R, n+1, 2) STEP
    catch_follows: Any  # (R, n+1, 2) where a step in returns keeps the home rate, not the catch
    sea_follows: Any  # (R, n+1, 2) where a step in returns keeps the catches at sea, not their rates
    cohort_follows: Any  # (R, n+1) where a step that changes the eggs changes their cohort alike
    home_steps: Any  # (R, n+1, 2, 3) STEP
    sea_every: Any  # (n, L)
    sea_random_walk_every: Any  # (n, L) of the rate_set's turns
    sea_steps: Any  # (2 proposals, n, L) STEP
    directions: Any  # (R, shifts, 3, n+7) changes of each age's log returns by PFA year, and of log cohorts
    counted_sizes: Any  # (R, n+7) where not 0, a direction changes the cohort's size, in units of this
    trailing: Any  # (R, n+7, 2) how far the log returns that spawned such a cohort follow its logarithm
    shift_passes: Any  # (R,) over a unit's directions, in a sweep with shifts
    shift_every: Any  # (R, shifts) of the passes
    shift_steps: Any  # (R, shifts) STEP


@inline
def audit(block: Block, accepted: Mask, log_change: Lanes, factor: Lanes) -> None:
    """Record what a move takes to be its change in log density, for tests to hold against the definition."""
    if block.schedule[0].audit:
        block.ledger[0] = block.ledger[0] + where(accepted, log_change + log(factor), 0.0)


@inline
def due(count: int, every: int) -> bool:
    return every > 0 and count % every == 0


@inline
def turn_of(block: Block, unit: int) -> int:
    """The number of the unit's turn in this round, or -1 if it has none."""
    schedule, every, rounds = block.schedule[0], block.unit_every[unit], block.unit_rounds[unit]
    if schedule.round >= rounds or not due(schedule.sweeps + unit, every):
        return -1
    return (schedule.sweeps + unit) // every * rounds + schedule.round


@inline
def moves_now(block: Block, unit: int, cohort: int) -> bool:
    """Whether this round has steps in the cohort, and in the returns that spawned it."""
    return block.schedule[0].round == 0 or block.slow_years[unit, cohort] != 0
