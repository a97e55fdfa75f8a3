"""From files to a `Dataset`, with every fault listed in one go."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from salmon_mcmc.data import home_waters, limits, schemas, sea, slips, variants
from salmon_mcmc.data.axes import Axes, read_years
from salmon_mcmc.data.dataset import HOME_CATCH_KINDS, Dataset, Fishery, Floats, ModelSettings, Quota
from salmon_mcmc.data.findings import Findings
from salmon_mcmc.data.fisheries import read_fisheries, read_quotas, read_return_months
from salmon_mcmc.data.groups import Groups, read_groups
from salmon_mcmc.data.labels import Labels
from salmon_mcmc.data.lognormal import read_lognormal
from salmon_mcmc.data.model_settings import override_section, read_model_settings
from salmon_mcmc.data.objectives import check_rules, read_objectives
from salmon_mcmc.data.source import Source, open_source
from salmon_mcmc.data.table import Table
from salmon_mcmc.data.toml_section import Section, read_toml

_SETTINGS_KEYS = ("title", "format", "simulated", "model", "groups", "return_month", "fishery", "quota")
_BY_SEA_AGE = ("sea_age", "year", "unit")

_Fields = dict[str, Any]  # some of the fields of a Dataset
_Tables = Mapping[str, Table | None]


def load_dataset(path: str | os.PathLike[str], *, overrides: Mapping[str, Any] | None = None) -> Dataset:
    """Read and check a data set: a folder of tables, or one `.xlsx` workbook.

    `overrides` replaces settings, as in `{"model.natural_mortality": 0.02}`. Raises `InputError`, which lists
    every fault. Doubtful values are listed in the result's `warnings`, and what was inferred in its `notes`.
    """
    return read_dataset(open_source(path, Findings()), overrides or {})


def load_files(files: Mapping[str, bytes | Path], *, overrides: Mapping[str, Any] | None = None) -> Dataset:
    """As `load_dataset`, for a folder's files held by name in memory."""
    return read_dataset(Source(files, Findings()), overrides or {})


@dataclass(frozen=True, eq=False)
class _Structure:
    """What the settings and the table of units say together."""

    units: Table
    groups: Groups
    return_month: Floats
    fisheries: tuple[Fishery, ...]
    quotas: tuple[Quota, ...]


def read_dataset(source: Source, overrides: Mapping[str, Any]) -> Dataset:
    """Each step takes the sound rows of the last, so one fault neither hides another nor causes false ones."""
    findings = source.findings
    settings = _read_settings(source)
    model = read_model_settings(settings.section("model"), ModelSettings()) if settings else ModelSettings()
    model = read_model_settings(override_section(overrides, findings), model)
    fields: _Fields = {}
    if settings:
        fields = {"title": settings.text("title", "Untitled"), "simulated": settings.flag("simulated")}
    units = _read_units(source)
    structure = None
    if settings and units:
        with findings.collecting():
            structure = _read_structure(settings, units)
    tables = _read_tables(source, units, structure)

    if units and (returns := tables["returns"]):
        # Absurd values overflow on their way to a message.
        with findings.collecting(), np.errstate(over="ignore", invalid="ignore"):
            names = tuple(fishery.name for fishery in structure.fisheries) if structure else ()
            axes = Axes(read_years(returns, len(units), findings), tuple(units["unit"]), findings, names)
            fields |= _unit_fields(units, model, axes) | _home_fields(units, returns, tables, model, axes)
            if settings and structure:
                fields |= _sea_fields(source, structure, tables, axes)
                fields |= _advice_fields(source, settings, structure, tables["objectives"])
                fields |= _variant_fields(structure, tables, model, axes)
    findings.raise_problems()
    return Dataset(**fields, warnings=tuple(findings.warnings), notes=tuple(findings.notes))


def _read_settings(source: Source) -> Section | None:
    with source.findings.collecting():
        settings = read_toml(source, schemas.SETTINGS_FILE)
        settings.require_format(schemas.FORMAT)
        settings.allow(_SETTINGS_KEYS)
        return settings
    return None


def _read_units(source: Source) -> Table | None:
    """Every unit whose code is sound, so that a fault in its row does not make it unknown elsewhere."""
    units = source.table(schemas.UNITS, keep_faulty=True)
    if units is not None and len(units) > limits.UNITS:
        source.findings.problem(f"{units.name}: {len(units):,} units are over the limit of {limits.UNITS:,}.")
        return None
    return units


def _read_structure(settings: Section, units: Table) -> _Structure:
    codes = tuple(units["unit"])
    groups = read_groups(units, settings.section("groups"))
    return_month = read_return_months(settings.section("return_month"), codes, groups)
    fisheries = read_fisheries(settings.sections("fishery"), codes, groups, return_month)
    quotas = read_quotas(
        settings.section("quota"), Labels(fishery.name for fishery in fisheries), Labels(groups)
    )
    return _Structure(units, groups, return_month, fisheries, quotas)


def _read_tables(source: Source, units: Table | None, structure: _Structure | None) -> _Tables:
    labels = {"unit": Labels(units["unit"])} if units else {}
    if structure:
        labels |= {"group": Labels(structure.groups), "fishery": Labels(f.name for f in structure.fisheries)}
    tables = {
        name: source.table(schema, labels) for name, schema in schemas.SCHEMAS.items() if name != "units"
    }
    source.report_unused(schemas.SCHEMAS)
    for table in (units, tables["returns"]):
        if table is not None and table.complete and not len(table):
            source.findings.problem(f"{table.name} has a header but no rows.")
    return tables


def _unit_fields(units: Table, model: ModelSettings, axes: Axes) -> _Fields:
    return {
        "years": axes.years,
        "units": axes.units,
        "unit_names": tuple(name or code for name, code in zip(units["name"], axes.units, strict=True)),
        "unit_complexes": tuple(units["complex"]),
        "egg_capacity": variants.read_egg_capacity(units, model, axes.findings),
        "locations": variants.read_locations(units, axes.findings),
    }


def _home_fields(units: Table, returns: Table, tables: _Tables, model: ModelSettings, axes: Axes) -> _Fields:
    findings = axes.findings
    placed = axes.place(returns, _BY_SEA_AGE)
    log_mean, log_sd = read_lognormal(placed, findings, zero_sd=model.min_returns_log_sd > 0)
    slips.warn_of_jumps(placed, "log_mean", log_mean, findings)
    slips.warn_of_unobserved_units(returns, log_mean, axes)
    fields: _Fields = {"returns_log_mean": log_mean, "returns_log_sd": log_sd}

    fields["smolts_log_mean"], fields["smolts_log_sd"] = np.full((2, *log_mean.shape[1:]), np.nan)
    if (table := tables["smolt_counts"]) is not None:
        placed = axes.place(table, ("year", "unit"))
        fields["smolts_log_mean"], fields["smolts_log_sd"] = read_lognormal(placed, findings)
        slips.warn_of_jumps(placed, "log_mean", fields["smolts_log_mean"], findings)
    if (table := tables["smolt_ages"]) is not None:
        fields["smolt_ages"] = home_waters.read_smolt_ages(axes.place(table, ("year", "unit")), axes)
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
            fields["initial_eggs"] = home_waters.read_initial_eggs(units, log_mean, catches, biology, axes)
    return fields


def _sea_fields(source: Source, structure: _Structure, tables: _Tables, axes: Axes) -> _Fields:
    fisheries = structure.fisheries
    is_open = np.ones((len(axes.years), len(fisheries)), dtype=bool)
    log_mean, log_sd = np.full((2, *is_open.shape), np.nan)
    if (table := tables["sea_catches"]) is not None:
        placed = axes.place(table, ("year", "fishery"))
        is_open, log_mean, log_sd = sea.read_sea_catches(placed, fisheries, axes.findings)
        slips.warn_of_jumps(placed, "log_mean", log_mean, axes.findings)
    elif fisheries and not source.has("sea_catches"):
        axes.findings.problem("sea_catches.csv is missing. It is needed, since the settings list fisheries.")
    origins = tables["catch_origins"]
    return {
        "groups": structure.groups,
        "return_month": structure.return_month,
        "fisheries": fisheries,
        "sea_open": is_open,
        "sea_log_mean": log_mean,
        "sea_log_sd": log_sd,
        "origins": sea.read_origins(origins, fisheries, is_open, structure.groups, axes) if origins else (),
    }


def _advice_fields(source: Source, settings: Section, structure: _Structure, table: Table | None) -> _Fields:
    objectives = read_objectives(table, structure.groups, source.findings) if table else ()
    quotas = structure.quotas
    if quotas and (table is None or table.complete):
        complexes = set(structure.units["complex"])
        quotas = check_rules(quotas, objectives, structure.groups, complexes, settings.section("quota"))
    return {"objectives": objectives, "quotas": quotas}


def _variant_fields(structure: _Structure, tables: _Tables, model: ModelSettings, axes: Axes) -> _Fields:
    table = tables["covariates"]
    covariates = variants.read_covariates(table, structure.groups, axes) if table else {}
    return {
        "covariates": covariates,
        "mortality_table": variants.read_mortality_table(tables["natural_mortality"], model, axes),
        "model": variants.check_variants(model, covariates, axes),
    }
