"""From a year's advice, or from the data alone, to the catches that are allowed."""

from collections.abc import Mapping
from copy import deepcopy
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.advice.escapement import Escapement
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS
from salmon_mcmc.life_cycle.projection.assessing import Advice
from salmon_mcmc.life_cycle.projection.plan import FIVE_YEAR_MEAN, TRUE_RETURNS, CatchRule
from salmon_mcmc.life_cycle.projection.scoring import managed_groups, membership
from salmon_mcmc.life_cycle.projection.stocks import Decision, Stocks
from salmon_mcmc.life_cycle.simulation.onward import checked_at_home, checked_tonnes
from salmon_mcmc.tables.findings import quoted, suggestion

_CATCHES = ("home_fish", "home_rate", "quotas")
_JUST_UNDER = 1 - 1e-9  # so that rounding never makes a known surplus miss its objective


def decide(rule: CatchRule, data: Dataset, advice: Advice, stocks: Stocks) -> tuple[Decision, Floats | float]:
    """With the returns that were expected. Only the rule of the true returns looks at the `stocks`."""
    tonnes = np.array([advice.tonnes.get(quota.name, 0.0) for quota in data.quotas])
    if rule.function is not None:
        return _decision_of(data, rule.function(deepcopy(data)), tonnes), advice.expected
    surplus, expected, nothing = advice.surplus, advice.expected, np.zeros((2, len(data.units)))
    if rule.home_surplus in (FIVE_YEAR_MEAN, TRUE_RETURNS):
        returns, spawners, known, year = mean_run(data)[None], None, data, 0
        if rule.home_surplus == TRUE_RETURNS:
            coming, known, year = stocks.unfished(tonnes), stocks.data, stocks.year
            returns, spawners = coming.returns[..., 0], coming.spawners[..., 0]
        groups = managed_groups(data)
        (fish,), _ = Escapement(known, year, rule.release, rule.release_mortality, groups).surpluses(
            returns, spawners
        )
        surplus = dict(zip(groups, fish.clip(0) * _JUST_UNDER, strict=True))
        expected = returns.sum(axis=1) @ membership(data, groups)
    return Decision(tonnes, nothing, nothing, surplus), expected


def mean_run(data: Dataset) -> Floats:
    """(2, R) the mean of each series' last five estimates of returns, and 0 for one that has none."""
    seen = ~np.isnan(data.returns_log_mean)
    lately = seen & (np.cumsum(seen[:, ::-1], axis=1)[:, ::-1] <= RECENT_YEARS)
    return np.asarray(np.exp(data.returns_log_mean).sum(axis=1, where=lately) / lately.sum(axis=1).clip(1))


def _decision_of(data: Dataset, answer: Any, tonnes: Floats) -> Decision:
    """What a user's function returned."""
    if isinstance(answer, Real) and answer == 0:
        answer = {}
    elif isinstance(answer, np.ndarray) and (answer.shape == (2, len(data.units)) or not answer.any()):
        answer = {"home_fish": answer}
    if not isinstance(answer, Mapping | pd.Series):
        example = {"home_fish": {data.units[0]: 100}}
        raise InputError(f"The rule returned {quoted(answer)}. It must return the catches, as in {example}.")
    if not any(key in answer for key in _CATCHES):
        answer = {"home_fish": answer}
    for key in answer.keys() - set(_CATCHES) if isinstance(answer, Mapping) else ():
        raise InputError(f"The rule returned the unknown key {quoted(key)}. {suggestion(str(key), _CATCHES)}")

    arrays, group_fish = {}, {}
    for name in ("home_rate", "home_fish"):
        by_group = isinstance(given := answer.get(name, 0.0), Mapping | pd.Series)
        arrays[name] = checked_at_home(data, name, 0.0 if by_group else given).copy()
        for group, value in given.items() if by_group else ():
            if group not in data.groups:
                hint = suggestion(str(group), [*data.groups, *_CATCHES])
                raise InputError(f"The rule returned a catch for the unknown unit {quoted(group)}. {hint}")
            if not isinstance(value, Real):
                raise InputError(f"The rule's {name} for {quoted(group)} must be one number.")
            checked_at_home(data, name, float(value))
            if name == "home_fish":
                group_fish[group] = float(value)
            else:
                arrays[name][:, list(data.groups[group])] += float(value)
    if "quotas" in answer:
        tonnes = tonnes + checked_tonnes(data, answer["quotas"])
    return Decision(tonnes, arrays["home_rate"], arrays["home_fish"], group_fish)
