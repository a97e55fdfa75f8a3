"""How far each unit's estimates and status moved between two fits."""

import numpy as np
import pandas as pd

from salmon_mcmc.engine.run import Run
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.exchange.differences import diff

_COLUMNS = ["quantity", "unit", "year", "before", "after", "change", "mcse", "beyond_error"]
_KEYS = _COLUMNS[:3]
_SPREAD_90 = 3.29  # standard deviations from the 5th to the 95th percentile
_MEDIAN_ERROR = 1.253  # of a normal sample's median, over that of its mean
_CLEAR_ERRORS = 4.5  # Among thousands of estimates, chance alone seldom moves one so far.
_LEAST_CHANGE = 0.005
_STOCK = ["group", "sea_age", "stage"]
_CLEAR_STATUS_ERRORS = 3.0


def _medians(run: Run) -> pd.DataFrame:
    """With the Monte Carlo error of each one's logarithm."""
    parts = []
    for name in ("returns", "pfa", "eggs"):
        table = run.summary(name)
        spread = np.log(table["q95"].clip(lower=1e-9) / table["q5"].clip(lower=1e-9)) / _SPREAD_90
        quantity = f"{name}_" + table["sea_age"] if "sea_age" in table else name
        error = (_MEDIAN_ERROR * spread / np.sqrt(table["ess_bulk"])).fillna(0)
        parts.append(table.assign(quantity=quantity, error=error)[[*_KEYS, "q50", "error"]])
    return pd.concat(parts)


def revisions(old: Run, new: Run) -> pd.DataFrame:
    """The posterior medians of every unit and year that both have, with the largest revision first."""
    both = _medians(old).merge(_medians(new), on=_KEYS, suffixes=("_old", "_new"))
    table = both.rename(columns={"q50_old": "before", "q50_new": "after"})
    table = table[(table["before"] >= 1) | (table["after"] >= 1)]  # Less than one fish or egg is none.
    ratio = table["after"].clip(lower=1) / table["before"].clip(lower=1)
    size, error = np.log(ratio).abs(), np.hypot(table["error_old"], table["error_new"])
    table = table.assign(
        change=ratio - 1, mcse=ratio * error, beyond_error=size > (_CLEAR_ERRORS * error).clip(_LEAST_CHANGE)
    )
    return table.iloc[np.argsort(-size.to_numpy(), kind="stable")][_COLUMNS].reset_index(drop=True)


def revised_inputs(old: Dataset, new: Dataset) -> pd.DataFrame:
    """The rows of `diff` on the units' own inputs, for the units and years that both data sets have."""
    changes = diff(old, new)
    shared = changes["year"].isna() | changes["year"].isin(np.intersect1d(old.years, new.years))
    return changes[
        shared & (changes["measure"] != "name") & changes["unit"].isin({*old.units} & {*new.units})
    ]


def status_changes(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The classes that differ between two tables of stock status, which have an `mcse` for each chance.

    The `latest` rows set each fit's last year against the other's, as each reported it. The others set each
    earlier year against itself. A row is `beyond_error` if another seed would not explain it.
    """
    ends = [table[table["year"] == table["year"].max()] for table in (old, new)]
    latest = ends[0].drop(columns="year").merge(ends[1], on=_STOCK, suffixes=("_old", "_new"))
    past = old.merge(new[new["year"] < new["year"].max()], on=["year", *_STOCK], suffixes=("_old", "_new"))
    pairs = pd.concat([latest.assign(latest=True), past.assign(latest=False)], ignore_index=True)
    pairs = pairs[pairs["status_old"] != pairs["status_new"]]
    moves, error = pairs["probability_new"] - pairs["probability_old"], pairs[["mcse_old", "mcse_new"]]
    columns = ["latest", "year", *_STOCK, "status_old", "status_new", "probability_old", "probability_new"]
    return pairs[columns].assign(beyond_error=moves**2 > _CLEAR_STATUS_ERRORS**2 * (error**2).sum(axis=1))
