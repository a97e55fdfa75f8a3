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

from salmon_kernels.jit import inline
from salmon_kernels.life_cycle.sampler import records
from salmon_kernels.vector.grids import Record
from salmon_kernels.vector.lane_math import log
from salmon_kernels.vector.lanes import Lanes, Mask, where
from salmon_kernels.vector.records import Grid1, Grid2, Grid3, Grid4

type Own = Any  # the `Bundle` of the arrays that belong to one form

SURVIVAL, SECOND = 0, 1  # the walks
COHORTS = 2  # after the two sea ages in a direction
NOW, TRIAL = 0, 1  # the first index of the arrays at sea
SHIFT_SWEEPS = 2  # from one sweep with shifts to the next. A draw of Wishart precisions must follow each.
CLOSED, UNOBSERVED, OBSERVED = 0, 1, 2


class Block(NamedTuple):
    """The names in a sweep's `Bundle`."""

    # The chains. Those marked * follow from the others: see `rebuild`.
    stream: Grid1[Record]
    cohorts: Grid2[records.Cohort]  # (R+1, n+7)
    shares: Grid3[records.AgeShare]  # (R+1, n+7, 6), or empty where smolt ages are known
    smolts: Grid2[Lanes]  # * (R+1, n+1), by the PFA year that they lead to
    levels: Grid3[Lanes]  # (R+1, 2, n+1)
    maturing: Grid1[Lanes]  # (R+1,) the constant logit maturing of the mortality walk
    parts: Grid3[records.PfaPart]  # (R+1, n, 2) the maturing and the non-maturing PFA
    takes: Grid3[Lanes]  # * (R+1, n, K) a unit's catch in each fishery that it meets
    homes: Grid3[records.HomeFish]  # (R+1, n+1, 2)
    rates: Grid3[records.SeaRate]  # (2, n, G)
    catches: Grid3[Lanes]  # * (2, n, G)
    likelihoods: Grid3[Lanes]  # * (2, n, F)
    ledger: Grid1[Lanes]  # (1,) while `audit` is on, the sum of the accepted changes in log density

    # The priors.
    curves: Grid1[records.CohortPrior]  # (R,)
    level_priors: Grid3[records.LevelPrior]  # (R, 2, n+1), with a precision of 0 past the data
    precisions: Grid3[Lanes]  # (2, R, R) where the units' steps are coupled, in place of their own; or empty
    steps: Grid3[Lanes]  # * (2, n+1, R) coupled steps, less their means; 0 outside the walk
    spreads: Grid2[records.Spread]  # (R, 2) where they are not: each whole series, given its `shared` part
    widths: Grid3[records.Width]  # (R, 2, n+1)
    shared: Grid3[Lanes]  # (R, 2, n+1) the parts of a series that are not the unit's own
    offsets: Grid2[Lanes]  # (R, n+1) those of them that covariates add to survival, or empty
    error_shares: Grid1[Lanes]  # (3,) k² / (1 + m k²), for a year with m estimates and the error ratio k
    harvest_scales: Grid1[records.HarvestScale]  # by series, and last for the terms that have none

    # Working space.
    conditionals: Grid2[records.LevelPrior]  # (2, n+1) one unit's walks, given the other units
    rests: Grid2[Lanes]  # (4, links) by kind of rate: the residuals of its terms, but for its own part
    factors: Grid3[Lanes]  # (2, n, n) where `wishart_weights` are given
    scores: Grid1[Lanes]  # (n,)
    vectors: Grid2[Lanes]  # (6, R)
    year_parts: Grid2[records.PfaPart]  # (R, 2)
    year_takes: Grid2[Lanes]  # (R, K)

    # The data.
    constants: Grid1[records.Constants]  # (1,)
    unit_facts: Grid1[records.UnitFacts]  # (R,)
    age_facts: Grid2[records.AgeFacts]  # (R, 2)
    smolt_ages: Grid3[float]  # (R, n+7, 6) the given shares, times the sample size where they are uncertain
    smolt_counts: Grid2[records.SmoltCount]  # (R, n+1)
    log_egg_survival: Grid2[float]  # (R, n+7)
    wishart_weights: Grid1[float]  # (R,) the scale of the precisions' Wishart prior, if diagonal; or empty
    rate_facts: Grid1[records.RateFacts]  # for each rate that is in a term
    rate_links: Grid1[records.RateLink]
    other_rates: Grid1[records.OtherRate]
    sea_priors: Grid2[int]  # (n, G) indices like `CatchFacts.prior`
    home_facts: Grid3[records.HomeFacts]  # (R, n+1, 2)
    catch_facts: Grid4[records.CatchFacts]  # (R, n+1, 2, 3)
    exposures: Grid2[records.Exposure]  # (R, K) by sea age and then in the order of fishing
    fisheries: Grid1[records.FisheryFacts]  # (F,)
    members: Grid1[records.Member]  # the units of each fishery, and then each set of units that rates join
    rate_sets: Grid1[records.RateSet]  # (L,)
    links: Grid1[int]  # for each set of joined units, the rate sets of its groups, latest fishery first
    disturbs: Grid2[int]  # (L, F) whether a rate set changes a fishery's catch
    seasons: Grid2[records.SeasonFacts]  # (n, F)
    splits: Grid1[records.SplitFacts]
    origins: Grid1[records.OriginFacts]
    origin_groups: Grid1[int]  # the fishery groups that each origin unites

    # The tuning.
    schedule: Grid1[records.Schedule]  # (1,)
    unit_every: Grid1[int]  # (R,) sweeps from one with a turn to the next
    unit_rounds: Grid1[int]  # (R,) turns in such a sweep
    slow_years: Grid2[int]  # (R, n+8) by cohort: the only years that move in the rounds after the first
    home_every: Grid1[int]  # (R,) of the unit's turns
    cohort_steps: Grid3[records.Step]  # (2 proposals, R, n+7)
    returns_steps: Grid4[records.Step]  # (2 proposals, R, n+1, 2)
    catch_follows: Grid3[int]  # (R, n+1, 2) where a step in returns keeps the home rate, not the catch
    sea_follows: Grid3[int]  # (R, n+1, 2) where a step in returns keeps the catches at sea, not their rates
    cohort_follows: Grid2[int]  # (R, n+1) where a step that changes the eggs changes their cohort alike
    home_steps: Grid4[records.Step]  # (R, n+1, 2, 3)
    sea_every: Grid2[int]  # (n, L)
    sea_random_walk_every: Grid2[int]  # (n, L) of the rate set's turns
    sea_steps: Grid3[records.Step]  # (2 proposals, n, L)
    directions: Grid4[float]  # (R, shifts, 3, n+7) changes of each age's log returns and of log cohorts
    counted_sizes: Grid2[float]  # (R, n+7) where not 0, a direction changes the size, in units of this
    trailing: Grid3[float]  # (R, n+7, 2) how far the log returns that spawned such a cohort follow its log
    shift_passes: Grid1[int]  # (R,) over a unit's directions, in a sweep with shifts
    shift_every: Grid2[int]  # (R, shifts) of the passes
    shift_steps: Grid2[records.Step]  # (R, shifts)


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
