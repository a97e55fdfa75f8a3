"""From files to a `Dataset`, with every fault listed in one go."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from salmon_mcmc.engine.storage.file_sets import finish_writes
from salmon_mcmc.life_cycle.data.dataset import Dataset, ModelSettings
from salmon_mcmc.life_cycle.data.model_settings import overrides_as_section, read_model_settings
from salmon_mcmc.life_cycle.data.reading import home_waters, inputs, sea, slips
from salmon_mcmc.life_cycle.data.reading.axes import Axes, span_of
from salmon_mcmc.life_cycle.data.reading.files import InputFiles, UnitsAndSettings, read_parts
from salmon_mcmc.life_cycle.data.reading.lognormal import read_lognormal
from salmon_mcmc.life_cycle.data.reading.objectives import check_rules, read_objectives
from salmon_mcmc.life_cycle.data.years import parted
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.labels import one_line
from salmon_mcmc.tables.placing import read_years
from salmon_mcmc.tables.source import Source, open_source
from salmon_mcmc.tables.table import InputTable
from salmon_mcmc.tables.toml_section import TomlTable

_BY_SEA_AGE = ("sea_age", "year", "unit")

_Fields = dict[str, Any]  # some of the fields of a Dataset, running on through its later years
_Tables = Mapping[str, InputTable]


def load_dataset(path: str | os.PathLike[str], *, overrides: Mapping[str, Any] | None = None) -> Dataset:
    """Read and check a data set: a folder of tables, or one `.xlsx` workbook.

    `overrides` replaces settings, as in `{"model.natural_mortality": 0.02}`. Raises `InputError`, which lists
    every fault. Doubtful values are listed in the result's `warnings`, and what was inferred in its `notes`.
    """
    source = open_data(path)
    return dataset_of(source, read_parts(source), overrides or {})


def open_data(path: str | os.PathLike[str]) -> Source:
    """The files of a data set, once any change to them that was cut short is finished."""
    finish_writes(Path(path).parent if Path(path).is_file() else Path(path))
    return open_source(path, Findings())


def load_files(files: Mapping[str, bytes | Path], *, overrides: Mapping[str, Any] | None = None) -> Dataset:
    """As `load_dataset`, for a folder's files held by name in memory."""
    source = Source(files, Findings())
    return dataset_of(source, read_parts(source), overrides or {})


def dataset_of(source: Source, parts: InputFiles, overrides: Mapping[str, Any]) -> Dataset:
    """Each step takes the sound rows of the last, so a fault neither hides nor causes others."""
    findings = source.findings
    settings, structure, tables = parts.settings, parts.structure, parts.tables
    model, fields = ModelSettings(), dict[str, Any]()
    if settings:
        model = read_model_settings(settings.section("model"), model)
        fields = {
            "title": one_line(settings.text("title", "Untitled")),
            "simulated": settings.flag("simulated"),
            "assumed": tuple(filter(None, map(one_line, settings.names("assumed", ())))),
        }
    model = read_model_settings(overrides_as_section(overrides, findings), model)

    if (units := tables["units"]) and (returns := tables["returns"]):
        # Absurd values overflow on their way to a message.
        with findings.collecting(), np.errstate(over="ignore", invalid="ignore"):
            names = tuple(fishery.name for fishery in structure.fisheries) if structure else ()
            years = read_years(returns, len(units), findings)
            span = span_of(years, tables.values())
            axes = Axes(returns, years, span, tuple(units["unit"]), findings, names)
            fields |= _unit_fields(units, structure, axes)
            fields |= _home_fields(tables, model, axes)
            if settings and structure:
                fields |= _sea_fields(source, structure, tables, axes)
                fields |= _advice_fields(source, settings, structure, tables["objectives"])
                fields["covariates"] = inputs.read_covariates(tables["covariates"], structure.groups, axes)
                fields["model"] = inputs.check_variants(model, fields["covariates"], axes)
    findings.raise_problems()
    fields |= parted(fields, len(years))
    del fields["sea_closed"]
    data = Dataset(**fields)
    with np.errstate(over="ignore"):
        slips.warn_of_objectives(tables["objectives"], data, findings)
    slips.warn_of_settings(units, data, findings)
    return replace(data, warnings=tuple(findings.warnings), notes=tuple(findings.notes))


def _unit_fields(units: InputTable, structure: UnitsAndSettings | None, axes: Axes) -> _Fields:
    names = dict(structure.names) if structure else {}
    given = zip(axes.units, map(one_line, units["name"]), strict=True)
    return {
        "years": axes.span,
        "units": axes.units,
        "unit_names": tuple(names.pop(code, name or code) for code, name in given),
        "names": names,
        "unit_complexes": tuple(units["complex"]),
        "locations": inputs.read_locations(units, axes.findings),
    }


def _home_fields(tables: _Tables, model: ModelSettings, axes: Axes) -> _Fields:
    findings = axes.findings
    placed = axes.place(tables["returns"], _BY_SEA_AGE)
    log_mean, log_sd = read_lognormal(placed, findings, zero_sd=model.min_returns_log_sd > 0)
    slips.warn_of_stray_year(tables["returns"], findings)
    slips.warn_of_unobserved_units(tables["returns"], log_mean, axes)
    fields: _Fields = {"returns_log_mean": log_mean, "returns_log_sd": log_sd}
    fields |= inputs.read_inputs(tables, model, axes)

    placed = axes.place(tables["smolt_counts"], ("year", "unit"))
    fields["smolts_log_mean"], fields["smolts_log_sd"] = read_lognormal(placed, findings)
    early, fields["smolt_ages"] = home_waters.read_smolt_ages(tables["smolt_ages"], axes)
    fields["inputs"]["early_smolt_ages"] = early

    placed = axes.place(tables["biology"], _BY_SEA_AGE)
    biology = home_waters.read_biology(placed, axes)
    slips.warn_of_biology(placed, biology, findings)

    placed = axes.place(tables["homewater_catches"], _BY_SEA_AGE)
    catches = home_waters.read_home_catches(placed, biology, axes)
    slips.warn_of_home_catches(placed, catches, log_mean, log_sd, model, findings)

    derived = home_waters.derived_initial_eggs(log_mean, catches, biology)
    fields["initial_eggs"] = home_waters.read_initial_eggs(tables["units"], derived, findings)
    return fields | biology | {"home_catches": catches}


def _sea_fields(source: Source, structure: UnitsAndSettings, tables: _Tables, axes: Axes) -> _Fields:
    fisheries, groups = structure.fisheries, structure.groups
    if fisheries and not source.has("sea_catches"):
        axes.findings.problem("sea_catches.csv is missing. It is needed, since the settings list fisheries.")
    fields = sea.read_sea_catches(axes.place(tables["sea_catches"], ("year", "fishery")), fisheries, axes)
    return fields | {
        "groups": groups,
        "return_month": structure.return_month,
        "fisheries": fisheries,
        "origins": sea.read_origins(tables["catch_origins"], fisheries, fields["sea_open"], groups, axes),
    }


def _advice_fields(
    source: Source, settings: TomlTable, structure: UnitsAndSettings, table: InputTable
) -> _Fields:
    objectives, quotas = read_objectives(table, structure.groups, source.findings), structure.quotas
    if quotas and (table.complete or not table):
        complexes = set(structure.units["complex"])
        quotas = check_rules(quotas, objectives, structure.groups, complexes, settings.section("quota"))
    return {"objectives": objectives, "quotas": quotas}
