"""What the density reads, and the memory in which it works.

A series is a row of `span + MARGIN` numbers. The span is the years and one more, rounded up to whole strips.
The margin holds the last cohorts, and serves strips that are read a few years ahead or a year before the next
row. Sea series go by PFA year. Beyond the data, all weights are 0.
"""

from typing import Any, NamedTuple

from salmon_kernels.jit import inline
from salmon_kernels.life_cycle.gradient.strips import WIDTH, carve
from salmon_kernels.vector.grids import Grid

MARGIN = 8
CLOSED, OBSERVED, UNOBSERVED = 0.0, 1.0, 2.0  # the status of a home fishery
# An observed home fishery has h = q = exp(coordinate) / fish present, up to h = BEND. From there the map
# bends smoothly, as 1 − h = (1 − BEND) (BEND / q)³, so that samplers meet no edge at h = 1.
BEND, BEND_POWER = 0.75, 3.0
INTEGRATED, KEPT, INDEPENDENT, NO_WALKS = 0, 1, 2, 3  # what becomes of the walks' precisions
CURVES, SERIES, HARVEST = 0, 1, 3  # rows of `Unknowns.own`; each series at sea has one


class Sizes(NamedTuple):
    span: int
    units: int
    homes: int  # H: one home fishery for a unit, or all three if it has a use for the later ones
    columns: int  # of sea harvest rates
    covariates: int
    complexes: int
    steps: int  # of each walk
    precisions: int  # INTEGRATED, KEPT, INDEPENDENT or NO_WALKS
    years: int
    estimated_curves: bool
    harvest_series: int  # with a level and an sd of their own
    own_row: int  # the longest row of the forms' coordinates, in whole strips
    most_parts: int  # of a split
    matrix_row: int  # the units, rounded up to whole strips


class Series(NamedTuple):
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
    covariate_steps: Any  # (covariates, R) from the year before


class Tables(NamedTuple):
    """The data that do not go by year. A `first_` table gives ranges of the one after it."""

    first_coordinate: Any  # (runs + 1,) of runs of coordinates that stay together in `Unknowns`
    place: Any  # (runs,) where each begins there
    mean: Any  # (dim,) the normal densities that bear directly on a coordinate
    weight: Any
    # (R, 5) crowding and variance as given, the early cohorts' extra variance, their eggs, and the
    # reference eggs of an estimated curve
    curves: Any
    curve_centres: Any  # (3,) where curves are estimated
    initial_pfa: Any  # (R, 2) the mean of its log, and the weight: 1 / sd²
    initial_returns: Any  # (R, 2) likewise, of 2SW fish
    wishart_scale: Any  # (R, R)
    first_term: Any  # (R + 2,) of the normal terms in each unit's logit home rates, and then in those at sea
    term_places: Any  # (T, 4, 2) the row and the year of each rate
    term_weights: Any  # (T, 4) over the term's sd
    term_series: Any  # (T,)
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
    series: Series
    tables: Tables


class Unknowns(NamedTuple):
    """The coordinates, or their slopes, spread over series. Elsewhere the series start at 0."""

    cohorts: Grid  # (R,) log smolts
    returns: Grid  # (R, 2) log returns, to one year past the data for 2SW
    home: Grid  # (H, 2) the log catch where it was observed, and else the logit rate
    sea: Grid  # (G,) logit rates
    levels: Grid  # (2, R) logit survival and logit maturing: derived, but for the last survival
    roots: Grid  # (2, R, R) Cholesky factors of kept precisions; logit sds of independent walks
    effects: Grid  # (covariates, complexes)
    own: Grid  # (4, own_row) those of the hierarchical forms


class Work(NamedTuple):
    values: Unknowns
    slopes: Unknowns
    cohorts: Grid  # (R,) numbers of fish, like the next two
    parts: Grid  # (R, 2) of the PFA
    smolts: Grid  # (R,)
    smolt_slopes: Grid  # (R,) from the smolt counts
    survival_odds: Grid  # (R,)
    sea_odds: Grid  # (G,) h / (1 − h)
    sea_spared: Grid  # (G,) 1 − h
    sea_left: Grid  # (G,) what the fishery leaves
    sea_catches: Grid  # (G,)
    sea_pull: Grid  # (G,) the slope with respect to `sea_catches`, and later `sea_left`: not their logs
    sea_passed: Grid  # (G,) the slope of the fish that the fishery met
    returns: Grid  # (2,) of the unit in hand, like the next four
    home_rates: Grid  # (3, 2)
    home_left: Grid  # (3, 2)
    home_slopes: Grid  # (3, 2) of the catches
    home_logits: Grid  # (2, 6) where the rates have normal terms, and their slopes
    shared: Grid  # (3, complexes + 2)
    home_present: Grid  # (3,) slopes, for one sea age
    lines: Grid  # (2,) room for one stage, with a second margin
    split_parts: Grid  # (2, most_parts) one strip each
    steps: Grid  # (2, R) of the walk in hand, and their slopes
    matrix: Grid  # (R, matrix_row)


def unknown_shapes(sizes: Sizes) -> dict[str, tuple[int, ...]]:
    """The fields of `Unknowns`, as `_carve_unknowns` lays them out."""
    units, row = sizes.units, sizes.span + MARGIN
    return {
        "cohorts": (units, row),
        "returns": (units, 2, row),
        "home": (sizes.homes, 2, row),
        "sea": (sizes.columns, row),
        "levels": (2, units, row),
        "roots": (2, units * (KEPT <= sizes.precisions <= INDEPENDENT), sizes.matrix_row),
        "effects": (sizes.covariates, sizes.matrix_row),
        "own": (4, sizes.own_row),
    }


@inline
def _carve_unknowns(memory: Grid, at: int, sizes: Sizes) -> tuple[Unknowns, int]:
    units, row = sizes.units, sizes.span + MARGIN
    cohorts, at = carve(memory, at, (units, row))
    returns, at = carve(memory, at, (units, 2, row))
    home, at = carve(memory, at, (sizes.homes, 2, row))
    sea, at = carve(memory, at, (sizes.columns, row))
    levels, at = carve(memory, at, (2, units, row))
    roots, at = carve(memory, at, (2, units * (KEPT <= sizes.precisions <= INDEPENDENT), sizes.matrix_row))
    effects, at = carve(memory, at, (sizes.covariates, sizes.matrix_row))
    own, at = carve(memory, at, (4, sizes.own_row))
    return Unknowns(cohorts, returns, home, sea, levels, roots, effects, own), at


@inline
def carve_work(memory: Grid, start: int, sizes: Sizes) -> tuple[Work, int, int]:
    """The work that begins at `start`, the index of its slopes, and the index at which it ends."""
    units, row = sizes.units, sizes.span + MARGIN
    values, slopes_start = _carve_unknowns(memory, start, sizes)
    slopes, at = _carve_unknowns(memory, slopes_start, sizes)
    by_unit, at = carve(memory, at, (4, units, row))
    parts, at = carve(memory, at, (units, 2, row))
    sea, at = carve(memory, at, (6, sizes.columns, row))
    returns, at = carve(memory, at, (2, row))
    home_present, at = carve(memory, at, (3, row))
    lines, at = carve(memory, at, (2, row + MARGIN))
    home, at = carve(memory, at, (3, 3, 2, row))
    home_logits, at = carve(memory, at, (2, 6, row))
    shared, at = carve(memory, at, (3, sizes.complexes + 2, row))
    split_parts, at = carve(memory, at, (2, sizes.most_parts, WIDTH))
    in_fours = (units + 3) // 4 * 4  # The walks take units four at a time; the extra ones stay 0.
    steps, at = carve(memory, at, (2, in_fours, row))
    matrix, at = carve(memory, at, (in_fours * (sizes.precisions == INTEGRATED), sizes.matrix_row))
    work = Work(
        values,
        slopes,
        cohorts=by_unit[0],
        parts=parts,
        smolts=by_unit[1],
        smolt_slopes=by_unit[2],
        survival_odds=by_unit[3],
        sea_odds=sea[0],
        sea_spared=sea[1],
        sea_left=sea[2],
        sea_catches=sea[3],
        sea_pull=sea[4],
        sea_passed=sea[5],
        returns=returns,
        home_rates=home[0],
        home_left=home[1],
        home_slopes=home[2],
        home_logits=home_logits,
        shared=shared,
        home_present=home_present,
        lines=lines,
        split_parts=split_parts,
        steps=steps,
        matrix=matrix,
    )
    return work, slopes_start, at
