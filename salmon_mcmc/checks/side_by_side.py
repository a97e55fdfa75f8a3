"""Several fits side by side: their trends, their advice under the same options, and their predictive scores."""

import tempfile
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.checks.noise import sample_of
from salmon_mcmc.checks.one_step import left_out_scores, unit_residuals
from salmon_mcmc.checks.results import model_of
from salmon_mcmc.checks.trends import QUANTITIES, trends_of, whole_group
from salmon_mcmc.checks.wording import signed
from salmon_mcmc.data.dataset import Dataset, Floats
from salmon_mcmc.data.findings import listed
from salmon_mcmc.data.precision import comparable
from salmon_mcmc.errors import InputError
from salmon_mcmc.forecasting.api import forecast
from salmon_mcmc.forecasting.options import DEFAULT_YEARS, default_tonnes
from salmon_mcmc.forecasting.results import open_forecast
from salmon_mcmc.forecasting.verdicts import in_tonnes, joined
from salmon_mcmc.reporting.blocks import Finding
from salmon_mcmc.reporting.life_cycle.estimates import stacked
from salmon_mcmc.run import Run

Tables = dict[str, pd.DataFrame]

_CLEAR_ERRORS = 2.0
_LEAST_DIFFERENCE = 4.0  # in the summed log score: less is within the error of the approximation


def catch_options(run: Run) -> dict[str, Any]:
    """The keywords of `forecast` that made the run's own forecast, or the defaults if it has none."""
    data = model_of(run).data
    with suppress(InputError):
        own = open_forecast(run)
        quotas = {quota.name: sorted(set(own.options[f"{quota.name}_t"].tolist())) for quota in data.quotas}
        return {key: own.settings[key] for key in ("years", "homewater", "other_fisheries", "seed")} | {
            "quotas": quotas
        }
    quotas = {quota.name: default_tonnes(data, quota) for quota in data.quotas}
    return {
        "years": DEFAULT_YEARS,
        "homewater": "zero",
        "other_fisheries": "zero",
        "seed": run.record.seed,
        "quotas": quotas,
    }


def _advice_of(run: Run, options: Mapping[str, Any]) -> Tables:
    """A quota that the options do not know gets the default steps."""
    data = model_of(run).data
    quotas = {
        quota.name: options["quotas"].get(quota.name) or default_tonnes(data, quota) for quota in data.quotas
    }
    with tempfile.TemporaryDirectory() as folder:
        forecast(run, **{**options, "quotas": quotas}, out=folder)
        result = open_forecast(run, folder=folder)
    rules = []
    for quota in data.quotas:
        others = [column for column in result.options if column != f"{quota.name}_t"]
        own = result.rules[(result.rules["quota"] == quota.name) & (result.rules[others] == 0).all(axis=1)]
        largest = next(verdict.largest for verdict in result.verdicts if verdict.quota == quota.name)
        rules += [
            (
                quota.name,
                tonnes,
                rows["probability"].min(),
                rows["required"].max(),
                rows["passes"].all(),
                tonnes == largest,
            )
            for tonnes, rows in own.groupby(f"{quota.name}_t")
        ]
    columns = ["quota", "tonnes", "lowest_probability", "required", "passes", "largest_passing"]
    return {"advice": result.advice, "rules": pd.DataFrame(rules, columns=columns)}


def same_observations(one: Dataset, other: Dataset) -> bool:
    """Whether both have the same observed values. Stated errors, like settings, are part of the model."""

    def observed(data: Dataset) -> list[Floats]:
        shares = [share for split in data.origins for share in split.proportions]
        arrays = (
            data.years,
            data.returns_log_mean,
            data.smolts_log_mean,
            data.home_catches,
            data.sea_log_mean,
            shares,
        )
        return [comparable(array) for array in arrays]

    pairs = zip(observed(one), observed(other), strict=True)
    return one.units == other.units and all(np.array_equal(*pair, equal_nan=True) for pair in pairs)


def predictive_scores(runs: Mapping[str, Run]) -> pd.DataFrame:
    """Leave-one-out log scores, for each run that shares its observations with another, against the first that does."""
    data = {label: model_of(run).data for label, run in runs.items()}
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
    return pd.DataFrame(
        rows, columns=["run", "against", "observations", "log_score", "difference", "difference_se"]
    )


def side_by_side(
    name: str, runs: Mapping[str, Run], options: Mapping[str, Any]
) -> tuple[Tables, list[Finding]]:
    """The tables of the check `name`, and what they say. The first run is the one that the others are set against."""
    each = {label: {"trends": trends_of(run), **_advice_of(run, options)} for label, run in runs.items()}
    trends, advice, rules = (
        stacked("run", {label: own[key] for label, own in each.items()})
        for key in ("trends", "advice", "rules")
    )
    tonnes = [column for column in advice if column.endswith("_t")]
    advice = advice[["run", *tonnes, *advice.columns.drop(["run", *tonnes])]].fillna(dict.fromkeys(tonnes, 0))
    scores = predictive_scores(runs)
    data = {label: model_of(run).data for label, run in runs.items()}
    findings = [
        *_verdicts(rules),
        *_largest_move(advice),
        *_trend_findings(trends, data),
        *_score_findings(scores, list(runs)),
    ]
    return {
        name: advice,
        f"{name}_rules": rules,
        f"{name}_trends": trends,
        f"{name}_scores": scores,
    }, findings


def largest_passing(rules: pd.DataFrame) -> str:
    """In words, from one run's rows for one quota."""
    passing = rules.loc[rules["largest_passing"].astype(bool), "tonnes"]
    if passing.empty:
        return "none"
    return in_tonnes(passing.iloc[0]) + " or more" * bool(rules["passes"].all() and len(rules) > 1)


def _verdicts(rules: pd.DataFrame) -> list[Finding]:
    findings = []
    for quota, rows in rules.groupby("quota", sort=False):
        answers = {label: largest_passing(own) for label, own in rows.groupby("run", sort=False)}
        if len(distinct := set(answers.values())) > 1:
            detail = (
                "The largest option that passes: "
                + "; ".join(f"{answer} for {label}" for label, answer in answers.items())
                + "."
            )
            findings.append(Finding(f"Quota {quota}: the advice changes.", detail, "warning"))
        elif len(answers) > 1:
            answer = distinct.pop()
            detail = (
                "No option passes in any fit, not even zero."
                if answer == "none"
                else f"The largest option that passes is {answer} in every fit."
            )
            findings.append(Finding(f"Quota {quota}: the advice stays the same.", detail, "good"))
    return findings


def without_catch(advice: pd.DataFrame) -> pd.DataFrame:
    tonnes = [column for column in advice if column.endswith("_t")]
    return advice[(advice[tonnes] == 0).all(axis=1)].drop(columns=tonnes)


def _largest_move(advice: pd.DataFrame) -> list[Finding]:
    rows = without_catch(advice).astype({"probability": float})
    by_target = rows.groupby(["year", "group", "sea_age", "scope"])["probability"]
    moves = (by_target.max() - by_target.min())[by_target.size() > 1]
    if moves.empty:
        return []
    target = moves.idxmax()
    low, high = rows.loc[by_target.idxmin()[target]], rows.loc[by_target.idxmax()[target]]
    year, group, sea_age, scope = target
    detail = (
        f"That is for {group}{' together' * (scope == 'together')}, {sea_age}, in {year}: from {low['probability']:.0%} for "
        f"{low['run']} to {high['probability']:.0%} for {high['run']}. Monte Carlo error alone gives each chance "
        f"about ±{200 * max(low['mcse'], high['mcse']):.0f} points."
    )
    headline = (
        f"With no catch, the chance of meeting an objective moves by up to {100 * moves.max():.0f} points."
    )
    return [Finding(headline, detail if moves.max() else "")]


def _trend_findings(trends: pd.DataFrame, data: Mapping[str, Dataset]) -> list[Finding]:
    (first, base), *others = data.items()

    def totals(label: str) -> pd.Series:
        own = trends[(trends["run"] == label) & (trends["group"] == whole_group(data[label]))]
        return own.set_index(["quantity", "year"])["median"]

    sentences = []
    for label, other in others:
        if (
            set(other.units) == set(base.units)
            and not (ratios := (totals(label) / totals(first)).dropna()).empty
        ):
            change = ratios.groupby("quantity").mean() - 1
            parts = [
                f"{QUANTITIES[name].lower()} {signed(change[name], '.1%')}"
                for name in ("pfa", "eggs")
                if name in change
            ]
            sentences.append(f"For {label}: {joined(parts)}.")
    headline = f"Against {first}, the totals of all units differ as follows, on average over the years."
    return [Finding(headline, " ".join(sentences))] if sentences else []


def _score_findings(scores: pd.DataFrame, labels: list[str]) -> list[Finding]:
    findings, others = [], scores[scores["run"] != scores["against"]]
    clear = others["difference"].abs() > (_CLEAR_ERRORS * others["difference_se"]).clip(
        lower=_LEAST_DIFFERENCE
    )
    for row in others[clear].itertuples():
        better, worse = (row.run, row.against) if row.difference > 0 else (row.against, row.run)
        detail = f"The leave-one-out log score is {abs(row.difference):.1f} higher, with a standard error of {row.difference_se:.1f}."
        findings.append(
            Finding(f"The observations are predicted better by {better} than by {worse}.", detail)
        )
    if not others.empty and not clear.any():
        detail = "Their leave-one-out log scores differ by less than chance would explain."
        findings.append(Finding("The observations favour none of the fits that share them.", detail))
    if unscored := [label for label in labels if label not in set(scores["run"])]:
        findings.append(
            Finding(
                f"There is no predictive score for {listed(unscored)}.",
                "Scores can be compared only between fits of the same observations.",
            )
        )
    return findings
