"""The surpluses of several fits, side by side."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.sentences.surplus import whole_fish
from salmon_mcmc.pages.blocks import Finding, Table
from salmon_mcmc.words import counted, joined, some, years_listed

_CLEAR_ERRORS = 2.0
_MOST_OPEN_ROWS = 30


def _options(rows: pd.DataFrame) -> str:
    whose = (
        rows.drop_duplicates("run").groupby("options", sort=False)["run"].agg(lambda runs: joined(list(runs)))
    )
    return " ".join(f"For {runs}: {options}" for options, runs in whose.items())


def on_surplus(table: pd.DataFrame | None, base: str) -> Iterator[Finding]:
    """Each fit against the `base`, in the stocks that both have."""
    if table is None:
        return
    stocks = table[table["stock"].astype(bool)]
    by_run = {label: rows.set_index("group") for label, rows in stocks.groupby("run", sort=False)}
    if (first := by_run.pop(base, None)) is None:
        return
    for label, second in by_run.items():
        old, new = first.align(second, join="inner", axis=0)
        if old.empty:
            continue
        change = (new["fish"] - old["fish"]).abs()
        clear = change > np.maximum(_CLEAR_ERRORS * np.hypot(old["fish_mcse"], new["fish_mcse"]), 1.0)
        before, after = (whole_fish(np.floor(rows["fish"]).sum()) for rows in (old, new))
        when = [years_listed(rows["year"]) for rows in (old, new)]
        headline = (
            f"The surplus{' of all stocks' * (len(old) > 1)} is {before} fish for {when[0]} in {base}, and "
            f"{after} for {when[1]} in {label}."
        )
        moves = [
            f"{new['name'][group]} from {whole_fish(old['fish'][group])} to {whole_fish(new['fish'][group])}"
            for group in change[clear].sort_values(ascending=False).index
        ]
        detail = (
            f"It moves beyond Monte Carlo error in {counted(len(moves), 'stock')}: {some(moves)}."
            if moves
            else "It moves beyond Monte Carlo error in no stock."
        )
        both = pd.concat([old, new])
        if is_unlike := both["options"].nunique() > 1:
            detail += f" The options differ. {_options(both)}"
        yield Finding(headline, detail, "warning" if moves or is_unlike else "good")


def surplus_table(table: pd.DataFrame) -> Table:
    wide = {
        f"{label} ({years_listed(rows['year'])})": rows.set_index("group")["fish"]
        for label, rows in table.groupby("run", sort=False)
    }
    rows = pd.concat(wide, axis=1, sort=False)
    last = table.drop_duplicates("group", keep="last").set_index("group")
    rows.insert(0, "Stock", last["name"].where(last["stock"].astype(bool), last["name"] + ", as a whole"))
    return Table(
        "The surplus in home waters, in fish",
        rows,
        caption=_options(table),
        formats=dict.fromkeys(wide, whole_fish),
        folded=len(rows) > _MOST_OPEN_ROWS,
    )
