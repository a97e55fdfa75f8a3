"""The difference between two data sets, and the contents of one, as blocks."""

import math
from typing import Any

import pandas as pd

from salmon_mcmc.data.dataset import Dataset
from salmon_mcmc.data.differences import KEYS, diff, summary_lines
from salmon_mcmc.data.overview import observation_counts
from salmon_mcmc.forecasting.verdicts import year_span
from salmon_mcmc.reporting.blocks import Block, Facts, Table
from salmon_mcmc.web.grids import natural
from salmon_mcmc.web.wording import COLUMN_TITLES, TOPICS
from salmon_mcmc.workspace.cells import SETTINGS
from salmon_mcmc.workspace.changes import TWINS

_MOST_ROWS = 1000
_MOST_OPEN_ROWS = 30


def shown_value(column: str, value: Any) -> str:
    """A logarithm comes with what it means."""
    if isinstance(value, str) and column not in TWINS:
        return value or "empty"
    if value == "" or math.isnan(value := float(value)):
        return "empty"
    if column == "log_mean":
        return f"{float(natural(column, str(value))):,.12g} (log {value:.6g})"
    if column == "log_sd":
        return f"{natural(column, str(value))} (log SD {value:.6g})"
    return f"{value:,.12g}"


def _relative(column: str, old: Any, new: Any) -> str:
    if isinstance(old, str) or isinstance(new, str) or math.isnan(old) or math.isnan(new):
        return ""
    if column == "log_mean":
        return f"{math.expm1(min(new - old, 100)):+,.1%}"
    return f"{new / old - 1:+,.1%}" if old > 0 else ""


def _table(name: str, rows: pd.DataFrame) -> Table:
    summary = summary_lines(rows)[0].removeprefix(f"{name}: ") + "."
    if len(rows) > _MOST_ROWS:
        summary += f" The first {_MOST_ROWS:,} are shown. `salmon-mcmc versions diff --csv` lists them all."
    count, rows = len(rows), rows.head(_MOST_ROWS)
    keys = {key.replace("_", " ").capitalize(): rows[key].astype("string").fillna("") for key in KEYS}
    cells = list(zip(rows["column"], rows["old"], rows["new"], strict=True))
    table = pd.DataFrame(
        {
            **{title: labels for title, labels in keys.items() if (labels != "").any()},
            "Value": [COLUMN_TITLES.get(TWINS.get(column, column), column) for column in rows["column"]],
            "Before": [shown_value(column, old) for column, old, _ in cells],
            "After": [shown_value(column, new) for column, _, new in cells],
            "Change": [_relative(*cell) or kind for cell, kind in zip(cells, rows["change"], strict=True)],
        }
    ).reset_index(drop=True)
    return Table(
        f"{TOPICS.get(name, TOPICS[SETTINGS]).title}: {count:,} value{'s' * (count > 1)}",
        table,
        caption=summary,
        tones=pd.DataFrame({"After": ["good"] * len(table)}),
        folded=count > _MOST_OPEN_ROWS,
    )


def difference_blocks(old: Dataset, new: Dataset) -> list[Block]:
    by_table = diff(old, new).groupby("table", sort=False)
    return [_table(str(name), rows) for name, rows in by_table] or ["No value differs."]


def contents_blocks(data: Dataset) -> list[Block]:
    facts = {
        "Title": data.title + " (simulated)" * data.simulated,
        "Years": year_span(data.years.tolist()),
        f"Units ({len(data.units)})": ", ".join(data.units),
        "Complexes": ", ".join(data.complexes),
        "Fisheries at sea": len(data.fisheries) or "none",
        "Quotas": ", ".join(quota.name for quota in data.quotas) or "none",
    }
    counts = pd.DataFrame(observation_counts(data)).T.rename(columns=str.capitalize)
    counts = counts.rename(index=lambda name: name.replace("_", " ").capitalize()).rename_axis("Data")
    return [Facts(facts), Table("Observations", counts.reset_index(), formats=dict.fromkeys(counts, ","))]
