"""Wide tables, in which labels head the columns: `LB`, `LB_1SW`, or `log_mean.LB`."""

import re
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise

from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.findings import Findings, quoted, suggestion
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.grid import Row
from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.numbers import parse
from salmon_mcmc.tables.shapes.cells import Cells
from salmon_mcmc.tables.shapes.header import Headers
from salmon_mcmc.words import listed

QUANTITY = "quantity"  # heads the column that says which value each row holds

_Reading = dict[str, str]  # what a header stands for: a label for each key, and perhaps the quantity
_WORD = re.compile(r"[^\s_.:/|()\[\],-]+")
_MOST_WORDS = 12
_NOT_DATA = re.compile(r"|x|\.\.\.1|unnamed: 0|id|index|row|totals?|sum|mean|average|all", re.IGNORECASE)


class WideHeaders:
    """Reads headers as labels of the keys that have no column of their own."""

    def __init__(self, headers: Headers, keys: list[str], labels: Mapping[str, Labels]) -> None:
        self.schema = headers.schema
        self.keys = keys
        self._labels = labels
        self.headers = headers
        self._finders: dict[str, Callable[[str], str | None]] = {QUANTITY: self.read_quantity}
        for key in keys:
            if key in labels:
                self._finders[key] = labels[key].find
            elif self.schema[key].kind == "integer":
                self._finders[key] = lambda text: (
                    match[1] if (match := re.fullmatch(r"(\d{4})(\.0)?", text)) else None
                )

    def read_quantity(self, text: str) -> str | None:
        name = self.headers.find(text)
        return name if name in self.schema.values and not self.headers.says_percent(text) else None

    def is_part(self, text: str) -> bool:
        return next(self._readings(text, frozenset()), None) is not None

    def read(self, text: str) -> _Reading | None:
        """What a header stands for, if it names every key and can be read in one way only."""
        if self.keys == [self.schema.across] and self.schema.across not in self._finders:
            return None if _NOT_DATA.fullmatch(text) else {self.keys[0]: text}
        readings = [
            reading for reading in self._readings(text, frozenset()) if set(self.keys) <= set(reading)
        ]
        whole = [reading for reading in readings if reading.get(self.keys[0]) == text]
        return next(iter(whole or readings)) if whole or len(readings) == 1 else None

    def _readings(self, text: str, used: frozenset[str]) -> Iterator[_Reading]:
        """Every way to cut the text into labels of different keys."""
        words = list(_WORD.finditer(text))
        if len(words) > _MOST_WORDS:
            words = []
        cuts = [(text[: word.end()], text[after.start() :].rstrip(")]")) for word, after in pairwise(words)]
        for head, rest in [(text, ""), *cuts]:
            for key, find in self._finders.items():
                # R puts an X before a header that starts with a digit.
                if key not in used and (label := find(head) or find(re.sub(r"^X(?=\d)", "", head))):
                    for others in self._readings(rest, used | {key}) if rest else [{}]:
                        yield {key: label, **others}

    def unknown(self, text: str) -> str:
        across = self.schema.across or self.keys[0]
        hint = (
            suggestion(text, self._labels[across].names)
            if self.keys == [across] and across in self._labels
            else ""
        )
        return f"the header {quoted(text)} names no known {' and '.join(self.keys)}. {hint}".strip()


def stacked_header(
    rows: list[Row], index: int, key_positions: set[int], wide: WideHeaders
) -> tuple[int, Row, int]:
    """Join a header of several rows, as when each unit spans its sea ages.

    Returns it between its row indices.
    """

    def is_level(row: Row, below: bool) -> bool:
        texts = [
            text
            for position, text in enumerate(row.cells)
            if text and (below or position not in key_positions)
        ]
        in_keys = any(row.cells[position] for position in key_positions if position < len(row.cells))
        return bool(texts) and not (below and in_keys) and all(map(wide.is_part, texts))

    first = last = index
    while first > max(0, index - 2) and is_level(rows[first - 1], below=False):
        first -= 1
    while key_positions and last < min(len(rows) - 1, index + 2) and is_level(rows[last + 1], below=True):
        last += 1
    if first == last:
        return index, rows[index], index
    levels = rows[first : last + 1]
    cells, spanning = [], [""] * len(levels)
    for position in range(max(len(level.cells) for level in levels)):
        parts = [level.cells[position] if position < len(level.cells) else "" for level in levels]
        if position in key_positions or not any(parts):
            cells.append(parts[index - first])
            continue
        top = next(level for level, part in enumerate(parts) if part)
        spanning[top:] = parts[top:]
        cells.append(" ".join(filter(None, spanning)))
    return first, Row(rows[index].number, cells), last


def unpivot(
    name: str,
    header: Row,
    rows: list[Row],
    positions: Mapping[str, int],
    wide: WideHeaders,
    default: str | None,
    findings: Findings,
) -> tuple[Cells, list[str]]:
    """The cells, and the headers of the columns that were not read.

    `positions` are the columns that hold for a whole row. `default` is the quantity where none is named.
    """
    readings, unread = _read_headers(name, header, rows, set(positions.values()), wide, findings)
    quantity_at = positions.get(QUANTITY)
    if (
        quantity_at is None
        and default is None
        and not all(QUANTITY in reading for reading in readings.values())
    ):
        values = wide.schema.values
        raise InputError(
            f"{name}, row {header.number}: this wide table does not say which of {listed(values)} "
            "its cells hold. Add a "
            f"column {QUANTITY!r} that names one in each row, or put it in each header, as in "
            f"{quoted(header.cells[min(readings)] + '_' + values[0])}."
        )
    shared = {column: position for column, position in positions.items() if column != QUANTITY}
    key_positions = [position for column, position in shared.items() if column in wide.schema.keys]
    records: list[dict[str, str]] = []
    origins: dict[str, dict[int, tuple[int, str]]] = {"": {}}
    record_of: dict[tuple[str, ...], int] = {}
    given = set()
    for row in rows:
        in_row = default if quantity_at is None else wide.read_quantity(row.cells[quantity_at])
        if quantity_at is not None and in_row is None:
            findings.problem(
                f"{name}, row {row.number}: unknown {QUANTITY} {quoted(row.cells[quantity_at])}. "
                f"The known ones are {listed(wide.schema.values)}.",
                f"unknown quantities in {name}",
            )
            continue
        for position, reading in readings.items():
            quantity, labels = reading.get(QUANTITY) or in_row or "", tuple(reading[key] for key in wide.keys)
            given.add((quantity, labels))
            origins.setdefault(quantity, {})
            key = (*(row.cells[at] for at in key_positions), *labels)
            if key not in record_of or record_of[key] in origins[quantity]:  # A repeat is refused later.
                record_of[key] = len(records)
                origins[""][len(records)] = (row.number, header.cells[position])
                records.append(
                    {column: row.cells[at] for column, at in shared.items()}
                    | dict(zip(wide.keys, labels, strict=True))
                )
                limits.require_within(len(records), limits.ROWS, "values of a kind", name)
            records[record_of[key]][quantity] = row.cells[position]
            origins[quantity][record_of[key]] = (row.number, header.cells[position])
    texts = {column: [record[column] for record in records] for column in (*shared, *wide.keys)}
    for quantity in filter(None, origins):
        absent = wide.schema[quantity].absent
        texts[quantity] = [
            record.get(
                quantity, "" if (quantity, tuple(record[key] for key in wide.keys)) in given else absent
            )
            for record in records
        ]
    findings.note(f"{name}: read as a wide table, with {' and '.join(wide.keys)} across.")
    return Cells(name, texts, [row for row, _ in origins[""].values()], origins=origins), unread


def _read_headers(
    name: str, header: Row, rows: list[Row], taken: set[int], wide: WideHeaders, findings: Findings
) -> tuple[dict[int, _Reading], list[str]]:
    """A column of numbers under an unknown header is refused: it is most likely a label misspelt."""
    readings, unread = {}, []
    for position, text in enumerate(header.cells):
        if position in taken or not (text or position):
            continue
        has_numbers = any(parse(row.cells[position]) for row in rows)
        if not text:
            if has_numbers:
                findings.problem(
                    f"{name}, row {header.number}: column {position + 1} has numbers but no header."
                )
        elif (reading := wide.read(text)) and (has_numbers or wide.is_part(text)):
            readings[position] = reading
        elif has_numbers and not _NOT_DATA.fullmatch(text):
            findings.problem(
                f"{name}, row {header.number}: {wide.unknown(text)}", f"unknown headers in {name}"
            )
        else:
            unread.append(text)
    return readings, unread
