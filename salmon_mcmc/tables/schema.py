"""How a model describes the tables that it reads."""

import math
from dataclasses import dataclass
from typing import Literal

from salmon_mcmc.tables.labels import Labels


@dataclass(frozen=True)
class Bounds:
    """The finite numbers from `low` to `high`. An open end is itself left out."""

    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False

    def __contains__(self, value: float) -> bool:
        above = value > self.low if self.open_low else value >= self.low
        below = value < self.high if self.open_high else value <= self.high
        return above and below and math.isfinite(value)

    def __str__(self) -> str:
        ends = []
        if math.isfinite(self.low):
            ends.append(f"{'above' if self.open_low else 'at least'} {self.low:g}")
        if math.isfinite(self.high):
            ends.append(f"{'below' if self.open_high else 'at most'} {self.high:g}")
        return " and ".join(ends) or "finite"


ANY = Bounds()
POSITIVE = Bounds(0, open_low=True)
NON_NEGATIVE = Bounds(0)
PROPORTION = Bounds(0, 1)
YEAR = Bounds(0, 9999)

Kind = Literal["label", "text", "integer", "amount", "ratio", "number"]


@dataclass(frozen=True)
class Column:
    """One column of a table. Its kind says how its cells are read:

    - `label`: a name. Spellings that differ only in case or spacing are one name.
    - `text`: free text.
    - `integer`: a whole number, so that `1,990` can only be 1990.
    - `amount`: a number that may run to thousands, so that `1,234` may be ambiguous.
    - `ratio`: a small number that may be written as a percentage.
    - `number`: any other small number, such as a logarithm, so that `1,234` can only be 1.234.
    """

    name: str
    kind: Kind
    bounds: Bounds = ANY
    optional: bool = False  # the column may be absent, and its cells empty
    blanks: bool = False  # its cells may be empty
    choices: Labels | None = None  # for labels known beforehand; `read_table` takes the others
    aliases: tuple[str, ...] = ()  # other headers for it
    absent: str = ""  # what a wide table means by having no such column for a label

    @property
    def numeric(self) -> bool:
        return self.kind not in ("label", "text")


@dataclass(frozen=True)
class Schema:
    """A tidy table: no two rows agree in all the `keys`."""

    name: str  # of the file without its extension, and of the sheet
    columns: tuple[Column, ...]
    keys: tuple[str, ...]
    optional: bool = False
    alternatives: tuple[tuple[str, ...], ...] = ()  # sets of optional columns, one of which must be there
    across: str | None = None  # the key whose labels usually head the columns of a wide table

    def __getitem__(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    @property
    def choices(self) -> dict[str, Labels]:
        """The labels that are known beforehand, by column."""
        return {column.name: column.choices for column in self.columns if column.choices}

    @property
    def values(self) -> tuple[str, ...]:
        """The columns that are not keys."""
        return tuple(column.name for column in self.columns if column.name not in self.keys)
