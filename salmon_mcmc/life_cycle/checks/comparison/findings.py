"""What the tables of several fits say, in words."""

from collections.abc import Mapping

import pandas as pd

from salmon_mcmc.life_cycle.advice.verdicts import in_tonnes
from salmon_mcmc.life_cycle.checks.trends import whole_group
from salmon_mcmc.life_cycle.checks.wording import signed
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.pages.blocks import Finding
from salmon_mcmc.tables.findings import listed

_CLEAR_ERRORS = 2.0
_LEAST_DIFFERENCE = 4.0  # in the summed log score: less is within the error of the approximation


def largest_passing(rules: pd.DataFrame) -> str:
    """In words, from one run's rows for one quota."""
    passing = rules.loc[rules["largest_passing"].astype(bool), "tonnes"]
    if passing.empty:
        return "none"
    return in_tonnes(passing.iloc[0]) + " or more" * bool(rules["passes"].all() and len(rules) > 1)


def on_rules(rules: pd.DataFrame) -> list[Finding]:
    findings = []
    for quota, rows in rules.groupby("quota", sort=False):
        answers = {label: largest_passing(own) for label, own in rows.groupby("run", sort=False)}
        if len(distinct := set(answers.values())) > 1:
            cases = "; ".join(f"{answer} for {label}" for label, answer in answers.items())
            detail = f"The largest option that passes: {cases}."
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


def on_advice(advice: pd.DataFrame) -> list[Finding]:
    rows = without_catch(advice).astype({"probability": float})
    by_target = rows.groupby(["year", "group", "sea_age", "scope"])["probability"]
    moves = (by_target.max() - by_target.min())[by_target.size() > 1]
    if moves.empty:
        return []
    target = moves.idxmax()
    low, high = rows.loc[by_target.idxmin()[target]], rows.loc[by_target.idxmax()[target]]
    year, group, sea_age, scope = target
    detail = (
        f"That is for {group}{' together' * (scope == 'together')}, {sea_age}, in {year}: from "
        f"{low['probability']:.0%} for {low['run']} to {high['probability']:.0%} for {high['run']}. Monte "
        f"Carlo error alone gives each chance about ±{200 * max(low['mcse'], high['mcse']):.0f} points."
    )
    headline = (
        f"With no catch, the chance of meeting an objective moves by up to {100 * moves.max():.0f} points."
    )
    return [Finding(headline, detail if moves.max() else "")]


def on_trends(trends: pd.DataFrame, data: Mapping[str, Dataset]) -> list[Finding]:
    """Only fits of the same units, with years in common, are set against the first."""
    totals = {
        label: trends[(trends["run"] == label) & (trends["group"] == whole_group(own))].pivot(
            index="year", columns="quantity", values="median"
        )
        for label, own in data.items()
    }
    first, *others = data
    alike = [label for label in others if set(data[label].units) == set(data[first].units)]
    changes = pd.DataFrame({label: (totals[label] / totals[first]).mean() - 1 for label in alike})
    changes = changes.reindex(["pfa", "eggs"]).dropna(axis=1)
    if changes.empty:
        return []
    pfa, eggs = changes.abs().max(axis=1)
    cases = "; ".join(
        f"{signed(own['pfa'], '.1%')} and {signed(own['eggs'], '.1%')} for {label}"
        for label, own in changes.items()
    )
    headline = f"Pre-fishery abundance moves by up to {pfa:.0%}, and eggs by up to {eggs:.0%}."
    return [
        Finding(headline, f"For all units together, on average over the years and against {first}: {cases}.")
    ]


def on_scores(scores: pd.DataFrame, labels: list[str]) -> list[Finding]:
    findings, others = [], scores[scores["run"] != scores["against"]]
    needed = (_CLEAR_ERRORS * others["difference_se"]).clip(lower=_LEAST_DIFFERENCE)
    clear = others["difference"].abs() > needed
    for row in others[clear].itertuples():
        better, worse = (row.run, row.against) if row.difference > 0 else (row.against, row.run)
        detail = (
            f"The leave-one-out log score is {abs(row.difference):.1f} higher, with a standard error of "
            f"{row.difference_se:.1f}."
        )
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
