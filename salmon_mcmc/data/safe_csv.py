"""The one CSV writer. Text that a spreadsheet would run as a formula gets an apostrophe in front."""

from __future__ import annotations

import os
import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# Text that already starts with apostrophes gets one more, so that taking one off always restores it.
_FORMULA = re.compile(r"'*(\s*[=+\-@＝＋－＠]|[\t\r])")


def escape(cell: Any) -> Any:
    return "'" + cell if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_text(frame: pd.DataFrame, *, float_format: str | None = None) -> str:
    """The frame as CSV, without its index. Missing values are empty cells."""
    safe = frame.rename(columns=escape)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biufmM":
            cells = safe.iloc[:, position].astype(object)
            safe.isetitem(position, cells.map(escape))
    # Only with CRLF line ends does the csv module quote a cell that holds a lone carriage return.
    text = safe.to_csv(index=False, float_format=float_format, lineterminator="\r\n")
    parts = text.split('"')
    parts[::2] = [outside_quotes.replace("\r\n", "\n") for outside_quotes in parts[::2]]
    return '"'.join(parts)


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str], *, float_format: str | None = None) -> None:
    """Write the frame as UTF-8, without its index."""
    text = csv_text(frame, float_format=float_format)
    with open(path, "w", encoding="utf-8", newline="") as file:
        file.write(text)
