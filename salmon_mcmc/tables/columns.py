"""From the text of a table's cells to their values, a column at a time."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmon_mcmc.tables import numbers
from salmon_mcmc.tables.findings import Findings, quoted, suggestion
from salmon_mcmc.tables.grid import Uncalculated
from salmon_mcmc.tables.labels import Labels, fold
from salmon_mcmc.tables.numbers import Unreadable, Written, is_missing
from salmon_mcmc.tables.schema import Column, Schema
from salmon_mcmc.tables.shapes.cells import Cells
from salmon_mcmc.words import listed

Reader = Callable[[str], float | str]
_Cell = tuple[str, type]  # the text, and how it was stored
_SUGGESTIONS = 50  # a search for the nearest name is slow, and only the first few are shown


def read_columns(
    cells: Cells, schema: Schema, labels: Mapping[str, Labels], separator: str | None, findings: Findings
) -> tuple[dict[str, NDArray[Any]], dict[str, NDArray[np.bool_]]]:
    """The values of each column that is present, and a mask of its faulty cells."""
    present = [column for column in schema.columns if column.name in cells.texts]
    written = {column.name: _parse_all(cells.texts[column.name]) for column in present if column.numeric}
    in_file = numbers.decimal_marks([n for column in written.values() for n in column.values() if n])
    values, faulty = {}, {}
    for column in present:
        if column.numeric:
            reader = _number_reader(cells, column, written[column.name], in_file, separator, findings)
        else:
            reader = _label_reader(cells, column, labels.get(column.name), findings)
        values[column.name], faulty[column.name] = _read_column(cells, column, reader, findings)
    marks = {text for name in written for text in set(cells.texts[name]) if text and is_missing(text)}
    if marks:
        findings.note(f"{cells.name}: {listed(map(quoted, sorted(marks)))} read as missing.")
    return values, faulty


def _cells(texts: list[str]) -> Iterator[_Cell]:
    return zip(texts, map(type, texts), strict=True)


def _parse_all(texts: list[str]) -> dict[_Cell, Written | None]:
    return {cell: numbers.parse(cell[0]) for cell in set(_cells(texts)) if not is_missing(cell[0])}


def _read_column(
    cells: Cells, column: Column, reader: Reader, findings: Findings
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Each distinct cell is read once."""
    keys = list(_cells(cells.texts[column.name]))
    results: dict[_Cell, float | str] = dict.fromkeys(keys, math.nan if column.numeric else "")
    faults = {}
    for cell in results:
        try:
            results[cell] = reader(cell[0])
        except Unreadable as fault:
            faults[cell] = str(fault)
    faulty = np.fromiter(map(faults.__contains__, keys), bool, len(keys))
    for record in np.flatnonzero(faulty).tolist():
        kind = f"faulty cells in column {column.name} of {cells.name}"
        findings.problem(f"{cells.place(record, column.name)}: {faults[keys[record]]}", kind)
    return np.array(list(map(results.__getitem__, keys)), float if column.numeric else object), faulty


def _require_blanks(column: Column, text: str) -> None:
    if not (column.blanks or column.optional):
        state = f"{quoted(text)} marks a missing value" if text else "the cell is empty"
        raise Unreadable(f"{state}, but every row needs its {column.name}.")


def _number_reader(
    cells: Cells,
    column: Column,
    written: Mapping[_Cell, Written | None],
    in_file: set[str],
    separator: str | None,
    findings: Findings,
) -> Reader:
    readable = [number for number in written.values() if number]
    if column.kind == "integer":
        in_file = numbers.implied_by_whole_numbers(readable) or in_file
    mark = numbers.decimal_mark(readable, in_file, separator)
    if mark and separator == "," and column.kind == "amount" and not in_file:
        _warn_of_unproven_points(cells, column, written, mark, findings)
    percent = column.name in cells.percent or _all_percentages(cells, column, readable, findings)
    if column.name in cells.percent and 0 < (most := _largest_bare(readable)) <= 1:
        findings.warn(
            f"{cells.name}: the header of {column.name} says per cent, so its largest value, {most:g}, was "
            f"read as {most / 100:g}. If these are proportions, take the per cent out of the header."
        )
    if len(numbers.decimal_marks(readable)) > 1:
        findings.warn(f"{cells.name}: column {column.name} mixes decimal points with decimal commas.")

    def read(text: str) -> float:
        if is_missing(text):
            _require_blanks(column, text)
            return math.nan
        number = written[text, type(text)]
        value = numbers.value_of(text, number, column, mark, percent)
        if number and (habit := numbers.habit(number, value)):
            findings.note(f"{cells.name}: {habit}.")
        return numbers.within_bounds(text, value, column)

    return read


def _warn_of_unproven_points(
    cells: Cells, column: Column, written: Mapping[_Cell, Written | None], mark: str, findings: Findings
) -> None:
    """Standard CSV has decimal points, yet a catch of `20.417` is more likely in thousands."""
    for record, text in enumerate(cells.texts[column.name]):
        if (number := written.get((text, type(text)))) and number.ambiguous and "." in number.digits:
            findings.warn(
                f"{cells.place(record, column.name)}: {quoted(text)} was read as {number.readings[mark]:g}, "
                "but nothing in the file proves whether its points mark decimals or thousands."
            )
            return


def _largest_bare(readable: list[Written]) -> float:
    """The largest of the numbers that have no per cent sign."""
    return max((min(number.readings.values()) for number in readable if not number.percent), default=0)


def _all_percentages(cells: Cells, column: Column, readable: list[Written], findings: Findings) -> bool:
    """Whether a column of proportions can only be in per cent: no value but 0 could be a proportion."""
    values = [min(number.readings.values()) for number in readable]
    if column.kind != "ratio" or column.bounds.high != 1 or any(number.percent for number in readable):
        return False
    if _largest_bare(readable) <= 2 or not all(value == 0 or 1 < value <= 100 for value in values):
        return False
    first = next(
        i for i, text in enumerate(cells.texts[column.name]) if text.strip("0.,") and not is_missing(text)
    )
    findings.warn(
        f"{cells.place(first, column.name)}: {quoted(cells.texts[column.name][first])} and the rest of the "
        "column are percentages, not proportions. They were divided by 100."
    )
    return True


def _label_reader(cells: Cells, column: Column, known: Labels | None, findings: Findings) -> Reader:
    first_spellings: dict[str, str] = {}
    unknown: list[str] = []

    def read(text: str) -> str:
        if type(text) is Uncalculated:
            raise numbers.uncalculated(text)
        if column.kind == "text":
            return str(text)
        if "\n" in text or "\r" in text or not text.replace("\t", " ").replace("\xa0", " ").isprintable():
            raise Unreadable(
                f"{quoted(text)} holds a line break or a control character. Is a quote left open?"
            )
        name = known.find(text) if known else text and first_spellings.setdefault(fold(text), str(text))
        if name:
            if name != text:
                message = f"{cells.name}: {column.name} {quoted(text)} read as {quoted(name)}."
                findings.note(message, f"other spellings in {cells.name}")
            return str(name)
        if not text or (column.optional and is_missing(text)):
            _require_blanks(column, text)
            return ""
        unknown.append(text)
        hint = suggestion(text, known.names) if known and len(unknown) < _SUGGESTIONS else ""
        raise Unreadable(f"unknown {column.name} {quoted(text)}. {hint}".strip())

    return read
