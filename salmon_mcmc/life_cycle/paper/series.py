"""Fish, eggs and rates by year, for every unit, group and complex. Sums are taken within each draw."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from salmon_mcmc.life_cycle.advice.targets import AGE_CLASSES
from salmon_mcmc.life_cycle.paper.sample import Sample, Values
from salmon_mcmc.life_cycle.paper.tidy import INTERVAL, labelled, quantiles, ratio, stacked


def _summing(values: Values) -> Callable[[Sequence[int]], Values]:
    """Gives sums over units, with the draws last. The two sea ages are followed by their total."""
    by_unit = np.ascontiguousarray(values.T)

    def summed(units: Sequence[int]) -> Values:
        total = np.moveaxis(by_unit[list(units)].sum(axis=0), 0, -2)
        return np.concatenate([total, total.sum(axis=0, keepdims=True)]) if total.ndim == 3 else total

    return summed


def _by_group(sample: Sample, draws_of: Callable[[Sequence[int]], Values]) -> pd.DataFrame:
    groups, tables = sample.groups, {}
    for code in groups.in_paper_order(groups.codes):
        draws = draws_of(groups.members[code])
        ages = {"sea_age": AGE_CLASSES} if draws.ndim == 3 else {}
        tables[code] = labelled(quantiles(draws), **ages, year=sample.years[: draws.shape[-2]])
    table = stacked("group", tables)
    table = table.assign(
        name=table["group"].map(groups.names),
        level=table["group"].map(groups.levels),
        forecast=table["year"] > sample.last_year,
    )
    return table[["year", "group", "name", "level", *ages, "forecast", *INTERVAL]]


def _totals(sample: Sample, values: Values) -> pd.DataFrame:
    return _by_group(sample, _summing(values))


def _rates(sample: Sample, part: Values, whole: Values) -> pd.DataFrame:
    part_of, whole_of = _summing(part), _summing(whole)
    return _by_group(sample, lambda units: ratio(part_of(units), whole_of(units)))


def _home_exploitation(sample: Sample) -> pd.DataFrame:
    catches = np.concatenate([past.home_catches.sum(axis=2, dtype=np.float32) for past in sample.replayed()])
    return _rates(sample, catches.swapaxes(1, 2), sample.returns[:, :, : sample.structure.years])


def _sea_exploitation(sample: Sample) -> pd.DataFrame:
    """By the year of the returns: the share of them that was lost to the fisheries at sea."""
    structure, rates = sample.structure, sample.read("sea_harvest_rate")
    years = structure.years
    escaping = np.ones((sample.count, 2, years, structure.units), dtype=np.float32)
    for fishery, columns in zip(sample.data.fisheries, structure.fisheries.column, strict=True):
        delay, units = fishery.sea_age - fishery.lag, np.flatnonzero(columns >= 0)
        escaping[:, fishery.sea_age][:, delay:, units] *= 1 - rates[:, : years - delay, columns[units]]
    returns = sample.returns[:, :, :years]
    unfished = ratio(returns, escaping)
    unfished[:, 1, 0] = np.nan  # These fish were at sea before the data.
    return _rates(sample, unfished - returns, unfished)


def series_tables(sample: Sample) -> dict[str, pd.DataFrame]:
    """A rate of a group is that of all its fish together, so a large unit counts for more."""
    smolts, pfa = sample.read("smolts"), sample.pfa
    tables = {
        "returns": _totals(sample, sample.returns),
        "spawners": _totals(sample, sample.spawners),
        "eggs": _totals(sample, sample.eggs_of(sample.spawners)),
        "pfa": _totals(sample, pfa),
        "survival": _rates(sample, smolts * sample.read("post_smolt_survival"), smolts),
        "maturing": _rates(sample, pfa[:, 0], pfa.sum(axis=1)),
        "exploitation": _home_exploitation(sample),
    }
    if sample.data.fisheries:
        tables["exploitation_at_sea"] = _sea_exploitation(sample)
    return tables
