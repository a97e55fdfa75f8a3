"""The text of a table's cells in tidy form, and where each came from."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Cells:
    """One record for each row of the tidy table. A row of a wide table gives several."""

    name: str
    texts: dict[str, list[str]]  # by column of the schema, then by record
    rows: list[int]
    percent: frozenset[str] = frozenset()  # the columns whose header says that they are in per cent
    origins: dict[str, dict[int, tuple[int, str]]] = field(default_factory=dict)  # if wide: row, header

    def place(self, record: int, column: str | None = None) -> str:
        row, header = self.origins.get(column or "", {}).get(record, (self.rows[record], column))
        return f"{self.name}, row {row}" + (f", column {header}" if header else "")
