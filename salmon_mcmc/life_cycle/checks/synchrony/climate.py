"""A user's climate series, and their correlation with a trend when both are autocorrelated."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.data.reading.slips import codes_for_missing
from salmon_mcmc.life_cycle.data.schemas import COVARIATES
from salmon_mcmc.tables.findings import Findings, quoted
from salmon_mcmc.tables.placing import YEAR_COLUMN
from salmon_mcmc.tables.schema import Column, Schema
from salmon_mcmc.tables.shapes.header import Headers
from salmon_mcmc.tables.source import read_grid
from salmon_mcmc.tables.table import read_table
from salmon_mcmc.words import listed

logger = logging.getLogger("salmon_mcmc")

type Climate = str | os.PathLike[str] | pd.DataFrame
FEWEST_YEARS = 8

_WALKS = 4000


def read_climate(source: Climate) -> Mapping[str, pd.Series]:
    """Each series by year, from `year` and a column for each, or from `year, covariate, value`."""
    findings, headers = Findings(), Headers(COVARIATES)
    if isinstance(source, pd.DataFrame):
        content = source.to_csv(index=source.index.name is not None).encode()
        grid = read_grid(content, "climate", findings, headers.find)
    else:
        grid = read_grid(Path(source), Path(source).name, findings, headers.find)
    header = next((row.cells for row in grid.rows if "year" in map(headers.find, row.cells)), [])
    names = list(dict.fromkeys(cell for cell in header if cell and headers.find(cell) != "year"))
    if not names:
        raise InputError(
            f"{grid.name} needs a header row, with the column year and a column for each climate series."
        )

    if twice := [name for name in names if header.count(name) > 1]:
        raise InputError(f"{grid.name} has the column {quoted(twice[0])} twice.")
    if tidy := {"covariate", "value"} <= set(map(headers.find, names)):
        columns, keys = [COVARIATES["covariate"], COVARIATES["value"]], ["covariate"]
    else:
        columns, keys = [Column(name, "amount", blanks=True) for name in names], []
    table = read_table(grid, Schema("climate", (YEAR_COLUMN, *columns), ("year", *keys)), findings)
    findings.raise_problems()
    for warning in findings.warnings:
        logger.warning("Warning: %s", warning)
    if tidy:
        found = dict(iter(pd.Series(table["value"], table["year"]).groupby(table["covariate"])))
    else:
        found = {name: pd.Series(table[name], table["year"]) for name in names}
    for name, series in found.items():
        if len(codes := series[codes_for_missing(series.to_numpy())]):
            findings.problem(
                f"{grid.name}: {quoted(name)} is {codes.iloc[0]:g} in {listed(codes.index)}, far from its "
                "other values. If that stands for a missing value, leave it out."
            )
    findings.raise_problems()
    return found


class Association(NamedTuple):
    years: int
    correlation: float
    effective_years: float
    p_value: float


def standardised(values: Floats, axis: int = -1) -> Floats:
    """With mean 0 and variance 1. What does not vary becomes 0."""
    centred = values - values.mean(axis=axis, keepdims=True)
    return centred / np.maximum(centred.std(axis=axis, keepdims=True), 1e-30)


def _autocorrelations(values: Floats, lags: int) -> Floats:
    """Gaps are NaN, and keep their place in time."""
    centred = values - np.nanmean(values)
    products = [centred[lag:] * centred[:-lag] for lag in range(1, lags + 1)]
    means = [np.nansum(each) / max(np.isfinite(each).sum(), 1) for each in products]
    return np.array(means) / np.nanvar(values)


def association(
    trend: Floats, series: Floats, random: np.random.Generator | None = None
) -> Association | None:
    """The correlation of two yearly series, or none if too few years vary.

    It is tested on the independent years that they are worth, by the method of Pyper and Peterman. That
    allowance is too small for a random walk. So with `random`, the series is also set against simulated
    walks in place of the trend, and the larger p-value holds.
    """
    known = ~np.isnan(series)
    count = int(known.sum())
    if count < FEWEST_YEARS or np.ptp(series[known]) <= 1e-9 * np.abs(series[known]).max():
        return None
    scaled = standardised(series[known])
    correlation = float(np.clip(standardised(trend[known]) @ scaled / count, -1.0, 1.0))
    lags = count // 5
    products = _autocorrelations(np.where(known, trend, np.nan), lags) * _autocorrelations(series, lags)
    inflation = float(1 + 2 * (1 - np.arange(1, lags + 1) / count) @ products)
    effective = max(count / max(inflation, 1.0), 3.0)
    student = abs(correlation) * np.sqrt((effective - 2) / max(1 - correlation**2, 1e-12))
    p_value = 2 * stdtr(effective - 2, -student)
    if random is not None:
        walks = random.standard_normal((_WALKS, len(trend))).cumsum(axis=1)[:, known]
        as_strong = np.abs(standardised(walks) @ scaled / count) >= abs(correlation)
        p_value = max(p_value, (1 + as_strong.sum()) / (1 + _WALKS))
    return Association(count, correlation, float(effective), float(p_value))
