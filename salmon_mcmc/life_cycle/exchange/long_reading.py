"""The rows of the working group's long table."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.exchange.long_mapping import LOG_OF_ZERO, NONE
from salmon_mcmc.tables.columns import read_columns
from salmon_mcmc.tables.findings import Findings, listed, quoted
from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.numbers import is_missing
from salmon_mcmc.tables.schema import YEAR, Column, Schema
from salmon_mcmc.tables.shapes.cells import Cells
from salmon_mcmc.tables.shapes.header import Headers
from salmon_mcmc.tables.shapes.layout import arrange
from salmon_mcmc.tables.source import read_grid

_TEXTS = ("version", "age", "area", "location", "metric")
_NUMBERS = (Column("year", "integer", YEAR, blanks=True), Column("value", "amount", blanks=True))
_SCHEMA = Schema(
    "long_table",
    (
        *_NUMBERS,
        Column("var_mod", "text"),
        *(
            Column(name, "text", optional=name not in ("age", "area"))
            for name in (*_TEXTS, "type", "date_time")
        ),
    ),
    keys=(),
)


@dataclass(frozen=True, slots=True)
class LongRow:
    file: str
    number: int
    var_mod: str
    value: float
    cells: dict[str, str]  # the year and the labels, empty for none

    @property
    def place(self) -> str:
        return f"{self.file}, row {self.number}"


def read_long_rows(
    path: Path, covered: Collection[str], version: str | None, findings: Findings
) -> list[LongRow]:
    """The rows whose `var_mod` is covered. The others are listed in a warning, and may hold anything."""
    grid = read_grid(path, path.name, findings, Headers(_SCHEMA).find)
    cells = arrange(grid, _SCHEMA, {}, findings)
    texts = {name: cells.texts.get(name, [NONE] * len(cells.rows)) for name in (*_TEXTS, "var_mod")}
    records = [record for record, text in enumerate(texts["version"]) if version in (None, text)]
    if version is not None and not records:
        raise InputError(
            f"{grid.name}: there is no version {quoted(version)}, "
            f"only {listed(dict.fromkeys(texts['version']))}."
        )
    counts, known = Counter(texts["var_mod"][record] for record in records), Labels(covered)
    var_mods = {text: name for text in counts if (name := known.find(text))}
    if uncovered := [
        f"{quoted(text)} ({count:,} rows)" for text, count in counts.items() if text not in var_mods
    ]:
        findings.suspect(
            f"{grid.name}: the mapping does not cover these, so they are left out: {listed(uncovered, 1000)}."
        )
    records = [record for record in records if texts["var_mod"][record] in var_mods]

    numbers = {column.name: [cells.texts[column.name][record] for record in records] for column in _NUMBERS}
    numbers["value"] = [str(LOG_OF_ZERO) if text.lower() == "-inf" else text for text in numbers["value"]]
    chosen = Cells(grid.name, numbers, [cells.rows[record] for record in records])
    values, _ = read_columns(chosen, _SCHEMA, {}, grid.separator, findings)
    rows = []
    for record, year, value in zip(records, values["year"].tolist(), values["value"].tolist(), strict=True):
        labels = {name: "" if texts[name][record] == NONE else str(texts[name][record]) for name in _TEXTS}
        labels["year"] = "" if math.isnan(year) else f"{year:.0f}"
        if is_missing(labels["age"]):
            labels["age"] = ""
        rows.append(LongRow(grid.name, cells.rows[record], var_mods[texts["var_mod"][record]], value, labels))
    return rows
