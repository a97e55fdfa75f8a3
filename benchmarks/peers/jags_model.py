"""The data of `life_cycle.bug`, and the way between its nodes and our points. JAGS counts from 1."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.peers.scope import require_default_model
from salmon_kernels.life_cycle.dynamics import SMOLT_AGES
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.model.points import point_shapes
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.facts import HOME_RATES
from salmon_mcmc.life_cycle.parts.form import Point

MODEL_FILE = Path(__file__).with_name("life_cycle.bug")

Nodes = dict[str, Any]


def data_of(structure: Structure) -> Nodes:
    """All that is known. Harvest rates are 0 where closed, and NaN where they are unknowns."""
    require_default_model(structure)
    data, settings = structure.data, structure.settings
    special = structure.home_open[1:].any(axis=(0, 1, 2)) | data.prop_delayed.any(axis=(0, 1))
    nodes: Nodes = {
        "n": structure.years,
        "R": structure.units,
        "identity": np.eye(structure.units),
        "independent_years": structure.independent_years,
        "M": settings.natural_mortality,
        "egg_survival": settings.egg_to_smolt_survival,
        "early_sd": float(structure.parts.fresh_water.curve({}).log_sd[0, 0]),
        "cohort_sd": float(structure.parts.fresh_water.curve({}).log_sd[-1, 0]),
        "origin_sample_size": settings.origin_sample_size,
        "fecundity": data.prop_female * data.eggs_per_female,
        "plain": np.flatnonzero(~special) + 1,
        "plain_count": (~special).sum(),
        "special": np.flatnonzero(special) + 1,
        "special_count": special.sum(),
        "home_rate": np.where(structure.home_open, np.nan, 0.0),
        "sea_rate": _padded(structure, np.where(structure.sea_open, np.nan, 0.0), 0.0),
    }
    for name in ("initial_eggs", "return_month", "prop_delayed", "prespawn_survival", "stocked"):
        nodes[name] = getattr(data, name)
    for name, (mean, sd) in structure.parts.first_year.priors.items():
        nodes |= {f"{name}_mean": mean, f"{name}_sd": float(sd[0])}
    nodes |= _places("home_open", structure.home_open) | _places("sea_open", structure.sea_open)
    for name, values, log_sd in (
        ("returns", data.returns_log_mean, structure.returns_log_sd),
        ("smolts", data.smolts_log_mean, data.smolts_log_sd),
        ("home", structure.log_home_catches, structure.home_catch_log_sd),
        ("sea", data.sea_log_mean, data.sea_log_sd),
    ):
        seen = np.isfinite(values)
        nodes |= _places(name, seen)
        nodes |= {f"log_{name}": values[seen], f"{name}_sd": np.broadcast_to(log_sd, seen.shape)[seen]}
    return nodes | _migration(structure) | _fisheries(structure) | _origins(structure)


def _places(name: str, mask: np.ndarray) -> Nodes:
    return {f"{name}_at": np.argwhere(mask) + 1, f"{name}_count": mask.sum()}


def _padded(structure: Structure, sea_rates: Floats, value: float) -> Floats:
    """With rows for the catch years after the data."""
    later = max((fishery.lag for fishery in structure.data.fisheries), default=0)
    return np.pad(sea_rates, ((0, later), (0, 0)), constant_values=value)


def _migration(structure: Structure) -> Nodes:
    """The smolts of year t come from the cohorts in rows t to t + 5, of which only some have a share."""
    shares = [structure.smolt_ages[k : k + structure.years, :, -1 - k] for k in range(SMOLT_AGES)]
    used = np.any(shares, axis=1)
    return {
        "migrating": np.stack(shares, axis=2),
        "first_cohort": used.argmax(axis=0) + 1,
        "last_cohort": SMOLT_AGES - used[::-1].argmax(axis=0),
    }


def _fisheries(structure: Structure) -> Nodes:
    table, fishery_of = structure.fisheries, structure.fishery_of_column
    meetings = np.zeros((2, structure.units), int)
    met = np.ones((2, structure.units, len(table.order)), int)
    size = np.zeros(structure.fishery_groups, int)
    members, turns = np.ones((2, structure.fishery_groups, structure.units), int)
    for fishery in table.order:
        age = table.sea_age[fishery]
        for unit in np.flatnonzero(table.column[fishery] >= 0):
            group = table.column[fishery, unit]
            met[age, unit, meetings[age, unit]] = group + 1
            meetings[age, unit] += 1
            members[group, size[group]], turns[group, size[group]] = unit + 1, meetings[age, unit]
            size[group] += 1
    return {
        "G": structure.fishery_groups,
        "meetings": meetings,
        "met": met,
        "group_size": size,
        "group_unit": members,
        "group_turn": turns,
        "group_age": table.sea_age[fishery_of] + 1,
        "month": table.month[fishery_of],
        "lag": table.month[fishery_of] // 12,
        "first_group": table.first_column + 1,
    }


def _origins(structure: Structure) -> Nodes:
    origins = structure.origins
    return {
        "splits": len(origins.year),
        "split_year": origins.year + 1,
        "proportions": origins.proportions,
        **{name: getattr(origins, name) + 1 for name in ("first_part", "first_member", "members")},
    }


def nodes_of(structure: Structure, point: Point) -> Nodes:
    """The unknowns at a point, with NaN for closed fisheries."""
    nodes = {name: values for name, values in point.items() if not name.endswith("harvest_rate")}
    nodes["home_rate"] = np.where(structure.home_open, [point[name] for name in HOME_RATES], np.nan)
    if structure.sea_open.any():
        rates = np.where(structure.sea_open, point["sea_harvest_rate"], np.nan)
        nodes["sea_rate"] = _padded(structure, rates, np.nan)
    return nodes


def point_of(structure: Structure, nodes: Nodes) -> Point:
    """The inverse of `nodes_of`."""
    point = {name: nodes[name] for name in point_shapes(structure) if name in nodes}
    point.update(zip(HOME_RATES, np.nan_to_num(nodes["home_rate"]), strict=True))
    sea_rates = nodes.get("sea_rate", np.zeros(structure.sea_open.shape))
    return point | {"sea_harvest_rate": np.nan_to_num(sea_rates[: structure.years])}
