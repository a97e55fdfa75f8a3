"""The answer in words: for each quota, the largest catch option that passes its rule."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from salmon_mcmc.life_cycle.data.dataset import Dataset, Quota, Rule

_CLOSE_ERRORS = 2.0  # within so many Monte Carlo errors of the rule, a call is close


@dataclass(frozen=True)
class Verdict:
    """What the forecast says of one quota."""

    quota: str
    largest: float | None  # the tonnes of the largest option that passes; None if none does, or with no rule
    headline: str
    reasons: str

    def __str__(self) -> str:
        return f"{self.headline} {self.reasons}"


def in_tonnes(tonnes: float) -> str:
    return f"{tonnes:,.12g} t"


def percent(probability: float, decimals: int = 0) -> str:
    """Rounded down, so that a chance which misses a rule never seems to reach it."""
    scale = 10 ** (decimals + 2)
    return f"{math.floor(round(probability * scale, 6)) / scale:.{decimals}%}"


def _often(probability: float) -> str:
    return percent(probability, 1) if probability >= 0.001 else "under 0.1%"


def joined(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def year_span(years: Sequence[int]) -> str:
    return f"{min(years)}" if min(years) == max(years) else f"{min(years)}–{max(years)}"


def only_varying(table: pd.DataFrame, options: pd.DataFrame, *quotas: str) -> pd.DataFrame:
    """The rows in which all quotas but these are zero."""
    others = [column for column in options if column.removesuffix("_t") not in quotas]
    return table[(table[others] == 0).all(axis=1)]


def rule_in_words(rule: Rule) -> str:
    groups, ages = joined(rule.groups), joined(rule.sea_ages)
    if len(rule.groups) == 1:
        aim = f"{groups} meets its {ages} {'objectives' if len(rule.sea_ages) > 1 else 'objective'}"
    else:
        aim = f"{groups} {'all meet' if rule.together else 'meet'} their {ages} objectives"
    several = len(rule.groups) * len(rule.sea_ages) > 1
    manner = (" at the same time" if rule.together else ", each taken on its own") if several else ""
    chance = f"{100 * rule.probability:g}%"
    return f"The rule asks, in every forecast year, for a chance of {chance} that {aim}{manner}."


def _weakest(rows: pd.DataFrame, tonnes: float) -> str:
    row = rows.loc[rows["probability"].idxmin()]
    which = f"{row['group']} {row['sea_age']}, " if rows["year"].duplicated().any() else ""
    catch = f"At {in_tonnes(tonnes)}" if tonnes else "With no catch"
    return f"{catch} the lowest chance is {_often(row['probability'])} ({which}{row['year']})."


def _is_close(rows: pd.DataFrame) -> bool:
    """Whether Monte Carlo error could turn this option's result around."""
    margin, error = rows["probability"] - rows["required"], _CLOSE_ERRORS * rows["mcse"]
    return bool((margin + error >= 0).all() and (margin - error < 0).any())


def _capping(quota: Quota, catches: pd.DataFrame) -> list[str]:
    column = f"{quota.name}_t"
    own = catches[catches["fishery"].isin(list(quota.fisheries))]
    capped = own.groupby(column)["probability_capped"].max()
    capped = capped[capped > 0]
    if capped.empty:
        return []
    return [
        f"From {in_tonnes(capped.index[0])} the catch can exceed the fish present, and is then capped: "
        f"at {in_tonnes(capped.index[-1])}, in {_often(capped.iloc[-1])} of futures in the worst year."
    ]


def verdict_on(quota: Quota, options: pd.DataFrame, rules: pd.DataFrame, catches: pd.DataFrame) -> Verdict:
    """From the tables of a `Forecast`."""
    name, capping = quota.name, _capping(quota, only_varying(catches, options, quota.name))
    if quota.rule is None:
        reasons = ["Give it a rule in assessment.toml to learn the largest option that passes.", *capping]
        return Verdict(name, None, f"Quota {name}: there is no rule to pass.", " ".join(reasons))

    own = only_varying(rules[rules["quota"] == name], options, name)
    by_option = {float(tonnes): rows for tonnes, rows in own.groupby(f"{name}_t")}
    passing = [tonnes for tonnes, rows in by_option.items() if rows["passes"].all()]
    failing = [tonnes for tonnes in by_option if tonnes not in passing]
    largest = max(passing, default=None)
    if largest is None:
        answer = "no catch option passes, not even zero"
    elif largest == 0:
        answer = "the largest option that passes is 0 t" + ("" if failing else ", the only one tried")
    else:
        answer = f"the largest option that passes is {in_tonnes(largest)}" + (
            "" if failing else ", the largest tried"
        )

    deciding = [*passing[-1:], *failing[:1]]
    reasons = [rule_in_words(quota.rule), *(_weakest(by_option[tonnes], tonnes) for tonnes in deciding)]
    if close := [in_tonnes(tonnes) for tonnes in deciding if _is_close(by_option[tonnes])]:
        reasons.append(f"The result at {joined(close)} is within Monte Carlo error of the rule.")
    return Verdict(name, largest, f"Quota {name}: {answer}.", " ".join([*reasons, *capping]))


def assumptions(
    data: Dataset, years: Sequence[int], settings: Mapping[str, Any], catches: pd.DataFrame
) -> str:
    """What the forecast takes for granted, and whether the catches that it assumes could be taken."""
    takes = {"zero": "nothing", "recent": "their mean catch of the last five years"}
    under_quota = {name for quota in data.quotas for name in quota.fisheries}
    sentences = [f"In the forecast for {year_span(years)}, home waters take {takes[settings['homewater']]}."]
    if any(fishery.name not in under_quota for fishery in data.fisheries):
        sentences.append(f"Sea fisheries under no quota take {takes[settings['other_fisheries']]}.")
    others = catches[~catches["fishery"].isin(under_quota)]
    if (often := others["probability_capped"].max()) > 0:
        sentences.append(f"Such a catch is capped, for want of fish, in up to {_often(often)} of futures.")
    if shared := [
        f"100 t of {quota.name} stands for {100 / quota.share:,.0f} t taken in all"
        for quota in data.quotas
        if quota.share < 1
    ]:
        sentences.append(f"Under the sharing agreement, {joined(shared)}.")
    return " ".join(sentences)
