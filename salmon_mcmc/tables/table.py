"""From a grid of text to a table of checked values, by a schema. Every model's tables are read here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.tables.columns import read_columns
from salmon_mcmc.tables.findings import Address, Findings, Message
from salmon_mcmc.tables.grid import Grid
from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.schema import Schema
from salmon_mcmc.tables.shapes.cells import Cells
from salmon_mcmc.tables.shapes.layout import arrange


@dataclass(frozen=True, eq=False)
class InputTable:
    """The rows of a table that had no fault.

    `table[name]` is a column: floats with NaN where empty, or strings with "" where empty. An integer column
    that may not be empty holds integers. An absent optional column reads as empty, and is not `in` the table.
    """

    schema: Schema
    complete: bool  # no row was dropped for a fault, so a row that is not here is truly absent
    _cells: Cells
    _columns: Mapping[str, NDArray[Any]]
    _records: NDArray[np.intp]

    @classmethod
    def empty(cls, schema: Schema) -> InputTable:
        """Stands in for a table that is absent or cannot be read. It is not `complete`."""
        return cls(schema, False, Cells(f"{schema.name}.csv", {}, []), {}, np.arange(0))

    @property
    def name(self) -> str:
        """The file or sheet, as messages call it."""
        return self._cells.name

    def __len__(self) -> int:
        return len(self._records)

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    def __getitem__(self, column: str) -> NDArray[Any]:
        if column in self._columns:
            return self._columns[column]
        return np.full(len(self), np.nan) if self.schema[column].numeric else np.full(len(self), "", object)

    def place(self, index: int | np.integer, column: str | None = None) -> str:
        """Where a row or cell came from, such as "returns.csv, row 12, column log_sd"."""
        return self._cells.place(int(self._records[index]), column)

    def key(self, index: int | np.integer) -> str:
        """What a row is about, such as "year 1993, unit LB, sea_age 1SW"."""
        labels = zip(self.schema.keys, self._key_labels(index), strict=True)
        return ", ".join(f"{key} {label}" for key, label in labels if label)

    def _key_labels(self, index: int | np.integer) -> tuple[str, ...]:
        values = (self[key][index] if key in self else "" for key in self.schema.keys)
        return tuple(v if isinstance(v, str) else "" if np.isnan(v) else f"{v:g}" for v in values)

    def about(self, index: int | np.integer, column: str | None, text: str) -> Message:
        """A message on a cell, or on a row, that starts with its place."""
        cell = Address(self.schema.name, self._key_labels(index), column or "")
        return Message(f"{self.place(index, column)}: {text}", cell=cell)

    def positions(self, column: str, labels: Iterable[str]) -> NDArray[np.intp]:
        """For each row, where its label stands among `labels`."""
        position = {label: index for index, label in enumerate(labels)}
        return np.array([position[label] for label in self[column]], dtype=np.intp)

    def select(self, rows: NDArray[Any]) -> InputTable:
        """The rows picked by a mask or by indices."""
        columns = {name: values[rows] for name, values in self._columns.items()}
        return replace(self, _columns=columns, _records=self._records[rows])


def read_table(
    grid: Grid,
    schema: Schema,
    findings: Findings,
    labels: Mapping[str, Labels] | None = None,
    *,
    keep_faulty: bool = False,
) -> InputTable:
    """Read a grid, recording each faulty row in `findings` and leaving it out.

    `labels` gives, by column, the names that are allowed there. Raises `InputError` if the grid is not this
    table at all, as when it lacks a column. `keep_faulty` keeps a row whose key is sound, with its faulty
    cells empty: it suits a table that defines names for the others.
    """
    known = schema.choices | dict(labels or {})
    faults_before = findings.problems.count
    cells = arrange(grid, schema, known, findings)
    columns, faulty = read_columns(cells, schema, known, grid.separator, findings)
    table = InputTable(schema, True, cells, columns, np.arange(len(cells.rows)))
    for name in schema.keys:
        if name in faulty:
            table = table.select(~faulty[name][table._records])
    table = table.select(~_repeats(table, findings))
    if not keep_faulty:
        table = table.select(~np.any(list(faulty.values()), axis=0)[table._records])
    whole = {
        column.name: np.nan_to_num(table[column.name]).astype(np.int64)
        for column in schema.columns
        if column.kind == "integer" and not (column.optional or column.blanks)
    }
    return replace(
        table, complete=findings.problems.count == faults_before, _columns={**table._columns, **whole}
    )


def _repeats(table: InputTable, findings: Findings) -> NDArray[np.bool_]:
    """The rows whose key was seen before."""
    keys = [map(str, table[key].tolist()) for key in table.schema.keys if key in table]
    repeated = np.zeros(len(table), dtype=bool)
    first: dict[tuple[str, ...], int] = {}
    for index, key in enumerate(zip(*keys, strict=True)):
        if (earlier := first.setdefault(key, index)) != index:
            repeated[index] = True
            findings.problem(
                f"{table.place(index)}: a duplicate of row {table._cells.rows[table._records[earlier]]}, "
                f"which also has {table.key(index)}.",
                f"duplicate rows in {table.name}",
            )
    return repeated
