"""For each quota, the largest catch option that passes its rule, and the figures that decide it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from salmon_mcmc.life_cycle.data.dataset import Quota

_CLOSE_ERRORS = 2.0  # within so many Monte Carlo errors of the rule, a call is close


class Lowest(NamedTuple):
    """The lowest of some chances."""

    probability: float
    year: int
    group: str
    sea_age: str


@dataclass(frozen=True)
class Verdict:
    """What the forecast says of one quota. Catch options are in tonnes."""

    quota: str
    largest: float | None = None  # None if no option passes, or if there is no verdict
    seasons: tuple[int, ...] = ()  # the fishing seasons judged; without any there is no verdict
    refused: float | None = None  # the first option that fails
    short_of_fish: bool = False  # whether that fails only because the fish cannot supply it
    lowest: dict[float, Lowest] = field(default_factory=dict)  # of the rule, at those two options
    limiting: Lowest | None = None  # of one stock, at the option whose chance fails
    close: tuple[float, ...] = ()  # those of the two whose result Monte Carlo error could turn around
    capped: dict[float, float] = field(default_factory=dict)  # the chance, if any, in the worst year
    other: Verdict | None = None  # with the other catch in home waters, where that was forecast too


def only_varying(table: pd.DataFrame, options: pd.DataFrame, *quotas: str) -> pd.DataFrame:
    """The rows in which all quotas but these are zero."""
    others = [column for column in options if column.removesuffix("_t") not in quotas]
    return table[(table[others] == 0).all(axis=1)]


def _lowest(rows: pd.DataFrame) -> Lowest:
    row = rows.iloc[rows["probability"].argmin()]
    return Lowest(float(row["probability"]), int(row["year"]), row["group"], row["sea_age"])


def _is_close(rows: pd.DataFrame) -> bool:
    margin, error = rows["probability"] - rows["required"], _CLOSE_ERRORS * rows["mcse"]
    supplied = (rows["passes"] | (margin < 0)).all()
    return bool(supplied and (margin + error >= 0).all() and (margin - error < 0).any())


def capping(quota: Quota, catches: pd.DataFrame) -> dict[float, float]:
    """From the rows of `Forecast.catches` with the other quotas at zero."""
    own = catches[catches["fishery"].isin(list(quota.fisheries))]
    given = own.groupby(["fishery", "year"])["fish_asked"].transform("first") > 0  # even with no quota
    worst = own[~given].groupby(f"{quota.name}_t")["probability_capped"].max()
    return {float(tonnes): float(chance) for tonnes, chance in worst.items() if chance > 0}


def verdict_on(
    quota: Quota, seasons: tuple[int, ...], judged: pd.DataFrame, stocks: pd.DataFrame | None
) -> Verdict:
    """From the `judged` rows of the quota's rule, and the chances of its `stocks` one by one if known."""
    column = f"{quota.name}_t"
    by_option = {float(tonnes): rows for tonnes, rows in judged.groupby(column)}
    passing = [tonnes for tonnes, rows in by_option.items() if rows["passes"].all()]
    largest, refused = max(passing, default=None), min(by_option.keys() - passing, default=None)
    deciding = {tonnes: by_option[tonnes] for tonnes in (largest, refused) if tonnes is not None}
    lowest = {tonnes: _lowest(rows) for tonnes, rows in deciding.items()}
    short = refused is not None and lowest[refused].probability >= judged["required"].round(6).iloc[0]
    is_limited = stocks is not None and refused is not None and not short
    limiting = _lowest(stocks[stocks[column] == refused]) if stocks is not None and is_limited else None
    close = tuple(tonnes for tonnes, rows in deciding.items() if _is_close(rows))
    return Verdict(quota.name, largest, seasons, refused, bool(short), lowest, limiting, close)
