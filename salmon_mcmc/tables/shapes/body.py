"""The rows under a header: those that hold data, lined up with their columns."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

from salmon_mcmc.tables.findings import Findings, quoted
from salmon_mcmc.tables.grid import Grid, Row
from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.numbers import is_missing, parse
from salmon_mcmc.tables.shapes.header import OTHER_MEASURE, filled
from salmon_mcmc.words import listed

_SUMMARY = re.compile(
    r"\b(totals?|totalt|subtotal|sum|mean|avg|average|median|moyenne|snitt)\b", re.IGNORECASE
)
_PROSE = re.compile(r"[^\W\d]{2}.*[\s:]|[\s*†].*[^\W\d]{2}")
_NO_KEY = re.compile(r"|-|[(\[].*[)\]]|years?|yr")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#+")


@dataclass(frozen=True)
class Identity:
    """The columns that say what a row is about, by position. They tell data from totals and footnotes."""

    numbers: frozenset[int]
    labels: Mapping[int, Labels | None]  # None where any label will do

    def fits(self, position: int, text: str) -> bool:
        """Whether the text is surely a key of that column."""
        if position in self.numbers:
            return parse(text) is not None
        known = self.labels.get(position)
        return bool(known and known.find(text))


def whole_header(grid: Grid, index: int) -> Row:
    """The header in that row. R's `write.table` gives each row a name, and the header one cell fewer."""
    header, *rows = grid.rows[index:]
    if grid.separator and header.cells[0] and {len(row.cells) for row in rows} == {len(header.cells) + 1}:
        names = {row.cells[0] for row in rows}
        if len(names) == len(rows) and all(map(str.isdigit, names)) and any(row.cells[-1] for row in rows):
            return Row(header.number, ["", *header.cells])
    return header


def are_row_numbers(texts: list[str]) -> bool:
    return any(texts == [str(start + row) for row in range(len(texts))] for start in (0, 1))


def data_rows(grid: Grid, header: Row, rows: list[Row], identity: Identity, findings: Findings) -> list[Row]:
    """The rows of data, each with one cell for each cell of the header."""
    kept: list[Row] = []
    skipped: list[Row] = []
    if rows and _is_row_of_measures(rows[0], identity):
        measures, *rows = rows
        findings.warn(
            f"{grid.name}, row {measures.number}: it was taken for units of measure, which change no value: "
            f"{listed(map(quoted, filter(None, measures.cells)))}."
        )
    for row in rows:
        if row.cells[0].isdigit() and header.cells[0] and row.cells != header.cells:  # as most rows are
            kept.append(row)
            continue
        idle = row.cells == header.cells or _is_void(row, header, identity)
        (skipped if idle or _is_remark(row, len(header.cells), identity) else kept).append(row)
    if skipped:
        shown = listed(f"{row.number} ({quoted(next(filter(None, row.cells)))})" for row in skipped)
        findings.note(f"{grid.name}: rows that hold no data were skipped: {shown}.")
    return _lined_up(grid, header, kept, identity, findings)


def _is_row_of_measures(row: Row, identity: Identity) -> bool:
    """Such as `, , fish, fish` under the header. Where it asks for scaling, it is left to be refused."""
    keys = {row.cells[at] for at in (*identity.numbers, *identity.labels) if at < len(row.cells)}
    text = " ".join(row.cells)
    unnamed = bool(identity.numbers or identity.labels) and all(_NO_KEY.fullmatch(key) for key in keys)
    return (
        unnamed
        and not re.search(r"[\d%]", text)
        and not OTHER_MEASURE.search(text)
        and not all(map(is_missing, row.cells))
    )


def _is_void(row: Row, header: Row, identity: Identity) -> bool:
    """Nothing but marks for missing values, as R saves an empty row.

    A unit may be called NA, but no year is.
    """
    if not all(map(is_missing, row.cells[0 if header.cells[0] else 1 :])):
        return False
    if not header.cells[0] and identity.fits(0, row.cells[0]):
        return False
    keys = dict(enumerate(row.cells))
    named = all(
        keys.get(at) and (known is None or known.find(keys[at])) for at, known in identity.labels.items()
    )
    return bool(identity.numbers) or not named


def _is_remark(row: Row, width: int, identity: Identity) -> bool:
    """A comment, a footnote, a subtitle or a total. A row that has any sure key is data, however faulty."""
    position, first = next((position, text) for position, text in enumerate(row.cells) if text)
    if (
        first.isdigit()
        or is_missing(first)
        or _SPREADSHEET_ERROR.fullmatch(first)
        or identity.fits(position, first)
    ):
        return False
    if first.startswith("```"):  # copied along with its code fence
        return True
    if first.startswith("#") and (
        position in identity.numbers or len(row.cells) != width or filled(row) == 1
    ):
        return True
    keys = [
        index
        for index in (*identity.numbers, *identity.labels)
        if index != position and index < len(row.cells)
    ]
    others = [index for index in keys if row.cells[index] and not is_missing(row.cells[index])]
    if _SUMMARY.search(first[:200]) and not others:
        return True
    if any(identity.fits(index, row.cells[index]) for index in others):
        return False
    if first[0].isdigit() and filled(row) > 1:  # such as "2022 (provisional)"
        return False
    if filled(row) == 1 and position in identity.numbers:
        return any(map(str.isalpha, first))
    return (filled(row) == 1 or filled(row) <= width // 2) and bool(_PROSE.search(first[:200]))


def _lined_up(grid: Grid, header: Row, rows: list[Row], identity: Identity, findings: Findings) -> list[Row]:
    named = max((position for position, text in enumerate(header.cells) if text), default=0) + 1
    lengths = Counter(len(row.cells) for row in rows)
    lined_up, short = [], []
    for row in rows:
        place, cells = f"{grid.name}, row {row.number}", row.cells
        if len(cells) == named:
            lined_up.append(row)
        elif len(cells) < named and grid.separator == " ":
            findings.problem(
                f"{place}: it has {len(cells)} cells, and the header {named}. Between spaces, "
                "write NA for an empty cell.",
                f"short rows in {grid.name}",
            )
        elif len(cells) < named:
            short.append(row.number)
            lined_up.append(Row(row.number, cells + [""] * (named - len(cells))))
        elif _is_shifted(grid, header, row, named, identity, len(lengths) > 1):
            hint = " Is there a comma in a number or a name, outside quotes?" if grid.separator == "," else ""
            findings.problem(
                f"{place}: it has more cells than the {named} that the header names.{hint}",
                f"long rows in {grid.name}",
            )
        else:
            if any(cells[named:]):
                findings.note(f"{grid.name}: remarks to the right of the table were not read.")
            lined_up.append(Row(row.number, cells[:named]))
    if short and grid.separator:
        findings.warn(
            f"{grid.name}, row {listed(short)}: fewer cells than the header has. "
            "The last columns count as empty there."
        )
    return lined_up


def _is_shifted(grid: Grid, header: Row, row: Row, named: int, identity: Identity, ragged: bool) -> bool:
    """Whether a stray separator may have pushed cells into the wrong columns."""
    beyond = row.cells[named:]
    if grid.separator is None:
        return parse(beyond[0]) is not None
    if len(row.cells) <= len(header.cells):
        return parse(beyond[0]) is not None
    if any(beyond):
        return True
    # Only empty cells spill over: a separator ends the line, unless a number was split in two.
    values = [
        text
        for index, text in enumerate(row.cells)
        if index not in identity.numbers and index not in identity.labels
    ]
    split = any(
        one.lstrip("-").isdigit() and other.isdigit() and other != "0" for one, other in pairwise(values)
    )
    return grid.separator == "," and ragged and split
