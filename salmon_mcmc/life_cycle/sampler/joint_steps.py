"""Choose where a cohort follows its eggs, and where the rates at sea follow the returns.

Either makes a step dearer, and pays only where a tight term would otherwise pin it. The choice compares
rough curvatures of the log density, at the chains' mean. It decides the speed, and never the posterior.
"""

import numpy as np

from salmon_kernels.life_cycle.dynamics import EARLY_COHORTS, MAIN, SMOLT_AGES
from salmon_kernels.life_cycle.sampler import block as layout
from salmon_kernels.life_cycle.sampler.move_cohorts import TO_PFA_YEAR
from salmon_mcmc.engine.protocol import BlockState
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.parts.form import Arrays

# The precision that a term must have, as a multiple of the others.
_PINS_RETURNS = 0.3  # low, because the units that share a catch are also pinned together
_PINS_LAST_YEAR = 0.02  # where only the walks hold the non-maturing fish, and all units can drift together
_PINS_EGGS = 1.0
_PINS_COHORT = 2.0
_UNOBSERVED_RATE = 4.0  # the curvature of a home rate's prior, in the log of the fish that it leaves


def choose_joint_steps(state: BlockState, facts: Arrays) -> None:
    """Set `sea_follows` and `cohort_follows`."""
    constants = facts["constants"][0]
    walks = np.diagonal(state["precisions"]["lanes"].mean(axis=-1), axis1=1, axis2=2)
    if not walks.size:
        walks = state["level_priors"]["precision"][:, :, -2].mean(axis=-1).T
    cohorts = state["curves"]["precision"].mean(axis=-1)[:, None]
    # Returns move maturing one for one, and survival by about half as much. Each level has two steps.
    curvature = facts["home_facts"]["precision"] + (2 * walks[1] + walks[0] / 2)[:, None, None]
    if not constants["mortality_walk"]:
        at_sea = _from_sea_catches(state, facts)
        state["sea_follows"][:] = at_sea > _PINS_RETURNS * curvature
        state["sea_follows"][:, -1] = at_sea[:, -1] > _PINS_LAST_YEAR * curvature[:, -1]
    pins_eggs = (cohorts[..., None] * _from_cohorts(state, facts, curvature) > _PINS_EGGS).any(axis=2)
    pinned = cohorts > _PINS_COHORT * _from_migration(facts, walks[layout.SURVIVAL])
    state["cohort_follows"][:, :-1] = pins_eggs & pinned


def _from_sea_catches(state: BlockState, facts: Arrays) -> Floats:
    """(R, n+1, 2) the curvature that catches at sea and their origins give to log returns, at fixed rates."""
    takes, seasons = state["takes"]["lanes"][:-1].mean(axis=-1), facts["seasons"]
    units, years, _ = takes.shape
    curvature = np.zeros((units, years + 1, 2))
    catches = state["catches"]["lanes"][layout.NOW].mean(axis=-1) + 1e-30
    sampled = seasons["sample_size"] * (seasons["stop_split"] > seasons["first_split"])
    for rate_set in facts["rate_sets"][facts["links"]]:
        fishery, members = facts["fisheries"][rate_set["fishery"]], facts["members"]
        unit, exposure = (
            members[name][rate_set["first_member"] : rate_set["stop_member"]] for name in ("unit", "exposure")
        )
        total = catches[:, fishery["first_group"] : fishery["stop_group"]].sum(axis=1)
        share, age = catches[:, rate_set["first_group"]] / total, fishery["age"]
        precision = seasons["precision"][:, rate_set["fishery"]] + sampled[:, rate_set["fishery"]] * (
            1 / share - 1
        )
        curvature[unit, age : age + years, age] += precision * (takes[unit, :, exposure] / total) ** 2
    return curvature


def _from_cohorts(state: BlockState, facts: Arrays, curvature: Floats) -> Floats:
    """(R, n, 2) the curvature that a cohort of precision 1 gives to log eggs, over their other terms'."""
    constants, homes = facts["constants"][0], state["homes"][:-1, :-1]
    eggs, rate = homes["eggs"].mean(axis=-1), homes["rate"].mean(axis=-1)
    share = eggs / np.maximum(eggs.sum(axis=2, keepdims=True), 1e-30)
    status = facts["catch_facts"]["status"][:, :-1, :, MAIN]
    left = np.maximum(1 - rate, 0.01)
    variance = np.select(
        [status == layout.OBSERVED, status == layout.UNOBSERVED],
        [(1 / curvature[:, :-1] + rate**2 / constants["catch_precision"]) / left**2, 1 / _UNOBSERVED_RATE],
        1 / curvature[:, :-1],
    )
    return share**2 * variance


def _from_migration(facts: Arrays, walk: Floats) -> Floats:
    """(R, n) the curvature that survival and smolt counts give to a log cohort, at a fixed PFA."""
    ages = facts["smolt_ages"][:, EARLY_COHORTS:]
    ages = ages / ages.sum(axis=2, keepdims=True)
    years = ages.shape[1]
    reached = np.arange(years)[:, None] + np.arange(SMOLT_AGES) + EARLY_COHORTS + TO_PFA_YEAR
    counts = np.pad(facts["smolt_counts"]["precision"], [(0, 0), (0, SMOLT_AGES + 2)])[:, reached]
    steps = np.diff(ages * (reached < years), axis=2, prepend=0, append=0)
    return (counts * ages**2).sum(axis=2) + walk[:, None] * (steps**2).sum(axis=2)
