"""Where a data set's tables and settings come from: a folder, a workbook, or files held in memory."""

import os
from collections.abc import Mapping
from pathlib import Path

from salmon_mcmc.data.decoding import decode
from salmon_mcmc.data.delimited import read_delimited
from salmon_mcmc.data.findings import Findings
from salmon_mcmc.data.labels import Labels
from salmon_mcmc.data.schema import Schema
from salmon_mcmc.data.table import Table, read_table
from salmon_mcmc.errors import InputError


class Source:
    def __init__(self, files: Mapping[str, bytes | Path], findings: Findings) -> None:
        self._files = files
        self.findings = findings

    def _read(self, name: str) -> bytes:
        file = self._files[name]
        return file if isinstance(file, bytes) else file.read_bytes()

    def has(self, name: str) -> bool:
        return f"{name}.csv" in self._files

    def table(
        self, schema: Schema, labels: Mapping[str, Labels] | None = None, *, keep_faulty: bool = False
    ) -> Table | None:
        name = f"{schema.name}.csv"
        with self.findings.collecting():
            if name in self._files:
                return read_table(
                    read_delimited(self._read(name), name, self.findings),
                    schema,
                    self.findings,
                    labels,
                    keep_faulty=keep_faulty,
                )
            if not schema.optional:
                raise InputError(f"{name} is missing.")
        return None

    def text(self, name: str) -> tuple[str, str]:
        if name not in self._files:
            raise InputError(f"{name} is missing.")
        return name, decode(self._read(name), name, self.findings)

    def report_unused(self, known: object) -> None:
        pass


def open_source(path: str | os.PathLike[str], findings: Findings) -> Source:
    if not Path(path).is_dir():
        raise InputError(f"{path}: no such folder.")
    return Source({file.name: file for file in Path(path).iterdir()}, findings)
