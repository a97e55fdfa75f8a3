"""The likelihood of recaptures and tracks on lanes, without the multinomial coefficients."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from salmon_kernels.jit import inline, internal, kernel
from salmon_kernels.vector.grids import Grid, grids
from salmon_kernels.vector.hazards import loss_per_hazard
from salmon_kernels.vector.lane_math import exp, log
from salmon_kernels.vector.lanes import Lanes, at_least

RELEASE = np.dtype([("step", np.int64), ("zone", np.int64), ("never_recaptured", np.float64)])
STEP_RATES = np.dtype([("fishing", np.int64), ("transfer", np.int64), ("natural_mortality", np.float64)])
"""Which set of fishing rates and which transfer matrix a time step uses."""

FATE = "survival reported"
"""The chances for a fish that is in a zone at the start of a step."""

_SMALLEST_CHANCE = 1e-300


class Tagging(NamedTuple):
    """The data, and working space."""

    releases: Any  # (group,) of RELEASE
    steps: Any  # (step,) of STEP_RATES
    scales: Any  # (step, zone, fleet): what multiplies the fishing rate
    reporting_rates: Any  # (fleet,)
    recaptures: Any  # (step, zone, fleet), over all groups
    sightings: Any  # (group, step, zone): fish recaptured or tracked there
    tracked: Any  # (group, step), over all zones
    fates: Any  # (step, zone) of FATE
    alive: Any  # (2, zone) of lanes


@inline
def _log(chance: Lanes) -> Lanes:
    return log(at_least(chance, _SMALLEST_CHANCE))


@inline
def _fill_fates(tagging: Tagging, fishing: Grid) -> Lanes:
    """Returns the log chance of the recaptures, given that those fish were there."""
    steps, zones, fleets = tagging.scales.shape
    total: Lanes = 0.0
    for t in range(steps):
        for zone in range(zones):
            rates, scales = fishing[tagging.steps[t].fishing, zone], tagging.scales[t, zone]
            mortality: Lanes = tagging.steps[t].natural_mortality
            for fleet in range(fleets):
                mortality += rates[fleet] * scales[fleet]
            fate = tagging.fates[t, zone]
            fate.survival, fate.reported = exp(-mortality), 0.0
            deaths_per_rate = loss_per_hazard(mortality, fate.survival)
            for fleet in range(fleets):
                reported = deaths_per_rate * rates[fleet] * (scales[fleet] * tagging.reporting_rates[fleet])
                fate.reported += reported
                if tagging.recaptures[t, zone, fleet] > 0:
                    total += tagging.recaptures[t, zone, fleet] * _log(reported)
    return total


@inline
def _follow_group(tagging: Tagging, transfer: Grid, group: int) -> Lanes:
    """The log chance that a group's fish were where they were seen, and the rest never recaptured."""
    release, alive, survivors = tagging.releases[group], tagging.alive[0], tagging.alive[1]
    steps, zones = tagging.fates.shape
    for zone in range(zones):
        alive[zone] = transfer[tagging.steps[release.step].transfer, release.zone, zone]
    total: Lanes = 0.0
    never: Lanes = 1.0
    for t in range(release.step, steps):
        anywhere: Lanes = 0.0
        for zone in range(zones):
            anywhere += alive[zone]
            never -= alive[zone] * tagging.fates[t, zone].reported
            survivors[zone] = alive[zone] * tagging.fates[t, zone].survival
            if tagging.sightings[group, t, zone] > 0:
                total += tagging.sightings[group, t, zone] * _log(alive[zone])
        if tagging.tracked[group, t] > 0:
            total -= tagging.tracked[group, t] * log(anywhere)
        moves = transfer[tagging.steps[t].transfer]
        for zone in range(zones):
            arrivals: Lanes = 0.0
            for origin in range(zones):
                arrivals += survivors[origin] * moves[origin, zone]
            alive[zone] = arrivals
    return total + release.never_recaptured * _log(never)


@internal
def log_likelihood(tagging: Tagging, fishing: Grid, transfer: Grid) -> Lanes:
    """`fishing` is (set, zone, fleet) and `transfer` (matrix, from zone, to zone)."""
    total = _fill_fates(tagging, fishing)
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
