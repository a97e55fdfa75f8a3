"""The difference between two data sets, and the contents of one, as blocks."""

import math
import re

import pandas as pd

from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.data.overview import observation_counts
from salmon_mcmc.life_cycle.data.schemas import SCHEMAS
from salmon_mcmc.life_cycle.exchange.differences import (
    KEYS,
    before_and_after,
    diff,
    natural,
    percent_text,
    revisions_first,
    summary_lines,
    value_text,
)
from salmon_mcmc.pages.blocks import Block, NamedValues, Table
from salmon_mcmc.web.wording import TOPICS, column_title, grid_words, titled
from salmon_mcmc.words import counted, year_span
from salmon_mcmc.workspace.cells import SETTINGS, TWINS, Cell
from salmon_mcmc.workspace.comments import comments_in

_MOST_ROWS = 1000
_MOST_OPEN_ROWS = 30
_STRIKING = 3.0  # A change by more than this factor is shaded.


def shown_value(cell: Cell, text: str) -> str:
    """A stored cell as people type it."""
    if not text:
        return "empty"
    if cell.table == SETTINGS:
        return re.sub(r'["{}[\]]', "", text)
    if cell.column in TWINS:
        return value_text("fish" if cell.column == "log_mean" else "CV", natural(cell.column, float(text)))
    return f"{float(text):,.12g}" if SCHEMAS[cell.table][cell.column].numeric else text


def _table(name: str, rows: pd.DataFrame) -> Table:
    summary = grid_words(". ".join(line.removeprefix(f"{name}: ") for line in summary_lines(rows))) + "."
    if len(rows) > _MOST_ROWS:
        summary += f" The first {_MOST_ROWS:,} are shown. `salmon-mcmc versions diff --csv` lists them all."
    count, rows = len(rows), revisions_first(rows).head(_MOST_ROWS).reset_index(drop=True)
    keys = rows[list(KEYS)].astype("string").fillna("").rename(columns={"unit2": "other unit"})
    values = map(before_and_after, rows["measure"], rows["before"], rows["after"], strict=True)
    before, after = ([text.replace("(none)", "empty") for text in side] for side in zip(*values, strict=True))
    ratios = 1 + rows["percent"] / 100
    tones = ["warning" if ratio > _STRIKING or ratio < 1 / _STRIKING else "neutral" for ratio in ratios]
    table = pd.DataFrame(
        {
            **{titled(key): keys[key] for key in keys if (keys[key] != "").any()},
            "Value": [column_title(TWINS.get(column, column)) for column in rows["column"]],
            "Before": before,
            "After": after,
            "Change": [
                kind if math.isnan(percent) else percent_text(percent)
                for percent, kind in zip(rows["percent"], rows["change"], strict=True)
            ],
        }
    )
    return Table(
        f"{TOPICS.get(name, TOPICS[SETTINGS]).title}: {counted(count, 'value')}",
        table,
        caption=summary,
        tones=pd.DataFrame({"After": "good", "Change": tones}),
        folded=count > _MOST_OPEN_ROWS,
    )


def difference_blocks(old: Dataset, new: Dataset, old_settings: str, new_settings: str) -> list[Block]:
    """The settings' texts are for their comments."""
    blocks: list[Block] = [
        _table(str(name), rows) for name, rows in diff(old, new).groupby("table", sort=False)
    ]
    before, after = comments_in(old_settings), comments_in(new_settings)
    comments = [(each[1], "added") for each in after if each not in before]
    comments += [(each[1], "removed") for each in before if each not in after]
    if comments:
        blocks.append(
            Table("Comments in the settings", pd.DataFrame(comments, columns=["Comment", "Change"]))
        )
    return blocks or ["No value differs."]


def contents_blocks(data: Dataset) -> list[Block]:
    facts = {
        "Title": data.title + " (simulated)" * data.simulated,
        "Years": year_span(data.years.tolist()),
        f"Units ({len(data.units)})": ", ".join(data.units),
        "Complexes": ", ".join(data.complexes),
        "Fisheries at sea": len(data.fisheries) or "none",
        "Quotas": ", ".join(quota.name for quota in data.quotas) or "none",
    }
    counts = pd.DataFrame(observation_counts(data)).T.rename(index=titled, columns=titled).rename_axis("Data")
    return [
        NamedValues(facts),
        Table("Observations", counts.reset_index(), formats=dict.fromkeys(counts, ",")),
    ]
