"""The answer in words: for each quota, the largest catch option that passes its rule."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, product

import pandas as pd

from salmon_mcmc.life_cycle.advice.seasons import Reach
from salmon_mcmc.life_cycle.data.dataset import Dataset, Quota, Rule

_CLOSE_ERRORS = 2.0  # within so many Monte Carlo errors of the rule, a call is close
_MOST_NAMES = 4
_LEFT_OUT = {
    True: "is given in the data",
    False: "would return after the forecast: use --seasons to judge it",
}


@dataclass(frozen=True)
class Verdict:
    """What the forecast says of one quota."""

    quota: str
    largest: float | None  # tonnes; None if no option passes, or if there is no verdict
    headline: str
    reasons: str
    seasons: tuple[int, ...] = ()  # the fishing seasons judged; without any there is no verdict

    def __str__(self) -> str:
        return f"{self.headline} {self.reasons}"


def in_tonnes(tonnes: float) -> str:
    return f"{tonnes:,.12g} t"


def percent(probability: float, decimals: int = 0) -> str:
    """Rounded down, so that a chance which misses a rule never seems to reach it."""
    scale = 10 ** (decimals + 2)
    return f"{math.floor(round(probability * scale, 6)) / scale:.{decimals}%}"


def how_often(probability: float) -> str:
    return percent(probability, 1) if probability >= 0.001 else "under 0.1%"


def joined(names: Sequence[str]) -> str:
    """Semicolons keep names apart that have commas of their own."""
    mark = "; " if any(", " in name for name in names) else ", "
    return " and ".join(filter(None, [mark.join(names[:-1]), *names[-1:]]))


def some(names: Sequence[str]) -> str:
    """The first few, and the number of the others."""
    if len(names) <= _MOST_NAMES:
        return joined(names)
    return joined([*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} more"])


def year_span(years: Sequence[int]) -> str:
    return f"{min(years)}" if min(years) == max(years) else f"{min(years)}–{max(years)}"


def years_listed(years: Iterable[int]) -> str:
    """Such as 2019 and 2021–2023."""
    runs = groupby(enumerate(sorted(set(years))), lambda pair: pair[1] - pair[0])
    return joined([year_span([year for _, year in run]) for _, run in runs])


def only_varying(table: pd.DataFrame, options: pd.DataFrame, *quotas: str) -> pd.DataFrame:
    """The rows in which all quotas but these are zero."""
    others = [column for column in options if column.removesuffix("_t") not in quotas]
    return table[(table[others] == 0).all(axis=1)]


def required(rule: Rule) -> str:
    return f"{100 * rule.probability:g}%"


def against_rule(rule: Rule, probability: float) -> str:
    """A chance with as many decimals as the rule needs."""
    return percent(probability, decimals=int(round(100 * rule.probability, 4) % 1 > 0))


def has_several(rule: Rule) -> bool:
    """Whether it asks for more than one objective."""
    return len(rule.groups) * len(rule.sea_ages) > 1


def _rule_in_words(data: Dataset, rule: Rule) -> str:
    groups, ages = joined([data.name_of(group) for group in rule.groups]), joined(rule.sea_ages)
    if len(rule.groups) == 1:
        aim = f"{groups} meets its {ages} {'objectives' if len(rule.sea_ages) > 1 else 'objective'}"
    else:
        aim = f"{groups} {'all meet' if rule.together else 'meet'} their {ages} objectives"
    manner = " at the same time" if rule.together else ", each taken on its own"
    return f"The rule asks for a chance of {required(rule)} that {aim}{manner * has_several(rule)}."


def _weakest(data: Dataset, rule: Rule, rows: pd.DataFrame, tonnes: float) -> str:
    row = rows.loc[rows["probability"].idxmin()]
    which = (
        f"{data.name_of(row['group'])} {row['sea_age']}, " if has_several(rule) and not rule.together else ""
    )
    catch = f"At {in_tonnes(tonnes)}" if tonnes else "With no catch"
    return f"{catch} the lowest chance is {how_often(row['probability'])} ({which}{row['year']})."


def deciding_options(judged: pd.DataFrame, quota: Quota) -> dict[float, pd.DataFrame]:
    """By tonnes, the `judged` rows of the largest option that passes and of the first that fails."""
    by_option = {float(tonnes): rows for tonnes, rows in judged.groupby(f"{quota.name}_t")}
    passing = [tonnes for tonnes, rows in by_option.items() if rows["passes"].all()]
    failing = [tonnes for tonnes in by_option if tonnes not in passing]
    return {tonnes: by_option[tonnes] for tonnes in (*passing[-1:], *failing[:1])}


def close_calls(options: Mapping[float, pd.DataFrame]) -> str:
    """Names the options whose result Monte Carlo error could turn around."""
    close = []
    for tonnes, rows in options.items():
        margin, error = rows["probability"] - rows["required"], _CLOSE_ERRORS * rows["mcse"]
        if (margin + error >= 0).all() and (margin - error < 0).any():
            close.append(in_tonnes(tonnes))
    return joined(close)


def _capping(quota: Quota, catches: pd.DataFrame) -> list[str]:
    column = f"{quota.name}_t"
    own = catches[catches["fishery"].isin(list(quota.fisheries))]
    given = own.groupby(["fishery", "year"])["fish_asked"].transform("first") > 0  # even with no quota
    capped = own[~given].groupby(column)["probability_capped"].max()
    capped = capped[capped > 0]
    if capped.empty:
        return []
    return [
        f"From {in_tonnes(capped.index[0])} the catch can exceed the fish present, and is then capped: "
        f"at {in_tonnes(capped.index[-1])}, the chance of that is {how_often(capped.iloc[-1])} "
        "in the worst year."
    ]


def _without_verdict(quota: Quota, reach: Reach) -> tuple[str, str]:
    """The cause, and what to do about it."""
    if quota.rule is None:
        remedy = "Give it a rule in assessment.toml to learn the largest option that passes."
        return "it has no rule to pass", remedy
    if reach.first_return is None:
        remedy = "Check the rule's groups and sea ages in assessment.toml."
        return "its catch reaches none of the fish that its rule counts", remedy
    first = f"The first returns that it can still change are those of {reach.first_return}."
    return "its catch reaches no forecast year", f"{first} Use --seasons to forecast far enough."


def _scope(data: Dataset, rule: Rule, reach: Reach, years: list[int]) -> list[str]:
    """Which returns have a vote, and which seasons are judged only in part."""
    by_age = {
        age: years_listed(found)
        for age in rule.sea_ages
        if (found := {year for year, _, sea_age in reach.returns if sea_age == age})
    }
    spans = list(dict.fromkeys(by_age.values()))
    if len(spans) == 1 and len(by_age) == len(rule.sea_ages):
        returns = f"the returns of {spans[0]}"
    else:
        returns = joined([f"the {age} returns of {span}" for age, span in by_age.items()])
    sentences = [f"It is judged on {returns}, which the catch reaches."]
    first = min(year for year, *_ in reach.returns)
    if before := [year for year in years if year < first]:
        sentences.append(f"This quota cannot change those of {years_listed(before)}.")
    reached = {group for _, group, _ in reach.returns}
    if missed := [data.name_of(group) for group in rule.groups if group not in reached]:
        sentences.append(f"It takes no fish from {joined(missed)}, which therefore has no vote.")
    for season, (is_given, fate) in product(reach.seasons, _LEFT_OUT.items()):
        catches = [each for each in reach.left_out if each.season == season and each.is_given == is_given]
        if share := sum(each.share for each in catches):
            sentences.append(f"Of the catch of {season}, {100 * share:.3g}% {fate}.")
    return sentences


def _seasons_in_words(reach: Reach) -> str:
    words = f"the {years_listed(reach.seasons)} season{'s' * (len(reach.seasons) > 1)}"
    partly = {catch.season for catch in reach.left_out}
    which = "" if partly == set(reach.seasons) else f"{years_listed(partly)} "
    return f"{words} ({which}judged only in part)" if partly else words


def verdict_on(
    data: Dataset,
    quota: Quota,
    reach: Reach,
    options: pd.DataFrame,
    rules: pd.DataFrame,
    catches: pd.DataFrame,
) -> Verdict:
    """From the tables of a `Forecast`."""
    name, capping = quota.name, _capping(quota, only_varying(catches, options, quota.name))
    if (rule := quota.rule) is None or not reach.seasons:
        cause, remedy = _without_verdict(quota, reach)
        headline = f"Quota {data.name_of(name)}: there is no verdict, since {cause}."
        return Verdict(name, None, headline, " ".join([remedy, *capping]))

    own = only_varying(rules[rules["quota"] == name], options, name)
    deciding = deciding_options(own[own["judged"]], quota)
    largest = next((tonnes for tonnes, rows in deciding.items() if rows["passes"].all()), None)
    failing = [in_tonnes(tonnes) for tonnes in deciding if tonnes != largest]
    if largest is None:
        answer = "no catch option meets the rule, not even zero"
    elif largest == 0:
        answer = "a catch of zero meets the rule, "
        answer += f"but {failing[0]} a season does not" if failing else "and no other was tried"
    else:
        answer = f"the largest catch option that meets the rule is {in_tonnes(largest)} a season"
        answer += "" if failing else ", the largest tried"

    reasons = [
        _rule_in_words(data, rule),
        *_scope(data, rule, reach, own["year"].unique().tolist()),
        *(_weakest(data, rule, rows, tonnes) for tonnes, rows in deciding.items()),
    ]
    if close := close_calls(deciding):
        reasons.append(f"The result at {close} is within Monte Carlo error of the rule.")
    headline = f"Quota {data.name_of(name)}: for {_seasons_in_words(reach)}, {answer}."
    return Verdict(name, largest, headline, " ".join([*reasons, *capping]), reach.seasons)
