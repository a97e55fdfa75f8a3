"""A model whose data are a folder. One of settings and tidy tables is written and digested here too."""

import hashlib
import json
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from salmon_mcmc import bundled
from salmon_mcmc.engine.points import Point
from salmon_mcmc.engine.protocol import Variable
from salmon_mcmc.engine.storage.file_sets import write_files
from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.folder import FORMAT, TRUTH, FolderData
from salmon_mcmc.tables.labels import fold
from salmon_mcmc.tables.placing import Coords
from salmon_mcmc.tables.precision import numbers_digest
from salmon_mcmc.tables.schema import Schema
from salmon_mcmc.tables.writing import long_table, table_files, toml_text

PathLike = str | os.PathLike[str]


def seeded(seed: int) -> np.random.Generator:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number of at least 0, not {seed!r}.")
    return np.random.default_rng(seed)


class FolderModel[Data: Any]:
    """The part of `Model` that all models share."""

    read: Callable[[PathLike, Mapping[str, Any]], Data]  # from a folder and the overrides of its settings

    def __init__(self, data: Data) -> None:
        self.data, self.title, self.simulated = data, data.title, data.simulated

    @classmethod
    def from_folder(cls, folder: PathLike, *, overrides: Mapping[str, Any] | None = None) -> Self:
        return cls(cls.read(folder, overrides or {}))

    @classmethod
    def of(cls, model: Self | PathLike) -> Self:
        """The model itself, or the one on the data at a path."""
        return model if isinstance(model, FolderModel) else cls.from_folder(model)


class TidyModel[TidyData: FolderData](FolderModel[TidyData], ABC):
    """The part of `Model` that follows from a model's settings and tidy tables."""

    settings_file: str
    schemas: Sequence[Schema]
    example: str  # the folder of its bundled data set
    coords: Coords
    variables: Sequence[Variable]

    @classmethod
    def example_path(cls) -> Path:
        return Path(bundled.__file__).parent / cls.example

    @classmethod
    def write_example(cls, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the bundled, simulated data set to a folder."""
        files = {file.name: file.read_bytes() for file in cls.example_path().iterdir() if file.is_file()}
        write_files(files, Path(path), overwrite=overwrite, known=cls.file_names())
        return Path(path)

    @abstractmethod
    def overview(self) -> dict[str, int]:
        """How many there are of each thing that the data hold."""

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """The content of the settings file, but for its title, format and `simulated`."""

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]: ...

    @cached_property
    def digest(self) -> str:
        content = {
            f"{name}.{column}": numbers_digest(values.to_numpy(float))
            if values.dtype.kind in "iuf"
            else list(map(fold, values))
            for name, table in self._tables().items()
            for column, values in table.items()
        }
        text = json.dumps([FORMAT, self._settings(), content], sort_keys=True)
        return hashlib.sha256(text.encode("ascii")).hexdigest()

    def write_data(self, folder: PathLike, *, overwrite: bool = False, **extra_tables: pd.DataFrame) -> None:
        settings = {"title": self.title, "format": FORMAT, "simulated": self.simulated, **self._settings()}
        tables = table_files(self._tables() | extra_tables)
        files = {self.settings_file: toml_text(settings).encode(), **tables}
        write_files(files, Path(folder), overwrite=overwrite, known=self.file_names())

    write = write_data

    def with_truth(self, point: Point, out: PathLike | None, overwrite: bool) -> tuple[Self, pd.DataFrame]:
        """This model and the table of the point that its data were drawn from, both written to any `out`."""
        truth = self.table_of(point)
        if out is not None:
            self.write_data(out, overwrite=overwrite, **{TRUTH: truth})
        return self, truth

    @classmethod
    def file_names(cls) -> list[str]:
        return [f"{name}.csv" for name in (TRUTH, *(schema.name for schema in cls.schemas))]

    def checked_point(self, point: Mapping[str, Any]) -> Point:
        """The point as arrays of floats, one for each stored variable."""
        checked = {}
        for variable in self.variables:
            name, dims = variable.name, variable.dims
            shape = tuple(len(self.coords[dim]) for dim in dims)
            checked[name] = values = np.asarray(point.get(name, np.nan), dtype=float)
            if values.shape != shape or not np.isfinite(values).all():
                raise InputError(f"{name} must be finite numbers of shape {shape}, by {dims}.")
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
