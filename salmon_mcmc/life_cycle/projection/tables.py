"""The tables of a projection, for one rule in one world."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.advice.projection import batch_means
from salmon_mcmc.life_cycle.advice.targets import AGE_CLASSES
from salmon_mcmc.life_cycle.data.dataset import SEA_AGES, Floats
from salmon_mcmc.life_cycle.projection.scoring import ABUNDANCES, Outcome, Scoring, Tally, membership

QUANTILES = {"q5": 0.05, "q50": 0.5, "q95": 0.95}
_MEASURES = ("risk", "mean_catch", "closed", "catch_variation", "first_year")
PERFORMANCE = (
    "group",
    "period",
    *_MEASURES,
    *(f"{name}_mcse" for name in _MEASURES),
    "catch_unit",
    "futures",
)


def periods(years: int) -> Iterator[tuple[str, slice]]:
    """Two of five years, and then decades."""
    for start in (start for start in (0, 5, *range(10, years, 10)) if start < years):
        stop = min(start + (5 if start < 10 else 10), years)
        yield f"{start + 1}-{stop}", slice(start, stop)


def _labels(**axes: Any) -> pd.DataFrame:
    """Every combination, with the last axis changing fastest."""
    places = np.indices([len(labels) for labels in axes.values()]).reshape(len(axes), -1)
    return pd.DataFrame({name: np.asarray(axes[name])[at] for name, at in zip(axes, places, strict=True)})


def _years(scoring: Scoring) -> Sequence[int]:
    return range(first := int(scoring.data.years[-1]) + 1, first + scoring.years)


def _mean(tally: Tally, sums: Any) -> tuple[Floats, Floats]:
    """Over the futures, with its Monte Carlo error. Failed replicates can leave a batch empty."""
    filled = tally.sizes > 0
    with np.errstate(invalid="ignore"):
        mean, error = batch_means(sums[filled], tally.sizes[filled])
    return mean, error if filled.sum() > 1 else np.full_like(mean, np.nan)


def _ratio(tally: Tally, above: Floats, below: Floats) -> tuple[Floats, Floats]:
    """Of two sums over the futures, likewise."""
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = above.sum(axis=0) / below.sum(axis=0)
        return ratio, _mean(tally, above - ratio * below)[1] / _mean(tally, below)[0]


def projection_table(scoring: Scoring, tally: Tally) -> pd.DataFrame:
    table = _labels(year=_years(scoring), target=range(count := len(scoring.targets)))
    targets = table.pop("target").to_numpy(int)
    for name in ("group", "sea_age", "scope"):
        table[name] = np.array([getattr(target, name) for target in scoring.targets], str)[targets]
    probability, mcse = _mean(tally, tally.met[..., :count])
    return table.assign(probability=probability.ravel().round(6), mcse=mcse.ravel().round(6))


def abundance_table(scoring: Scoring, tally: Tally) -> pd.DataFrame:
    groups = list(scoring.data.groups)
    members = membership(scoring.data, groups)

    def summed(fish: Any) -> Floats:
        """From (..., variable, 2, R) to (..., group, sea age or total, variable)."""
        by_age = np.tensordot(fish, members, 1)
        return np.concatenate([by_age, by_age.sum(axis=-2, keepdims=True)], axis=-2).swapaxes(-1, -3)

    table = _labels(year=_years(scoring), group=groups, sea_age=AGE_CLASSES, variable=ABUNDANCES)
    if not len(tally.sample):
        return table.assign(**dict.fromkeys(("mean", *QUANTILES), np.nan))
    table["mean"] = summed(tally.fish.swapaxes(0, 1)).ravel() / tally.sizes.sum()
    by_year = (np.moveaxis(summed(tally.sample[:, :, year]), 0, -1).copy() for year in range(scoring.years))
    quantiles = [np.quantile(np.sort(fish), list(QUANTILES.values()), axis=-1) for fish in by_year]
    table[list(QUANTILES)] = np.stack(quantiles, axis=1).reshape(len(QUANTILES), -1).T
    return table.round(2)


def _subject_chances(scoring: Scoring, tally: Tally) -> tuple[Floats, Floats]:
    """(Y, subjects) with their errors. A quota without a rule has none."""
    (probability, mcse), years = _mean(tally, tally.met), np.arange(scoring.years)
    chances = np.full((2, scoring.years, len(scoring.subjects)), np.nan)
    for subject, columns in enumerate(scoring.columns):
        if columns:
            worst = np.array(columns)[probability[:, columns].argmin(axis=1)]
            chances[:, :, subject] = probability[years, worst], mcse[years, worst]
    return chances[0], chances[1]


def chance_table(scoring: Scoring, tally: Tally) -> pd.DataFrame:
    """What the risks are taken from."""
    chance, _ = _subject_chances(scoring, tally)
    return _labels(year=_years(scoring), group=scoring.subjects).assign(probability=chance.ravel().round(6))


def performance_table(scoring: Scoring, tally: Tally) -> pd.DataFrame:
    (chance, error), subjects = _subject_chances(scoring, tally), np.arange(len(scoring.subjects))

    def first_year(chances: Floats) -> Floats:
        reached = chances.round(6) >= scoring.required
        return np.where(reached.any(axis=0), _years(scoring)[0] + reached.argmax(axis=0), np.nan)

    parts = []
    for period, years in periods(scoring.years):
        worst = years.start + chance[years].argmin(axis=0)
        catch = tally.catch[:, years].mean(axis=1)
        changes = tally.change[:, max(years.start, 1) : years.stop]
        change = changes.mean(axis=1) if changes.shape[1] else np.full_like(catch, np.nan)
        measures = {
            "risk": (1 - chance[worst, subjects], error[worst, subjects]),
            "mean_catch": _mean(tally, catch),
            "closed": _mean(tally, tally.closed[:, years].mean(axis=1)),
            "catch_variation": _ratio(tally, change, catch),
            "first_year": (first_year(chance), (first_year(chance - error) - first_year(chance + error)) / 2),
        }
        columns = {name: value for name, (value, _) in measures.items()}
        columns |= {f"{name}_mcse": mcse for name, (_, mcse) in measures.items()}
        parts.append(pd.DataFrame({"group": scoring.subjects, "period": period, **columns}))
    table = pd.concat(parts).sort_index(kind="stable").round(6).astype({"first_year": "Int64"})
    table["catch_unit"] = np.where(table.index < len(scoring.groups), "fish", "tonnes")
    return table.assign(futures=int(tally.sizes.sum()))[list(PERFORMANCE)].reset_index(drop=True)


def overview_table(scoring: Scoring, tally: Tally, refits: int) -> pd.DataFrame:
    """One row, for all the stocks and years. A future has so many `refits`."""
    stocks, futures = [scoring.subjects.index(name) for name in scoring.stocks], int(tally.sizes.sum())
    cells = np.full(len(tally.sizes), float(len(stocks) * scoring.years)) * tally.sizes
    measures = {
        "mean_catch": _mean(tally, tally.catch[..., stocks].sum(axis=2).mean(axis=1)),
        "closed": _ratio(tally, tally.closed[..., stocks].sum(axis=(1, 2)), cells),
        "met_when_open": _ratio(tally, tally.met_when_open, tally.opened),
    }
    row: dict[str, float] = {
        "futures": futures,
        "refits": refits * futures,
        "refits_short": tally.short_refits,
    }
    for name, (value, error) in measures.items():
        row |= {name: round(float(value), 6), f"{name}_mcse": round(float(error), 6)}
    return pd.DataFrame([row])


def replicate_table(scoring: Scoring, first: int, outcome: Outcome) -> pd.DataFrame:
    """For the stocks, which do not overlap, and the quotas. Replicates count from 1."""
    data, (count, years) = scoring.data, outcome.converged.shape
    names = [*scoring.stocks, *scoring.subjects[len(scoring.groups) :]]
    subjects, met = [scoring.subjects.index(name) for name in names], scoring.met(outcome)
    weights, judged = scoring.catch_weights[:, subjects], [scoring.columns[subject] for subject in subjects]
    table = _labels(replicate=first + 1 + np.arange(count), year=_years(scoring), group=names)
    table["allowed"], table["caught"] = (
        (outcome.allowed @ weights).ravel(),
        (outcome.caught @ weights).ravel(),
    )
    by_subject = np.array([met[..., columns].all(axis=-1) for columns in judged], bool)
    table["met"] = np.moveaxis(by_subject, 0, -1).ravel()
    table["converged"] = np.repeat(outcome.converged.ravel(), len(names))

    returns = np.full((1 + len(QUANTILES), count, years, len(names)), np.nan)
    returns[0, ..., : len(scoring.stocks)] = outcome.returns.sum(axis=2) @ membership(data, scoring.stocks)
    for index, group in enumerate(scoring.managed):
        if group in names:
            returns[1:, ..., names.index(group)] = np.moveaxis(outcome.expected[..., index], -1, 0)
    columns = ["returns", *(f"expected_{name}" for name in QUANTILES)]
    table[columns] = returns.reshape(len(columns), -1).T
    return table.round(3)


def state_table(scoring: Scoring, first: int, outcome: Outcome) -> pd.DataFrame:
    replicates = first + 1 + np.arange(len(outcome.eggs))
    table = _labels(replicate=replicates, year=_years(scoring), sea_age=SEA_AGES, unit=scoring.data.units)
    return table.assign(**{name: getattr(outcome, name).ravel().round(3) for name in (*ABUNDANCES, "eggs")})
