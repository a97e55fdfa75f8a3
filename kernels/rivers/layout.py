"""The arrays of the river model's sampler.

Fish are indexed by river and smolt cohort. Cohort `y` returns as MSW fish in year `y` of the data and as 1SW
fish in year `y − 1`, so the first and the last cohort each have a cell that lies outside the data.
"""

from typing import Any, NamedTuple

import numpy as np

ONE_SEA_WINTER, MULTI_SEA_WINTER, BOTH_AGES = 0, 1, 2
PERIODS = 3  # The first takes MSW fish, and the others 1SW fish.
TERMS = 3  # of a period's regression: the intercept, flow and days

NO_COUNT, EXACT, WITH_CV, LOWER_BOUND, PARTIAL = range(5)

# Positions in `RiverChains.effects`, `.means` and `.precisions`. The first nine are `TERMS * period + term`.
RIVER = 9  # the river's effect on log density. Its "mean" is the mean log density, which it is added to
RIVER_SHARE = 10  # the river's effect on the logit of the 1SW share, which is added to its mean likewise
RIVER_SCATTER = 11  # the river's effect on the log of the sd of its log hazards
YEAR_FISHING = 12  # the year's effect on every log hazard
SHARE = 13  # of the logit share around the river's
YEAR = 14
DENSITY = 15
NOISE = 16  # plus the period: of the log hazard around its regression
EFFECT_COUNT, MEAN_COUNT, PRECISION_COUNT = RIVER_SCATTER + 1, RIVER_SHARE + 1, NOISE + PERIODS

# What the cohorts do when a wide move changes the parameters above them.
HAZARDS_FOLLOW = 0  # log hazards keep their standardised residuals
CATCHES_STAY = 1  # so they do, where nothing is counted, and abundance changes to keep the expected catch
ABUNDANCE_FOLLOWS = 2  # density and share keep theirs, where nothing is counted, and hazards make up for it

CELL = "log_density log_rate expected_uncaught uncaught log_efficiency log_likelihood"
"""The fish of one sea age in one river and year. `uncaught` is an unknown only under a count with a CV."""

SITE = np.dtype(
    [
        ("log_area", np.float64),
        ("catch", np.float64),
        ("count", np.float64),
        ("log_sd", np.float64),  # of a count with a CV
        ("slack", np.float64),  # how far `uncaught` follows its mean: 0 if the count pins it, up to 1
        ("kind", np.int64),
        ("fished", np.int64),  # a period was open and the catch is known
        ("floors_efficiency", np.int64),  # MSW: the efficiency of this year's counter is an unknown
        ("below_1sw", np.int64),  # MSW: and this year's 1SW fish have a partial count
    ]
)
SEASON = np.dtype([("open", np.int64), ("flow", np.float64), ("days", np.float64)])
PRIOR = np.dtype(
    [("mean_precision", np.float64), ("shape", np.float64), ("rate", np.float64), ("freedom", np.float64)]
)
"""`freedom` is that of the log hazards' Student's t, or 0 if they are normal."""

COHORT_MOVE = np.dtype(
    [
        ("river", np.int64),
        ("cohort", np.int64),
        ("first_age", np.int64),
        ("last_age", np.int64),
        ("catch_stays", np.int64),
        ("hazard_stays", np.int64),  # the two 1SW periods share the same total anew
        ("density", np.float64),
        ("efficiency", np.float64),
        ("uncaught", np.float64),
        ("redrawn", np.int64),  # the period whose hazard is proposed afresh, or -1 for a random walk
    ]
)
"""A direction within one cohort, in logarithms but for `uncaught`. `hazard_directions` has the rest."""

WIDE_MOVE = np.dtype(
    [
        *(
            (name, np.int64)
            for name in ("cohorts_do", "only_age", "each_river", "of_precisions", "each_year")
        ),
        ("msw_share", np.float64),  # with `each_year`: the older cohort's part of a year's returns
    ]
)
"""A direction among the means and effects, or the precisions that govern the cohorts, or a year's effects."""


class RiverChains(NamedTuple):
    """The unknowns, with one lane a chain."""

    cells: Any  # (river, cohort, sea age) of CELL
    log_hazards: Any  # (river, cohort, period)
    effects: Any  # (river, EFFECT_COUNT)
    year_effects: Any  # (cohort,)
    year_fishing: Any  # (year,)
    means: Any
    precisions: Any


class RiverMoves(NamedTuple):
    """The data, the moves and their tuning, the random stream, and working space."""

    sites: Any  # (river, cohort, sea age) of SITE
    seasons: Any  # (river, cohort, period) of SEASON
    governed: Any  # how many normal terms each precision governs; 0 for a part that the model lacks
    prior: Any
    cohort_moves: Any
    hazard_directions: Any  # (cohort move, period)
    wide_moves: Any
    effect_directions: Any  # (wide move, whether the river is anchored, EFFECT_COUNT)
    mean_directions: Any  # (wide move, MEAN_COUNT)
    precision_directions: Any  # (wide move, PRECISION_COUNT), on the log scale
    anchored: Any  # (river,): counts say how many fish it has
    free: Any  # (river, cohort, sea age): no count holds the cell in place
    cohort_steps: Any
    wide_steps: Any  # (wide move, river)
    regression_steps: Any  # (period and term, mean or precision)
    stream: Any
    sums: Any  # (river, TERMS) of lanes
    cross_products: Any  # (river, TERMS, TERMS) of lanes: of one period's covariates
    weights: Any  # (river, cohort, period) of lanes: under which heavy-tailed log hazards are normal
    log_totals: Any  # (river, cohort) of lanes
    stretches: Any  # (PRECISION_COUNT,) of lanes: the factor by which a wide move changes each sd
    log_stretches: Any
    widening: Any  # (1,) of lanes: and that by which it changes the sds of one river's log hazards
