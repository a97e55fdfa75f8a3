"""A verdict in words: a headline with the answer and its condition, and the reasons for it."""

from dataclasses import dataclass
from itertools import product

from salmon_mcmc.life_cycle.advice.results import Forecast
from salmon_mcmc.life_cycle.advice.seasons import Reach
from salmon_mcmc.life_cycle.advice.targets import without_sharing
from salmon_mcmc.life_cycle.advice.verdicts import Verdict
from salmon_mcmc.life_cycle.data.dataset import Dataset, Quota, Rule
from salmon_mcmc.words import how_often, in_tonnes, joined, percent, years_listed

AGES_IN_WORDS = {"1SW": "One winter at sea", "2SW": "Two winters at sea", "total": "All salmon"}
CONDITIONS = {
    "zero": "if all fishing in home waters stops",
    "recent": "if home catches stay as in the last five years",
    "rate": "if home harvest rates stay as in the last five years",
}
_LEFT_OUT = {
    True: "is given in the data",
    False: "would return after the forecast: set the number of seasons to judge it",
}


@dataclass(frozen=True, repr=False)
class WordedVerdict(Verdict):
    """What the forecast says of one quota, in figures and in words."""

    headline: str = ""
    reasons: str = ""

    def __str__(self) -> str:
        return f"{self.headline} {self.reasons}"

    def __repr__(self) -> str:
        return f"<Verdict {self.headline}>"


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def required(rule: Rule) -> str:
    return f"{100 * rule.probability:g}%"


def against_rule(rule: Rule, probability: float) -> str:
    """A chance with as many decimals as the rule needs."""
    return percent(probability, decimals=int(round(100 * rule.probability, 4) % 1 > 0))


def has_several(rule: Rule) -> bool:
    """Whether it asks for more than one objective."""
    return len(rule.groups) * len(rule.sea_ages) > 1


def rule_in_words(data: Dataset, rule: Rule) -> str:
    groups, ages = joined([data.name_of(group) for group in rule.groups]), joined(rule.sea_ages)
    if len(rule.groups) == 1:
        aim = f"{groups} meets its {ages} {'objectives' if len(rule.sea_ages) > 1 else 'objective'}"
    else:
        aim = f"{groups} {'all meet' if rule.together else 'meet'} their {ages} objectives"
    manner = " at the same time" if rule.together else ", each taken on its own"
    return f"The rule asks for a chance of {required(rule)} that {aim}{manner * has_several(rule)}."


def close_call(verdict: Verdict) -> list[str]:
    """Of either answer."""
    options = sorted({*verdict.close, *(verdict.other.close if verdict.other else ())})
    close = joined([in_tonnes(tonnes) for tonnes in options])
    return [f"The result at {close} is within Monte Carlo error of the rule."] if close else []


def _answer(verdict: Verdict) -> str:
    largest, refused = verdict.largest, verdict.refused
    if largest is None:
        return "no catch option meets the rule, not even zero"
    answer = f"the largest catch option that meets the rule is {in_tonnes(largest)} a season"
    answer = answer if largest else "a catch of zero meets the rule"
    if refused is None:
        return f"{answer}, {'the largest tried' if largest else 'and no other was tried'}"
    if verdict.short_of_fish:
        return f"{answer}, and there are too few fish to supply {in_tonnes(refused)}"
    return answer if largest else f"{answer}, but {in_tonnes(refused)} a season does not"


def _limiting_stock(data: Dataset, rule: Rule, verdict: Verdict) -> list[str]:
    """That of the second answer is named only if it differs."""
    names = [
        data.name_of(each.limiting.group)
        + f" ({AGES_IN_WORDS[each.limiting.sea_age].lower()})" * (len(rule.sea_ages) > 1)
        for each in (verdict, verdict.other)
        if each and each.limiting
    ]
    if len(set(names)) > 1:
        return [f"The catch is limited by {names[0]} in the first case, and by {names[1]} in the second."]
    is_hopeless = verdict.largest is None and (verdict.other or verdict).largest is None
    is_furthest = is_hopeless and len(rule.groups) > 1
    lead = "The stock furthest from its objective is" if is_furthest else "The catch is limited by"
    return [f"{lead} {name}." for name in names[:1]]


def _headline(forecast: Forecast, quota: Quota, rule: Rule, verdict: Verdict) -> str:
    data, level = forecast.data, forecast.settings["homewater"]
    reach = forecast.reach[quota.name]
    seasons = f"the {years_listed(reach.seasons)} season{'s' * (len(reach.seasons) > 1)}"
    if partly := {catch.season for catch in reach.left_out}:
        seasons += (
            f" ({'' if partly == set(reach.seasons) else f'{years_listed(partly)} '}judged only in part)"
        )
    condition = f"{CONDITIONS[level]}, " * (quota in without_sharing(data))
    answers = [f"Quota {data.name_of(quota.name)}: for {seasons}, {condition}{_answer(verdict)}."]
    if verdict.other:
        is_same = _answer(verdict.other) == _answer(verdict)
        second = "the answer is the same" if is_same else _answer(verdict.other)
        answers.append(sentence(f"{CONDITIONS[forecast.other_level]}, {second}"))
    elif condition:
        answers.append(f"Forecast again for the answer {CONDITIONS['rate' if level == 'zero' else 'zero']}.")
    return " ".join([*answers, *_limiting_stock(data, rule, verdict)])


def _chances(data: Dataset, rule: Rule, verdict: Verdict, condition: str = "") -> list[str]:
    sentences: list[str] = []
    for tonnes, lowest in verdict.lowest.items():
        named = has_several(rule) and not rule.together
        which = f"{data.name_of(lowest.group)} {lowest.sea_age}, " * named
        catch = f"at {in_tonnes(tonnes)}" if tonnes else "with no catch"
        chance = f"{how_often(lowest.probability)} ({which}{lowest.year})"
        sentences.append(sentence(f"{condition * (not sentences)}{catch} the lowest chance is {chance}"))
    return sentences


def _capping(verdict: Verdict) -> list[str]:
    if not verdict.capped:
        return []
    first, last = min(verdict.capped), max(verdict.capped)
    return [
        f"From {in_tonnes(first)} the catch can exceed the fish present, and is then capped: "
        f"at {in_tonnes(last)}, the chance of that is {how_often(verdict.capped[last])} in the worst year."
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
    return "its catch reaches no forecast year", f"{first} Set the number of seasons to forecast far enough."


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


def worded(forecast: Forecast, quota: Quota, verdict: Verdict) -> WordedVerdict:
    data, reach = forecast.data, forecast.reach[quota.name]
    if (rule := quota.rule) is None or not verdict.seasons:
        cause, remedy = _without_verdict(quota, reach)
        headline, reasons = f"Quota {data.name_of(quota.name)}: there is no verdict, since {cause}.", [remedy]
    else:
        otherwise = f"{CONDITIONS[forecast.other_level]}, "
        headline = _headline(forecast, quota, rule, verdict)
        reasons = [
            rule_in_words(data, rule),
            *_scope(data, rule, reach, forecast.years),
            *_chances(data, rule, verdict),
            *(_chances(data, rule, verdict.other, otherwise) if verdict.other else ()),
            *close_call(verdict),
        ]
    return WordedVerdict(**vars(verdict), headline=headline, reasons=" ".join([*reasons, *_capping(verdict)]))
