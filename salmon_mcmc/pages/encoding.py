"""Tables and figures in the form that the templates and the browser take."""

import re
from dataclasses import asdict, dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_float_dtype, is_numeric_dtype

from salmon_mcmc.pages.blocks import Format, Table
from salmon_mcmc.pages.figure import Figure, Picker

_DIGITS = 6
_MOST_PANELS = 36
_PANELS_A_PAGE = 30


def slug(title: str) -> str:
    """The title as a name for a file or an anchor."""
    return re.sub(r"\W+", "-", title.lower()).strip("-")[:80] or "untitled"


def _rounded(numbers: NDArray[np.float64]) -> NDArray[np.float64]:
    """To `_DIGITS` significant digits. Dividing by an exact power of ten keeps their text short."""
    with np.errstate(all="ignore"):
        places = np.clip(_DIGITS - 1 - np.floor(np.log10(np.abs(numbers))), -300, 300)
        power = 10.0 ** np.abs(places)
        return np.where(places > 0, np.round(numbers * power) / power, np.round(numbers / power) * power)


def _encode_column(values: pd.Series) -> dict[str, Any]:
    if is_numeric_dtype(values):
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        cells = np.array(_rounded(numbers) if is_float_dtype(values) else values.tolist(), dtype=object)
        cells[~np.isfinite(numbers)] = None
        return {"values": cells.tolist()}
    codes, levels = pd.factorize(values)
    return {"codes": codes.tolist(), "levels": [str(level) for level in levels]}


def encode_table(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The columns: numbers to six digits, and text as codes into its levels, with −1 for none."""
    return [{"name": str(name), **_encode_column(values)} for name, values in table.items()]


def paged(figure: Figure) -> Figure:
    """Many panels are slow to draw and too tall to print, so they get a menu that shows some at a time."""
    names = list(dict.fromkeys(figure.table[figure.panels])) if figure.panels else []
    if len(names) <= _MOST_PANELS:
        return figure
    pages = {
        str(number): names[first : first + _PANELS_A_PAGE]
        for number, first in enumerate(range(0, len(names), _PANELS_A_PAGE), 1)
    }
    choices = {number: f"{on[0]} to {on[-1]} ({number} of {len(pages)})" for number, on in pages.items()}
    page_of = {name: number for number, on in pages.items() for name in on}
    table = figure.table.assign(page=figure.table[figure.panels].map(page_of))
    return replace(figure, table=table, pickers=[*figure.pickers, Picker("page", "Panels", choices)])


def encode_figure(figure: Figure) -> dict[str, Any]:
    """All that `static/charts.js` needs to draw the figure."""
    return {
        **vars(figure),
        "table": encode_table(figure.table),
        "layers": [{"mark": type(layer).__name__, **asdict(layer)} for layer in figure.layers],
        "x_axis": asdict(figure.x_axis),
        "y_axis": asdict(figure.y_axis),
        "guides": [asdict(guide) for guide in figure.guides],
        "pickers": [picker.column for picker in figure.pickers],
    }


def menu(picker: Picker) -> list[tuple[str, list[tuple[str, str]]]]:
    """The picker's choices under their headings."""
    runs = groupby(picker.choices.items(), key=lambda choice: picker.headings.get(choice[0], ""))
    return [(heading, list(choices)) for heading, choices in runs]


@dataclass(frozen=True)
class ShownCell:
    """One cell of a table, as shown."""

    text: str
    numeric: bool
    tone: str = ""
    note: str = ""  # in small print under the text


def _shown(value: Any, specification: Format | None) -> str:
    if pd.isna(value):
        return "–"
    if callable(specification):
        return specification(value)
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if specification is None and pd.api.types.is_float(value):
        specification = ",.0f" if abs(value) >= 1000 else ".3g" if abs(value) < 100 else ".0f"
    return format(value, specification or "")


def shared_headings(table: Table) -> list[tuple[str, int]]:
    """The headings over the columns' own, each with the number of columns that it spans."""
    names = [str(name) for name in table.table if name != table.stacked_by and table.headings]
    runs = groupby(table.headings.get(name, ("", ""))[0] for name in names)
    return [(heading, len(list(run))) for heading, run in runs]


def cells(table: Table) -> tuple[list[ShownCell], list[tuple[str, list[list[ShownCell]]]]]:
    """The table's headings, and its rows under the headings of `stacked_by`."""
    frame = table.table
    headings, columns = [], []
    for name, values in frame.items():
        if name == table.stacked_by:
            continue
        numeric = is_numeric_dtype(values)
        tones = table.tones[name] if table.tones is not None and name in table.tones else [""] * len(frame)
        texts = [_shown(value, table.formats.get(str(name))) for value in values]
        headings.append(ShownCell(table.headings.get(str(name), ("", str(name)))[1], numeric))
        lines = [text.partition("\n") if table.grid else (text, "", "") for text in texts]
        columns.append(
            [ShownCell(text, numeric, tone, note) for (text, _, note), tone in zip(lines, tones, strict=True)]
        )
    stacks: dict[str, list[list[ShownCell]]] = {}
    labels = frame[table.stacked_by] if table.stacked_by else [""] * len(frame)
    for label, *row in zip(labels, *columns, strict=True):
        stacks.setdefault(str(label), []).append(row)
    return headings, list(stacks.items())
