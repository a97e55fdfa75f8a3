"""The likelihood terms of the life cycle model, from its states."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from salmon_kernels.life_cycle.densities import Origins, dirichlet_term, fill_origin_shares, normal_term
from salmon_kernels.life_cycle.dynamics import Floats, Integers, States


class Observations(NamedTuple):
    """What was observed. A log mean of NaN is missing, or belongs to a closed fishery."""

    returns_log_mean: Floats  # (2, n, R)
    returns_log_sd: Floats
    smolts_log_mean: Floats  # (n, R)
    smolts_log_sd: Floats
    home_log_mean: Floats  # (3, 2, n, R) by kind of catch
    home_log_sd: float
    sea_log_mean: Floats  # (n, F) by catch year
    sea_log_sd: Floats
    first_column: Integers  # (F + 1,) as in `Fisheries`
    origins: Origins
    origin_sample_size: float | Floats  # or (P,), for each part of each split


class Modelled(NamedTuple):
    """What would be observed without error. Catches are in fish, and 0 where a fishery is closed."""

    log_returns: Floats  # (2, n, R)
    log_smolts: Floats  # (n, R)
    home_catches: Floats  # (3, 2, n, R)
    sea_catches: Floats  # (n, F) by catch year
    group_catches: Floats  # (n, G)
    origin_shares: Floats  # (P,) the parts of the splits, end to end


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(values)


def normals(values: ArrayLike, means: ArrayLike, sds: ArrayLike) -> float:
    """`normal_term` for arrays of any shapes that broadcast."""
    parts = np.broadcast_arrays(values, means, sds)
    return normal_term(*(np.array(part, dtype=np.float64, order="C").ravel() for part in parts))


def modelled_by(states: States, observations: Observations) -> Modelled:
    shares = np.empty_like(observations.origins.proportions)
    fill_origin_shares(states.sea_catches, observations.origins, shares)
    totals = np.add.reduceat(states.sea_catches, observations.first_column[:-1], axis=1)
    return Modelled(
        _log(states.returns), _log(states.smolts), states.home_catches, totals, states.sea_catches, shares
    )


def observation_terms(states: States, seen: Observations) -> dict[str, float]:
    modelled = modelled_by(states, seen)
    concentrations = seen.origin_sample_size * modelled.origin_shares
    return {
        "returns": normals(seen.returns_log_mean, modelled.log_returns, seen.returns_log_sd),
        "smolt_counts": normals(seen.smolts_log_mean, modelled.log_smolts, seen.smolts_log_sd),
        "homewater_catches": normals(seen.home_log_mean, _log(modelled.home_catches), seen.home_log_sd),
        "sea_catches": normals(seen.sea_log_mean, _log(modelled.sea_catches), seen.sea_log_sd),
        "catch_origins": dirichlet_term(seen.origins.proportions, concentrations, seen.origins.first_part),
    }
