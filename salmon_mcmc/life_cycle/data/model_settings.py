"""The `[model]` table, and the overrides of `--set`."""

import tomllib
from collections.abc import Mapping
from dataclasses import Field, fields, replace
from typing import Any, Literal, get_args, get_origin

from salmon_mcmc.life_cycle.data.dataset import ModelSettings
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.folder import override_section
from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.toml_section import TomlTable

_KEYS = tuple(field.name for field in fields(ModelSettings))
# A run stores every key of its day. These came later, with a default that changed the model: as they were.
_BEFORE_THEIR_KEYS: dict[str, Any] = {
    "unobserved_rates": "prior",
    "harvest_jumps": False,
    "shared_sea_rates": False,
    "lasting_shared_levels": False,
    "shared_returns_error": False,
}


def _read(section: TomlTable, setting: Field[Any], default: Any) -> Any:
    key, kind = setting.name, setting.type
    if key not in section.values:
        return default
    if "bounds" in setting.metadata:
        return (section.integer if kind is int else section.number)(key, setting.metadata["bounds"], default)
    if get_origin(kind) is Literal:
        return section.choice(key, Labels(get_args(kind)), default)
    return section.flag(key, default) if kind is bool else section.names(key, default)


def read_model_settings(section: TomlTable, base: ModelSettings) -> ModelSettings:
    """`base`, changed by the keys of the section."""
    section.allow(_KEYS)
    changes = {each.name: _read(section, each, getattr(base, each.name)) for each in fields(ModelSettings)}
    for key in (key for key in _KEYS if key.endswith("_cv")):
        if key in section.values and changes[key] > 2:
            section.findings.warn(
                f"{section.place(key)}: {changes[key]:g} looks like a percentage: a cv of 5% is written 0.05."
            )
    return replace(base, **changes)


def as_fitted(settings: ModelSettings, stored_text: str) -> ModelSettings:
    """The settings of a stored run, given those that were read from its `assessment.toml`, and that text."""
    stored = tomllib.loads(stored_text).get("model", {})
    return replace(settings, **{key: old for key, old in _BEFORE_THEIR_KEYS.items() if key not in stored})


def overrides_as_section(overrides: Mapping[str, Any], findings: Findings) -> TomlTable:
    """On a command line, the list of covariates has seldom kept its quotes or brackets."""
    typed = dict(overrides)
    for name, value in overrides.items():
        if str(name).strip() == "model.covariates" and isinstance(value, str):
            typed[name] = [each.strip("\"' ") for each in value.strip("[] ").split(",") if each.strip("\"' ")]
    return override_section(typed, _KEYS, findings)
