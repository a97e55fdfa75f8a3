"""A projection in words: what each world and rule is, what came of them, and what not to trust."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.advice.assumptions import offspring_years
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.life_cycle.projection.plan import FIVE_YEAR_MEAN, TRUE_RETURNS, CatchRule, World
from salmon_mcmc.life_cycle.projection.results import Results
from salmon_mcmc.life_cycle.projection.scoring import REQUIRED
from salmon_mcmc.life_cycle.projection.tables import periods
from salmon_mcmc.life_cycle.sentences.assumptions import recruitment
from salmon_mcmc.life_cycle.sentences.doubts import doubt_findings
from salmon_mcmc.pages.blocks import Finding
from salmon_mcmc.pages.figure import Tone
from salmon_mcmc.pages.run_sections import run_flags
from salmon_mcmc.words import amount, counted, in_tonnes, joined, some

_CLOSE_ERRORS = 2.0  # within so many Monte Carlo errors of the limit, a call is close
_FEW_REPLICATES = 100
_MANY_SHORT = 0.05  # of the refits


def _where(data: Dataset, values: Floats, usual: float, template: str) -> list[str]:
    """A clause for each value other than the usual one, with the units that have it."""
    clauses = []
    for value in np.unique(values[values != usual]):
        names = [data.unit_names[unit] for unit in np.flatnonzero(values == value)]
        place = "every unit" if len(names) == len(values) > 1 else "each of " * (len(names) > 1) + some(names)
        clauses.append(f"{template.format(value)} in {place}")
    return clauses


def _sentence(clauses: list[str], otherwise: str) -> str:
    text = "; ".join(clauses) or otherwise
    return f"{text[0].upper()}{text[1:]}."


def _settings(keys: Mapping[str, Any]) -> str:
    return joined(
        [f"{key} = {str(value).lower() if isinstance(value, bool) else value}" for key, value in keys.items()]
    )


def world_in_words(data: Dataset, world: World) -> str:
    changed = {key: value for key, value in vars(world.model).items() if value != getattr(data.model, key)}
    clauses = [f"the data are refitted with {_settings(changed)}"] if changed else []
    clauses += _where(data, world.sea_survival, 1, "survival at sea is {:g} times as high")
    for key, verb in (("covariates", "is"), ("covariate_changes", "changes from its last value by")):
        for name, future in world.keys.get(key, {}).items():
            clauses.append(f"{name} {verb} {_settings(future) if isinstance(future, dict) else future}")
    return _sentence(clauses, "the run as it was fitted")


def rule_in_words(data: Dataset, rule: CatchRule) -> str:
    clauses = _where(data, rule.home_harvest, 0, "{:g} times the harvest rate of the last five years")
    clauses = [clause.removeprefix("1 times ") for clause in clauses]
    clauses += _where(data, 100 * rule.home_rate, 0, "a harvest rate of {:g}%")
    if rule.function is not None:
        clauses.append("a Python function sets the catches each year")
    elif rule.home_surplus == FIVE_YEAR_MEAN:
        clauses.append("each year, kill the surplus of the mean of the last five observed runs")
    elif rule.home_surplus == TRUE_RETURNS:
        clauses.append("each year, kill the surplus of the true returns, which no assessment can know")
    elif isinstance(rule.home_surplus, float):
        clauses.append(f"each year, refit the model and kill the surplus at {100 * rule.home_surplus:g}%")
    if rule.release:
        clauses.append(f"{rule.release} fish are released, and {100 * rule.release_mortality:g}% of them die")
    for quota, tonnes in zip(data.quotas, rule.tonnes, strict=True):
        if quota.name in rule.advised_quotas:
            clauses.append(
                f"each year, refit and take the largest {data.name_of(quota.name)} quota that passes"
            )
        elif tonnes:
            clauses.append(f"a {data.name_of(quota.name)} quota of {in_tonnes(tonnes)} a season")
    clauses += _where(data, rule.habitat, 1, "{:g} times the smolts from new eggs")
    clauses += _where(data, rule.stocked_smolts, 0, "{:,.0f} stocked smolts a year")
    if rule.implementation_cv:
        clauses.append(f"catches miss what is allowed with a CV of {rule.implementation_cv:g}")
    return _sentence(clauses, "nothing is caught")


def worst_risks(results: Results) -> pd.DataFrame:
    """By rule and group: the row of `performance` with the highest risk, and whether that is `safe`.

    It is `close` if Monte Carlo error could turn that around. A world in which every replicate failed leaves
    the risk unknown.
    """
    ranked = results.performance.sort_values("risk", ascending=False, na_position="first", kind="stable")
    worst = ranked.drop_duplicates(["rule", "group"]).set_index(["rule", "group"]).sort_index()
    required = pd.Series(results.scoring.required, results.scoring.subjects)[
        worst.index.get_level_values("group")
    ]
    margin = (1 - required.to_numpy() - worst["risk"]).round(6)
    at_the_limit = np.sqrt(required.to_numpy() * (1 - required.to_numpy()) / worst["futures"])
    error = np.fmax(worst["risk_mcse"], at_the_limit)  # A few futures that all agree show no error.
    return worst.assign(safe=margin >= 0, close=margin.abs() < _CLOSE_ERRORS * error)


def span(values: pd.Series, word: Callable[[float], str] = amount) -> str:
    """One figure, or the range over the worlds."""
    if values.isna().all():
        return "–"
    return " to ".join(dict.fromkeys([word(values.min()), word(values.max())]))


def share(value: float) -> str:
    return f"{value:.0%}"


def _catches(results: Results, rule: CatchRule) -> list[str]:
    overview, scoring, sentences = (
        results.overview[results.overview["rule"] == rule.name],
        results.scoring,
        [],
    )
    if overview["mean_catch"].max() > 0:
        sentences.append(f"The catch at home is {span(overview['mean_catch'].round())} fish a year in all.")
    if rule.has_feedback and overview["met_when_open"].notna().any():
        sentences.append(
            f"A stock is closed in {span(overview['closed'], share)} of its years, and meets its objective "
            f"in {span(overview['met_when_open'], share)} of the others."
        )
    lengths = {name: years.stop - years.start for name, years in periods(results.plan.years)}
    rows = results.performance[results.performance["rule"] == rule.name]
    for quota, subject in zip(scoring.quotas, scoring.subjects[len(scoring.groups) :], strict=True):
        own = rows[rows["group"] == subject]
        tonnes = (own["mean_catch"] * own["period"].map(lengths)).groupby(
            own["world"]
        ).sum() / results.plan.years
        if tonnes.max() > 0:
            sentences.append(f"The {scoring.data.name_of(quota)} quota yields {span(tonnes)} t a year.")
    return sentences


def _finding(results: Results, rule: CatchRule, worst: pd.DataFrame) -> Finding:
    stocks, data = results.scoring.stocks, results.scoring.data
    own, closed = (worst.loc[each.name].loc[stocks] for each in (rule, results.plan.closed))
    if own["risk"].isna().any():
        return Finding(f"{rule.name}: no result.", "Every replicate failed in at least one world.", "bad")
    safe, everywhere = int(own["safe"].sum()), " in every world" * (len(results.worlds) > 1)
    headline = f"{rule.name}: safe{everywhere} for {safe} of {counted(len(stocks), 'stock')}"
    sentences = _catches(results, rule)
    if rule is not results.plan.closed:
        headline += f", against {closed['safe'].sum()} with no fishing"
        if (added := own["risk"] - closed["risk"]).max() >= 0.005:
            stock = added.idxmax()
            sentences.append(
                f"The risk rises most in {data.name_of(stock)}, from {share(closed['risk'][stock])} to "
                f"{share(own['risk'][stock])}."
            )
    if close := int(own["close"].sum()):
        sentences.append(f"For {counted(close, 'stock')}, Monte Carlo error could turn the answer.")
    tone: Tone = (
        "good" if safe == len(stocks) else "warning" if (closed["safe"] > own["safe"]).any() else "neutral"
    )
    return Finding(f"{headline}.", " ".join(sentences), tone)


def findings(results: Results) -> list[Finding]:
    """One for each rule."""
    if not results.scoring.stocks:
        detail = "abundance.csv has the fish under each rule. Give conservation limits in objectives.csv."
        return [Finding("The data have no objectives, so no rule can be judged.", detail, "warning")]
    worst = worst_risks(results)
    return [_finding(results, rule, worst) for rule in results.plan.rules]


def conditions(results: Results) -> list[str]:
    """What the findings mean, and what they rest on."""
    data, years, worlds = results.scoring.data, results.plan.years, results.worlds
    first, several = int(data.years[-1]) + 1, len(worlds) > 1
    sentences = [
        f"Safe means a chance of at least {REQUIRED:.0%} of meeting the objective in every year from {first} "
        f"to {first + years - 1}.{' A range is over the worlds.' * several}"
    ]
    if data.fisheries:
        sentences.append("At sea, nothing is caught but a rule's quotas and the catches that the data give.")
    if any(rule.home_surplus == REQUIRED for rule in results.plan.rules):
        sentences.append(
            f"A surplus at {REQUIRED:.0%} runs the highest safe risk in every open year, so its worst year "
            "is seldom safe. Judge it also by how often the objective is met when open."
        )
    if any(rule.home_surplus for rule in results.plan.rules):
        if len(results.scoring.groups) > len(results.scoring.stocks):
            sentences.append(
                "A rule of surplus leaves each stock near its own objective. So a group of them, which is "
                "judged on its sum, can miss whenever one of them does."
            )
        managed = {unit for group in results.scoring.managed for unit in data.groups[group]}
        if others := [name for unit, name in enumerate(data.unit_names) if unit not in managed]:
            sentences.append(f"A rule of surplus takes nothing in {some(others)}, for want of an objective.")
    slopes = {each.world.model.recruitment_slope for each in worlds}
    if None not in slopes and len(slopes) > 1 and years >= (offspring := offspring_years(data)[0]):
        tried = joined([f"{slope:g}" for slope in sorted(filter(None, slopes))])
        sentences.append(
            f"From {first + offspring - 1} on, the returns rest on the slope of log smolts in "
            f"log eggs, which the data hardly know. The worlds fix it at {tried}."
        )
        return sentences
    by_note: dict[str, list[str]] = {}
    for each in worlds:
        for note in (note for note in recruitment(each.run, years) if note.weight == "condition"):
            text = note.text.replace("`salmon-mcmc project`", "A plan with no [world]")
            by_note.setdefault(text, []).append(each.world.name)
    return sentences + [f"In {joined(names)}: {text}" if several else text for text, names in by_note.items()]


def flags(results: Results) -> list[Finding]:
    """What a reader must know before any result."""
    run, worlds, data = results.run, results.worlds, results.scoring.data
    found = [*run_flags(run), *doubt_findings(run)]
    if short := [each.world.name for each in worlds if each.run is not run and not each.run.converged]:
        detail = "Its sampler missed the targets, so the results in it may be wrong."
        found.append(Finding(f"The fit of {some(short)} has not converged.", detail, "bad"))
    notes = [(each.world.name, note) for each in worlds for note in recruitment(each.run, results.plan.years)]
    if unlimited := [name for name, note in notes if note.weight == "warning"]:
        _, first = offspring_years(data)
        detail = (
            "The published model fixes the slope of log smolts in log eggs at 1, so nothing limits a stock. "
            f"Do not base advice on its years from {data.years[-1] + first} on. A plan with no [world] tries "
            "slopes that level off."
        )
        found.append(Finding(f"Long projections explode or die out in {some(unlimited)}.", detail, "bad"))
    for name, failed in results.failures.groupby("rule", sort=False):
        detail = (
            f"The first error was: {failed['error'].iloc[0].rstrip('.')}. The rule's results leave those "
            "replicates out, and so may be biased. failures.csv lists them."
        )
        total = sum(each.count for each in worlds)
        found.append(
            Finding(f"{name} failed in {len(failed):,} of {counted(total, 'replicate')}.", detail, "bad")
        )
    refits = results.overview.groupby("rule", sort=False)[["refits_short", "refits"]].sum()
    for name, (missed, made) in refits[refits["refits_short"] > 0].iterrows():
        detail = "Their advice was followed all the same. replicates.csv marks them as not converged."
        tone: Tone = "bad" if missed > _MANY_SHORT * made else "warning"
        found.append(
            Finding(f"{name}: {missed:,} of {made:,} refits fell short of their target.", detail, tone)
        )
    if (count := worlds[0].count) < _FEW_REPLICATES:
        detail = "A risk is that of the worst year, so with few replicates it errs high."
        found.append(Finding(f"Only {counted(count, 'replicate')}.", detail, "warning"))
    return found
