"""Forecasts beside what was then observed, and how good they were."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Dataset, Floats
from salmon_mcmc.life_cycle.data.gaps import absent_ages
from salmon_mcmc.life_cycle.paper.groups import Groups
from salmon_mcmc.life_cycle.paper.tidy import labelled, quantiles
from salmon_mcmc.life_cycle.parts.facts import RECENT_YEARS

YEARS_AHEAD = 3  # at most: from the fourth, the returns depend on eggs laid after the peel
UNITS, SUMS = "units", "complexes"
NO_DATA, ZERO = "no earlier returns", "zero returns"  # why a return is not scored


@dataclass(frozen=True)
class Prediction:
    """Of the log returns that will be observed `ahead` years after the year with the index `last`."""

    last: int
    ahead: int
    draws: Floats  # (2, R, draws)
    point: Floats | None = None  # (2, R) of a forecaster that is defined by it; its sums are the points' sums


def horizons(data: Dataset, last: int) -> range:
    return range(1, min(YEARS_AHEAD, len(data.years) - 1 - last) + 1)


def when(data: Dataset, last: int, ahead: int) -> dict[str, list[int]]:
    """The labels of a forecast, as axes of `labelled`."""
    return {"last_year": [data.years[last]], "years_ahead": [ahead], "year": [data.years[last + ahead]]}


def stated_log_sd(data: Dataset, year: int) -> Floats:
    """(2, R, 1) of that year's observed returns."""
    return np.maximum(data.returns_log_sd[:, year, :, None], data.model.min_returns_log_sd)


def observed_fish(data: Dataset) -> Floats:
    """(n, 2, R) the observed returns, with none of a sea age that a unit lacks."""
    return np.where(absent_ages(data), 0.0, np.exp(data.returns_log_mean.swapaxes(0, 1)))


def predicted_fish(logs: Floats, data: Dataset, last: int) -> Floats:
    """From log returns (2, R, draws). No forecaster expects fish of a series that had none up to `last`."""
    had_fish = (data.returns_log_mean[:, : last + 1] >= 0).any(axis=1)
    return np.exp(logs, out=np.zeros(logs.shape), where=had_fish[..., None])


def recent_mean(data: Dataset, last: int, count: int) -> Floats:
    """(2, R) the mean of each series' last `count` observed log returns, up to the year `last`."""
    past = data.returns_log_mean[:, last::-1]
    chosen = ~np.isnan(past) & (np.cumsum(~np.isnan(past), axis=1) <= count)
    return np.where(chosen, past, 0.0).sum(axis=1) / np.where(chosen.any(axis=1), chosen.sum(axis=1), np.nan)


def without_zeros(data: Dataset) -> Dataset:
    """A return of 0 is stored as half a fish, whose logarithm means nothing. Here it becomes a gap."""
    zero, logs, log_sd = data.returns_log_mean < 0, data.returns_log_mean, data.returns_log_sd
    return replace(
        data, returns_log_mean=np.where(zero, np.nan, logs), returns_log_sd=np.where(zero, np.nan, log_sd)
    )


def _why_not_scored(data: Dataset, last: int, year: int) -> NDArray[np.str_]:
    """(2, R) for each return observed in `year`, any reason not to score its forecast from `last`."""
    observed, latest = data.returns_log_mean[:, year], recent_mean(data, last, 1)
    cases = [np.isnan(observed), np.isnan(latest), np.minimum(observed, latest) < 0]
    return np.select(cases, ["", NO_DATA, ZERO], "")


def not_scored(data: Dataset, peels: int) -> pd.DataFrame:
    """`last_year, year, sea_age, unit, reason` for each observed return whose forecast is left out."""
    table = pd.concat(
        labelled(
            {"reason": _why_not_scored(data, last, last + ahead)},
            last_year=[data.years[last]],
            year=[data.years[last + ahead]],
            sea_age=SEA_AGES,
            unit=data.units,
        )
        for last in range(len(data.years) - 1 - peels, len(data.years) - 1)
        for ahead in horizons(data, last)
    )
    return table[table["reason"] != ""].reset_index(drop=True)


def crps(draws: Floats, observed: Floats) -> Floats:
    """The continuous ranked probability score, of draws along the last axis. Lower is better."""
    count = draws.shape[-1]
    half_spread = np.sort(draws, axis=-1) @ (2 * np.arange(count) - count + 1) / count**2
    return np.abs(draws - observed[..., None]).mean(axis=-1) - half_spread


def beside_observed(prediction: Prediction, data: Dataset) -> pd.DataFrame:
    """A row for each observed return that can be scored, and for their sums by complex."""
    last, year = prediction.last, prediction.last + prediction.ahead
    observed = np.where(_why_not_scored(data, last, year) == "", data.returns_log_mean[:, year], np.nan)
    return _rows(prediction, data, SEA_AGES, observed, recent_mean(data, last, 1))


def eggs_beside_observed(prediction: Prediction, data: Dataset) -> pd.DataFrame:
    """The same for the returning eggs of both sea ages together, where both were observed and had been."""
    last, year = prediction.last, prediction.last + prediction.ahead
    usual = [each[:, : last + 1][:, -RECENT_YEARS:].mean(axis=1) for each in _fecundity(data)]

    def log_eggs(fish: Floats, female: Floats, eggs: Floats) -> Floats:
        total = np.einsum("ar,ar...->r...", female * eggs, fish)[None]
        return np.log(np.where(total > 0, total, np.nan))

    def expected(logs: Floats) -> Floats:
        return log_eggs(predicted_fish(logs, data, last), *usual)

    reasons, fish = _why_not_scored(data, last, year), observed_fish(data)[year]
    scored = (reasons != NO_DATA).all(axis=0) & ((reasons == "") & (fish > 0)).any(axis=0)
    observed = np.where(scored, log_eggs(fish, *(each[:, year] for each in _fecundity(data))), np.nan)
    eggs = Prediction(last, prediction.ahead, expected(prediction.draws))
    return _rows(eggs, data, ["total"], observed, expected(recent_mean(data, last, 1)[..., None])[..., 0])


def _fecundity(data: Dataset) -> tuple[Floats, Floats]:
    return data.prop_female, data.eggs_per_female


def _rows(
    prediction: Prediction, data: Dataset, sea_ages: Sequence[str], observed: Floats, naive: Floats
) -> pd.DataFrame:
    """`observed` and `naive` are logs by sea age and unit."""
    scored = ~np.isnan(observed + naive)
    members = np.equal.outer(data.complexes, data.unit_complexes)

    def log_sums(logs: Floats) -> Floats:
        fish = np.where(scored[..., None], np.exp(logs.reshape(*scored.shape, -1)), 0.0)
        sums = np.log(np.where((scored @ members.T)[..., None], members @ fish, np.nan))
        return sums.reshape(len(sea_ages), len(members), *logs.shape[2:])

    sums = log_sums(prediction.draws)
    if prediction.point is not None:
        sums += (log_sums(prediction.point) - np.median(sums, axis=-1))[..., None]

    labels, tables = when(data, prediction.last, prediction.ahead), []
    for level, groups, draws, seen, latest in (
        (UNITS, data.units, prediction.draws, observed, naive),
        (SUMS, data.complexes, sums, log_sums(observed), log_sums(naive)),
    ):
        in_logs = {"observed": seen, "naive": latest, **quantiles(draws)}
        columns = {name: np.exp(values) for name, values in in_logs.items()} | {"crps": crps(draws, seen)}
        tables.append(labelled(columns, level=[level], **labels, sea_age=sea_ages, group=groups))
    return pd.concat(tables).dropna(subset=["observed", "naive"])


def _scores(rows: pd.DataFrame) -> dict[str, float]:
    observed, error = rows["observed"], np.log(rows["median"] / rows["observed"])
    naive_error = np.log(rows["naive"] / observed).abs().sum()
    return {
        "forecasts": len(rows),
        "coverage_50": observed.between(rows["q25"], rows["q75"]).mean(),
        "coverage_90": observed.between(rows["q5"], rows["q95"]).mean(),
        "mase": error.abs().sum() / naive_error if naive_error else np.nan,
        "bias": np.expm1(error.mean()),
        "crps": rows["crps"].mean(),
    }


def scores_by(forecasts: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """A row of scores for each combination of these columns, in the order of the forecasts."""
    rows = [
        dict(zip(keys, labels, strict=True)) | _scores(chosen)
        for labels, chosen in forecasts.groupby(list(keys), sort=False)
    ]
    return pd.DataFrame(rows, columns=[*keys, *_scores(forecasts)])


def ranking(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Each forecaster's scores by years ahead: over the units, and then over the sums by complex."""
    table = scores_by(forecasts, "level", "forecaster", "years_ahead")
    order = {name: place for place, name in enumerate([UNITS, SUMS, *forecasts["forecaster"].unique()])}
    return table.sort_values(
        ["level", "forecaster", "years_ahead"],
        key=lambda column: column if column.name == "years_ahead" else column.map(order),
        ignore_index=True,
    )


def scores_by_group(forecasts: pd.DataFrame, data: Dataset) -> pd.DataFrame:
    """From one forecaster's rows by `unit`. A group's scores are over its units' forecasts, not their sum."""
    groups, tables = Groups(data), []
    for group, members in zip(groups.codes, groups.membership, strict=True):
        own = forecasts[forecasts["unit"].isin(np.array(data.units, object)[members > 0])].assign(group=group)
        tables += [own.assign(sea_age="both"), own.sort_values("sea_age", kind="stable")]
    return scores_by(pd.concat(tables), "group", "sea_age", "years_ahead")
