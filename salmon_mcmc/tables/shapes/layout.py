"""From a grid to the cells of a schema's columns, whether the table is tidy or wide."""

from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches

from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.findings import Findings, quoted
from salmon_mcmc.tables.grid import Grid, Row
from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.schema import Schema
from salmon_mcmc.tables.shapes.body import Identity, are_row_numbers, data_rows, whole_header
from salmon_mcmc.tables.shapes.cells import Cells
from salmon_mcmc.tables.shapes.header import Headers, report_extras, report_titles
from salmon_mcmc.tables.shapes.wide import QUANTITY, WideHeaders, stacked_header, unpivot
from salmon_mcmc.words import listed

_ROW_NAME_HEADERS = ("", "X", "...1", "Unnamed: 0")  # as R, readr and pandas call a column that had no name
_ROWS_SAMPLED = 50


def arrange(grid: Grid, schema: Schema, labels: Mapping[str, Labels], findings: Findings) -> Cells:
    """Raises `InputError` if a column is missing or is there twice."""
    headers = Headers(schema)
    rows = list(grid.rows)
    index = headers.locate(grid)
    header = rows[index] = whole_header(grid, index)
    names = [headers.find(text) for text in header.cells]
    if header.cells[0] in _ROW_NAME_HEADERS and any(row.cells[0] for row in rows[index + 1 :]):
        names[0] = _key_in_row_names(rows[index + 1 :], schema, names, labels)
        findings.note(
            f"{grid.name}: the first column was taken for {f'the {names[0]}' if names[0] else 'row names'}."
        )

    if across := [key for key in schema.keys if key not in names and not schema[key].optional]:
        wide = WideHeaders(headers, across, labels)
        keys = {name: position for position, name in enumerate(names) if name in schema.keys}
        first, joined, last = stacked_header(rows, index, set(keys.values()), wide)
        if first < last:
            names = [name if name in keys else None for name in names]
        if _lacking(schema, names, values_only=True) and any(map(wide.read, joined.cells)):
            report_titles(grid.name, rows[:first], findings)
            return _wide_cells(grid, joined, rows[last + 1 :], names, wide, labels, findings)

    place = f"{grid.name}, row {header.number}"
    positions = _positions(place, names)
    extras = [text for at, text in enumerate(header.cells) if not names[at] and text not in _ROW_NAME_HEADERS]
    _require_columns(place, schema, names, extras)
    report_titles(grid.name, rows[:index], findings)
    report_extras(place, extras, positions, schema, findings)
    body = data_rows(grid, header, rows[index + 1 :], _identity(schema, positions, labels), findings)
    for position, text in enumerate(header.cells[: max(positions.values())]):
        if position and not text and any(row.cells[position] for row in body):
            findings.warn(f"{place}: column {position + 1} has no header, so it was not read.")
    if renamed := [
        f"{quoted(header.cells[at])} as {name}"
        for name, at in positions.items()
        if header.cells[at] not in (name, "")
    ]:
        findings.note(f"{grid.name}: headers read: {listed(renamed)}.")
    texts = {name: [row.cells[position] for row in body] for name, position in positions.items()}
    return Cells(grid.name, texts, [row.number for row in body], headers.in_percent(header))


def _key_in_row_names(
    rows: list[Row], schema: Schema, names: list[str | None], labels: Mapping[str, Labels]
) -> str | None:
    """R saves a matrix with its years or units as row names."""
    texts = [row.cells[0] for row in rows[:_ROWS_SAMPLED] if row.cells[0]]
    if are_row_numbers(texts):
        return None  # even if units have such codes
    for key in (key for key in schema.keys if key not in names):
        if (
            key == "year"
            and all(len(text) == 4 and text.isdigit() for text in texts)
            and not schema[key].optional
        ):
            return key
        if key in labels and all(map(labels[key].find, texts)):
            return key
    return None


def _positions(place: str, names: list[str | None]) -> dict[str, int]:
    positions: dict[str, int] = {}
    for position, name in enumerate(names):
        if name and positions.setdefault(name, position) != position:
            raise InputError(
                f"{place}: a duplicate column: {positions[name] + 1} and {position + 1} are both {name}."
            )
    return positions


def _lacking(schema: Schema, names: list[str | None], *, values_only: bool = False) -> list[str]:
    """The columns that must still be found. Of the alternatives, the one that is nearest to whole counts."""
    needed = [column.name for column in schema.columns if not column.optional]
    needed += min(schema.alternatives, key=lambda form: len(set(form) - set(names)), default=())
    return [name for name in needed if name not in names and not (values_only and name in schema.keys)]


def _require_columns(place: str, schema: Schema, names: list[str | None], extras: list[str]) -> None:
    lacking = _lacking(schema, names)
    if lacking and not any(names):
        raise InputError(f"{place}: no header was found. The columns {listed(lacking, 12)} are missing.")
    problems = []
    for name in lacking:
        problem = f"{place}: the column {quoted(name)} is missing."
        if nearest := get_close_matches(name, [text[:100] for text in extras], n=1, cutoff=0.4):
            problem += f" Is it {quoted(nearest[0])}?"
        elif any(name in form for form in schema.alternatives):
            problem += f" Give {', or '.join(' and '.join(form) for form in schema.alternatives)}."
        problems.append(problem)
    if problems:
        raise InputError(*problems)


def _identity(schema: Schema, positions: Mapping[str, int], labels: Mapping[str, Labels]) -> Identity:
    columns = [column for column in schema.columns if column.name in positions]
    return Identity(
        numbers=frozenset(positions[c.name] for c in columns if c.numeric and c.name in schema.keys),
        labels={
            positions[c.name]: labels.get(c.name)
            for c in columns
            if c.kind == "label" and (c.name in schema.keys or not c.optional)
        },
    )


def _wide_cells(
    grid: Grid,
    header: Row,
    rows: list[Row],
    names: list[str | None],
    wide: WideHeaders,
    labels: Mapping[str, Labels],
    findings: Findings,
) -> Cells:
    schema = wide.schema
    place = f"{grid.name}, row {header.number}"
    positions = _positions(place, names)
    rows = data_rows(grid, header, rows, _identity(schema, positions, labels), findings)
    if not rows:
        raise InputError(f"{grid.name} has no rows of data.")
    header = Row(header.number, header.cells[: len(rows[0].cells)])
    for position, text in enumerate(header.cells):
        free = position not in positions.values() and not wide.is_part(text)
        if free and any(wide.read_quantity(row.cells[position]) for row in rows[:_ROWS_SAMPLED]):
            positions.setdefault(QUANTITY, position)
    lacking = _lacking(schema, names, values_only=True)
    open_choice = (lacking[0],) in schema.alternatives  # eggs or fish
    default = lacking[0] if len(lacking) == 1 and not open_choice else None
    cells, unread = unpivot(grid.name, header, rows, positions, wide, default, findings)
    _require_columns(place, schema, list(cells.texts), [])
    report_extras(place, unread, cells.texts, schema, findings)
    percent = wide.headers.in_percent(header)
    if mixed := sorted(percent & set(cells.origins)):
        raise InputError(f"{place}: {mixed[0]} is in per cent in one column, and not in others. Choose one.")
    return replace(cells, percent=percent)
