"""The catch options of a quota against its rule, as an advice sheet sets them out."""

import pandas as pd

from salmon_mcmc.life_cycle.advice.results import Forecast
from salmon_mcmc.life_cycle.advice.verdicts import only_varying
from salmon_mcmc.life_cycle.data.dataset import Quota, Rule
from salmon_mcmc.life_cycle.paper.groups import Groups

TOGETHER = "All at once"
RULE_MET = "Rule met"


def rule_table(forecast: Forecast, quota: Quota, rule: Rule, groups: Groups) -> pd.DataFrame:
    """By year of return and tonnes, with other quotas at zero: the chances that the rule looks at."""
    keys = ["year", f"{quota.name}_t"]
    advice, rules = (
        only_varying(table, forecast.options, quota.name) for table in (forecast.advice, forecast.rules)
    )
    ruled = rules[rules["quota"] == quota.name].groupby(keys)
    chances = advice[advice["scope"] == "sum"].pivot(
        index=keys, columns=["group", "sea_age"], values="probability"
    )
    titles = {
        (group, age): groups.names[group] + f", {age}" * (len(rule.sea_ages) > 1)
        for group in rule.groups
        for age in rule.sea_ages
    }
    passes = ruled["passes"].all()
    table = pd.DataFrame({title: chances[key] for key, title in titles.items()}).reindex(passes.index)
    if rule.together:
        table[TOGETHER] = ruled["probability"].min()
    table[RULE_MET] = passes
    return table


def verdicts_table(forecast: Forecast) -> pd.DataFrame:
    rows = [(each.quota, each.largest, each.headline, each.reasons) for each in forecast.verdicts]
    return pd.DataFrame(rows, columns=["quota", "largest_passing_t", "advice", "reasons"])
