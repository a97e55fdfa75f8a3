"""Joining two people's changes to one version, cell by cell."""

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import dataclass

from salmon_mcmc.life_cycle.data.schemas import SCHEMAS
from salmon_mcmc.tables.precision import COMPARED_DIGITS
from salmon_mcmc.workspace.cells import SETTINGS, Cell, Cells, Key, Row


@dataclass(frozen=True)
class Clash:
    """A cell to which two people gave different values."""

    cell: Cell
    base: str
    theirs: str
    mine: str

    @property
    def name(self) -> str:
        """A decision holds for these values only, so it lapses if either of them changes again."""
        return hashlib.sha256(json.dumps([self.cell, self.theirs, self.mine]).encode()).hexdigest()[:20]


def same(cell: Cell, one: str, other: str) -> bool:
    """Whether two clean texts are one value. A trip through a spreadsheet or a logarithm is no change."""
    if one == other or not (one and other) or cell.table == SETTINGS:
        return one == other
    return SCHEMAS[cell.table][cell.column].numeric and math.isclose(
        float(one), float(other), rel_tol=10.0**-COMPARED_DIGITS
    )


def merge(base: Cells, theirs: Cells, mine: Cells, settle: Callable[[Clash], str]) -> Cells:
    """Their cells with my changes to `base`. `settle` gives the text of each cell that we both changed."""
    merged: Cells = {}
    for table, old in base.items():
        reordered = list(mine[table]) != list(old)
        keys = {**mine[table], **theirs[table]} if reordered else {**theirs[table], **mine[table]}
        merged[table] = {}
        for key in keys:
            sides = [side[table].get(key) for side in (base, theirs, mine)]
            removed = sides[0] is not None and None in sides[1:]
            row = _merged_row(table, key, [side or {} for side in sides], settle, removed=removed)
            if not removed or any(row.values()):
                merged[table][key] = row
    return merged


def _merged_row(
    table: str, key: Key, sides: list[Row], settle: Callable[[Clash], str], *, removed: bool
) -> Row:
    """If one of us removed the row, any value that the other put in it is a clash."""
    base, theirs, mine = sides
    if mine == base:
        return dict(theirs)
    row = {}
    for column in {**base, **theirs, **mine}:
        cell = Cell(table, key, column)
        old, their, my = (side.get(column, "") for side in sides)
        they_changed, i_changed = not same(cell, their, old), not same(cell, my, old)
        clashing = (they_changed and i_changed) or (removed and not old)
        if clashing and not same(cell, my, their):
            row[column] = settle(Clash(cell, old, their, my))
        else:
            row[column] = my if i_changed and not they_changed else their
    return row
