"""What the two companion models share in reading, writing and digesting their folders."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_mcmc.companions.sampling import Point
from salmon_mcmc.engine.protocol import Variable
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.digest import numbers_digest
from salmon_mcmc.life_cycle.data.examples import example_path
from salmon_mcmc.life_cycle.data.reading.axes import Placed
from salmon_mcmc.life_cycle.data.tidy import long_table, table_files, toml_text
from salmon_mcmc.life_cycle.data.writing import write_files
from salmon_mcmc.tables.labels import fold
from salmon_mcmc.tables.schema import Bounds, Schema
from salmon_mcmc.tables.source import Source
from salmon_mcmc.tables.table import Table
from salmon_mcmc.tables.toml_section import Section, read_toml

FORMAT = 1
TRUTH = "truth"
FISH = Bounds(0, 10_000_000)

Coords = Mapping[str, Sequence[Any]]


def read_settings(source: Source, name: str, keys: Sequence[str]) -> Section:
    settings = read_toml(source, name)
    settings.require_format(FORMAT)
    settings.allow(["title", "format", "simulated", "model", *keys])
    return settings


def place(table: Table, axes: Coords) -> Placed:
    """Lay a table out along the axes, leaving out the rows that lie beyond them.

    A row with an empty key holds for every label of that axis that has no row of its own. Of two such
    rows, the one that names the earlier axis wins.
    """
    rows = np.full([len(labels) for labels in axes.values()], -1, dtype=np.intp)
    positions = [{label: index for index, label in enumerate(labels)} for labels in axes.values()]
    places = [
        [
            slice(None) if key == "" or key != key else known.get(key)
            for key, known in zip(keys, positions, strict=True)
        ]
        for keys in zip(*(table[name].tolist() for name in axes), strict=True)
    ]
    for row in sorted(range(len(table)), key=lambda row: [at != slice(None) for at in places[row]]):
        if None not in places[row]:
            rows[tuple(places[row])] = row
    return Placed(table, rows)


def refuse(
    source: Source, placed: Placed, entries: NDArray[np.bool_], column: str, cause: str, **values: Any
) -> None:
    """Record a fault at the row of each entry. `cause` is filled in from that entry of the `values`."""
    table = placed.table
    for entry in map(tuple, np.argwhere(entries & (placed.rows >= 0))):
        row, text = placed.rows[entry], cause.format(**{name: array[entry] for name, array in values.items()})
        source.findings.problem(
            f"{table.place(row, column)} ({table.key(row)}): {text}", f"impossible rows in {table.name}"
        )


def require_rows(table: Table | None, source: Source) -> None:
    if table is not None and table.complete and not len(table):
        source.findings.problem(f"{table.name} has a header but no rows.")


def checked_seed(seed: int) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number of at least 0, not {seed!r}.")
    return int(seed)


class FolderModel(ABC):
    """The part of `Model` that follows from a model's settings and tidy tables."""

    settings_file: str
    schemas: Sequence[Schema]
    example: str  # the folder of its bundled data set
    data: Any
    coords: Coords
    variables: Sequence[Variable]

    @abstractmethod
    def overview(self) -> dict[str, int]:
        """How many there are of each thing that the data hold."""

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """The content of the settings file, but for its title, format and `simulated`."""

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]: ...

    @property
    def title(self) -> str:
        return self.data.title

    @property
    def simulated(self) -> bool:
        return self.data.simulated

    @cached_property
    def digest(self) -> str:
        content = {
            f"{name}.{column}": numbers_digest(values.to_numpy(float))
            if values.dtype.kind in "iuf"
            else list(map(fold, values))
            for name, table in self._tables().items()
            for column, values in table.items()
        }
        return hashlib.sha256(
            json.dumps([FORMAT, self._settings(), content], sort_keys=True).encode("ascii")
        ).hexdigest()

    def write_data(self, folder: Path) -> None:
        self.write(folder, overwrite=False)

    def write(self, folder: Path, *, overwrite: bool, **extra_tables: pd.DataFrame) -> None:
        settings = {"title": self.title, "format": FORMAT, "simulated": self.simulated, **self._settings()}
        files = {
            self.settings_file: toml_text(settings).encode(),
            **table_files(self._tables() | extra_tables),
        }
        write_files(files, folder, overwrite=overwrite, known=self.file_names())

    @classmethod
    def file_names(cls) -> list[str]:
        return [f"{name}.csv" for name in (TRUTH, *(schema.name for schema in cls.schemas))]

    def checked_point(self, point: Mapping[str, Any]) -> Point:
        """The point as arrays of floats, one for each stored variable."""
        checked = {}
        for variable in self.variables:
            shape = tuple(len(self.coords[dim]) for dim in variable.dims)
            checked[variable.name] = values = np.asarray(point.get(variable.name, np.nan), dtype=float)
            if values.shape != shape or not np.isfinite(values).all():
                raise InputError(
                    f"{variable.name} must be finite numbers of shape {shape}, by {variable.dims}."
                )
        return checked

    def table_of(self, point: Point, column: str = "value") -> pd.DataFrame:
        """A row for each entry of a point, labelled as in a run's summary."""
        parts = []
        for variable in self.variables:
            values, axes = point[variable.name], {dim: self.coords[dim] for dim in variable.dims}
            part = long_table(axes, {column: values}) if axes else pd.DataFrame({column: [float(values)]})
            parts.append(part.astype(dict.fromkeys(axes, object)).assign(variable=variable.name))
        table = pd.concat(parts, ignore_index=True)
        return table[["variable", *(dim for dim in self.coords if dim in table), column]]


def copy_example(model: type[FolderModel], folder: Path, *, overwrite: bool) -> Path:
    files = {file.name: file.read_bytes() for file in example_path(model.example).iterdir() if file.is_file()}
    write_files(files, folder, overwrite=overwrite, known=model.file_names())
    return folder
