"""From files to a `Dataset`, with every fault listed in one go."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from salmon_mcmc.life_cycle.data.dataset import HOME_CATCH_KINDS, Dataset, ModelSettings
from salmon_mcmc.life_cycle.data.model_settings import overrides_as_section, read_model_settings
from salmon_mcmc.life_cycle.data.reading import home_waters, inputs, sea, slips
from salmon_mcmc.life_cycle.data.reading.axes import Axes, span_of
from salmon_mcmc.life_cycle.data.reading.files import Parts, Structure, read_parts
from salmon_mcmc.life_cycle.data.reading.lognormal import read_lognormal
from salmon_mcmc.life_cycle.data.reading.objectives import check_rules, read_objectives
from salmon_mcmc.life_cycle.data.years import parted
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.labels import one_line
from salmon_mcmc.tables.placing import read_years
from salmon_mcmc.tables.source import Source, open_source
from salmon_mcmc.tables.table import Table
from salmon_mcmc.tables.toml_section import Section

_BY_SEA_AGE = ("sea_age", "year", "unit")

_Fields = dict[str, Any]  # some of the fields of a Dataset, running on through its later years
_Tables = Mapping[str, Table | None]


def load_dataset(path: str | os.PathLike[str], *, overrides: Mapping[str, Any] | None = None) -> Dataset:
    """Read and check a data set: a folder of tables, or one `.xlsx` workbook.

    `overrides` replaces settings, as in `{"model.natural_mortality": 0.02}`. Raises `InputError`, which lists
    every fault. Doubtful values are listed in the result's `warnings`, and what was inferred in its `notes`.
    """
    source = open_source(path, Findings())
    return dataset_of(source, read_parts(source), overrides or {})


def load_files(files: Mapping[str, bytes | Path], *, overrides: Mapping[str, Any] | None = None) -> Dataset:
    """As `load_dataset`, for a folder's files held by name in memory."""
    source = Source(files, Findings())
    return dataset_of(source, read_parts(source), overrides or {})


def dataset_of(source: Source, parts: Parts, overrides: Mapping[str, Any]) -> Dataset:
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
            axes = Axes(years, span_of(years, tables.values()), tuple(units["unit"]), findings, names)
            fields |= _unit_fields(units, structure, axes)
            fields |= _home_fields(units, returns, tables, model, axes)
            if settings and structure:
                fields |= _sea_fields(source, structure, tables, axes)
                fields |= _advice_fields(source, settings, structure, tables["objectives"])
                fields |= _covariate_fields(structure, tables["covariates"], model, axes)
    findings.raise_problems()
    if structure and (objectives := tables["objectives"]):
        slips.warn_of_objectives(objectives, structure.groups, fields["initial_eggs"], findings)
    fields = {name: value for name, value in fields.items() if name != "sea_closed"} | parted(
        fields, len(years)
    )
    return Dataset(**fields, warnings=tuple(findings.warnings), notes=tuple(findings.notes))


def _unit_fields(units: Table, structure: Structure | None, axes: Axes) -> _Fields:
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


def _home_fields(units: Table, returns: Table, tables: _Tables, model: ModelSettings, axes: Axes) -> _Fields:
    findings = axes.findings
    placed = axes.place(returns, _BY_SEA_AGE)
    log_mean, log_sd = read_lognormal(placed, findings, zero_sd=model.min_returns_log_sd > 0)
    slips.warn_of_jumps(placed, "log_mean", log_mean, findings)
    slips.warn_of_unobserved_units(returns, log_mean, axes)
    fields: _Fields = {"returns_log_mean": log_mean, "returns_log_sd": log_sd}
    fields |= inputs.read_inputs(tables, model, axes)

    fields["smolts_log_mean"], fields["smolts_log_sd"] = np.full((2, *log_mean.shape[1:]), np.nan)
    if (table := tables["smolt_counts"]) is not None:
        placed = axes.place(table, ("year", "unit"))
        fields["smolts_log_mean"], fields["smolts_log_sd"] = read_lognormal(placed, findings)
        slips.warn_of_jumps(placed, "log_mean", fields["smolts_log_mean"], findings)
    if (table := tables["smolt_ages"]) is not None:
        early, fields["smolt_ages"] = home_waters.read_smolt_ages(table, axes)
        fields["inputs"]["early_smolt_ages"] = early
    biology = None
    if (table := tables["biology"]) is not None:
        placed = axes.place(table, _BY_SEA_AGE)
        fields |= (biology := home_waters.read_biology(placed, axes))
        slips.warn_of_biology(placed, biology, findings)
    if (table := tables["homewater_catches"]) is not None:
        placed = axes.place(table, _BY_SEA_AGE)
        fields["home_catches"] = catches = home_waters.read_home_catches(placed, biology, axes)
        slips.warn_of_catches_above_returns(placed, catches, log_mean, findings)
        for kind, amounts in zip(HOME_CATCH_KINDS, catches, strict=True):
            slips.warn_of_jumps(placed, kind, slips.log_of(amounts), findings)
        if biology:
            derived = home_waters.derived_initial_eggs(log_mean, catches, biology)
            fields["initial_eggs"] = home_waters.read_initial_eggs(units, derived, findings)
    return fields


def _sea_fields(source: Source, structure: Structure, tables: _Tables, axes: Axes) -> _Fields:
    fisheries = structure.fisheries
    is_open = np.ones((len(axes.span), len(fisheries)), dtype=bool)
    unknown = np.full(is_open.shape, np.nan)
    fields: _Fields = {"sea_open": is_open, "sea_closed": ~is_open}
    fields |= {"sea_log_mean": unknown, "sea_log_sd": unknown}
    if (table := tables["sea_catches"]) is not None:
        placed = axes.place(table, ("year", "fishery"))
        fields = sea.read_sea_catches(placed, fisheries, axes)
        slips.warn_of_jumps(placed, "log_mean", fields["sea_log_mean"], axes.findings)
    elif fisheries and not source.has("sea_catches"):
        axes.findings.problem("sea_catches.csv is missing. It is needed, since the settings list fisheries.")
    origins, is_open = tables["catch_origins"], fields["sea_open"]
    return fields | {
        "groups": structure.groups,
        "return_month": structure.return_month,
        "fisheries": fisheries,
        "origins": sea.read_origins(origins, fisheries, is_open, structure.groups, axes) if origins else (),
    }


def _advice_fields(source: Source, settings: Section, structure: Structure, table: Table | None) -> _Fields:
    objectives = read_objectives(table, structure.groups, source.findings) if table else ()
    quotas = structure.quotas
    if quotas and (table is None or table.complete):
        complexes = set(structure.units["complex"])
        quotas = check_rules(quotas, objectives, structure.groups, complexes, settings.section("quota"))
    return {"objectives": objectives, "quotas": quotas}


def _covariate_fields(structure: Structure, table: Table | None, model: ModelSettings, axes: Axes) -> _Fields:
    covariates = inputs.read_covariates(table, structure.groups, axes) if table else {}
    return {"covariates": covariates, "model": inputs.check_variants(model, covariates, axes)}
