"""No result takes the place of a data set, or of one of its tables."""

import os
import re
import zipfile
from contextlib import suppress
from pathlib import Path

from salmon_mcmc.errors import InputError
from salmon_mcmc.models import DATA_SETS
from salmon_mcmc.tables.labels import fold

# Windows hides extensions, and so people save returns.csv.csv and assessment.toml.txt.
TABLE_SUFFIX = re.compile(r"(\.(csv|tsv|tab|txt|xlsx|xlsm|xls|ods))+$", re.IGNORECASE)
_SHEET_NAME = re.compile(r"""<(?:\w+:)?sheet\s[^>]*?\bname=["']([^"']*)""")


def table_key(name: str) -> str:
    """What the names of a table's file or sheet have in common, however they are spelt."""
    return fold(TABLE_SUFFIX.sub("", name))


def require_no_data(path: str | os.PathLike[str]) -> None:
    """Refuse a place for a result where it would replace data, or be read as data from then on."""
    for file in {Path(path), Path(os.path.realpath(path))}:
        if _is_data_workbook(file):
            raise InputError(f"{path} is a data set, which no result may replace. Choose another name.")
        if _belongs_to_data_set(file):
            raise InputError(
                f"{file.parent} holds a data set, and {file.name} is the name of one of its files. "
                "No result may take that place: choose another name or folder."
            )


def _belongs_to_data_set(file: Path) -> bool:
    return any(
        table_key(file.name) in map(fold, (settings, *tables)) and _holds(file.parent, settings)
        for settings, tables in DATA_SETS.items()
    )


def _holds(folder: Path, settings: str) -> bool:
    return folder.is_dir() and any(
        name.lower() in (settings, f"{settings}.txt") for name in os.listdir(folder)
    )


def _is_data_workbook(file: Path) -> bool:
    """One with the sheets of the two tables that a data set starts from."""
    if file.is_file():
        with suppress(OSError, KeyError, zipfile.BadZipFile), zipfile.ZipFile(file) as book:
            names = _SHEET_NAME.findall(book.read("xl/workbook.xml").decode(errors="replace"))
            return any(set(tables[:2]) <= set(map(table_key, names)) for tables in DATA_SETS.values())
    return False
