"""A data set that is being put together, and may not be whole or sound yet."""

import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.loading import load_dataset, open_data
from salmon_mcmc.life_cycle.data.reading.files import read_parts
from salmon_mcmc.life_cycle.data.schemas import SETTINGS_FILE
from salmon_mcmc.life_cycle.data.writing import write_tables
from salmon_mcmc.tables.table import InputTable


@dataclass(frozen=True, eq=False)
class ImportedData:
    settings: str
    tables: dict[str, pd.DataFrame]

    def save(self, path: str | os.PathLike[str], *, overwrite: bool) -> Dataset:
        """Write the files, then check them. They stay if they fail, since the messages name their rows."""
        write_tables(self.settings, self.tables, Path(path), wide=False, overwrite=overwrite)
        try:
            return load_dataset(path)
        except InputError as error:
            raise InputError(
                f"{path} was written, but is not yet a sound data set:", *error.problems
            ) from None


def read_draft(path: str | os.PathLike[str]) -> ImportedData:
    """The settings and units of a folder or workbook, with whatever other tables it has."""
    source = open_data(path)
    parts = read_parts(source, partial=True)
    source.findings.raise_problems()
    tables = {name: _frame(table) for name, table in parts.tables.items() if table.complete}
    return ImportedData(source.text(SETTINGS_FILE)[1], tables)


def _frame(table: InputTable) -> pd.DataFrame:
    return pd.DataFrame({c.name: table[c.name] for c in table.schema.columns if c.name in table})
