"""Reading a folder of tables with one file of settings, whose `[model]` table a user may override."""

import os
import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from salmon_mcmc.tables.findings import Findings, quoted, suggestion
from salmon_mcmc.tables.schema import Bounds
from salmon_mcmc.tables.source import Source, open_source
from salmon_mcmc.tables.table import InputTable
from salmon_mcmc.tables.toml_section import TomlTable, read_toml

FORMAT = 1
TRUTH = "truth"  # the table of true values that lies beside simulated data
FISH = Bounds(0, 10_000_000)


@dataclass(frozen=True, eq=False, kw_only=True)
class FolderData:
    """What the data of any such folder have, besides their numbers."""

    title: str
    simulated: bool
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def with_findings(self, findings: Findings) -> Self:
        """These data with the warnings and notes of their reading. Raises its problems, if it had any."""
        findings.raise_problems()
        expected = f"not read: {TRUTH}.csv."
        notes = [note for note in findings.notes if not (self.simulated and note.endswith(expected))]
        return replace(self, warnings=tuple(findings.warnings), notes=tuple(notes))


def open_folder(path: str | os.PathLike[str], settings_file: str, *keys: str) -> tuple[Source, TomlTable]:
    """The files, and the settings, which may hold `keys` besides those that every model has."""
    source = open_source(path, Findings())
    settings = read_toml(source, settings_file)
    settings.require_format(FORMAT)
    settings.allow(["title", "format", "simulated", "model", *keys])
    return source, settings


def require_rows(table: InputTable | None, findings: Findings) -> None:
    if table is not None and table.complete and not len(table):
        findings.problem(f"{table.name} has a header but no rows.")


def model_sections(
    top: TomlTable, overrides: Mapping[str, Any], keys: Collection[str]
) -> Iterator[TomlTable]:
    """The `[model]` table, and then the overrides of it. Both may hold only `keys`."""
    for section in (top.section("model"), override_section(overrides, keys, top.findings)):
        section.allow(keys)
        yield section


def override_section(overrides: Mapping[str, Any], keys: Collection[str], findings: Findings) -> TomlTable:
    """Overrides such as `{"model.walks": "independent"}`, as a `[model]` table."""
    values = {}
    for name, value in overrides.items():
        table, _, key = str(name).strip().partition(".")
        if table == "model" and key:
            values[key] = _typed(value)
        else:
            hint = suggestion(f"model.{key or table}", (f"model.{known}" for known in keys))
            findings.problem(f"--set {quoted(name)}: only keys of the form model.KEY can be set. {hint}")
    return TomlTable(values, "--set", findings, "model")


def _typed(value: Any) -> Any:
    """A value from Python or from a command line, where everything is text and quotes are easily lost."""
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, str):
        return "none" if value is None else value
    for text in (value, value.lower(), f"0{value}"):  # also TRUE and .03
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except ValueError, RecursionError:
            continue
    return value
