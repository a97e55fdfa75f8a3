"""Several fits side by side: advice, status, trends and predictive scores."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.engine.run import Run
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.options import DEFAULT_YEARS, ForecastOptions, default_tonnes
from salmon_mcmc.life_cycle.advice.results import Forecast, life_cycle_of
from salmon_mcmc.life_cycle.advice.surplus import COLUMNS
from salmon_mcmc.life_cycle.checks.comparison.revisions import status_changes
from salmon_mcmc.life_cycle.checks.noise import noise_draws
from salmon_mcmc.life_cycle.checks.one_step import left_out_scores, unit_residuals
from salmon_mcmc.life_cycle.checks.results import Tables
from salmon_mcmc.life_cycle.checks.trends import trends_of
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.life_cycle.forecasting import forecast_in_memory
from salmon_mcmc.life_cycle.paper.sample import Sample
from salmon_mcmc.life_cycle.paper.status import StockStatus
from salmon_mcmc.life_cycle.paper.tidy import stacked
from salmon_mcmc.life_cycle.sentences.forecast import WordedForecast, open_forecast
from salmon_mcmc.life_cycle.sentences.surplus import WordedSurplus
from salmon_mcmc.tables.precision import comparable
from salmon_mcmc.words import year_span

_RULES = [
    *("quota", "tonnes", "lowest_probability", "required"),
    *("passes", "largest_passing", "seasons", "close_call"),
]


def own_forecast(run: Run) -> WordedForecast | None:
    with suppress(InputError):
        return open_forecast(run)
    return None


def catch_options(run: Run, own: Forecast | None) -> dict[str, Any]:
    """The keywords of `forecast` that made the run's `own` forecast, or the defaults if it has none."""
    data = life_cycle_of(run).data
    if own is None:
        quotas = {quota.name: default_tonnes(data, quota) for quota in data.quotas}
        nothing = {"homewater": "zero", "other_fisheries": "zero"}
        return {"years": DEFAULT_YEARS, "seasons": None, **nothing, "seed": run.record.seed, "quotas": quotas}
    quotas = {quota.name: sorted(set(own.options[f"{quota.name}_t"].tolist())) for quota in data.quotas}
    keys = ("years", "seasons", "homewater", "other_fisheries", "seed")
    return {key: own.settings[key] for key in keys} | {"quotas": quotas}


def tables_of(run: Run, options: Mapping[str, Any], own: WordedForecast | None = None) -> Tables:
    """The advice is that of the run's `own` forecast if that is up to date, and else under the `options`."""
    data = life_cycle_of(run).data
    if own is None or own.out_of_date:
        asked = ForecastOptions(data, **{key: value for key, value in options.items() if key != "seed"})
        own = forecast_in_memory(run, asked, options.get("seed"))
    notes = [("advice", str(verdict)) for verdict in own.verdicts]
    notes += [("assumption", line) for line in own.assumptions]
    one_quota = (own.advice[list(own.options)] != 0).sum(axis=1) <= 1
    return {
        "advice": own.advice[one_quota],
        "rules": pd.DataFrame(_judged_options(data, own), columns=_RULES),
        "notes": pd.DataFrame(notes, columns=["kind", "note"]),
        "status": StockStatus(Sample(run)).stocks_with_errors,
        "trends": trends_of(run),
    }


def surplus_tables(worded: WordedSurplus | None) -> Tables:
    """To add to a fit's `tables_of`."""
    if worded is None:
        return {}
    options = " ".join([f"A chance of {worded.chance} is asked for.", *worded.conditions])
    return {"surplus": worded.listed[["group", "name", "stock", *COLUMNS[1:]]].assign(options=options)}


def _judged_options(data: Dataset, result: Forecast) -> Iterator[tuple[Any, ...]]:
    """Rows of `_RULES`."""
    for quota, verdict in zip(data.quotas, result.verdicts, strict=True):
        for tonnes, rows in result.judged(quota).groupby(f"{quota.name}_t"):
            chances = rows["probability"].min(), rows["required"].max()
            outcome = rows["passes"].all(), tonnes == verdict.largest
            yield quota.name, tonnes, *chances, *outcome, year_span(verdict.seasons), tonnes in verdict.close


def same_observations(one: Dataset, other: Dataset) -> bool:
    """Whether both have the same observed values. Stated errors, like settings, are part of the model."""

    def observed(data: Dataset) -> list[Floats]:
        shares = [share for split in data.origins for share in split.proportions]
        fish = data.returns_log_mean, data.smolts_log_mean, data.home_catches, data.sea_log_mean
        return [comparable(array) for array in (data.years, *fish, shares)]

    pairs = zip(observed(one), observed(other), strict=True)
    return one.units == other.units and all(np.array_equal(*pair, equal_nan=True) for pair in pairs)


def log_scores(run: Run) -> pd.DataFrame:
    """The leave-one-out `log_score` of each return and smolt count."""
    scores = map(left_out_scores, unit_residuals(noise_draws(run)))
    return pd.DataFrame({"log_score": np.concatenate([[], *scores])})


def sharing_observations(data: Mapping[str, Dataset]) -> dict[str, str]:
    """For each fit that shares its observations with another, the first that has them."""
    first = {one: next(other for other in data if same_observations(data[other], data[one])) for one in data}
    return {label: against for label, against in first.items() if list(first.values()).count(against) > 1}


def side_by_side(name: str, each: Mapping[str, Tables], scored: Mapping[str, str], base: str) -> Tables:
    """The tables of the check `name`, from each fit's `tables_of`. Changes are measured from `base`.

    The fits of `sharing_observations` are `scored`, and also have their `log_scores` as "scores".
    """
    rows = []
    for label, against in scored.items():
        own, other = (each[one]["scores"]["log_score"].to_numpy() for one in (label, against))
        if count := len(gain := own - other):
            rows.append((label, against, count, own.sum(), gain.sum(), gain.std() * np.sqrt(count)))
    columns = ["run", "against", "observations", "log_score", "difference", "difference_se"]

    keys = ("advice", "rules", "notes", "status", "trends")
    tables = {key: stacked("run", {label: own[key] for label, own in each.items()}) for key in keys}
    status = {label: own["status"] for label, own in each.items()}
    changes = {label: status_changes(status[base], own) for label, own in status.items() if label != base}
    tables["status"] = tables["status"].drop(columns=["mcse", "borderline"])
    tables |= {"status_changes": stacked("run", changes), "scores": pd.DataFrame(rows, columns=columns)}
    if surpluses := {label: own["surplus"] for label, own in each.items() if "surplus" in own}:
        tables["surplus"] = stacked("run", surpluses)
    advice = tables.pop("advice")
    tonnes = [column for column in advice if column.endswith("_t")]
    advice = advice[["run", *tonnes, *advice.columns.drop(["run", *tonnes])]].fillna(dict.fromkeys(tonnes, 0))
    return {name: advice} | {f"{name}_{key}": table for key, table in tables.items()}
