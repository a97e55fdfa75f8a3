"""The columns of the working group's long table, and its rows."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.columns import read_columns
from salmon_mcmc.tables.findings import Findings, quoted
from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.numbers import is_missing
from salmon_mcmc.tables.schema import Bounds, Column, Schema
from salmon_mcmc.tables.shapes.cells import Cells
from salmon_mcmc.tables.shapes.header import Headers
from salmon_mcmc.tables.shapes.layout import arrange
from salmon_mcmc.tables.source import read_grid
from salmon_mcmc.words import listed

UNTRIED = (
    "The layout of the long table comes from public sources. It has not been tried on an official export."
)
COLUMNS = ("version", "year", "type", "age", "area", "location", "metric", "value", "var_mod", "date_time")
NONE = "_"
LOG_OF_ZERO = -999  # its exp is 0. R's -Inf is read too, but not written: Excel takes it for a formula.
# The column that holds each key of our tables, and each axis of the database's variables.
HOLDERS = {
    **dict.fromkeys(("year", "year_before"), "year"),
    **dict.fromkeys(("sea_age", "smolt_age", "limit_age"), "age"),
    **dict.fromkeys(("unit", "group", "continent", "limit"), "area"),
    **dict.fromkeys(("unit2", "fishery"), "location"),
    **dict.fromkeys(("split", "covariate"), "metric"),
}

_TEXTS = ("version", "age", "area", "location", "metric", "date_time")
_NUMBERS = (Column("year", "integer", Bounds(-99, 9999), blanks=True), Column("value", "amount", blanks=True))
_MINUS_INFINITY = ("-inf", "-infinity")
_SCHEMA = Schema(
    "long_table",
    (
        *_NUMBERS,
        Column("var_mod", "label"),
        *(Column(name, "text", optional=name not in ("age", "area")) for name in (*_TEXTS, "type")),
    ),
    keys=(),
)


@dataclass(frozen=True)
class LongTable:
    """The table as text, since the rows of a variable that is not wanted may hold anything."""

    cells: Cells
    separator: str | None

    @property
    def name(self) -> str:
        return self.cells.name

    def texts(self, column: str) -> list[str]:
        return self.cells.texts.get(column) or [NONE] * len(self.cells.rows)

    def rows(
        self, wanted: Collection[str], findings: Findings, version: str | None = None
    ) -> tuple[pd.DataFrame, dict[str, int]]:
        """The rows of the wanted variables, and how many each other `var_mod` has.

        `year` and `value` are numbers, `row` is the file's row number, and a label is empty for none.
        """
        records = [record for record, text in enumerate(self.texts("version")) if version in (None, text)]
        if version is not None and not records:
            raise InputError(
                f"{self.name}: there is no version {quoted(version)}, "
                f"only {listed(dict.fromkeys(self.texts('version')))}."
            )
        names, known = self.texts("var_mod"), Labels(wanted)
        counts = Counter(names[record] for record in records)
        var_mods = {text: name for text in counts if (name := known.find(text))}
        records = [record for record in records if names[record] in var_mods]

        def column(name: str) -> list[str]:
            return list(map(self.texts(name).__getitem__, records))

        value = [str(LOG_OF_ZERO) if text.lower() in _MINUS_INFINITY else text for text in column("value")]
        rows = [self.cells.rows[record] for record in records]
        chosen = Cells(self.name, {"year": column("year"), "value": value}, rows)
        numbers, _ = read_columns(chosen, _SCHEMA, {}, self.separator, findings)
        labels = {name: ["" if text == NONE else str(text) for text in column(name)] for name in _TEXTS}
        labels["age"] = ["" if is_missing(text) else text for text in labels["age"]]
        labels["var_mod"] = [var_mods[text] for text in column("var_mod")]
        frame = pd.DataFrame(labels, dtype=object).assign(row=rows, **numbers)
        return frame, {text: count for text, count in counts.items() if text not in var_mods}


def read_long_table(path: Path, findings: Findings) -> LongTable:
    findings.suspect(UNTRIED)
    grid = read_grid(path, path.name, findings, Headers(_SCHEMA).find)
    return LongTable(arrange(grid, _SCHEMA, {}, findings), grid.separator)
