"""Telling a file of the wrong kind by its content, whatever its name."""

from salmon_mcmc.errors import InputError
from salmon_mcmc.tables.grid import Grid

ZIP_MARK = b"PK\x03\x04"
OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"

_TITLE_ROWS = 20
_SAVE_AS = "Save it as a plain .xlsx workbook."
_NO_TABLE = "Tables are read from CSV files and .xlsx workbooks."
_FROM_R = "Save its tables with write.csv."
_KINDS = (  # the marks that it may start with, what it is, and the remedy
    ((b"%PDF-",), "a PDF document", _NO_TABLE),
    ((b"\x89PNG\r\n", b"\xff\xd8\xff", b"GIF87a", b"GIF89a", b"II*\0", b"MM\0*"), "an image", _NO_TABLE),
    ((OLD_EXCEL_MARK,), "an old .xls file, or has a password", _SAVE_AS),
    ((b"\x89HDF\r\n",), "an HDF5 file, as the results of a run are", _NO_TABLE),
    ((b"\x1f\x8b",), "a compressed file, as .rds and .RData files are", _FROM_R),
)
_ZIPPED_KINDS = (  # the name of a part, which a zip archive does not compress
    (b"mimetypeapplication/vnd.oasis.opendocument.spreadsheet", "an OpenDocument spreadsheet", _SAVE_AS),
    (b"mimetypeapplication/vnd.oasis.opendocument", "an OpenDocument text", _NO_TABLE),
    (b"xl/workbook.bin", "a binary Excel workbook", _SAVE_AS),
    (b"word/document.xml", "a Word document", _NO_TABLE),
)


def _foreign(content: bytes) -> tuple[str, str] | None:
    if content.startswith(ZIP_MARK):
        return next(((kind, remedy) for part, kind, remedy in _ZIPPED_KINDS if part in content), None)
    return next(((kind, remedy) for marks, kind, remedy in _KINDS if content.startswith(marks)), None)


def kind_of(content: bytes) -> str | None:
    """What a file is that cannot be read as a table, such as "a PDF document"."""
    return found[0] if (found := _foreign(content)) else None


def require_table_kind(content: bytes, name: str) -> None:
    if found := _foreign(content):
        raise InputError(f"{name}: it is {found[0]}. {found[1]}")


def is_long_header(text: str) -> bool:
    return text.lower() == "var_mod"


def is_long_grid(grid: Grid) -> bool:
    """Whether a table has the values of all variables in one column, as the working group's database does."""
    return any(is_long_header(text) for row in grid.rows[:_TITLE_ROWS] for text in row.cells)


def long_table_error(name: str) -> InputError:
    return InputError(f"{name}: it is the working group's long table. Import it as a long table.")
