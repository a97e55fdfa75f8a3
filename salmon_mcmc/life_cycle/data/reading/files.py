"""The files of a data set, each checked on its own: the step before they are checked against each other."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data import schemas
from salmon_mcmc.life_cycle.data.dataset import Fishery, Floats, Quota
from salmon_mcmc.life_cycle.data.reading.fisheries import read_fisheries, read_quotas, read_return_months
from salmon_mcmc.life_cycle.data.reading.groups import Groups, read_groups, read_names
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.formats.kinds import (
    is_long_grid,
    is_long_header,
    long_table_error,
    require_table_kind,
)
from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.source import Source, read_bytes, read_grid
from salmon_mcmc.tables.table import InputTable
from salmon_mcmc.tables.toml_section import TomlTable, read_toml
from salmon_mcmc.words import listed

_FILES_LOOKED_AT = 10
_SETTINGS_KEYS = (
    *("title", "format", "simulated", "assumed"),
    *("model", "groups", "names", "return_month", "fishery", "quota"),
)


@dataclass(frozen=True, eq=False)
class UnitsAndSettings:
    """What the settings and the table of units say together."""

    units: InputTable
    groups: Groups
    return_month: Floats
    fisheries: tuple[Fishery, ...]
    quotas: tuple[Quota, ...]
    names: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class InputFiles:
    """Where a part is absent, or too faulty to be of use, it is None, or else a `InputTable.empty`."""

    settings: TomlTable | None
    structure: UnitsAndSettings | None
    tables: Mapping[str, InputTable]
    labels: Mapping[str, Labels]  # the names that the tables' keys may have


def read_parts(source: Source, *, partial: bool = False) -> InputFiles:
    """Faults go to the source's findings. With `partial`, only the settings and the units must be there."""
    if not (source.has("units") or source.has("returns")):
        require_no_strays(source.files)
    settings, structure = _read_settings(source), None
    units = _read_units(source)
    if settings and units:
        with source.findings.collecting():
            structure = _read_structure(settings, units)
    labels = dict.fromkeys(("unit", "unit2"), Labels(units["unit"])) if units else {}
    if structure:
        labels |= {"group": Labels(structure.groups), "fishery": Labels(f.name for f in structure.fisheries)}
    tables = {name: InputTable.empty(schema) for name, schema in schemas.SCHEMAS.items()}
    for name, schema in schemas.SCHEMAS.items():
        if partial and not source.has(name):
            continue
        if (table := units if name == "units" else source.table(schema, labels)) is not None:
            tables[name] = table
    source.report_unused(schemas.SCHEMAS)
    for name, table in tables.items():
        if table.complete and not len(table):
            needed = name == "units" or (name == "returns" and not partial)
            report = source.findings.problem if needed else source.findings.warn
            report(f"{table.name} has a header but no rows.")
    return InputFiles(settings, structure, tables, labels)


def is_long_table(content: bytes) -> bool:
    """Whether a file is the working group's table, which has the values of all variables in one column."""
    with suppress(InputError):
        return is_long_grid(read_grid(content, "", Findings(), is_long_header))
    return False


def require_no_strays(files: Mapping[str, bytes | Path]) -> None:
    """Where no table was found, say what the files are instead, if they are of a known kind."""
    findings = Findings()
    for name, file in list(files.items())[:_FILES_LOOKED_AT]:
        if isinstance(file, Path) and not file.is_file():
            continue
        with findings.collecting():
            require_table_kind(content := read_bytes(file, name), name)
            if is_long_table(content):
                raise long_table_error(name)
    if findings.problems.count:
        raise InputError(f"There is no table of a data set in {listed(files, 4)}.", *findings.problems)


def _read_settings(source: Source) -> TomlTable | None:
    with source.findings.collecting():
        settings = read_toml(source, schemas.SETTINGS_FILE)
        settings.require_format(schemas.FORMAT)
        settings.allow(_SETTINGS_KEYS)
        return settings
    return None


def _read_units(source: Source) -> InputTable | None:
    """Every unit whose code is sound, so that a fault in its row does not make it unknown elsewhere."""
    with source.findings.collecting():
        if units := source.table(schemas.UNITS, keep_faulty=True):
            limits.require_within(len(units), limits.UNITS, "units", units.name)
        return units
    return None


def _read_structure(settings: TomlTable, units: InputTable) -> UnitsAndSettings:
    codes = tuple(units["unit"])
    groups = read_groups(units, settings.section("groups"))
    return_month = read_return_months(settings.section("return_month"), codes, groups)
    fisheries = read_fisheries(settings, codes, groups, return_month)
    quotas = read_quotas(settings.section("quota"), Labels(f.name for f in fisheries), Labels(groups))
    codes = (*groups, *(fishery.name for fishery in fisheries), *(quota.name for quota in quotas))
    names = read_names(settings.section("names"), Labels(dict.fromkeys(codes)))
    return UnitsAndSettings(units, groups, return_month, fisheries, quotas, names)
