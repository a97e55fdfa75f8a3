"""Past chances of reaching an objective, and past surpluses, beside what the observed runs then allowed."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.advice.escapement import Escapement, spawner_objectives
from salmon_mcmc.life_cycle.advice.surplus import PROBABILITY, surplus_of_returns
from salmon_mcmc.life_cycle.checks.skill.differences import interval
from salmon_mcmc.life_cycle.checks.skill.scores import Prediction, observed_fish, predicted_fish, when
from salmon_mcmc.life_cycle.data.dataset import Dataset, Floats
from salmon_mcmc.life_cycle.data.schemas import BIOLOGY
from salmon_mcmc.life_cycle.paper.tidy import labelled

SHARE_YEARS = 10
_CLASSES = (0.25, 0.5, 0.75, 0.9)  # where one class of chances ends and the next begins
_SCORES = ("forecasts", "brier", "mean_probability", "frequency", "surplus_met", "surplus_fish")


def judged_groups(data: Dataset) -> list[str]:
    """The smallest groups with objectives on spawners, so that a complex does not count its rivers again."""
    by_units: dict[frozenset[int], str] = {}
    for group in spawner_objectives(data):
        by_units.setdefault(frozenset(data.groups[group]), group)
    return [group for units, group in by_units.items() if not any(other < units for other in by_units)]


def _with_biology_of(data: Dataset, years: slice) -> Dataset:
    """For the surplus alone, which takes the mean biology of the last years that it is given."""
    return replace(data, later=None, **{name: getattr(data, name)[:, years] for name in BIOLOGY.values})


def _complete(data: Dataset, groups: list[str]) -> NDArray[np.bool_]:
    """(n, P) the years in which the whole of each group's run was observed."""
    seen = ~np.isnan(observed_fish(data)).any(axis=1)
    return np.array([seen[:, data.groups[group]].all(axis=1) for group in groups]).T


def _beside_outcomes(data: Dataset, last: int, ahead: int, chances: Floats, fish: Floats) -> pd.DataFrame:
    """A row for each judged group whose run was observed in that year, and at least once within the peel."""
    groups, year = judged_groups(data), last + ahead
    met, borne, scored = np.zeros(0, bool), np.zeros(0), np.zeros(0, bool)
    if groups:
        escapement = Escapement(_with_biology_of(data, slice(year, year + 1)), groups=groups)
        found = escapement.surpluses(np.nan_to_num(observed_fish(data)[year, None]))
        met, borne, complete = found.rate[0] >= 0, np.maximum(found.fish[0], 0.0), _complete(data, groups)
        scored = complete[year] & complete[: last + 1].any(axis=0)
    columns = {"probability": chances, "met": met, "surplus": fish, "observed_surplus": borne}
    return labelled(columns, **when(data, last, ahead), group=groups).loc[scored]


def decisions_of(prediction: Prediction, data: Dataset) -> pd.DataFrame:
    """The chance of each objective with no home catch, and the surplus, as the advice works them out."""
    chances = fish = np.zeros(0)
    if groups := judged_groups(data):
        returns = np.moveaxis(np.nan_to_num(predicted_fish(prediction.draws, data, prediction.last)), -1, 0)
        advice = surplus_of_returns(_with_biology_of(data, slice(prediction.last + 1)), returns)
        chosen = [advice.groups.index(group) for group in groups]
        chances, fish = advice.probability_unfished[chosen], advice.fish[chosen]
    return _beside_outcomes(data, prediction.last, prediction.ahead, chances, fish)


def decisions_by_share(data: Dataset, last: int, ahead: int) -> pd.DataFrame:
    """As `decisions_of`, with each group's last ten observed runs for its futures."""
    groups = judged_groups(data)
    chances, fish = np.zeros((2, len(groups)))
    if groups:
        escapement = Escapement(_with_biology_of(data, slice(last + 1)), groups=groups)
        past = escapement.surpluses(np.nan_to_num(observed_fish(data)[: last + 1]))
        for index, complete in enumerate(_complete(data, groups)[: last + 1].T):
            if (years := np.flatnonzero(complete)[-SHARE_YEARS:]).size:
                chances[index] = (past.rate[years, index] >= 0).mean()
                # A new run falls below this kind of quantile as often as asked, however few the years.
                fish[index] = np.quantile(past.fish[years, index], 1 - PROBABILITY, method="weibull")
    return _beside_outcomes(data, last, ahead, chances, np.maximum(fish, 0.0))


def brier(decisions: pd.DataFrame) -> pd.Series:
    return (decisions["probability"] - decisions["met"].astype(float)) ** 2


def surplus_met(decisions: pd.DataFrame) -> pd.Series:
    """1 where the observed run would have borne the surplus, 0 where not, and NaN where there was none."""
    return (
        (decisions["observed_surplus"] >= decisions["surplus"]).astype(float).where(decisions["surplus"] > 0)
    )


def decision_scores(decisions: pd.DataFrame) -> pd.DataFrame:
    """The rows of `skill_decisions.csv`."""
    rows = [
        (
            *(forecaster, ahead, len(own), brier(own).mean(), own["probability"].mean(), own["met"].mean()),
            *(surplus_met(own).mean(), own.loc[own["surplus"] > 0, "surplus"].mean()),
        )
        for forecaster, all_own in decisions.groupby("forecaster", sort=False)
        for ahead, own in all_own.groupby("years_ahead")
    ]
    return pd.DataFrame(rows, columns=["forecaster", "years_ahead", *_SCORES])


def reliability(decisions: pd.DataFrame) -> pd.DataFrame:
    """For each forecaster and class of chances, how often they came true, with a 90% interval."""
    rows = []
    for forecaster, all_own in decisions.groupby("forecaster", sort=False):
        for _, own in all_own.groupby(np.digitize(all_own["probability"], _CLASSES)):
            frequency = np.clip(interval(own, own["met"].astype(float)), 0.0, 1.0)
            rows.append((forecaster, len(own), own["probability"].mean(), *frequency))
    columns = ["forecaster", "forecasts", "mean_probability", "frequency", "lower", "upper"]
    return pd.DataFrame(rows, columns=columns)


def record_of(decisions: pd.DataFrame) -> dict[str, float] | None:
    """What `sentences.record` says of one forecaster's decisions a year ahead, if it made any."""
    rows = decisions[decisions["years_ahead"] == 1]
    if rows.empty:
        return None
    held = surplus_met(rows)
    return {
        "first_year": int(rows["year"].min()),
        "last_year": int(rows["year"].max()),
        "forecasts": len(rows),
        "mean_probability": float(rows["probability"].mean()),
        "met": int(rows["met"].sum()),
        "surplus_probability": PROBABILITY,
        "surpluses": int(held.count()),
        "surpluses_met": int(held.sum()),
    }
