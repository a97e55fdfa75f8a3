"""`residuals`: is any series of observations more surprising than the model allows?"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from salmon_mcmc.engine.run import Run, RunLike
from salmon_mcmc.life_cycle.checks.noise import sample_of
from salmon_mcmc.life_cycle.checks.one_step import unit_residuals
from salmon_mcmc.life_cycle.checks.residuals.series import (
    KINDS,
    LABELS,
    Series,
    catch_series,
    origin_label,
    unit_series,
)
from salmon_mcmc.life_cycle.checks.residuals.shifts import shift_tests
from salmon_mcmc.life_cycle.checks.residuals.significance import FALSE_ALARMS, judged, series_tests
from salmon_mcmc.life_cycle.checks.results import THE_RUN, Check, opened, save, unconverged
from salmon_mcmc.life_cycle.checks.wording import p_value_text
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.paper.groups import Groups
from salmon_mcmc.pages.blocks import Finding

_MOST_FINDINGS = 5


def residuals(run: RunLike) -> Check:
    """Residuals and posterior predictive p-values of every observation, with tests on each series.

    Writes `residuals.csv` and `residuals_tests.csv` to the run.
    """
    run, _ = opened(run)
    return save(run, residuals_of(run))


def residuals_of(run: Run) -> Check:
    sample = sample_of(run)
    data = sample.structure.data
    series: list[Series] = []
    tests: list[dict[str, Any]] = []
    for unit in unit_residuals(sample):
        series += unit_series(data, unit)
        tests += shift_tests(data, unit)
    series += catch_series(sample)
    series.sort(key=lambda each: list(KINDS).index(each.kind))
    verdicts = judged(tests + [test for each in series for test in series_tests(each)])
    tables = {"residuals": _table(series), "residuals_tests": verdicts}
    findings = _findings(verdicts, full_names(data))
    return Check("residuals", tables, findings, {"draws": len(sample.noise)}, unconverged({THE_RUN: run}))


def _table(series: list[Series]) -> pd.DataFrame:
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


def full_names(data: Dataset) -> dict[str, str]:
    """For every label in the columns `unit`, `fishery` and `origin`."""
    names = Groups(data).names
    origins = {
        origin_label(group, split): origin_label(names[group], split)
        for split in data.origins
        for group in split.groups
    }
    return {"": ""} | {each.name: data.name_of(each.name) for each in data.fisheries} | names | origins


def series_name(test: Any, names: Mapping[str, str]) -> str:
    """Such as "1SW returns of Labrador", from a row of either table."""
    sea_age = "" if test.sea_age == "both" else test.sea_age
    if test.kind == "catch_origin":
        return f"shares of {names[test.origin]} in {names[test.fishery]}"
    return f"{sea_age} {KINDS[test.kind]} of {names[test.unit or test.fishery]}".strip()


def _fault(test: Any, names: Mapping[str, str]) -> Finding:
    year, size = test.year, test.size
    if test.test == "shift":
        fault = f"From {year} on they are about {size:.2g} times what the other data lead one to expect."
    elif test.test == "outlier":
        side = "above" if size > 0 else "below"
        fault = f"That of {year} lies {abs(size):.1f} standard deviations {side} what the model expected."
    elif test.test == "spread":
        fault = f"They stray {size:.1f} times as far from what the model expected as it allows."
    else:
        fault = (
            f"They stay on one side for too long: {size:.0f} runs in {test.observations} years, where "
            f"{(test.observations + 1) / 2:.0f} are expected."
        )
    detail = f"{fault} Allowing for the number of tests, p {p_value_text(test.adjusted_p_value)}."
    return Finding(f"The {series_name(test, names)} do not fit.", detail, "warning")


def _findings(tests: pd.DataFrame, names: Mapping[str, str]) -> list[Finding]:
    flagged = tests[tests["flagged"]].drop_duplicates(["kind", "unit", "fishery"])
    if tests.empty:
        return [Finding("There are too few observations to test the residuals.")]
    if flagged.empty:
        detail = (
            f"None of {len(tests):,} tests for shifts, outliers, spread and runs stands out, with a "
            f"{FALSE_ALARMS:.0%} chance of a false alarm over all of them. A slow drift in a unit's data "
            "would not show."
        )
        return [Finding("The residuals show no fault.", detail, "good")]
    findings = [_fault(test, names) for test in flagged.head(_MOST_FINDINGS).itertuples()]
    if (more := len(flagged) - _MOST_FINDINGS) > 0:
        headline = f"{more} more series {'is' if more == 1 else 'are'} flagged."
        findings.append(Finding(headline, "The table of tests lists them.", "warning"))
    return findings
