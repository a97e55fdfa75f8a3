"""Finding a table's header row, and matching its cells with the columns of a schema."""

import re
from collections.abc import Container, Sequence
from difflib import SequenceMatcher

from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.findings import Findings, quoted
from salmon_mcmc.tables.grid import Grid, Row
from salmon_mcmc.tables.labels import Labels, fold
from salmon_mcmc.tables.schema import Schema
from salmon_mcmc.words import listed

_ROWS_SEARCHED = 100
_LONGEST = 100
_DEBRIS = re.compile(r"^(#|ï\.\.|X\.U\.FEFF\.)\s*|\s*[*:]$")  # R makes the two odd ones of a byte-order mark
_PERCENT = re.compile(r"[\s_]*[(\[]?\s*(%|per ?cent|pct)\s*[)\]]?$", re.IGNORECASE)
# Only measures that change nothing: `catch (thousands)` must not be read as `catch`.
_PLAIN_MEASURE = re.compile(
    r"\s*[(\[](n|no\.?|nb|numbers?( of \w+)?|count|fish|eggs|proportion|share|0-1|per month|degrees|°)[)\]]$",
    re.IGNORECASE,
)
OTHER_MEASURE = re.compile(
    r"thousand|million|milliers|\btusen|\bton(ne?)?s?\b|(\bx|[×*(\[]|\bin) ?1[ ,.]?000s?\b|'000|\b1?,?000s",
    re.IGNORECASE,
)


class Headers:
    """The headers that a schema's columns may have."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self._labels = Labels((c.name for c in schema.columns), {c.name: c.aliases for c in schema.columns})

    def find(self, text: str) -> str | None:
        """The column that a cell is the header of."""
        if not 0 < len(text) < _LONGEST or text[0].isdigit():
            return self._labels.find(text) if text in self._labels.positions else None
        text = _DEBRIS.sub("", text.strip())
        if name := self._labels.find(text) or self._labels.find(_PLAIN_MEASURE.sub("", text)):
            return name
        name = self._labels.find(_PERCENT.sub("", text))
        return name if name and self.schema[name].kind == "ratio" else None

    def says_percent(self, text: str) -> bool:
        return not self._labels.find(text) and bool(_PERCENT.search(text))

    def in_percent(self, header: Row) -> frozenset[str]:
        """The columns whose header says that they are in per cent."""
        return frozenset(
            name for text in header.cells if (name := self.find(text)) and self.says_percent(text)
        )

    def locate(self, grid: Grid) -> int:
        """The index of the first row that names the most columns, keys before all."""
        if not grid.rows:
            raise InputError(f"{grid.name} is empty.")
        top = grid.rows[:_ROWS_SEARCHED]
        names = {text: self.find(text) for text in {text for row in top for text in row.cells}}

        def score(row: Row) -> tuple[int, int]:
            found = {names[text] for text in row.cells} - {None}
            return (len(found.intersection(self.schema.keys)), len(found)) if filled(row) > 1 else (0, 0)

        best = max(top, key=score)
        return top.index(best) if any(score(best)) else widest_row(grid)


def filled(row: Row) -> int:
    return len(row.cells) - row.cells.count("")


def widest_row(grid: Grid) -> int:
    """The index of the first row that is about as full as the table: its header, where no names are known."""
    counts = [filled(row) for row in grid.rows[:_ROWS_SEARCHED]]
    usual = sorted(counts)[len(counts) // 2]
    # The header of R's row names is empty or absent.
    return next(index for index, count in enumerate(counts) if count >= max(usual - 1, min(2, usual)))


def report_titles(name: str, titles: Sequence[Row], findings: Findings) -> None:
    if titles:
        findings.note(
            f"{name}: the rows above the header were skipped: {listed(row.number for row in titles)}."
        )
    for row in titles:
        if OTHER_MEASURE.search(text := " ".join(filter(None, row.cells))):
            findings.warn(
                f"{name}, row {row.number}: the title says {quoted(text)}, but values are read unscaled."
            )


def report_extras(
    place: str, extras: Sequence[str], present: Container[str], schema: Schema, findings: Findings
) -> None:
    """Extra columns do not matter, unless one is an optional column misspelt, whose values would be lost."""
    absent = [column.name for column in schema.columns if column.name not in present]
    for text in extras[:50]:
        bare = fold(re.split(r"[(\[]", text[:_LONGEST])[0])
        likeness, name = max(
            ((SequenceMatcher(None, bare, fold(name)).ratio(), name) for name in absent), default=(0, "")
        )
        message = f"{place}: the column {quoted(text)} is not known. Did you mean {quoted(name)}?"
        if likeness > 0.85 and schema[name].kind != "text":
            findings.problem(f"{message} If not, rename it.")
        elif likeness > 0.7:
            findings.suspect(f"{message} It was not read.")
    if extras:
        findings.note(f"{place}: extra columns were not read: {listed(map(quoted, extras))}.")
