"""What the tables of several fits say, in words."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import pandas as pd

from salmon_mcmc.life_cycle.advice.targets import without_sharing
from salmon_mcmc.life_cycle.checks.results import THE_RUN, Check
from salmon_mcmc.life_cycle.checks.trends import whole_group
from salmon_mcmc.life_cycle.data.dataset import Dataset
from salmon_mcmc.life_cycle.report.checks.revisions import on_status, what_changed
from salmon_mcmc.life_cycle.report.checks.surpluses import on_surplus
from salmon_mcmc.life_cycle.sentences.verdicts import CONDITIONS
from salmon_mcmc.pages.blocks import Finding
from salmon_mcmc.words import counted, in_tonnes, joined, listed, percent, signed

_CLEAR_ERRORS = 2.0
_LEAST_DIFFERENCE = 4.0  # in the summed log score: less is within the error of the approximation
_TAKES = {"zero": "nothing", "recent": "their recent catch", "rate": "their recent share of the returns"}


def findings(check: Check, data: Mapping[str, Dataset]) -> Iterator[Finding]:
    """Of `compare` or `sensitivity`. `data` has each fit's data set."""
    tables = {name.removeprefix(f"{check.name}_"): table for name, table in check.tables.items()}
    base = check.settings.get("base", THE_RUN)
    data = {base: data[base], **data}
    others = list(data)[1:]

    def of(label: str, name: str) -> pd.DataFrame:
        return tables[name][tables[name]["run"] == label]

    def under(label: str, found: list[Finding]) -> list[Finding]:
        return [replace(each, headline=f"{label}. " * (len(others) > 1) + each.headline) for each in found]

    runs = check.settings.get("runs", {})
    options = list(on_options(runs))
    levels = {about["forecast"]["homewater"] for about in runs.values() or [check.settings]}
    condition = CONDITIONS[levels.pop()] if len(levels) == 1 else ""
    yield from on_rules(tables["rules"], data, all(each.tone != "warning" for each in options), condition)
    yield from on_surplus(tables.get("surplus"), base)
    yield from options
    yield from on_advice(check.table, data)
    for label in others:
        changes = of(label, "status_changes")
        yield from under(label, on_status(of(base, "status"), of(label, "status"), changes, data[label]))
    for label in others if "revisions" in tables else ():
        yield from under(label, what_changed(of(label, "revisions"), data[base], data[label]))
    yield from on_trends(tables["trends"], data)
    yield from on_scores(tables["scores"], list(data))
    yield from on_notes(tables["notes"])


def options_in_words(options: Mapping[str, Any]) -> dict[str, str]:
    """By subject, a clause on the keywords of a forecast."""
    seasons = options.get("seasons")
    reach = counted(seasons, "fishing season") if seasons else counted(options["years"], "year")
    return {
        "reach": f"the forecast covers {reach}",
        "homewater": f"home waters take {_TAKES[options['homewater']]}",
        "other_fisheries": f"sea fisheries under no quota take {_TAKES[options['other_fisheries']]}",
    }


def on_options(runs: Mapping[str, Mapping[str, Any]]) -> Iterator[Finding]:
    """How the runs' forecasts differ in anything but the seed, and which runs had none."""
    options = {label: run["forecast"] for label, run in runs.items()}
    clauses = pd.DataFrame({label: options_in_words(own) for label, own in options.items()})
    clauses = clauses[clauses.nunique(axis=1) > 1]
    for quota in dict.fromkeys(name for own in options.values() for name in own["quotas"]):
        tried = {label: own["quotas"][quota] for label, own in options.items() if quota in own["quotas"]}
        if len(set(map(tuple, tried.values()))) > 1:
            clauses.loc[f"quota {quota}"] = {
                label: f"{quota} is tried at {_tonnages(tonnes)}" for label, tonnes in tried.items()
            }
    if len(clauses):
        detail = " ".join(
            f"In {label}, {joined(own.dropna().tolist())}." for label, own in clauses.items() if own.count()
        )
        yield Finding("The runs were forecast under different options.", detail, "warning")
    if lacking := [label for label, run in runs.items() if not run["own_forecast"]]:
        lender = next((f"options of {label}" for label in runs if label not in lacking), "default options")
        headline = f"{joined(lacking)} had no forecast, so one was made under the {lender}."
        yield Finding(headline)


def _tonnages(tonnes: list[float]) -> str:
    steps = {round(high - low, 9) for low, high in pairwise(tonnes)}
    if len(tonnes) > 3 and len(steps) == 1:
        return f"0 to {in_tonnes(tonnes[-1])} in steps of {in_tonnes(steps.pop())}"
    return joined([in_tonnes(each) for each in tonnes])


def largest_passing(rules: pd.DataFrame) -> str:
    """In words, from one run's rows for one quota."""
    if rules.empty:
        return "no verdict"
    passing = rules.loc[rules["largest_passing"].astype(bool), "tonnes"]
    if passing.empty:
        return "none"
    if len(rules) == 1:
        return f"{in_tonnes(passing.iloc[0])} (no other was tried)"
    return in_tonnes(passing.iloc[0]) + " or more" * bool(rules["passes"].all())


def verdict_text(rules: pd.DataFrame) -> str:
    """With the seasons judged, which a comparison stored without them leaves out."""
    seasons = f" for {rules['seasons'].iloc[0]}" if "seasons" in rules and len(rules) else ""
    return largest_passing(rules) + seasons


def name_in(data: Mapping[str, Dataset], code: str) -> str:
    """As the last data set that names it does."""
    return next((name for own in reversed(list(data.values())) if (name := own.name_of(code)) != code), code)


def on_rules(
    rules: pd.DataFrame, data: Mapping[str, Dataset], same_options: bool = True, condition: str = ""
) -> Iterator[Finding]:
    """`data` has every fit, in the order in which to name them. One may have no verdict on a quota.

    The `condition` on home waters is named for a quota that no sharing agreement ties to them.
    """
    for quota, rows in rules.groupby("quota", sort=False):
        own = {label: rows[rows["run"] == label] for label in data}
        answers = [largest_passing(each) for each in own.values()]
        cases = "; ".join(f"{verdict_text(each)} in {label}" for label, each in own.items())
        detail = f"The largest catch option that meets the rule, by fishing seasons: {cases}."
        if close := [label for label, each in own.items() if each["close_call"].any()]:
            detail += f" In {joined(close)}, that result is within Monte Carlo error of the rule."
        name = f"Quota {name_in(data, str(quota))}:"
        if condition and any(each.name == quota for one in data.values() for each in without_sharing(one)):
            name += f" {condition},"
        if not same_options:
            words = [answer.replace("none", "no option") for answer in answers]
            each_own = joined([f"{answer} in {label}" for label, answer in zip(own, words, strict=True)])
            yield Finding(f"{name} the advice is {each_own}, under different options.", detail, "warning")
            continue
        if len(set(answers)) == 1:
            answer = "no catch option meets the rule" if answers[0] == "none" else answers[0]
            yield Finding(f"{name} the advice stays the same, {answer}.", detail, "good")
            continue
        if rows["seasons"].nunique() > 1:
            detail += " The seasons differ, which alone can change the advice."
        how = f" from {answers[0]} to {answers[1]}".replace("none", "no option") * (len(answers) == 2)
        yield Finding(f"{name} the advice changes{how}.", detail, "warning")


def without_catch(advice: pd.DataFrame) -> pd.DataFrame:
    tonnes = [column for column in advice if column.endswith("_t")]
    return advice[(advice[tonnes] == 0).all(axis=1)].drop(columns=tonnes)


def on_advice(advice: pd.DataFrame, data: Mapping[str, Dataset]) -> list[Finding]:
    rows = without_catch(advice).astype({"probability": float})
    by_target = rows.groupby(["year", "group", "sea_age", "scope"])["probability"]
    moves = (by_target.max() - by_target.min())[by_target.size() > 1]
    if moves.empty:
        return []
    target = moves.idxmax()
    low, high = rows.loc[by_target.idxmin()[target]], rows.loc[by_target.idxmax()[target]]
    year, group, sea_age, scope = target
    detail = (
        f"That is for {name_in(data, group)}{' together' * (scope == 'together')}, {sea_age}, in {year}: "
        f"{percent(low['probability'])} for {low['run']} and {percent(high['probability'])} for "
        f"{high['run']}. Monte Carlo error alone gives each chance about "
        f"±{200 * max(low['mcse'], high['mcse']):.0f} points."
    )
    headline = (
        f"With no catch, the chance of meeting an objective moves by up to {100 * moves.max():.0f} points."
    )
    return [Finding(headline, detail if moves.max() else "")]


def on_trends(trends: pd.DataFrame, data: Mapping[str, Dataset]) -> list[Finding]:
    """Only fits of the same units, with years in common, are set against the first."""

    def totals(label: str) -> pd.DataFrame:
        own = trends[(trends["run"] == label) & (trends["group"] == whole_group(data[label]))]
        return own.pivot(index="year", columns="quantity", values="median")

    first, *others = data
    sentences, largest = [], 0.0
    for label in others:
        changes = totals(label) / totals(first) - 1
        pfa, eggs = changes["pfa"].dropna(), changes["eggs"].mean()
        if set(data[label].units) == set(data[first].units) and len(pfa):
            year = pfa.abs().idxmax()
            largest = max(largest, abs(pfa[year]))
            sentences.append(
                f"From {first} to {label}, most in {year} ({signed(pfa[year], '.1%')}). On average over "
                f"the years it moves by {signed(pfa.mean(), '.1%')}, and eggs by {signed(eggs, '.1%')}."
            )
    headline = f"For all units together, a year's pre-fishery abundance moves by up to {largest:.1%}."
    return [Finding(headline, " ".join(sentences))] if sentences else []


def on_scores(scores: pd.DataFrame, labels: list[str]) -> Iterator[Finding]:
    others = scores[scores["run"] != scores["against"]]
    needed = (_CLEAR_ERRORS * others["difference_se"]).clip(lower=_LEAST_DIFFERENCE)
    clear = others["difference"].abs() > needed
    for row in others[clear].itertuples():
        better, worse = (row.run, row.against) if row.difference > 0 else (row.against, row.run)
        detail = (
            f"The leave-one-out log score is {abs(row.difference):.1f} higher, with a standard error of "
            f"{row.difference_se:.1f}."
        )
        yield Finding(f"The observations are predicted better by {better} than by {worse}.", detail)
    if not others.empty and not clear.any():
        detail = "Their leave-one-out log scores differ by less than chance would explain."
        yield Finding("The observations favour none of the fits that share them.", detail)
    if len(scores) and (unscored := [label for label in labels if label not in set(scores["run"])]):
        detail = "Scores can be compared only between fits of the same observations."
        yield Finding(f"There is no predictive score for {listed(unscored)}.", detail)


def on_notes(notes: pd.DataFrame) -> Iterator[Finding]:
    """What stands beside the advice of each fit. A line that several share is given once."""
    lines = notes[notes["kind"] == "assumption"].groupby("note", sort=False)
    whose = lines["run"].agg(lambda labels: joined(list(labels)))
    for labels, own in whose.groupby(whose, sort=False):
        yield Finding(f"Behind the advice of {labels}:", " ".join(own.index))
