"""Joining two people's changes to one version.

Values merge cell by cell. Those that only make sense together clash as one: an estimate with its CV, where
someone gave or emptied them; the shares of one whole; and a row that someone removed.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from salmon_mcmc.life_cycle.data.dataset import ZERO_LOG_MEAN
from salmon_mcmc.life_cycle.data.new_year.rules import carries_over
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS
from salmon_mcmc.tables.precision import COMPARED_DIGITS, number_text
from salmon_mcmc.workspace.cells import SETTINGS, Cell, Cells, Key, Row, last_year_of, same
from salmon_mcmc.workspace.changes import carried_rows

Texts = dict[Cell, str]

_SHARES = {"catch_origins": 3, "smolt_ages": 2}  # how many of a row's keys name the whole
_NEEDED_EACH_YEAR = ("returns", "homewater_catches", "biology", "smolt_ages")
_NOTHING = ("", number_text(ZERO_LOG_MEAN))


@dataclass(frozen=True)
class Clash:
    """Cells to which two people gave different values."""

    cells: tuple[Cell, ...]
    base: tuple[str, ...]
    theirs: tuple[str, ...]
    mine: tuple[str, ...]

    @property
    def name(self) -> str:
        """A decision holds for these values only, so it lapses if any of them changes again."""
        return hashlib.sha256(json.dumps([*self.cells, *self.theirs, *self.mine]).encode()).hexdigest()[:20]


class Merge:
    """Their `cells` with my changes to `base`. A clash that is not decided for "mine" keeps theirs.

    Rows of a unit, group or fishery that one of us removed go with it. `gone` has those names by key, and
    `orphans` lists such rows that the other had changed.
    """

    def __init__(
        self,
        base: Cells,
        theirs: Cells,
        mine: Cells,
        decisions: Mapping[str, str],
        gone: Mapping[str, Collection[str]],
    ) -> None:
        self._decisions = decisions
        self.clashes: list[Clash] = []
        self.orphans: list[tuple[str, Key]] = []
        self.cells = {name: self._table(name, base[name], theirs[name], mine[name], gone) for name in base}
        # A year that only one of us has may lack the other's units.
        for year in range(min(map(last_year_of, (theirs, mine))) + 1, last_year_of(self.cells) + 1):
            for table, key, row in carried_rows(self.cells, year, _NEEDED_EACH_YEAR):
                self.cells[table].setdefault(key, row)

    def _table(
        self,
        table: str,
        base: dict[Key, Row],
        theirs: dict[Key, Row],
        mine: dict[Key, Row],
        gone: Mapping[str, Collection[str]],
    ) -> dict[Key, Row]:
        keys = {**mine, **theirs} if list(mine) != list(base) else {**theirs, **mine}
        merged: dict[Key, Row] = {}
        wholes = defaultdict(list)
        for key in keys:
            labels = [key[:2]] if table == SETTINGS else zip(SCHEMAS[table].keys, key, strict=True)
            if not any(pair[-1] in gone.get(pair[0], ()) for pair in labels):
                merged[key] = dict(theirs.get(key, {}))
                wholes[key[: _SHARES.get(table)]].append(key)
            elif any(_has_new_value(table, side.get(key, {}), base.get(key, {})) for side in (theirs, mine)):
                self.orphans.append((table, key))
        for rows in wholes.values():
            if any(mine.get(key) != base.get(key) for key in rows):
                for cell, text in self._joined(table, rows, base, theirs, mine).items():
                    merged[cell.key][cell.column] = text
            for key in rows:
                if key in base and not (key in theirs and key in mine) and not any(merged[key].values()):
                    del merged[key]
        return merged

    def _joined(self, table: str, rows: list[Key], *sides: dict[Key, Row]) -> Texts:
        """One row, or the shares of one whole."""
        cells = [Cell(table, key, column) for side in sides for key in rows for column in side.get(key, ())]
        base, theirs, mine = ({c: side.get(c.key, {}).get(c.column, "") for c in cells} for side in sides)
        they_removed, i_removed = (
            any(key in sides[0] and key not in side for key in rows) for side in sides[1:]
        )
        if not (i_removed or _changes(base, mine)) or not _changes(theirs, mine):
            return theirs
        if not (they_removed or _changes(base, theirs)):
            return theirs | _changes(base, mine)
        together = (
            they_removed or i_removed or any(_changes_form(table, base, side) for side in (theirs, mine))
        )
        if table in _SHARES and not together:
            their, my = _as_typed(base, theirs), _as_typed(base, mine)
            if _changes(base, their).keys().isdisjoint(_changes(base, my)):
                return their | _changes(base, my)
            return mine if self._is_mine(base, their, my, list(base)) else theirs
        if together:
            return mine if self._is_mine(base, theirs, mine, list(base)) else theirs
        contested = _changes(base, theirs)
        return theirs | {
            cell: text
            for cell, text in _changes(base, mine).items()
            if not same(cell, text, theirs[cell])
            and (cell not in contested or self._is_mine(base, theirs, mine, [cell]))
        }

    def _is_mine(self, base: Texts, theirs: Texts, mine: Texts, cells: list[Cell]) -> bool:
        cells = [cell for cell in cells if any(side[cell] != base[cell] for side in (theirs, mine))]
        clash = Clash(tuple(cells), *(tuple(side[cell] for cell in cells) for side in (base, theirs, mine)))
        self.clashes.append(clash)
        return self._decisions.get(clash.name) == "mine"


def _has_new_value(table: str, row: Row, old: Row) -> bool:
    """What a new year would have copied is none."""
    return any(
        text not in ("", old.get(column)) and (bool(old) or not carries_over(table, column, text))
        for column, text in row.items()
    )


def _changes(base: Texts, side: Texts) -> Texts:
    return {cell: text for cell, text in side.items() if not same(cell, text, base[cell])}


def _changes_form(table: str, base: Texts, side: Texts) -> bool:
    """Whether a value that depends on others was given or taken away, and not just revised."""
    if table == SETTINGS or not (table in _SHARES or SCHEMAS[table].alternatives):
        return False
    changes = _changes(base, side).items()
    return any(
        text in _NOTHING or base[cell] in _NOTHING or cell.column == "status" for cell, text in changes
    )


def _as_typed(base: Texts, shares: Texts) -> Texts:
    """Shares as they were before the reader scaled them to a sum of 1.

    One that was left alone gives the scale. It is the one that turns the rest into the shortest numbers.
    """

    def unscaled(scale: float) -> Texts:
        texts = {cell: f"{float(text) * scale:.{COMPARED_DIGITS}g}" for cell, text in shares.items() if text}
        return base | _changes(base, texts)

    scales = [float(base[cell]) / float(text) for cell, text in shares.items() if text and float(text)]
    candidates = (unscaled(scale) for scale in (1, *scales) if scale)
    return min(candidates, key=lambda texts: max(map(len, _changes(base, texts).values()), default=0))
