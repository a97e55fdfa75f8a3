"""The one CSV writer. Text that a spreadsheet would run as a formula gets an apostrophe in front."""

import os
import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# Text that already starts with apostrophes gets one more, so that taking one off always restores it.
_FORMULA = re.compile(r"'*(\s*[=+\-@＝＋－＠]|[\t\r])")
# A spreadsheet in another locale splits at semicolons or tabs, unless they are inside quotes.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def escape(cell: Any) -> Any:
    return "'" + cell if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_text(frame: pd.DataFrame, *, float_format: str | None = None) -> str:
    """The frame as CSV, without its index. Missing values are empty cells."""
    columns = [[_field(name), *_cells(values, float_format)] for name, values in frame.items()]
    return "".join((",".join(row) or '""') + "\n" for row in zip(*columns, strict=True))


def _cells(values: pd.Series, float_format: str | None) -> list[str]:
    """Several times quicker than `to_csv`, as numbers need no quoting and labels repeat."""
    if values.dtype == "float64" or (values.dtype.kind == "f" and float_format):
        lines = f"{float_format or '%r'}\n" * len(values) % tuple(values.to_numpy(float).tolist())
        return lines.replace("nan", "").splitlines()
    if values.dtype == object:  # where 1, 1.0 and True are different cells
        return ["" if gap else _field(cell) for cell, gap in zip(values, values.isna(), strict=True)]
    codes, distinct = values.factorize()
    texts = [*map(_field, distinct.array), ""]
    return [texts[code] for code in codes.tolist()]


def _field(cell: Any) -> str:
    text = str(escape(cell))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str], *, float_format: str | None = None) -> None:
    """Write the frame as UTF-8, without its index. It may be a table of data: see `guard` for results."""
    text = csv_text(frame, float_format=float_format)
    with open(path, "w", encoding="utf-8", newline="") as file:
        file.write(text)
