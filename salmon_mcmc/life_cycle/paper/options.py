"""The catch options of a quota against its rule, as an advice sheet sets them out."""

import pandas as pd

from salmon_mcmc.life_cycle.advice.results import Forecast
from salmon_mcmc.life_cycle.advice.verdicts import only_varying
from salmon_mcmc.life_cycle.data.dataset import Quota, Rule
from salmon_mcmc.life_cycle.paper.groups import Groups
from salmon_mcmc.life_cycle.sentences.forecast import WordedForecast
from salmon_mcmc.words import years_listed

TOGETHER = "All at once"


def rule_table(forecast: Forecast, quota: Quota, rule: Rule, groups: Groups) -> pd.DataFrame:
    """By year of return and tonnes, with other quotas at zero: the chances that the rule is judged on."""
    keys, judged = ["year", f"{quota.name}_t"], forecast.judged(quota)
    advice = only_varying(forecast.advice, forecast.options, quota.name)
    parts = advice[advice["scope"] == "sum"] if rule.together else judged
    passes = judged.groupby(keys)["passes"].all()
    pairs = [(group, age) for group in rule.groups for age in rule.sea_ages]
    table = parts.pivot(index=keys, columns=["group", "sea_age"], values="probability")
    table = table.reindex(index=passes.index, columns=pairs)
    table.columns = [groups.names[group] + f", {age}" * (len(rule.sea_ages) > 1) for group, age in pairs]
    if rule.together:
        table[TOGETHER] = judged.groupby(keys)["probability"].min()
    table["Rule met"] = passes
    return table


def verdicts_table(forecast: WordedForecast) -> pd.DataFrame:
    rows = [
        (each.quota, years_listed(each.seasons), each.largest, each.headline, each.reasons)
        for each in forecast.verdicts
    ]
    return pd.DataFrame(rows, columns=["quota", "seasons", "largest_passing_t", "advice", "reasons"])
