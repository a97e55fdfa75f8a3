"""Numbers and tables as the checks write them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from salmon_mcmc.pages.blocks import Format, Table

Columns = Mapping[str, str | tuple[str, Format]]  # for each column shown, its heading and perhaps its format


def signed(value: float, layout: str = ".2f") -> str:
    return f"{value:+z{layout}}".replace("-", "−")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def p_value_text(p_value: float) -> str:
    """What follows the letter p."""
    return "< 0.001" if p_value < 0.001 else f"= {p_value:.2g}"


def _p_value_cell(p_value: float) -> str:
    return "< 0.001" if p_value < 0.001 else f"{p_value:.3f}"


P_VALUES: Columns = {
    "p_value": ("p", _p_value_cell),
    "adjusted_p_value": ("p, allowing for all tests", _p_value_cell),
}


def flag_tones(flags: Mapping[str, pd.Series]) -> pd.DataFrame:
    """For a report's table: marks, under each of these headings, the rows that are flagged."""
    return pd.DataFrame(flags).map({True: "warning", False: "neutral"}.get)


def table_of(title: str, rows: pd.DataFrame, columns: Columns, **options: Any) -> Table:
    """Shows those of the `columns` that the rows have. The options are those of `Table`."""
    headings = {name: shown if isinstance(shown, str) else shown[0] for name, shown in columns.items()}
    formats = dict(shown for shown in columns.values() if not isinstance(shown, str))
    return Table(title, rows.filter(list(headings)).rename(columns=headings), formats=formats, **options)
