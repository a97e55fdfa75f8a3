"""What a check found, and how that is kept in the run's folder."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from salmon_mcmc.engine.run import Run, RunLike, as_run
from salmon_mcmc.engine.storage.atomic import write_text
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.results import life_cycle_of, require_draws
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.pages.blocks import Finding
from salmon_mcmc.tables.findings import listed
from salmon_mcmc.tables.formats.safe_csv import csv_text

CHECKS_FOLDER = "checks"
FORMAT_VERSION = 1
THE_RUN = "the run"  # as it is called beside its refits

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Check:
    """The result of one check. `print` gives its findings in words."""

    name: str
    tables: Mapping[str, pd.DataFrame]  # by the name of each file, without ".csv"
    findings: Sequence[Finding]
    settings: Mapping[str, Any] = field(default_factory=dict)
    unconverged: Sequence[str] = ()  # the fits behind it that missed their targets

    @property
    def table(self) -> pd.DataFrame:
        """The main table, which has the check's own name."""
        return self.tables[self.name]

    @property
    def converged(self) -> bool:
        return not self.unconverged

    @property
    def conclusions(self) -> list[Finding]:
        """The findings, under a warning if a fit behind them has not converged."""
        if self.converged:
            return list(self.findings)
        if list(self.unconverged) == [THE_RUN]:
            headline, detail = "The run has not converged.", "So the results below may be wrong."
        else:
            headline, missed = "Not every fit has converged.", listed(self.unconverged)
            detail = f"These fits missed their targets, so the results below may be wrong: {missed}."
        return [Finding(headline, detail, "bad"), *self.findings]

    def __str__(self) -> str:
        return "\n".join(f"{finding.headline} {finding.detail}".strip() for finding in self.conclusions)

    def __repr__(self) -> str:
        return f"<Check {self.name}: tables {', '.join(self.tables)}>"


def opened(run: RunLike) -> tuple[Run, Dataset]:
    """A fit of the life cycle model that has draws, and its data."""
    run = as_run(run)
    data = life_cycle_of(run).data
    require_draws(run)
    return run, data


def unconverged(runs: Mapping[str, Run]) -> list[str]:
    return [label for label, run in runs.items() if not run.converged]


def _stored_path(run: Run, name: str) -> Path:
    return run.path / CHECKS_FOLDER / f"{name}.json"


def write_csv_files(check: Check, folder: Path) -> None:
    for name, table in check.tables.items():
        write_text(folder / f"{name}.csv", csv_text(table, float_format="%.6g"))


def save(run: Run, check: Check) -> Check:
    """Write the tables for people, and a copy for the report that no spreadsheet will have changed."""
    path = _stored_path(run, check.name)
    path.parent.mkdir(exist_ok=True)
    tables = {name: table.to_json(orient="split", index=False) for name, table in check.tables.items()}
    stored = {
        "format_version": FORMAT_VERSION,
        "fingerprint": run.fingerprint,
        "settings": check.settings,
        "unconverged": check.unconverged,
        "findings": [asdict(finding) for finding in check.findings],
        "tables": {name: json.loads(text) for name, text in tables.items()},
    }
    write_csv_files(check, run.path)
    write_text(path, json.dumps(stored))
    return check


def load(run: Run, name: str) -> Check | None:
    """The stored check, if there is one. Raises `InputError` if it is out of date or cannot be read."""
    path, again = _stored_path(run, name), f"Run `salmon-mcmc {name}` again."
    if not path.exists():
        return None
    try:
        stored = json.loads(path.read_bytes())
        version, fingerprint = stored["format_version"], stored.get("fingerprint")
        if version == FORMAT_VERSION and fingerprint == run.fingerprint:
            tables = {key: _table(**table) for key, table in stored["tables"].items()}
            findings = [Finding(**finding) for finding in stored["findings"]]
            return Check(name, tables, findings, stored["settings"], stored["unconverged"])
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{CHECKS_FOLDER}/{path.name} is damaged. {again}") from error
    if version != FORMAT_VERSION:
        raise InputError(
            f"It has format version {version}, and this salmon-mcmc reads version {FORMAT_VERSION}. {again}"
        )
    raise InputError(f"The run's draws have changed since it was made. {again}")


def _table(columns: list[str], data: list[list[Any]]) -> pd.DataFrame:
    """JSON has no NaN, so a column of nothing but missing numbers must be told that it holds numbers."""
    table = pd.DataFrame(data, columns=columns)
    return table.astype({name: float for name in columns if table[name].isna().all()})
