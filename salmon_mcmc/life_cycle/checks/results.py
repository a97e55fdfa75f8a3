"""What a check found, and how that is kept with the run."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from salmon_mcmc.engine.run import Run, RunLike, as_run
from salmon_mcmc.engine.storage.atomic import write_text
from salmon_mcmc.engine.storage.file_sets import write_files
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.results import life_cycle_of, require_draws
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.pages.blocks import Finding
from salmon_mcmc.tables.formats.safe_csv import csv_text
from salmon_mcmc.words import listed

CHECKS_FOLDER = "checks"
FORMAT_VERSION = 1
THE_RUN = "the run"  # as it is called beside its refits
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Check:
    """The result of one check. `print` gives its findings in words."""

    name: str
    tables: Mapping[str, pd.DataFrame]  # by the name of each file, without ".csv"
    findings: Sequence[Finding] = ()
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

    def csv_files(self) -> dict[str, bytes]:
        tables = self.tables.items()
        return {f"{name}.csv": csv_text(table, float_format="%.6g").encode() for name, table in tables}

    def write(self, run: Run) -> None:
        """The tables for people, and a copy for the report that no spreadsheet will have changed."""
        stored = {
            "format_version": FORMAT_VERSION,
            "fingerprint": run.fingerprint,
            "settings": self.settings,
            "unconverged": self.unconverged,
            "findings": [asdict(finding) for finding in self.findings],
            "tables": packed(self.tables),
        }
        (run.folder / CHECKS_FOLDER).mkdir(exist_ok=True)
        write_files(self.csv_files(), run.folder, overwrite=True)
        write_text(run.folder / CHECKS_FOLDER / f"{self.name}.json", json.dumps(stored))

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


def keep(run: Run, check: Check) -> Check:
    """In the run's folder, or with a run in memory until that is saved."""
    if run.path is None:
        run.results[check.name] = check
    else:
        check.write(run)
    return check


def load(run: Run, name: str) -> Check | None:
    """The stored check, if there is one. Raises `InputError` if it is out of date or cannot be read."""
    if run.path is None:
        return check if isinstance(check := run.results.get(name), Check) else None
    path, again = run.path / CHECKS_FOLDER / f"{name}.json", f"Run `salmon-mcmc {name}` again."
    if not path.exists():
        return None
    try:
        stored = json.loads(path.read_bytes())
        version, fingerprint = stored["format_version"], stored.get("fingerprint")
        if version == FORMAT_VERSION and fingerprint == run.fingerprint:
            findings = [Finding(**finding) for finding in stored["findings"]]
            return Check(
                name, unpacked(stored["tables"]), findings, stored["settings"], stored["unconverged"]
            )
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{CHECKS_FOLDER}/{path.name} is damaged. {again}") from error
    if version != FORMAT_VERSION:
        raise InputError(
            f"It has format version {version}, and this salmon-mcmc reads version {FORMAT_VERSION}. {again}"
        )
    raise InputError(f"The run's draws have changed since it was made. {again}")


def joined_rows(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """One under another. An empty one has no say in the types of the columns."""
    tables = list(tables)
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)


def packed(tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """The tables as JSON holds them."""
    return {
        name: table.astype(object).where(table.notna(), None).to_dict("split", index=False)
        for name, table in tables.items()
    }


def unpacked(stored: Mapping[str, Any]) -> Tables:
    """JSON has no NaN, so a column of nothing but missing numbers must be told that it holds numbers."""
    tables = {name: pd.DataFrame(each["data"], columns=each["columns"]) for name, each in stored.items()}
    return {
        name: table.astype({key: float for key in table if len(table) and table[key].isna().all()})
        for name, table in tables.items()
    }
