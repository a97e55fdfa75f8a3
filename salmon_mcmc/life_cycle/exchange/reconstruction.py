"""Run reconstruction: from declared catches to the returns and home catches that the model takes.

    catch = declared catch / (1 − unreported rate)
    returns = catch / exploitation rate

Both rates are uniform over their ranges, and independent. A unit's areas are summed within each draw.
"""

import hashlib
import os
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.data.draft import Draft, read_draft
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS, SEA_AGE_COLUMN, UNIT_COLUMN, YEAR_COLUMN
from salmon_mcmc.life_cycle.data.tidy import table_files
from salmon_mcmc.life_cycle.data.writing import write_files
from salmon_mcmc.tables.findings import Findings, listed
from salmon_mcmc.tables.labels import Labels, fold
from salmon_mcmc.tables.precision import rounded
from salmon_mcmc.tables.schema import Bounds, Column, Schema
from salmon_mcmc.tables.source import read_file
from salmon_mcmc.tables.table import Table

_PathLike = str | os.PathLike[str]
_KEYS = ["year", "unit", "sea_age"]
_RATES = {"exploitation": Bounds(1e-6, 1), "unreported": Bounds(0, 1, open_high=True)}
_ENDS = {"min": ("min", "low", "lower"), "max": ("max", "high", "upper")}
_DRAWS = Bounds(100, 1_000_000)

DECLARED_CATCHES = Schema(
    "declared_catches",
    (
        YEAR_COLUMN,
        UNIT_COLUMN,
        SEA_AGE_COLUMN,
        Column("area", "label", optional=True, aliases=("river", "region")),
        Column("declared_catch", "amount", Bounds(0, 1e12), blanks=True, aliases=("catch", "reported catch")),
        *(
            Column(
                f"{rate}_{end}",
                "ratio",
                bounds,
                blanks=True,
                aliases=tuple(f"{rate}{word}_{alias}" for alias in aliases for word in ("", "_rate")),
            )
            for rate, bounds in _RATES.items()
            for end, aliases in _ENDS.items()
        ),
    ),
    keys=(*_KEYS, "area"),
    across="unit",
)


def reconstruct(
    path: _PathLike,
    *,
    out: _PathLike | None = None,
    base: _PathLike | None = None,
    draws: int = 10_000,
    seed: int = 0,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Reconstruct the runs of a table of declared catches, by Monte Carlo.

    Returns `year, unit, sea_age, log_mean, log_sd, catch`, with any warnings in `attrs["warnings"]`. `out`
    gets `returns.csv` and `homewater_catches.csv`. With `base`, a data set that may lack those two, `out`
    gets a whole data set: that one, with the reconstructed rows put in.
    """
    if draws not in _DRAWS or seed < 0:
        raise InputError("The draws must be from 100 to 1,000,000, and the seed must not be negative.")
    findings = Findings()
    given = None if base is None else read_draft(base)
    table = read_file(
        path, DECLARED_CATCHES, findings, {"unit": Labels(given.tables["units"]["unit"])} if given else {}
    )
    _check_ranges(table, findings)
    findings.raise_problems()
    runs = _runs(table, draws, seed, findings)
    warnings = tuple(findings.warnings)
    tables = {"returns": runs[[*_KEYS, "log_mean", "log_sd"]], "homewater_catches": runs[[*_KEYS, "catch"]]}
    if out is not None and given:
        merged = {name: _put_in(name, rows, given.tables.get(name)) for name, rows in tables.items()}
        warnings += Draft(given.settings, given.tables | merged).save(out, overwrite=overwrite).warnings
    elif out is not None:
        write_files(table_files(tables), Path(out), overwrite=overwrite)
    runs.attrs["warnings"] = warnings
    return runs


def _check_ranges(table: Table, findings: Findings) -> None:
    if table.complete and not len(table):
        findings.problem(f"{table.name} has a header but no rows.")
    for rate in _RATES:
        low, high = table[f"{rate}_min"], table[f"{rate}_max"]
        for rows, cause in (
            (low > high, f"{rate}_min is above {rate}_max"),
            (
                np.isnan(low + high) & (table["declared_catch"] > 0),
                f"a catch needs both {rate}_min and {rate}_max",
            ),
        ):
            for row in np.flatnonzero(rows):
                findings.problem(
                    f"{table.place(row, f'{rate}_min')}: {cause}.", f"faulty ranges in {table.name}"
                )


def _runs(table: Table, draws: int, seed: int, findings: Findings) -> pd.DataFrame:
    rows_of, areas_of = defaultdict(list), defaultdict(set)
    areas = table["area"]
    for row, (year, unit, sea_age) in enumerate(zip(*(table[key].tolist() for key in _KEYS), strict=True)):
        rows_of[year, unit, sea_age].append(row)
        areas_of[unit, sea_age].add(areas[row])
    results = []
    for key, rows in sorted(rows_of.items()):
        rows.sort(key=lambda row: fold(areas[row]))
        declared, about = (
            table["declared_catch"][rows],
            f"{table.place(rows[0])}: {key[1]} {key[2]} in {key[0]}",
        )
        if absent := sorted(areas_of[key[1:]] - set(areas[rows])):
            findings.warn(
                f"{about} has no row for {listed(absent)}, so its sums leave that out.",
                "runs that lack an area",
            )
        if np.isnan(declared).any():
            results.append((*key, np.nan, np.nan, np.nan))
            continue
        catch, returns = np.zeros((2, draws))
        for row in np.array(rows)[declared > 0]:
            exploitation, unreported = _rates(table, row, (*key, areas[row]), draws, seed)
            catch += (caught := table["declared_catch"][row] / (1 - unreported))
            returns += caught / exploitation
        if (declared == 0).any():
            findings.warn(
                f"{about} has a declared catch of 0, which says nothing about the fish that came back. "
                "Its returns count as missing.",
                "runs with a declared catch of 0",
            )
            results.append((*key, np.nan, np.nan, catch.mean()))
        else:
            log_returns = np.log(returns)
            results.append((*key, log_returns.mean(), log_returns.std(ddof=1), catch.mean()))
    runs = pd.DataFrame(results, columns=[*_KEYS, "log_mean", "log_sd", "catch"])
    return runs.round({"log_mean": 8, "log_sd": 8}).assign(catch=rounded(runs["catch"], 10))


def _rates(table: Table, row: int, key: tuple[object, ...], draws: int, seed: int) -> list[Floats]:
    """Each row has its own random stream, so adding a year or sorting the file changes no other result."""
    name = hashlib.sha256("\n".join(fold(str(part)) for part in key).encode()).digest()
    generator = np.random.default_rng([seed, int.from_bytes(name)])
    return [generator.uniform(table[f"{rate}_min"][row], table[f"{rate}_max"][row], draws) for rate in _RATES]


def _put_in(name: str, new: pd.DataFrame, old: pd.DataFrame | None) -> pd.DataFrame:
    """The old table with the new rows.

    The other kinds of home catch are kept, and closed in rows that are new.
    """
    if old is None:
        return new
    kept = [column.name for column in SCHEMAS[name].columns if column.absent and column.name in old]
    new = new.merge(old[[*_KEYS, *kept]], on=_KEYS, how="left", indicator=True)
    new.loc[new.pop("_merge") == "left_only", kept] = 0.0
    return pd.concat([old, new]).drop_duplicates(_KEYS, keep="last").sort_values(_KEYS)
