"""The `[model]` table, and the overrides of `--set`."""

import tomllib
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from salmon_mcmc.life_cycle.data.dataset import ModelSettings
from salmon_mcmc.life_cycle.data.schemas import MONTHLY_MORTALITY
from salmon_mcmc.tables.findings import Findings, quoted, suggestion
from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.schema import Bounds
from salmon_mcmc.tables.toml_section import Section

_KEYS = tuple(field.name for field in fields(ModelSettings))
_CV = Bounds(1e-6, 100)
_NUMBERS = {
    "natural_mortality": MONTHLY_MORTALITY,
    "egg_to_smolt_survival": Bounds(0, 1, open_low=True),
    "egg_to_smolt_cv": _CV,
    "homewater_catch_cv": _CV,
    "min_returns_log_sd": Bounds(0, 100),
    "origin_sample_size": Bounds(0, 1e9, open_low=True),
    "smolt_age_sample_size": Bounds(0, 1e9),
}
_CHOICES = {
    "walks": Labels(("correlated", "independent")),
    "mortality": Labels(("constant", "table", "walk")),
}


def read_model_settings(section: Section, base: ModelSettings) -> ModelSettings:
    """`base`, changed by the keys of the section."""
    section.allow(_KEYS)
    changes: dict[str, Any] = {
        **{key: section.number(key, bounds, getattr(base, key)) for key, bounds in _NUMBERS.items()},
        **{key: section.choice(key, choices, getattr(base, key)) for key, choices in _CHOICES.items()},
        "independent_years": section.integer("independent_years", Bounds(1), base.independent_years),
        "covariates": section.names("covariates", base.covariates),
        "density_dependence": section.flag("density_dependence", base.density_dependence),
    }
    for key in ("egg_to_smolt_cv", "homewater_catch_cv"):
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
