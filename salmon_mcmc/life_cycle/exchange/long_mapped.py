"""A long table as a data set, by a mapping."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import pandas as pd

from salmon_mcmc.life_cycle.data.draft import Draft
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS, SMOLT_AGE_COLUMNS
from salmon_mcmc.life_cycle.exchange.long_mapping import (
    CODED,
    HOLDERS,
    SETTINGS_LINE,
    UNIT_LINE,
    LongMapping,
    Variable,
)
from salmon_mcmc.tables.findings import Findings, listed, quoted
from salmon_mcmc.tables.precision import COMPARED_DIGITS
from salmon_mcmc.tables.toml_section import parse_toml
from salmon_mcmc.tables.writing import toml_text


@dataclass(frozen=True, slots=True)
class LongRow:
    file: str
    number: int
    var_mod: str
    value: float
    cells: dict[str, Any]  # the year and the labels, empty for none

    @property
    def place(self) -> str:
        return f"{self.file}, row {self.number}"


def mapped_draft(
    frame: pd.DataFrame, file: str, rules: LongMapping, base: Draft | None, base_name: str, findings: Findings
) -> Draft:
    """`frame` holds the rows that the mapping covers, and those of our own."""
    frame = frame.assign(year=["" if math.isnan(year) else f"{year:.0f}" for year in frame["year"]])
    rows = [LongRow(file, row["row"], row["var_mod"], row["value"], row) for row in frame.to_dict("records")]
    tables = _tables([row for row in rows if row.var_mod in rules.variables], rules, findings)
    findings.raise_problems()
    if base is None:
        settings = _own_settings(rows, rules, findings)
        tables["units"] = _own_units(rows, tables, findings)
    else:
        borrowed = [name for name in base.tables if name not in tables or name == "units"]
        findings.suspect(f"These come from {base_name}: the settings, {listed(borrowed, 12)}.")
        settings, tables = base.settings, base.tables | tables | {"units": base.tables["units"]}
    return Draft(_with_settings(settings, rows, rules, findings), tables)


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
            versions = " Their versions differ: choose with --version or --as-of." * (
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
    if labels := CODED.get(variable.column):
        return (
            "" if math.isnan(row.value) else labels[int(row.value)] if row.value in (0, 1) else str(row.value)
        )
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
