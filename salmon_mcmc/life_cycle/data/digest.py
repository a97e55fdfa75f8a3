"""A fingerprint of the values that a data set gives the model and its forecast."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from salmon_mcmc.life_cycle.data.dataset import Dataset, ModelSettings, Quota
from salmon_mcmc.tables.labels import fold
from salmon_mcmc.tables.precision import comparable

_VERSION = 1
_ARRAYS = (
    *("years", "initial_eggs", "return_month", "smolt_ages"),
    *("prop_female", "eggs_per_female", "prop_delayed", "prespawn_survival", "stocked"),
    *("returns_log_mean", "returns_log_sd", "smolts_log_mean", "smolts_log_sd", "home_catches"),
    *("sea_open", "sea_log_mean", "sea_log_sd"),
)


def digest(data: Dataset) -> str:
    """A SHA-256 in hexadecimal, the same for data sets that give the model the same values.

    Numbers count to 12 significant digits, and labels without their case and spacing. The title, the long
    names of units, their locations, and the inputs of variants that are switched off do not count.
    """
    model = data.model
    content = {
        "version": _VERSION,
        "model": {
            key: value if isinstance(value, str) else numbers_digest(value)
            for key, value in asdict(model).items()
            # Defaults do not count, so that a later release can add a setting and keep every digest.
            if key != "covariates" and value != getattr(ModelSettings, key)
        },
        "units": [list(map(fold, pair)) for pair in zip(data.units, data.unit_complexes, strict=True)],
        **{name: numbers_digest(getattr(data, name)) for name in _ARRAYS},
        "fisheries": [
            [fold(f.name), int(f.sea_age), numbers_digest(f.month), [_group(data, name) for name in f.groups]]
            for f in data.fisheries
        ],
        "origins": _origins(data),
        "objectives": sorted(
            [_group(data, o.group), o.sea_age, o.measure, numbers_digest(o.value)] for o in data.objectives
        ),
        "quotas": {fold(quota.name): _quota(data, quota) for quota in data.quotas},
        "covariates": [[fold(name), numbers_digest(data.covariates[name])] for name in model.covariates],
    }
    if model.density_dependence and data.egg_capacity is not None:
        content["egg_capacity"] = numbers_digest(data.egg_capacity)
    if model.mortality == "table" and data.mortality_table is not None:
        content["mortality_table"] = numbers_digest(data.mortality_table)
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode("ascii")).hexdigest()


def numbers_digest(values: ArrayLike) -> str:
    array = comparable(values)
    # NaN has many bit patterns, and no value is infinite.
    return hashlib.sha256(np.where(np.isnan(array), np.inf, array).astype("<f8").tobytes()).hexdigest()


def _group(data: Dataset, name: str) -> list[Any]:
    return [fold(name), [int(unit) for unit in data.groups[name]]]


def _origins(data: Dataset) -> list[Any]:
    """A split's name only says which rows belong together, so it does not count."""
    members = {name: [int(unit) for unit in units] for name, units in data.groups.items()}
    proportions = iter(comparable([p for split in data.origins for p in split.proportions]).tolist())
    return sorted(
        [
            int(split.fishery),
            int(split.year),
            sorted([members[name], next(proportions)] for name in split.groups),
        ]
        for split in data.origins
    )


def _quota(data: Dataset, quota: Quota) -> list[Any]:
    content = [
        numbers_digest([quota.share, quota.mean_weight_kg, quota.unreported_rate]),
        {fold(name): numbers_digest(share) for name, share in quota.fisheries.items()},
    ]
    if rule := quota.rule:
        groups = sorted(_group(data, name) for name in rule.groups)
        return [
            *content,
            numbers_digest(rule.probability),
            groups,
            sorted(rule.sea_ages),
            bool(rule.together),
        ]
    return content
