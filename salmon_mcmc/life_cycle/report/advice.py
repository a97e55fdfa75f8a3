"""The report's first section, in the order of an advice sheet and in a manager's words.

The advice, the status of the stocks, the catch options, and what the advice assumes.
"""

from functools import partial

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.advice.targets import without_sharing
from salmon_mcmc.life_cycle.advice.verdicts import Verdict
from salmon_mcmc.life_cycle.data.dataset import Dataset, Quota, Rule
from salmon_mcmc.life_cycle.paper.status import StockStatus
from salmon_mcmc.life_cycle.report.shown import MOST_STOCKS, Shown, thinned, with_zero_quotas
from salmon_mcmc.life_cycle.report.status import WHY_DOUBTFUL, doubtful_groups, status_blocks, status_finding
from salmon_mcmc.life_cycle.report.surplus import surplus_blocks, surplus_finding
from salmon_mcmc.life_cycle.sentences.assumptions import in_lines, notes_on_data
from salmon_mcmc.life_cycle.sentences.doubts import doubt_findings
from salmon_mcmc.life_cycle.sentences.record import record_sentence
from salmon_mcmc.life_cycle.sentences.verdicts import (
    AGES_IN_WORDS,
    CONDITIONS,
    WordedVerdict,
    against_rule,
    has_several,
    required,
)
from salmon_mcmc.pages.blocks import Block, Bullets, Finding, Heading, Section, Table
from salmon_mcmc.words import how_often, in_tonnes, joined, percent, some, year_span

_RENEW = "Forecast the run, and then write the report again."
_OUT_OF_DATE = Finding("The forecast is out of date.", f"The draws have changed since. {_RENEW}", "bad")
_MOST_OPTIONS = 11  # across the page
_MOST_NAMES = 8
_HOME_CATCH = {
    "zero": "no fishing in home waters",
    "recent": "the recent catch in home waters",
    "rate": "the recent harvest rates in home waters",
}
_FISH = {
    "1SW": "salmon that spend one winter at sea",
    "2SW": "salmon that spend two winters at sea",
    "total": "all their salmon together",
}


def _rule_in_plain_words(data: Dataset, rule: Rule) -> str:
    names = [data.name_of(group) for group in rule.groups]
    stocks = joined(names) if len(names) <= _MOST_NAMES else some(names)
    fish = joined([_FISH[age] for age in rule.sea_ages])
    fish = fish.replace("winter at sea and salmon that spend", "winter and")
    if len(names) == 1:
        aim = f"{stocks} meets its limit for {fish.replace('their', 'its')}"
    else:
        aim = f"{stocks} {'all' if rule.together else 'each'} meet their limits for {fish}"
    together = ", in the same year" * (rule.together and has_several(rule))
    return f"The rule asks for a chance of {required(rule)} that {aim}{together}."


def _lowest_chance(verdict: Verdict, home_catch: str) -> str:
    """At the option that is advised, or else at zero."""
    tonnes = verdict.largest or 0
    catch = in_tonnes(tonnes) if tonnes else "no catch"
    if home_catch:
        catch += f" at sea and {_HOME_CATCH[home_catch]}"
    return f"With {catch}, the lowest chance is {how_often(verdict.lowest[tonnes].probability)}."


def _finding(shown: Shown, quota: Quota, verdict: WordedVerdict) -> Finding:
    """It is green only if there is room for a catch under both answers, and no doubt bears on the run."""
    if quota.rule is None or not verdict.seasons:
        return Finding(verdict.headline, verdict.reasons, "warning" if quota.rule else "neutral")
    level = shown.forecast.settings["homewater"]
    answers = {level: verdict, shown.forecast.other_level: verdict.other} if verdict.other else {"": verdict}
    chances = [_lowest_chance(answer, home) for home, answer in answers.items()]
    detail = " ".join([_rule_in_plain_words(shown.data, quota.rule), *chances])
    if verdict.largest is None and not (verdict.other and verdict.other.largest):
        detail = f"The forecast leaves no room for a catch. {detail}"
    if close := sorted({*verdict.close, *(verdict.other.close if verdict.other else ())}):
        options = joined([in_tonnes(each) for each in close])
        detail += f" The result for {options} is a close call: a second forecast could differ."
    has_room = verdict.largest and (verdict.other or verdict).largest and not shown.forecast.doubts
    return Finding(verdict.headline, detail, "good" if has_room else "neutral")


def headline_blocks(shown: Shown) -> list[Block]:
    """The advice on each quota in a sentence, with the rule behind it."""
    return [_finding(shown, quota, verdict) for quota, verdict in shown.verdicts]


def _returning(year: int, ages: set[str], rule: Rule) -> str:
    if rule.together or len(ages) == len(rule.sea_ages):
        return f"Returning in {year}"
    return f"Returning in {year} ({joined([AGES_IN_WORDS[age].lower() for age in sorted(ages)])} only)"


def _options_table(shown: Shown, quota: Quota, rule: Rule, verdict: Verdict, other: bool = False) -> Table:
    """With the catch in home waters that was asked for, or with the `other`."""
    forecast, level = shown.forecast, shown.forecast.settings["homewater"]
    kept = thinned(shown.tonnes[quota.name], verdict, _MOST_OPTIONS)
    judged = forecast.judged(quota, forecast.other_rules if other else None)
    condition = f", {CONDITIONS[forecast.other_level if other else level]}" * (
        quota in without_sharing(shown.data)
    )
    by_option = judged.groupby(["year", f"{quota.name}_t"])
    chances, passes = (by_option[name].min().unstack()[kept] for name in ("probability", "passes"))
    rows = chances.map(partial(against_rule, rule))
    rows.index = [_returning(year, set(ages), rule) for year, ages in judged.groupby("year")["sea_age"]]
    reached = (chances >= round(rule.probability, 6)).all()
    rows.loc["Meets the rule"] = np.select([passes.all(), reached], ["yes", "too few fish"], "no")
    tones = np.where(np.vstack([passes, passes.all()]), "good", "")
    titles = list(map(in_tonnes, kept))
    met = (
        "every limit in the rule is met at once" if rule.together else "the limit furthest from reach is met"
    )
    caption = (
        f"The chance that {met if has_several(rule) else 'the limit is met'}, for each catch in tonnes a "
        f"season. The rule asks for {required(rule)}."
    )
    if len(shown.data.quotas) > 1:
        caption += " The other quotas are at zero."
    return Table(
        f"Catch options for {shown.data.name_of(quota.name)}{condition}",
        rows.set_axis(titles, axis=1).rename_axis("Salmon").reset_index(),
        caption=caption,
        tones=pd.DataFrame(tones, columns=titles),
        grid=True,
    )


def _zero_catch_table(shown: Shown, status: StockStatus) -> Table:
    advice = shown.rows(shown.advice).astype({"year": str})
    if advice["group"].nunique() > MOST_STOCKS and advice["group"].isin(shown.data.complexes).any():
        advice = advice[advice["group"].isin(shown.data.complexes)]
    doubtful = advice["group"].isin(doubtful_groups(status))
    advice = advice.assign(
        sea_age=advice["sea_age"].map(AGES_IN_WORDS),
        name=advice["name"].mask(doubtful, advice["name"] + " ⚠ doubtful"),
    )
    table = advice.pivot_table("probability", ["sea_age", "name"], "year", sort=False)
    return Table(
        with_zero_quotas("The chance of meeting the limits in the coming years", shown.data),
        table.rename_axis(["Sea age", "Stock"]).reset_index(),
        caption=f"With {_HOME_CATCH[shown.forecast.settings['homewater']]}. Chances are rounded down."
        + (WHY_DOUBTFUL if doubtful.any() else ""),
        formats=dict.fromkeys(table.columns, percent),
        stacked_by="Sea age",
    )


def _option_blocks(shown: Shown, status: StockStatus) -> list[Block]:
    """A short table for each quota that has a verdict; with none, the chances of each stock."""
    tables: list[Block] = [
        _options_table(shown, quota, quota.rule, verdict, other)
        for quota, verdict in shown.verdicts
        if quota.rule and verdict.seasons
        for other in ((False, True) if verdict.other else (False,))
    ]
    return [_zero_catch_table(shown, status)] if shown.data.objectives and not tables else tables


def _under(heading: str, blocks: list[Block]) -> list[Block]:
    return [Heading(heading), *blocks] if blocks else []


def advice_section(shown: Shown | None, status: StockStatus) -> Section:
    """The whole sheet. `shown` is None for a run without a forecast."""
    sample, surplus = status.sample, status.sample.surplus
    data, forecast = sample.data, shown.forecast if shown else None
    answers = [*(headline_blocks(shown) if shown else []), *([surplus_finding(surplus)] if surplus else [])]
    if forecast is None and (data.quotas or not surplus):
        answers.append(Finding("This run has no forecast yet.", _RENEW))
    blocks: list[Block] = [
        *answers,
        *filter(None, [record_sentence(sample.run)]),
        *(forecast.doubts if forecast else doubt_findings(sample.run)),
        status_finding(status),
    ]
    if forecast and not answers:
        years = year_span(forecast.years)
        blocks.append(f"The data set has no quota, so the forecast for {years} compares no catch options.")

    stocks = _under("The state of the stocks", status_blocks(status))
    at_home = _under("The surplus", surplus_blocks(surplus, doubtful_groups(status)) if surplus else [])
    ahead = _option_blocks(shown, status) if shown else []
    if data.quotas:
        blocks += [*stocks, *_under("Catch options", ahead), *at_home]
    else:
        blocks += [*at_home, *stocks, *_under("The coming years", ahead)]
    if forecast:
        blocks += [
            Heading(f"What the {'advice' if answers else 'forecast'} assumes"),
            Bullets(forecast.assumptions),
        ]
    elif surplus and (lines := in_lines(notes_on_data(sample.structure, surplus.years_ahead))):
        blocks += [Heading("What the advice assumes"), Bullets(lines)]
    flags = [_OUT_OF_DATE] if forecast and forecast.out_of_date else []
    return Section("Catch advice" if answers else "Outlook", blocks, flags)
