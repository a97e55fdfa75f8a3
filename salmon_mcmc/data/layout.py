from collections.abc import Mapping
from dataclasses import dataclass, field

from salmon_mcmc.data.findings import Findings
from salmon_mcmc.data.grid import Grid
from salmon_mcmc.data.labels import Labels
from salmon_mcmc.data.schema import Schema
from salmon_mcmc.errors import InputError


@dataclass
class Cells:
    name: str
    texts: dict[str, list[str]]
    rows: list[int]
    percent: set[str] = field(default_factory=set)

    def place(self, record: int, column: str | None = None) -> str:
        return f"{self.name}, row {self.rows[record]}" + (f", column {column}" if column else "")


def arrange(grid: Grid, schema: Schema, labels: Mapping[str, Labels], findings: Findings) -> Cells:
    header, *rows = grid.rows
    for column in schema.columns:
        if not column.optional and column.name not in header.cells:
            raise InputError(f"{grid.name}: the column {column.name} is missing.")
    texts = {
        c.name: [row.cells[header.cells.index(c.name)] for row in rows]
        for c in schema.columns
        if c.name in header.cells
    }
    return Cells(grid.name, texts, [row.number for row in rows])
