"""Writing a data set as a folder of clean files, or as one workbook."""

import os
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from salmon_mcmc.engine.storage.file_sets import write_files
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS, SETTINGS_FILE
from salmon_mcmc.life_cycle.data.tidy import key_columns, settings_text, tidy_tables
from salmon_mcmc.life_cycle.data.workbook import in_fish, workbook_bytes
from salmon_mcmc.tables.shapes.header import Headers
from salmon_mcmc.tables.shapes.wide import QUANTITY
from salmon_mcmc.tables.writing import table_files

_DATA_SET_FILES = (SETTINGS_FILE, *(f"{name}.csv" for name in SCHEMAS))
_WIDE_TABLES = ("returns", "homewater_catches", "biology", "smolt_counts")


def write_dataset(
    data: Dataset, path: str | os.PathLike[str], *, wide: bool = False, overwrite: bool = False
) -> Path:
    """Write a data set that `load_dataset` reads back with the same digest, and return its path.

    A path that ends in `.xlsx` gets one workbook, in fish and CVs, and any other a folder. With `wide`, the
    tables by year and unit have their units across. An existing data set is replaced only with `overwrite`.
    """
    return write_tables(settings_text(data), tidy_tables(data), Path(path), wide=wide, overwrite=overwrite)


def write_tables(
    settings: str, tables: Mapping[str, pd.DataFrame], path: Path, *, wide: bool, overwrite: bool
) -> Path:
    as_workbook = path.suffix.lower() == ".xlsx"
    if as_workbook:
        tables = {name: in_fish(name, frame) for name, frame in tables.items()}
    if wide:
        tables = {
            name: _widen(name, frame) if name in _WIDE_TABLES else frame for name, frame in tables.items()
        }
    if as_workbook:
        book = {path.name: workbook_bytes(settings, tables, path.name)}
        write_files(book, path.parent, overwrite=overwrite, as_data=True)
    else:
        write_folder({SETTINGS_FILE: settings.encode(), **table_files(tables)}, path, overwrite=overwrite)
    return path


def write_folder(files: Mapping[str, bytes], folder: Path, *, overwrite: bool) -> None:
    """Write a data set's files. The optional tables of the one that it replaces must not live on in it."""
    write_files(files, folder, overwrite=overwrite, known=_DATA_SET_FILES)


def _widen(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Units across. A unit whose code would pass for a header, such as `year`, keeps the table tidy."""
    keys = [key for key in key_columns(name, frame) if key != "unit"]
    units = list(dict.fromkeys(frame["unit"]))
    if any(Headers(SCHEMAS[name]).find(unit) or unit == QUANTITY for unit in units):
        return frame
    long = frame.melt([*keys, "unit"], var_name=QUANTITY)
    index = [QUANTITY, *keys[::-1]]
    rows = pd.MultiIndex.from_frame(long[index].drop_duplicates())
    wide = long.pivot(index=index, columns="unit", values="value").reindex(rows)[units].reset_index()
    return wide[[*keys, QUANTITY, *units]]
