"""From the bytes of a CSV file, or of any delimited text, to a grid."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.formats.decoding import decode
from salmon_mcmc.tables.formats.safe_csv import unescape
from salmon_mcmc.tables.grid import Grid, Row
from salmon_mcmc.tables.labels import tidy_text

HeaderTest = Callable[[str], object]
"""Says whether a cell is the header of a column that is wanted."""

# Commas and spaces also turn up inside cells, so they lose a tie.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_DECLARED = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_LINE_END = re.compile(r"[\r\n]|\Z")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')  # how exports keep Excel from turning 01 into 1
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_ROWS = 120


def read_delimited(
    content: bytes, name: str, findings: Findings, is_header: HeaderTest | None = None
) -> Grid:
    """The separator is the one that gives a row the most known headers, and then splits the most rows."""
    text = _without_empty_end(decode(content, name, findings))
    limits.require_within(max(text.count("\n"), text.count("\r")), limits.ROWS, "rows", name)
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        text = _unwrapped(text)
        separator = max(_SEPARATORS, key=lambda separator: _score(text, separator, is_header))
    if separator != " ":
        limits.require_within(text.count(separator), limits.CELLS, "cells", name)
    if separator != "," and text:
        findings.note(f"{name}: cells are separated by {_SEPARATORS.get(separator, repr(separator))}.")
    return Grid(name, _rows(text, separator, name), separator)


def _without_empty_end(text: str) -> str:
    """A spreadsheet may save a million rows of nothing but separators."""
    end = _LINE_END.search(text, len(text.rstrip("\r\n\t ,;")))
    return text[: end.start()] if end else text


def _records(text: str, separator: str, strict: bool = False) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    trimmed = (line.rstrip(" \r\n") + "\n" for line in lines) if separator == " " else lines
    return csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=strict)


def _sample(text: str, separator: str) -> list[list[str]]:
    records: list[list[str]] = []
    with suppress(csv.Error):
        records.extend(islice(filter(None, _records(text[:_SAMPLE_CHARACTERS], separator)), _SAMPLE_ROWS))
    return records


def _score(text: str, separator: str, is_header: HeaderTest | None) -> tuple[int, bool, int]:
    split = [cells for cells in _sample(text, separator) if len(cells) > 1]
    known = {cell for cell in set().union(*split) if is_header(cell)} if is_header else set()
    headers = max((len(known.intersection(cells)) for cells in split), default=0)
    # A line of prose has spaces, and may hold the word "year".
    return headers - (separator == " "), separator != " " and bool(split), len(split)


def _unwrapped(text: str) -> str:
    """Opened with the wrong separator and saved again, a file has each whole line in quotes."""
    lines = text[:_SAMPLE_CHARACTERS].splitlines()[:_SAMPLE_ROWS]
    if len(lines) > 1 and all(re.fullmatch(r'"(?:[^"]|"")*+"', line) for line in lines):
        with suppress(csv.Error):
            return "\n".join(",".join(cells) for cells in _records(text, ","))
    return text


def _rows(text: str, separator: str, name: str) -> list[Row]:
    rows, number, cell_count, spans_lines = [], 0, 0, False
    try:
        for number, cells in enumerate(_records(text, separator), 1):
            limits.require_within(len(cells), limits.COLUMNS, "columns", name)
            limits.require_within(cell_count := cell_count + len(cells), limits.CELLS, "cells", name)
            joined = "".join(cells)
            spans_lines = spans_lines or "\n" in joined or "\r" in joined
            plain = joined.isascii() and "'" not in joined and "=" not in joined
            if any(cells := list(map(str.strip if plain else _cell, cells))):
                rows.append(Row(number, cells))
        if spans_lines:  # A stray quote swallows the rows after it, which only a strict reading shows.
            number = 0
            for _ in _records(text, separator, strict=True):
                number += 1
    except csv.Error as error:
        raise InputError(
            f"{name}, row {number + 1}: a quote is left open, or a cell is too long ({error})."
        ) from None
    return rows


def _cell(text: str) -> str:
    text = tidy_text(text)
    return tidy_text(match[1] if (match := _TEXT_FORMULA.fullmatch(text)) else unescape(text))
