"""The `[model]` table, and the overrides of `--set`."""

import tomllib
from collections.abc import Mapping
from dataclasses import Field, fields, replace
from typing import Any, Literal, get_args, get_origin

import numpy as np

from salmon_mcmc.life_cycle.data.dataset import ModelSettings
from salmon_mcmc.tables.findings import Findings, quoted, suggestion
from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.toml_section import Section

_KEYS = tuple(field.name for field in fields(ModelSettings))


def _read(section: Section, setting: Field[Any], default: Any) -> Any:
    key, kind = setting.name, setting.type
    if kind is float or kind is int:
        return (section.number if kind is float else section.integer)(
            key, setting.metadata["bounds"], default
        )
    if get_origin(kind) is Literal:
        return section.choice(key, Labels(get_args(kind)), default)
    return section.flag(key, default) if kind is bool else section.names(key, default)


def read_model_settings(section: Section, base: ModelSettings) -> ModelSettings:
    """`base`, changed by the keys of the section."""
    section.allow(_KEYS)
    changes = {each.name: _read(section, each, getattr(base, each.name)) for each in fields(ModelSettings)}
    for key in (key for key in _KEYS if key.endswith("_cv")):
        if key in section.values and changes[key] > 2:
            section.findings.warn(
                f"{section.place(key)}: {changes[key]:g} looks like a percentage: a cv of 5% is written 0.05."
            )
    return replace(base, **changes)


def override_section(overrides: Mapping[str, Any], findings: Findings) -> Section:
    """Overrides such as `{"model.walks": "independent"}`, as a `[model]` table."""
    values = {}
    for name, value in overrides.items():
        table, _, key = str(name).strip().partition(".")
        if table == "model" and key:
            values[key] = _typed(key, value)
        else:
            hint = suggestion(f"model.{key or table}", (f"model.{known}" for known in _KEYS))
            findings.problem(f"--set {quoted(name)}: only keys of the form model.KEY can be set. {hint}")
    return Section(values, "--set", findings, "model")


def _typed(key: str, value: Any) -> Any:
    """A value from Python or from a command line, where everything is text and quotes are easily lost."""
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, str):
        return "none" if value is None else value
    if key == "covariates":
        return [name.strip("\"' ") for name in value.strip("[] ").split(",") if name.strip("\"' ")]
    for text in (value, value.lower(), f"0{value}"):  # also TRUE and .03
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            continue
    return value
