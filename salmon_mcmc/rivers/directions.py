"""The directions in which the river model's chains move. They depend on the data alone."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.rivers import layout
from salmon_kernels.rivers.layout import (
    CATCHES_STAY,
    HAZARDS_FOLLOW,
    NOISE,
    RIVER,
    RIVER_SHARE,
    SHARE,
    TERMS,
)
from salmon_mcmc.rivers.data import TAKES
from salmon_mcmc.rivers.packing import Arrays

HOLDING_COUNTS = (layout.EXACT, layout.WITH_CV, layout.PARTIAL)
_AGE_TAKEN = TAKES.argmax(axis=0)  # by period
_ANCHORING_COUNTS = 3
_USUAL_MSW_SHARE = 0.25


class _CohortMove(NamedTuple):
    ages: tuple[int, int]  # the first and the last
    hazards: Mapping[int, float] = {}  # by period
    catch_stays: bool = False
    hazard_stays: bool = False
    density: float = 0.0
    efficiency: float = 0.0
    uncaught: float = 0.0
    redrawn: int = -1


class _WideMove(NamedTuple):
    cohorts_do: int
    effects: Mapping[int, float] = {}
    anchored_effects: Mapping[int, float] | None = None  # if they differ from the other rivers'
    means: Mapping[int, float] = {}
    precisions: Mapping[int, float] = {}
    only_age: int = layout.BOTH_AGES  # whose cells it changes
    each_year: bool = False


def _cell_moves(site: np.void, age: int, periods: list[int], heavy_tails: bool) -> Iterator[_CohortMove]:
    ages, held = (age, age), site["kind"] in HOLDING_COUNTS
    yield _CohortMove(ages, density=1.0)
    for period in periods:
        yield _CohortMove(ages, {period: 1.0}, catch_stays=not held)
        if heavy_tails:  # A catch of 0 allows any low hazard, and abundance must not follow it there.
            yield _CohortMove(ages, {period: 1.0}, catch_stays=not held and site["catch"] > 0, redrawn=period)
    if len(periods) > 1:
        yield _CohortMove(ages, {periods[0]: 1.0}, hazard_stays=True)
    if site["kind"] == layout.PARTIAL or site["floors_efficiency"]:
        yield _CohortMove(ages, efficiency=1.0)
    if site["kind"] in (layout.PARTIAL, layout.WITH_CV):
        if site["fished"]:
            yield _CohortMove(ages, dict.fromkeys(periods, 1.0), catch_stays=True)
        elif site["kind"] == layout.PARTIAL:
            yield _CohortMove(ages, density=1.0, efficiency=-1.0)
    if site["kind"] == layout.WITH_CV:
        yield _CohortMove(ages, uncaught=5.0)


def _cohort_moves(
    sites: NDArray[Any], is_open: NDArray[np.bool_], heavy_tails: bool
) -> Iterator[_CohortMove]:
    for age, takes in enumerate(TAKES):
        yield from _cell_moves(sites[age], age, np.flatnonzero(takes & is_open).tolist(), heavy_tails)
    if not any(kind in HOLDING_COUNTS for kind in sites["kind"]):
        lower_rates = dict.fromkeys(np.flatnonzero(is_open).tolist(), -1.0)
        fished = bool(sites["fished"].all())
        yield _CohortMove((0, 1), lower_rates, catch_stays=fished, density=0.0 if fished else 1.0)


def _wide_moves(periods: list[int], governed: NDArray[np.int64], msw_share: float) -> Iterator[_WideMove]:
    lower_rates = {TERMS * period: -1.0 for period in periods}
    more_fish = {**lower_rates, RIVER: 1.0}
    yield _WideMove(CATCHES_STAY, more_fish)
    yield _WideMove(CATCHES_STAY, lower_rates, {RIVER: -1.0}, means=more_fish)
    if 0 in periods:
        fewer_msw = {0: 1.0, RIVER_SHARE: 1.0, RIVER: -msw_share}  # and more heavily fished
        unmoved = {RIVER_SHARE: -1.0, RIVER: msw_share} if governed[RIVER_SHARE] else {}
        yield _WideMove(CATCHES_STAY, {0: 1.0}, unmoved, means=fewer_msw)
        if governed[RIVER_SHARE]:
            yield _WideMove(CATCHES_STAY, fewer_msw)
    if governed[layout.RIVER_SCATTER]:
        yield _WideMove(CATCHES_STAY, {layout.RIVER_SCATTER: 1.0})
    if governed[layout.YEAR_FISHING]:
        yield _WideMove(CATCHES_STAY, each_year=True)
    for period in periods:
        yield _WideMove(CATCHES_STAY, precisions={NOISE + period: 1.0}, only_age=_AGE_TAKEN[period])
    if {1, 2} <= set(periods):  # The 1SW catch says little of which period took it.
        yield _WideMove(HAZARDS_FOLLOW, {TERMS: 1.0}, only_age=layout.ONE_SEA_WINTER)
        yield _WideMove(HAZARDS_FOLLOW, {2 * TERMS: 1.0}, only_age=layout.ONE_SEA_WINTER)
        yield _WideMove(HAZARDS_FOLLOW, precisions={NOISE + 2: 1.0}, only_age=layout.ONE_SEA_WINTER)
    yield _WideMove(layout.ABUNDANCE_FOLLOWS, precisions={SHARE: 1.0})


def _dense(directions: list[Mapping[int, float]], size: int) -> NDArray[np.float64]:
    return np.array([[direction.get(index, 0.0) for index in range(size)] for direction in directions])


def directions(facts: Arrays) -> Arrays:
    """The moves' part of a `RiverMoves`, from the data's part."""
    sites, is_open = facts["sites"], facts["seasons"]["open"] > 0
    cohorts, heavy_tails = np.ndindex(sites.shape[:2]), bool(facts["prior"]["freedom"][0])
    narrow = [(at, move) for at in cohorts for move in _cohort_moves(sites[at], is_open[at], heavy_tails)]
    governed, caught = facts["governed"], sites["catch"].sum(axis=(0, 1)) + 1
    msw_share = caught[1] / caught.sum() if governed[RIVER_SHARE] else _USUAL_MSW_SHARE
    wide = list(_wide_moves(np.flatnonzero(is_open.any(axis=(0, 1))).tolist(), governed, msw_share))
    effects = _dense([move.effects for move in wide], layout.EFFECT_COUNT)
    anchored = [move.effects if move.anchored_effects is None else move.anchored_effects for move in wide]
    wide_moves = [
        (
            m.cohorts_do,
            m.only_age,
            bool(m.effects) and not m.means,
            bool(m.precisions),
            m.each_year,
            msw_share,
        )
        for m in wide
    ]
    held_cells = np.isin(sites["kind"], HOLDING_COUNTS).sum(axis=(1, 2))
    return {
        "cohort_moves": np.array([(*at, *move.ages, *move[2:]) for at, move in narrow], layout.COHORT_MOVE),
        "hazard_directions": _dense([move.hazards for _, move in narrow], layout.PERIODS),
        "wide_moves": np.array(wide_moves, layout.WIDE_MOVE),
        "effect_directions": np.stack([effects, _dense(anchored, layout.EFFECT_COUNT)], axis=1),
        "mean_directions": _dense([move.means for move in wide], layout.MEAN_COUNT),
        "precision_directions": _dense([move.precisions for move in wide], layout.PRECISION_COUNT),
        "anchored": (held_cells >= _ANCHORING_COUNTS).astype(np.int64),
    }
