"""Is any series of observations more surprising than the model allows?"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from salmon_mcmc.engine.run import Run
from salmon_mcmc.life_cycle.checks.noise import noise_draws
from salmon_mcmc.life_cycle.checks.one_step import unit_residuals
from salmon_mcmc.life_cycle.checks.residuals.series import (
    KINDS,
    LABELS,
    ResidualSeries,
    catch_series,
    unit_series,
)
from salmon_mcmc.life_cycle.checks.residuals.shifts import shift_tests
from salmon_mcmc.life_cycle.checks.residuals.significance import bias_tests, judged, series_tests
from salmon_mcmc.life_cycle.checks.results import THE_RUN, Check, unconverged


def residuals_of(run: Run) -> Check:
    sample = noise_draws(run)
    data = sample.structure.data
    series: list[ResidualSeries] = []
    tests: list[dict[str, Any]] = []
    for unit in unit_residuals(sample):
        series += unit_series(data, unit)
        tests += shift_tests(data, unit)
    series += catch_series(sample)
    series.sort(key=lambda each: KINDS.index(each.kind))
    verdicts = judged(tests + [test for each in series for test in series_tests(each)])
    tables = {"residuals": _table(series), "residuals_tests": verdicts, "residuals_bias": bias_tests(series)}
    return Check("residuals", tables, (), {"draws": len(sample.noise)}, unconverged({THE_RUN: run}))


def _table(series: list[ResidualSeries]) -> pd.DataFrame:
    columns: dict[str, list[Any]] = {
        "year": [each.years for each in series],
        "observed": [each.observed for each in series],
        "fitted": [each.fitted for each in series],
        "residual": [each.pool(each.residuals) for each in series],
        "p_value": [ndtr(-each.errors).mean(axis=0) for each in series],
    }
    table = pd.DataFrame([each.labels for each in series], columns=list(LABELS))
    table = table.loc[table.index.repeat([len(each.years) for each in series])].reset_index(drop=True)
    return table.assign(**{name: np.concatenate(parts) if parts else [] for name, parts in columns.items()})
