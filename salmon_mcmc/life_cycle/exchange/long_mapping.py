"""The editable mapping between the working group's long table and our tables."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from salmon_mcmc.life_cycle.data.dataset import ModelSettings
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.formats.decoding import decode
from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.source import read_bytes
from salmon_mcmc.tables.toml_section import TomlTable, parse_toml

DEFAULT_MAPPING = Path(__file__).with_name("long_table.toml")
# The columns of labels, which go as 0 and 1.
CODED = {"status": ("closed", "open"), "stage": ("spawners", "returns")}
# Rows of our own, which make an export whole. Their values give their order.
SETTINGS_LINE = "salmon_mcmc_settings"  # `metric` is a line of assessment.toml
UNIT_LINE = "salmon_mcmc_unit"  # `area` is a unit, `location` its complex and `metric` its name

_FORMAT = 1
_NUMERIC_SETTINGS = Labels(f.name for f in fields(ModelSettings) if f.type in (int, float))


@dataclass(frozen=True)
class MappedVariable:
    """Where one `var_mod` goes: a column of a table, or a key of `[model]` if there is no table."""

    table: str
    column: str  # empty for smolt ages, where `age` picks the column
    fixed: Mapping[str, str] = field(default_factory=dict)
    log: bool = False
    prefix: str = ""


@dataclass(frozen=True)
class LongMapping:
    variables: Mapping[str, MappedVariable]
    areas: Mapping[str, str]
    settings: Mapping[str, Any]


def read_mapping(path: str | os.PathLike[str] | None) -> LongMapping:
    file, findings = DEFAULT_MAPPING if path is None else Path(path), Findings()
    text = decode(read_bytes(file, file.name, limits.SETTINGS_BYTES), file.name, findings)
    top = parse_toml(text, file.name, findings)
    top.require_format(_FORMAT)
    top.allow(("format", "variables", "areas", "settings"))
    variables, areas = top.section("variables", required=True), top.section("areas")
    mapping = LongMapping(
        {name: _read_variable(variables.section(name)) for name in variables.values},
        {name: areas.text(name) for name in areas.values},
        top.section("settings").values,
    )
    findings.raise_problems()
    return mapping


def _read_variable(section: TomlTable) -> MappedVariable:
    if "setting" in section.values:
        section.allow(("setting",))
        return MappedVariable("", section.choice("setting", _NUMERIC_SETTINGS))
    if not (table := section.choice("table", Labels(SCHEMAS))):
        return MappedVariable("", "")
    schema = SCHEMAS[table]
    keys = [key for key in schema.keys if key != "year"]
    section.allow(("table", "column", "log", "prefix", *keys))
    columns = Labels(name for name in schema.values if schema[name].numeric or name in CODED)
    fixed = {
        key: section.choice(key, choices) if (choices := schema[key].choices) else section.text(key)
        for key in keys
        if key in section.values
    }
    column = section.choice("column", columns, "" if table == "smolt_ages" else None)
    return MappedVariable(table, column, fixed, section.flag("log"), section.text("prefix", ""))
