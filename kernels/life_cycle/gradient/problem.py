"""What the density reads, and the memory in which it works.

A series is a row of `span + MARGIN` numbers. The span is the years and one more, rounded up to whole strips.
The margin holds the last cohorts, and serves strips that are read a few years ahead or a year before the next
row. Sea series go by PFA year. Beyond the data, all weights are 0.

`strips.carve` lays out `Unknowns` and `Work` by the shapes beside their fields, whose names are `Sizes`.
"""

from typing import Annotated, Any, NamedTuple

from salmon_kernels.vector.grids import Grid

MARGIN = 8
CLOSED, OBSERVED, UNOBSERVED = 0.0, 1.0, 2.0  # the status of a home fishery
# An observed home fishery has h = q = exp(coordinate) / fish present, up to h = BEND. From there the map
# bends smoothly, as 1 − h = (1 − BEND) (BEND / q)³, so that samplers meet no edge at h = 1.
BEND, BEND_POWER = 0.75, 3.0
INTEGRATED, KEPT, INDEPENDENT, NO_WALKS = 0, 1, 2, 3  # what becomes of the walks' precisions
CURVES, SERIES, HARVEST, ERROR = 0, 1, 3, 4  # rows of `Unknowns.own`; each series at sea has one


class Sizes(NamedTuple):
    years: int
    span: int
    row: int  # of a series
    long_row: int  # with a second margin
    units: int
    matrix_row: int  # the units, rounded up to whole strips
    in_fours: int  # and to fours, as the walks take them; the extra ones stay 0
    scatter_rows: int  # as many where the precisions are integrated out, and else none
    root_rows: int  # the units where the precisions have coordinates, and else none
    homes: int  # H: one home fishery for a unit, or all three if it has a use for the later ones
    columns: int  # of sea harvest rates
    covariates: int
    scopes: int  # of a series at sea: all units, each complex, and one unit
    steps: int  # of each walk
    precisions: int  # INTEGRATED, KEPT, INDEPENDENT or NO_WALKS
    curve_parameters: int  # of a unit that are estimated: none, all three, or all but the slope
    lasting_levels: bool
    harvest_series: int  # with a level and an sd of their own
    own_row: int  # the longest row of the forms' coordinates, in whole strips
    most_parts: int  # of a split


class DataByYear(NamedTuple):
    """The data that go by year. The last axis is left out of the shapes."""

    in_data: Any  # () 1 in the years of the data, and else 0
    has_next: Any  # () 1 in all of them but the last
    independent: Any  # () 1 in the independent years
    smolt_ages: Any  # (R, 6) by cohort
    smolts_log_mean: Any  # (R,)
    smolts_weight: Any
    before_deaths: Any  # (R, 2) by PFA year: 1 / natural survival to the return
    home_status: Any  # (H, 2)
    home_log_mean: Any
    home_weight: Any
    prop_delayed: Any  # (R, 2)
    delayed_before: Any  # (R, 2) that of the year before
    eggs_per_fish: Any  # (R, 2) of a fish that escapes the home fisheries
    stocked_eggs: Any  # (R,)
    sea_open: Any  # (G,)
    surviving: Any  # like `stops`: natural survival to the fishery
    sample_size: Any  # (S,)
    log_egg_survival: Any  # (R,) by cohort
    sea_log_mean: Any  # (F,)
    sea_weight: Any
    split_observed: Any  # (S,) for each way to split a fishery's catch
    log_proportions: Any  # (P,)
    covariate_steps: Any  # (covariates, R) from the year before or, under the hierarchical sea, from the mean


class Tables(NamedTuple):
    """The data that do not go by year. A `first_` table gives ranges of the one after it."""

    first_coordinate: Any  # (runs + 1,) of runs of coordinates that stay together in `Unknowns`
    place: Any  # (runs,) where each begins there
    mean: Any  # (dim,) the normal densities that bear directly on a coordinate
    weight: Any
    # (R, 5) crowding and variance as given, the early cohorts' extra variance, their eggs, and the
    # reference eggs of an estimated curve
    curves: Any
    curve_centres: Any  # (3,) where curves are estimated; of a fixed slope, its logit
    initial_pfa: Any  # (R, 2) the mean of its log, and the weight: 1 / sd²
    initial_returns: Any  # (R, 2) likewise, of 2SW fish
    mean_sds: Any  # (2, 3) of the hierarchical sea
    estimates: Any  # (R, n, 2, 2) with their score weights, where they share an error; or empty
    wishart_scale: Any  # (R, R)
    first_term: Any  # (R + 2,) of the normal terms in each unit's logit home rates, and then in those at sea
    term_places: Any  # (T, 4, 2) the row and the year of each rate
    term_weights: Any  # (T, 4) over the term's sd
    term_series: Any  # (T,)
    term_jumps: Any  # (T,) the probability of one
    complex_of_unit: Any  # (R,)
    first_home: Any  # (R + 1,)
    first_column: Any  # (F + 1,)
    first_stop: Any  # (2 R + 1,) by unit and sea age
    stops: Any  # the columns of the fisheries that the fish meet, in order
    first_part: Any  # (S + 1,)
    first_member: Any  # (P + 1,)
    members: Any  # columns


class Problem(NamedTuple):
    sizes: Sizes
    log_normaliser: float
    series: DataByYear
    tables: Tables


class Unknowns(NamedTuple):
    """The coordinates, or their slopes, spread over series. Elsewhere the series start at 0."""

    cohorts: Annotated[Grid, "units row"]  # log smolts
    returns: Annotated[Grid, "units 2 row"]  # log returns, to one year past the data for 2SW
    home: Annotated[Grid, "homes 2 row"]  # the log catch where it was observed, and else the logit rate
    sea: Annotated[Grid, "columns row"]  # logit rates
    levels: Annotated[Grid, "2 units row"]  # logit survival and maturing: derived, but for the last survival
    roots: Annotated[Grid, "2 root_rows matrix_row"]  # Cholesky factors of the precisions, or logit sds
    effects: Annotated[Grid, "covariates matrix_row"]  # by complex
    own: Annotated[Grid, "5 own_row"]  # those of the hierarchical forms


class Work(NamedTuple):
    values: Unknowns
    slopes: Unknowns
    cohorts: Annotated[Grid, "units row"]  # numbers of fish, like `smolts` and `parts`
    smolts: Annotated[Grid, "units row"]
    smolt_slopes: Annotated[Grid, "units row"]  # from the smolt counts
    survival_odds: Annotated[Grid, "units row"]
    parts: Annotated[Grid, "units 2 row"]  # of the PFA
    sea_odds: Annotated[Grid, "columns row"]  # h / (1 − h)
    sea_spared: Annotated[Grid, "columns row"]  # 1 − h
    sea_left: Annotated[Grid, "columns row"]  # what the fishery leaves
    sea_catches: Annotated[Grid, "columns row"]
    sea_gradient: Annotated[Grid, "columns row"]  # in `sea_catches`, later `sea_left`: not their logs
    sea_passed: Annotated[Grid, "columns row"]  # the slope of the fish that the fishery met
    returns: Annotated[Grid, "2 row"]  # of the unit in hand, like all of `home_`
    home_present: Annotated[Grid, "3 row"]  # slopes, for one sea age
    lines: Annotated[Grid, "2 long_row"]  # room for one stage
    home_rates: Annotated[Grid, "3 2 row"]
    home_left: Annotated[Grid, "3 2 row"]
    home_slopes: Annotated[Grid, "3 2 row"]  # of the catches
    home_logits: Annotated[Grid, "2 6 row"]  # where the rates have normal terms, and their slopes
    shared: Annotated[Grid, "3 scopes row"]
    split_parts: Annotated[Grid, "2 most_parts 8"]  # one strip each
    steps: Annotated[Grid, "2 in_fours row"]  # of the walk in hand, and their slopes
    matrix: Annotated[Grid, "scatter_rows matrix_row"]
