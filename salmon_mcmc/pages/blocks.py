"""What a page is made of: sections of paragraphs, findings, tables and figures. All text is plain."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import pandas as pd

from salmon_mcmc.pages.figure import Figure, Tone

Format = str | Callable[[Any], str]  # such as ".0%" or ",.0f", or a function
Columns = Mapping[str, str | tuple[str, Format]]  # for each column shown, its heading and perhaps its format


@dataclass(frozen=True)
class Finding:
    """A conclusion that stands out from the text. At the top of a page it is a flag."""

    headline: str
    detail: str = ""
    tone: Tone = "neutral"


@dataclass(frozen=True)
class Heading:
    """A heading within a section."""

    text: str


@dataclass(frozen=True)
class Bullets:
    """A list of sentences."""

    items: Sequence[str]


@dataclass(frozen=True)
class Key:
    """What the colours of a grid mean: for each tone, its word and its meaning."""

    items: Mapping[Tone, tuple[str, str]]


@dataclass(frozen=True)
class NamedValues:
    """Names and their values, as a list."""

    items: Mapping[str, object]


@dataclass(frozen=True, eq=False)
class Table:
    """A table to read. Its column names are its headings, and its index is not shown."""

    title: str
    table: pd.DataFrame
    _: KW_ONLY
    caption: str = ""
    formats: Mapping[str, Format] = field(default_factory=dict)  # by column
    tones: pd.DataFrame | None = None  # a `Tone` for the cells of some columns, row for row
    stacked_by: str | None = None  # a column whose values become headings over their rows
    headings: Mapping[str, tuple[str, str]] = field(default_factory=dict)  # by column: a shared one, its own
    grid: bool = False  # the tones fill the cells in green, amber and red, and a second line is small print
    folded: bool = False  # closed until the reader opens it


def table_of(title: str, rows: pd.DataFrame, columns: Columns, **options: Any) -> Table:
    """Shows those of the `columns` that the rows have. The options are those of `Table`."""
    headings = {name: shown if isinstance(shown, str) else shown[0] for name, shown in columns.items()}
    formats = dict(shown for shown in columns.values() if not isinstance(shown, str))
    return Table(title, rows.filter(list(headings)).rename(columns=headings), formats=formats, **options)


Block = str | Heading | Finding | Bullets | Key | NamedValues | Table | Figure
"""A string is a paragraph."""


@dataclass(frozen=True)
class Section:
    """One part of a page, with an entry in its contents."""

    title: str
    blocks: Sequence[Block]
    flags: Sequence[Finding] = ()  # warnings that belong at the top of the page
