"""Carry the points of another fit's chains over to data with revised values or more years.

One chain in four begins afresh instead, so that R-hat compares the carried chains with some that never saw
the earlier posterior.
"""

import numpy as np

from salmon_mcmc.engine.warm_start import UnsuitableStartError
from salmon_mcmc.life_cycle.model.points import point_dims, states_of
from salmon_mcmc.life_cycle.model.starts import starting_point
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Point
from salmon_mcmc.life_cycle.parts.maths import LARGEST_SHARE, logistic, logit

_FRESH_EVERY = 4  # chains
_LARGE_REVISION = 3.0  # sds of an observation. Chains come back more slowly from there than fresh ones do.
_HIGHEST_SURVIVAL = 0.9


def check_suitable(earlier: Structure, later: Structure) -> None:
    """Chains that have seen years which the later data lack are refused, so that a peel cannot tell them."""
    old, new = earlier.data, later.data
    if old.units != new.units or old.fishery_groups != new.fishery_groups:
        raise UnsuitableStartError("its data have other units or fisheries, or have them in another order")
    if old.years[0] != new.years[0] or earlier.years > later.years:
        raise UnsuitableStartError(
            f"its data are for {old.years[0]} to {old.years[-1]} and these for {new.years[0]} to "
            f"{new.years[-1]}, but years can only be added at the end"
        )
    if point_dims(earlier) != point_dims(later):
        raise UnsuitableStartError("its model has other unknowns, from another preset or variant")


def carried_points(earlier: Structure, later: Structure, points: Point, random: np.random.Generator) -> Point:
    """A batch of points for the later data, from one for the earlier. After large revisions all are fresh."""
    chains = len(points["logit_survival"])
    every = 1 if _largely_revised(earlier, later) else _FRESH_EVERY
    fresh = [starting_point(later, random) for _ in range(0, chains, every)]
    carried = {key: np.stack([fresh[chain // every][key] for chain in range(chains)]) for key in fresh[0]}
    if every == 1:
        return carried
    kept = np.arange(chains) % every > 0
    for key, dims in point_dims(later).items():
        old, new = _shared_entries(earlier, later, dims)
        values, usual = points[key][np.ix_(kept, *old)], carried[key][np.ix_(kept, *new)]
        if key in later.open_rates:  # A fishery may have been opened or closed.
            values = np.where((values > 0) & (usual > 0), values.clip(max=LARGEST_SHARE), usual)
        carried[key][np.ix_(kept, *new)] = values

    # The carried cohorts are given the survival that leads to the fresh PFA, which fits the new data.
    last, wanted = max(earlier.years - 2, 0), [states_of(later, point).pfa for point in fresh]
    for chain in np.flatnonzero(kept):
        pfa = states_of(later, {key: values[chain] for key, values in carried.items()}).pfa
        logits = carried["logit_survival"][chain, last:-1]
        survival = logistic(logits) * (wanted[chain // every] / pfa)[last + 1 :]
        logits[:] = logit(survival.clip(max=_HIGHEST_SURVIVAL))
    return carried


def _shared_entries(
    earlier: Structure, later: Structure, dims: tuple[str, ...]
) -> tuple[list[list[int]], list[list[int]]]:
    """By axis, where the labels that both have lie in each. The last year was only half seen, so is new."""
    old, new = [], []
    for dim in dims:
        labels = earlier.coords[dim][: -1 if dim in ("year", "cohort") else None]
        place = {label: index for index, label in enumerate(labels)}
        new.append([index for index, label in enumerate(later.coords[dim]) if label in place])
        old.append([place[label] for label in later.coords[dim] if label in place])
    return old, new


def _largely_revised(earlier: Structure, later: Structure) -> bool:
    """Whether an observation of the earlier years has moved far, or has been filled in."""
    old, new = earlier.observations, later.observations
    for name in ("returns", "smolts", "home", "sea"):
        before, now = getattr(old, f"{name}_log_mean"), getattr(new, f"{name}_log_mean")
        years = np.s_[..., : earlier.years, :]
        sd = np.broadcast_to(getattr(new, f"{name}_log_sd"), now.shape)[years]
        with np.errstate(invalid="ignore"):
            if (np.isfinite(now[years]) & ~(np.abs(now[years] - before) < _LARGE_REVISION * sd)).any():
                return True
    return False
