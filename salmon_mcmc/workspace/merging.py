"""Joining two people's changes to one version, cell by cell."""

import math
from dataclasses import dataclass

from salmon_mcmc.data.precision import COMPARED_DIGITS
from salmon_mcmc.data.schemas import SCHEMAS
from salmon_mcmc.workspace.cells import SETTINGS, Cell, Cells, Key, Row


@dataclass(frozen=True)
class Clash:
    """A cell to which two people gave different values."""

    cell: Cell
    base: str
    theirs: str
    mine: str


def same(cell: Cell, one: str, other: str) -> bool:
    """Whether two clean texts are one value. A trip through a spreadsheet or a logarithm is no change."""
    if one == other or not (one and other) or cell.table == SETTINGS:
        return one == other
    return SCHEMAS[cell.table][cell.column].numeric and math.isclose(
        float(one), float(other), rel_tol=10.0**-COMPARED_DIGITS
    )


def merge(base: Cells, theirs: Cells, mine: Cells) -> tuple[Cells, list[Clash]]:
    """Their cells with my changes to `base`, and the cells that we both changed, which keep their value."""
    merged: Cells = {}
    clashes: list[Clash] = []
    for table, old in base.items():
        reordered = list(mine[table]) != list(old)
        keys = {**mine[table], **theirs[table]} if reordered else {**theirs[table], **mine[table]}
        merged[table] = {}
        for key in keys:
            sides = [side[table].get(key) for side in (base, theirs, mine)]
            row = _merged_row(table, key, *(side or {} for side in sides), clashes=clashes)
            removed = sides[0] is not None and None in sides[1:]
            if not removed or any(row.values()):
                merged[table][key] = row
    return merged, clashes


def _merged_row(table: str, key: Key, base: Row, theirs: Row, mine: Row, *, clashes: list[Clash]) -> Row:
    if mine == base:
        return dict(theirs)
    row = {}
    for column in {**base, **theirs, **mine}:
        cell = Cell(table, key, column)
        old, their, my = (side.get(column, "") for side in (base, theirs, mine))
        if same(cell, my, old) or same(cell, my, their):
            row[column] = their
        elif same(cell, their, old):
            row[column] = my
        else:
            row[column] = their
            clashes.append(Clash(cell, old, their, my))
    return row
