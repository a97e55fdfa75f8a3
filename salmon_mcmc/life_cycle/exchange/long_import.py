"""The working group's long table as a data set."""

import math
import os
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.draft import Draft, read_draft
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS, SMOLT_AGE_COLUMNS
from salmon_mcmc.life_cycle.data.tidy import toml_text
from salmon_mcmc.life_cycle.exchange.long_mapping import (
    HOLDERS,
    SETTINGS_LINE,
    UNIT_LINE,
    UNTRIED,
    LongMapping,
    Variable,
    read_mapping,
)
from salmon_mcmc.life_cycle.exchange.long_reading import LongRow, read_long_rows
from salmon_mcmc.tables.findings import Findings, listed, quoted
from salmon_mcmc.tables.precision import COMPARED_DIGITS
from salmon_mcmc.tables.toml_section import parse_toml

_PathLike = str | os.PathLike[str]


def import_long_table(
    path: _PathLike,
    *,
    out: _PathLike,
    mapping: _PathLike | None = None,
    base: _PathLike | None = None,
    version: str | None = None,
    overwrite: bool = False,
) -> Dataset:
    """Write the data set that a long table holds to `out`, and return it.

    `base` is a data set, whole or not, that gives the settings, the units and any table that the long table
    lacks. `version` picks one of several versions. The result's `warnings` list every `var_mod` that the
    mapping does not cover. If the data are not sound, the files stay for mending, and `InputError` is raised.
    """
    rules, findings = read_mapping(mapping), Findings()
    findings.suspect(UNTRIED)
    rows = read_long_rows(Path(path), {*rules.variables, SETTINGS_LINE, UNIT_LINE}, version, findings)
    tables = _tables([row for row in rows if row.var_mod in rules.variables], rules, findings)
    findings.raise_problems()
    if base is None:
        draft = Draft(
            _own_settings(rows, rules, findings), tables | {"units": _own_units(rows, tables, findings)}
        )
    else:
        given = read_draft(base)
        borrowed = [name for name in given.tables if name not in tables or name == "units"]
        findings.suspect(f"These come from {base}: the settings, {listed(borrowed, 12)}.")
        draft = Draft(given.settings, given.tables | tables | {"units": given.tables["units"]})
    draft = replace(draft, settings=_with_settings(draft.settings, rows, rules, findings))
    with findings.collecting():
        if not findings.problems.count:
            data = draft.save(out, overwrite=overwrite)
    findings.raise_problems()
    return replace(data, warnings=(*findings.warnings, *data.warnings), notes=(*findings.notes, *data.notes))


def _tables(rows: list[LongRow], rules: LongMapping, findings: Findings) -> dict[str, pd.DataFrame]:
    records: dict[str, dict[tuple[str, ...], dict[str, Any]]] = defaultdict(dict)
    seen: dict[tuple[Any, ...], LongRow] = {}
    for row in rows:
        variable = rules.variables[row.var_mod]
        if not variable.table:
            continue
        column = (
            variable.column or f"age_{row.cells['age'].removeprefix('age').strip('_ ').removesuffix('.0')}"
        )
        if column not in SCHEMAS[variable.table].values:
            findings.problem(
                f"{row.place}: the smolt age must be from 1 to 6, not {quoted(row.cells['age'])}.",
                "faulty smolt ages",
            )
            continue
        keys = _keys(row, variable, rules)
        first = seen.setdefault((variable.table, column, *keys.values()), row)
        if first is not row:
            versions = " Their versions differ: choose one with --version." * (
                first.cells["version"] != row.cells["version"]
            )
            findings.problem(
                f"{row.place}: a duplicate of row {first.number}: both give this {column}.{versions}",
                "duplicate rows",
            )
        records[variable.table].setdefault(tuple(keys.values()), dict(keys))[column] = _value(row, variable)
    if "homewater_catches" in records:  # so that a missing catch does not also open the other two fisheries
        for key in records.get("returns", {}):
            records["homewater_catches"].setdefault(key, dict(zip(SCHEMAS["returns"].keys, key, strict=True)))
    return {name: _frame(name, list(records[name].values())) for name in SCHEMAS if name in records}


def _keys(row: LongRow, variable: Variable, rules: LongMapping) -> dict[str, str]:
    keys = {}
    for key in SCHEMAS[variable.table].keys:
        label = row.cells[HOLDERS[key]]
        if HOLDERS[key] == "area":
            bare = label.removeprefix(variable.prefix)
            label = rules.areas.get(label) or rules.areas.get(bare, bare)
        elif choices := SCHEMAS[variable.table][key].choices:
            label = choices.find(label or "total") or label
        keys[key] = variable.fixed.get(key, label)
    return keys


def _value(row: LongRow, variable: Variable) -> float | str:
    if variable.column == "status":
        return "" if math.isnan(row.value) else {0.0: "closed", 1.0: "open"}.get(row.value, str(row.value))
    if variable.log:  # fewer digits undo the rounding of the logarithm
        return math.inf if row.value > 700 else float(f"{math.exp(row.value):.{COMPARED_DIGITS}g}")
    return row.value


def _frame(name: str, records: list[dict[str, Any]]) -> pd.DataFrame:
    given = set().union(*records) | (set(SMOLT_AGE_COLUMNS) if name == "smolt_ages" else set())
    columns = [column for column in SCHEMAS[name].columns if column.name in given or not column.optional]
    return pd.DataFrame(
        {c.name: [record.get(c.name, float(c.absent or "nan")) for record in records] for c in columns}
    )


def _in_order(rows: list[LongRow], var_mod: str) -> list[LongRow]:
    return sorted((row for row in rows if row.var_mod == var_mod), key=lambda row: row.value)


def _own_settings(rows: list[LongRow], rules: LongMapping, findings: Findings) -> str:
    if lines := _in_order(rows, SETTINGS_LINE):
        return "".join(row.cells["metric"] + "\n" for row in lines)
    findings.suspect(
        "The long table does not describe groups, sea fisheries or return months, "
        "so assessment.toml holds only the "
        "[settings] of the mapping. Complete it before a fit, or import with --base."
    )
    return toml_text(rules.settings)


def _own_units(rows: list[LongRow], tables: dict[str, pd.DataFrame], findings: Findings) -> pd.DataFrame:
    if lines := _in_order(rows, UNIT_LINE):
        cells = [(row.cells["area"], row.cells["metric"], row.cells["location"]) for row in lines]
        units = pd.DataFrame(cells, columns=["unit", "name", "complex"])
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


def _with_settings(text: str, rows: list[LongRow], rules: LongMapping, findings: Findings) -> str:
    """The settings, with the keys of `[model]` that the long table gives. Untouched if those agree."""
    settings = parse_toml(text, "the settings", findings)
    model = dict(settings.section("model").values)
    first: dict[str, LongRow] = {}
    for row in rows:
        variable = rules.variables.get(row.var_mod)
        if variable and not variable.table and not math.isnan(row.value):
            model[variable.column] = first.setdefault(variable.column, row).value
            if row.value != model[variable.column]:
                findings.problem(
                    f"{row.place}: {row.var_mod} differs from row {first[variable.column].number}, "
                    f"but the model takes one {variable.column}.",
                    "conflicting settings",
                )
    unchanged = model == settings.section("model").values
    return text if unchanged else toml_text({**settings.values, "model": model})
