"""A long table as a data set, by a mapping."""

import math
from collections import defaultdict
from datetime import date
from typing import Any

import pandas as pd

from salmon_mcmc.life_cycle.data.draft import ImportedData
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS, SMOLT_AGE_COLUMNS
from salmon_mcmc.life_cycle.exchange import versions
from salmon_mcmc.life_cycle.exchange.long_mapping import (
    CODED,
    SETTINGS_LINE,
    UNIT_LINE,
    LongMapping,
    MappedVariable,
)
from salmon_mcmc.life_cycle.exchange.long_reading import HOLDERS, LongTable
from salmon_mcmc.tables.findings import Findings, quoted
from salmon_mcmc.tables.precision import COMPARED_DIGITS, number_text
from salmon_mcmc.tables.toml_section import parse_toml
from salmon_mcmc.tables.writing import toml_text
from salmon_mcmc.words import listed

_Row = dict[str, Any]  # by column


def mapped_rows(
    table: LongTable, rules: LongMapping, version: str | None, day: date | None, findings: Findings
) -> pd.DataFrame:
    """The rows that the mapping covers, and those of our own. Each has its `place`, and its year as text."""
    rows, others = table.rows({*rules.variables, SETTINGS_LINE, UNIT_LINE}, findings, version)
    if uncovered := [f"{quoted(text)} ({count:,} rows)" for text, count in others.items()]:
        findings.suspect(
            f"{table.name}: the mapping does not cover these, so they are left out: "
            f"{listed(uncovered, 1000)}."
        )
    if day:
        rows = versions.as_of(versions.with_versions(rows, table), day, table.name)
        rows = versions.highest(rows, ["var_mod", "area"], ["year", "age", "location", "metric"], findings)
    places = [f"{table.name}, row {number}" for number in rows["row"]]
    return rows.assign(year=rows["year"].map(number_text), place=places)


def mapped_draft(
    rows: pd.DataFrame, rules: LongMapping, base: ImportedData | None, base_name: str, findings: Findings
) -> ImportedData:
    tables = _tables(rows, rules, findings)
    findings.raise_problems()
    if base is None:
        settings = _own_settings(rows, rules, findings)
        tables["units"] = _own_units(rows, tables, findings)
    else:
        borrowed = [name for name in base.tables if name not in tables or name == "units"]
        findings.suspect(f"These come from {base_name}: the settings, {listed(borrowed, 12)}.")
        settings, tables = base.settings, base.tables | tables | {"units": base.tables["units"]}
    return ImportedData(_with_settings(settings, rows, rules, findings), tables)


def _tables(rows: pd.DataFrame, rules: LongMapping, findings: Findings) -> dict[str, pd.DataFrame]:
    records: dict[str, dict[tuple[str, ...], _Row]] = defaultdict(dict)
    seen: dict[tuple[str, ...], _Row] = {}
    for row in rows.to_dict("records"):
        variable, age = rules.variables.get(row["var_mod"]), row["age"]
        if not (variable and variable.table):
            continue
        column = variable.column or f"age_{age.removeprefix('age').strip('_ ').removesuffix('.0')}"
        if column not in SCHEMAS[variable.table].values:
            findings.problem(
                f"{row['place']}: the smolt age must be from 1 to 6, not {quoted(age)}.", "faulty smolt ages"
            )
            continue
        keys = _keys(row, variable, rules)
        if (first := seen.setdefault((variable.table, column, *keys.values()), row)) is not row:
            hint = " Their versions differ: choose with --version or --as-of."
            findings.problem(
                f"{row['place']}: a duplicate of row {first['row']}: both give this {column}."
                + hint * (first["version"] != row["version"]),
                "duplicate rows",
            )
        record = records[variable.table].setdefault(tuple(keys.values()), keys)
        record[column] = _value(row["value"], variable)
    if "homewater_catches" in records:  # so that a missing catch does not also open the other two fisheries
        for key in records.get("returns", {}):
            records["homewater_catches"].setdefault(key, dict(zip(SCHEMAS["returns"].keys, key, strict=True)))
    return {name: _frame(name, list(records[name].values())) for name in SCHEMAS if name in records}


def _keys(row: _Row, variable: MappedVariable, rules: LongMapping) -> _Row:
    keys = {}
    for key in SCHEMAS[variable.table].keys:
        label = row[HOLDERS[key]]
        if HOLDERS[key] == "area":
            bare = label.removeprefix(variable.prefix)
            label = rules.areas.get(label) or rules.areas.get(bare, bare)
        elif choices := SCHEMAS[variable.table][key].choices:
            label = choices.find(label or "total") or label
        keys[key] = variable.fixed.get(key, label)
    return keys


def _value(value: float, variable: MappedVariable) -> float | str:
    if labels := CODED.get(variable.column):
        return "" if math.isnan(value) else labels[int(value)] if value in (0, 1) else str(value)
    if variable.log:  # fewer digits undo the rounding of the logarithm
        return math.inf if value > 700 else float(f"{math.exp(value):.{COMPARED_DIGITS}g}")
    return value


def _frame(name: str, records: list[_Row]) -> pd.DataFrame:
    given = set().union(*records) | (set(SMOLT_AGE_COLUMNS) if name == "smolt_ages" else set())
    columns = [column for column in SCHEMAS[name].columns if column.name in given or not column.optional]
    return pd.DataFrame(
        {c.name: [record.get(c.name, float(c.absent or "nan")) for record in records] for c in columns}
    )


def _in_order(rows: pd.DataFrame, var_mod: str) -> pd.DataFrame:
    return rows[rows["var_mod"] == var_mod].sort_values("value", kind="stable")


def _own_settings(rows: pd.DataFrame, rules: LongMapping, findings: Findings) -> str:
    if len(lines := _in_order(rows, SETTINGS_LINE)):
        return "\n".join(lines["metric"]) + "\n"
    findings.suspect(
        "The long table does not describe groups, sea fisheries or return months, so assessment.toml holds "
        "only the [settings] of the mapping. Complete it before a fit, or import with --base."
    )
    return toml_text(rules.settings)


def _own_units(rows: pd.DataFrame, tables: dict[str, pd.DataFrame], findings: Findings) -> pd.DataFrame:
    if len(lines := _in_order(rows, UNIT_LINE)):
        units = lines[["area", "metric", "location"]].set_axis(["unit", "name", "complex"], axis=1)
    elif "returns" in tables:
        findings.suspect(
            "The long table does not give the complexes, so units.csv puts every unit in one, 'all'."
        )
        units = pd.DataFrame({"unit": tables["returns"]["unit"].unique(), "complex": "all"})
    else:
        findings.problem("The mapping finds no returns in the long table.")
        return pd.DataFrame()
    if "units" not in tables:
        return units.assign(initial_eggs=math.nan)
    return units.merge(tables["units"].drop(columns="complex"), on="unit", how="left")


def _with_settings(text: str, rows: pd.DataFrame, rules: LongMapping, findings: Findings) -> str:
    """The settings, with the keys of `[model]` that the long table gives. Untouched if those agree."""
    settings = parse_toml(text, "the settings", findings)
    keys = {name: variable.column for name, variable in rules.variables.items() if not variable.table}
    first: dict[str, _Row] = {}
    for row in rows[rows["var_mod"].isin(keys)].dropna(subset="value").to_dict("records"):
        if row["value"] != first.setdefault(key := keys[row["var_mod"]], row)["value"]:
            findings.problem(
                f"{row['place']}: {row['var_mod']} differs from row {first[key]['row']}, "
                f"but the model takes one {key}.",
                "conflicting settings",
            )
    before = settings.section("model").values
    model = {**before, **{key: row["value"] for key, row in first.items()}}
    return text if model == before else toml_text({**settings.values, "model": model})
