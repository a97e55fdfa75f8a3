"""Several fits side by side: trends, advice under the same catch options, and predictive scores."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.engine.run import Run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.api import forecast
from salmon_mcmc.life_cycle.advice.options import DEFAULT_YEARS, default_tonnes
from salmon_mcmc.life_cycle.advice.results import Forecast, life_cycle_of, open_forecast
from salmon_mcmc.life_cycle.advice.verdicts import close_calls, deciding_options, only_varying, year_span
from salmon_mcmc.life_cycle.checks.comparison.findings import (
    on_advice,
    on_notes,
    on_rules,
    on_scores,
    on_trends,
)
from salmon_mcmc.life_cycle.checks.comparison.status import on_status
from salmon_mcmc.life_cycle.checks.noise import sample_of
from salmon_mcmc.life_cycle.checks.one_step import left_out_scores, unit_residuals
from salmon_mcmc.life_cycle.checks.results import Tables
from salmon_mcmc.life_cycle.checks.trends import stacked_tables, trends_of
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.life_cycle.paper.api import stock_status
from salmon_mcmc.pages.blocks import Finding
from salmon_mcmc.tables.precision import comparable

_RULES = [
    *("quota", "tonnes", "lowest_probability", "required"),
    *("passes", "largest_passing", "seasons", "close_call"),
]


def catch_options(run: Run) -> dict[str, Any]:
    """The keywords of `forecast` that made the run's own forecast, or the defaults if it has none."""
    data = life_cycle_of(run).data
    with suppress(InputError):
        own = open_forecast(run)
        quotas = {quota.name: sorted(set(own.options[f"{quota.name}_t"].tolist())) for quota in data.quotas}
        keys = ("years", "seasons", "homewater", "other_fisheries", "seed")
        return {key: own.settings[key] for key in keys} | {"quotas": quotas}
    quotas = {quota.name: default_tonnes(data, quota) for quota in data.quotas}
    nothing = {"homewater": "zero", "other_fisheries": "zero"}
    return {"years": DEFAULT_YEARS, **nothing, "seed": run.record.seed, "quotas": quotas}


def _advice_of(run: Run, options: Mapping[str, Any]) -> Tables:
    """A quota that the options do not know gets the default steps.

    A run keeps the seed of its own forecast, so that the same options give the advice that it gave.
    """
    data = life_cycle_of(run).data
    with suppress(InputError):
        options = {**options, "seed": open_forecast(run).settings["seed"]}
    quotas = {
        quota.name: options["quotas"].get(quota.name) or default_tonnes(data, quota) for quota in data.quotas
    }
    with tempfile.TemporaryDirectory() as folder:
        forecast(run, **{**options, "quotas": quotas}, out=folder)
        result = open_forecast(run, folder=folder)
    notes = [("advice", str(verdict)) for verdict in result.verdicts]
    notes += [("assumption", line) for line in result.assumptions]
    rules = pd.DataFrame(_judged_options(data, result), columns=_RULES)
    return {"advice": result.advice, "rules": rules, "notes": pd.DataFrame(notes, columns=["kind", "note"])}


def _judged_options(data: Dataset, result: Forecast) -> Iterator[tuple[Any, ...]]:
    """Rows of `_RULES`. A close call counts only where it decides the verdict."""
    for quota, verdict in zip(data.quotas, result.verdicts, strict=True):
        own = only_varying(result.rules, result.options, quota.name)
        own = own[(own["quota"] == quota.name) & own["judged"]]
        deciding = deciding_options(own, quota)
        for tonnes, rows in own.groupby(f"{quota.name}_t"):
            chances = rows["probability"].min(), rows["required"].max()
            outcome = rows["passes"].all(), tonnes == verdict.largest
            close = tonnes in deciding and bool(close_calls({tonnes: rows}))
            yield quota.name, tonnes, *chances, *outcome, year_span(verdict.seasons), close


def same_observations(one: Dataset, other: Dataset) -> bool:
    """Whether both have the same observed values. Stated errors, like settings, are part of the model."""

    def observed(data: Dataset) -> list[Floats]:
        shares = [share for split in data.origins for share in split.proportions]
        fish = data.returns_log_mean, data.smolts_log_mean, data.home_catches, data.sea_log_mean
        return [comparable(array) for array in (data.years, *fish, shares)]

    pairs = zip(observed(one), observed(other), strict=True)
    return one.units == other.units and all(np.array_equal(*pair, equal_nan=True) for pair in pairs)


def predictive_scores(runs: Mapping[str, Run]) -> pd.DataFrame:
    """Leave-one-out log scores of runs that share observations, each against the first that does."""
    data = {label: life_cycle_of(run).data for label, run in runs.items()}
    first = {
        label: next(other for other in runs if same_observations(data[other], data[label])) for label in runs
    }
    scored = [label for label in runs if list(first.values()).count(first[label]) > 1]
    scores = {
        label: np.concatenate([[], *map(left_out_scores, unit_residuals(sample_of(runs[label])))])
        for label in scored
    }
    rows = [
        (label, first[label], len(gain), scores[label].sum(), gain.sum(), gain.std() * np.sqrt(len(gain)))
        for label in scored
        if len(gain := scores[label] - scores[first[label]])
    ]
    columns = ["run", "against", "observations", "log_score", "difference", "difference_se"]
    return pd.DataFrame(rows, columns=columns)


def side_by_side(
    name: str, runs: Mapping[str, Run], options: Mapping[str, Any], base: str
) -> tuple[Tables, list[Finding], list[Finding]]:
    """The tables of the check `name`, what they say of advice and status, and what else they say.

    The other runs are set against `base`.
    """
    each = {
        label: {**_advice_of(run, options), "status": stock_status(run), "trends": trends_of(run)}
        for label, run in runs.items()
    }
    tables = stacked_tables("run", each) | {"scores": predictive_scores(runs)}
    advice = tables.pop("advice")
    tonnes = [column for column in advice if column.endswith("_t")]
    advice = advice[["run", *tonnes, *advice.columns.drop(["run", *tonnes])]].fillna(dict.fromkeys(tonnes, 0))

    data = {label: life_cycle_of(runs[label]).data for label in (base, *runs)}
    leading = [*on_rules(tables["rules"], data), *on_advice(advice, data)]
    for label in list(data)[1:]:
        draws = min(_effective_draws(runs[base]), _effective_draws(runs[label]))
        found = on_status(each[base]["status"], each[label]["status"], data[label], draws)
        leading += [replace(one, headline=f"{label}. " * (len(runs) > 2) + one.headline) for one in found]
    trailing = [*on_trends(tables["trends"], data), *on_scores(tables["scores"], list(runs))]
    trailing += on_notes(tables["notes"])
    return {name: advice} | {f"{name}_{key}": table for key, table in tables.items()}, leading, trailing


def _effective_draws(run: Run) -> float:
    return float(np.nan_to_num(run.summary("returns")["ess_bulk"].median(), nan=1.0))
