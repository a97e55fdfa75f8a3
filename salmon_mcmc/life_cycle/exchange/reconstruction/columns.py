"""The table that `reconstruct` reads."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.data.schemas import SEA_AGE_COLUMN, UNIT_COLUMN
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.folder import require_rows
from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.placing import YEAR_COLUMN
from salmon_mcmc.tables.schema import PROPORTION, Bounds, Column, Kind, Schema
from salmon_mcmc.tables.shapes.header import Headers
from salmon_mcmc.tables.source import read_grid
from salmon_mcmc.tables.table import InputTable, read_table

_AMOUNT = Bounds(0, 1e12)
_DIVISOR = Bounds(1e-6, 1)
# What may be given as a range. The order is that of the random draws, so a new one goes last.
RANGES: dict[str, tuple[Kind, Bounds]] = {
    "exploitation": ("ratio", _DIVISOR),
    "unreported": ("ratio", Bounds(0, 1, open_high=True)),
    "caught_share": ("ratio", _DIVISOR),
    "detection": ("ratio", _DIVISOR),
    "share_1sw": ("ratio", PROPORTION),
    "mean_weight_kg": ("number", Bounds(0.1, 50)),
    "estimate": ("amount", _AMOUNT),
}
CATCHES = ("declared_catch", "catch_kg", "catch_tonnes")
_ENDS = {"_min": ("_min", "_low", "_lower"), "": ("", "_mode"), "_max": ("_max", "_high", "_upper")}
_HEADER_ROWS = 100

_SCHEMA = Schema(
    "declared_catches",
    (
        YEAR_COLUMN,
        UNIT_COLUMN,
        SEA_AGE_COLUMN,
        Column("area", "label", optional=True, aliases=("river", "region")),
        Column("size_class", "label", optional=True),
        Column("declared_catch", "amount", _AMOUNT, optional=True, aliases=("catch", "reported catch")),
        *(
            Column(name, "amount", _AMOUNT, optional=True)
            for name in (*CATCHES[1:], "released", "count", "catch_below_counter")
        ),
        Column("cv", "ratio", Bounds(0, 3), optional=True),
        Column("persistence", "ratio", PROPORTION, optional=True),
        *(
            Column(
                name + end,
                kind,
                bounds,
                optional=True,
                aliases=tuple(name + word + alias for alias in aliases for word in ("", "_rate")),
            )
            for name, (kind, bounds) in RANGES.items()
            for end, aliases in _ENDS.items()
        ),
    ),
    keys=("year", "unit", "sea_age", "area", "size_class"),
    alternatives=tuple((name,) for name in (*CATCHES, "count", "estimate", "estimate_min")),
    across="unit",
)


def read_figures(
    path: str | os.PathLike[str], labels: Mapping[str, Labels], findings: Findings
) -> InputTable:
    """The checked table. Raises `InputError`, which lists every fault."""
    schema, find = _SCHEMA, Headers(_SCHEMA).find
    grid = read_grid(Path(path), Path(path).name, findings, find)
    headers = {find(text) for row in grid.rows[:_HEADER_ROWS] for text in row.cells}
    if headers & {"share_1sw", "share_1sw_min"}:  # Otherwise the sea ages are needed, and may go across.
        columns = (replace(c, optional=True) if c is SEA_AGE_COLUMN else c for c in schema.columns)
        schema = replace(schema, columns=tuple(columns))
    table = read_table(grid, schema, findings, labels)
    require_rows(table, findings)
    for rows, cause in _faults(table):
        for row in np.flatnonzero(rows):
            findings.problem(f"{table.place(row)}: {cause}.", f"faulty rows in {table.name}")
    findings.raise_problems()
    return table


def filled_cells(table: InputTable) -> dict[str, NDArray[np.bool_]]:
    """For each column of values, the rows that have one, or a range for it."""
    has = {name: ~np.isnan(table[name]) for name in table.schema.values}
    return has | {name: has[name] | has[f"{name}_min"] for name in RANGES}


def _faults(table: InputTable) -> Iterator[tuple[NDArray[np.bool_], str]]:
    for name in RANGES:
        low, mode, high = (table[name + end] for end in _ENDS)
        yield low > high, f"{name}_min is above {name}_max"
        yield np.isnan(low) != np.isnan(high), f"a range needs both {name}_min and {name}_max"
        yield (low <= high) & ((mode < low) | (mode > high)), f"{name}_mode is outside its range"
    has = filled_cells(table)
    aged, ranged = table["sea_age"] != "", has["estimate_min"]
    weighed = (table["catch_kg"] > 0) | (table["catch_tonnes"] > 0)
    yield aged == has["share_1sw"], "give either a sea_age or a share_1sw"
    yield has["catch_kg"] & has["catch_tonnes"], "give either catch_kg or catch_tonnes"
    yield (
        weighed & ~has["declared_catch"] & ~has["mean_weight_kg"],
        "a catch in weight needs its mean_weight_kg",
    )
    yield has["count"] & ~has["detection"], "a count needs its detection, which is 1 if it misses no fish"
    yield (table["estimate"] > 0) & ~ranged & ~has["cv"], "an estimate needs its cv, or a range"
    yield ranged & has["cv"], "give the estimate either a cv or a range"
    yield (
        table["catch_below_counter"] > table["declared_catch"],
        "catch_below_counter is part of declared_catch, and cannot be above it",
    )
    places = pd.MultiIndex.from_arrays([table[key] for key in ("year", "unit", "area", "size_class")])
    twice = aged & places.isin(places[~aged])
    yield twice, "another row gives the same fish with a share_1sw, so they would count twice"
