"""Where a data set's tables and settings come from: a folder, a workbook, or files held in memory."""

import os
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path

from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.findings import Findings, quoted
from salmon_mcmc.tables.formats import limits
from salmon_mcmc.tables.formats.decoding import decode
from salmon_mcmc.tables.formats.delimited import HeaderTest, read_delimited
from salmon_mcmc.tables.formats.kinds import ZIP_MARK, is_long_grid, long_table_error, require_table_kind
from salmon_mcmc.tables.formats.workbook import Workbook
from salmon_mcmc.tables.grid import Grid
from salmon_mcmc.tables.guard import TABLE_SUFFIX, table_key
from salmon_mcmc.tables.labels import Labels, fold
from salmon_mcmc.tables.schema import Schema
from salmon_mcmc.tables.shapes.header import Headers
from salmon_mcmc.tables.table import InputTable, read_table
from salmon_mcmc.words import listed

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")


def read_bytes(file: bytes | Path, name: str, limit: int = limits.FILE_BYTES) -> bytes:
    """A file's content. Its size is checked before it is read."""
    try:
        limits.require_size(len(file) if isinstance(file, bytes) else file.stat().st_size, limit, name)
        if isinstance(file, Path) and not file.is_file():
            raise InputError(f"{name}: it is not an ordinary file.")
        return file if isinstance(file, bytes) else file.read_bytes()
    except OSError as error:
        raise InputError(f"{name}: it cannot be read: {error.strerror}.") from None


def read_grid(file: bytes | Path, name: str, findings: Findings, is_header: HeaderTest | None = None) -> Grid:
    """The one table of a file. Its content, not its extension, says whether it is a workbook."""
    content = read_bytes(file, name)
    require_table_kind(content, name)
    if not content.startswith(ZIP_MARK):
        return read_delimited(content, name, findings, is_header)
    book = Workbook(content, name, findings)
    titles = [title for title in book.sheets if table_key(title) == table_key(name)] or book.sheets
    grids = [grid for grid in map(book.grid, titles) if grid.rows] or [Grid(name, [])]
    if len(grids) > 1 and is_header:
        grids = [
            g for g in grids if any(sum(map(bool, map(is_header, row.cells))) > 1 for row in g.rows[:100])
        ] or grids
    if len(grids) > 1:
        raise InputError(
            f"{name}: any of the sheets {listed(titles)} could be the table. Give it the name of the file."
        )
    return grids[0]


def _column_text(grid: Grid, header: str) -> str:
    """The cells under the header, or else those of the first column, each on the line of its row."""
    places = (
        (row.number, at)
        for row in grid.rows
        for at, text in enumerate(row.cells)
        if fold(text) == fold(header)
    )
    top, position = next(places, (0, 0))
    lines = {
        row.number: row.cells[position] for row in grid.rows if row.number > top and position < len(row.cells)
    }
    return "\n".join(lines.get(number, "") for number in range(1, max(lines, default=0) + 1))


class Source:
    """Files by name. A table is the file of its name, or else that sheet of the only workbook among them."""

    def __init__(self, files: Mapping[str, bytes | Path], findings: Findings) -> None:
        self.findings = findings
        self.files = {name: files[name] for name in sorted(files) if not name.startswith((".", "~$"))}
        self._used: set[str] = set()
        self._book = self._open_workbook()

    def _files_for(self, name: str) -> list[str]:
        return [file for file in self.files if TABLE_SUFFIX.search(file) and table_key(file) == fold(name)]

    def _open_workbook(self) -> Workbook | None:
        """A workbook that lies beside tables of text is not part of the data set."""
        books = [name for name in self.files if name.lower().endswith(WORKBOOK_SUFFIXES)]
        if len(books) != 1 or any(name.lower().endswith((".csv", ".tsv")) for name in self.files):
            return None
        self._used.add(books[0])
        return Workbook(read_bytes(self.files[books[0]], books[0]), books[0], self.findings)

    def _sheets_for(self, name: str) -> list[str]:
        titles = self._book.sheets if self._book else []
        return [title for title in titles if table_key(title.removesuffix(".toml")) == fold(name)]

    def has(self, name: str) -> bool:
        return bool(self._files_for(name) or self._sheets_for(name))

    def _only(self, candidates: list[str], usual: str) -> str:
        self._used.update(candidates)
        if len(candidates) == 1:
            return candidates[0]
        if usual not in candidates:
            raise InputError(f"{listed(candidates)}: any of these could be {usual}. Keep one.")
        self.findings.warn(
            f"{usual} was read, and not {listed(name for name in candidates if name != usual)}."
        )
        return usual

    def _missing(self, name: str, file: str) -> InputError:
        return InputError(
            f"{self._book.name}: the sheet {quoted(name)} is missing."
            if self._book
            else f"{file} is missing."
        )

    def grid(self, name: str, is_header: HeaderTest | None = None) -> Grid:
        if self._book and (titles := self._sheets_for(name)):
            return self._book.grid(self._only(titles, name))
        if files := self._files_for(name):
            file = self._only(files, f"{name}.csv")
            if self._book and file == self._book.name:  # returns.xlsx, whose sheet has any name
                self._used.update(self._book.sheets)
            return read_grid(self.files[file], file, self.findings, is_header)
        raise self._missing(name, f"{name}.csv")

    def table(
        self, schema: Schema, labels: Mapping[str, Labels] | None = None, *, keep_faulty: bool = False
    ) -> InputTable | None:
        """The table, as `read_table` gives it.

        None if it is optional and absent, or if a problem was recorded.
        """
        with self.findings.collecting():
            if not schema.optional or self.has(schema.name):
                grid = self.grid(schema.name, Headers(schema).find)
                try:
                    return read_table(grid, schema, self.findings, labels, keep_faulty=keep_faulty)
                except InputError as error:
                    raise long_table_error(grid.name) if is_long_grid(grid) else error from None
        return None

    def text(self, name: str) -> tuple[str, str]:
        """What messages call a file of settings, and its text.

        A workbook holds it as a sheet, a line to a row.
        """
        stem = name.removesuffix(".toml")
        files = [file for file in self.files if file.lower() in (name, f"{name}.txt")]
        if self._book and (titles := self._sheets_for(stem)):
            grid = self._book.grid(self._only(titles, stem))
            if files:
                self.findings.warn(f"{grid.name} was read, and not {files[0]}.")
            text = _column_text(grid, name)
            limits.require_size(len(text), limits.SETTINGS_BYTES, grid.name)
            return grid.name, text
        if not files:
            raise self._missing(stem, name)
        file = self._only(files, name)
        return file, decode(read_bytes(self.files[file], file, limits.SETTINGS_BYTES), file, self.findings)

    def report_unused(self, names: Iterable[str]) -> None:
        """Say which tables were not read.

        One whose name is nearly that of an absent table may be misspelt.
        """
        absent = {fold(name): name for name in names if not self.has(name)}
        candidates = [*filter(TABLE_SUFFIX.search, self.files), *(self._book.sheets if self._book else ())]
        unused = [name for name in candidates if name not in self._used]
        for name in unused[:100]:
            if nearest := get_close_matches(table_key(name), absent, n=1, cutoff=0.7):
                self.findings.suspect(
                    f"{quoted(name)} was not read. Should it be called {quoted(absent[nearest[0]])}?"
                )
        if unused:
            self.findings.note(f"Not part of the data set, and not read: {listed(unused)}.")


def open_source(path: str | os.PathLike[str], findings: Findings) -> Source:
    """A folder, a workbook, or a TOML file, which stands for its folder."""
    path = Path(path)
    try:
        if path.is_dir() or (path.is_file() and path.suffix == ".toml"):
            folder = path if path.is_dir() else path.parent
            files = {file.name: file for file in folder.iterdir()}
        elif path.is_file() and path.suffix.lower() in WORKBOOK_SUFFIXES:
            files = {file.name: file for file in (path, *path.parent.glob("*.toml"))}
        elif path.exists():
            require_table_kind(read_bytes(path, str(path)), str(path))
            raise InputError(
                f"{path}: a data set is a folder of tables, or an .xlsx workbook. If this is the working "
                "group's long table, `salmon-mcmc import` reads it."
            )
        else:
            raise InputError(f"{path}: there is no such folder or workbook.")
    except OSError as error:
        raise InputError(f"{path}: it cannot be read: {error.strerror}.") from None
    return Source(files, findings)
