"""How stock status differs between two fits."""

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.advice.verdicts import percent
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.paper.status import SHORT_STATUS
from salmon_mcmc.pages.blocks import Finding

_STOCK = ["group", "sea_age", "stage"]
_MOST_NAMED = 6
_CLEAR_ERRORS = 3.0


def _paired(old: pd.DataFrame, new: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return old.merge(new, on=keys, suffixes=("_old", "_new"))


def class_and_chance(status: str, probability: float) -> str:
    return f"{SHORT_STATUS[status].lower()} ({percent(probability)})"


def _moves(rows: pd.DataFrame, data: Dataset) -> str:
    """The largest moves in the chance of reaching the limit."""
    size = (rows["probability_new"] - rows["probability_old"]).abs()
    moves = [
        f"{data.name_of(row.group)}, {row.sea_age} {row.stage}{f' of {row.year}' if 'year' in rows else ''}: "
        f"{class_and_chance(row.status_old, row.probability_old)} to "
        f"{class_and_chance(row.status_new, row.probability_new)}."
        for row in rows.loc[size.nlargest(_MOST_NAMED).index].itertuples()
    ]
    return " ".join(moves) + f" And {len(rows) - len(moves)} more." * (len(rows) > len(moves))


def on_status(old: pd.DataFrame, new: pd.DataFrame, data: Dataset, draws: float) -> list[Finding]:
    """From two tables of `stock_status`, each of which rests on at least so many effective `draws`."""
    first, last = old["year"].max(), new["year"].max()
    latest = _paired(old[old["year"] == first], new[new["year"] == last], _STOCK)  # as each one reported it
    if latest.empty:
        return []
    when = f"in {last}" if first == last else f"from {first} to {last}"
    moved = latest[latest["status_old"] != latest["status_new"]]
    if moved.empty:
        findings = [Finding(f"Stock status {when}: no class changes.", tone="good")]
    else:
        stocks = moved["group"].nunique()
        headline = f"Stock status {when}: a class changes for {stocks} of {latest['group'].nunique()} stocks."
        findings = [Finding(headline, _moves(moved, data), "warning")]

    past = _paired(old, new[new["year"] < last], ["year", *_STOCK])
    chance = (past["probability_old"] + past["probability_new"]) / 2
    error = np.sqrt(2 * chance * (1 - chance) / draws)
    clear = (past["probability_new"] - past["probability_old"]).abs() > _CLEAR_ERRORS * error
    if len(revised := past[clear & (past["status_old"] != past["status_new"])]):
        headline = f"Status before {last}: {len(revised)} of {len(past):,} classes are revised."
        findings.append(Finding(headline, _moves(revised, data)))
    return findings
