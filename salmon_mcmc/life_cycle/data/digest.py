"""A fingerprint of the values that a data set gives the model and its forecast."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

import numpy as np

from salmon_mcmc.life_cycle.data.dataset import (
    Dataset,
    Fishery,
    Floats,
    Later,
    ModelSettings,
    OriginSplit,
    Quota,
)
from salmon_mcmc.life_cycle.data.schemas import INPUTS
from salmon_mcmc.life_cycle.data.years import YEAR_AXES, is_given
from salmon_mcmc.tables.labels import fold
from salmon_mcmc.tables.precision import comparable, numbers_digest

_VERSION = 1
_ARRAYS = (
    *("years", "initial_eggs", "return_month", "smolt_ages"),
    *("prop_female", "eggs_per_female", "prop_delayed", "prespawn_survival", "stocked"),
    *("returns_log_mean", "returns_log_sd", "smolts_log_mean", "smolts_log_sd", "home_catches"),
    *("sea_open", "sea_log_mean", "sea_log_sd"),
)


def digest(data: Dataset) -> str:
    """A SHA-256 in hexadecimal, the same for data sets that give the model the same values.

    Numbers count to 12 significant digits, and labels without their case and spacing. The title, full names,
    locations, remarks on what was assumed, and the inputs of variants that are switched off do not count.
    What is optional counts only where it is given, so that a new kind of input changes no digest.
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
        "fisheries": [_fishery(data, fishery) for fishery in data.fisheries],
        "origins": _origins(data, data.origins),
        "objectives": sorted(
            [_group(data, o.group), o.sea_age, o.measure, numbers_digest(o.value)]
            + ([] if o.stage == "spawners" else [o.stage])
            for o in data.objectives
        ),
        "quotas": {fold(quota.name): _quota(data, quota) for quota in data.quotas},
        "covariates": [[fold(name), numbers_digest(data.covariates[name])] for name in model.covariates],
        **{key: numbers_digest(array) for key, array in _inputs(data, model).items()},
    }
    if data.later and (later := _later(data, data.later)):
        content["later"] = later
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode("ascii")).hexdigest()


def _group(data: Dataset, name: str) -> list[Any]:
    return [fold(name), [int(unit) for unit in data.groups[name]]]


def _inputs(data: Dataset | Later, model: ModelSettings) -> dict[str, Floats]:
    arrays = {**data.inputs, **{spec.key: spec.of(data) for spec in INPUTS if spec.is_used(model)}}
    return {key: array for key, array in arrays.items() if array is not None}


def _later(data: Dataset, later: Later) -> dict[str, Any]:
    """Only the cells that are given count, since a row that is not used may lengthen every array."""
    arrays = {
        **{name: array for name, array in vars(later).items() if name in YEAR_AXES and name != "years"},
        **{f"covariate {fold(n)}": s for n, s in later.covariates.items() if n in data.model.covariates},
        **_inputs(later, data.model),
    }
    content: dict[str, Any] = {"origins": _origins(data, later.origins)} if later.origins else {}
    for name, array in arrays.items():
        if (given := is_given(array)).any():
            content[name] = [np.argwhere(given).tolist(), numbers_digest(array[given])]
    return content


def _fishery(data: Dataset, fishery: Fishery) -> list[Any]:
    months = numbers_digest(fishery.unit_months or fishery.month)
    return [fold(fishery.name), int(fishery.sea_age), months, [_group(data, name) for name in fishery.groups]]


def _origins(data: Dataset, splits: tuple[OriginSplit, ...]) -> list[Any]:
    """A split's name only says which rows belong together, so it does not count."""
    members = {name: [int(unit) for unit in units] for name, units in data.groups.items()}
    proportions = iter(comparable([p for split in splits for p in split.proportions]).tolist())
    return sorted(
        [
            int(split.fishery),
            int(split.year),
            sorted([members[name], next(proportions)] for name in split.groups),
        ]
        for split in splits
    )


def _quota(data: Dataset, quota: Quota) -> list[Any]:
    content: list[Any] = [
        numbers_digest([quota.share, quota.mean_weight_kg, quota.unreported_rate]),
        {fold(name): numbers_digest(share) for name, share in quota.fisheries.items()},
    ]
    if rule := quota.rule:
        groups = sorted(_group(data, name) for name in rule.groups)
        content += [numbers_digest(rule.probability), groups, sorted(rule.sea_ages), bool(rule.together)]
    if quota.errors:
        content.append({key: numbers_digest(cv) for key, cv in quota.errors.items()})
    return content
