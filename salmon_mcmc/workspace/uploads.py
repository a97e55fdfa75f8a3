"""Files from outside, as changes. Uploads are unpacked in memory, so their names never become paths."""

import io
import math
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.loading import load_files
from salmon_mcmc.life_cycle.data.reading.files import require_no_strays
from salmon_mcmc.life_cycle.data.reading.groups import spread
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS, SETTINGS_FILE
from salmon_mcmc.life_cycle.data.tidy import clean_files
from salmon_mcmc.tables.findings import Findings, Message, as_message, quoted
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.labels import Labels
from salmon_mcmc.tables.source import Source
from salmon_mcmc.tables.table import InputTable
from salmon_mcmc.words import listed
from salmon_mcmc.workspace.cells import TWINS, Cell, row_name
from salmon_mcmc.workspace.changes import RESTORE, Change, schema_of
from salmon_mcmc.workspace.database import transaction
from salmon_mcmc.workspace.store import Workspace, write_contents
from salmon_mcmc.workspace.typed import plain_number

MOST_FILES = 200
UNPACKED_BYTES = 100 * limits.MEGABYTE

_SAFE_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # The others cannot be read a little at a time.


def unpacked(uploads: Iterable[tuple[str, bytes]]) -> dict[str, bytes]:
    """The files by their bare names, with each zip archive replaced by what it holds."""
    files: dict[str, bytes] = {}
    room = UNPACKED_BYTES
    for upload, content in uploads:
        is_zip = upload.lower().endswith(".zip")
        for path, member in _members(upload, content, room) if is_zip else [(upload, content)]:
            name = re.split(r"[/\\]", path)[-1]
            room -= len(member)
            if name.startswith("."):
                continue
            if name in files:
                raise InputError(f"Two of the files are called {quoted(name)}. Send one data set at a time.")
            files[name] = member
    if not files:
        raise InputError("Choose one or more files.")
    return files


def _members(name: str, content: bytes, room: int) -> list[tuple[str, bytes]]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if len(members) > MOST_FILES:
                raise InputError(f"{name}: its {len(members):,} files are over the limit of {MOST_FILES}.")
            if sum(member.file_size for member in members) > room:
                most = UNPACKED_BYTES // limits.MEGABYTE
                raise InputError(f"{name}: unpacked, the upload is over the limit of {most} MB.")
            if any(member.compress_type not in _SAFE_METHODS or member.flag_bits & 1 for member in members):
                raise InputError(
                    f"{name}: it has a password or an unusual compression. Make a plain zip file."
                )
            return [(member.filename, archive.open(member).read(member.file_size)) for member in members]
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, IndexError) as error:
        raise InputError(f"{name}: it is not a zip archive, or it is damaged.") from error


def whole_data_set(files: Mapping[str, bytes]) -> Dataset:
    source = Source(files, Findings())
    tables = [name for name in SCHEMAS if source.has(name)]
    if tables and "units" not in tables and not any(".toml" in name.lower() for name in files):
        require_no_strays(files)
        raise InputError(
            f"{listed(files, 4)}: there is only {listed(tables)}, and a whole data set also has its units "
            "and settings. To change just these tables, upload them as some rows."
        )
    return load_files(files)


def replacement(workspace: Workspace, data: Dataset, comment: str = "") -> Change:
    """The change that puts a whole data set in place of a version."""
    files = clean_files(data)
    # A warning that the clean files also raise will be in the review, so keep only the others.
    said, again = (
        list(map(as_message, each.warnings)) for each in (data, load_files(files) if data.warnings else data)
    )
    lasting = set(map(_subject, again))
    passing = [warning for warning in said if _subject(warning) not in lasting]
    if impossible := [warning for warning in passing if warning.blocks == "fit"]:
        raise InputError(*impossible)  # The clean files would hide them from the review.
    with transaction(workspace.path, write=True) as connection:
        checksums = write_contents(connection, files)
    return Change(files=checksums, remarks=(*passing, *data.notes), comment=comment)


def _subject(warning: Message) -> object:
    """The same however the file was named and laid out, and on whichever scale it gave the fish."""
    if warning.cell and warning.cell.column in TWINS:
        return warning.cell[:2], warning.cell.column in ("cv", "log_sd"), warning.blocks
    return warning.partition(": ")[2]


def restoration(workspace: Workspace, number: int) -> Change:
    return Change(files=workspace.version(number).files, restores=True, comment=f"{RESTORE}{number}")


def updated_rows(data: Dataset, files: Mapping[str, bytes]) -> Change:
    """The change that sets the cells which the files have, and leaves all others. It may add years."""
    findings = Findings()
    source = Source(files, findings)
    names = [name for name in SCHEMAS if source.has(name)]
    if not names:
        require_no_strays(files)
        raise InputError(
            f"{listed(files)}: a file or sheet must have the name of its table, such as returns.csv. "
            f"The tables are {listed(SCHEMAS, len(SCHEMAS))}."
        )
    edits: dict[Cell, str] = {}
    for name in names:
        if (table := source.table(SCHEMAS[name], _labels(data))) is not None:
            edits.update(_edits(table, data))
    if source.has(SETTINGS_FILE.removesuffix(".toml")) or any(".toml" in file.lower() for file in files):
        findings.warn(
            "The settings among these files were not read. To change them, import a whole data set."
        )
    source.report_unused(names)
    findings.raise_problems()
    change = Change(remarks=(*findings.warnings, *findings.notes), comment=f"Update from {listed(files, 4)}")
    return _with_new_years(data, change.with_edits(edits))


def updated_row(data: Dataset, table: str, row: Mapping[str, str]) -> Change:
    """The change that sets some cells of one row. `row` has its keys too."""
    schema, labels, key = schema_of(table), _labels(data), []
    for name in schema.keys:
        if not row.get(name) and not schema[name].optional:
            raise InputError(
                f"Give the row's {name}. A row of {table} is named by its {listed(schema.keys)}."
            )
        known, text = labels.get(name, schema[name].choices), row.get(name, "")
        key.append((known and known.find(text)) or text)
    edits = {
        Cell(table, tuple(key), column): text for column, text in row.items() if column not in schema.keys
    }
    return _with_new_years(data, Change(comment=f"Edit {row_name(table, tuple(key))}").with_edits(edits))


def _labels(data: Dataset) -> dict[str, Labels]:
    """The names that a row of these data may have, by column."""
    fisheries = (fishery.name for fishery in data.fisheries)
    return {"unit": Labels(data.units), "group": Labels(data.groups), "fishery": Labels(fisheries)}


def _with_new_years(data: Dataset, change: Change) -> Change:
    """Add the years that have new returns, as far as they follow the data without a gap."""
    years = {cell.key[0] for cell in change.edits if cell.table == "returns"}
    last = int(data.years[-1])
    while str(last + 1) in years:
        last += 1
    return change.up_to(last, int(data.years[-1]))


def _edits(table: InputTable, data: Dataset) -> Iterator[tuple[Cell, str]]:
    def texts(column: str) -> list[str]:
        return [value if isinstance(value, str) else plain_number(value) for value in table[column].tolist()]

    keys = list(zip(*map(texts, table.schema.keys), strict=True))
    # A row for all years, or all groups, comes first, so that a row of its own overrules it.
    order = sorted(range(len(keys)), key=lambda row: "" not in keys[row])
    if table.schema.name == "covariates":
        _refuse_overlaps(table, data)
        sizes = [len(data.groups.get(group, data.units)) for group in table["group"]]
        order.sort(key=lambda row: -sizes[row])  # So does a group inside a larger one.
    for column in filter(table.__contains__, table.schema.values):
        cells = texts(column)
        yield from ((Cell(table.schema.name, keys[row], column), cells[row]) for row in order)


def _refuse_overlaps(covariates: InputTable, data: Dataset) -> None:
    """Two groups may not give one unit different values, unless one lies inside the other."""
    given: dict[str, dict[str, float]] = defaultdict(dict)
    for year, name, group, value in zip(
        *(covariates[c.name] for c in covariates.schema.columns), strict=True
    ):
        if group and not math.isnan(value):
            given[f"{covariates.name}, {name} in {year}"][group] = value
    for place, by_group in given.items():
        spread(by_group, data.groups, len(data.units), place)
