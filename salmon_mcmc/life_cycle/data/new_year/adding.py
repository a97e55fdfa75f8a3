"""Adding a year to the files of a data set."""

import csv
import os
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from salmon_mcmc.engine.storage.atomic import partial_name
from salmon_mcmc.engine.storage.file_sets import write_files
from salmon_mcmc.engine.storage.record import is_run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import HOME_CATCH_KINDS, SEA_AGES, Dataset
from salmon_mcmc.life_cycle.data.digest import digest
from salmon_mcmc.life_cycle.data.editing import up_to_year
from salmon_mcmc.life_cycle.data.loading import dataset_of, open_data
from salmon_mcmc.life_cycle.data.new_year.layout import patch_for
from salmon_mcmc.life_cycle.data.new_year.patches import patched_text
from salmon_mcmc.life_cycle.data.new_year.rules import CARRIED_TABLES, OBSERVED_TABLES, SAMPLED_TABLES
from salmon_mcmc.life_cycle.data.new_year.sheets import patched_sheet
from salmon_mcmc.life_cycle.data.reading.files import InputFiles, read_parts
from salmon_mcmc.tables.findings import Findings
from salmon_mcmc.tables.shapes.header import Headers
from salmon_mcmc.tables.source import WORKBOOK_SUFFIXES, Source, read_bytes
from salmon_mcmc.tables.table import InputTable


class EmptyCell(NamedTuple):
    table: str
    series: str  # such as "LB 1SW"
    column: str
    place: str  # such as "returns.csv, row 2602, column estimate"


@dataclass(frozen=True, eq=False)
class NewYear:
    """What `add_year` did, and what is left to do."""

    year: int
    added: bool  # False if the data had the year already
    data: Dataset  # as it now stands
    copied: tuple[str, ...]  # the tables whose values were copied from the year before
    closed: tuple[str, ...]  # the fisheries at sea that are closed in it
    to_fill: tuple[EmptyCell, ...]


class _Read(NamedTuple):
    source: Source
    parts: InputFiles
    data: Dataset


def add_year(
    path: str | os.PathLike[str], *, year: int | None = None, out: str | os.PathLike[str] | None = None
) -> NewYear:
    """Give a folder or workbook the rows for one more year, and list the cells that are still to fill.

    Returns and catches start empty, closed fisheries stay closed, and biology and the like are copied from
    the year before. Rows that the year has already are kept, and so is all else in the files.

    `year` is the last year that the data should have. By default it is the one after the last with any
    returns, so a second call adds nothing until those are filled in. With `out`, a copy gets the year.
    """
    path = Path(path)
    source = open_data(path)
    path = path.parent if path.is_file() and path.suffix == ".toml" else path
    target = _checked_target(path, out)
    now = _read(source)
    last = int(now.data.years[-1])
    if year is None:
        year = last if np.isnan(now.data.returns_log_mean[:, -1]).all() else last + 1
    if not last <= year <= last + 10:
        raise InputError(
            f"The data end in {last}, so the year must be from {last} to {last + 10}, not {year}."
        )
    copied: dict[str, None] = {}
    while now.data.years[-1] < year:
        now, changed = _one_year_on(now)
        copied |= dict.fromkeys(name for name in changed if name in CARRIED_TABLES)
    _save(path, target, {name: file for name, file in now.source.files.items() if isinstance(file, bytes)})
    if path.is_file() and target.name != path.name:  # so that the cells are named as in the copy
        files = {target.name if name == path.name else name: file for name, file in now.source.files.items()}
        now = _read(Source(files, Findings()))
    data = now.data
    closed = tuple(data.fisheries[index].name for index in np.flatnonzero(~data.sea_open[-1]))
    return NewYear(year, year > last, data, tuple(copied), closed, tuple(_empty_cells(now.parts, data)))


def _checked_target(path: Path, out: str | os.PathLike[str] | None) -> Path:
    if out is None:
        if is_run(path.absolute().parent):
            raise InputError(f"{path} is a run's own copy of its data, which must not change. Use --out.")
        return path
    target = Path(out)
    if target.exists():
        raise InputError(f"{target} is there already. Choose another place.")
    if path.is_file() and target.suffix.lower() != path.suffix.lower():
        raise InputError(f"{target}: the copy of a workbook must end in {path.suffix} too.")
    if path.is_dir() and target.suffix.lower() in WORKBOOK_SUFFIXES:
        raise InputError(f"{target}: the copy of a folder is a folder, not a workbook.")
    if path.is_dir() and target.resolve().is_relative_to(path.resolve()):
        raise InputError(f"{target}: the copy cannot be inside {path}.")
    return target


def _read(source: Source) -> _Read:
    parts = read_parts(source)
    return _Read(source, parts, dataset_of(source, parts, {}))


def _one_year_on(old: _Read) -> tuple[_Read, list[str]]:
    """The files with one more year, and the tables that changed. They are read back before any is saved."""
    last, files, changed = int(old.data.years[-1]), dict(old.source.files), []
    refusal = f"{last + 1} could not be added in the layout of these files, and none was changed."
    for name in (*OBSERVED_TABLES, *SAMPLED_TABLES, *CARRIED_TABLES):
        if not (table := old.parts.tables[name]) or "year" not in table:
            continue
        grid = old.source.grid(name, Headers(table.schema).find)
        file, _, sheet = grid.name.rpartition(", sheet ") if grid.separator is None else (grid.name, "", "")
        try:
            if patch := patch_for(grid, table, old.parts.labels, last + 1):
                content = read_bytes(files[file], file)
                files[file] = (
                    patched_text(content, grid.separator, patch)
                    if grid.separator
                    else patched_sheet(content, file, sheet, patch)
                )
                changed.append(name)
        except InputError as error:
            raise InputError(refusal, *error.problems) from None
        except LookupError, ValueError, csv.Error:
            raise InputError(f"{refusal} Add the rows of {grid.name} by hand.") from None
    try:
        new = _read(Source(files, Findings()))
    except InputError as error:
        raise InputError(f"{refusal} They would have had these faults:", *error.problems) from None
    past = {digest(replace(up_to_year(read.data, last), later=None)) for read in (old, new)}
    if new.data.years[-1] != last + 1 or len(past) > 1:
        raise InputError(f"{refusal} Add its rows by hand.")
    return new, changed


def _save(path: Path, target: Path, changed: Mapping[str, bytes]) -> None:
    if path.is_dir() and target == path:
        write_files(changed, target, overwrite=True, as_data=True)
    elif path.is_dir():
        copy = partial_name(target)  # It takes its name only when it is whole.
        try:
            shutil.copytree(path, copy, copy_function=shutil.copyfile)
            copy.chmod(copy.stat().st_mode | 0o200)
            write_files(changed, copy, overwrite=True, as_data=True)
            copy.rename(target)
        finally:
            shutil.rmtree(copy, ignore_errors=True)
    elif changed or target != path:
        beside = {f.name: f.read_bytes() for f in path.parent.glob("assessment.toml")}
        files = {name: content for name, content in beside.items() if not (target.parent / name).exists()}
        files[target.name] = changed.get(path.name) or path.read_bytes()
        write_files(files, target.parent, overwrite=True, as_data=True)


def _empty_cells(parts: InputFiles, data: Dataset) -> Iterator[EmptyCell]:
    """Those of the data's last year that the model would take as not observed."""
    for name in (*OBSERVED_TABLES, *SAMPLED_TABLES):
        if table := parts.tables[name]:
            for row in np.flatnonzero(table["year"] == data.years[-1]).tolist():
                series = " ".join(table[key][row] for key in table.schema.keys if key != "year")
                for column in _wanted(table, row, data):
                    yield EmptyCell(name, series, column, table.place(row, column))


def _wanted(table: InputTable, row: int, data: Dataset) -> list[str]:
    if "fishery" in table:
        fishery = [fishery.name for fishery in data.fisheries].index(table["fishery"][row])
        if not data.sea_open[-1, fishery]:
            return []
    if "catch" in table:
        catches = data.home_catches[:, SEA_AGES.index(table["sea_age"][row]), -1]
        unobserved = np.isnan(catches[:, data.units.index(table["unit"][row])])
        return [kind for kind, empty in zip(HOME_CATCH_KINDS, unobserved, strict=True) if empty]
    forms = [form for form in table.schema.alternatives or [("proportion",)] if form[0] in table]
    return list(forms[-1]) if all(np.isnan(table[form[0]][row]) for form in forms) else []
