"""`import`: the working group's long table as a data set."""

import os
from dataclasses import replace
from datetime import date
from pathlib import Path

from salmon_mcmc.engine.storage.file_sets import write_files
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.draft import read_draft
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS
from salmon_mcmc.life_cycle.exchange.dates import read_day
from salmon_mcmc.life_cycle.exchange.long_mapped import mapped_draft, mapped_rows
from salmon_mcmc.life_cycle.exchange.long_mapping import read_mapping
from salmon_mcmc.life_cycle.exchange.long_reading import read_long_table
from salmon_mcmc.life_cycle.exchange.salmoglob.archive import read_archive
from salmon_mcmc.life_cycle.exchange.salmoglob.choices import Choices
from salmon_mcmc.life_cycle.exchange.salmoglob.conversion import convert, is_official, lends_nothing
from salmon_mcmc.tables.findings import Findings, quoted

_PathLike = str | os.PathLike[str]
_ACCOUNT = "import-account.md"


def import_long_table(
    path: _PathLike,
    *,
    out: _PathLike,
    mapping: _PathLike | None = None,
    base: _PathLike | None = None,
    version: str | None = None,
    as_of: str | date | None = None,
    choices: Choices | None = None,
    overwrite: bool = False,
) -> Dataset:
    """Write the data set that a long table holds to `out`, and return it.

    The working group's own table needs nothing else, and an account of its import is written too. Any other
    is read by `mapping`. `base` is a data set, whole or not, that gives the settings, the units and any table
    that the long table lacks. `as_of` gives the data of an earlier day, and `version` the rows of one version
    alone. If the data are not sound, the files stay for mending, and `InputError` is raised.
    """
    rules, findings, account = read_mapping(mapping), Findings(), ""
    day, choices = None if as_of is None else read_day(as_of), choices or Choices()
    if Path(path).resolve() in [Path(out, name).resolve() for name in ("", *(f"{n}.csv" for n in SCHEMAS))]:
        raise InputError(f"{path} would be replaced by what is imported from it. Choose another --out.")
    table = read_long_table(Path(path), findings)
    given = None if base is None else read_draft(base)
    lent = None if given and lends_nothing(given, table) else given
    if mapping is None and is_official(table, lent):
        if version is not None:
            findings.suspect(
                f"Only the rows of version {quoted(version)} were read, though each variable counts its own "
                "versions. --as-of gives the whole data of an earlier day."
            )
        if given and not lent:
            findings.suspect(f"{base} is simulated, so nothing was taken from it.")
        draft, account = convert(read_archive(table, choices, findings, lent, version), day, findings)
    elif choices != Choices():
        raise InputError(
            f"{table.name} is read by a mapping, and the options for the model, closed fisheries, years and "
            "areas are for the working group's own table."
        )
    else:
        rows = mapped_rows(table, rules, version, day, findings)
        draft = mapped_draft(rows, rules, given, str(base), findings)
    with findings.collecting():
        if not findings.problems.count:
            data = draft.save(out, overwrite=overwrite)
    findings.raise_problems()
    if account:
        out = Path(out)
        file = out / _ACCOUNT if out.is_dir() else out.with_name(f"{out.stem}-{_ACCOUNT}")
        write_files({file.name: account.encode()}, file.parent, overwrite=True)
        findings.note(f"{file} says what was read, assumed and left out, and which fisheries were closed.")
    return replace(data, warnings=(*findings.warnings, *data.warnings), notes=(*findings.notes, *data.notes))
