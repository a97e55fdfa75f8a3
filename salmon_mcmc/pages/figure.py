"""A figure, described as layers on one tidy table. The browser draws it; `static/charts.js` says how.

The table is all that a figure can show, so the numbers that a reader saves are the numbers drawn. Every
string is plain text, wherever it ends up.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import pandas as pd

Tone = Literal["neutral", "good", "warning", "bad"]


@dataclass(frozen=True)
class Axis:
    """One axis. A column of text gives categories, in the order of the table."""

    label: str = ""
    _: KW_ONLY
    log: bool = False
    percent: bool = False  # show 0.25 as 25%
    from_zero: bool = False
    limits: tuple[float, float] | None = None
    shared: bool = True  # the same range in every panel
    stretch: float | None = None  # of the y axis, for a map: the length of its unit over that of x


@dataclass(frozen=True)
class Layer:
    """Marks at the figure's `x` and at the column `y`. Rows with no `y` are gaps."""

    y: str
    _: KW_ONLY
    name: str = ""  # in the legend
    colour: str | None = None  # a column: text gives distinct colours, and numbers a graded scale
    split: str | None = None  # a column that separates series of one colour
    where: Mapping[str, str | float | bool] = field(default_factory=dict)  # use only these rows
    style: Literal["main", "faint", "dashed", "dark", "accent"] = "main"

    @property
    def columns(self) -> list[str | None]:
        """The columns that the layer reads."""
        return [self.y, self.colour, self.split, *self.where]


@dataclass(frozen=True, kw_only=True)
class Line(Layer):
    """A line, over a shaded band for each pair of columns in `bands`."""

    bands: Sequence[tuple[str, str]] = ()
    markers: bool = False

    @property
    def columns(self) -> list[str | None]:
        return [*super().columns, *(column for band in self.bands for column in band)]


@dataclass(frozen=True, kw_only=True)
class Points(Layer):
    """Points, with whiskers between the columns of `interval` (upright) or `x_interval` (level)."""

    interval: tuple[str, str] | None = None
    x_interval: tuple[str, str] | None = None
    hollow: bool = False  # for a series of estimates, which a reader would otherwise take for observations
    classes: Mapping[str, Tone] = field(default_factory=dict)  # the tone of each value of `colour`

    @property
    def columns(self) -> list[str | None]:
        return [*super().columns, *(self.interval or ()), *(self.x_interval or ())]


@dataclass(frozen=True, kw_only=True)
class Bars(Layer):
    """Bars from zero. They lie level if `y` is text."""

    stacked: bool = False


@dataclass(frozen=True, kw_only=True)
class Heatmap(Layer):
    """Cells coloured by the column `value`. `name` labels the colour bar."""

    value: str
    text: str | None = None  # a column to print in the cells
    limits: tuple[float, float] | None = None
    classes: Mapping[str, Tone] = field(default_factory=dict)  # if `value` is text: the tone of each class
    diverging: bool = False  # around zero
    percent: bool = False

    @property
    def columns(self) -> list[str | None]:
        return [*super().columns, self.value, self.text]


@dataclass(frozen=True)
class Guide:
    """A reference in every panel: a line at `x` or at `y`, the line y = x, or shade to the right of `x`."""

    kind: Literal["x", "y", "diagonal", "shade"]
    at: float = 0.0
    name: str = ""  # in the legend


@dataclass(frozen=True)
class Picker:
    """A menu that shows the rows with one value of `column`. Menus with the same label move together.

    `choices` maps each value to its name, and the first is shown at first. `headings` may map values to the
    heading that they stand under.
    """

    column: str
    label: str
    choices: Mapping[str, str]
    headings: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Figure:
    """Layers on a tidy table, in one panel or in one for each value of the column `panels`."""

    title: str
    table: pd.DataFrame
    _: KW_ONLY
    x: str
    layers: Sequence[Layer]
    caption: str = ""
    x_axis: Axis = Axis()
    y_axis: Axis = Axis()
    guides: Sequence[Guide] = ()
    pickers: Sequence[Picker] = ()
    panels: str | None = None
    panel_order: Sequence[str] = ()  # by default, that of the table
    panels_across: int | None = None  # by default it suits their number
    panel_height: int | None = None  # in pixels; by default it suits the number of panels or of categories

    def __post_init__(self) -> None:
        used = {self.x, self.panels, *(picker.column for picker in self.pickers)}
        used.update(column for layer in self.layers for column in layer.columns)
        if missing := sorted(column for column in used if column and column not in self.table):
            raise KeyError(f"The table of the figure {self.title!r} lacks {', '.join(missing)}.")
