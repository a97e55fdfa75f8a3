"""Is one forecaster better than another beyond noise? A bootstrap over both years and units."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import stdtrit

ALL_YEARS = "all"  # in place of a number of years ahead
FEWEST_YEARS = 3  # for an interval

_RESAMPLES = 2000
_COLUMNS = ("score", "forecaster", "rival", "years_ahead", "forecasts", "own_score", "rival_score")


def interval(rows: pd.DataFrame, values: pd.Series) -> tuple[float, float, float]:
    """The mean of `values`, and its 90% interval. Each belongs to the `year` and `group` of its row.

    Years and groups are resampled independently, since a year's luck falls on all units, and a unit's
    quirks last for years. Percentiles of so few years would be too narrow, so the interval is Student's.
    """
    known = values.notna().to_numpy()
    if not known.any():
        return np.nan, np.nan, np.nan
    year, group = (pd.factorize(rows[key].to_numpy()[known], sort=True)[0] for key in ("year", "group"))
    sums, counts = np.zeros((2, year.max() + 1, group.max() + 1))
    np.add.at(sums, (year, group), values.to_numpy(float)[known])
    np.add.at(counts, (year, group), 1.0)
    mean, years = float(sums.sum() / counts.sum()), len(sums)
    if years < FEWEST_YEARS:
        return mean, np.nan, np.nan
    random = np.random.default_rng(0)
    by_year, by_group = (random.multinomial(n, np.full(n, 1 / n), _RESAMPLES) for n in sums.shape)
    total, count = (((by_year @ each) * by_group).sum(axis=1) for each in (sums, counts))
    error = (total[count > 0] / count[count > 0]).std() * np.sqrt(years / (years - 1))
    reach = float(stdtrit(years - 1, 0.95) * error)
    return mean, mean - reach, mean + reach


def differences(losses: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """For each score and pair of forecasters, the first's mean less the rival's, over the same forecasts.

    `losses` has by score the rows `forecaster, year, years_ahead, group, loss`, and perhaps `sea_age`.
    """
    rows = []
    for score, table in losses.items():
        keys = [key for key in ("year", "years_ahead", "group", "sea_age") if key in table]
        wide = table.pivot(index=keys, columns="forecaster", values="loss").reset_index()
        spans = {str(ahead): own for ahead, own in wide.groupby("years_ahead")} | {ALL_YEARS: wide}
        for first, rival in combinations(table["forecaster"].unique(), 2):
            for ahead, own in spans.items():
                both = own.dropna(subset=[first, rival])
                means, found = both[[first, rival]].mean(), interval(both, both[first] - both[rival])
                rows.append((score, first, rival, ahead, len(both), *means, *found))
    return pd.DataFrame(rows, columns=[*_COLUMNS, "difference", "lower", "upper"])
