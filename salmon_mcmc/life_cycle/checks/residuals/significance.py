"""Tests on residuals, and the rule that decides which of so many tests to believe."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from salmon_mcmc.life_cycle.checks.residuals.series import LABELS, ONE_STEP_KINDS, ResidualSeries

FALSE_ALARMS = 0.05  # the chance, at most, that anything is flagged when the model is right
FALSE_BIAS_ALARMS = 0.01  # the same for the tests of bias, which have a table of their own
MATERIAL_BIAS = 1.2  # a factor: the published priors lower most fits by less, even where the model is right

# A series' first observations are set against the wide priors of the first years, not against other data.
UNTESTED = 2
_FEWEST_FOR_RUNS = 8

Row = dict[str, Any]


def series_tests(series: ResidualSeries) -> Iterator[Row]:
    """The tests for one outlier, for too wide a spread and for too few runs."""
    first = UNTESTED if series.kind in ONE_STEP_KINDS else 0
    residuals, years = series.residuals[:, first:], series.years[first:]
    if not (count := len(years)):
        return
    about = series.labels | {"observations": count}

    each = series.pool(residuals)
    worst = np.abs(each).argmax()
    chance = min(1.0, 2 * count * ndtr(-abs(each[worst])))
    yield about | {"test": "outlier", "year": years[worst], "size": each[worst], "p_value": chance}

    # The cube root of a mean of squares is very nearly normal (Wilson and Hilferty).
    squares, variance = (residuals**2).mean(axis=1), 2 / (9 * count)
    excess = series.pool((np.cbrt(squares) - 1 + variance) / np.sqrt(variance))
    yield about | {"test": "spread", "size": np.sqrt(squares.mean()), "p_value": ndtr(-excess)}

    # Between independent residuals, the sign changes like a coin is tossed.
    if count >= _FEWEST_FOR_RUNS:
        changes, tosses = np.diff(residuals > 0, axis=1).sum(axis=1), count - 1
        surplus = series.pool((changes + 0.5 - tosses / 2) / np.sqrt(tosses / 4))
        yield about | {"test": "runs", "size": changes.mean() + 1, "p_value": ndtr(surplus)}


def bias_tests(series: Iterable[ResidualSeries]) -> pd.DataFrame:
    """Whether returns or smolt counts lie to one side of the fit over all their years.

    A prior that overrules imprecise data leaves them so. One step ahead that hardly shows: each year is
    then expected to be like the last.
    """
    rows = []
    for each in (each for each in series if each.kind in ONE_STEP_KINDS):
        count, factor = len(each.years), np.exp(np.log(each.observed / each.fitted).mean())
        score = each.pool(each.errors.sum(axis=1) / np.sqrt(count))
        test = {"test": "bias", "observations": count, "size": factor, "p_value": 2 * ndtr(-abs(score))}
        rows.append(each.labels | test)
    table = _table(rows)
    table = _flagged(table, table["p_value"] * len(table), FALSE_BIAS_ALARMS)
    return table.assign(flagged=table["flagged"] & ~table["size"].between(1 / MATERIAL_BIAS, MATERIAL_BIAS))


def judged(rows: list[Row]) -> pd.DataFrame:
    """The tests as a table, most extreme first, with Bonferroni's allowance for their number.

    The shifts get half of the allowed false alarms, as they matter most to advice.
    """
    table = _table(rows)
    alike = table.groupby(table["test"] == "shift")["test"].transform("size")
    return _flagged(table, table["p_value"] * 2 * alike, FALSE_ALARMS)


def _table(rows: list[Row]) -> pd.DataFrame:
    columns = [*LABELS, "test", "observations", "year", "size", "p_value"]
    table = pd.DataFrame([dict.fromkeys(LABELS, "") | row for row in rows], columns=columns)
    return table.astype({"year": "Int64", "p_value": float})


def _flagged(table: pd.DataFrame, adjusted: pd.Series, level: float) -> pd.DataFrame:
    table = table.assign(adjusted_p_value=adjusted.clip(upper=1.0), flagged=adjusted < level)
    return table.iloc[np.argsort(adjusted.to_numpy(), kind="stable")].reset_index(drop=True)
