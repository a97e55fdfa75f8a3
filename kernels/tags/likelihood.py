"""The likelihood of recaptures and tracks on lanes, without the multinomial coefficients."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.jit import inline, internal, kernel
from salmon_kernels.vector.grids import Grid, grids
from salmon_kernels.vector.hazards import loss_per_hazard
from salmon_kernels.vector.lane_math import exp, log, log_gamma
from salmon_kernels.vector.lanes import Lanes, at_least

RELEASE = np.dtype(
    [
        ("step", np.int64),
        ("zone", np.int64),
        ("moves", np.int64),  # just after release
        ("mixed", np.int64),  # the first step whose recaptures count
        ("end", np.int64),  # the first step in which the group is no longer followed
        ("tagged", np.float64),  # fish that kept their tags at release
        ("followed", np.float64),  # fish that were not recaptured while mixing
        ("never_recaptured", np.float64),
    ]
)
STEP_RATES = np.dtype([("fishing", np.int64), ("transfer", np.int64), ("loss_rate", np.float64)])
"""Which set of fishing rates and which transfer matrix a time step uses, and M plus the loss of tags."""

FATE = "survival reported"
"""The chances for a fish that is in a zone at the start of a step."""

FEWEST_TAGS = 1e-6  # are left of a group, however many the mixing period seems to have taken
_SMALLEST_CHANCE = 1e-300


class Tagging(NamedTuple):
    """The data, how they are observed, and working space."""

    releases: Any  # (group,) of RELEASE
    steps: Any  # (step,) of STEP_RATES
    scales: Any  # (step, zone, fleet): what multiplies the fishing rate
    taken_while_mixing: Any  # (group, fleet): reported, as fish at release
    recaptures: Any  # (group, step, zone, fleet)
    caught: Any  # (group, step), over all zones and fleets
    tracks: Any  # (group, step, zone)
    tracked: Any  # (group, step), over all zones
    reporting_rates: Any  # (fleet,) of lanes
    concentration: Any  # (1,) of lanes: the Dirichlet weight of a fish. (0,) without overdispersion
    fates: Any  # (step, zone) of FATE
    reported: Any  # (step, zone, fleet) of lanes: `FATE.reported` by fleet
    alive: Any  # (2, zone) of lanes


@inline
def _log_weight(tagging: Tagging, count: float, fish: float, chance: Lanes) -> Lanes:
    """The term of a cell that holds `count` of the `fish` of a multinomial, or of a Dirichlet-multinomial."""
    chance = at_least(chance, _SMALLEST_CHANCE)
    if not tagging.concentration.shape[0]:
        return count * log(chance)
    weight = tagging.concentration[0] * fish * chance
    return log_gamma(weight + count) - log_gamma(weight)


@inline
def _log_total_weight(tagging: Tagging, fish: float) -> Lanes:
    total: Lanes = 0.0
    if tagging.concentration.shape[0] and fish > 0:
        weight = tagging.concentration[0] * fish
        total = log_gamma(weight + fish) - log_gamma(weight)
    return total


@inline
def _fill_fates(tagging: Tagging, fishing: Grid) -> None:
    steps, zones, fleets = tagging.scales.shape
    for t in range(steps):
        for zone in range(zones):
            rates, scales = fishing[tagging.steps[t].fishing, zone], tagging.scales[t, zone]
            mortality: Lanes = tagging.steps[t].loss_rate
            for fleet in range(fleets):
                mortality += rates[fleet] * scales[fleet]
            fate = tagging.fates[t, zone]
            fate.survival, fate.reported = exp(-mortality), 0.0
            deaths_per_rate = loss_per_hazard(mortality, fate.survival)
            for fleet in range(fleets):
                reported = deaths_per_rate * rates[fleet] * (scales[fleet] * tagging.reporting_rates[fleet])
                fate.reported += reported
                tagging.reported[t, zone, fleet] = reported


@inline
def _release(tagging: Tagging, transfer: Grid, group: int) -> None:
    """Put a group in its zones, without the fish that lose their tags at once or are caught while mixing."""
    release = tagging.releases[group]
    left: Lanes = release.tagged
    for fleet in range(tagging.reporting_rates.shape[0]):
        left -= tagging.taken_while_mixing[group, fleet] / tagging.reporting_rates[fleet]
    share = at_least(left, FEWEST_TAGS) / max(release.followed, 1.0)
    for zone in range(tagging.alive.shape[1]):
        if release.moves:
            tagging.alive[0, zone] = (
                share * transfer[tagging.steps[release.step].transfer, release.zone, zone]
            )
        else:
            tagging.alive[0, zone] = share * (1.0 if zone == release.zone else 0.0)


@inline
def _tracks_likelihood(tagging: Tagging, group: int, t: int) -> Lanes:
    alive, fish = tagging.alive[0], tagging.tracked[group, t]
    anywhere: Lanes = 0.0
    for zone in range(alive.shape[0]):
        anywhere += alive[zone]
    total = -_log_total_weight(tagging, fish)
    for zone in range(alive.shape[0]):
        if tagging.tracks[group, t, zone] > 0:
            total += _log_weight(tagging, tagging.tracks[group, t, zone], fish, alive[zone] / anywhere)
    return total


@inline
def _places_likelihood(tagging: Tagging, group: int, t: int, anywhere: Lanes) -> Lanes:
    """Of the zones and fleets of a step's recaptures. `anywhere` is the chance of any recapture in it."""
    fish, (_, zones, fleets) = tagging.caught[group, t], tagging.scales.shape
    total, inverse = -_log_total_weight(tagging, fish), 1.0 / at_least(anywhere, _SMALLEST_CHANCE)
    for zone in range(zones):
        for fleet in range(fleets):
            if tagging.recaptures[group, t, zone, fleet] > 0:
                share = tagging.alive[0, zone] * tagging.reported[t, zone, fleet] * inverse
                total += _log_weight(tagging, tagging.recaptures[group, t, zone, fleet], fish, share)
    return total


@inline
def _follow_group(tagging: Tagging, transfer: Grid, group: int) -> Lanes:
    """The log chance that a group's fish were where they were seen, and the rest never recaptured."""
    release, alive, survivors = tagging.releases[group], tagging.alive[0], tagging.alive[1]
    zones = alive.shape[0]
    _release(tagging, transfer, group)
    total = -_log_total_weight(tagging, release.followed)
    never: Lanes = 1.0
    for t in range(release.step, release.end):
        if tagging.tracked[group, t] > 0:
            total += _tracks_likelihood(tagging, group, t)
        reported: Lanes = 0.0
        for zone in range(zones):
            if t < release.mixed:
                survivors[zone] = alive[zone] * math.exp(-tagging.steps[t].loss_rate)
            else:
                reported += alive[zone] * tagging.fates[t, zone].reported
                survivors[zone] = alive[zone] * tagging.fates[t, zone].survival
        never -= reported
        if tagging.caught[group, t] > 0:
            total += _log_weight(tagging, tagging.caught[group, t], release.followed, reported)
            total += _places_likelihood(tagging, group, t, reported)
        moves = transfer[tagging.steps[t].transfer]
        for zone in range(zones):
            arrivals: Lanes = 0.0
            for origin in range(zones):
                arrivals += survivors[origin] * moves[origin, zone]
            alive[zone] = arrivals
    if release.never_recaptured > 0:
        total += _log_weight(tagging, release.never_recaptured, release.followed, never)
    return total


@internal
def log_likelihood(tagging: Tagging, fishing: Grid, transfer: Grid) -> Lanes:
    """`fishing` is (set, zone, fleet) and `transfer` (matrix, from zone, to zone)."""
    _fill_fates(tagging, fishing)
    total: Lanes = 0.0
    for group in range(tagging.releases.shape[0]):
        total += _follow_group(tagging, transfer, group)
    return total


@kernel
def fill_log_likelihoods(
    tagging: Tagging, fishing: NDArray[Any], transfer: NDArray[Any], out: NDArray[Any]
) -> None:
    """For each block of lanes along the first axis of `fishing`, `transfer` and `out`."""
    for block in range(len(out)):
        grids(out)[block] = log_likelihood(grids(tagging), grids(fishing)[block], grids(transfer)[block])
