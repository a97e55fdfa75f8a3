"""`reconstruct`."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from salmon_mcmc.engine.storage.file_sets import write_files
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.draft import ImportedData, read_draft
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS, SETTINGS_FILE
from salmon_mcmc.life_cycle.exchange.reconstruction.columns import CATCHES, filled_cells, read_figures
from salmon_mcmc.life_cycle.exchange.reconstruction.estimators import Sampling
from salmon_mcmc.life_cycle.exchange.reconstruction.runs import unit_runs
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.precision import rounded
from salmon_mcmc.tables.schema import PROPORTION, Bounds
from salmon_mcmc.tables.table import InputTable
from salmon_mcmc.tables.toml_section import parse_toml
from salmon_mcmc.tables.writing import table_files, toml_text
from salmon_mcmc.words import listed, year_ranges

_PathLike = str | os.PathLike[str]
_KEYS = ["year", "unit", "sea_age"]
_DRAWS = Bounds(100, 1_000_000)
_SHIFT = Bounds(-5, 5)
_LARGE_COUNTING_SD = 0.2  # about that of a catch of 20 fish


def reconstruct(
    path: _PathLike,
    *,
    out: _PathLike | None = None,
    base: _PathLike | None = None,
    draws: int = 10_000,
    seed: int = 0,
    persistence: float = 0.0,
    shift: float | None = None,
    counting_error: bool = False,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Reconstruct the runs of a table of catches, counts and estimates, by Monte Carlo.

    Returns `year, unit, sea_age, log_mean, log_sd, catch, method, filled_share, persistent_log_sd`, with any
    warnings in `attrs["warnings"]`. `out` gets `returns.csv` and `homewater_catches.csv`. With `base`, a data
    set that may lack those two, `out` gets a whole data set: that one, with the reconstructed rows put in.

    `persistence` is the share of the experts' error, as variance, that is the same in every year. `shift`
    fixes that error at so many of its standard deviations. `counting_error` adds the luck of the catch.
    """
    if draws not in _DRAWS or seed < 0:
        raise InputError("The draws must be from 100 to 1,000,000, and the seed must not be negative.")
    if persistence not in PROPORTION or (shift or 0) not in _SHIFT:
        raise InputError("The persistence must be from 0 to 1, and the shift from -5 to 5.")
    if out is not None and Path(path).resolve() in [Path(out, f"{name}.csv").resolve() for name in SCHEMAS]:
        raise InputError(f"{path} would be replaced by what is reconstructed from it. Choose another --out.")
    findings = Findings()
    given = None if base is None else read_draft(base)
    table = read_figures(path, {"unit": Labels(given.tables["units"]["unit"])} if given else {}, findings)
    _warn_of_empty_cells(table, findings)
    sampling = Sampling(draws, seed, persistence)
    units = (table.select(table["unit"] == unit) for unit in sorted(set(table["unit"])))
    runs = pd.DataFrame(sorted(run for unit in units for run in unit_runs(unit, sampling, findings)))
    assumed = _apply_persistence(runs, shift)
    for sentence in assumed:
        findings.warn(sentence)
    _apply_counting_error(runs, counting_error, findings)
    if len(filled := runs[runs["filled_share"] > 0]):
        assumed.append(
            f"Up to {filled['filled_share'].max():.0%} of the returns of {listed(filled['unit'].unique())} "
            f"were filled in for areas without figures, in {listed(filled['year'].unique())}."
        )
    runs = runs.round(8).assign(catch=rounded(runs["catch"], 10))

    if given and "homewater_catches" in given.tables:
        unknown = runs.loc[runs["catch"].isna(), _KEYS]
        if len(lost := given.tables["homewater_catches"].dropna(subset="catch").merge(unknown)):
            findings.warn(
                f"{len(lost):,} home catches of the base ({listed(lost['unit'].unique())} in "
                f"{year_ranges(lost['year'])}) now count as not observed, since {table.name} does not give "
                "the whole catch of those runs."
            )

    warnings: tuple[str, ...] = tuple(findings.warnings)
    tables = {"returns": runs[[*_KEYS, "log_mean", "log_sd"]], "homewater_catches": runs[[*_KEYS, "catch"]]}
    if out is not None and given:
        merged = {name: _put_in(name, rows, given.tables.get(name)) for name, rows in tables.items()}
        draft = ImportedData(_with_assumed(given.settings, assumed), given.tables | merged)
        warnings += draft.save(out, overwrite=overwrite).warnings
    elif out is not None:
        write_files(table_files(tables), Path(out), overwrite=overwrite, as_data=True)
    runs.attrs["warnings"] = warnings
    return runs


def _warn_of_empty_cells(table: InputTable, findings: Findings) -> None:
    """Of those that count as 0, where a figure may have been forgotten."""
    has = filled_cells(table)
    catch = np.fmax.reduce([table[name] for name in CATCHES])
    counted = has["count"] & ~has["estimate"]
    by_share = has["caught_share"] & ~has["count"] & ~has["estimate"] & (catch >= 0)
    for rows, cause in (
        ((catch > 0) & ~has["unreported"], "no unreported rate, so the declared catch is taken as whole"),
        (by_share & ~has["released"], "a caught_share but no released, so no fish count as released"),
        (
            counted & np.isnan(catch) & ~has["catch_below_counter"],
            "a count but no catch, so no fish count as caught below the counter",
        ),
    ):
        if rows.any():
            more = f" So it is in {rows.sum() - 1:,} more rows." if rows.sum() > 1 else ""
            findings.warn(f"{table.place(np.argmax(rows))}: there is {cause}.{more}")


def _apply_persistence(runs: pd.DataFrame, shift: float | None) -> list[str]:
    """Shift the runs, if asked. Returns what a reader of the advice must be told."""
    lasting = runs["persistent_log_sd"].clip(upper=runs["log_sd"].fillna(0))
    runs["persistent_log_sd"] = lasting
    if not lasting.any():
        if shift is not None:
            raise InputError("A shift moves the error that persists, and none does. Give a persistence too.")
        return []
    if shift is None:
        return [
            f"An error of about {lasting[lasting > 0].median():.0%} in the returns persists across years. "
            "The fit takes years as independent, so the stocks' size is less sure than it shows: "
            "reconstruct with --shift -1 and --shift 1 to see whether the advice holds."
        ]
    runs["log_mean"] += shift * lasting
    runs["log_sd"] = np.sqrt(runs["log_sd"] ** 2 - lasting**2)
    return [
        f"The error in the returns that persists across years is fixed at {shift:+g} standard deviations."
    ]


def _apply_counting_error(runs: pd.DataFrame, wanted: bool, findings: Findings) -> None:
    counting = runs.pop("counting_log_sd")
    if wanted:
        runs["log_sd"] = np.hypot(runs["log_sd"], counting)
    elif len(few := runs[counting > np.maximum(runs["log_sd"], _LARGE_COUNTING_SD)]):
        findings.warn(
            f"{len(few):,} runs of {listed(few['unit'].unique())} rest on so few fish that luck matters more "
            "than the experts' ranges, so their log_sd is too small. --counting-error adds it."
        )


def _with_assumed(settings: str, sentences: list[str]) -> str:
    if not sentences:
        return settings
    top = parse_toml(settings, SETTINGS_FILE, Findings())
    if "assumed" not in top.values:  # which keeps the comments
        return toml_text({"assumed": sentences}) + settings
    assumed = dict.fromkeys([*top.names("assumed", ()), *sentences])
    top.findings.raise_problems()
    return toml_text({**top.values, "assumed": list(assumed)})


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
